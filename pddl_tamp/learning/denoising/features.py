"""Estimating the true values of numeric features from noisy readings, in the features' own units.

The noise is taken to be Gaussian and independent from state to state. Three things narrow an estimate:

- A feature keeps its value until a step changes it, so each *run* of readings that agree is averaged.
- Many runs may share one *level*, as the heights of all that stands on a table do. A level is a mode of the runs'
  means, found by mean shift (Fukunaga and Hostetler, 1975), round which there is little else.
- People choose round numbers, so a level that is surprisingly close to one is taken to be that number.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

SIGMAS = 5.0  # standard deviations within which two values agree; noise exceeds that once in 2 million times

_QUANTILE = 0.8  # of the errors' sizes. It ignores a few blunders, and sees noise that rounding mostly hides.
_NORMAL_QUANTILE = 1.2816  # that quantile of the size of a standard normal variable
_CORE = 2.0  # standard deviations round a level, which hold 95 % of its readings
_ISOLATION = 3  # the core has so many times the runs of the band round it, where an even spread has as many
_SHIFTS = 4  # of mean shift
_ROUND_SPACING = 8  # standard errors between round numbers, at least, for one to be no accident
_ROUND_REACH = 3  # standard errors from a level to its round number, at most


class Estimate(NamedTuple):
    value: float
    error: float  # its standard error


def deviation(errors: Sequence[float] | np.ndarray) -> float:
    """A robust estimate of the standard deviation of errors whose mean is zero. It is 0 if most of them are."""
    return float(np.quantile(np.abs(errors), _QUANTILE)) / _NORMAL_QUANTILE


def discrepancy(one: float, other: float) -> float:
    """The difference of two values, less a whole turn if they are about that far apart, as angles may be."""
    difference = one - other
    turned = difference - math.copysign(math.tau, difference)
    return turned if abs(turned) < math.pi / 8 else difference


def averaged(readings: Sequence[float], noise: float) -> list[Estimate]:
    """For each reading of one feature in turn, the mean of its run."""
    runs: list[list[float]] = []
    mean = math.inf
    for reading in readings:
        offset = discrepancy(reading, mean)
        if runs and abs(offset) < SIGMAS * noise:
            runs[-1].append(mean + offset)
            mean += offset / len(runs[-1])
        else:
            runs.append([reading])
            mean = reading
    return [Estimate(sum(run) / len(run), noise / math.sqrt(len(run))) for run in runs for _ in run]


def levels(estimates: Sequence[Estimate], noise: float, fewest: int) -> dict[Estimate, Estimate]:
    """The level of each estimate that has one. A level needs at least `fewest` of them."""
    distinct = sorted(set(estimates))
    values, errors = np.array(distinct).T
    weights = (noise / errors) ** 2  # the number of readings behind each
    weight_below = np.concatenate([[0], np.cumsum(weights)])
    moment_below = np.concatenate([[0], np.cumsum(weights * values)])

    def within(centres: np.ndarray, reach: float) -> tuple[np.ndarray, np.ndarray]:
        return np.searchsorted(values, centres - reach), np.searchsorted(values, centres + reach, side="right")

    modes = values
    for _ in range(_SHIFTS):
        start, end = within(modes, _CORE * noise)
        weight = np.maximum(weight_below[end] - weight_below[start], 1)
        modes = np.where(end > start, (moment_below[end] - moment_below[start]) / weight, modes)
    wide_start, wide_end = within(modes, 2 * _CORE * noise)
    core = end - start
    band = wide_end - wide_start - core
    return {
        distinct[i]: _rounded(Estimate(float(modes[i]), noise / math.sqrt(weight[i])))
        for i in np.flatnonzero((core >= fewest) & (core >= _ISOLATION * band))
    }


def _rounded(level: Estimate) -> Estimate:
    digits = -math.ceil(math.log10(_ROUND_SPACING * level.error))
    nearest = round(level.value, digits) + 0.0  # which turns -0.0 into 0.0
    return level._replace(value=nearest) if abs(nearest - level.value) < _ROUND_REACH * level.error else level
