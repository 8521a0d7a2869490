"""Rewrites of numeric conditions, effects and durations."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from fractions import Fraction
from functools import reduce

from pddl_tamp.logic.atoms import TOTAL_COST, Atom, Parameter, fresh_name, is_variable
from pddl_tamp.logic.domain import DurativeAction, Operator
from pddl_tamp.logic.formulas import (
    DURATION,
    TOTAL_TIME,
    And,
    Arithmetic,
    Compare,
    Condition,
    Effect,
    Expression,
    Update,
    Variables,
    exact,
    functions_of,
)
from pddl_tamp.logic.lifting import Binding
from pddl_tamp.logic.situation import RELATIONS, Situation
from pddl_tamp.logic.task import Task
from pddl_tamp.pddl.rewrites.traversal import Rewrite, Scope, declare, effects_of, with_facts

_BOUNDS = ("=", ">=", ">", "<=", "<")  # in the order in which they are preferred as a fixed duration
_INWARDS = {">": "+", "<": "-"}  # from a strict bound
_STRICT_MARGIN = 0.01  # in the task's unit of time; wide enough to survive a planner's rounding


class Statics:
    """The functions of a task that nothing changes, and their values."""

    def __init__(self, task: Task) -> None:
        changed = {update.function.predicate for effect in effects_of(task) for update in effect.updates}
        self.names = task.domain.functions.keys() - changed - {TOTAL_COST}
        values = {f: exact(value) for f, value in task.problem.values.items() if f.predicate in self.names}
        self.state = Situation(values, task.objects_of, values)  # an atom for each value, to join on

    def cover(self, *expressions: Expression) -> bool:
        """Whether the expressions read only static functions."""
        return all(f.predicate in self.names for expression in expressions for f in functions_of(expression))

    def table(self, expression: Expression, scope: Scope) -> tuple[Variables, dict[tuple[str, ...], Fraction]]:
        """The variables of a static expression, and its value wherever it has one."""
        functions = tuple(functions_of(expression))
        names = dict.fromkeys(term for f in functions for term in f.args if is_variable(term))
        variables = tuple(Parameter(name, scope[name]) for name in names)
        bindings: Iterator[Binding] = self.state.candidates(variables, And(functions))
        values = ((tuple(b[name] for name in names), self.state.value(expression, b)) for b in bindings)
        return variables, {args: value for args, value in values if value is not None}


def has_constant_steps(task: Task) -> bool:
    """Whether every update adds or subtracts an amount that never changes."""
    statics = Statics(task)
    updates = (update for effect in effects_of(task) for update in effect.updates)
    return all(u.operation in ("increase", "decrease") and statics.cover(u.amount) for u in updates)


class _AddsStaticPredicates(Rewrite):
    """A rewrite that introduces static predicates."""

    def __init__(self, task: Task) -> None:
        self.statics = Statics(task)
        self._predicates = dict(task.domain.predicates)
        self._facts: list[Atom] = []

    def tabulated(self, wanted: str, variables: Variables, rows: Iterable[tuple[str, ...]]) -> Atom:
        """An atom over the variables, of a new predicate that holds of exactly these rows."""
        atom = declare(self._predicates, wanted, variables)
        self._facts += [Atom(atom.predicate, row) for row in rows]
        return atom

    def applied(self, task: Task) -> Task:
        return with_facts(super().applied(task), self._predicates, self._facts)


def without_static_comparisons(task: Task) -> Task:
    """A comparison of numbers that never change becomes a static predicate, worked out exactly."""
    return _TabulateComparisons(task).applied(task)


class _TabulateComparisons(_AddsStaticPredicates):
    def condition(self, condition: Condition, scope: Scope) -> Condition:
        if not isinstance(condition, Compare) or not self.statics.cover(condition.left, condition.right):
            return super().condition(condition, scope)
        variables, differences = self.statics.table(Arithmetic("-", (condition.left, condition.right)), scope)
        rows = [args for args, difference in differences.items() if RELATIONS[condition.relation](difference, 0)]
        return self.tabulated("compares", variables, rows)


def with_values_required(task: Task) -> Task:
    """An action applies only where the static functions in its cost, duration and plain updates have values."""
    return _RequireValues(task).applied(task)


class _RequireValues(_AddsStaticPredicates):
    def operator(self, operator: Operator) -> Operator:
        plain = (effect for effect in operator.effects if effect.is_plain)
        return self._requiring(operator, [operator.cost, *(u.amount for effect in plain for u in effect.updates)])

    def durative(self, action: DurativeAction) -> DurativeAction:
        action = super().durative(action)
        return replace(action, start=self._requiring(action.start, [bound.right for bound in action.duration]))

    def _requiring(self, operator: Operator, expressions: list[Expression]) -> Operator:
        for function in dict.fromkeys(f for x in expressions for f in functions_of(x) if self.statics.cover(f)):
            variables, values = self.statics.table(function, dict(operator.parameters))
            operator = operator.extended(pre=[self.tabulated(f"has-{function.predicate}", variables, values)])
        return operator


def with_plain_arithmetic(task: Task) -> Task:
    """The task in the arithmetic that every numeric planner reads.

    Each operation has two operands, no number is negative, scaling becomes assignment, and an effect increases or
    decreases a function only once.
    """
    return _PlainArithmetic().applied(task)


class _PlainArithmetic(Rewrite):
    def expression(self, expression: Expression, scope: Scope) -> Expression:
        if isinstance(expression, Atom):
            return expression
        if not isinstance(expression, Arithmetic):
            return expression if expression >= 0 else Arithmetic("-", (0, -expression))
        operands = [self.expression(operand, scope) for operand in expression.operands]
        if expression.operation == "-" and len(operands) == 1:
            operands.insert(0, 0)
        return reduce(lambda left, right: Arithmetic(expression.operation, (left, right)), operands)

    def effect(self, effect: Effect, scope: Scope) -> Effect:
        updates: list[Update] = []
        places: dict[Atom, int] = {}  # of each function's first increase or decrease
        for update in effect.updates:
            additive = update.operation in ("increase", "decrease")
            place = places.setdefault(update.function, len(updates)) if additive else len(updates)
            if place == len(updates):
                updates.append(update)
            else:
                first = updates[place]
                sign = "+" if first.operation == update.operation else "-"
                updates[place] = replace(first, amount=Arithmetic(sign, (first.amount, update.amount)))
        return super().effect(replace(effect, updates=tuple(updates)), scope)

    def update(self, update: Update, scope: Scope) -> Update:
        function = update.function
        amount = update.amount
        if operation := {"scale-up": "*", "scale-down": "/"}.get(update.operation):
            update = Update("assign", function, Arithmetic(operation, (function, amount)))
        elif update.operation != "assign" and isinstance(amount, int | float) and amount < 0:
            update = Update("decrease" if update.operation == "increase" else "increase", function, -amount)
        return super().update(update, scope)


def with_fixed_durations(task: Task, *, keep_intervals: bool = False) -> Task:
    """Each action lasts as long as one of its bounds, which stands for ?duration. This can lose plans.

    An action that reads ?duration gets a second case for its other bound. With `keep_intervals`, one that does
    not read it, and has just a lower and an upper bound, keeps them.
    """
    actions = []
    for action in task.domain.durative:
        bounds = sorted(action.duration + action.duration_at_end, key=lambda b: _BOUNDS.index(b.relation))
        unbounded = replace(action, duration=(), duration_at_end=())
        reads_duration = _Substitute(DURATION, 0).durative(unbounded) != Rewrite().durative(unbounded)
        is_interval = [bound.relation[0] for bound in bounds] == [">", "<"]
        if is_interval and keep_intervals and not reads_duration:
            actions.append(replace(unbounded, duration=tuple(bounds)))
            continue
        durations = [_duration_at(bound) for bound in bounds if bound.right != 0 or ">" not in bound.relation]
        actions.append(_lasting(unbounded, durations[0] if durations else 1, action.name))
        if is_interval and reads_duration and len(durations) > 1:
            actions.append(_lasting(unbounded, durations[1], fresh_name(f"{action.name}__2", task.domain.actions)))
    return Task(replace(task.domain, durative=tuple(actions)), task.problem)


def _duration_at(bound: Compare) -> Expression:
    inwards = _INWARDS.get(bound.relation)
    return Arithmetic(inwards, (bound.right, _STRICT_MARGIN)) if inwards else bound.right


def _lasting(action: DurativeAction, duration: Expression, name: str) -> DurativeAction:
    action = _Substitute(DURATION, duration).durative(action)
    start = replace(action.start, name=name)
    end = replace(action.end, name=name)
    return replace(action, start=start, end=end, duration=(Compare("=", DURATION, duration),))


def with_real_division(task: Task) -> Task:
    """Both operands of each division are halved, as an engine may round the quotient of two whole numbers."""
    return _HalveOperands().applied(task)


class _HalveOperands(Rewrite):
    def expression(self, expression: Expression, scope: Scope) -> Expression:
        expression = super().expression(expression, scope)
        if isinstance(expression, Arithmetic) and expression.operation == "/":
            return Arithmetic("/", tuple(Arithmetic("*", (0.5, operand)) for operand in expression.operands))
        return expression


class _Substitute(Rewrite):
    def __init__(self, old: Atom, new: Expression) -> None:
        self.old = old
        self.new = new

    def expression(self, expression: Expression, scope: Scope) -> Expression:
        return self.new if expression == self.old else super().expression(expression, scope)


def without_unused_functions(task: Task) -> Task:
    """Drops the functions that no formula mentions, with their values."""
    collector = _CollectFunctions()
    collector.applied(task)
    if task.problem.minimize_cost or any(operator.cost for operator in task.domain.operators):
        collector.used.add(TOTAL_COST)
    functions = {name: ps for name, ps in task.domain.functions.items() if name in collector.used}
    values = {f: value for f, value in task.problem.values.items() if f.predicate in functions}
    return Task(replace(task.domain, functions=functions), replace(task.problem, values=values))


class _CollectFunctions(Rewrite):
    def __init__(self) -> None:
        self.used = {TOTAL_TIME.predicate}

    def function(self, function: Atom, scope: Scope) -> Atom:
        self.used.add(function.predicate)
        return function
