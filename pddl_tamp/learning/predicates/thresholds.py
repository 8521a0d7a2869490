"""Turning a numeric term into candidate predicates of the form `low < term <= high`.

A useful bound separates the values that a term has before or after some outcome of an action from its other
values. So for each outcome, bounds are put in the gaps just outside those values. The widest gaps among all the
term's values, its *levels*, give thresholds too. A bound in a narrow gap is likelier to be an accident, so it
makes the candidate larger. Values that differ by no more than their noise are kept on one side of a bound.
Outcomes that depend on one true bound each stop a little short of it, so bounds that nearly agree are made one.

Where the values drift with a *setting*, a feature that is fixed within a problem, the bounds are put on the
residual of a least-squares line instead.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from pddl_tamp.learning.denoising.features import SIGMAS
from pddl_tamp.learning.predicates.cases import Occasions
from pddl_tamp.learning.predicates.definitions import Formula, features_in
from pddl_tamp.learning.predicates.evaluation import Others
from pddl_tamp.learning.predicates.table import OBJECTS, Candidate, FeatureTable
from pddl_tamp.world.features import FeatureKey

MIN_STEPS = 3  # steps of an outcome, to put bounds round
RESOLUTION = 1e-6  # of a term's range: values closer than that are the same
TAIL = 0.1  # the share of values that must lie beyond a bound that is in no gap
GEOMETRIC_TAIL = 0.005  # the same for a distance or an angle, which does not grow with the problem
GAP = 0.05  # of the range within the bounds, at least
SAME_BOUND = 0.03  # of the range within them, by which two estimates of one bound differ at most
CLEAR_GAP = 50  # usual spacings between values, in a gap that is no accident
NARROW_GAP_SIZE = 0.3  # in size, for each factor of e by which the gap at a bound is narrower than the range
COINCIDENT = 1e-3  # of the range: bounds so close to zero test that two things are in exactly one place
COINCIDENCE_SIZE = 10  # added for that, since no sensor could tell it
SIGNIFICANT = 5.0  # standard errors of a slope
WIDEST_GAPS = 2  # gaps that give a threshold of their own
DETRENDED_SIZE = 3  # of a feature less a multiple of a setting
DRIFT_SIZE = 4  # added to the size of a fixed bound on a term that drifts

Interval = tuple[float | None, float | None]  # None for no bound


class Term(NamedTuple):
    """A numeric expression over features, with its value in every row and at every place of its arguments."""

    formula: Formula
    types: tuple[str, ...]
    values: np.ndarray
    size: float
    least_over: Others | None = None  # the objects over which the values are least
    is_position: bool = False  # whether it is one coordinate of where something is


class _Scale(NamedTuple):
    """What a term's bounds are chosen among."""

    levels: np.ndarray
    resolution: float  # values closer than that are the same
    tail: float  # see TAIL
    spacing: float  # the median gap between levels


class _Seen(NamedTuple):
    """The bounds round a term's values on one occasion, and the range of those values."""

    low: float | None
    high: float | None
    spread: float


def threshold_tests(term: Term, table: FeatureTable, occasions: Occasions) -> Iterator[Candidate]:
    """The candidates that bound the term."""
    term = term._replace(values=_finite(term.values))
    if (scale := _scale(term, table)) is None:
        return
    levels = scale.levels
    seen = list[_Seen]()
    drifts = False
    settings = _settings(table) if term.formula[0] == "feature" else []
    for rows, places in occasions.fitting(term.types):
        at = rows, *places.values()
        values = term.values[at]
        known = ~np.isnan(values)
        if known.sum() < MIN_STEPS:
            continue
        if detrended := _detrended(term, settings, rows[known], values[known]):
            drifts = True
            if its_scale := _scale(detrended, table):
                yield from _within(detrended, [_around(detrended.values[at][known], its_scale)], its_scale, table)
        else:
            seen.append(_Seen(*_around(values[known], scale), float(np.ptp(values[known]))))
    found = dict[Interval, None]()
    for low, high in _shared(seen):
        if term.least_over:
            found |= dict.fromkeys([(None, low), (None, high)])
        else:
            found |= dict.fromkeys([(low, None), (None, high), (low, high)])
    if drifts:
        term = term._replace(size=term.size + DRIFT_SIZE)
    elif not term.least_over:
        for gap in np.argsort(-np.diff(levels), kind="stable")[:WIDEST_GAPS]:
            if levels[gap + 1] - levels[gap] > scale.resolution:
                found[between(levels[gap], levels[gap + 1]), None] = None
    yield from _within(term, found, scale, table)


def _shared(seen: Sequence[_Seen]) -> Iterator[Interval]:
    """Each interval, with its bounds moved out to the furthest of the others' that are nearly the same."""
    lows = [one.low for one in seen if one.low is not None]
    highs = [one.high for one in seen if one.high is not None]
    for low, high, spread in seen:
        reach = SAME_BOUND * spread
        yield (
            None if low is None else min(other for other in lows if other >= low - reach),
            None if high is None else max(other for other in highs if other <= high + reach),
        )


def _finite(values: np.ndarray) -> np.ndarray:
    """With a value well above all the others in the place of infinity, which is the least over no objects."""
    return np.where(np.isposinf(values), 2 * values[np.isfinite(values)].max(initial=0) + 1, values)


def _scale(term: Term, table: FeatureTable) -> _Scale | None:
    """None if the term has just one value, within its noise."""
    levels = levels_of(term.values)
    keys = (
        FeatureKey(OBJECTS if own.startswith("?") else own, *rest) for _, own, *rest in features_in(term.formula)
    )
    noise = math.hypot(*(table.noise[key] for key in keys))
    if len(levels) < 2 or np.ptp(levels) < 2 * SIGMAS * noise:
        return None
    resolution = max(2 * RESOLUTION * float(np.ptp(levels)), SIGMAS * noise)
    tail = TAIL if term.formula[0] in ("feature", "minus") else GEOMETRIC_TAIL
    return _Scale(levels, resolution, tail, float(np.median(np.diff(levels))))


def _within(term: Term, intervals: Iterable[Interval], scale: _Scale, table: FeatureTable) -> Iterator[Candidate]:
    """A candidate for each interval. A feature with two values is tested for the higher, as a flag is."""
    levels = scale.levels
    is_flag = len(levels) == 2 and term.formula[0] == "feature"
    always_known = not np.isnan(term.values[table.fitting(term.types)]).any()
    for low, high in [(between(*levels), None)] if is_flag else intervals:
        if (low, high) != (None, None):
            above = term.values > (-math.inf if low is None else low)
            below = term.values <= (math.inf if high is None else high)
            places = np.searchsorted(levels, [bound for bound in (low, high) if bound is not None])
            gaps = np.diff(levels)[places.clip(1, len(levels) - 1) - 1]
            size = term.size + 0.5 * (len(gaps) - 1) + NARROW_GAP_SIZE * float(np.log(np.ptp(levels) / gaps).sum())
            if term.formula[0] != "feature" and max(abs(low or 0), abs(high or 0)) < COINCIDENT * np.ptp(levels):
                size += COINCIDENCE_SIZE
            formula: Formula = "within", term.formula, low, high
            opposite = None
            if term.least_over:
                formula = term.least_over.some(formula)
            elif len(gaps) == 1 and always_known and not is_flag:
                opposite = "within", term.formula, high, low
            yield Candidate(formula, term.types, above & below, size, opposite, term.is_position)


def levels_of(values: np.ndarray) -> np.ndarray:
    """The distinct finite values, in order, with those that are nearly equal merged."""
    distinct = np.unique(values[np.isfinite(values)])
    if not len(distinct):
        return distinct
    return distinct[np.diff(distinct, prepend=-np.inf) > max(RESOLUTION * np.ptp(distinct), 1e-12)]


def in_clear_gap(bound: float, levels: np.ndarray) -> bool:
    """Whether a bound lies between levels that are far apart, or are all that there is to choose from."""
    gaps = np.diff(levels)
    gap = gaps[np.clip(np.searchsorted(levels, bound), 1, len(gaps)) - 1]
    return bool(gap > min(CLEAR_GAP * np.median(gaps), GAP * np.ptp(levels)))


def _around(inside: np.ndarray, scale: _Scale) -> Interval:
    """Bounds round some values. The lower is the upper one of their mirror image; `0 - low` avoids a -0.0."""
    least = inside.min()
    most = inside.max()
    low = _bound_above(-least, most - least, scale._replace(levels=-scale.levels[::-1]))
    return None if low is None else 0 - low, _bound_above(most, most - least, scale)


def _bound_above(most: float, spread: float, scale: _Scale) -> float | None:
    """A bound in the gap just above `most`, or in a far wider one that a few stragglers hide.

    None if the levels above are merely the tail of those within: few, and with no clear gap before them.
    """
    levels = scale.levels
    beyond = levels[np.searchsorted(levels, most + scale.resolution, side="right") :]
    if not len(beyond):
        return None
    edges = np.concatenate([[most], beyond[: 1 + int(TAIL * len(levels))]])
    gaps = np.diff(edges)
    if gaps.max() > CLEAR_GAP * scale.spacing and gaps[0] < GAP * gaps.max():
        return between(edges[gaps.argmax()], edges[gaps.argmax() + 1])
    return between(most, beyond[0]) if len(beyond) >= scale.tail * len(levels) or gaps[0] > GAP * spread else None


def between(low: float, high: float) -> float:
    """A short number near the middle."""
    return round(float(low + high) / 2, 1 - math.floor(math.log10(high - low)))


def _settings(table: FeatureTable) -> list[Term]:
    """The features of things other than objects that no step changes, but that differ between problems."""
    return [
        Term(("feature", *key), (), values, 1)
        for key, values in table.numbers.items()
        if key.owner != OBJECTS
        and np.ptp(values) > 2 * SIGMAS * table.noise[key]
        and (abs(values[table.before] - values[table.after]) <= 2 * SIGMAS * table.noise[key]).all()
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
    return Term(formula, term.types, term.values - shift, DETRENDED_SIZE)
