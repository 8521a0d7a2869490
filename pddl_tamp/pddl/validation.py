"""Checking a plan against a STRIPS task."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from pddl_tamp.logic.atoms import Atom, Step
from pddl_tamp.logic.domain import Domain
from pddl_tamp.logic.errors import suggestion
from pddl_tamp.logic.task import Task


@dataclass(frozen=True)
class Validation:
    """A verdict on a plan. `valid` is None if the plan could not be checked."""

    valid: bool | None
    message: str = ""
    step: int | None = None  # the first that fails, counted from 1; None if it is the goal that fails
    atom: str | None = None  # the first literal that does not hold
    cost: float | None = None

    def __bool__(self) -> bool:
        return self.valid is True


def validate_plan(task: Task, plan: Sequence[Step]) -> Validation:
    problem = task.problem
    state, cost = set(problem.init), 0.0
    for number, step in enumerate(plan, 1):
        if mistake := misuse(step, task.domain, task.objects):
            return Validation(False, f"step {number}, {step}: {mistake}", number)
        operator = task.domain.by_name[step.name].bind(step.args)
        if literal := _unmet(operator.pre, operator.pre_not, state):
            return Validation(False, f"step {number}, {step}: {literal} does not hold", number, literal)
        price = operator.cost if problem.minimize_cost else 1
        if isinstance(price, Atom):
            if price not in problem.values:
                return Validation(False, f"step {number}, {step}: its cost {price} has no value", number)
            price = problem.values[price]
        cost += price
        state.difference_update(operator.delete)
        state.update(operator.add)
    if literal := _unmet(problem.goal, problem.goal_not, state):
        return Validation(False, f"the goal {literal} does not hold after the last step", None, literal)
    return Validation(True, cost=int(cost) if cost.is_integer() else round(cost, 9))


def misuse(step: Step, domain: Domain, objects: Mapping[str, str] | None = None) -> str:
    """What is wrong with a step's name or arguments, if anything. Without `objects`, any will do."""
    operator = domain.by_name.get(step.name)
    if operator is None:
        return f"unknown action '{step.name}'{suggestion(step.name, domain.by_name)}"
    if len(step.args) != len(operator.parameters):
        return f"'{step.name}' takes {len(operator.parameters)} argument(s), not {len(step.args)}"
    if objects is not None:
        for arg, parameter in zip(step.args, operator.parameters):
            if arg not in objects:
                return f"unknown object '{arg}'{suggestion(arg, objects)}"
            if not domain.fits(objects[arg], parameter.type):
                return f"'{arg}' is of type {objects[arg]}, not {parameter.type}"
    return ""


def _unmet(true: Sequence[Atom], false: Sequence[Atom], state: set[Atom]) -> str:
    for atom in true:
        if not atom.holds(state):
            return str(atom)
    for atom in false:
        if atom.holds(state):
            return f"(not {atom})"
    return ""
