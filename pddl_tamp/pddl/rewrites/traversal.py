"""A walk through every formula of a task, for rewrites to specialise."""

from collections.abc import Iterable, Mapping
from dataclasses import replace

from pddl_tamp.logic.atoms import Atom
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
        """Newly declared variables, which `scope` already has."""
        return variables

    def guard(self, variables: Variables) -> Condition:
        """What newly declared variables must satisfy."""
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
                body = conjunction([self.guard(variables), self.condition(body, scope)])
                return Exists(self.variables(variables, scope), body)
            case Forall(variables, body):
                scope = {**scope, **dict(variables)}
                body = disjunction([negated(self.guard(variables)), self.condition(body, scope)])
                return Forall(self.variables(variables, scope), body)

    def _compare(self, compare: Compare, scope: Scope) -> Compare:
        left, right = (self.expression(side, scope) for side in (compare.left, compare.right))
        return Compare(compare.relation, left, right)

    def update(self, update: Update, scope: Scope) -> Update:
        return Update(
            update.operation, self.function(update.function, scope), self.expression(update.amount, scope)
        )

    def effect(self, effect: Effect, scope: Scope) -> Effect:
        scope = {**scope, **dict(effect.variables)}
        return Effect(
            self.variables(effect.variables, scope),
            conjunction([self.guard(effect.variables), self.condition(effect.condition, scope)]),
            tuple(self.atom(atom, scope) for atom in effect.add),
            tuple(self.atom(atom, scope) for atom in effect.delete),
            tuple(self.update(update, scope) for update in effect.updates),
        )

    def operator(self, operator: Operator) -> Operator:
        scope = dict(operator.parameters)
        cost = self.function(operator.cost, scope) if isinstance(operator.cost, Atom) else operator.cost
        return rebuilt(
            replace(operator, parameters=self.variables(operator.parameters, scope), cost=cost),
            conjunction([self.condition(operator.precondition, scope), self.guard(operator.parameters)]),
            [self.effect(effect, scope) for effect in operator.all_effects],
        )

    def durative(self, action: DurativeAction) -> DurativeAction:
        scope = dict(action.parameters)
        spanning = []
        for span in action.spanning:
            inner = {**scope, **dict(span.effect.variables)}
            at_start, over_all = (self.condition(c, inner) for c in (span.at_start, span.over_all))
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
        body = conjunction([self.guard(axiom.parameters), self.condition(axiom.body, scope)])
        name = self.atom(Atom(axiom.predicate), scope).predicate
        return Axiom(name, self.variables(axiom.parameters, scope), body)

    def constraint(self, constraint: Constraint) -> Constraint:
        scope = dict(constraint.variables)
        conditions = tuple(self.condition(condition, scope) for condition in constraint.conditions)
        guard = self.guard(constraint.variables)
        if constraint.kind in ("at-most-once", "sometime-before", "sometime-after", "always-within"):
            first = conjunction([guard, conditions[0]])  # these are met if their first condition never holds
        else:
            first = disjunction([negated(guard), conditions[0]])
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
        """All but its objects and its initial state."""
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
    add = list[Atom]()
    delete = list[Atom]()
    updates = list[Update]()
    others = []
    for effect in effects:
        if not effect.variables and effect.condition == TRUE:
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


def effects_of(task: Task) -> list[Effect]:
    return [effect for part in (*task.domain.parts, *task.problem.parts) for effect in part.effects]
