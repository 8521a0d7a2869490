"""Which of Unified Planning's engines are installed, which of them read a task, and so which one to suggest."""

import shutil
import threading
import warnings
from collections.abc import Collection, Iterator
from contextlib import closing, suppress
from typing import Any

from pddl_tamp.logic.features import features_of
from pddl_tamp.logic.outcome import Limits, Result, Status, Stopped
from pddl_tamp.logic.task import Task
from pddl_tamp.planners import up_bridge
from pddl_tamp.planners.external.dialects import (
    Dialect,
    dialect_of,
    family_of,
    in_dialect,
    reduced,
    with_safe_names,
)
from pddl_tamp.planners.processes.worker import Worker

PACKAGES = {  # what to tell the user to install
    "fast-downward": "up-fast-downward",
    "fast-downward-opt": "up-fast-downward",
    "symk": "up-symk",
    "pyperplan": "up-pyperplan",
    "enhsp": "up-enhsp",
    "lpg": "up-lpg 'setuptools<81' (it exists only for Linux x86-64, up to Python 3.12)",
    "tamer": "up-tamer",
    "aries": "up-aries",
}
_PREFERRED = ("fast-downward", "enhsp", "lpg", "symk")  # one engine of each family; any others come after these
_ASKING_LIMITS = Limits(seconds=30)  # for an engine to say whether it takes a task
_UP_LOCK = threading.Lock()  # Unified Planning builds its global environment on first use


def installed_engines() -> dict[str, Any]:
    """The class of each one-shot engine, by name."""
    with _UP_LOCK, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        from unified_planning.environment import get_environment

        factory = get_environment().factory
        classes = {name: factory.engine(name) for name in factory.engines if "[" not in name}
    return {name: engine for name, engine in classes.items() if engine.is_oneshot_planner()}


def obstacle(name: str) -> str:
    """Why an engine cannot run and what to do about it, or '' if it can."""
    if name not in installed_engines():
        return f"not installed; pip install {PACKAGES.get(name, name)}"
    if name.startswith("enhsp") and not shutil.which("java"):
        return "needs Java 17 or later, and there is no 'java' on the PATH"
    return ""


def readers(task: Task) -> Iterator[str]:
    """The engines that are ready and have every feature that our rewrites leave in the task, the best first."""
    others = [name for name in installed_engines() if not family_of(name)]
    for name in (*_PREFERRED, *others):
        if not obstacle(name):
            features = _dialect(name).features
            with suppress(Stopped):  # a rewrite has blown up
                if features_of(reduced(task, features)).keys() <= features:
                    yield name


def _dialect(name: str) -> Dialect:
    return dialect_of(name, installed_engines()[name].supported_kind().features)


def _agrees(name: str, task: Task) -> bool:
    """Whether one of the `readers` takes the task. One that we do not know may draw finer distinctions than we."""
    if family_of(name):
        return True
    engine = installed_engines()[name]
    dialect = _dialect(name)
    try:
        written, _ = with_safe_names(in_dialect(reduced(task, dialect.features), dialect))
        with closing(Worker()) as worker:
            worker.call(_ASKING_LIMITS, up_bridge.check_support, engine.__module__, engine.__name__, written)
    except Stopped:
        return False
    return True


def refused(planner: str, task: Task, lacking: Collection[str]) -> Result:
    """The answer of a planner that lacks these features. It suggests one that reads the whole task, if any."""
    try:
        reader = next((name for name in readers(task) if _agrees(name, task)), None)
    except ImportError:  # our own searches work without Unified Planning
        reader = None
    advice = f"try --planner {reader}"
    if reader is None:
        advice = "no installed planner reads the whole task, so give a program that does as --planner cmd:TEMPLATE"
        if timed := sorted({c.kind for c in (*task.domain.constraints, *task.problem.constraints) if c.times}):
            advice += f", one that has {', '.join(timed)}"  # no rewrite removes these
    message = f"{planner} does not support {', '.join(sorted(lacking))}; {advice}"
    return Result(Status.UNSUPPORTED, message=message, planner=planner)
