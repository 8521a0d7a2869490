"""The points of a trajectory, chosen so that a controller that interpolates them keeps to the joints' limits.

A controller such as ROS 2's fits a quintic to the positions, velocities and accelerations of each two points, or
a cubic if it has no accelerations. A time-optimal motion's acceleration jumps, and those polynomials overshoot at
a jump. So the motion is sampled every T seconds, and the samples c become the control points of a uniform cubic
B-spline. At its knots,

    position     = (c[k-1] + 4 c[k] + c[k+1]) / 6
    velocity     = (c[k+1] - c[k-1]) / 2T
    acceleration = (c[k-1] - 2 c[k] + c[k+1]) / T^2

Between two knots the spline is a cubic, so either fit gives back the spline itself. By the convex hull property,
its position, velocity and acceleration are everywhere weighted means of the samples, of their first differences
and of their second differences. Those in turn are means of the motion's own, which are within the limits.

The first and last samples are repeated, so that the spline starts and ends at rest. That adds 2T to the duration.
"""

import math
from typing import NamedTuple

import numpy as np

# The spline, and the chords between its knots, are within so many times acceleration * T^2 of the motion. It is
# half the greatest variance of the weights on the samples: (1, 5, 5, 1) / 12, in the middle of a chord.
DEVIATION = 7 / 24

_STEADY_S = 0.2  # the most seconds between two points while all speeds are steady
_STEADY = 1e-8  # an acceleration below this is a rounding error


class Samples(NamedTuple):
    """A motion from rest to rest: a row of positions every `period` seconds, with a column for each joint."""

    period: float
    positions: np.ndarray


class Timed(NamedTuple):
    """A motion from rest to rest, with a row for each time and a column for each joint. The first time is 0."""

    times: np.ndarray
    positions: np.ndarray
    velocities: np.ndarray
    accelerations: np.ndarray


def splined(samples: Samples) -> Timed:
    """The knots of the spline, less most of those at steady speed."""
    period = samples.period
    controls = np.pad(samples.positions, ((2, 2), (0, 0)), mode="edge")
    second_differences = np.diff(controls, 2, axis=0)
    positions = controls[1:-1] + second_differences / 6
    velocities = (controls[2:] - controls[:-2]) / (2 * period)
    accelerations = second_differences / period**2
    times = period * np.arange(len(positions))

    # A knot can go if there is no acceleration at it or at its neighbours, since the spline is then a line.
    accelerates = np.abs(accelerations).max(1) > _STEADY
    kept = np.r_[True, accelerates[:-2] | accelerates[1:-1] | accelerates[2:], True]
    kept[:: max(math.floor(_STEADY_S / period), 1)] = True
    return Timed(times[kept], positions[kept], velocities[kept], accelerations[kept])
