"""The conditions that a lab's rule may be, each with how likely it is to be one before any evidence.

They speak of the object `?o`, and of the site or spot `?p` where it is put. The short ones are the user's
predicates and their negations, and that the site is clear. The long ones are far more, so each is less likely.
"""

from collections.abc import Collection, Iterator, Sequence
from itertools import permutations, product
from typing import NamedTuple

from pddl_tamp.logic.atoms import EQUALS, Atom, Parameter
from pddl_tamp.logic.domain import Domain
from pddl_tamp.logic.formulas import Condition, Forall, Not, bound, conjunction, disjunction, negated
from pddl_tamp.scenes.manipulation.symbolic.operators import FIXTURE, MOVABLE, REGION, SITE, SPOT

THING = "?o"
PLACE = "?p"
_OTHER = Parameter("?other", MOVABLE)

# Prior odds. A condition becomes a rule if luck would have kept to it less often than this.
_RELATION = 0.9  # a fact that joins an object with a place was most likely stated as a rule
_POSITIVE = 0.3
_NEGATIVE = 0.15  # most things that never happen are not forbidden
_FOR_ONE_KIND = 0.07  # for a condition on only one kind of site
_LONG = 0.05  # shared among the long conditions of one form


class Candidate(NamedTuple):
    condition: Condition
    odds: float
    is_short: bool = True  # whether it is worth reporting even if it is no rule
    kind: str = SITE  # of the sites that it speaks of


def nothing_on(term: str) -> Condition:
    return Forall((_OTHER,), Not(Atom("on", (_OTHER.name, term))))


def beneath(rule: Candidate, action: str) -> Iterator[Condition]:
    """A rule on sites, as asked of what lies beneath the region of a `place` or the spot of a `place-at`."""
    site = Parameter("?beneath", SITE)
    spot = Parameter("?lower", SPOT)
    holds = bound(rule.condition, {PLACE: site.name})
    if action == "place":
        if rule.kind in (SITE, FIXTURE):
            yield Forall((site,), disjunction([Not(Atom("part-of", (PLACE, site.name))), holds]))
        return
    if rule.kind != MOVABLE:
        yield Forall((site,), disjunction([Not(Atom("lies-on", (PLACE, site.name))), holds]))
    if rule.kind in (SITE, MOVABLE):
        stacked = Atom("lies-over", (PLACE, spot.name)), Atom("at", (site.name, spot.name))
        yield Forall((spot, site._replace(type=MOVABLE)), disjunction([*map(Not, stacked), holds]))


class Candidates:
    """`facts` has the types of the arguments of each atom of the user's that is ever true."""

    def __init__(self, domain: Domain, facts: Collection[Atom]) -> None:
        self._domain = domain
        self._facts = facts

    def of(self, action: str) -> list[Candidate]:
        if action == "pick":
            return _short(self._literals({THING: MOVABLE}))
        if action == "place-at":
            return self._on_pairs(SPOT, [], [])
        # What may share a site with the object, as in "never beside what it reacts with".
        other = {_OTHER.name: MOVABLE}
        beside = Not(Atom("on", (_OTHER.name, PLACE)))
        company = self._literals({THING: MOVABLE} | other) + self._literals(other)
        shared = [Forall((_OTHER,), disjunction([beside, literal])) for literal in company]
        found = self._on_pairs(SITE, [nothing_on(PLACE)], shared)
        return found + [one for short in found if short.is_short for one in _for_each_kind(short)]

    def _on_pairs(self, type_: str, short: Sequence[Condition], long: Sequence[Condition]) -> list[Candidate]:
        """With exclusions, as in "the heavy never go on the fragile", equivalences and implications."""
        of_thing = self._literals({THING: MOVABLE})
        of_place = self._literals({PLACE: type_})
        of_both = [*self._literals({THING: MOVABLE, PLACE: type_}), *short]
        exclusions = [
            disjunction(pair) for pair in product(of_thing, of_place) if all(isinstance(one, Not) for one in pair)
        ]
        clauses = map(disjunction, [*product(of_thing, of_place), *product(of_thing + of_place, of_both)])
        implications = [clause for clause in clauses if clause not in exclusions]
        equivalences = [
            conjunction([disjunction([negated(first), second]), disjunction([first, negated(second)])])
            for first, second in product(of_thing, of_place)
            if isinstance(first, Atom)
        ]
        found = _short([*of_both, *of_place])
        for family in (exclusions, equivalences, implications, long):
            found += [Candidate(one, _LONG / len(family), False) for one in family]
        return found

    def _literals(self, terms: dict[str, str]) -> list[Condition]:
        """The atoms that have each of the terms once and may be true, and then their negations."""
        atoms = {
            Atom(fact.predicate, args)
            for fact in self._facts
            if len(fact.args) == len(terms)
            for args in permutations(terms)
            if all(self._domain.fits(type_, terms[arg]) for type_, arg in zip(fact.args, args))
        }
        return [*sorted(atoms), *map(negated, sorted(atoms))]


def _short(conditions: Sequence[Condition]) -> list[Candidate]:
    def odds(condition: Condition) -> float:
        if isinstance(condition, Not):
            return _NEGATIVE
        return _RELATION if isinstance(condition, Atom) and len(condition.args) > 1 else _POSITIVE

    return [Candidate(condition, odds(condition)) for condition in conditions]


def _for_each_kind(candidate: Candidate) -> Iterator[Candidate]:
    """The condition if the site is of some kind. So a block's top must be clear, though the table need not be."""
    for kind in (MOVABLE, REGION, FIXTURE):
        site = Parameter(f"?{kind}", kind)
        body = disjunction([Not(Atom(EQUALS, (site.name, PLACE))), bound(candidate.condition, {PLACE: site.name})])
        yield Candidate(Forall((site,), body), _FOR_ONE_KIND, False, kind)
