"""`learn` and `macros`: models from the user's own files."""

import logging
from collections.abc import Sequence
from pathlib import Path

from pddl_tamp.learning.learner import learn_model, prepare
from pddl_tamp.learning.model import Model
from pddl_tamp.learning.storage import save_model
from pddl_tamp.model.domain import Domain
from pddl_tamp.model.errors import InputError
from pddl_tamp.model.outcome import Limits
from pddl_tamp.model.task import Task
from pddl_tamp.model.trace import Trace
from pddl_tamp.pddl.files import PathLike, check_writable
from pddl_tamp.pddl.reader import read_domain, read_problem, read_signature
from pddl_tamp.pddl.traces import read_traces
from pddl_tamp.planners.base import Planner
from pddl_tamp.planners.checking import solve_checked
from pddl_tamp.planners.registry import opened

log = logging.getLogger(__name__)

MINING_WORK = 2_000_000_000  # a few seconds; `learn` allows far less, as it is expected to be instant

Paths = PathLike | Sequence[PathLike]


def learn(
    signature: PathLike,
    traces: Paths,
    *,
    explore: Paths = (),
    problems: Paths = (),
    macros: str = "auto",
    ips: bool = True,
    macro_costs: bool = False,
    seed: int = 0,
    out: PathLike | None = None,
) -> Model:
    """Learn a model from files of demonstrations and, if there are any, of exploration and training problems."""
    prepare(macros)
    _check_out(out, signature)
    domain = read_signature(signature)
    demonstrations, exploration = _traces(traces, domain), _traces(explore, domain)
    if not any(trace.steps for trace in demonstrations):
        raise InputError(
            f"{', '.join(map(str, _files(traces))) or 'no trace was given'}: there is no step to learn from"
        )
    training = [read_problem(path, domain) for path in _files(problems)]
    model = learn_model(domain, demonstrations, exploration, problems=training, macros=macros, ips=ips, seed=seed)
    if not model.domain.operators:
        raise InputError(f"{_files(traces)[0]}: no step changes the state, so no operator can be learned")
    return _finished(model, macro_costs, out)


def add_macros(
    domain: PathLike,
    problems: Paths,
    *,
    planner: str | Planner | None = "gbfs",
    timeout: float | None = 60,
    macro_costs: bool = False,
    out: PathLike | None = None,
) -> Model:
    """Solve small problems of an existing domain, mine the plans, and keep the macros that pay on them."""
    from pddl_tamp.learning.chains import find_chains
    from pddl_tamp.learning.effort import Bench
    from pddl_tamp.learning.selection import select_macros

    _check_out(out, domain)
    limits, model = Limits(timeout), Model.of(read_domain(domain))
    training, plans = {path: read_problem(path, model.domain) for path in _files(problems)}, []
    with opened(planner) as chosen:
        for path, problem in training.items():
            result = solve_checked(chosen, Task(model.domain, problem), limits)
            if result.solved:
                plans.append((problem.init, result.plan))
            else:
                log.warning("%s: left out, as it was not solved (%s)", path, result.message)
    if not plans:
        raise InputError(
            f"{domain}: none of the problems was solved, so there is no plan to mine; give smaller ones"
        )
    bench = Bench(model, list(training.values()), "gbfs", MINING_WORK)
    model = select_macros(model, find_chains(plans, model.domain), bench)
    return _finished(model, macro_costs, out)


def _finished(model: Model, macro_costs: bool, out: PathLike | None) -> Model:
    model = model.counting_steps() if macro_costs else model
    if out is not None:
        save_model(model, out)
    return model


def _check_out(out: PathLike | None, domain: PathLike) -> None:
    if out is not None:
        check_writable(out)
        if Path(out, "domain.pddl").resolve() == Path(domain).resolve():
            raise InputError(
                f"{domain}: writing the model into {out} would overwrite this file; choose another folder"
            )


def _files(paths: Paths) -> list[Path]:
    """The paths, with each folder replaced by the files in it."""
    listed = [paths] if isinstance(paths, str) or not isinstance(paths, Sequence) else paths
    return [
        file
        for path in map(Path, listed)
        for file in (
            sorted(p for p in path.iterdir() if p.is_file() and p.name[0] != ".") if path.is_dir() else [path]
        )
    ]


def _traces(paths: Paths, signature: Domain) -> list[Trace]:
    return [trace for path in _files(paths) for trace in read_traces(path, signature)]
