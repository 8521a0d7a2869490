"""The conditions that a lab's rule may be, each with how likely it is to be one before any evidence.

They speak of the object `?o`, and of the site or spot `?p` where it is put. The short ones are the user's
predicates and their negations, and that the site is clear. The long ones are far more, so each is less likely.
"""

from collections.abc import Collection, Iterator, Sequence
from itertools import permutations, product
from typing import NamedTuple

from pddl_tamp.logic.atoms import EQUALS, Atom, Parameter
from pddl_tamp.logic.domain import Domain
from pddl_tamp.logic.formulas import Condition, Forall, Not, bound, disjunction, negated
from pddl_tamp.scenes.manipulation.symbolic.operators import FIXTURE, MOVABLE, REGION, SITE, SPOT

THING = "?o"
PLACE = "?p"
_OTHER = Parameter("?other", MOVABLE)

# Prior odds. A condition becomes a rule if luck would have kept to it less often than this.
_POSITIVE = 0.3  # a lab states a fact because it matters
_NEGATIVE = 0.05  # most things that never happen are not forbidden
_FOR_ONE_KIND = 0.25  # times those, for a condition on only one kind of site
_LONG = 0.05  # shared among all the long conditions


class Candidate(NamedTuple):
    condition: Condition
    odds: float
    is_short: bool = True  # whether it is worth reporting even if it is no rule
    kind: str = SITE  # of the sites that it speaks of


def nothing_on(term: str) -> Condition:
    return Forall((_OTHER,), Not(Atom("on", (_OTHER.name, term))))


def on_picking(domain: Domain, predicates: Collection[str]) -> list[Candidate]:
    return _short(_literals(domain, predicates, {THING: MOVABLE}))


def on_spots(domain: Domain, predicates: Collection[str]) -> list[Candidate]:
    return _on_pairs(domain, predicates, SPOT, [], [])


def on_sites(domain: Domain, predicates: Collection[str]) -> list[Candidate]:
    """Among the long ones: what may share a site with the object, as in "never beside what it reacts with"."""
    other = {_OTHER.name: MOVABLE}
    beside = Not(Atom("on", (_OTHER.name, PLACE)))
    company = _literals(domain, predicates, {THING: MOVABLE} | other) + _literals(domain, predicates, other)
    shared = [Forall((_OTHER,), disjunction([beside, literal])) for literal in company]
    found = _on_pairs(domain, predicates, SITE, [nothing_on(PLACE)], shared)
    return found + [one for short in found if short.is_short for one in _for_each_kind(short)]


def _on_pairs(
    domain: Domain, predicates: Collection[str], type_: str, short: Sequence[Condition], long: Sequence[Condition]
) -> list[Candidate]:
    """The long ones are implications, such as "what is heavy never goes on what is fragile"."""
    of_thing = _literals(domain, predicates, {THING: MOVABLE})
    of_place = _literals(domain, predicates, {PLACE: type_})
    of_both = [*_literals(domain, predicates, {THING: MOVABLE, PLACE: type_}), *short]
    clauses = [*product(of_thing, of_place), *product(of_thing + of_place, of_both)]
    long = [*map(disjunction, clauses), *long]
    return _short([*of_both, *of_place]) + [Candidate(one, _LONG / len(long), False) for one in long]


def _short(conditions: Sequence[Condition]) -> list[Candidate]:
    return [Candidate(one, _NEGATIVE if isinstance(one, Not) else _POSITIVE) for one in conditions]


def _for_each_kind(candidate: Candidate) -> Iterator[Candidate]:
    """The condition if the site is of some kind. So a block's top must be clear, though the table need not be."""
    for kind in (MOVABLE, REGION, FIXTURE):
        site = Parameter(f"?{kind}", kind)
        body = disjunction([Not(Atom(EQUALS, (site.name, PLACE))), bound(candidate.condition, {PLACE: site.name})])
        yield Candidate(Forall((site,), body), candidate.odds * _FOR_ONE_KIND, False, kind)


def _literals(domain: Domain, predicates: Collection[str], terms: dict[str, str]) -> list[Condition]:
    """The well-typed atoms that have each of the terms once, and then their negations."""
    atoms = [
        Atom(name, args)
        for name in sorted(predicates)
        if len(domain.predicates[name]) == len(terms)
        for args in permutations(terms)
        if all(domain.overlap(terms[arg], own.type) for arg, own in zip(args, domain.predicates[name]))
    ]
    return [*atoms, *map(negated, atoms)]
