"""The portfolio's two members, and what counts as an answer from one."""

from pddl_tamp.logic.outcome import Limits, Result, Status
from pddl_tamp.logic.task import Task
from pddl_tamp.planners.base import Planner
from pddl_tamp.planners.checking import checked

WITH = "with macros"
WITHOUT = "without macros"

Answer = tuple[str, Result]  # a member, and how its run ended


def is_answer(result: Result) -> bool:
    return result.status in (Status.SOLVED, Status.UNSOLVABLE)


def attempt(planner: Planner, member: str, task: Task, limits: Limits) -> Result:
    """Run one member. A plan over macros is checked at once, so that a wrong one does not end the other member."""
    result = planner.solve(task, limits)
    return checked(result, task) if member == WITH else result
