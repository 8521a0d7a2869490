"""The plans of models learned from rough traces, beside those of NOLAM and OffLAM."""

import hashlib
import json
import random
import runpy
import sys
import time
from argparse import Namespace
from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import nullcontext
from functools import partial
from pathlib import Path
from types import SimpleNamespace
from typing import Any, NamedTuple
from unittest.mock import patch

from learning_peers import learn_with, with_false_atoms
from measuring import table

import pddl_tamp
from pddl_tamp.learning.learner import prepare
from pddl_tamp.learning.storage import model_domain_text

PLANNER = "fast-downward:lama-first"
LIMIT_S = 5
OURS = "pddl-tamp"


class Damage(NamedTuple):
    name: str
    kind: str = ""  # as rough.py calls it
    amount: float = 0
    peer: str = ""


CLEAN = Damage("clean")
DAMAGES = (
    CLEAN,
    *(Damage(f"{steps} exploration steps", "explore", steps) for steps in (10, 100, 1000)),
    *(Damage(f"{percent} % flipped", "flip", percent / 100, "NOLAM") for percent in (1, 5, 10, 20)),
    Damage("5 % dropped", "drop", 0.05),
    *(Damage(f"{percent} % hidden", "hide", percent / 100, "OffLAM") for percent in (30, 60)),
)


def domains(arguments: Namespace) -> list[Path]:
    return sorted(path for path in (arguments.data / "traces").iterdir() if path.is_dir())


def _rough(arguments: Namespace) -> SimpleNamespace:
    return SimpleNamespace(**runpy.run_path(str(arguments.rough)))


def roughened(arguments: Namespace, folder: Path, damage: Damage, traces: Sequence[Path]) -> list[str]:
    """The traces that rough.py prints for this domain and seed."""
    rough = _rough(arguments)
    true = rough.Domain(folder / "true-domain.pddl")
    return list(rough.roughen(true, damage.kind, damage.amount, random.Random(arguments.seed), traces))


def _kept(path: Path, measure: Callable[[], Any]) -> Any:
    """A measurement, which is made only if no earlier run has saved it."""
    if not path.exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        path.with_suffix(".part").write_text(json.dumps(measure()))
        path.with_suffix(".part").replace(path)
    return json.loads(path.read_text())


def _ours(arguments: Namespace, folder: Path, damage: Damage, out: Path) -> dict[str, Any]:
    traces = folder / "traces"
    file = out / "rough.traj"
    if damage.kind:
        file.write_text("\n".join(roughened(arguments, folder, damage, sorted(traces.iterdir()))))
    start = time.process_time()
    model = pddl_tamp.learn(
        folder / "signature.pddl",
        traces if damage.kind in ("", "explore") else file,
        explore=[file] if damage.kind == "explore" else [],
        partial=damage.kind == "hide",
        out=out / "model",
        force=True,
    )
    seconds = time.process_time() - start
    file.unlink(missing_ok=True)
    return {"path": "model", "domain": model_domain_text(model), "seconds": seconds}


def _theirs(arguments: Namespace, folder: Path, damage: Damage, out: Path) -> dict[str, Any]:
    clean = sorted((folder / "traces").iterdir())
    traces = roughened(arguments, folder, damage, clean)
    if damage.kind == "flip":
        true = folder / "true-domain.pddl"
        rough = _rough(arguments)
        traces = [with_false_atoms(trace, path, true, rough) for trace, path in zip(traces, clean)]
    domain, reason = learn_with(damage.peer, arguments.peers, folder / "signature.pddl", traces, damage.amount)
    if domain:
        (out / "domain.pddl").write_text(domain)
    return {"path": "domain.pddl", "domain": domain, "reason": reason}


def _outcome(model: Path, true: Path, problem: Path) -> str:
    result = pddl_tamp.solve(model, problem, planner=PLANNER, timeout=LIMIT_S)
    if result.solved:
        return "valid" if pddl_tamp.validate(true, problem, result.plan) else "false"
    if result.status not in ("unsolvable", "timeout"):
        raise SystemExit(f"{model}, {problem}: {result.status}: {result.message}")
    return str(result.status)


def _outcomes(arguments: Namespace, folder: Path, model: Path, domain: str) -> Counter[str]:
    """How the domain's problems end. Models with the same text share their plans."""
    plans = arguments.out / "learning" / "plans" / folder.name / hashlib.sha256(domain.encode()).hexdigest()[:16]
    return Counter(
        _kept(plans / f"{problem.stem}.json", partial(_outcome, model, folder / "true-domain.pddl", problem))
        for problem in sorted((folder / "problems").iterdir())
    )


def _row(arguments: Namespace, damage: Damage, learner: str) -> tuple[object, ...]:
    total = Counter[str]()
    seconds = []
    lost = []
    for folder in domains(arguments):
        piece = f"{learner}-{damage.kind or 'clean'}-{damage.amount}"
        out = arguments.out / "learning" / f"seed-{arguments.seed}" / piece / folder.name
        learn = partial(_ours if learner == OURS else _theirs, arguments, folder, damage, out)
        learned = _kept(out / "learned.json", learn)
        if learned["domain"]:
            counts = _outcomes(arguments, folder, out / learned["path"], learned["domain"])
            total += counts
        else:
            lost.append(f"{folder.name}: {learned['reason']}")
        seconds += [learned["seconds"]] if learner == OURS else []
        print(damage.name, learner, folder.name, learned.get("reason") or dict(counts), sep=", ", file=sys.stderr)
    return damage.name, learner, *_columns(total), "; ".join(lost), max(seconds, default="")


def _columns(counts: Counter[str]) -> list[int]:
    return [counts[outcome] for outcome in ("valid", "false", "unsolvable", "timeout")]


def trust(arguments: Namespace) -> None:
    prepare("auto")  # compiles the search, which is done once for an installation
    true = Counter[str]()
    for folder in domains(arguments):
        path = folder / "true-domain.pddl"
        true += _outcomes(arguments, folder, path, path.read_text())
    rows = [("none", "the true domain", *_columns(true), "", "")]
    for damage in DAMAGES:
        rows.append(_row(arguments, damage, OURS))
        if damage.peer and arguments.peers:
            rows.append(_row(arguments, damage, damage.peer))
    headings = ("Traces", "Learner", "Valid", "False", "No plan", "Timeout", "No model", "Slowest model (CPU s)")
    table(
        f"10 traces and 10 problems a domain; seed {arguments.seed}; lama-first with {LIMIT_S} s", headings, rows
    )


def coincidences(arguments: Namespace) -> None:
    """The rule that drops coincidences was fitted to rovers, so this shows what the clean figure owes to it."""
    rule_off = patch("pddl_tamp.learning.operators.learner.without_coincidences", lambda learned, *_: learned)
    counts = {}
    for way, setting in (("with", nullcontext()), ("without", rule_off)):
        with setting:
            for folder in domains(arguments):
                out = arguments.out / "learning" / f"{way}-coincidence-rule" / folder.name
                learned = _kept(out / "learned.json", partial(_ours, arguments, folder, CLEAN, out))
                counts[folder.name, way] = _outcomes(arguments, folder, out / "model", learned["domain"])
    rows = [
        (name, *(f"{counts[name, way]['valid']} / {counts[name, way]['false']}" for way in ("with", "without")))
        for name in (folder.name for folder in domains(arguments))
    ]
    table("Valid / false plans of 10, from clean traces", ("Domain", "With the rule", "Without"), rows)
