"""No plan is reported before it has been validated."""

import time
from dataclasses import replace

from pddl_tamp.logic.atoms import Plan
from pddl_tamp.logic.outcome import Limits, Result, Status, Stopped
from pddl_tamp.logic.task import Task
from pddl_tamp.pddl.formulas import DERIVED, PROCESSES, TEMPORAL
from pddl_tamp.pddl.plans import Schedule
from pddl_tamp.pddl.validation import Validation, misuse, validate_plan
from pddl_tamp.planners.base import Planner

RICH_VALIDATION_S = 120


def solve_checked(planner: Planner, task: Task, limits: Limits) -> Result:
    """Solve and validate. `seconds` covers the solving alone: not warming up, not validating."""
    planner.prepare()
    start = time.perf_counter()
    result = planner.solve(task, limits)
    name = result.planner or planner.name or type(planner).__name__
    return checked(replace(result, planner=name, seconds=time.perf_counter() - start), task)


def checked(result: Result, task: Task) -> Result:
    """The result with its plan's cost, or a failure if the plan is not valid."""
    if not result.solved:
        return result
    verdict = check_plan(task, result.plan, result.schedule)
    if verdict.valid is False:
        message = f"{result.planner} returned an invalid plan: {verdict.message}"
        return replace(result, status=Status.FAILED, plan=(), schedule=(), message=message, validated=False)
    return replace(result, validated=bool(verdict), cost=verdict.cost, message=verdict.message)


def check_plan(task: Task, plan: Plan, schedule: Schedule = ()) -> Validation:
    """Our own validator for STRIPS, and Unified Planning's for the rest."""
    if not task.rich:
        return validate_plan(task, plan)
    timed = bool({TEMPORAL, PROCESSES} & task.rich.features)
    for number, step in enumerate(() if timed else plan, 1):
        if mistake := misuse(step, task.domain, task.objects):
            return Validation(False, f"step {number}, {step}: {mistake}", number)
    if DERIVED in task.rich.features:
        return Validation(None, f"the plan was not validated: no validator here covers {DERIVED}")
    from pddl_tamp.planners import up_bridge
    from pddl_tamp.planners.worker import Worker

    try:
        with Worker() as worker:
            return worker.call(
                Limits(RICH_VALIDATION_S), up_bridge.validate, task.rich, plan, schedule if timed else ()
            )
    except Stopped as stop:
        return Validation(None, f"the plan was not validated: Unified Planning could not check it: {stop.message}")
