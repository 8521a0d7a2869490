"""One run of a grid. It carries all its inputs, so the machine that does it needs none of our files."""

import atexit
import logging
import os
import platform
import shutil
import tempfile
from dataclasses import dataclass
from functools import cache, lru_cache
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Any

import psutil

from pddl_tamp.envs.registry import load_environment
from pddl_tamp.learning.model import Model
from pddl_tamp.learning.tasks import solve_in_model, task_for
from pddl_tamp.logic.errors import InputError
from pddl_tamp.logic.outcome import Limits, Status, Stopped
from pddl_tamp.pddl.reader import parse_task
from pddl_tamp.pddl.syntax import Source
from pddl_tamp.pddl.validation import validate_plan
from pddl_tamp.planners.base import Planner
from pddl_tamp.planners.registry import get_planner
from pddl_tamp.planners.worker import Worker
from pddl_tamp.refine.bilevel import Bilevel, Strategy
from pddl_tamp.world.environment import Environment
from pddl_tamp.world.simulator import Simulator

Row = dict[str, Any]

_TOOLS = (
    "pddl-tamp unified-planning up-fast-downward up-symk up-pyperplan up-enhsp up-lpg"
    " pybullet pybullet-arm64 numba numpy"
)
_CHECKING_S = 120  # for reading the task and validating its plan
_SPARE_MB = 1024  # a run keeps to its limits itself; only when it is far past them is it killed


@dataclass(frozen=True)
class Text:
    name: str
    text: str


@dataclass(frozen=True)
class EnvironmentSource:
    spec: str
    robot: str | None = None
    code: str | None = None  # of a FILE.py:Class environment, for machines that lack the file
    scene: str | None = None  # the fingerprint that a scene must have


@dataclass(frozen=True)
class RunSpec:
    identity: Row  # the fields of its row that are known beforehand
    planner: str
    seed: int
    limits: Limits
    model: Model | None = None
    files: tuple[Text, Text] | None = None  # either a domain and a problem,
    environment: EnvironmentSource | None = None  # or the test problem with this index and size
    index: int = 0
    size: int | None = None
    refinement: str = "informed"


def perform(spec: RunSpec, worker: Worker) -> Row:
    """Do a run in a worker process. Whatever happens to that, the result is a row."""
    seconds = spec.limits.seconds or 0
    backstop = Limits(
        1.2 * seconds + (10 if spec.environment else 30 + _CHECKING_S), spec.limits.memory_mb + _SPARE_MB
    )
    try:
        worker.prepare(_warm_up, spec.planner, spec.environment)
    except (Stopped, InputError, OSError) as error:
        message = error.message if isinstance(error, Stopped) else str(error)
        return row(spec, {"status": Status.FAILED, "message": message, "set_up_error": True})
    try:
        outcome = worker.call(backstop, _run, spec)
    except Stopped as stop:
        outcome = {
            "status": stop.status,
            "message": stop.message,
            "seconds": seconds * (stop.status == Status.TIMEOUT),
        }
    except InputError as error:
        outcome = {"status": Status.FAILED, "message": str(error)}
    return row(spec, outcome)


def row(spec: RunSpec, outcome: Row) -> Row:
    blank = {"steps": None, "seconds": 0.0, "expanded": None, "validated": False}
    return {
        **spec.identity,
        **blank,
        **outcome,
        "status": str(outcome["status"]),
        "versions": versions(),
        "machine": machine(),
    }


@cache
def versions() -> dict[str, str]:
    found = {"python": platform.python_version()}
    for tool in _TOOLS.split():
        try:
            found[tool] = version(tool)
        except PackageNotFoundError:
            continue
    return found


@cache
def machine() -> dict[str, Any]:
    info = Path("/proc/cpuinfo")
    models = (
        [line for line in info.read_text().splitlines() if line.startswith("model name")] if info.exists() else []
    )
    return {
        "host": platform.node(),
        "system": f"{platform.system()} {platform.machine()}",
        "cpu": models[0].partition(":")[2].strip() if models else platform.processor(),
        "cores": os.cpu_count(),
        "memory_mb": psutil.virtual_memory().total >> 20,
    }


# The rest runs in the worker, which keeps its planners and simulators warm from one run to the next.


def _warm_up(planner: str, environment: EnvironmentSource | None) -> None:
    logging.disable(logging.WARNING)
    _planner(planner).prepare()
    if environment:
        simulator_of(environment)


@cache
def _planner(name: str) -> Planner:
    return get_planner(name)


def scene_fingerprint(env: Environment) -> str | None:
    from pddl_tamp.scenes.environment import SceneEnvironment
    from pddl_tamp.scenes.identity import fingerprint

    return fingerprint(env) if isinstance(env, SceneEnvironment) else None


@lru_cache(maxsize=8)
def simulator_of(source: EnvironmentSource) -> Simulator:
    spec = source.spec
    file, _, name = spec.rpartition(":")
    if source.code is not None and not (os.path.isfile(file) and Path(file).read_text("latin-1") == source.code):
        folder = tempfile.mkdtemp()
        atexit.register(shutil.rmtree, folder, ignore_errors=True)
        Path(folder, Path(file).name).write_text(source.code, "latin-1")
        spec = f"{Path(folder, Path(file).name)}:{name}"
    env = load_environment(spec, source.robot)
    if source.scene and scene_fingerprint(env) != source.scene:
        raise InputError(f"{spec}: the scene differs from the one that the comparison began with")
    return Simulator(env)


def _run(spec: RunSpec) -> Row:
    planner = _planner(spec.planner) if spec.planner != "default" else get_planner()  # a fallback must not stick
    planner.seed = spec.seed
    if spec.files:
        return _solve_pddl(spec, planner, *spec.files)
    assert spec.environment and spec.model
    bilevel = Bilevel(simulator_of(spec.environment), spec.model, planner, Strategy(spec.refinement))
    solution = bilevel.solve_test_problem(spec.seed, spec.index, spec.size, spec.limits)
    keys = (
        "status",
        "seconds",
        "search_s",
        "sampling_s",
        "motion_s",
        "expanded",
        "skeletons",
        "samples",
        "message",
    )
    steps = len(solution.steps) if solution.solved else None
    return {
        **{key: getattr(solution, key) for key in keys},
        "steps": steps,
        "cost": steps,
        "validated": solution.solved,
    }


def _solve_pddl(spec: RunSpec, planner: Planner, domain: Text, problem: Text) -> Row:
    source = Source(problem.text, problem.name)
    original = parse_task(Source(domain.text, domain.name), source)
    result = solve_in_model(
        planner, spec.model, task_for(spec.model, source) if spec.model else original, spec.limits
    )
    if result.solved and spec.model and not (verdict := validate_plan(original, result.plan, result.schedule)):
        raise Stopped(Status.FAILED, f"the expanded plan is not valid in the original domain: {verdict.message}")
    keys = ("status", "seconds", "expanded", "evaluated", "cost", "validated", "message")
    steps = len(result.plan) if result.solved else None
    return {**{key: getattr(result, key) for key in keys}, "steps": steps, "search_s": result.seconds}
