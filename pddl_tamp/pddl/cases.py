"""Splits an ADL operator into STRIPS ones: a case for each way that its conditions can turn out."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import count

from pddl_tamp.logic.atoms import EQUALS, Atom, Parameter, alternatives, fresh_name, is_variable
from pddl_tamp.logic.definitions import NeedsObjects
from pddl_tamp.logic.domain import Operator
from pddl_tamp.logic.features import CONDITIONAL_EFFECTS, DISJUNCTION, QUANTIFIED_EFFECTS, QUANTIFIERS
from pddl_tamp.logic.formulas import (
    FALSE,
    TRUE,
    And,
    Condition,
    Effect,
    Exists,
    Forall,
    Not,
    Or,
    Variables,
    bound,
    conjunction,
    conjuncts,
    literals_of,
    negated,
    parts_of,
    renumbered,
    separated,
    substituted,
)

MAX_TRIES = 20_000  # partial cases of one operator

Assumed = Mapping[Atom, bool]


class TooManyCases(Exception):
    """The argument names the feature that multiplies them."""


def strips_cases(operator: Operator) -> list[Operator]:
    """An `exists` becomes further parameters. Raises NeedsObjects at a `forall`, and TooManyCases."""
    if any(effect.variables for effect in operator.effects):
        raise NeedsObjects(QUANTIFIED_EFFECTS)
    effects = [_relaxed(effect) for effect in operator.all_effects]
    cases: dict[Operator, None] = {}
    for extra, required in _ways(operator.precondition, operator.variables):
        for assumed, firing in _outcomes(effects, required):
            base = Operator(operator.name, operator.parameters + extra, cost=operator.cost)
            case = base.extended(
                pre=[atom for atom, true in assumed.items() if true],
                pre_not=[atom for atom, true in assumed.items() if not true],
                add=[atom for effect in firing for atom in effect.add],
                delete=[atom for effect in firing for atom in effect.delete],
            )
            cases[case] = None
            if len(cases) > MAX_TRIES:
                raise TooManyCases(CONDITIONAL_EFFECTS)
    return list(cases)


def _relaxed(effect: Effect) -> Effect:
    """To delete an atom if it holds is just to delete it."""
    needless = set(effect.delete) if len(effect.delete) == 1 and not effect.add else set()
    return replace(effect, condition=conjunction(c for c in conjuncts(effect.condition) if c not in needless))


def _given(condition: Condition, assumed: Assumed) -> Condition:
    def meaning(atom: Atom) -> Condition:
        if atom.predicate == EQUALS and (atom.args[0] == atom.args[1] or not any(map(is_variable, atom.args))):
            return TRUE if atom.args[0] == atom.args[1] else FALSE
        return atom if atom not in assumed else TRUE if assumed[atom] else FALSE

    return substituted(condition, meaning)


def _ways(precondition: Condition, variables: Sequence[str]) -> Iterator[tuple[Variables, Assumed]]:
    """Sets of literals, each of which is enough, with the variables that they need besides the operator's."""
    # Every quantified variable gets a name that nothing free has, so that assumptions cannot be about it.
    todo: list[tuple[Condition, Variables, Assumed]] = [(renumbered(precondition, "? "), (), {})]
    for tries in count():
        if not todo:
            return
        if tries > MAX_TRIES:
            raise TooManyCases(DISJUNCTION)
        condition, extra, assumed = todo.pop()
        if (condition := _given(condition, assumed)) == FALSE:
            continue
        true, false, rest = separated(condition)
        if true or false:
            if set(true).isdisjoint(false):
                todo.append(
                    (And(rest), extra, {**assumed, **dict.fromkeys(true, True), **dict.fromkeys(false, False)})
                )
        elif not rest:
            yield extra, assumed
        elif isinstance(first := rest[0], Or):
            todo += [(And((part, *rest[1:])), extra, assumed) for part in reversed(_exclusive(first))]
        elif isinstance(first, Exists):
            names = {}
            for name, type_ in first.variables:
                names[name] = fresh_name(f"?{alternatives(type_)[0]}", {*variables, *dict(extra)})
                extra += (Parameter(names[name], type_),)
            todo.append((And((bound(first.body, names), *rest[1:])), extra, assumed))
        else:
            raise NeedsObjects(QUANTIFIERS)


def _exclusive(alternatives: Or) -> list[Condition]:
    """The alternatives, each without what the literals before it cover, so that fewer cases overlap."""
    literals = [part for part in alternatives.parts if isinstance(part, Atom | Not)]
    parts = [*literals, *(part for part in alternatives.parts if part not in literals)]
    return [And((part, *map(negated, literals[:number]))) for number, part in enumerate(parts)]


def _outcomes(effects: Sequence[Effect], required: Assumed) -> Iterator[tuple[Assumed, list[Effect]]]:
    """Assumptions that settle which effects fire, one atom at a time; and those that do."""
    if any(isinstance(part, Exists | Forall) for effect in effects for part in parts_of(effect.condition)):
        raise NeedsObjects(QUANTIFIERS)
    todo = [(required, list(effects))]
    while todo:
        assumed, pending = todo.pop()
        pending = [replace(e, condition=c) for e in pending if (c := _given(e.condition, assumed)) != FALSE]
        if atom := next((atom for effect in pending for atom, _ in literals_of(effect.condition)), None):
            todo += [({**assumed, atom: true}, pending) for true in (False, True)]
        else:
            yield assumed, pending
