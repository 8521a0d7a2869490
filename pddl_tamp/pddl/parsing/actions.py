"""Reads actions, durative actions and their effects.

An effect is first flattened into single changes, each with the `forall`s, `when`s and time around it. The changes
with the same surroundings then make one `Effect`.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import groupby

from pddl_tamp.logic.atoms import EQUALS, TOTAL_COST, Atom
from pddl_tamp.logic.domain import DurativeAction, Operator, SpanningEffect
from pddl_tamp.logic.errors import suggestion
from pddl_tamp.logic.features import CONTROL
from pddl_tamp.logic.formulas import (
    DURATION,
    TRUE,
    Compare,
    Condition,
    Effect,
    Forall,
    Not,
    Number,
    Update,
    Variables,
    conjunction,
    exact,
    functions_of,
    inexact,
    separated,
)
from pddl_tamp.pddl.parsing.conditions import ELAPSED, ConditionReader, Scope, scope_of
from pddl_tamp.pddl.parsing.declarations import read_parameters
from pddl_tamp.pddl.parsing.unsupported import unexpected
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
    return _operator(name, parameters, precondition, list(effects.values()), costs=True)


def read_durative_action(reader: ConditionReader, node: Node) -> DurativeAction:
    name, parameters, fields = _header(reader, node, (":duration", ":condition", ":effect", ":control"))
    if ":control" in node:  # any of its formulas may name those parameters
        reader.opaque.note(CONTROL, node, node.index(":control"))
        return DurativeAction(Operator(name, parameters), TRUE, Operator(name, parameters))
    if ":duration" not in node:
        raise reader.source.error(node, f"durative action '{name}' has no :duration")
    scope = scope_of(parameters)
    conditions = _Context(conditions=tuple(_timed_conditions(reader, fields[":condition"], scope)))
    effects: dict[str | None, list[Effect]] = {START: [], END: []}
    spanning = []
    for context, effect in _grouped(_changes(reader, fields[":effect"], scope, _Context(time=None))).items():
        if all(when == context.time for when, _ in context.conditions):
            effects[context.time].append(effect)
        elif context.time == END:
            spanning.append(SpanningEffect(context.condition(START), context.condition(THROUGHOUT), effect))
        else:
            raise reader.source.error(fields[":effect"], "an effect at start cannot depend on a later condition")
    bounds = list(_duration_bounds(reader, fields[":duration"], scope, START))
    return DurativeAction(
        start=_operator(name, parameters, conditions.condition(START), effects[START], costs=False),
        invariant=conditions.condition(THROUGHOUT),
        end=_operator(name, parameters, conditions.condition(END), effects[END], costs=False),
        duration=tuple(bound for when, bound in bounds if when == START),
        duration_at_end=tuple(bound for when, bound in bounds if when == END),
        spanning=tuple(spanning),
    )


def changed_atom(reader: ConditionReader, node: Node, scope: Scope) -> Atom | Not:
    """A literal in an effect or in the initial state, where equality and derived predicates are not allowed."""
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
    """An action's name, its parameters, and the value of each of `keys`, which is an empty node if left out."""
    source = reader.source
    keys = (":parameters", *keys)
    name = source.name_at(node, 1, "the action's name")
    fields: dict[str, Node] = {}
    for index in range(2, len(node), 2):
        key = source.word(node, index, " or ".join(keys))
        if key not in keys:
            message = f"unknown part of an action '{key}'{suggestion(key, keys)}"
            raise unexpected(source, node, key, message, index)
        if key in fields:
            raise source.error(node, f"action '{name}' has {key} twice", index)
        fields[key] = source.list_at(node, index + 1, f"the value of {key}")
    fields = {key: fields.get(key, Node()) for key in keys}
    return name, read_parameters(source, fields[":parameters"], 0, reader.domain.types), fields


def _operator(
    name: str, parameters: Variables, pre: Condition, effects: Sequence[Effect], *, costs: bool
) -> Operator:
    """The STRIPS part goes into the operator's own fields, and with `costs`, so does a plain action cost."""
    plain = next((e for e in effects if e.is_plain), Effect())
    others = [effect for effect in effects if effect is not plain]
    updates = plain.updates
    cost_updates = [u for u in updates if u.function.predicate == TOTAL_COST]
    cost = _action_cost(cost_updates) if costs else None
    if cost is not None:
        updates = tuple(u for u in updates if u not in cost_updates)
    if updates:
        others.insert(0, Effect(updates=updates))
    true, false, conditions = separated(pre)
    return Operator(name, parameters, true, false, plain.add, plain.delete, cost or 0, conditions, tuple(others))


def _action_cost(cost_updates: Sequence[Update]) -> float | Atom | None:
    """The one function, or the sum of the numbers, by which total-cost rises. None for anything else."""
    amounts = [update.amount for update in cost_updates if update.operation == "increase"]
    numbers = [exact(amount) for amount in amounts if isinstance(amount, Number)]
    if len(numbers) == len(cost_updates):
        return inexact(sum(numbers, Fraction()))
    if (
        len(cost_updates) == len(amounts) == 1
        and isinstance(amounts[0], Atom)
        and amounts[0].predicate != TOTAL_COST
    ):
        return amounts[0]
    return None


def _grouped(changes: Iterator[tuple[_Context, Change]]) -> dict[_Context, Effect]:
    """One effect for each context, with all the changes in it."""
    groups: dict[_Context, list[Change]] = {}
    for context, run in groupby(changes, key=lambda pair: pair[0]):  # a context is hashed once a run, not a change
        groups.setdefault(context, []).extend(change for _, change in run)
    return {
        context: Effect(
            context.variables,
            context.condition(context.time or START),
            tuple(dict.fromkeys(change for change in group if isinstance(change, Atom))),
            tuple(dict.fromkeys(change.atom for change in group if isinstance(change, Not))),
            tuple(change for change in group if isinstance(change, Update)),
        )
        for context, group in groups.items()
    }


def _changes(
    reader: ConditionReader, node: Node, scope: Scope, context: _Context
) -> Iterator[tuple[_Context, Change]]:
    """Each literal and numeric update in an effect, with its context."""
    head = reader.connective(node)
    if not node or head == "and":
        for part in reader.operands(node, "an effect"):
            yield from _changes(reader, part, scope, context)
    elif head == "forall":
        variables, inner = reader.quantifier(node, scope)
        wider = replace(context, variables=context.variables + variables)
        yield from _changes(reader, reader.last(node, 2), inner, wider)
    elif head == "when":
        premise = reader.source.list_at(node, 1, "a condition")
        if context.time is None:
            conditions = list(_timed_conditions(reader, premise, scope))
        else:
            conditions = [(context.time, reader.condition(premise, scope))]
        added = tuple((when, condition) for when, condition in conditions if condition != TRUE)
        narrower = replace(context, conditions=context.conditions + added)
        yield from _changes(reader, reader.last(node, 2), scope, narrower)
    elif context.time is None and head in UPDATES and _mentions(node, ELAPSED.predicate):
        _update(reader, node, scope)  # which notes a continuous effect
    elif context.time is None:
        time = _time_specifier(node)
        if time not in (START, END):
            message = "expected (at start ...) or (at end ...)"
            raise unexpected(reader.source, node, head, message)
        yield from _changes(reader, reader.last(node, 2), scope, replace(context, time=time))
    elif head in UPDATES:
        yield context, _update(reader, node, scope)
    else:
        yield context, changed_atom(reader, node, scope)


def _mentions(node: Node, word: str) -> bool:
    return any(_mentions(item, word) if isinstance(item, Node) else item == word for item in node)


def _update(reader: ConditionReader, node: Node, scope: Scope) -> Update:
    if len(node) != 3:
        raise reader.source.error(node, f"'{node.head}' takes a function and an amount")
    function = reader.function(node, 1, scope)
    amount = reader.expression(node, 2, scope)
    if function == DURATION:
        raise reader.source.error(node, "an effect cannot change ?duration", 1)
    is_cost = node.head == "increase" and function.predicate == TOTAL_COST
    if is_cost and isinstance(amount, Number) and amount < 0:
        raise reader.source.error(node, f"a cost must be a function or a number from 0 up, not '{amount}'", 2)
    return Update(node.head, function, amount)


def _time_specifier(node: Node) -> str | None:
    """START, THROUGHOUT or END if the node begins that way, and otherwise None."""
    words = f"{node.head} {node[1]}" if len(node) > 2 and isinstance(node[1], str) else ""
    return words if words in (START, THROUGHOUT, END) and isinstance(node[2], Node) else None


def _timed_conditions(reader: ConditionReader, node: Node, scope: Scope) -> Iterator[tuple[str, Condition]]:
    """The conjuncts of a durative action's condition, each with its time."""
    if not node or node.head == "and":
        for part in reader.operands(node, "a condition"):
            yield from _timed_conditions(reader, part, scope)
    elif node.head == "forall":
        variables, inner = reader.quantifier(node, scope)
        for when, condition in _timed_conditions(reader, reader.last(node, 2), inner):
            yield when, Forall(variables, condition) if variables else condition
    elif node.head == "preference":
        list(_timed_conditions(reader, reader.preferred(node), scope))
    elif time := _time_specifier(node):
        yield time, reader.condition(reader.last(node, 2), scope)
    else:
        message = "expected (at start ...), (over all ...) or (at end ...)"
        raise unexpected(reader.source, node, node.head, message)


def _duration_bounds(
    reader: ConditionReader, node: Node, scope: Scope, time: str
) -> Iterator[tuple[str, Compare]]:
    """The bounds in a :duration, with ?duration on the left, each with the time at which it is evaluated."""
    if not node or node.head == "and":
        for part in reader.operands(node, "a bound on ?duration"):
            yield from _duration_bounds(reader, part, scope, time)
    elif (when := _time_specifier(node)) in (START, END):
        yield from _duration_bounds(reader, reader.last(node, 2), scope, when)
    elif node.head in _MIRRORED and len(node) == 3 and DURATION.predicate in node[1:]:
        relation, other = (node.head, 2) if node[1] == DURATION.predicate else (_MIRRORED[node.head], 1)
        amount = reader.expression(node, other, scope)
        if DURATION in functions_of(amount):
            raise reader.source.error(node, "?duration cannot be bounded by itself")
        yield time, Compare(relation, DURATION, amount)
    else:
        raise reader.source.error(node, "expected a duration such as (= ?duration 5)")
