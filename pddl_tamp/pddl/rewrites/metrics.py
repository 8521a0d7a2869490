"""Metrics as action costs, and action costs as whole numbers."""

import math
from collections.abc import Collection, Sequence
from dataclasses import replace
from fractions import Fraction

from pddl_tamp.logic.atoms import TOTAL_COST, Atom, Step, fresh_name
from pddl_tamp.logic.domain import Operator
from pddl_tamp.logic.formulas import (
    TOTAL_TIME,
    TRUE,
    Arithmetic,
    Effect,
    Expression,
    Update,
    compared_in,
    exact,
    functions_of,
    inexact,
)
from pddl_tamp.logic.task import Metric, Task
from pddl_tamp.pddl.rewrites.numbers import Statics
from pddl_tamp.pddl.rewrites.traversal import Rewrite, Scope, effects_of, rebuilt

_SIGNS = {"increase": 1, "decrease": -1}


def with_cost_as_fluent(task: Task) -> Task:
    """total-cost becomes a function like any other, which effects raise and the metric may read."""
    if TOTAL_COST not in task.domain.functions:
        return task
    spent = Atom(fresh_name("spent", task.domain.functions))
    task = _Spending(spent).applied(task)
    functions = {spent.predicate if name == TOTAL_COST else name: ps for name, ps in task.domain.functions.items()}
    values = dict(task.problem.values)
    values[spent] = values.pop(Atom(TOTAL_COST), 0)
    metric = Metric(True, spent) if task.problem.minimize_cost else task.problem.metric
    problem = replace(task.problem, values=values, metric=metric, minimize_cost=False)
    return Task(replace(task.domain, functions=functions), problem)


class _Spending(Rewrite):
    def __init__(self, spent: Atom) -> None:
        self.spent = spent

    def function(self, function: Atom, scope: Scope) -> Atom:
        return self.spent if function.predicate == TOTAL_COST else function

    def operator(self, operator: Operator) -> Operator:
        charge = Effect(updates=(Update("increase", self.spent, operator.cost),) if operator.cost else ())
        return super().operator(replace(operator, cost=0, effects=(*operator.effects, charge)))


def with_metric_as_costs(task: Task) -> Task:
    """A metric that each step worsens by a fixed amount becomes action costs. Any other stays.

    The task must have no total-cost.
    """
    metric = task.problem.metric
    statics = Statics(task)
    if not metric or task.domain.durative or task.problem.timed:
        return task
    if (weights := _weights(metric.expression, statics)) is None or any(f.args for f in weights):
        return task
    functions = {**task.domain.functions, TOTAL_COST: ()}
    values = dict(task.problem.values)
    operators = []
    for operator in task.domain.operators:
        terms: list[Expression] = [0, _number(weights.get(TOTAL_TIME, Fraction()))]
        for effect in operator.effects:
            for update in (u for u in effect.updates if u.function in weights):
                fixed = not effect.variables and effect.condition == TRUE and statics.cover(update.amount)
                if not fixed or update.operation not in _SIGNS:
                    return task
                weight = _number(weights[update.function] * _SIGNS[update.operation])
                terms.append(Arithmetic("*", (weight, update.amount)))
        change = Arithmetic("*", (1 if metric.minimize else -1, Arithmetic("+", tuple(terms))))
        variables, costs = statics.table(change, dict(operator.parameters))
        if any(cost < 0 for cost in costs.values()):
            return task
        name = fresh_name(f"cost-of-{operator.name}", functions)
        functions[name] = variables
        values |= {Atom(name, args): inexact(cost) for args, cost in costs.items()}
        operators.append(replace(operator, cost=Atom(name, tuple(dict(variables)))))
    domain = replace(task.domain, functions=functions, operators=tuple(operators))
    return Task(domain, replace(task.problem, values=values, metric=None, minimize_cost=True))


def _number(value: Fraction) -> Expression:
    return Arithmetic("/", (value.numerator, value.denominator))


def _weights(expression: Expression, statics: Statics) -> dict[Atom, Fraction] | None:
    """The weight of each changing function in a linear expression. None if it is not linear."""
    if statics.cover(expression):
        return {}
    if not isinstance(expression, Arithmetic):
        return dict.fromkeys(functions_of(expression), Fraction(1))
    operation = expression.operation
    operands = expression.operands
    total: dict[Atom, Fraction] = {}
    for place, operand in enumerate(operands):
        if statics.cover(operand):
            continue
        factor: Fraction | None = Fraction(-1 if operation == "-" and (place or len(operands) == 1) else 1)
        if operation in "*/":
            rest = Arithmetic(operation, (*operands[:place], 1, *operands[place + 1 :]))
            factor = None if operation == "/" and place else statics.state.value(rest)
        if factor is None or (inner := _weights(operand, statics)) is None:
            return None
        for function, weight in inner.items():
            total[function] = total.get(function, 0) + factor * weight
    return total


def without_unread_updates(task: Task) -> Task:
    """Counters go that no condition, duration, metric or other counter reads."""
    domain = task.domain
    problem = task.problem
    updates = [update for effect in effects_of(task) for update in effect.updates]
    expressions = [update.amount for update in updates] + [problem.metric.expression if problem.metric else 0]
    expressions += [bound.right for a in domain.durative for bound in a.duration + a.duration_at_end]
    read = [f for part in (*domain.parts, *problem.parts) for c in part.all_conditions for f in compared_in(c)]
    read += [f for expression in expressions for f in functions_of(expression)]
    unread = {f for f in problem.values if not f.args}.difference(read)

    def stripped(op: Operator) -> Operator:
        effects = (
            replace(e, updates=tuple(u for u in e.updates if u.function not in unread)) for e in op.all_effects
        )
        return rebuilt(op, op.precondition, effects)

    return Task(replace(domain, operators=tuple(map(stripped, domain.operators))), problem)


class WholeCosts:
    """`task` has each cost as a whole number of `unit`s, at most about `most`: exactly, or else rounded down.

    `known` is the cost of some plan. Steps that cost more than that plan need not be told apart.
    """

    def __init__(self, task: Task, most: int, known: Fraction | None = None) -> None:
        self._original = task
        functions = {op.cost.predicate for op in task.domain.operators if isinstance(op.cost, Atom)}
        table = {f: exact(value) for f, value in task.problem.values.items() if f.predicate in functions}
        costs = {
            *table.values(),
            *(exact(op.cost) for op in task.domain.operators if not isinstance(op.cost, Atom)),
        }
        costs = {cost for cost in costs if cost and (known is None or cost <= known)}
        largest = known or max(costs, default=Fraction(1))
        self.unit = _common_measure(costs)
        self.is_exact = largest / self.unit <= most
        if not self.is_exact:
            self.unit = Fraction(10) ** math.ceil(math.log10(largest) - math.log10(most))
        self._ceiling = largest // self.unit + 1
        operators = tuple(
            op if isinstance(op.cost, Atom) else replace(op, cost=self._whole(exact(op.cost)))
            for op in task.domain.operators
        )
        values = {**task.problem.values, **{f: self._whole(cost) for f, cost in table.items()}}
        self.task = Task(replace(task.domain, operators=operators), replace(task.problem, values=values))

    def _whole(self, cost: Fraction) -> int:
        return min(cost // self.unit, self._ceiling)

    def cost(self, plan: Sequence[Step]) -> Fraction:
        """Before scaling."""
        return sum(self._prices(plan), Fraction())

    def lost(self, plan: Sequence[Step]) -> Fraction:
        """To rounding. If the plan is optimal for `task`, no plan is cheaper by more than this."""
        return sum((price - self._whole(price) * self.unit for price in self._prices(plan)), Fraction())

    def _prices(self, plan: Sequence[Step]) -> list[Fraction]:
        domain = self._original.domain
        values = self._original.problem.values
        costs = (domain.by_name[step.name].bind(step.args).cost for step in plan)
        return [exact(values.get(cost, 0) if isinstance(cost, Atom) else cost) for cost in costs]


def _common_measure(costs: Collection[Fraction]) -> Fraction:
    return Fraction(math.gcd(*(c.numerator for c in costs)) or 1, math.lcm(*(c.denominator for c in costs)))
