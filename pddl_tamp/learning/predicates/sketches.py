"""Quick operators for a set of predicates, and how badly they foretell what the tries did."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from pddl_tamp.learning.macros.composition import Call
from pddl_tamp.learning.model import Model
from pddl_tamp.learning.predicates.steps import Shape
from pddl_tamp.learning.predicates.table import Candidate
from pddl_tamp.logic.atoms import EQUALS, Atom, Parameter
from pddl_tamp.logic.domain import Domain, Operator

OPERATOR, PREDICATE, SIZE = 6.0, 8.0, 3.0  # what each costs to describe, in nats


class Literal(NamedTuple):
    predicate: Candidate
    slots: tuple[int, ...]
    positive: bool
    cases: int  # in which it held


def description_length(
    shapes: Sequence[Shape], predicates: Sequence[Candidate], conditions: Sequence[Candidate] = ()
) -> float:
    """Of the predicates, of an operator for each outcome, and of whether it came about where all held that
    always held before it. Only probes count there, since a demonstration's outcomes show what it was after.

    `conditions` are further predicates, whose effects are left out.
    """
    length = sum(PREDICATE + SIZE * predicate.size for predicate in predicates)
    for shape in shapes:
        sides = [
            side
            for p in (*predicates, *conditions)
            for atom in shape.lifted(p)
            for side in (atom.true, atom.false)
        ]
        for outcome in shape.outcomes(predicates):
            met = shape.probed
            for side in sides:
                if side & outcome == outcome:
                    met &= side
            worked = (outcome & met).bit_count()
            tried = met.bit_count()
            length += OPERATOR + sum(
                count * math.log(tried / count) for count in (worked, tried - worked) if count
            )
    return length


def needed_literals(shape: Shape, outcome: int, predicates: Sequence[Candidate]) -> list[Literal]:
    """Of those that always held before an outcome, enough to rule out as many cases as all of them do."""
    always = [
        Literal(predicate, atom.slots, positive, side)
        for predicate in predicates
        for atom in shape.lifted(predicate)
        for positive, side in ((True, atom.true), (False, atom.false))
        if side & outcome == outcome
    ]
    needed = []
    met = shape.cases
    while always and met & ~(best := min(always, key=lambda one: (met & one.cases).bit_count())).cases:
        needed.append(best)
        met &= best.cases
    return needed


def sketched_model(shapes: Sequence[Shape], names: Mapping[Candidate, str], signature: Domain) -> Model:
    """`signature` declares the predicates, under these names."""
    operators = list[Operator]()
    actions = {}
    for shape in shapes:
        for operator in _operators(shape, names, signature):
            name = f"{shape.action}-{len(operators)}"
            operators.append(replace(operator, name=name))
            actions[name] = Call(shape.action, tuple(range(len(shape.slots) - len(shape.further))))
    return Model(replace(signature, operators=tuple(operators)), actions)


def _operators(shape: Shape, names: Mapping[Candidate, str], signature: Domain) -> Iterator[Operator]:
    types = [*(parameter.type for parameter in signature.by_name[shape.action].parameters), *shape.further]
    variables = [f"?x{number}" for number in range(len(types))]
    distinct = [
        Atom(EQUALS, (a, b))
        for i, a in enumerate(variables)
        for b in variables[max(i + 1, len(types) - len(shape.further)) :]
    ]

    def atom(predicate: Candidate, slots: Sequence[int]) -> Atom:
        return Atom(names[predicate], tuple(variables[slot] for slot in slots))

    lifted = [(atom(predicate, one.slots), one) for predicate in names for one in shape.lifted(predicate)]
    for outcome in shape.outcomes(list(names)):
        add = tuple(a for a, one in lifted if one.added & outcome)
        delete = tuple(a for a, one in lifted if one.deleted & outcome)
        if add or delete:
            yield Operator(
                shape.action,
                tuple(map(Parameter, variables, types)),
                pre=tuple(a for a, one in lifted if one.true & outcome == outcome),
                pre_not=(*(a for a, one in lifted if one.false & outcome == outcome), *distinct),
                add=add,
                delete=delete,
            )
