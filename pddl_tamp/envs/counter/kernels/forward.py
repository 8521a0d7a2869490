"""Forward kinematics, as a product of exponentials."""

import math

import numpy as np

from pddl_tamp.envs.counter.kernels import TRANSLATION
from pddl_tamp.jit.compiler import kernel, subroutine

# A joint's row, with all joints at zero.
AXIS = 0  # three columns: a unit vector
POINT = 3  # three columns: a point on the axis
SLIDES = 6  # whether the joint is prismatic

SPARE_FRAMES = 2  # besides one for each joint: the identity, which is first, and SCRATCH
SCRATCH = -1


@subroutine
def multiply(a: np.ndarray, b: np.ndarray, out: np.ndarray) -> None:
    """Set `out`, which must be neither of them, to the product of two poses."""
    for i in range(3):
        for j in range(4):
            out[i, j] = a[i, 0] * b[0, j] + a[i, 1] * b[1, j] + a[i, 2] * b[2, j]
        out[i, TRANSLATION] += a[i, TRANSLATION]


@subroutine
def _rotation(x: float, y: float, z: float, angle: float, out: np.ndarray) -> None:
    """Set a pose's rotation to a turn about the unit axis (x, y, z), by Rodrigues' formula."""
    cos, sin = math.cos(angle), math.sin(angle)
    rest = 1 - cos
    out[0, 0], out[0, 1], out[0, 2] = cos + x * x * rest, x * y * rest - z * sin, x * z * rest + y * sin
    out[1, 0], out[1, 1], out[1, 2] = x * y * rest + z * sin, cos + y * y * rest, y * z * rest - x * sin
    out[2, 0], out[2, 1], out[2, 2] = x * z * rest - y * sin, y * z * rest + x * sin, cos + z * z * rest


@subroutine
def move_joints(joints: np.ndarray, q: np.ndarray, frames: np.ndarray) -> None:
    """Set `frames[k]` to how the first k joints move what they carry."""
    own = frames[SCRATCH]
    for k in range(len(joints)):
        x, y, z = joints[k, AXIS], joints[k, AXIS + 1], joints[k, AXIS + 2]
        px, py, pz = joints[k, POINT], joints[k, POINT + 1], joints[k, POINT + 2]
        angle, slide = (0.0, q[k]) if joints[k, SLIDES] else (q[k], 0.0)
        _rotation(x, y, z, angle, own)
        for i in range(3):
            turned = own[i, 0] * px + own[i, 1] * py + own[i, 2] * pz
            own[i, TRANSLATION] = joints[k, POINT + i] - turned + slide * joints[k, AXIS + i]
        multiply(frames[k], own, frames[k + 1])


@kernel
def tool_pose(joints: np.ndarray, tool: np.ndarray, q: np.ndarray, frames: np.ndarray, out: np.ndarray) -> None:
    """Set `out` to the pose of the tool at `q`. `tool` is its pose with all joints at zero."""
    move_joints(joints, q, frames)
    multiply(frames[len(joints)], tool, out)
