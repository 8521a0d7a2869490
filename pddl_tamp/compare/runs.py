"""One run of a grid. It carries all its inputs, so the machine that does it needs none of our files."""

import atexit
import logging
import os
import platform
import shutil
import tempfile
from contextlib import suppress
from dataclasses import dataclass
from functools import cache, lru_cache
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Any

import psutil

from pddl_tamp.compare.results import Row
from pddl_tamp.envs.registry import load_environment
from pddl_tamp.learning.model import Model
from pddl_tamp.learning.tasks import solve_in_model, task_for
from pddl_tamp.logic.errors import InputError
from pddl_tamp.logic.outcome import Limits, Status, Stopped
from pddl_tamp.pddl.reader import parse_task
from pddl_tamp.pddl.syntax import Source
from pddl_tamp.pddl.validation import validate_plan
from pddl_tamp.planners.base import Planner
from pddl_tamp.planners.processes.worker import Worker
from pddl_tamp.planners.registry import get_planner
from pddl_tamp.refine.bilevel import Bilevel, Strategy
from pddl_tamp.world.environment import Environment
from pddl_tamp.world.simulator import Simulator

_TOOLS = (
    "pddl-tamp unified-planning up-fast-downward up-symk up-pyperplan up-enhsp up-lpg"
    " pybullet pybullet-arm64 numba numpy"
)
# A run keeps to its limits itself. Its worker is killed only when it is past them by these margins.
_TIME_FACTOR = 1.2
_SPARE_ENVIRONMENT_S = 10
_SPARE_PDDL_S = 150  # mostly for reading the task and validating its plan
_SPARE_MB = 1024

# The fields that a row takes from a `Solution`, and from a `Result`
_OF_SOLUTION = "status seconds search_s sampling_s motion_s expanded skeletons samples message"
_OF_RESULT = "status seconds expanded evaluated cost validated message"


@dataclass(frozen=True)
class NamedText:
    """A file's content, and its name for messages."""

    name: str
    text: str


@dataclass(frozen=True)
class EnvironmentSource:
    """What a worker needs to load an environment."""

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
    files: tuple[NamedText, NamedText] | None = None  # either a domain and a problem,
    environment: EnvironmentSource | None = None  # or the test problem with this index and size
    index: int = 0
    size: int | None = None
    refinement: str = "informed"


def perform(spec: RunSpec, worker: Worker) -> Row:
    """Do a run in a worker process. Whatever happens to that, the result is a row."""
    seconds = spec.limits.seconds or 0
    spare_s = _SPARE_ENVIRONMENT_S if spec.environment else _SPARE_PDDL_S
    backstop = Limits(_TIME_FACTOR * seconds + spare_s, spec.limits.memory_mb + _SPARE_MB)
    try:
        worker.prepare(_warm_up, spec.planner, spec.environment)
    except (Stopped, InputError, OSError) as error:
        message = error.message if isinstance(error, Stopped) else str(error)
        return make_row(spec, {"status": Status.FAILED, "message": message, "set_up_error": True})
    try:
        outcome = worker.call(backstop, _run, spec)
    except Stopped as stop:
        spent = seconds if stop.status == Status.TIMEOUT else 0.0
        outcome = {"status": stop.status, "message": stop.message, "seconds": spent}
    except InputError as error:
        outcome = {"status": Status.FAILED, "message": str(error)}
    return make_row(spec, outcome)


def make_row(spec: RunSpec, outcome: Row) -> Row:
    blank = {"steps": None, "seconds": 0.0, "expanded": None, "validated": False}
    added = {"status": str(outcome["status"]), "versions": versions(), "machine": machine()}
    return spec.identity | blank | outcome | added


@cache
def versions() -> dict[str, str]:
    found = {"python": platform.python_version()}
    for tool in _TOOLS.split():
        with suppress(PackageNotFoundError):
            found[tool] = version(tool)
    return found


@cache
def machine() -> dict[str, Any]:
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    models = [line for line in lines if line.startswith("model name")]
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
    from pddl_tamp.scenes.identity import assembly_checksum, fingerprint
    from pddl_tamp.scenes.robot_environment import Manipulation

    if isinstance(env, SceneEnvironment):
        return fingerprint(env)
    return assembly_checksum(env.robot.tree) if isinstance(env, Manipulation) else None


@lru_cache(maxsize=8)
def simulator_of(source: EnvironmentSource) -> Simulator:
    """Loads the environment, from a temporary copy of its code if this machine lacks the same file."""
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
    steps = len(solution.steps) if solution.solved else None
    return _fields(solution, _OF_SOLUTION) | {"steps": steps, "cost": steps, "validated": solution.solved}


def _solve_pddl(spec: RunSpec, planner: Planner, domain: NamedText, problem: NamedText) -> Row:
    source = Source(problem.text, problem.name)
    original = parse_task(Source(domain.text, domain.name), source)
    task = task_for(spec.model, source) if spec.model else original
    result = solve_in_model(planner, spec.model, task, spec.limits)
    if result.solved and spec.model:
        verdict = validate_plan(original, result.plan, result.schedule)
        if verdict.valid is False:
            message = f"the expanded plan is not valid in the original domain: {verdict.message}"
            raise Stopped(Status.FAILED, message)
    steps = len(result.plan) if result.solved else None
    return _fields(result, _OF_RESULT) | {"steps": steps, "search_s": result.seconds}


def _fields(source: object, names: str) -> Row:
    return {name: getattr(source, name) for name in names.split()}
