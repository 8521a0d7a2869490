"""Tasks and plans as Unified Planning's objects. These functions run in a worker process."""

import warnings
from collections import OrderedDict
from fractions import Fraction
from importlib import import_module
from itertools import product
from typing import Any

from pddl_tamp.logic.atoms import EQUALS, OBJECT, TOTAL_COST, Atom, Step
from pddl_tamp.logic.domain import Domain
from pddl_tamp.logic.features import features_of
from pddl_tamp.logic.formulas import Variables
from pddl_tamp.logic.outcome import Result, Status, Stopped
from pddl_tamp.logic.task import Task
from pddl_tamp.pddl.writer import task_texts

STATUSES = {
    "UNSOLVABLE_PROVEN": Status.UNSOLVABLE,
    "TIMEOUT": Status.TIMEOUT,
    "MEMOUT": Status.MEMORY,
    "UNSUPPORTED_PROBLEM": Status.UNSUPPORTED,
}
GAVE_UP = "the engine answered UNSOLVABLE_INCOMPLETELY"
_METRICS = ("ACTIONS_COST", "FINAL_VALUE", "MAKESPAN", "PLAN_LENGTH")


class Lacks(Stopped):
    """An engine does not take a task. The message names what it lacks."""


def load(module: str, name: str) -> Any:
    """Import an engine's class, and the rest of Unified Planning that a call will need."""
    warnings.simplefilter("ignore")
    import_module("unified_planning.shortcuts").get_environment()
    return getattr(import_module(module), name)


def solve(module: str, name: str, task: Task) -> Result:
    """Solves a task with the engine class `name` of `module`. Raises Lacks."""
    engine_class = load(module, name)
    problem = _problem_for(engine_class, task)
    note = ""
    with engine_class() as engine:
        answer = engine.solve(problem)
        if answer.status.name == "INTERNAL_ERROR" and problem.quality_metrics:  # as Aries does on cost functions
            note = "the engine failed on the metric, so the plan ignores it"
            problem.clear_quality_metrics()
            answer = engine.solve(problem)
    if answer.plan is None:
        status = STATUSES.get(answer.status.name, Status.FAILED)
        return Result(status, message=f"the engine answered {answer.status.name}")
    timed = getattr(answer.plan, "timed_actions", None)
    actions = [action for _, action, _ in timed] if timed is not None else answer.plan.actions
    schedule = tuple((float(start), None if span is None else float(span)) for start, _, span in timed or ())
    plan = tuple(Step(a.action.name, tuple(map(str, a.actual_parameters))) for a in actions)
    return Result(Status.SOLVED, plan, note, schedule=schedule)


def check_support(module: str, name: str, task: Task) -> None:
    """Raises Lacks unless the engine class `name` of `module` takes the task."""
    _problem_for(load(module, name), task)


def _problem_for(engine_class: Any, task: Task) -> Any:
    """The task as a problem, less what the engine would refuse and no valid plan depends on."""
    problem = _read(task) if features_of(task) else _build(task)
    supported = engine_class.supported_kind().features
    present = problem.kind.features
    if not (present - supported).isdisjoint(_METRICS):
        problem.clear_quality_metrics()
    if "UNDEFINED_INITIAL_NUMERIC" in present - supported:  # a valid plan never reads these
        for fluent in problem.fluents:
            if fluent.type.is_int_type() or fluent.type.is_real_type():
                for objects in product(*(problem.objects(parameter.type) for parameter in fluent.signature)):
                    if problem.initial_value(fluent(*objects)) is None:
                        problem.set_initial_value(fluent(*objects), 1)  # not 0, as it may be a divisor
    if not engine_class.supports(kind := problem.kind):
        missing = ", ".join(sorted(kind.features - supported)).lower().replace("_", " ")
        raise Lacks(Status.UNSUPPORTED, missing or "this task")
    return problem


def _read(task: Task) -> Any:
    """A task beyond STRIPS, through Unified Planning's PDDL reader."""
    from unified_planning.io import PDDLReader
    from unified_planning.shortcuts import get_environment

    get_environment().error_used_name = False
    try:
        return PDDLReader().parse_problem_string(*task_texts(task))
    except Exception as error:  # its own errors, its parser's and Python's SyntaxError
        cause = str(error).partition("\n")[0]
        raise Lacks(Status.UNSUPPORTED, f"this task, which Unified Planning cannot read ({cause})") from None


def _build(task: Task) -> Any:
    """A STRIPS task with simple types, built directly: Unified Planning's reader would take far longer."""
    import unified_planning.shortcuts as up

    domain = task.domain
    result = up.Problem(task.problem.name)
    loose = _loosely_typed(domain)
    schemas = (*domain.predicates.values(), *domain.functions.values(), *(o.parameters for o in domain.operators))
    in_use = {*task.objects.values(), *(parameter.type for parameters in schemas for parameter in parameters)}
    # Some engines take no hierarchy, so the types have a root only if something is of that type.
    types = {OBJECT: up.UserType(OBJECT) if loose or OBJECT in in_use else None}
    for name in sorted(domain.types, key=lambda t: len(domain.ancestors(t))):
        types[name] = up.UserType(name, types[domain.types[name][0]])

    def signature(parameters: Variables, loose: bool = False) -> OrderedDict[str, Any]:
        return OrderedDict((name[1:], types[OBJECT if loose else type_]) for name, type_ in parameters)

    def expression(atom: Atom, terms: dict[str, Any]) -> Any:
        args = [terms[term] for term in atom.args]
        return up.Equals(*args) if atom.predicate == EQUALS else result.fluent(atom.predicate)(*args)

    def literals(true: tuple[Atom, ...], false: tuple[Atom, ...], terms: dict[str, Any]) -> list[Any]:
        return [expression(a, terms) for a in true] + [up.Not(expression(a, terms)) for a in false]

    for name, parameters in domain.predicates.items():
        fluent = up.Fluent(name, up.BoolType(), signature(parameters, name in loose))
        result.add_fluent(fluent, default_initial_value=False)
    number = up.RealType() if any(value % 1 for value in task.problem.values.values()) else up.IntType()
    for name in sorted(domain.functions.keys() - {TOTAL_COST}):
        result.add_fluent(up.Fluent(name, number, signature(domain.functions[name])), default_initial_value=0)
    objects = {name: result.add_object(name, types[type_]) for name, type_ in task.objects.items()}
    costs = {}
    for op in domain.operators:
        action = up.InstantaneousAction(op.name, signature(op.parameters))
        terms = {**objects, **{name: action.parameter(name[1:]) for name in op.variables}}
        for condition in literals(op.pre, op.pre_not, terms):
            action.add_precondition(condition)
        for atom in dict.fromkeys(op.delete + op.add):
            action.add_effect(expression(atom, terms), atom in op.add)
        result.add_action(action)
        costs[action] = expression(op.cost, terms) if isinstance(op.cost, Atom) else Fraction(str(op.cost))
    for atom in sorted(task.problem.init):
        result.set_initial_value(expression(atom, objects), True)
    for atom, value in task.problem.values.items():
        result.set_initial_value(expression(atom, objects), Fraction(str(value)))
    for goal in literals(task.problem.goal, task.problem.goal_not, objects):
        result.add_goal(goal)
    if task.problem.minimize_cost:
        result.add_quality_metric(up.MinimizeActionCosts(costs))
    return result


def _loosely_typed(domain: Domain) -> set[str]:
    """The predicates that an operator gives a term of a wider type, which Unified Planning refuses."""
    return {
        atom.predicate
        for op in domain.operators
        for atom in op.atoms
        for term, wanted in zip(atom.args, domain.predicates.get(atom.predicate, ()))
        if not domain.fits(dict(op.parameters).get(term) or domain.constants[term], wanted.type)
    }
