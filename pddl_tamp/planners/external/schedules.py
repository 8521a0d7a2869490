"""The times in other planners' plans, which are rounded, out of order, or given where there is no time."""

from dataclasses import replace

from pddl_tamp.logic.atoms import Step
from pddl_tamp.logic.domain import DurativeAction
from pddl_tamp.logic.features import PROCESSES, TIMED, features_of
from pddl_tamp.logic.outcome import Result
from pddl_tamp.logic.task import Task
from pddl_tamp.pddl.rewrites.numbers import Statics
from pddl_tamp.pddl.validation import checkable, misuse, validate_plan

ROUNDING = 1e-3  # how far a printed duration may be from the true one, in the task's unit of time
_LONG = 1e3  # past this duration, the allowance grows in proportion
SEPARATIONS = (0, 1e-4, 1e-3, 1e-2)  # by which to delay each step more than the one before


def in_order(result: Result, task: Task) -> Result:
    """The steps by their times. A task without time gets a plain sequence."""
    if not result.schedule:
        return result
    timed = sorted(zip(result.schedule, result.plan), key=lambda pair: pair[0][0])  # stable, and by start alone
    has_time = not features_of(task).keys().isdisjoint({*TIMED, PROCESSES})
    schedule = tuple(times for times, _ in timed) if has_time else ()
    return replace(result, plan=tuple(step for _, step in timed), schedule=schedule)


def unrounded(result: Result, task: Task) -> Result:
    """The result with the domain's exact durations, and with steps set apart where rounding has made them collide.

    The first of the SEPARATIONS that gives a valid plan is taken. If none does, the result stays as it is.
    """
    if not result.schedule or any(misuse(step, task.domain, task.objects) for step in result.plan):
        return result
    task = checkable(task) or task
    statics = Statics(task)

    def duration(step: Step, printed: float | None) -> float | None:
        action = task.domain.actions[step.name]
        if not isinstance(action, DurativeAction) or printed is None:
            return None
        binding = dict(zip(dict(action.parameters), step.args))
        for bound in action.duration:
            value = statics.state.value(bound.right, binding)
            if value is not None and abs(value - printed) <= ROUNDING * max(1, printed / _LONG):
                return float(value)
        return printed

    times = [(start, duration(step, printed)) for step, (start, printed) in zip(result.plan, result.schedule)]
    for gap in SEPARATIONS:
        schedule = tuple((round(start + gap * n, 9), span) for n, (start, span) in enumerate(times, 1))
        if validate_plan(task, result.plan, schedule):
            return replace(result, schedule=schedule)
    return result
