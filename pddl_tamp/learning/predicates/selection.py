"""Hill climbing over sets of candidate predicates.

`most_predictive` minimizes the description length of the tries, by adding, dropping, swapping or conjoining one
candidate at a time. `cheapest` then adjusts that set by what planning with it costs, which is far slower to
evaluate. `finished` last widens the bounds, and turns each test the way that preconditions need it.

A candidate's atoms may change for *bystanders*: objects that otherwise take no part in a step. A *witness* has one
at most, such as the block under the one that is picked up. To choose it brings those objects into the operators,
and so regroups the tries. Any other such candidate is *incidental*, as "in view" is when a robot moves: operators
promise it only of their own objects, and the description pays for what they give up.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import chain, product

import numpy as np

from pddl_tamp.learning.predicates.cases import CaseSet, Grouping, touched_objects
from pddl_tamp.learning.predicates.definitions import conjuncts
from pddl_tamp.learning.predicates.description_length import (
    SIZE,
    description_length,
    doubt_of_outcomes,
    incidental_length,
    needed_literals,
)
from pddl_tamp.learning.predicates.grammar import (
    candidates,
    conjunctions,
    is_witness,
    negated,
    with_obstacle_named,
)
from pddl_tamp.learning.predicates.table import Candidate, FeatureTable
from pddl_tamp.learning.predicates.widening import widened

MAX_MOVES = 40  # of the hill climbing
PROMISING = 12  # candidates that are also tried in conjunctions, and in the place of a chosen one
RESERVES = 4  # candidates that planning may yet ask for
MAX_WITNESSES = 12  # candidates that bring extra objects into steps; each takes long to judge
MAX_CONJUNCTS = 4  # enough for a range, a cone, a line of sight and one more
MIN_GAIN = 4.0  # nats, about one failure explained, for a candidate to be of use as a precondition
PLACE_GAIN = 20.0  # nats that fixed places must explain
MIN_SAVING = 0.25  # the share of a cost that a doubtful change must save
COST_NOISE = 0.05  # the share by which planning costs differ by chance
MINOR = 0.03  # the share of the description length that a minor predicate saves
_EPSILON = 1e-6  # nats; a smaller gain is rounding

Chosen = tuple[Candidate, ...]


def _without(chosen: Chosen, *old: Candidate) -> Chosen:
    return tuple(candidate for candidate in chosen if candidate not in old)


class PredicateSearch:
    """The pool of candidates, and the searches over it. `given` are the goal's predicates, which every set has."""

    def __init__(self, table: FeatureTable, given: Sequence[Candidate]) -> None:
        self.table = table
        self.given = tuple(given)
        self._touched = touched_objects(table)
        plain = Grouping(table, given, self._touched)
        pool = candidates(table, plain, given)
        # A witness is a copy, so that the candidate may also be taken as incidental.
        witnesses = [replace(candidate) for candidate in pool if is_witness(candidate, plain)]
        witnesses = sorted(witnesses, key=lambda candidate: candidate.size)[:MAX_WITNESSES]
        self._witnesses = set(witnesses)
        self.pool = [*witnesses, *pool]
        self._groupings: dict[Chosen, Grouping] = {(): plain}
        self._incidental_lengths: dict[Candidate, float] = {}

    def case_sets(self, chosen: Chosen) -> Sequence[CaseSet]:
        witnesses = tuple(c for c in chosen if c in self._witnesses)
        if witnesses not in self._groupings:
            self._groupings[witnesses] = Grouping(self.table, self.given + witnesses, self._touched)
        return self._groupings[witnesses].case_sets

    def length(self, chosen: Chosen) -> float:
        return description_length(self.case_sets(chosen), self.given + chosen) + sum(map(self._incidental, chosen))

    def _incidental(self, candidate: Candidate) -> float:
        """What its changes for bystanders add to the description."""
        if candidate in self._witnesses:
            return 0.0
        if candidate not in self._incidental_lengths:
            self._incidental_lengths[candidate] = incidental_length(candidate, self._groupings[()])
        return self._incidental_lengths[candidate]

    def most_predictive(self) -> Chosen:
        """A local minimum of the description length.

        A bound on a position often stands in for relations that would carry over to new problems better. So such
        fixed places are taken only if they explain what relations cannot, or are far briefer.
        """
        related = self._climbed((), [candidate for candidate in self.pool if not candidate.is_fixed_place])
        placed = self._climbed(related, self.pool)
        doubts = [sum(doubt_of_outcomes(self.case_sets(own), self.given + own)) for own in (related, placed)]
        is_briefer = self.length(placed) < (1 - MIN_SAVING) * self.length(related)
        return placed if is_briefer or doubts[0] - doubts[1] > PLACE_GAIN else related

    def _climbed(self, chosen: Chosen, pool: Sequence[Candidate]) -> Chosen:
        """Steepest descent, with changes of three kinds.

        A conjunction is tried only if no plain change helps, since an early one stands in for two predicates that
        are each needed. Last and slowest, each predicate is taken out and the best is sought for its place.
        """
        for _ in range(MAX_MOVES):
            for changes in (self._plain_changes, self._conjoined, self._replacements):
                if (best := self._best(chosen, changes(chosen, pool))) is not chosen:
                    chosen = best
                    break
            else:
                break
        return chosen

    def _best(self, chosen: Chosen, changes: Iterable[Chosen]) -> Chosen:
        """The best of the changes, or `chosen` if none is better.

        Where much is left to chance, many a candidate explains a little of it. So larger formulas must save more
        than a minor share of the length.
        """
        length = self.length(chosen)
        size = sum(candidate.size for candidate in chosen)
        margin = MINOR * length
        best = chosen
        least = length - _EPSILON
        for changed in changes:
            own = self.length(changed) + (margin if sum(candidate.size for candidate in changed) > size else 0)
            if own < least:
                best = changed
                least = own
        return best

    def _plain_changes(self, chosen: Chosen, pool: Sequence[Candidate]) -> Iterator[Chosen]:
        """The set with at most one candidate dropped, and at most one promising one added."""
        unused = (candidate for candidate in pool if candidate not in chosen)
        promising = sorted(unused, key=lambda c: self.length((*chosen, c)))[:PROMISING]
        for kept in (chosen, *(_without(chosen, old) for old in chosen)):
            yield kept
            yield from ((*kept, new) for new in promising)

    def _conjoined(self, chosen: Chosen, pool: Sequence[Candidate]) -> Iterator[Chosen]:
        """The set with a promising conjunction, and with at most one more candidate dropped."""
        wide = [*self._best_conditions(chosen, pool)[:PROMISING], *chosen]
        for narrowed in sorted(self._with_conjunction(chosen, wide), key=self.length)[:PROMISING]:
            yield narrowed
            yield from (_without(narrowed, old) for old in narrowed)

    def _replacements(self, chosen: Chosen, pool: Sequence[Candidate]) -> Iterator[Chosen]:
        """The set with one predicate replaced by a candidate that helps without it, perhaps in a conjunction."""
        for old in chosen:
            rest = _without(chosen, old)
            substitutes = self._best_conditions(rest, pool)[:PROMISING]
            changes = [*((*rest, new) for new in substitutes), *self._with_conjunction(rest, substitutes)]
            yield from sorted(changes, key=self.length)[:PROMISING]

    def _with_conjunction(self, chosen: Chosen, wide: Sequence[Candidate]) -> Iterator[Chosen]:
        """The set with one of the `wide` candidates narrowed by a predicate that it has, which may then go."""
        for one, other in product(wide, chosen):
            parts = len(conjuncts(one.formula)) + len(conjuncts(other.formula))
            if one is not other and parts <= MAX_CONJUNCTS:
                for both in conjunctions(one, other, self.table):
                    yield *_without(chosen, one), both
                    yield *_without(chosen, one, other), both

    def _best_conditions(self, chosen: Chosen, pool: Sequence[Candidate]) -> list[Candidate]:
        """The unused candidates that would be of use as a precondition alone, the best first."""
        case_sets = self.case_sets(chosen)
        predicates = self.given + chosen
        length = description_length(case_sets, predicates)
        unused = (c for c in pool if c not in chosen and c not in self._witnesses)
        gains = {c: length - description_length(case_sets, predicates, [c]) for c in unused}
        return sorted((c for c in gains if gains[c] > MIN_GAIN), key=lambda c: SIZE * c.size - gains[c])

    def _with_reserves(self, chosen: Chosen) -> Iterator[Chosen]:
        """The set with each of the candidates that would be the most use as a precondition alone.

        A predicate may predict one step, and yet be left to chance by an earlier one. It shortens no description,
        but it tells refinement at once that the earlier step went wrong.
        """
        for reserve in self._best_conditions(chosen, self.pool)[:RESERVES]:
            yield min([(*chosen, reserve), *self._with_conjunction(chosen, [reserve])], key=self.length)

    def _spelled_out(self, chosen: Chosen) -> Iterator[Chosen]:
        """The set with a predicate replaced by what it hides, which predicts no better but may plan better.

        "Something is in the way" hides what to clear away. "Near, with the blade lowered" changes less often than
        "near" does, but hides which step brings the blade near.
        """
        for old in chosen:
            if relation := with_obstacle_named(old, self.table):
                yield *_without(chosen, old), relation
            elif old.parts:
                yield *_without(chosen, old, *old.parts), *old.parts

    def cheapest(self, chosen: Chosen, cost: Callable[[Chosen, float], float], floor: float) -> Chosen:
        """Add and drop predicates by what planning costs. `cost` may give up once it reaches its second argument.

        One that predicts much goes only if it does harm: the demonstrated problems may do without it by luck.
        No change is tried that would have to bring the cost below `floor`, that of the demonstrations themselves.
        """
        least = cost(chosen, math.inf)
        for _ in range(RESERVES):
            enough = (1 - MIN_SAVING) * least
            changes = chain(self._spelled_out(chosen), self._with_reserves(chosen))
            for wider in changes if enough > floor else ():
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
            if (is_minor or enough > floor) and (own := cost(rest, enough)) < enough:
                chosen = rest
                least = min(own, least)
        return chosen

    def finished(self, chosen: Chosen) -> list[Candidate]:
        """The predicates as operators will have them: widened, and true rather than false in preconditions."""
        case_sets = self.case_sets(chosen)
        predicates = self.given + chosen
        needed = {
            (literal.predicate, literal.positive)
            for case_set in case_sets
            for outcome in case_set.outcomes(predicates)
            for literal in needed_literals(case_set, outcome, predicates)
        }

        def length(others: Chosen, candidate: Candidate) -> float:
            return description_length(case_sets, (*self.given, *others, candidate))

        result = list(chosen)
        for number, candidate in enumerate(chosen):
            if candidate.opposite and (candidate, False) in needed and (candidate, True) not in needed:
                candidate = negated(candidate, self.table)
            others = (*result[:number], *result[number + 1 :])
            result[number] = widened(candidate, self.table, partial(length, others))
        return result

    def achiever(self, predicate: Candidate) -> str:
        """The one action that makes the predicate true, or "" if there are none or several."""
        table = self.table
        added = predicate.truth[table.after] & ~predicate.truth[table.before]
        steps = np.flatnonzero(added.reshape(len(added), -1).any(1))
        actions = {table.tries[table.successes[step]].action for step in steps}
        return actions.pop() if len(actions) == 1 else ""
