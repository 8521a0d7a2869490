"""Moving the bounds of chosen predicates out, as far as the data allow.

A bound is first put just outside the values with which an action was seen to work, which is a little inside the
true one. The action then sometimes works without the predicate, and the operator learner concludes that it is no
precondition. To err the other way costs only a few samples in refinement. So each bound is moved past all the
values that make no difference to the description length, up to the first failure that it explains: towards the
most general boundary of the version space (Mitchell, 1982). A bound that lies in an empty gap stays in its middle.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import reduce
from operator import getitem

import numpy as np

from pddl_tamp.learning.predicates.definitions import Formula
from pddl_tamp.learning.predicates.evaluation import Others, term_values, truth_of
from pddl_tamp.learning.predicates.table import Candidate, FeatureTable
from pddl_tamp.learning.predicates.thresholds import between, in_clear_gap, levels_of

SLACK = 2.0  # nats by which one bound may lengthen the description; an unexplained failure costs more
MAX_SHIFT = 0.05  # of the width of its interval, since failures nearby may be too few to stop it

Path = tuple[int, ...]  # positions in nested formulas


def widened(candidate: Candidate, table: FeatureTable, length: Callable[[Candidate], float]) -> Candidate:
    """The candidate with each bound as far out as `length`, the description's with it, allows."""
    for path, term, least_over in _bounds(candidate.formula, (), None):
        levels = levels_of(term_values(term, candidate.types, table, least_over))
        candidate = _moved(candidate, path, levels, table, length)
    return candidate


def _bounds(formula: Formula, path: Path, others: Others | None) -> Iterator[tuple[Path, Formula, Others | None]]:
    """Where each bound is, with its term and the objects over which that is minimized, if it is."""
    match formula:
        case ["within", term, *bounds]:
            yield from (((*path, i), term, others) for i, bound in enumerate(bounds, 2) if bound is not None)
        case ["some", variable, type_, ["within", _, None, _] as body]:
            yield from _bounds(body, (*path, 3), Others(variable, type_))
        case ["some", variable, type_, ["and", ["within", _, None, _] as body, condition]]:
            yield from _bounds(body, (*path, 3, 1), Others(variable, type_, condition))
        case ["not" | "and", *parts]:
            for position, part in enumerate(parts, 1):
                yield from _bounds(part, (*path, position), others)


def _with_part(formula: Formula, path: Path, part: float) -> Formula:
    position, *rest = path
    inner = _with_part(formula[position], tuple(rest), part) if rest else part
    return *formula[:position], inner, *formula[position + 1 :]


def _moved(
    candidate: Candidate, path: Path, levels: np.ndarray, table: FeatureTable, length: Callable[[Candidate], float]
) -> Candidate:
    """Bisect for the furthest gap between levels that the bound can go to, in the direction that has more room."""
    test = reduce(getitem, path[:-1], candidate.formula)
    *_, low, high = test
    bound = test[path[-1]]
    if len(levels) < 2 or in_clear_gap(bound, levels):
        return candidate
    reach = MAX_SHIFT * ((levels[-1] if high is None else high) - (levels[0] if low is None else low))
    # Gap i lies between levels i - 1 and i.
    first, start, last = np.searchsorted(levels, [bound - reach, bound, bound + reach]).clip(1, len(levels) - 1)
    allowed = length(candidate) + SLACK

    def in_gap(gap: int) -> Candidate:
        formula = _with_part(candidate.formula, path, between(levels[gap - 1], levels[gap]))
        return replace(candidate, formula=formula, truth=truth_of(formula, candidate.types, table))

    reached = []
    for bad in (first - 1, last + 1):
        good = start
        while abs(bad - good) > 1:
            middle = (good + bad) // 2
            if length(in_gap(middle)) <= allowed:
                good = middle
            else:
                bad = middle
        reached.append(good)
    if reached == [first, last]:  # the description does not depend on it, and so cannot say which way is out
        return candidate
    furthest = max(reached, key=lambda gap: abs(gap - start))
    return candidate if furthest == start else in_gap(furthest)
