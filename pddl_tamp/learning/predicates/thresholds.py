"""Bounds on a term: round the values that it has before or after steps of one kind, and in its widest gaps."""

import math
from collections.abc import Iterator, Sequence
from itertools import permutations
from typing import NamedTuple

import numpy as np

from pddl_tamp.learning.predicates.definitions import Formula
from pddl_tamp.learning.predicates.steps import Steps
from pddl_tamp.learning.predicates.table import OBJECTS, Candidate, Table

FEWEST = 3  # steps of a kind, to put bounds round
RESOLUTION = 1e-6  # of a term's range: values closer than that are the same
TAIL = 0.1  # the share of values that must lie beyond a bound that is in no gap
GAP = 0.05  # of the range within the bounds, at least
CLEAR = 50  # usual spacings between values, in a gap that is no accident
FINE = 0.3  # in size, for each factor of e by which the gap at a bound is narrower than the range
SIGNIFICANT = 5.0  # standard errors of a slope
WIDEST = 2  # gaps that give a threshold of their own

Bounds = tuple[float | None, float | None]


class Term(NamedTuple):
    formula: Formula
    types: tuple[str, ...]
    values: np.ndarray
    size: float


def tests(term: Term, table: Table, steps: Steps, given: Sequence[Candidate]) -> Iterator[Candidate]:
    """Where the values at some kind of step drift with a problem's setting, the bounds move with it."""
    fitting = table.fitting(term.types)
    term = term._replace(values=np.where(fitting, term.values, np.nan))
    if len(levels := _levels(term.values)) < 2:
        return
    found = dict[Bounds, None]()
    drifts = False
    settings = _settings(table) if term.formula[0] == "feature" else []
    for at in _occasions(steps, given, len(term.types)):
        known = ~np.isnan(values := term.values[at])
        if known.sum() < FEWEST:
            continue
        if sloped := _sloped(term, settings, at[0][known], values[known]):
            drifts = True
            if len(its_levels := _levels(sloped.values)) > 1:
                yield from _within(sloped, [_around(sloped.values[at][known], its_levels)], its_levels)
        else:
            low, high = _around(values[known], levels)
            found |= dict.fromkeys([(low, None), (None, high), (low, high)])
    for gap in () if drifts else np.argsort(-np.diff(levels), kind="stable")[:WIDEST]:
        found[_between(levels[gap], levels[gap + 1]), None] = None
    yield from _within(term._replace(size=term.size + 4 * drifts), list(found), levels)


def _within(term: Term, all_bounds: Sequence[Bounds], levels: np.ndarray) -> Iterator[Candidate]:
    for low, high in all_bounds:
        if (low, high) != (None, None):
            truth = (term.values > (-math.inf if low is None else low)) & (
                term.values <= (math.inf if high is None else high)
            )
            places = np.searchsorted(levels, [bound for bound in (low, high) if bound is not None])
            gaps = np.diff(levels)[places.clip(1, len(levels) - 1) - 1]
            size = term.size + 0.5 * (len(gaps) - 1) + FINE * float(np.log(np.ptp(levels) / gaps).sum())
            yield Candidate(("within", term.formula, low, high), term.types, truth, size)


def _occasions(steps: Steps, given: Sequence[Candidate], arity: int) -> Iterator[tuple[np.ndarray, ...]]:
    """Indices of the states before or after the steps of a kind, and of some of the objects in them."""
    for shape in steps.shapes:
        for kind in shape.kinds(given):
            for slots in permutations(shape.slots, arity):
                for rows in (shape.before, shape.after):
                    yield rows[kind], *(slot[kind] for slot in slots)


def _levels(values: np.ndarray) -> np.ndarray:
    distinct = np.unique(values[~np.isnan(values)])
    if not len(distinct):
        return distinct
    return np.asarray(distinct[np.diff(distinct, prepend=-np.inf) > max(RESOLUTION * np.ptp(distinct), 1e-12)])


def _around(inside: np.ndarray, levels: np.ndarray) -> Bounds:
    least = inside.min()
    most = inside.max()
    low = _bound_above(-least, most - least, -levels[::-1])
    return None if low is None else 0 - low, _bound_above(most, most - least, levels)


def _bound_above(most: float, spread: float, levels: np.ndarray) -> float | None:
    """In the gap just above a value, or in a far wider one that a few stragglers hide. A mere tail has no
    bound."""
    beyond = levels[levels > most + 2 * RESOLUTION * np.ptp(levels)]
    if not len(beyond):
        return None
    edges = np.concatenate([[most], beyond[: 1 + int(TAIL * len(levels))]])
    gaps = np.diff(edges)
    if gaps.max() > CLEAR * np.median(np.diff(levels)) and gaps[0] < GAP * gaps.max():
        return _between(edges[gaps.argmax()], edges[gaps.argmax() + 1])
    return _between(most, beyond[0]) if len(beyond) >= TAIL * len(levels) or gaps[0] > GAP * spread else None


def _between(low: float, high: float) -> float:
    """A short number near the middle."""
    return round(float(low + high) / 2, 1 - math.floor(math.log10(high - low)))


def _settings(table: Table) -> list[Term]:
    """The features of things other than objects that no step changes, but that differ between problems."""
    return [
        Term(("feature", *column), (), values, 1)
        for column, values in table.numbers.items()
        if column.owner != OBJECTS and np.ptp(values) > 0 and (values[table.before] == values[table.after]).all()
    ]


def _sloped(term: Term, settings: Sequence[Term], rows: np.ndarray, values: np.ndarray) -> Term | None:
    """The term less a multiple of the setting that best accounts for these values of it, if one clearly does."""
    values, first = np.unique(values, return_index=True)
    best = SIGNIFICANT
    found = None
    for setting in settings if len(values) > 2 * FEWEST else ():
        x = setting.values[rows[first]]
        y = values - values.mean()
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
    return Term(
        ("minus", term.formula, ("times", factor, setting.formula)), term.types, term.values - shift, term.size + 1
    )
