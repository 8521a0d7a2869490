"""Metrics as action costs, and action costs as whole numbers."""

import math
from collections.abc import Collection, Sequence
from dataclasses import replace
from fractions import Fraction

from pddl_tamp.logic.atoms import TOTAL_COST, Atom, Step, fresh_name
from pddl_tamp.logic.domain import Operator
from pddl_tamp.logic.formulas import (
    TOTAL_TIME,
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
from pddl_tamp.pddl.rewrites.traversal import Rewrite, Scope, declare, effects_of, rebuilt

_SIGNS = {"increase": 1, "decrease": -1}


def with_cost_as_fluent(task: Task) -> Task:
    """total-cost becomes a function like any other, which effects raise and the metric may read."""
    if TOTAL_COST not in task.domain.functions:
        return task
    spent = Atom(fresh_name("spent", task.domain.functions))
    task = _CostAsFluent(spent).applied(task)
    functions = {spent.predicate if name == TOTAL_COST else name: ps for name, ps in task.domain.functions.items()}
    values = dict(task.problem.values)
    values[spent] = values.pop(Atom(TOTAL_COST), 0)
    metric = Metric(True, spent) if task.problem.minimize_cost else task.problem.metric
    problem = replace(task.problem, values=values, metric=metric, minimize_cost=False)
    return Task(replace(task.domain, functions=functions), problem)


class _CostAsFluent(Rewrite):
    def __init__(self, spent: Atom) -> None:
        self.spent = spent

    def function(self, function: Atom, scope: Scope) -> Atom:
        return self.spent if function.predicate == TOTAL_COST else function

    def operator(self, operator: Operator) -> Operator:
        charge = Effect(updates=(Update("increase", self.spent, operator.cost),) if operator.cost else ())
        return super().operator(replace(operator, cost=0, effects=(*operator.effects, charge)))


def with_metric_as_costs(task: Task) -> Task:
    """The task with its metric as action costs, if each step worsens the metric by a fixed amount.

    The metric must be linear in functions without arguments, and operators must only increase or decrease those,
    unconditionally and by static amounts. An operator's cost is then the weighted sum of its changes, plus the
    weight of total-time; it is tabulated as a new static function. With any other metric the task stays as it is.
    It must have no total-cost.
    """
    metric = task.problem.metric
    statics = Statics(task)
    if not metric or task.domain.durative or task.problem.timed:
        return task
    weights = _weights(metric.expression, statics)
    if weights is None or any(f.args for f in weights):
        return task
    functions = {**task.domain.functions, TOTAL_COST: ()}
    values = dict(task.problem.values)
    operators = []
    for operator in task.domain.operators:
        terms: list[Expression] = [0, _as_expression(weights.get(TOTAL_TIME, Fraction()))]
        for effect in operator.effects:
            for update in (u for u in effect.updates if u.function in weights):
                fixed = effect.is_plain and statics.cover(update.amount)
                if not fixed or update.operation not in _SIGNS:
                    return task
                weight = _as_expression(weights[update.function] * _SIGNS[update.operation])
                terms.append(Arithmetic("*", (weight, update.amount)))
        change = Arithmetic("*", (1 if metric.minimize else -1, Arithmetic("+", tuple(terms))))
        variables, costs = statics.table(change, dict(operator.parameters))
        if any(cost < 0 for cost in costs.values()):
            return task
        function = declare(functions, f"cost-of-{operator.name}", variables)
        values |= {Atom(function.predicate, args): inexact(cost) for args, cost in costs.items()}
        operators.append(replace(operator, cost=function))
    domain = replace(task.domain, functions=functions, operators=tuple(operators))
    return Task(domain, replace(task.problem, values=values, metric=None, minimize_cost=True))


def _as_expression(value: Fraction) -> Expression:
    """A fraction as a quotient, which keeps it exact."""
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
        if operation == "/" and place > 0:
            return None
        subtracted = operation == "-" and (place > 0 or len(operands) == 1)
        factor: Fraction | None = Fraction(-1 if subtracted else 1)
        if operation in "*/":  # the other operands have a value only if they are static
            factor = statics.state.value(Arithmetic(operation, (*operands[:place], 1, *operands[place + 1 :])))
        if factor is None or (inner := _weights(operand, statics)) is None:
            return None
        for function, weight in inner.items():
            total[function] = total.get(function, 0) + factor * weight
    return total


def without_unread_updates(task: Task) -> Task:
    """Drops the updates of functions without arguments that no condition, duration, metric or update reads."""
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
    """Scales action costs to whole numbers, for planners that take no others.

    In `task`, each cost is a whole number of `unit`s, and at most about `most`. The unit is the costs' greatest
    common divisor if that keeps them small enough (`is_exact`). Otherwise it is a power of ten, and costs are
    rounded down.

    `known` is the cost of some plan. Steps that cost more than that are in no better plan, so they all get one
    cost just above it, which allows a finer unit.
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
        self.unit = _greatest_common_divisor(costs)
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
        """The plan's cost in the original task."""
        return sum(self._step_costs(plan), Fraction())

    def lost(self, plan: Sequence[Step]) -> Fraction:
        """The cost that rounding hides. If the plan is optimal for `task`, none is cheaper by more than this."""
        return sum((cost - self._whole(cost) * self.unit for cost in self._step_costs(plan)), Fraction())

    def _step_costs(self, plan: Sequence[Step]) -> list[Fraction]:
        domain = self._original.domain
        values = self._original.problem.values
        costs = (domain.by_name[step.name].bind(step.args).cost for step in plan)
        return [exact(values.get(cost, 0) if isinstance(cost, Atom) else cost) for cost in costs]


def _greatest_common_divisor(costs: Collection[Fraction]) -> Fraction:
    return Fraction(math.gcd(*(c.numerator for c in costs)) or 1, math.lcm(*(c.denominator for c in costs)))
