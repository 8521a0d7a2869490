"""Checking a plan against a task."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from fractions import Fraction

from pddl_tamp.logic.atoms import TOTAL_COST, Atom, Step
from pddl_tamp.logic.domain import Domain
from pddl_tamp.logic.errors import suggestion
from pddl_tamp.logic.features import CONTROL, PREFERENCES, PROCESSES, features_of, opaque_features
from pddl_tamp.logic.formulas import Number, exact, inexact
from pddl_tamp.logic.outcome import Stopped
from pddl_tamp.logic.task import Task
from pddl_tamp.pddl.plans import Schedule, in_sequence
from pddl_tamp.pddl.validator.timeline import Timeline
from pddl_tamp.pddl.verdict import Rejected, Validation, invalid, step_fails, unchecked


def validate_plan(
    task: Task, plan: Sequence[Step], schedule: Schedule = (), tolerance: float | None = None
) -> Validation:
    """The verdict on a plan. With a schedule, steps happen at their times, whatever their order in `plan`.

    `tolerance` is how far a stated duration may be from the domain's; by default, it depends on the duration.
    """
    try:
        if opaque_features(task):
            return _verdict_on_opaque(task, plan, schedule, tolerance)
        if features_of(task) or not in_sequence(schedule):
            _check_uses(task, plan)
            return Validation(True, cost=inexact(Timeline(task, plan, schedule, tolerance).run()))
        return Validation(True, cost=_run_strips(task, plan))
    except Rejected as rejected:
        return rejected.verdict
    except Stopped as stop:
        return unchecked(stop.message).verdict


def checkable(task: Task) -> Task | None:
    """A task with the same valid plans and no opaque features, if there is one. Preferences bear only on cost."""
    if not opaque_features(task).keys() <= {PREFERENCES}:
        return None
    return Task(replace(task.domain, verbatim=None), replace(task.problem, verbatim=None))


def _verdict_on_opaque(
    task: Task, plan: Sequence[Step], schedule: Schedule, tolerance: float | None
) -> Validation:
    """Never that the plan is valid, but it may be invalid whatever the opaque features mean."""
    opaque = opaque_features(task)
    if hard_part := checkable(task):
        verdict = validate_plan(hard_part, plan, schedule, tolerance)
        if not verdict:
            return verdict
    elif opaque.keys().isdisjoint({PROCESSES, CONTROL}):  # a plan may list events, and the values of controls
        _check_uses(task, plan)
    places = " or ".join(f"{feature} ({place})" for feature, place in sorted(opaque.items()))
    return unchecked(f"the validator does not support {places}").verdict


def misuse(step: Step, domain: Domain, objects: Mapping[str, str] | None = None) -> str:
    """What is wrong with a step's name or arguments, if anything. Without `objects`, any will do."""
    action = domain.actions.get(step.name)
    if action is None:
        return f"unknown action '{step.name}'{suggestion(step.name, domain.actions)}"
    if len(step.args) != len(action.parameters):
        return f"'{step.name}' takes {len(action.parameters)} argument(s), not {len(step.args)}"
    if objects is not None:
        for arg, parameter in zip(step.args, action.parameters):
            if arg not in objects:
                return f"unknown object '{arg}'{suggestion(arg, objects)}"
            if not domain.fits(objects[arg], parameter.type):
                return f"'{arg}' is of type {objects[arg]}, not {parameter.type}"
    return ""


def _check_uses(task: Task, plan: Sequence[Step]) -> None:
    for number, step in enumerate(plan, 1):
        _check_use(number, step, task)


def _check_use(number: int, step: Step, task: Task) -> None:
    if mistake := misuse(step, task.domain, task.objects):
        raise step_fails(number, step, mistake)


def _run_strips(task: Task, plan: Sequence[Step]) -> Number:
    """What `Timeline.run` does, for STRIPS steps in sequence. It is kept lean, as it checks every skeleton."""
    problem = task.problem
    state = set(problem.init)
    costs = Counter([problem.values.get(Atom(TOTAL_COST), 0)])  # counted, as exact addition is slow
    for number, step in enumerate(plan, 1):
        _check_use(number, step, task)
        operator = task.domain.by_name[step.name].bind(step.args)
        if literal := _unmet_literal(operator.pre, operator.pre_not, state):
            raise step_fails(number, step, f"{literal} does not hold", literal)
        if problem.minimize_cost:
            cost = problem.values.get(operator.cost) if isinstance(operator.cost, Atom) else operator.cost
            if cost is None:
                raise step_fails(number, step, f"its cost {operator.cost} has no value")
            costs[cost] += 1
        state.difference_update(operator.delete)
        state.update(operator.add)
    if literal := _unmet_literal(problem.goal, problem.goal_not, state):
        raise invalid(f"the goal {literal} does not hold after the last step", atom=literal)
    if not problem.minimize_cost:
        return len(plan)
    return inexact(sum((exact(cost) * times for cost, times in costs.items()), Fraction()))


def _unmet_literal(true: Sequence[Atom], false: Sequence[Atom], state: set[Atom]) -> str:
    """The first literal that does not hold, as text, or '' if all do."""
    for atom in true:
        if not atom.holds(state):
            return str(atom)
    for atom in false:
        if atom.holds(state):
            return f"(not {atom})"
    return ""
