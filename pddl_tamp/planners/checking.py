"""Validating a planner's answer. No plan is reported before that."""

import time
from dataclasses import replace

from pddl_tamp.logic.outcome import Limits, Result, Status
from pddl_tamp.logic.task import Task
from pddl_tamp.pddl.validation import validate_plan
from pddl_tamp.pddl.writer import with_text
from pddl_tamp.planners.base import Planner, finished


def solve_checked(planner: Planner, task: Task, limits: Limits) -> Result:
    """Solve and validate. `seconds` covers the solving alone: not warming up, not validating."""
    planner.prepare()
    task = task if task.rich else with_text(task)
    start = time.perf_counter()

    def finish(result: Result) -> Result:
        name = result.planner or planner.name or type(planner).__name__
        return checked(replace(result, planner=name, seconds=time.perf_counter() - start), task)

    return finished(lambda: planner.solve(task, limits), finish)


def checked(result: Result, task: Task) -> Result:
    """The result with its plan's cost, or a failure if the plan is not valid."""
    if not result.solved:
        return result
    verdict = validate_plan(task, result.plan, result.schedule)
    if verdict.valid is False:
        message = f"{result.planner} returned an invalid plan: {verdict.message}"
        return replace(result, status=Status.FAILED, plan=(), schedule=(), message=message, validated=False)
    notes = [result.message] if verdict.message in result.message else [verdict.message, result.message]
    return replace(result, validated=bool(verdict), cost=verdict.cost, message="; ".join(filter(None, notes)))
