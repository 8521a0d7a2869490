"""Task and motion planning with learned operators, macros and any PDDL planner.

The names in `__all__` are the public interface; everything else may change. Each is imported on first use,
so that solving PDDL never loads PyBullet and the command line starts fast.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from pddl_tamp.api.check import check
    from pddl_tamp.api.collect import collect
    from pddl_tamp.api.execute import execute
    from pddl_tamp.api.expand import expand
    from pddl_tamp.api.export import export
    from pddl_tamp.api.graph import draw_causal_graph
    from pddl_tamp.api.learn import learn
    from pddl_tamp.api.learn_from_logs import learn_from_logs
    from pddl_tamp.api.macros import add_macros
    from pddl_tamp.api.plan import plan
    from pddl_tamp.api.replay import replay
    from pddl_tamp.api.run import Run, run
    from pddl_tamp.api.solve import solve
    from pddl_tamp.api.train import train
    from pddl_tamp.api.trajectory import trajectory
    from pddl_tamp.api.validate import validate
    from pddl_tamp.compare.grid import compare_planners
    from pddl_tamp.compare.reports import report
    from pddl_tamp.envs.registry import load_environment
    from pddl_tamp.learning.model import Model
    from pddl_tamp.learning.storage import load_model, save_model
    from pddl_tamp.logic.atoms import Atom, Step
    from pddl_tamp.logic.errors import InputError
    from pddl_tamp.logic.outcome import Limits, Result, Status
    from pddl_tamp.logic.task import Task
    from pddl_tamp.pddl.reader import read_task
    from pddl_tamp.pddl.verdict import Validation
    from pddl_tamp.planners.base import Planner
    from pddl_tamp.planners.registry import get_planner, list_planners
    from pddl_tamp.planners.up_plugin import register_engines
    from pddl_tamp.refine.bilevel import Solution
    from pddl_tamp.refine.executor import Execution
    from pddl_tamp.robot.motion.trajectory import Trajectory
    from pddl_tamp.scenes.environment import SceneEnvironment
    from pddl_tamp.scenes.execution.physics import Physics
    from pddl_tamp.world.environment import (
        Action,
        Environment,
        Failure,
        Intent,
        Predicate,
        RefinedStep,
        Scenario,
        Segment,
    )
    from pddl_tamp.world.gym import GymEnvironment
    from pddl_tamp.world.state import State

__version__ = "0.1.0"

_HOMES = {
    "api.check": ("check",),
    "api.collect": ("collect",),
    "api.execute": ("execute",),
    "api.expand": ("expand",),
    "api.export": ("export",),
    "api.graph": ("draw_causal_graph",),
    "api.learn": ("learn",),
    "api.learn_from_logs": ("learn_from_logs",),
    "api.macros": ("add_macros",),
    "api.plan": ("plan",),
    "api.replay": ("replay",),
    "api.run": ("Run", "run"),
    "api.solve": ("solve",),
    "api.train": ("train",),
    "api.trajectory": ("trajectory",),
    "robot.motion.trajectory": ("Trajectory",),
    "scenes.execution.physics": ("Physics",),
    "api.validate": ("validate",),
    "compare.grid": ("compare_planners",),
    "compare.reports": ("report",),
    "envs.registry": ("load_environment",),
    "learning.model": ("Model",),
    "learning.storage": ("load_model", "save_model"),
    "logic.atoms": ("Atom", "Step"),
    "logic.errors": ("InputError",),
    "logic.outcome": ("Limits", "Result", "Status"),
    "logic.task": ("Task",),
    "pddl.reader": ("read_task",),
    "pddl.verdict": ("Validation",),
    "planners.base": ("Planner",),
    "planners.registry": ("get_planner", "list_planners"),
    "planners.up_plugin": ("register_engines",),
    "scenes.environment": ("SceneEnvironment",),
    "refine.bilevel": ("Solution",),
    "refine.executor": ("Execution",),
    "world.environment": (
        "Action",
        "Environment",
        "Failure",
        "Intent",
        "Predicate",
        "RefinedStep",
        "Scenario",
        "Segment",
    ),
    "world.gym": ("GymEnvironment",),
    "world.state": ("State",),
}

__all__ = [
    "Action",
    "Atom",
    "Environment",
    "Execution",
    "Failure",
    "GymEnvironment",
    "InputError",
    "Intent",
    "Limits",
    "Model",
    "Physics",
    "Planner",
    "Predicate",
    "RefinedStep",
    "Result",
    "Run",
    "Scenario",
    "SceneEnvironment",
    "Segment",
    "Solution",
    "State",
    "Status",
    "Step",
    "Task",
    "Trajectory",
    "Validation",
    "add_macros",
    "check",
    "collect",
    "compare_planners",
    "draw_causal_graph",
    "execute",
    "expand",
    "export",
    "get_planner",
    "learn",
    "learn_from_logs",
    "list_planners",
    "load_environment",
    "load_model",
    "plan",
    "read_task",
    "register_engines",
    "replay",
    "report",
    "run",
    "save_model",
    "solve",
    "train",
    "trajectory",
    "validate",
]


def __getattr__(name: str) -> object:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"{__name__}.{module}"), name)
    raise AttributeError(f"module '{__name__}' has no attribute '{name}'")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
