"""Hill climbing over sets of candidate predicates.

`most_predictive` minimizes the description length of the tries, by adding, dropping or swapping one candidate at a
time. `cheapest` then adjusts that set by what planning with it costs, which is far slower to evaluate. `as_needed`
last decides whether each predicate or its negation is kept, since operators prefer positive preconditions.

A *witness* is a candidate whose atoms change for objects that otherwise take no part in a step, such as the block
under the one that is picked up. To choose it brings those objects into the operators, and so regroups the tries.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from itertools import product

from pddl_tamp.learning.predicates.cases import CaseSet, Grouping, touched_objects
from pddl_tamp.learning.predicates.description_length import SIZE, description_length, needed_literals
from pddl_tamp.learning.predicates.grammar import candidates, conjunctions, negated
from pddl_tamp.learning.predicates.table import Candidate, FeatureTable

MAX_MOVES = 40  # of the hill climbing
PROMISING = 12  # candidates that are also tried in conjunctions, and in the place of a chosen one
RESERVES = 4  # candidates that planning may yet ask for
MAX_WITNESSES = 12  # candidates that bring extra objects into steps; each takes long to judge
MIN_SAVING = 0.25  # the share of the planning cost that a change must save
COST_NOISE = 0.05  # the share by which planning costs differ by chance
MINOR = 0.02  # the share of the description length that a minor predicate saves
_EPSILON = 1e-6  # nats; a smaller gain is rounding

Chosen = tuple[Candidate, ...]


def _without(chosen: Chosen, old: Candidate) -> Chosen:
    return tuple(candidate for candidate in chosen if candidate is not old)


class PredicateSearch:
    """The pool of candidates, and the searches over it. `given` are the goal's predicates, which every set has."""

    def __init__(self, table: FeatureTable, given: Sequence[Candidate]) -> None:
        self.table = table
        self.given = tuple(given)
        self._touched = touched_objects(table)
        plain = Grouping(table, given, self._touched)
        pool = candidates(table, plain, given)
        witnesses = [candidate for candidate in pool if plain.bystanders(candidate).any()]
        self._witnesses = set(sorted(witnesses, key=lambda c: c.size)[:MAX_WITNESSES])
        self.pool = [c for c in pool if c in self._witnesses or c not in witnesses]
        self._groupings: dict[Chosen, Grouping] = {(): plain}

    def case_sets(self, chosen: Chosen) -> Sequence[CaseSet]:
        witnesses = tuple(c for c in chosen if c in self._witnesses)
        if witnesses not in self._groupings:
            self._groupings[witnesses] = Grouping(self.table, self.given + witnesses, self._touched)
        return self._groupings[witnesses].case_sets

    def length(self, chosen: Chosen) -> float:
        return description_length(self.case_sets(chosen), self.given + chosen)

    def most_predictive(self) -> Chosen:
        """A local minimum of the description length.

        A conjunction is tried only if no plain change helps, since an early one stands in for two predicates that
        are each needed.
        """
        chosen: Chosen = ()
        for _ in range(MAX_MOVES):
            unused = (c for c in self.pool if c not in chosen)
            promising = sorted(unused, key=lambda c: self.length((*chosen, c)))[:PROMISING]
            to_beat = self.length(chosen) - _EPSILON
            best = min(self._plain_changes(chosen, promising), key=self.length)
            if self.length(best) >= to_beat:
                best = min(self._with_conjunction(chosen, (*promising, *chosen)), key=self.length, default=chosen)
            if self.length(best) >= to_beat:
                break
            chosen = best
        return chosen

    def _plain_changes(self, chosen: Chosen, promising: Sequence[Candidate]) -> Iterator[Chosen]:
        """The set with at most one candidate dropped, and at most one promising one added."""
        for kept in (chosen, *(_without(chosen, old) for old in chosen)):
            yield kept
            yield from ((*kept, new) for new in promising)

    def _with_conjunction(self, chosen: Chosen, wide: Sequence[Candidate]) -> Iterator[Chosen]:
        """The set with one of the `wide` candidates narrowed by a predicate that it has already."""

        def is_plain(candidate: Candidate) -> bool:
            return candidate not in self._witnesses and candidate.formula[0] != "and"

        for one, other in product(filter(is_plain, wide), filter(is_plain, self.given + chosen)):
            if one is not other:
                for both in conjunctions(one, other, self.table):
                    if not self._groupings[()].bystanders(both).any():
                        yield *_without(chosen, one), both

    def _with_reserves(self, chosen: Chosen) -> Iterator[Chosen]:
        """The set with each of the candidates that would be the most use as a precondition alone.

        A predicate may predict one step, and yet be left to chance by an earlier one. It shortens no description,
        but it tells refinement at once that the earlier step went wrong.
        """
        case_sets = self.case_sets(chosen)
        unused = [c for c in self.pool if c not in chosen and c not in self._witnesses]
        unused.sort(key=lambda c: description_length(case_sets, self.given + chosen, [c]) + SIZE * c.size)
        for reserve in unused[:RESERVES]:
            yield min([(*chosen, reserve), *self._with_conjunction(chosen, [reserve])], key=self.length)

    def cheapest(self, chosen: Chosen, cost: Callable[[Chosen, float], float]) -> Chosen:
        """Add and drop predicates by what planning costs. `cost` may give up once it reaches its second argument.

        One that predicts much goes only if it does harm: the demonstrated problems may do without it by luck.
        """
        least = cost(chosen, math.inf)
        for _ in range(RESERVES):
            enough = (1 - MIN_SAVING) * least
            for wider in self._with_reserves(chosen):
                if (own := cost(wider, enough)) < enough:
                    chosen = wider
                    least = own
                    break
            else:
                break
        for old in sorted(chosen, key=lambda c: -c.size):
            rest = _without(chosen, old)
            is_minor = self.length(rest) < (1 + MINOR) * self.length(chosen)
            enough = least * (1 + COST_NOISE if is_minor else 1 - MIN_SAVING)
            if (own := cost(rest, enough)) < enough:
                chosen = rest
                least = min(own, least)
        return chosen

    def as_needed(self, chosen: Chosen) -> list[Candidate]:
        """Each predicate, its negation or both: whichever preconditions need to be true."""
        predicates = self.given + chosen
        needed = {
            (literal.predicate, literal.positive)
            for case_set in self.case_sets(chosen)
            for outcome in case_set.outcomes(predicates)
            for literal in needed_literals(case_set, outcome, predicates)
        }
        kept = [c for c in chosen if (c, True) in needed or (c, False) not in needed]
        return kept + [negated(c, self.table) for c in predicates if (c, False) in needed and len(c.types) <= 2]
