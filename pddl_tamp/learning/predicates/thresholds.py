"""Turning a numeric term into candidate predicates of the form `low < term <= high`.

A useful bound separates the values that a term has before or after some outcome of an action from its other
values. So for each outcome, bounds are put in the gaps just outside those values. The widest gaps among all the
term's values, its *levels*, give thresholds too. A bound in a narrow gap is likelier to be an accident, so it
makes the candidate larger.

Where the values drift with a *setting*, a feature that is fixed within a problem, the bounds are put on the
residual of a least-squares line instead.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from itertools import permutations
from typing import NamedTuple

import numpy as np

from pddl_tamp.learning.predicates.cases import Grouping
from pddl_tamp.learning.predicates.definitions import Formula
from pddl_tamp.learning.predicates.table import OBJECTS, Candidate, FeatureTable

MIN_STEPS = 3  # steps of an outcome, to put bounds round
RESOLUTION = 1e-6  # of a term's range: values closer than that are the same
TAIL = 0.1  # the share of values that must lie beyond a bound that is in no gap
GAP = 0.05  # of the range within the bounds, at least
CLEAR_GAP = 50  # usual spacings between values, in a gap that is no accident
NARROW_GAP_SIZE = 0.3  # in size, for each factor of e by which the gap at a bound is narrower than the range
SIGNIFICANT = 5.0  # standard errors of a slope
WIDEST_GAPS = 2  # gaps that give a threshold of their own
DRIFT_SIZE = 4  # added to the size of a fixed bound on a term that drifts

Interval = tuple[float | None, float | None]  # None for no bound


class Term(NamedTuple):
    """A numeric expression over features, with its value in every row and at every place of its arguments."""

    formula: Formula
    types: tuple[str, ...]
    values: np.ndarray
    size: float


def threshold_tests(
    term: Term, table: FeatureTable, grouping: Grouping, given: Sequence[Candidate]
) -> Iterator[Candidate]:
    """The candidates that bound the term."""
    term = term._replace(values=np.where(table.fitting(term.types), term.values, np.nan))
    levels = _levels(term.values)
    if len(levels) < 2:
        return
    found = dict[Interval, None]()
    drifts = False
    settings = _settings(table) if term.formula[0] == "feature" else []
    for at in _outcome_indices(grouping, given, len(term.types)):
        values = term.values[at]
        known = ~np.isnan(values)
        if known.sum() < MIN_STEPS:
            continue
        if detrended := _detrended(term, settings, at[0][known], values[known]):
            drifts = True
            its_levels = _levels(detrended.values)
            if len(its_levels) > 1:
                yield from _within(detrended, [_around(detrended.values[at][known], its_levels)], its_levels)
        else:
            low, high = _around(values[known], levels)
            found |= dict.fromkeys([(low, None), (None, high), (low, high)])
    if drifts:
        term = term._replace(size=term.size + DRIFT_SIZE)
    else:
        for gap in np.argsort(-np.diff(levels), kind="stable")[:WIDEST_GAPS]:
            found[_between(levels[gap], levels[gap + 1]), None] = None
    yield from _within(term, found, levels)


def _within(term: Term, intervals: Iterable[Interval], levels: np.ndarray) -> Iterator[Candidate]:
    for low, high in intervals:
        if (low, high) != (None, None):
            above = term.values > (-math.inf if low is None else low)
            below = term.values <= (math.inf if high is None else high)
            places = np.searchsorted(levels, [bound for bound in (low, high) if bound is not None])
            gaps = np.diff(levels)[places.clip(1, len(levels) - 1) - 1]
            size = term.size + 0.5 * (len(gaps) - 1) + NARROW_GAP_SIZE * float(np.log(np.ptp(levels) / gaps).sum())
            yield Candidate(("within", term.formula, low, high), term.types, above & below, size)


def _outcome_indices(
    grouping: Grouping, given: Sequence[Candidate], arity: int
) -> Iterator[tuple[np.ndarray, ...]]:
    """Indices into a term's values: the rows before or after each outcome, and the places of some of its slots."""
    for case_set in grouping.case_sets:
        for cases in case_set.outcome_indices(given):
            for slots in permutations(case_set.slots, arity):
                for rows in (case_set.before, case_set.after):
                    yield rows[cases], *(slot[cases] for slot in slots)


def _levels(values: np.ndarray) -> np.ndarray:
    """The distinct values, in order, with those that are nearly equal merged."""
    distinct = np.unique(values[~np.isnan(values)])
    if not len(distinct):
        return distinct
    return distinct[np.diff(distinct, prepend=-np.inf) > max(RESOLUTION * np.ptp(distinct), 1e-12)]


def _around(inside: np.ndarray, levels: np.ndarray) -> Interval:
    """Bounds round some values. The lower is the upper one of their mirror image; `0 - low` avoids a -0.0."""
    least = inside.min()
    most = inside.max()
    low = _bound_above(-least, most - least, -levels[::-1])
    return None if low is None else 0 - low, _bound_above(most, most - least, levels)


def _bound_above(most: float, spread: float, levels: np.ndarray) -> float | None:
    """A bound in the gap just above `most`, or in a far wider one that a few stragglers hide.

    None if the levels above are merely the tail of those within: few, and with no clear gap before them.
    """
    beyond = levels[levels > most + 2 * RESOLUTION * np.ptp(levels)]
    if not len(beyond):
        return None
    edges = np.concatenate([[most], beyond[: 1 + int(TAIL * len(levels))]])
    gaps = np.diff(edges)
    if gaps.max() > CLEAR_GAP * np.median(np.diff(levels)) and gaps[0] < GAP * gaps.max():
        return _between(edges[gaps.argmax()], edges[gaps.argmax() + 1])
    return _between(most, beyond[0]) if len(beyond) >= TAIL * len(levels) or gaps[0] > GAP * spread else None


def _between(low: float, high: float) -> float:
    """A short number near the middle."""
    return round(float(low + high) / 2, 1 - math.floor(math.log10(high - low)))


def _settings(table: FeatureTable) -> list[Term]:
    """The features of things other than objects that no step changes, but that differ between problems."""
    return [
        Term(("feature", *key), (), values, 1)
        for key, values in table.numbers.items()
        if key.owner != OBJECTS and np.ptp(values) > 0 and (values[table.before] == values[table.after]).all()
    ]


def _detrended(term: Term, settings: Sequence[Term], rows: np.ndarray, values: np.ndarray) -> Term | None:
    """The term less a multiple of the setting that best accounts for these values of it, if one clearly does.

    The multiple is the slope of a least-squares line, which must be several of its standard errors from zero.
    """
    values, first = np.unique(values, return_index=True)
    if len(values) <= 2 * MIN_STEPS:
        return None
    best = SIGNIFICANT
    found = None
    y = values - values.mean()
    for setting in settings:
        x = setting.values[rows[first]]
        if np.ptp(x) > 0 and setting.formula != term.formula:
            x = x - x.mean()
            slope = x @ y / (x @ x)
            error = math.sqrt(((y - slope * x) ** 2).sum() / (len(x) - 2) / (x @ x))
            if (significance := abs(slope) / (error + 1e-12)) > best:
                best = significance
                found = (float(f"{slope:.3g}"), setting)
    if found is None:
        return None
    factor, setting = found
    shift = factor * setting.values.reshape(-1, *[1] * len(term.types))
    formula = "minus", term.formula, ("times", factor, setting.formula)
    return Term(formula, term.types, term.values - shift, term.size + 1)
