"""Hill climbing over sets of candidates: first to foretell the tries, then to plan cheaply."""

import math
from collections.abc import Callable, Iterator, Sequence
from itertools import product

from pddl_tamp.learning.predicates.grammar import candidates, conjunctions, negated
from pddl_tamp.learning.predicates.sketches import SIZE, description_length, needed_literals
from pddl_tamp.learning.predicates.steps import Shape, Steps, touched_objects
from pddl_tamp.learning.predicates.table import Candidate, Table

MAX_MOVES = 40
PROMISING = 12  # candidates that are also tried in conjunctions, and in the place of a chosen one
RESERVES = 4  # candidates that planning may yet ask for
MAX_WITNESSES = 12  # candidates that bring further objects into steps; each takes long to judge
WORTH = 0.25  # the share of the planning cost that a change must save
LUCK = 0.05  # the share by which planning costs differ by chance
MINOR = 0.02  # the share of the description length that a minor predicate saves
_NOTHING = 1e-6

Chosen = tuple[Candidate, ...]


def _without(chosen: Chosen, old: Candidate) -> Chosen:
    return tuple(candidate for candidate in chosen if candidate is not old)


class Selection:
    def __init__(self, table: Table, given: Sequence[Candidate]) -> None:
        self.table = table
        self.given = tuple(given)
        self._touched = touched_objects(table)
        plain = Steps(table, given, self._touched)
        pool = candidates(table, plain, given)
        witnesses = [candidate for candidate in pool if plain.bystanders(candidate).any()]
        self._witnesses = set(sorted(witnesses, key=lambda c: c.size)[:MAX_WITNESSES])
        self.pool = [c for c in pool if c in self._witnesses or c not in witnesses]
        self._steps: dict[Chosen, Steps] = {(): plain}

    def shapes(self, chosen: Chosen) -> Sequence[Shape]:
        witnesses = tuple(c for c in chosen if c in self._witnesses)
        if witnesses not in self._steps:
            self._steps[witnesses] = Steps(self.table, self.given + witnesses, self._touched)
        return self._steps[witnesses].shapes

    def length(self, chosen: Chosen) -> float:
        return description_length(self.shapes(chosen), self.given + chosen)

    def foretelling(self) -> Chosen:
        """The set that describes the tries most briefly, as far as single changes lead. Conjunctions come last,
        since an early one stands in for two predicates that are each needed."""
        chosen: Chosen = ()
        for _ in range(MAX_MOVES):
            promising = self._ranked(chosen)[:PROMISING]
            for offered in (
                self._plain_changes(chosen, promising),
                self._narrowings(chosen, (*promising, *chosen)),
            ):
                best = min(offered, key=self.length, default=chosen)
                if self.length(best) < self.length(chosen) - _NOTHING:
                    chosen = best
                    break
            else:
                break
        return chosen

    def _ranked(self, chosen: Chosen) -> list[Candidate]:
        return sorted((c for c in self.pool if c not in chosen), key=lambda c: self.length((*chosen, c)))

    def _plain_changes(self, chosen: Chosen, promising: Sequence[Candidate]) -> Iterator[Chosen]:
        for kept in (chosen, *(_without(chosen, old) for old in chosen)):
            yield kept
            yield from ((*kept, new) for new in promising)

    def _narrowings(self, chosen: Chosen, wide: Sequence[Candidate]) -> Iterator[Chosen]:
        plain = [c for c in (*self.given, *chosen) if c not in self._witnesses and c.formula[0] != "and"]
        for one, other in product(wide, plain):
            if one is not other and one not in self._witnesses and one.formula[0] != "and":
                for both in conjunctions(one, other, self.table):
                    if not self._steps[()].bystanders(both).any():
                        yield *_without(chosen, one), both

    def _with_reserves(self, chosen: Chosen) -> Iterator[Chosen]:
        """A predicate may foretell one step, and yet be left to chance by an earlier one. It shortens no
        description, but it tells refinement at once that the earlier step went wrong."""
        shapes = self.shapes(chosen)
        predicates = self.given + chosen
        plain = (c for c in self.pool if c not in chosen and c not in self._witnesses)
        for reserve in sorted(plain, key=lambda c: description_length(shapes, predicates, [c]) + SIZE * c.size)[
            :RESERVES
        ]:
            yield min([(*chosen, reserve), *self._narrowings(chosen, [reserve])], key=self.length)

    def cheapest(self, chosen: Chosen, cost: Callable[[Chosen, float], float]) -> Chosen:
        """Add and drop predicates by what planning costs. `cost` may give up once it reaches its second argument.

        One that foretells much goes only if it does harm: the demonstrated problems may do without it by luck.
        """
        least = cost(chosen, math.inf)
        for _ in range(RESERVES):
            enough = (1 - WORTH) * least
            costs = ((wider, cost(wider, enough)) for wider in self._with_reserves(chosen))
            if not (better := next((pair for pair in costs if pair[1] < enough), None)):
                break
            chosen, least = better
        for old in sorted(chosen, key=lambda c: -c.size):
            rest = _without(chosen, old)
            is_minor = self.length(rest) < (1 + MINOR) * self.length(chosen)
            enough = least * (1 + LUCK if is_minor else 1 - WORTH)
            if (own := cost(rest, enough)) < enough:
                chosen = rest
                least = min(own, least)
        return chosen

    def as_needed(self, chosen: Chosen) -> list[Candidate]:
        """Each predicate, its negation or both: whichever preconditions need to be true."""
        predicates = self.given + chosen
        needed = {
            (literal.predicate, literal.positive)
            for shape in self.shapes(chosen)
            for outcome in shape.outcomes(predicates)
            for literal in needed_literals(shape, outcome, predicates)
        }
        kept = [c for c in chosen if (c, True) in needed or (c, False) not in needed]
        return kept + [negated(c, self.table) for c in predicates if (c, False) in needed and len(c.types) <= 2]
