"""The rule for one value: a conditional distribution, chosen among a few simple forms by least entropy.

    value = anchor + low + (high - low) * share

The *anchor* is an input, or nothing. `low` and `high` are constants; or straight lines in another input, the
*gauge*, so that the range can move and grow with it; or the action's bounds. The *share* is drawn from the
quantiles that were seen. With a *period*, any whole number of periods may be added.

A rule's cost is the differential entropy that it leaves in the value, in nats for each example, plus a penalty for
each of its parts, in the manner of minimum description length. The cheapest rule is taken.
"""

import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from pddl_tamp.learning.samplers.inputs import Input

PERIODS = (math.pi / 2, math.pi, math.tau)  # the symmetries of angles

_QUANTILES = 21  # that are stored: every 5 %
_RESOLUTION = 1e-4  # of a value's spread; a rule gains nothing by being sharper
_ANCHORS = 3  # so many of the best are fitted, and tried with gauges
_GAUGED = 6  # so many pairs of anchor and gauge are fitted
_FILLED = 0.6  # of their bounds, for values to be taken to grow with them
_FEWEST_FOR_GAUGE = 8  # examples
# What each part of a rule must gain, in units of the noise in an estimate of entropy.
_DIRECT = 0.3  # reading one of the operator's objects, or another value
_INDIRECT = 1.0  # reading anything else
_GAUGE = 1.0
_PERIOD = 1.0
_BOUNDS = -0.2  # a bonus: the action's bounds are likelier than a fitted line to be right in a new problem


class Regressor(NamedTuple):
    """A numeric input that a rule may use as its anchor or gauge."""

    source: Input
    numbers: np.ndarray  # one for each example

    @property
    def penalty(self) -> float:
        return _DIRECT if self.source[0] in ("argument", "value") else _INDIRECT


class Fit(NamedTuple):
    cost: float  # nats for each example, with the penalty of the rule's parts
    rule: dict[str, Any]


def noise(examples: int) -> float:
    """How much entropy a rule may seem to save by chance."""
    return 0.5 / math.sqrt(examples) + 2 / examples


def best_rule(values: np.ndarray, regressors: Sequence[Regressor], bounds: np.ndarray | None) -> Fit:
    """The cheapest rule for a value, given one of it for each example. `bounds` has a row (low, high) for each."""
    floor = _RESOLUTION * (float(np.ptp(values)) or 1.0)
    unit = noise(len(values))
    fits = [_ungauged(values, 0.0, floor)]
    if bounds is not None and np.ptp(bounds, axis=0).any() and np.ptp(values) and np.ptp(bounds, axis=1).all():
        widths = bounds[:, 1] - bounds[:, 0]
        shares = (values - bounds[:, 0]) / widths
        cost = float(_entropy(shares * math.exp(np.log(widths).mean()), floor)) + _BOUNDS * unit
        if np.ptp(shares) > _FILLED:
            fits.append(Fit(cost, {"bounded": True, "shares": _quantiles(shares)}))
    if regressors and len(values) > 1:
        offsets = values - np.array([regressor.numbers for regressor in regressors])
        penalties = unit * np.array([regressor.penalty for regressor in regressors])
        ranked = np.argsort(_entropy(offsets, floor) + penalties, kind="stable")[:_ANCHORS]
        fits += [_ungauged(offsets[i], penalties[i], floor, anchor=regressors[i].source) for i in ranked]
        for period in (p for p in PERIODS if p < 2 * np.ptp(values)):
            # Offsets are wrapped round their circular mean. Not knowing the number of periods adds entropy.
            middles = np.angle(np.exp(1j * math.tau / period * offsets).sum(axis=1, keepdims=True))
            wrapped = offsets - period * np.round(offsets / period - middles / math.tau)
            extra = penalties + _PERIOD * unit + math.log(max(1, np.ptp(values) / period))
            i = int(np.argmin(_entropy(wrapped, floor) + extra))
            span = [float(values.min()), float(values.max())]
            fits.append(
                _ungauged(wrapped[i], extra[i], floor, anchor=regressors[i].source, period=period, span=span)
            )
        if len(values) >= _FEWEST_FOR_GAUGE:
            fits += _gauged(values, [None, *(regressors[i] for i in ranked)], regressors, floor)
    return min(fits, key=lambda fit: fit.cost)


def _ungauged(offsets: np.ndarray, penalty: float, floor: float, **parts: Any) -> Fit:
    """A rule whose range is constant: from the least to the greatest of the value's offsets from its anchor."""
    low = float(offsets.min())
    high = float(offsets.max())
    shares = _quantiles((offsets - low) / ((high - low) or 1))
    return Fit(
        float(_entropy(offsets, floor) + penalty), {**parts, "low": [low, 0], "high": [high, 0], "shares": shares}
    )


def _gauged(
    values: np.ndarray, anchors: Sequence[Regressor | None], regressors: Sequence[Regressor], floor: float
) -> Iterator[Fit]:
    """Rules whose range lies between two lines in a gauge, one under all the offsets and one over them.

    To fit those is slow, so the pairs of anchor and gauge are first ranked by least squares: by the spread of the
    residuals, less what is gained if their size grows with the gauge.
    """
    unit = noise(len(values))
    gauges = np.array([regressor.numbers for regressor in regressors])
    gauges = (gauges - gauges.mean(axis=1, keepdims=True)) / gauges.std(axis=1, keepdims=True)
    promise = []
    for number, anchor in enumerate(anchors):
        offsets = values - anchor.numbers if anchor else values
        rest = offsets - offsets.mean() - gauges * (gauges * offsets).mean(axis=1, keepdims=True)
        growth = (np.abs(rest) * gauges).mean(axis=1) / (np.abs(rest).std(axis=1) + floor)
        spreads = np.log(rest.std(axis=1) + floor) + np.log1p(-(growth**2)) / 2
        for i, gauge in enumerate(regressors):
            penalty = unit * (_GAUGE + gauge.penalty / 2 + (anchor.penalty + _DIRECT if anchor else 0))
            promise.append((spreads[i] + penalty, number, i, penalty))
    for _, number, i, penalty in sorted(promise)[:_GAUGED]:
        anchor = anchors[number]
        gauge = regressors[i]
        offsets = values - anchor.numbers if anchor else values
        low = _line_under(gauge.numbers, offsets)
        high = -_line_under(gauge.numbers, -offsets)
        lows, widths = (intercept + slope * gauge.numbers for intercept, slope in (low, high - low))
        shares = np.where(widths > floor, (offsets - lows) / np.maximum(widths, floor), 0.5)
        rule = {"gauge": gauge.source, "low": low.tolist(), "high": high.tolist(), "shares": _quantiles(shares)}
        cost = float(_entropy(shares * widths.mean(), floor)) + penalty
        yield Fit(cost, {"anchor": anchor.source, **rule} if anchor else rule)


def _line_under(xs: np.ndarray, ys: np.ndarray) -> np.ndarray:
    """(intercept, slope) of the line below all points that is highest at their mean: an edge of their hull."""
    left = xs <= min(xs.mean(), xs[xs < xs.max()].max())
    x = xs[left, None]
    y = ys[left, None]
    slopes = (ys[~left] - y) / (xs[~left] - x)
    i, j = np.unravel_index(np.argmin(y + slopes * (xs.mean() - x)), slopes.shape)
    return np.array([y[i, 0] - slopes[i, j] * x[i, 0], slopes[i, j]])


def _entropy(numbers: np.ndarray, floor: float) -> np.ndarray:
    """The differential entropy of each row in nats, from the spacings of its sorted numbers.

    This is the m-spacing estimator of Vasicek, "A Test for Normality Based on Sample Entropy" (1976), with m about
    the square root of the count and shorter windows at the ends. Unlike a variance, it sees several modes. No
    spacing counts as narrower than `floor`, so that exact values have a finite entropy.
    """
    count = numbers.shape[-1]
    reach = max(1, round(math.sqrt(count)))
    places = np.arange(count)
    above = np.minimum(places + reach, count - 1)
    below = np.maximum(places - reach, 0)
    ordered = np.sort(numbers, axis=-1)
    widths = (ordered[..., above] - ordered[..., below]) * (count + 1) / np.maximum(above - below, 1)
    return np.log(np.maximum(widths, floor)).mean(axis=-1)


def _quantiles(shares: np.ndarray) -> list[float]:
    return np.quantile(shares, np.linspace(0, 1, _QUANTILES)).round(6).tolist()
