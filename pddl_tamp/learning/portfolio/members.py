"""What the guard's ways of trying a task with and without macros have in common."""

from pddl_tamp.logic.outcome import Limits, Result, Status
from pddl_tamp.logic.task import Task
from pddl_tamp.planners.base import Planner
from pddl_tamp.planners.checking import checked

WITH = "with macros"
WITHOUT = "without macros"

Answer = tuple[str, Result]  # a road, and how it ended


def is_answer(result: Result) -> bool:
    return result.status in (Status.SOLVED, Status.UNSOLVABLE)


def attempt(planner: Planner, road: str, task: Task, limits: Limits) -> Result:
    """A plan over macros is checked at once, so that a planner that misreads them does not end the other road."""
    result = planner.solve(task, limits)
    return checked(result, task) if road == WITH else result
