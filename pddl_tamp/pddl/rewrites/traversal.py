"""A walk through every formula of a task, for rewrites to specialise."""

from collections.abc import Iterable, Mapping
from dataclasses import replace

from pddl_tamp.logic.atoms import Atom, fresh_name
from pddl_tamp.logic.domain import Domain, DurativeAction, Operator, SpanningEffect
from pddl_tamp.logic.formulas import (
    FALSE,
    TRUE,
    And,
    Arithmetic,
    Axiom,
    Compare,
    Condition,
    Constraint,
    Effect,
    Exists,
    Expression,
    Forall,
    Not,
    Or,
    Update,
    Variables,
    conjunction,
    disjunction,
    negated,
    separated,
)
from pddl_tamp.logic.task import Problem, Task

Scope = Mapping[str, str]  # the type of each variable in reach, before the rewrite


class Rewrite:
    """Rebuilds a task as it is. A subclass overrides the methods for the pieces that it changes."""

    def atom(self, atom: Atom, scope: Scope) -> Atom:
        return atom

    def variables(self, variables: Variables, scope: Scope) -> Variables:
        """The new form of a list of declared variables, which `scope` already has."""
        return variables

    def type_condition(self, variables: Variables) -> Condition:
        """What declared variables must satisfy, for a rewrite that turns their types into conditions."""
        return TRUE

    def expression(self, expression: Expression, scope: Scope) -> Expression:
        if isinstance(expression, Arithmetic):
            return Arithmetic(expression.operation, tuple(self.expression(x, scope) for x in expression.operands))
        return self.function(expression, scope) if isinstance(expression, Atom) else expression

    def function(self, function: Atom, scope: Scope) -> Atom:
        return function

    def condition(self, condition: Condition, scope: Scope) -> Condition:
        match condition:
            case Atom():
                return self.atom(condition, scope)
            case Not(atom):
                return Not(self.atom(atom, scope))
            case Compare():
                return self._compare(condition, scope)
            case And(parts):
                return conjunction(self.condition(part, scope) for part in parts)
            case Or(parts):
                return disjunction(self.condition(part, scope) for part in parts)
            case Exists(variables, body):
                scope = {**scope, **dict(variables)}
                body = conjunction([self.type_condition(variables), self.condition(body, scope)])
                return Exists(self.variables(variables, scope), body)
            case Forall(variables, body):
                scope = {**scope, **dict(variables)}
                body = disjunction([negated(self.type_condition(variables)), self.condition(body, scope)])
                return Forall(self.variables(variables, scope), body)

    def _compare(self, compare: Compare, scope: Scope) -> Compare:
        return Compare(
            compare.relation, self.expression(compare.left, scope), self.expression(compare.right, scope)
        )

    def update(self, update: Update, scope: Scope) -> Update:
        return Update(
            update.operation, self.function(update.function, scope), self.expression(update.amount, scope)
        )

    def effect(self, effect: Effect, scope: Scope) -> Effect:
        scope = {**scope, **dict(effect.variables)}
        return Effect(
            self.variables(effect.variables, scope),
            conjunction([self.type_condition(effect.variables), self.condition(effect.condition, scope)]),
            tuple(self.atom(atom, scope) for atom in effect.add),
            tuple(self.atom(atom, scope) for atom in effect.delete),
            tuple(self.update(update, scope) for update in effect.updates),
        )

    def operator(self, operator: Operator) -> Operator:
        scope = dict(operator.parameters)
        cost = self.function(operator.cost, scope) if isinstance(operator.cost, Atom) else operator.cost
        return rebuilt(
            replace(operator, parameters=self.variables(operator.parameters, scope), cost=cost),
            conjunction([self.condition(operator.precondition, scope), self.type_condition(operator.parameters)]),
            [self.effect(effect, scope) for effect in operator.all_effects],
        )

    def durative(self, action: DurativeAction) -> DurativeAction:
        scope = dict(action.parameters)
        spanning = []
        for span in action.spanning:
            inner = {**scope, **dict(span.effect.variables)}
            at_start = self.condition(span.at_start, inner)
            over_all = self.condition(span.over_all, inner)
            spanning.append(SpanningEffect(at_start, over_all, self.effect(span.effect, scope)))
        return DurativeAction(
            self.operator(action.start),
            self.condition(action.invariant, scope),
            self.operator(action.end),
            tuple(self._compare(bound, scope) for bound in action.duration),
            tuple(self._compare(bound, scope) for bound in action.duration_at_end),
            tuple(spanning),
        )

    def _axiom(self, axiom: Axiom) -> Axiom:
        scope = dict(axiom.parameters)
        body = conjunction([self.type_condition(axiom.parameters), self.condition(axiom.body, scope)])
        name = self.atom(Atom(axiom.predicate), scope).predicate
        return Axiom(name, self.variables(axiom.parameters, scope), body)

    def constraint(self, constraint: Constraint) -> Constraint:
        scope = dict(constraint.variables)
        conditions = tuple(self.condition(condition, scope) for condition in constraint.conditions)
        typed = self.type_condition(constraint.variables)
        if constraint.kind in ("at-most-once", "sometime-before", "sometime-after", "always-within"):
            first = conjunction([typed, conditions[0]])  # these are met if their first condition never holds
        else:
            first = disjunction([negated(typed), conditions[0]])
        variables = self.variables(constraint.variables, scope)
        return replace(constraint, conditions=(first, *conditions[1:]), variables=variables)

    def domain(self, domain: Domain) -> Domain:
        return replace(
            domain,
            operators=tuple(map(self.operator, domain.operators)),
            axioms=tuple(map(self._axiom, domain.axioms)),
            durative=tuple(map(self.durative, domain.durative)),
            constraints=tuple(map(self.constraint, domain.constraints)),
        )

    def problem(self, problem: Problem) -> Problem:
        """The problem with all but its objects and its initial state rewritten."""
        metric = problem.metric
        return replace(
            with_goal(problem, self.condition(problem.goal_condition, {})),
            metric=metric and replace(metric, expression=self.expression(metric.expression, {})),
            timed=tuple(replace(timed, effect=self.effect(timed.effect, {})) for timed in problem.timed),
            constraints=tuple(map(self.constraint, problem.constraints)),
        )

    def applied(self, task: Task) -> Task:
        return Task(self.domain(task.domain), self.problem(task.problem))


def rebuilt(operator: Operator, precondition: Condition, effects: Iterable[Effect]) -> Operator:
    """The operator with this precondition and these effects, each piece in the field where it belongs."""
    pre, pre_not, conditions = separated(precondition)
    add: list[Atom] = []
    delete: list[Atom] = []
    updates: list[Update] = []
    others = []
    for effect in effects:
        if effect.is_plain:
            add += effect.add
            delete += effect.delete
            updates += effect.updates
        elif effect.condition != FALSE and (effect.add or effect.delete or effect.updates):
            others.append(effect)
    return replace(
        operator,
        pre=pre,
        pre_not=pre_not,
        conditions=conditions,
        add=tuple(dict.fromkeys(add)),
        delete=tuple(dict.fromkeys(delete)),
        effects=(Effect(updates=tuple(updates)), *others) if updates else tuple(others),
    )


def with_goal(problem: Problem, goal: Condition) -> Problem:
    true, false, conditions = separated(goal)
    return replace(problem, goal=true, goal_not=false, conditions=conditions)


def with_facts(task: Task, predicates: Mapping[str, Variables], facts: Iterable[Atom]) -> Task:
    """The task with further predicates, and further atoms in its initial state."""
    return Task(
        replace(task.domain, predicates={**task.domain.predicates, **predicates}),
        replace(task.problem, init=task.problem.init.union(facts)),
    )


def with_constants(task: Task, objects: Iterable[str]) -> Task:
    """The task with these objects moved into the domain, where operators can name them."""
    moved = {name: task.objects[name] for name in objects}
    return Task(
        replace(task.domain, constants={**task.domain.constants, **moved}),
        replace(task.problem, objects={n: t for n, t in task.problem.objects.items() if n not in moved}),
    )


def declare(schemas: dict[str, Variables], wanted: str, variables: Variables = ()) -> Atom:
    """Adds a predicate or function to `schemas` under a free name, and returns it applied to its variables."""
    name = fresh_name(wanted, schemas)
    schemas[name] = variables
    return Atom(name, tuple(dict(variables)))


def effects_of(task: Task) -> list[Effect]:
    return [effect for part in (*task.domain.parts, *task.problem.parts) for effect in part.effects]
