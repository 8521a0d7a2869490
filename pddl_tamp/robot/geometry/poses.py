"""Poses as 3 x 4 matrices: a rotation, and a translation in the last column. Units are metres and radians."""

import math
from collections.abc import Sequence

import numpy as np

Pose = np.ndarray
Vector = Sequence[float] | np.ndarray

IDENTITY = np.eye(3, 4)
IDENTITY.flags.writeable = False
_TRANSLATION = np.array([[0.0, 0.0, 0.0, 1.0]] * 3)


def pose_at(position: Vector = (0, 0, 0), rpy: Vector = (0, 0, 0)) -> Pose:
    """Roll, pitch and yaw turn about the fixed x, y and z, as in a URDF."""
    x, y, z = position
    roll, pitch, yaw = rpy
    cy = math.cos(yaw)
    sy = math.sin(yaw)
    if not roll and not pitch:  # the usual case, kept quick
        return np.array((cy, -sy, 0.0, x, sy, cy, 0.0, y, 0.0, 0.0, 1.0, z)).reshape(3, 4)
    cr = math.cos(roll)
    sr = math.sin(roll)
    cp = math.cos(pitch)
    sp = math.sin(pitch)
    return np.array(
        [
            [cy * cp, cy * sp * sr - sy * cr, cy * sp * cr + sy * sr, x],
            [sy * cp, sy * sp * sr + cy * cr, sy * sp * cr - cy * sr, y],
            [-sp, cp * sr, cp * cr, z],
        ]
    )


def rpy_of(pose: Pose) -> tuple[float, float, float]:
    """Roll, pitch and yaw, as `pose_at` takes them."""
    (a, b, _, _), (d, e, _, _), (g, h, i, _) = pose.tolist()
    level = math.hypot(a, d)
    if level < 1e-9:  # roll and yaw then turn about one axis
        return 0.0, math.atan2(-g, level), math.atan2(-b, e)
    return math.atan2(h, i), math.atan2(-g, level), math.atan2(d, a)


def times(a: Pose, b: Pose) -> Pose:
    """The composition of two poses: `b` is given in the frame of `a`."""
    return a[:, :3].dot(b) + a * _TRANSLATION


def inverse(pose: Pose) -> Pose:
    result = np.empty((3, 4))
    result[:, :3] = pose[:, :3].T
    result[:, 3] = -pose[:, 3] @ pose[:, :3]
    return result


def moved(pose: Pose, points: np.ndarray) -> np.ndarray:
    """Points, given in the pose's frame along their last axis, in its parent's."""
    return np.asarray(points @ pose[:, :3].T + pose[:, 3])


def shifted(pose: Pose, offset: Vector) -> Pose:
    result = pose.copy()
    result[:, 3] += offset
    return result


def about(axis: Vector, angle: float) -> Pose:
    """A turn about a unit axis through the origin."""
    x, y, z = (component * math.sin(angle / 2) for component in axis)
    return from_quaternion((0, 0, 0), (x, y, z, math.cos(angle / 2)))


def angle_between(a: Pose, b: Pose) -> float:
    """The angle of the smallest rotation that takes one orientation to the other."""
    return math.acos(max(-1.0, min(1.0, (float(np.vdot(a[:, :3], b[:, :3])) - 1) / 2)))


def yaw_between(a: Pose, b: Pose) -> float:
    """The turn about the vertical that takes the first orientation nearest to the second."""
    turn = b[:2, :3] @ a[:2, :3].T
    return math.atan2(turn[1, 0] - turn[0, 1], turn[0, 0] + turn[1, 1])


def from_quaternion(position: Vector, orientation: Vector) -> Pose:
    """`orientation` is (x, y, z, w), of any length but zero."""
    length = math.hypot(*orientation)
    x, y, z, w = (component / length for component in orientation)
    return np.array(
        [
            [1 - 2 * (y * y + z * z), 2 * (x * y - z * w), 2 * (x * z + y * w), position[0]],
            [2 * (x * y + z * w), 1 - 2 * (x * x + z * z), 2 * (y * z - x * w), position[1]],
            [2 * (x * z - y * w), 2 * (y * z + x * w), 1 - 2 * (x * x + y * y), position[2]],
        ]
    )


def to_quaternion(pose: Pose) -> tuple[tuple[float, ...], tuple[float, ...]]:
    """The position and the quaternion (x, y, z, w), as PyBullet takes them."""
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
