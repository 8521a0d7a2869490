"""Times for a path, within limits of speed and acceleration."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pddl_tamp.robot.robot import Mount

PERIOD = 0.02  # the most seconds between two points

_BASE_SPEEDS = {"base_x": 0.8, "base_y": 0.8, "base_yaw": 1.2}
_TURNING, _SLIDING = 1.0, 0.2  # the speed of a joint whose URDF gives none
_RAMP = 0.5  # by default, a joint may reach its full speed in so many seconds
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
    accelerations = [
        mount.accelerations.get(name, min(speed / _RAMP, _BRISKEST)) for name, speed in zip(names, speeds)
    ]
    return Limits(np.array(speeds), np.array(accelerations))


def straight(start: np.ndarray, end: np.ndarray, limits: Limits) -> Timed:
    """The quickest way along one edge: speeding up, cruising and slowing down."""
    way = end - start
    push = 1 / (np.abs(way) / limits.accelerations).max()
    top = min(1 / (np.abs(way) / limits.speeds).max(), math.sqrt(push))
    ramp, duration = top / push, top / push + 1 / top
    times = np.linspace(0, duration, 2 + int(duration / PERIOD))
    left = duration - times
    phases = [times < ramp, left < ramp]
    shares = np.select(phases, [push * times**2 / 2, 1 - push * left**2 / 2], top * (times - ramp / 2))
    speeds, pushes = np.select(phases, [push * times, push * left], top), np.select(phases, [push, -push], 0.0)
    return Timed(times, start + np.outer(shares, way), np.outer(speeds, way), np.outer(pushes, way))
