"""Users' own Planner classes, found through entry points and run in a worker, where limits hold for them."""

from dataclasses import replace
from functools import cache
from importlib.metadata import EntryPoint, entry_points

from pddl_tamp.logic.errors import InputError
from pddl_tamp.logic.outcome import Limits, Result, Status, Stopped
from pddl_tamp.logic.task import Task
from pddl_tamp.pddl.writer import with_text
from pddl_tamp.planners.base import Planner
from pddl_tamp.planners.processes.worker import Worker

GROUP = "pddl_tamp.planners"


def plugins() -> dict[str, str]:
    """The 'module:Class' of each planner that an installed package offers."""
    return {entry.name: entry.value for entry in entry_points(group=GROUP)}


class PluginPlanner(Planner):
    def __init__(self, name: str, target: str, seed: int) -> None:
        self.name = name
        self.target = target
        self.seed = seed
        self.worker = Worker()

    def prepare(self) -> None:
        try:
            self.worker.prepare(_prepare, self.target)
        except Stopped as stop:
            raise InputError(
                f"planner '{self.name}' ({self.target}) could not be loaded: {stop.message}"
            ) from None

    def solve(self, task: Task, limits: Limits) -> Result:
        self.prepare()
        try:
            return replace(
                self.worker.call(limits, _solve, self.target, task, limits, self.seed), planner=self.name
            )
        except Stopped as stop:
            return Result(stop.status, message=stop.message, planner=self.name)

    def close(self) -> None:
        self.worker.close()


# The rest runs in the worker.


@cache
def _instance(target: str) -> Planner:
    planner = EntryPoint("planner", target, GROUP).load()()
    if not isinstance(planner, Planner):
        raise Stopped(Status.FAILED, "it is not a subclass of pddl_tamp.Planner")
    return planner


def _prepare(target: str) -> None:
    _instance(target).prepare()


def _solve(target: str, task: Task, limits: Limits, seed: int) -> Result:
    _instance(target).seed = seed
    result = _instance(target).solve(with_text(task), limits)
    if not isinstance(result, Result):
        raise Stopped(Status.FAILED, f"{target}: solve returned {type(result).__name__}, not a pddl_tamp.Result")
    return result
