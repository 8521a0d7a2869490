"""The rule for one value: anchor + low + (high - low) * share.

The anchor is an input, or nothing. `low` and `high` are straight lines in another input, the gauge, so a range can
move and grow with it; or they are the action's bounds. The share is drawn from the quantiles that were seen. With
a period, any whole number of periods may be added. Of all such rules, the one with the least entropy is taken.
"""

import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from pddl_tamp.learning.samplers.inputs import Input

PERIODS = (math.pi / 2, math.pi, math.tau)  # the symmetries of angles

_QUANTILES = 21
_RESOLUTION = 1e-4  # of a value's spread; a rule gains nothing by being sharper
_ANCHORS, _GAUGED = 3, 6  # how many of the best anchors are tried with gauges, and how many such pairs are fitted
_FILLED = 0.6  # of their bounds, for values to be taken to grow with them
_FEWEST_FOR_GAUGE = 8  # examples
# What each part of a rule must gain, in units of the noise in an estimate of entropy.
_DIRECT = 0.3
_INDIRECT = 1.0
_GAUGE = 1.0
_PERIOD = 1.0
_BOUNDS = -0.2


class Column(NamedTuple):
    source: Input
    numbers: np.ndarray  # one for each example

    @property
    def price(self) -> float:
        return _DIRECT if self.source[0] in ("argument", "value") else _INDIRECT


class Fit(NamedTuple):
    cost: float  # nats for each example, with the price of the rule's parts
    rule: dict[str, Any]


def noise(examples: int) -> float:
    """How much entropy a rule may seem to save by chance."""
    return 0.5 / math.sqrt(examples) + 2 / examples


def best_rule(values: np.ndarray, columns: Sequence[Column], bounds: np.ndarray | None) -> Fit:
    """`bounds` has a row of (low, high) for each example."""
    floor = _RESOLUTION * (float(np.ptp(values)) or 1.0)
    unit = noise(len(values))
    fits = [_level(values, 0.0, floor)]
    if bounds is not None and np.ptp(bounds, axis=0).any() and np.ptp(values) and np.ptp(bounds, axis=1).all():
        widths = bounds[:, 1] - bounds[:, 0]
        shares = (values - bounds[:, 0]) / widths
        cost = float(_entropy(shares * math.exp(np.log(widths).mean()), floor)) + _BOUNDS * unit
        if np.ptp(shares) > _FILLED:
            fits.append(Fit(cost, {"bounded": True, "shares": _quantiles(shares)}))
    if columns and len(values) > 1:
        offsets = values - np.array([column.numbers for column in columns])
        prices = unit * np.array([column.price for column in columns])
        ranked = np.argsort(_entropy(offsets, floor) + prices, kind="stable")[:_ANCHORS]
        fits += [_level(offsets[i], prices[i], floor, anchor=columns[i].source) for i in ranked]
        for period in (p for p in PERIODS if p < 2 * np.ptp(values)):
            middles = np.angle(np.exp(1j * math.tau / period * offsets).sum(axis=1, keepdims=True))
            wrapped = offsets - period * np.round(offsets / period - middles / math.tau)
            extra = prices + _PERIOD * unit + math.log(max(1, np.ptp(values) / period))
            i = int(np.argmin(_entropy(wrapped, floor) + extra))
            span = [float(values.min()), float(values.max())]
            fits.append(_level(wrapped[i], extra[i], floor, anchor=columns[i].source, period=period, span=span))
        if len(values) >= _FEWEST_FOR_GAUGE:
            fits += _gauged(values, [None, *(columns[i] for i in ranked)], columns, floor)
    return min(fits, key=lambda fit: fit.cost)


def _level(offsets: np.ndarray, price: float, floor: float, **parts: Any) -> Fit:
    """A rule without a gauge."""
    low = float(offsets.min())
    high = float(offsets.max())
    shares = _quantiles((offsets - low) / ((high - low) or 1))
    return Fit(
        float(_entropy(offsets, floor) + price), {**parts, "low": [low, 0], "high": [high, 0], "shares": shares}
    )


def _gauged(
    values: np.ndarray, anchors: Sequence[Column | None], columns: Sequence[Column], floor: float
) -> Iterator[Fit]:
    """Least squares picks the pairs of anchor and gauge that are worth fitting."""
    unit = noise(len(values))
    gauges = np.array([column.numbers for column in columns])
    gauges = (gauges - gauges.mean(axis=1, keepdims=True)) / gauges.std(axis=1, keepdims=True)
    promise = []
    for number, anchor in enumerate(anchors):
        offsets = values - anchor.numbers if anchor else values
        rest = offsets - offsets.mean() - gauges * (gauges * offsets).mean(axis=1, keepdims=True)
        growth = (np.abs(rest) * gauges).mean(axis=1) / (np.abs(rest).std(axis=1) + floor)
        spreads = np.log(rest.std(axis=1) + floor) + np.log1p(-(growth**2)) / 2
        for i, gauge in enumerate(columns):
            price = unit * (_GAUGE + gauge.price / 2 + (anchor.price + _DIRECT if anchor else 0))
            promise.append((spreads[i] + price, number, i, price))
    for _, number, i, price in sorted(promise)[:_GAUGED]:
        anchor = anchors[number]
        gauge = columns[i]
        offsets = values - anchor.numbers if anchor else values
        low = _line_under(gauge.numbers, offsets)
        high = -_line_under(gauge.numbers, -offsets)
        lows = low[0] + low[1] * gauge.numbers
        widths = (high - low)[0] + (high - low)[1] * gauge.numbers
        shares = np.where(widths > floor, (offsets - lows) / np.maximum(widths, floor), 0.5)
        rule = {"gauge": gauge.source, "low": low.tolist(), "high": high.tolist(), "shares": _quantiles(shares)}
        cost = float(_entropy(shares * widths.mean(), floor)) + price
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
    """Of each row, from the gaps between its sorted numbers. It sees several modes, and exact values."""
    count = numbers.shape[-1]
    reach = max(1, round(math.sqrt(count)))
    places = np.arange(count)
    above = np.minimum(places + reach, count - 1)
    below = np.maximum(places - reach, 0)
    ordered = np.sort(numbers, axis=-1)
    widths = (ordered[..., above] - ordered[..., below]) * (count + 1) / np.maximum(above - below, 1)
    return np.asarray(np.log(np.maximum(widths, floor)).mean(axis=-1))


def _quantiles(shares: np.ndarray) -> list[float]:
    return list(np.quantile(shares, np.linspace(0, 1, _QUANTILES)).round(6).tolist())
