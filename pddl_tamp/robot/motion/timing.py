"""Times for a path, within limits of speed and acceleration.

A rounded path is timed by reachability analysis (Pham and Pham, 2018). Its pieces are lines and parabolas, so the
limits hold between the points of the grid too.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pddl_tamp.robot.description.robot import Mount

PERIOD = 0.02  # the most seconds between two points, unless all speeds are steady
STRAY = 2e-4  # metres by which a point of the robot may leave a curve, on a straight line that stands for it

_STEADY_POINTS = 10  # of so many, one is kept while all speeds are steady
_GRID, _CURVE_GRID = 0.04, 12  # the grid's step on a line, in seconds at full speed; and its steps on a parabola

_BASE_SPEEDS = {"base_x": 0.8, "base_y": 0.8, "base_yaw": 1.2}
_TURNING, _SLIDING = 1.0, 0.2  # the speed of a joint whose URDF gives none
_RAMP = 0.5  # by default, a joint may reach its full speed in so many seconds
_FINGER_RAMP = 0.12
_BRISKEST = 8.0  # but no default acceleration is higher


class Limits(NamedTuple):
    speeds: np.ndarray
    accelerations: np.ndarray


class Timed(NamedTuple):
    """From rest to rest. The first time is 0."""

    times: np.ndarray
    positions: np.ndarray
    velocities: np.ndarray
    accelerations: np.ndarray


def limits_of(mount: Mount, names: Sequence[str]) -> Limits:
    """A scene can lower a URDF's speed limits, and not raise them."""
    speeds = []
    for name in names:
        joint = mount.robot.tree.joints.get(name)
        usual = _BASE_SPEEDS[name] if joint is None else _SLIDING if joint.kind == "prismatic" else _TURNING
        given = [speed for speed in (joint.velocity if joint else 0, mount.velocities.get(name, 0)) if speed > 0]
        speeds.append(min(given, default=usual))
    ramp = _RAMP if set(names) <= set(mount.names) else _FINGER_RAMP
    accelerations = [
        mount.accelerations.get(name, min(speed / ramp, _BRISKEST)) for name, speed in zip(names, speeds)
    ]
    return Limits(np.array(speeds), np.array(accelerations))


def straight(start: np.ndarray, end: np.ndarray, limits: Limits) -> Timed:
    """The quickest way along one edge: speeding up, cruising and slowing down."""
    way = end - start
    push = 1 / (np.abs(way) / limits.accelerations).max()
    top = min(1 / (np.abs(way) / limits.speeds).max(), math.sqrt(push))
    ramp = top / push
    duration = top / push + 1 / top
    times = np.linspace(0, duration, 2 + int(duration / PERIOD))
    left = duration - times
    phases = [times < ramp, left < ramp]
    shares = np.select(phases, [push * times**2 / 2, 1 - push * left**2 / 2], top * (times - ramp / 2))
    speeds = np.select(phases, [push * times, push * left], top)
    pushes = np.select(phases, [push, -push], 0.0)
    return Timed(times, start + np.outer(shares, way), np.outer(speeds, way), np.outer(pushes, way))


def quickest(
    corners: np.ndarray, shares: Sequence[float], limits: Limits, levers: np.ndarray
) -> tuple[Timed, np.ndarray]:
    """The quickest way along a path, each inner corner rounded over a share of its edges. And when each is
    passed."""
    grid, starts, tangents, bends = _intervals(corners, shares, limits)
    steps = np.diff(grid)
    rates = np.sqrt(_squared_rates(steps, tangents, bends, limits))
    spans = 2 * steps / (rates[:-1] + rates[1:])
    clock = np.concatenate([[0], np.cumsum(spans)])
    pushes = np.diff(rates) / spans
    period = min(PERIOD, math.sqrt(8 * 2 * STRAY / (limits.accelerations @ levers)))
    times = np.linspace(0, clock[-1], 2 + int(clock[-1] / period))
    n = np.clip(np.searchsorted(clock, times, "right") - 1, 0, len(steps) - 1)
    since = (times - clock[n])[:, None]
    push = pushes[n, None]
    rate = rates[n, None] + push * since
    gone = (rates[n, None] + rate) / 2 * since
    tangent = tangents[n] + bends[n] * gone
    positions = starts[n] + (tangents[n] + tangent) / 2 * gone
    velocities = tangent * rate
    positions[-1] = corners[-1]
    velocities[-1] = 0
    changes = np.abs(np.diff(velocities, axis=0)).max(1) > 1e-9
    kept = np.r_[True, changes[:-1] | changes[1:], True] | (np.arange(len(times)) % _STEADY_POINTS == 0)
    timed = Timed(*(table[kept] for table in (times, positions, velocities, tangent * push + bends[n] * rate**2)))
    return timed, np.interp(np.arange(len(corners)), grid, clock)


def _intervals(corners: np.ndarray, shares: Sequence[float], limits: Limits) -> tuple[np.ndarray, ...]:
    """A grid on the path, whose parameter is k at corner k; and the position and two derivatives after each
    point."""
    edges = np.diff(corners, axis=0)
    shares = [0.0, *shares, 0.0]
    pieces = []
    for k, edge in enumerate(edges):
        if shares[k]:
            pieces.append(
                (
                    k - shares[k],
                    2 * shares[k],
                    _CURVE_GRID,
                    corners[k] - shares[k] * edges[k - 1],
                    edges[k - 1],
                    (edge - edges[k - 1]) / (2 * shares[k]),
                )
            )
        if (length := 1 - shares[k] - shares[k + 1]) > 1e-9:
            count = 4 + min(int(length * (np.abs(edge) / limits.speeds).max() / _GRID), 400)
            pieces.append((k + shares[k], length, count, corners[k] + shares[k] * edge, edge, 0 * edge))
    columns = []
    for first, length, count, start, tangent, bend in pieces:
        gone = np.linspace(0, length, count, endpoint=False)[:, None]
        columns.append(
            (
                first + gone[:, 0],
                start + (tangent + bend * gone / 2) * gone,
                tangent + bend * gone,
                bend + 0 * gone,
            )
        )
    grid, *rest = map(np.concatenate, zip(*columns))
    return np.append(grid, len(edges)), *rest


def _squared_rates(steps: np.ndarray, tangents: np.ndarray, bends: np.ndarray, limits: Limits) -> np.ndarray:
    """The square of the parameter's rate at each point of the grid.

    With x at the start of an interval, each limit on acceleration keeps the next within `slopes * x +- slack`.
    """
    half = 0.5 / steps[:, None]
    ends = tangents + bends * steps[:, None]
    of_this = np.hstack([bends - tangents * half, -ends * half])
    of_next = np.hstack([tangents * half, bends + ends * half])
    of_next[np.abs(of_next) < 1e-9] = 1e-9
    slopes = -of_this / of_next
    slack = np.tile(limits.accelerations, 2) / np.abs(of_next)
    with np.errstate(divide="ignore"):
        speeds = (limits.speeds / np.maximum(np.abs(tangents), np.abs(ends))).min(1) ** 2
        apart = np.abs(slopes[:, :, None] - slopes[:, None])
        caps = np.minimum(speeds, ((slack[:, :, None] + slack[:, None]) / apart).min((1, 2)))
        caps = np.minimum(caps, (slack / np.where(slopes < 0, 1 - slopes, 0)).min(1))  # or it would have to halt
        inverse = 1 / np.maximum(slopes, 0)
    squares = np.r_[0, np.minimum(caps[1:], speeds[:-1]), 0]
    for n in range(len(steps) - 1, 0, -1):
        squares[n] = min(squares[n], ((squares[n + 1] + slack[n]) * inverse[n]).min())
    for n in range(len(steps) - 1):
        squares[n + 1] = min(squares[n + 1], (slopes[n] * squares[n] + slack[n]).min())
    return np.asarray(squares)
