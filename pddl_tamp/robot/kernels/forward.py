"""Forward kinematics, as a product of exponentials."""

import math

import numpy as np

from pddl_tamp.jit.compiler import kernel, subroutine

SLIDES = 6  # a joint's row: its axis (0:3) and a point on it (3:6) with all joints at zero, and this flag


@subroutine
def multiply(a: np.ndarray, b: np.ndarray, out: np.ndarray) -> None:
    for i in range(3):
        for j in range(4):
            out[i, j] = a[i, 0] * b[0, j] + a[i, 1] * b[1, j] + a[i, 2] * b[2, j]
        out[i, 3] += a[i, 3]


@subroutine
def move_joints(joints: np.ndarray, q: np.ndarray, frames: np.ndarray) -> None:
    """Set `frames[k]` to how the first k joints move what they carry. The first is identity, the last scratch."""
    own = frames[-1]
    for k in range(len(joints)):
        x, y, z = joints[k, 0], joints[k, 1], joints[k, 2]
        angle, slide = (0.0, q[k]) if joints[k, SLIDES] else (q[k], 0.0)
        cos, sin = math.cos(angle), math.sin(angle)
        rest = 1 - cos
        own[0, 0], own[0, 1], own[0, 2] = cos + x * x * rest, x * y * rest - z * sin, x * z * rest + y * sin
        own[1, 0], own[1, 1], own[1, 2] = x * y * rest + z * sin, cos + y * y * rest, y * z * rest - x * sin
        own[2, 0], own[2, 1], own[2, 2] = x * z * rest - y * sin, y * z * rest + x * sin, cos + z * z * rest
        for i in range(3):
            turned = own[i, 0] * joints[k, 3] + own[i, 1] * joints[k, 4] + own[i, 2] * joints[k, 5]
            own[i, 3] = joints[k, 3 + i] - turned + slide * joints[k, i]
        multiply(frames[k], own, frames[k + 1])


@kernel
def tool_pose(joints: np.ndarray, tool: np.ndarray, q: np.ndarray, frames: np.ndarray, out: np.ndarray) -> None:
    move_joints(joints, q, frames)
    multiply(frames[len(joints)], tool, out)
