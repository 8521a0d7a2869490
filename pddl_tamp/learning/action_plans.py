"""Checking a plan in primitive actions against a model, in which one action may have several operators.

The choices multiply along the plan, so they are not listed. They become a task, which a search then solves.
"""

from bisect import bisect_left
from dataclasses import replace

from pddl_tamp.learning.model import Model
from pddl_tamp.logic.atoms import EQUALS, Atom, Plan, Step, fresh_name
from pddl_tamp.logic.features import CLASSICAL, features_of
from pddl_tamp.logic.outcome import Limits, Status, Stopped
from pddl_tamp.logic.task import Task
from pddl_tamp.pddl.plans import Schedule, in_sequence
from pddl_tamp.pddl.rewrites.traversal import with_constants
from pddl_tamp.pddl.validation import validate_plan
from pddl_tamp.pddl.verdict import Validation, unchecked
from pddl_tamp.planners.registry import get_planner

_LIMITS = Limits(seconds=60)


def validate_actions(model: Model, task: Task, plan: Plan, schedule: Schedule = ()) -> Validation:
    """The plan is valid if some choice of an operator for each of its actions is."""
    if beyond := features_of(task).keys() - CLASSICAL:
        return unchecked(f"with {min(beyond)}, give it in the model's operators rather than in actions").verdict
    if not in_sequence(schedule):
        return unchecked("a plan in actions must list its steps one after another, in order of time").verdict
    goalless = Task(task.domain, replace(task.problem, goal=(), goal_not=(), conditions=()))
    try:
        # If no choice reaches the goal, one that merely applies lets the validator say which goal is unmet.
        for wanted in (task, goalless):
            if (choice := _choice(model, wanted, plan)) is not None:
                return validate_plan(task, choice)
        # The shortest prefix that does not apply ends with the step at fault.
        number = bisect_left(range(len(plan)), True, key=lambda n: _choice(model, goalless, plan[:n]) is None)
    except Stopped as stop:
        return unchecked(f"its actions allow too many outcomes ({stop.message})").verdict
    return Validation(False, f"step {number}, {plan[number - 1]}: none of the action's operators applies", number)


def _choice(model: Model, task: Task, plan: Plan) -> Plan | None:
    """An operator for each action, such that together they solve the task; None if there is no such choice.

    Each step gets a copy of each of its action's operators, tied to the step's objects by equalities. The copies
    for step n turn `done-n` into `done-(n+1)`, so a plan for the new task takes exactly one of them for each step,
    in order.
    """
    objects = [arg for step in plan for arg in step.args]
    if not all(name in task.objects for name in objects):
        return None
    task = with_constants(task, objects)
    done = [Atom(fresh_name(f"done-{number}", task.domain.predicates)) for number in range(len(plan) + 1)]
    operators = []
    for number, step in enumerate(plan):
        for name, call in model.actions.items():
            if (call.name, len(call.indices)) == (step.name, len(step.args)):
                operator = replace(task.domain.by_name[name], name=f"{number} {name}")
                given = [Atom(EQUALS, pair) for pair in zip(call.step(operator.variables).args, step.args)]
                operators.append(
                    operator.extended(pre=[done[number], *given], add=[done[number + 1]], delete=[done[number]])
                )
    predicates = {**task.domain.predicates, **{atom.predicate: () for atom in done}}
    domain = replace(task.domain, predicates=predicates, operators=tuple(operators))
    problem = replace(task.problem, init=task.problem.init | {done[0]}, goal=(*task.problem.goal, done[-1]))
    result = get_planner("gbfs").solve(Task(domain, problem), _LIMITS)
    if result.status not in (Status.SOLVED, Status.UNSOLVABLE):
        raise Stopped(result.status, result.message)
    return tuple(Step(name.split()[1], args) for name, args in result.plan) if result.solved else None
