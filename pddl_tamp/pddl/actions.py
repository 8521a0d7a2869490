"""Reads actions, durative actions and their effects."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import groupby

from pddl_tamp.logic.atoms import EQUALS, TOTAL_COST, Atom
from pddl_tamp.logic.domain import DurativeAction, Operator, SpanningEffect
from pddl_tamp.logic.errors import suggestion
from pddl_tamp.logic.formulas import (
    DURATION,
    TRUE,
    Compare,
    Condition,
    Effect,
    Forall,
    Not,
    Update,
    Variables,
    conjunction,
    exact,
    functions_of,
    inexact,
    separated,
)
from pddl_tamp.pddl.conditions import ConditionReader, Scope, scope_of
from pddl_tamp.pddl.declarations import read_parameters
from pddl_tamp.pddl.refusals import refusal
from pddl_tamp.pddl.syntax import Node

UPDATES = ("assign", "increase", "decrease", "scale-up", "scale-down")
START = "at start"
THROUGHOUT = "over all"
END = "at end"

_MIRRORED = {"<": ">", "<=": ">=", "=": "=", ">=": "<=", ">": "<"}


@dataclass(frozen=True)
class _Context:
    """What surrounds an effect: quantifiers, conditions by the time at which they are read, and its own time."""

    variables: Variables = ()
    conditions: tuple[tuple[str, Condition], ...] = ()
    time: str | None = START  # None until a durative action has said

    def condition(self, time: str) -> Condition:
        return conjunction(condition for when, condition in self.conditions if when == time)


Change = Atom | Not | Update


def read_action(reader: ConditionReader, node: Node) -> Operator:
    name, parameters, fields = _header(reader, node, (":precondition", ":effect"))
    scope = scope_of(parameters)
    precondition = reader.condition(fields[":precondition"], scope)
    effects = _grouped(_changes(reader, fields[":effect"], scope, _Context()))
    return _operator(name, parameters, precondition, [effect for _, effect in effects], costs=True)


def read_durative_action(reader: ConditionReader, node: Node) -> DurativeAction:
    name, parameters, fields = _header(reader, node, (":duration", ":condition", ":effect"))
    if ":duration" not in node:
        raise reader.source.error(node, f"durative action '{name}' has no :duration")
    scope = scope_of(parameters)
    conditions = _Context(conditions=tuple(_timed_conditions(reader, fields[":condition"], scope)))
    effects: dict[str | None, list[Effect]] = {START: [], END: []}
    spanning = []
    for context, effect in _grouped(_changes(reader, fields[":effect"], scope, _Context(time=None))):
        if all(when == context.time for when, _ in context.conditions):
            effects[context.time].append(effect)
        elif context.time == END:
            spanning.append(SpanningEffect(context.condition(START), context.condition(THROUGHOUT), effect))
        else:
            raise reader.source.error(fields[":effect"], "an effect at start cannot depend on a later condition")
    bounds = list(_duration(reader, fields[":duration"], scope, START))
    start, end = (
        _operator(name, parameters, conditions.condition(t), effects[t], costs=False) for t in (START, END)
    )
    first, last = (tuple(compare for when, compare in bounds if when == time) for time in (START, END))
    return DurativeAction(start, conditions.condition(THROUGHOUT), end, first, last, tuple(spanning))


def changed_atom(reader: ConditionReader, node: Node, scope: Scope) -> Atom | Not:
    """A literal that something makes true."""
    literal = reader.last(node, 1) if reader.connective(node) == "not" else node
    if literal.head == EQUALS:
        raise reader.source.error(literal, "an effect cannot change equality")
    if literal.head in reader.domain.derived:
        raise reader.source.error(
            literal, f"'{literal.head}' is a derived predicate, so only its axioms can set it"
        )
    atom = reader.atom(literal, scope)
    return atom if literal is node else Not(atom)


def _header(reader: ConditionReader, node: Node, keys: tuple[str, ...]) -> tuple[str, Variables, dict[str, Node]]:
    source = reader.source
    keys = (":parameters", *keys)
    name = source.name_at(node, 1, "the action's name")
    fields: dict[str, Node] = {}
    for index in range(2, len(node), 2):
        key = source.word(node, index, " or ".join(keys))
        if key not in keys:
            message = f"unknown part of an action '{key}'{suggestion(key, keys)}"
            raise refusal(source, node, key, index) or source.error(node, message, index)
        if key in fields:
            raise source.error(node, f"action '{name}' has {key} twice", index)
        fields[key] = source.list_at(node, index + 1, f"the value of {key}")
    fields = {key: fields.get(key, Node()) for key in keys}
    return name, read_parameters(source, fields[":parameters"], 0, reader.domain.types), fields


def _operator(
    name: str, parameters: Variables, pre: Condition, effects: Sequence[Effect], *, costs: bool
) -> Operator:
    """The STRIPS part goes into the operator's own fields, and with `costs`, so does a plain action cost."""
    plain = next((e for e in effects if not e.variables and e.condition == TRUE), Effect())
    others = [effect for effect in effects if effect is not plain]
    updates = plain.updates
    charges = [u for u in updates if u.function.predicate == TOTAL_COST]
    cost: float | Atom = 0
    if costs and (price := _price(charges)) is not None:
        cost = price
        updates = tuple(u for u in updates if u not in charges)
    others = [Effect(updates=updates), *others] if updates else others
    true, false, conditions = separated(pre)
    return Operator(name, parameters, true, false, plain.add, plain.delete, cost, conditions, tuple(others))


def _price(charges: Sequence[Update]) -> float | Atom | None:
    """The one function, or the sum of the numbers, by which total-cost rises. None for anything else."""
    amounts = [charge.amount for charge in charges if charge.operation == "increase"]
    numbers = [exact(amount) for amount in amounts if isinstance(amount, int | float)]
    if len(numbers) == len(charges):
        return inexact(sum(numbers, Fraction()))
    if len(charges) == len(amounts) == 1 and isinstance(amounts[0], Atom) and amounts[0].predicate != TOTAL_COST:
        return amounts[0]
    return None


def _grouped(changes: Iterator[tuple[_Context, Change]]) -> list[tuple[_Context, Effect]]:
    groups: dict[_Context, list[Change]] = {}
    for context, run in groupby(changes, key=lambda pair: pair[0]):
        groups.setdefault(context, []).extend(change for _, change in run)
    return [
        (
            context,
            Effect(
                context.variables,
                context.condition(context.time or START),
                tuple(dict.fromkeys(change for change in group if isinstance(change, Atom))),
                tuple(dict.fromkeys(change.atom for change in group if isinstance(change, Not))),
                tuple(change for change in group if isinstance(change, Update)),
            ),
        )
        for context, group in groups.items()
    ]


def _changes(
    reader: ConditionReader, node: Node, scope: Scope, context: _Context
) -> Iterator[tuple[_Context, Change]]:
    head = reader.connective(node)
    if not node or head == "and":
        for part in reader.operands(node, "an effect"):
            yield from _changes(reader, part, scope, context)
    elif head == "forall":
        variables, inner = reader.widened(node, scope)
        wider = replace(context, variables=context.variables + variables)
        yield from _changes(reader, reader.last(node, 2), inner, wider)
    elif head == "when":
        premise = reader.source.list_at(node, 1, "a condition")
        if context.time is None:
            conditions = list(_timed_conditions(reader, premise, scope))
        else:
            conditions = [(context.time, reader.condition(premise, scope))]
        narrower = replace(context, conditions=(*context.conditions, *(c for c in conditions if c[1] != TRUE)))
        yield from _changes(reader, reader.last(node, 2), scope, narrower)
    elif context.time is None:
        if (time := _time(node)) not in (START, END):
            if head in UPDATES:
                _update(reader, node, scope)  # names a continuous effect for what it is
            message = "expected (at start ...) or (at end ...)"
            raise refusal(reader.source, node, head) or reader.source.error(node, message)
        yield from _changes(reader, reader.last(node, 2), scope, replace(context, time=time))
    else:
        yield context, _update(reader, node, scope) if head in UPDATES else changed_atom(reader, node, scope)


def _update(reader: ConditionReader, node: Node, scope: Scope) -> Update:
    if len(node) != 3:
        raise reader.source.error(node, f"'{node.head}' takes a function and an amount")
    function = reader.function(node, 1, scope)
    amount = reader.expression(node, 2, scope)
    if function == DURATION:
        raise reader.source.error(node, "an effect cannot change ?duration", 1)
    if (
        (node.head, function.predicate) == ("increase", TOTAL_COST)
        and isinstance(amount, int | float)
        and amount < 0
    ):
        raise reader.source.error(node, f"a cost must be a function or a number from 0 up, not '{amount}'", 2)
    return Update(node.head, function, amount)


def _time(node: Node) -> str | None:
    words = f"{node.head} {node[1]}" if len(node) > 2 and isinstance(node[1], str) else ""
    return words if words in (START, THROUGHOUT, END) and isinstance(node[2], Node) else None


def _timed_conditions(reader: ConditionReader, node: Node, scope: Scope) -> Iterator[tuple[str, Condition]]:
    if not node or node.head == "and":
        for part in reader.operands(node, "a condition"):
            yield from _timed_conditions(reader, part, scope)
    elif node.head == "forall":
        variables, inner = reader.widened(node, scope)
        for when, condition in _timed_conditions(reader, reader.last(node, 2), inner):
            yield when, Forall(variables, condition) if variables else condition
    elif time := _time(node):
        yield time, reader.condition(reader.last(node, 2), scope)
    else:
        message = "expected (at start ...), (over all ...) or (at end ...)"
        raise refusal(reader.source, node, node.head) or reader.source.error(node, message)


def _duration(reader: ConditionReader, node: Node, scope: Scope, time: str) -> Iterator[tuple[str, Compare]]:
    if not node or node.head == "and":
        for part in reader.operands(node, "a bound on ?duration"):
            yield from _duration(reader, part, scope, time)
    elif (when := _time(node)) in (START, END):
        yield from _duration(reader, reader.last(node, 2), scope, when)
    elif node.head in _MIRRORED and len(node) == 3 and DURATION.predicate in node[1:]:
        relation, other = (node.head, 2) if node[1] == DURATION.predicate else (_MIRRORED[node.head], 1)
        amount = reader.expression(node, other, scope)
        if DURATION in functions_of(amount):
            raise reader.source.error(node, "?duration cannot be bounded by itself")
        yield time, Compare(relation, DURATION, amount)
    else:
        raise reader.source.error(node, "expected a duration such as (= ?duration 5)")
