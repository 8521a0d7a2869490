"""Splits an ADL operator into STRIPS ones: a case for each way that its conditions can turn out.

The precondition is brought into disjunctive normal form by a depth-first search, which drops contradictory
branches as it goes. Each disjunct is then split on the atoms in the effects' conditions until it is settled which
effects fire. Plans keep their length, but the cases can be exponentially many (compare Gazen and Knoblock, 1997).
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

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

Assumed = Mapping[Atom, bool]  # the truth values that a case requires


class TooManyCases(Exception):
    """A compilation to STRIPS passes its limit. The argument names the feature that multiplies the cases."""


def strips_cases(operator: Operator) -> list[Operator]:
    """STRIPS operators that together do what this one does. An `exists` in the precondition becomes parameters.

    Raises NeedsObjects at any other quantifier, and TooManyCases.
    """
    if any(effect.variables for effect in operator.effects):
        raise NeedsObjects(QUANTIFIED_EFFECTS)
    effects = [_without_needless_condition(effect) for effect in operator.all_effects]
    cases: dict[Operator, None] = {}
    for extra, required in _sufficient_literals(operator.precondition, operator.variables):
        for assumed, firing in _effect_cases(effects, required):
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


def _without_needless_condition(effect: Effect) -> Effect:
    """(when p (not p)) is just (not p), which needs no split on p."""
    needless = set(effect.delete) if len(effect.delete) == 1 and not effect.add else set()
    return replace(effect, condition=conjunction(c for c in conjuncts(effect.condition) if c not in needless))


def _simplified(condition: Condition, assumed: Assumed) -> Condition:
    """The condition given the assumptions, and given those equalities that need no binding to decide."""

    def meaning(atom: Atom) -> Condition:
        if atom.predicate == EQUALS and (atom.args[0] == atom.args[1] or not any(map(is_variable, atom.args))):
            return TRUE if atom.args[0] == atom.args[1] else FALSE
        if atom in assumed:
            return TRUE if assumed[atom] else FALSE
        return atom

    return substituted(condition, meaning)


def _sufficient_literals(precondition: Condition, variables: Sequence[str]) -> Iterator[tuple[Variables, Assumed]]:
    """The disjuncts of the precondition's normal form, each with the new parameters that it needs."""
    # Every quantified variable gets a name that nothing free has, so that assumptions cannot be about it.
    todo: list[tuple[Condition, Variables, Assumed]] = [(renumbered(precondition, "? "), (), {})]
    tries = 0
    while todo:
        if tries > MAX_TRIES:
            raise TooManyCases(DISJUNCTION)
        tries += 1
        condition, extra, assumed = todo.pop()
        condition = _simplified(condition, assumed)
        if condition == FALSE:
            continue
        true, false, rest = separated(condition)
        if true or false:
            if set(true).isdisjoint(false):
                assumed = {**assumed, **dict.fromkeys(true, True), **dict.fromkeys(false, False)}
                todo.append((And(rest), extra, assumed))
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


def _exclusive(disjunction: Or) -> list[Condition]:
    """The disjuncts, each with the negations of the literals before it, so that fewer cases overlap."""
    literals = [part for part in disjunction.parts if isinstance(part, Atom | Not)]
    parts = [*literals, *(part for part in disjunction.parts if part not in literals)]
    return [And((part, *map(negated, literals[:number]))) for number, part in enumerate(parts)]


def _effect_cases(effects: Sequence[Effect], required: Assumed) -> Iterator[tuple[Assumed, list[Effect]]]:
    """Each extension of `required` that settles which effects fire, with those that do."""
    if any(isinstance(part, Exists | Forall) for effect in effects for part in parts_of(effect.condition)):
        raise NeedsObjects(QUANTIFIERS)
    todo = [(required, list(effects))]
    while todo:
        assumed, pending = todo.pop()
        pending = [replace(e, condition=c) for e in pending if (c := _simplified(e.condition, assumed)) != FALSE]
        atom = next((atom for effect in pending for atom, _ in literals_of(effect.condition)), None)
        if atom:
            todo += [({**assumed, atom: true}, pending) for true in (False, True)]
        else:
            yield assumed, pending
