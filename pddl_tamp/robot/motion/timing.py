"""Time-optimal parameterisation of a path, within the joints' limits of speed and acceleration.

The method is reachability analysis (TOPP-RA: Pham and Pham, "A New Approach to Time-Optimal Path Parameterization
Based on Reachability Analysis", 2018). The path q(s) is made of lines and parabolas, with s = k at corner k. Write
q' and q'' for its derivatives by s (`dq` and `ddq` in the code), x for (ds/dt)^2 and u for d^2s/dt^2. Then

    velocity = q' * sqrt(x),    acceleration = q' * u + q'' * x

The path is cut into intervals, on each of which u is constant. A backward pass finds the greatest x at each point
from which the robot can still stop at the end, and a forward pass speeds up as hard as those bounds allow. Both q'
and x are linear in s on an interval, so the limits that are imposed at its two ends hold all through it.

The result is a motion's samples, which `splines.py` turns into the points of a trajectory.

Joints are in radians or metres, and times in seconds.
"""

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from pddl_tamp.robot.description.robot import Mount
from pddl_tamp.robot.kinematics.screws import followers
from pddl_tamp.robot.motion.splines import DEVIATION, Samples

PERIOD = 0.01  # the most seconds between two samples
STRAY = 2e-4  # metres by which a point of the robot may leave a curve, on a straight line that stands for it

_LEAST_PERIOD = 0.001  # seconds; a briefer motion is slowed, as a controller rounds times to nanoseconds
_LINE_STEP = 0.04  # of the grid on a line, in seconds at full speed
_PARABOLA_STEPS = 12  # of the grid on a rounded corner

# Defaults, in metres or radians and seconds, for what neither the URDF nor the scene says.
_BASE_SPEEDS = {"base_x": 0.8, "base_y": 0.8, "base_yaw": 1.2}
_REVOLUTE_SPEED = 1.0
_PRISMATIC_SPEED = 0.2
_RAMP = 0.5  # seconds in which a joint may reach its full speed
_FINGER_RAMP = 0.12
_MOST_ACCELERATION = 8.0


class MotionLimits(NamedTuple):
    """For each joint, the greatest magnitudes of its velocity and its acceleration."""

    speeds: np.ndarray
    accelerations: np.ndarray


def limits_of(mount: Mount, names: Sequence[str]) -> MotionLimits:
    """The limits of some joints. A scene can lower a URDF's speed limits, and not raise them."""
    speeds = []
    for name in names:
        joint = mount.robot.tree.joints.get(name)
        if joint is None:
            default = _BASE_SPEEDS[name]
        else:
            default = _PRISMATIC_SPEED if joint.kind == "prismatic" else _REVOLUTE_SPEED
        given = [joint.velocity if joint else 0, mount.velocities.get(name, 0)]
        if name in mount.robot.arm:  # no joint that mimics it may pass its own limit either
            given += [follower.velocity / abs(ratio) for follower, ratio in followers(mount.robot.tree, name)]
        speeds.append(min((speed for speed in given if speed > 0), default=default))
    ramp = _RAMP if set(names) <= set(mount.names) else _FINGER_RAMP
    accelerations = [
        mount.accelerations.get(name, min(speed / ramp, _MOST_ACCELERATION)) for name, speed in zip(names, speeds)
    ]
    return MotionLimits(np.array(speeds), np.array(accelerations))


def straight(start: np.ndarray, end: np.ndarray, limits: MotionLimits) -> Samples:
    """The quickest motion along one edge: a trapezoidal profile of speeding up, cruising and slowing down."""
    edge = end - start
    # The path parameter s runs from 0 to 1, and the slowest joint limits its derivatives.
    u = 1 / (np.abs(edge) / limits.accelerations).max()
    cruise = min(1 / (np.abs(edge) / limits.speeds).max(), math.sqrt(u))
    ramp = cruise / u
    duration = ramp + 1 / cruise
    times = np.linspace(0, duration, 2 + int(duration / PERIOD))
    left = duration - times
    phases = [times < ramp, left < ramp]
    s = np.select(phases, [u * times**2 / 2, 1 - u * left**2 / 2], cruise * (times - ramp / 2))
    positions = start + np.outer(s, edge)
    positions[-1] = end  # exactly, in spite of rounding errors
    return Samples(max(times[1], _LEAST_PERIOD), positions)


def quickest(
    corners: np.ndarray, shares: Sequence[float], limits: MotionLimits, levers: np.ndarray
) -> tuple[Samples, np.ndarray]:
    """The quickest motion along a path, and the share of its duration after which it passes each corner.

    `shares` has, for each inner corner, the share of its two edges that a parabola replaces. `levers` bound the
    metres that any point of the robot moves for a unit of each joint; they decide how densely it is sampled.
    """
    starts, q, dq, ddq = _discretised(corners, shares, limits)
    grid = np.append(starts, len(corners) - 1)
    steps = np.diff(grid)
    rates = np.sqrt(_squared_rates(steps, dq, ddq, limits))
    durations = 2 * steps / (rates[:-1] + rates[1:])
    clock = np.r_[0, np.cumsum(durations)]

    # What is made of the samples is to stay within twice STRAY of the path.
    period = min(PERIOD, math.sqrt(2 * STRAY / (DEVIATION * limits.accelerations @ levers)))
    times = np.linspace(0, clock[-1], 2 + int(clock[-1] / period))
    n = np.clip(np.searchsorted(clock, times, "right") - 1, 0, len(steps) - 1)  # the interval of each time
    elapsed = (times - clock[n])[:, None]
    u = (np.diff(rates) / durations)[n, None]
    rate = rates[n, None] + u * elapsed
    advance = (rates[n, None] + rate) / 2 * elapsed
    tangent = dq[n] + ddq[n] * advance
    positions = q[n] + (dq[n] + tangent) / 2 * advance
    positions[-1] = corners[-1]  # exactly, in spite of rounding errors
    step = times[1] if len(times) > 2 else max(times[1], _LEAST_PERIOD)
    return Samples(step, positions), np.interp(np.arange(len(corners)), grid, clock / clock[-1])


def _discretised(corners: np.ndarray, shares: Sequence[float], limits: MotionLimits) -> Iterator[np.ndarray]:
    """Cut the rounded path into intervals. Returns s, q, q' and q'' at the start of each."""
    blocks = []

    def add(s: float, length: float, count: int, q: np.ndarray, dq: np.ndarray, ddq: np.ndarray) -> None:
        ds = np.linspace(0, length, count, endpoint=False)[:, None]
        blocks.append((s + ds[:, 0], q + (dq + ddq * ds / 2) * ds, dq + ddq * ds, ddq + np.zeros_like(ds)))

    edges = np.diff(corners, axis=0)
    for k, (share, next_share) in enumerate(pairwise([0.0, *shares, 0.0])):
        edge = edges[k]
        if share:  # the parabola round corner k
            before = edges[k - 1]
            ddq = (edge - before) / (2 * share)
            add(k - share, 2 * share, _PARABOLA_STEPS, corners[k] - share * before, before, ddq)
        length = 1 - share - next_share
        if length > 1e-9:  # what the parabolas leave of the edge
            seconds = length * (np.abs(edge) / limits.speeds).max()
            count = 4 + min(int(seconds / _LINE_STEP), 400)
            add(k + share, length, count, corners[k] + share * edge, edge, 0 * edge)
    return map(np.concatenate, zip(*blocks))


def _squared_rates(steps: np.ndarray, dq: np.ndarray, ddq: np.ndarray, limits: MotionLimits) -> np.ndarray:
    """The greatest x at each point of the grid, for a motion from rest to rest.

    On an interval of length h, u = (x_next - x) / 2h. So a joint's acceleration at either end is linear in both:

        -limit <= x_factor * x + next_factor * x_next <= limit,  that is,  |x_next - slope * x| <= slack

    The arrays have a row for each interval, and a column for each joint at its start and then at its end.
    """
    per_2h = 0.5 / steps[:, None]
    dq_end = dq + ddq * steps[:, None]
    x_factors = np.hstack([ddq - dq * per_2h, -dq_end * per_2h])
    next_factors = np.hstack([dq * per_2h, ddq + dq_end * per_2h])
    next_factors[np.abs(next_factors) < 1e-9] = 1e-9
    slopes = -x_factors / next_factors
    slack = np.tile(limits.accelerations, 2) / np.abs(next_factors)
    with np.errstate(divide="ignore"):  # an infinite bound on x is no bound
        by_speed = (limits.speeds / np.maximum(np.abs(dq), np.abs(dq_end))).min(1) ** 2
        # Every two of an interval's ranges for x_next must overlap.
        divergence = np.abs(slopes[:, :, None] - slopes[:, None])
        by_overlap = ((slack[:, :, None] + slack[:, None]) / divergence).min((1, 2))
        # With a negative slope a great x forces a small x_next, even a halt. So x_next = x must stay possible.
        by_steadiness = (slack / np.where(slopes < 0, 1 - slopes, 0)).min(1)
        inverse_slopes = 1 / np.maximum(slopes, 0)
    bounds = np.min([by_speed, by_overlap, by_steadiness], axis=0)
    x = np.r_[0, np.minimum(bounds[1:], by_speed[:-1]), 0]
    for n in range(len(steps) - 1, 0, -1):  # backwards: no faster than it can still brake from
        x[n] = min(x[n], ((x[n + 1] + slack[n]) * inverse_slopes[n]).min())
    for n in range(len(steps) - 1):  # forwards: no faster than it can speed up to
        x[n + 1] = min(x[n + 1], (slopes[n] * x[n] + slack[n]).min())
    return np.asarray(x)
