"""Rewrites of conditions and effects, for planners that misread some forms of them."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import islice, product
from math import prod

from pddl_tamp.logic.atoms import EQUALS, Atom, is_variable
from pddl_tamp.logic.definitions import definition
from pddl_tamp.logic.domain import DurativeAction, Operator
from pddl_tamp.logic.features import QUANTIFIED_EFFECTS, QUANTIFIERS, features_of
from pddl_tamp.logic.formulas import (
    FALSE,
    TRUE,
    Condition,
    Effect,
    Exists,
    Forall,
    Not,
    Variables,
    bound,
    conjunction,
    disjunction,
    negated,
)
from pddl_tamp.logic.outcome import Status, Stopped
from pddl_tamp.logic.strata import dependencies
from pddl_tamp.logic.task import Problem, Task
from pddl_tamp.pddl.rewrites.traversal import (
    Rewrite,
    Scope,
    declare,
    effects_of,
    rebuilt,
    with_constants,
    with_facts,
    with_goal,
)
from pddl_tamp.pddl.simplify import MAX_CASES, numbered_cases, unaliased_cases

MAX_INSTANCES = 200_000  # of quantified formulas and of definitions, in one task
MAX_GOAL_INSTANCES = 10_000  # in a goal that is written out only for the sake of other readers


def without_definitions(task: Task) -> Task:
    """Derived predicates are replaced by their definitions, unless one of them is recursive."""
    domain = task.domain
    if not domain.axioms or any(name in needed for name, needed in dependencies(domain.axioms).items()):
        return task
    predicates = {name: ps for name, ps in domain.predicates.items() if name not in domain.derived}
    return _InlineAxioms(task).applied(Task(replace(domain, axioms=(), predicates=predicates), task.problem))


class _SizeLimited(Rewrite):
    """A rewrite that can blow up, and so counts what it writes out."""

    def __init__(self, task: Task, limit: int = MAX_INSTANCES) -> None:
        self.task = task
        self.limit = limit
        self._instances = 0

    def count(self, instances: int) -> None:
        self._instances += instances
        if self._instances > self.limit:
            raise Stopped(Status.MEMORY, f"written out, the task's formulas have over {self.limit:,} instances")


class _InlineAxioms(_SizeLimited):
    def condition(self, condition: Condition, scope: Scope) -> Condition:
        if isinstance(condition, Not) and condition.atom.predicate in self.task.domain.derived:
            return negated(self.condition(condition.atom, scope))
        if not isinstance(condition, Atom) or condition.predicate not in self.task.domain.derived:
            return super().condition(condition, scope)
        self.count(1)
        types = {term: scope.get(term) or self.task.objects[term] for term in condition.args}
        return self.condition(definition(condition, types, self.task.domain), scope)


def without_quantifiers(task: Task) -> Task:
    """Quantified conditions and effects are written out for each object."""
    if features_of(task).keys().isdisjoint({QUANTIFIERS, QUANTIFIED_EFFECTS}):
        return task
    return _ExpandQuantifiers(task).applied(with_constants(task, task.problem.objects))


def with_ground_goal(task: Task) -> Problem:
    """The problem with no quantifier or equality in its goal, unless that would make the goal too long."""
    problem = task.problem
    if not problem.conditions and all(atom.predicate != EQUALS for atom in problem.goal + problem.goal_not):
        return problem
    try:
        return with_goal(
            problem, _ExpandQuantifiers(task, MAX_GOAL_INSTANCES).condition(problem.goal_condition, {})
        )
    except Stopped:
        return problem


class _ExpandQuantifiers(_SizeLimited):
    """Also decides the ground static atoms that the expansion makes, which keeps the result small."""

    def __init__(self, task: Task, limit: int = MAX_INSTANCES) -> None:
        super().__init__(task, limit)
        self.changing = task.domain.derived.union(a.predicate for e in effects_of(task) for a in e.add + e.delete)

    def condition(self, condition: Condition, scope: Scope) -> Condition:
        match condition:
            case Exists(variables, body) | Forall(variables, body):
                join = disjunction if isinstance(condition, Exists) else conjunction
                return join(self.condition(bound(body, b), scope) for b in self._bindings(variables))
            case Not(atom):
                return negated(self.condition(atom, scope))
            case Atom(predicate, args) if predicate not in self.changing and not any(map(is_variable, args)):
                return TRUE if condition.holds(self.task.problem.init) else FALSE
        return super().condition(condition, scope)

    def operator(self, operator: Operator) -> Operator:
        effects = (e.instance(b) for e in operator.effects for b in self._bindings(e.variables))
        return super().operator(replace(operator, effects=tuple(effects)))

    def _bindings(self, variables: Variables) -> Iterator[dict[str, str]]:
        choices = [self.task.objects_of(type_) for _, type_ in variables]
        self.count(prod(map(len, choices)))
        return (dict(zip(dict(variables), objects)) for objects in product(*choices))


def without_overridden_deletes(task: Task) -> Task:
    """The task with no step that deletes an atom that it also adds. It must have no quantified effects.

    An operator is split into cases if it is plain enough, and otherwise its deletes become conditional.
    """
    operators: dict[str, Operator] = {}
    for operator in task.domain.operators:
        split = list(islice(unaliased_cases(operator, task.domain.predicates, task.domain), MAX_CASES))
        if len(split) == MAX_CASES or any(effect.add or effect.delete for effect in operator.effects):
            split = [_with_conditional_deletes(operator)]
        operators |= numbered_cases(split, task.domain)
    return Task(replace(task.domain, operators=tuple(operators.values())), task.problem)


def _with_conditional_deletes(operator: Operator) -> Operator:
    """Each delete happens only if no effect that fires adds the same atom."""
    effects = [replace(effect, delete=()) for effect in operator.all_effects]
    for effect in operator.all_effects:
        for atom in effect.delete:
            overriding = [
                conjunction([other.condition, *(_same(a, b) for a, b in zip(atom.args, added.args))])
                for other in operator.all_effects
                for added in other.add
                if added.predicate == atom.predicate
            ]
            effects.append(Effect((), conjunction([effect.condition, *map(negated, overriding)]), delete=(atom,)))
    return rebuilt(operator, operator.precondition, effects)


def _same(first: str, second: str) -> Condition:
    if first == second:
        return TRUE
    return Atom(EQUALS, (first, second)) if is_variable(first) or is_variable(second) else FALSE


def without_empty_parts(task: Task) -> Task:
    """The task with no empty (and), (or) or :init. Two static atoms stand for true and false.

    Operators that can never apply, or that change nothing, are dropped.
    """
    predicates = dict(task.domain.predicates)
    true = declare(predicates, "is-true")
    false = declare(predicates, "is-false")
    task = _FillEmptyParts(true, false).applied(task)
    useful = (op for op in task.domain.operators if false not in op.pre and (op.add or op.delete or op.effects))
    problem = with_goal(task.problem, true) if task.problem.goal_condition == TRUE else task.problem
    task = Task(replace(task.domain, operators=tuple(useful)), problem)
    return with_facts(task, predicates, [true])


class _FillEmptyParts(Rewrite):
    def __init__(self, true: Atom, false: Atom) -> None:
        self.true = true
        self.false = false

    def condition(self, condition: Condition, scope: Scope) -> Condition:
        if isinstance(condition, Exists | Forall) and condition.body == TRUE:
            return replace(condition, body=self.true)
        return self.false if condition == FALSE else super().condition(condition, scope)

    def operator(self, operator: Operator) -> Operator:
        operator = super().operator(operator)
        return operator if operator.pre else operator.extended(pre=[self.true])

    def durative(self, action: DurativeAction) -> DurativeAction:
        action = super().durative(action)
        return replace(action, end=replace(action.end, pre=tuple(a for a in action.end.pre if a != self.true)))
