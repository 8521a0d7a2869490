"""Poses as 3 x 4 matrices. The counter's top is z = 0; x runs along it, and y away from the robot."""

import math
from collections.abc import Sequence

import numpy as np

from pddl_tamp.robot.bullet import pybullet


def upright(x: float, y: float, z: float, yaw: float) -> np.ndarray:
    cos, sin = math.cos(yaw), math.sin(yaw)
    return np.array([[cos, -sin, 0.0, x], [sin, cos, 0.0, y], [0.0, 0.0, 1.0, z]])


def tool_at(x: float, y: float, z: float, yaw: float, tilt: float) -> np.ndarray:
    """The tool's z points along the fingers and its y across them. With no tilt it points straight down, and
    with no yaw it closes along the counter. Tilting swings the fingers forward, away from the robot."""
    cos, sin, down, forward = math.cos(yaw), math.sin(yaw), math.cos(tilt), math.sin(tilt)
    return np.array(
        [[-sin * down, cos, -sin * forward, x], [cos * down, sin, cos * forward, y], [forward, 0.0, -down, z]]
    )


def times(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    product = a[:, :3] @ b
    product[:, 3] += a[:, 3]
    return product


def inverse(pose: np.ndarray) -> np.ndarray:
    return np.column_stack([pose[:, :3].T, -pose[:, :3].T @ pose[:, 3]])


def from_bullet(position: Sequence[float], orientation: Sequence[float]) -> np.ndarray:
    return np.column_stack([np.reshape(pybullet.getMatrixFromQuaternion(orientation), (3, 3)), position])


def to_bullet(pose: np.ndarray) -> tuple[tuple[float, ...], tuple[float, ...]]:
    """The position and the quaternion (x, y, z, w)."""
    (a, b, c, x), (d, e, f, y), (g, h, i, z) = pose.tolist()
    multiples = (  # each is the quaternion times one of its components; the largest is the most exact
        (1 + a - e - i, b + d, c + g, h - f),
        (b + d, 1 - a + e - i, f + h, c - g),
        (c + g, f + h, 1 - a - e + i, d - b),
        (h - f, c - g, d - b, 1 + a + e + i),
    )
    best = multiples[max(range(4), key=lambda n: multiples[n][n])]
    length = math.hypot(*best)
    return (x, y, z), tuple(value / length for value in best)
