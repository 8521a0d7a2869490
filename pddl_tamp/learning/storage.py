"""The model folder. `domain.pddl` is the truth about operators; `model.json` holds only the rest."""

from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from pddl_tamp.files.reading import PathLike
from pddl_tamp.files.records import expecting, json_text, read_record
from pddl_tamp.files.writing import OutputFolder
from pddl_tamp.learning.macros.composition import Call
from pddl_tamp.learning.macros.consistency import with_current_macros
from pddl_tamp.learning.model import Decision, Evidence, Guess, Model, Pair, Trial, Unexplained, Verdict
from pddl_tamp.learning.predicates.definitions import mistake_in
from pddl_tamp.learning.predicates.naming import comment
from pddl_tamp.learning.samplers.checking import checked_sampler
from pddl_tamp.logic.domain import Domain
from pddl_tamp.logic.errors import InputError
from pddl_tamp.logic.features import CLASSICAL
from pddl_tamp.logic.task import Problem
from pddl_tamp.pddl.reader import read_domain
from pddl_tamp.pddl.syntax import is_name
from pddl_tamp.pddl.writer import domain_text

FORMAT = 3  # a model with nothing that format 1 lacks is written in that, which every version reads
MODEL_FILES = ("domain.pddl", "model.json")

_NEWER_KEYS = ("samplers", "definitions", "curve", "incidental")


def save_model(model: Model, folder: PathLike, *, force: bool = False) -> None:
    """Write `domain.pddl` and `model.json` into a folder."""
    OutputFolder(folder, force=force).write(model_files(model))


def model_files(model: Model) -> dict[str, str]:
    """The text of each file of the model folder, by name."""
    operators: dict[str, Any] = {}
    for name, operator in model.domain.by_name.items():
        entry: dict[str, Any] = {"parameters": len(operator.parameters)}
        if name in model.macros:
            entry["steps"] = [{"operator": call.name, "indices": call.indices} for call in model.macros[name]]
        else:
            entry |= {"action": model.actions[name].name, "indices": model.actions[name].indices}
        if name in model.evidence:
            entry["evidence"] = asdict(model.evidence[name])
        operators[name] = entry
    newer = {key: value for key in _NEWER_KEYS if (value := getattr(model, key))}
    record = {
        "format": FORMAT if newer else 1,
        "operators": operators,
        "predicates": model.predicates,
        "counts_steps": model.counts_steps,
        "pairs": [asdict(pair) for pair in model.pairs],
        "decisions": [asdict(decision) for decision in model.decisions],
    }
    if model.saw_failures:
        record["saw_failures"] = True
    if model.hints:
        record["hints"] = sorted(model.hints)
    if model.verdict:
        verdict = asdict(model.verdict)
        trial = verdict.pop("trial")  # kept apart, where a reader of format 1 passes over it
        record |= {"verdict": verdict, "trial": trial} if trial else {"verdict": verdict}
    return {"domain.pddl": model_domain_text(model), "model.json": json_text(record | newer)}


def model_domain_text(model: Model, problem: Problem | None = None) -> str:
    """The domain as PDDL, with comments on what each macro and operator runs and what invented predicates mean."""
    notes = {}
    for name, operator in model.domain.by_name.items():
        if name in model.macros:
            steps = (f"  {call.step(operator.variables)}" for call in model.macros[name])
            notes[name] = "\n".join(["Macro of:", *steps])
        else:
            action = model.actions[name].step(operator.variables)
            notes[name] = "" if action == (name, operator.variables) else f"Runs the action {action}."
        if predicates := ", ".join(model.incidental.get(name, ())):
            caution = f"May also change, for other objects: {predicates}. Plans do not count on that."
            notes[name] = f"{notes[name]}\n{caution}".strip()
    meanings = {name: comment(entry) for name, entry in model.definitions.items()}
    return domain_text(model.domain, problem, notes, meanings)


def load_model(folder: PathLike) -> Model:
    """Read a model folder, with any edits made to its `domain.pddl`."""
    path = Path(folder, "model.json")
    if not path.exists():
        raise InputError(f"{folder}: not a model folder (it has no model.json)")
    record = read_record(path, FORMAT)
    domain_path = Path(folder, "domain.pddl")
    domain = read_domain(domain_path, CLASSICAL)
    with expecting(path, "a model"):
        model = _model(record, domain, path)
    return with_current_macros(model, domain_path)


def _model(record: dict[str, Any], domain: Domain, path: Path) -> Model:
    actions = dict(Model.of(domain).actions)
    macros = {}
    evidence = {}
    for name, entry in record["operators"].items():
        if name not in domain.by_name:
            continue  # the user removed it
        count = len(domain.by_name[name].parameters)
        # The user may give a primitive operator more parameters, but a macro's must be those of its steps.
        if count < entry["parameters"] or (count > entry["parameters"] and "steps" in entry):
            raise InputError(
                f"{path}: '{name}' has {entry['parameters']} parameters here, but {count} in domain.pddl"
            )
        if "steps" in entry:
            macros[name] = tuple(_call(step["operator"], step["indices"], count) for step in entry["steps"])
            if {index for call in macros[name] for index in call.indices} != set(range(count)) or not macros[name]:
                raise ValueError(f"the steps of '{name}' do not use all its parameters")
            del actions[name]
        else:
            actions[name] = _call(entry["action"], entry["indices"], count)
        if "evidence" in entry:
            evidence[name] = Evidence(**entry["evidence"])
    verdict = _verdict(record["verdict"], record.get("trial")) if "verdict" in record else None
    return Model(
        domain,
        actions,
        macros,
        evidence,
        # A predicate that an edit has put to use is no longer pruned.
        frozenset(domain.predicates) - set(record["predicates"]) - domain.used_predicates,
        bool(record["counts_steps"]) and any(op.cost for op in domain.operators),
        tuple(Pair(**{**pair, "predicates": tuple(pair["predicates"])}) for pair in record["pairs"]),
        tuple(Decision(**{**entry, "steps": tuple(entry["steps"])}) for entry in record["decisions"]),
        verdict,
        {
            name: checked_sampler(name, entry, len(domain.by_name[name].parameters))
            for name, entry in record.get("samplers", {}).items()
            if name in domain.by_name
        },
        _definitions(record.get("definitions", {}), domain, path),
        tuple(map(dict, record.get("curve", ()))),
        {
            name: tuple(predicate for predicate in predicates if predicate in domain.predicates)
            for name, predicates in record.get("incidental", {}).items()
            if name in actions
        },
        bool(record.get("saw_failures", verdict is not None and verdict.greedy and "hints" not in record)),
        frozenset(domain.predicates).intersection(record.get("hints", ())),
    )


def _definitions(record: dict[str, Any], domain: Domain, path: Path) -> dict[str, Any]:
    definitions = {name: entry for name, entry in record.items() if name in domain.predicates}
    for name, entry in definitions.items():
        if mistake := mistake_in(name, entry, domain, definitions):
            raise InputError(f"{path}: the definition of '{name}' is not valid: {mistake}")
    return definitions


def _verdict(record: dict[str, Any], trial: dict[str, Any] | None) -> Verdict:
    unexplained = tuple(Unexplained(**entry) for entry in record["unexplained"])
    guesses = tuple(Guess(**entry) for entry in record["guesses"])
    verdict = Verdict(**record, trial=Trial(**trial) if trial else None)
    return replace(verdict, unexplained=unexplained, guesses=guesses, advice=tuple(record["advice"]))


def _call(name: str, indices: list[int], count: int) -> Call:
    if not is_name(name) or not all(type(index) is int and 0 <= index < count for index in indices):
        raise ValueError(f"bad name or index vector in {name!r} {indices}")
    return Call(name, tuple(indices))


def as_model(model: PathLike | Model) -> Model:
    """A model, or the one in a folder."""
    return model if isinstance(model, Model) else load_model(model)


def model_or_domain(model: PathLike | Model) -> Model:
    """A model, its folder, or a plain domain file."""
    if isinstance(model, Model):
        return model
    return load_model(model) if Path(model).is_dir() else Model.of(read_domain(model, CLASSICAL))


def model_inputs(model: PathLike | Model | None) -> list[Path]:
    """The files that a model, or a plain domain, may be read from."""
    if model is None or isinstance(model, Model):
        return []
    return [Path(model), *(Path(model, name) for name in MODEL_FILES)]
