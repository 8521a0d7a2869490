"""Inverse kinematics by damped least squares, within the joint limits. The base, joint 0, stays where it is."""

import math

import numpy as np

from pddl_tamp.jit.compiler import kernel, subroutine
from pddl_tamp.robot.kernels.forward import SLIDES, move_joints, multiply

TOLERANCE = 1e-6
_ITERATIONS = 80
_MAX_CHANGE = 0.35  # of a joint in one iteration


@kernel
def solve_ik(
    joints: np.ndarray,
    limits: np.ndarray,
    tool: np.ndarray,
    target: np.ndarray,
    q: np.ndarray,
    frames: np.ndarray,
    jacobian: np.ndarray,
    system: np.ndarray,
) -> bool:
    """Move `q` until the tool is at `target`. `jacobian` (joints x 7) and `system` (6 x 7) are scratch."""
    pose = frames[-1]
    for _ in range(_ITERATIONS):
        move_joints(joints, q, frames)
        multiply(frames[len(joints)], tool, pose)
        error = alignment = 0.0
        for i in range(3):
            a, b = (i + 1) % 3, (i + 2) % 3
            system[i, 6], system[3 + i, 6] = target[i, 3] - pose[i, 3], 0.0
            for c in range(3):
                system[3 + i, 6] += (pose[a, c] * target[b, c] - pose[b, c] * target[a, c]) / 2
                alignment += pose[i, c] * target[i, c]
            error += system[i, 6] ** 2 + system[3 + i, 6] ** 2
        if error < TOLERANCE**2:
            return alignment > 2  # half a turn away, the error above vanishes too
        for k in range(1, len(joints)):
            _column(joints[k], frames[k], pose, jacobian[k])
            pull = 0.0
            for i in range(6):
                pull += jacobian[k, i] * system[i, 6]
            if (q[k] <= limits[0, k] and pull < 0) or (q[k] >= limits[1, k] and pull > 0):
                for i in range(6):
                    jacobian[k, i] = 0.0  # the other joints must do it
        _damped_step(jacobian, system, 1e-6 + 0.02 * math.sqrt(error))
        largest = _MAX_CHANGE
        for k in range(1, len(joints)):
            largest = max(largest, abs(jacobian[k, 6]))
        for k in range(1, len(joints)):
            q[k] = min(max(q[k] + jacobian[k, 6] * _MAX_CHANGE / largest, limits[0, k]), limits[1, k])
    return False


@subroutine
def _column(joint: np.ndarray, frame: np.ndarray, pose: np.ndarray, out: np.ndarray) -> None:
    """The tool's linear and angular velocity for one joint."""
    for i in range(3):
        out[3 + i] = frame[i, 0] * joint[0] + frame[i, 1] * joint[1] + frame[i, 2] * joint[2]
        out[i] = (
            pose[i, 3] - frame[i, 0] * joint[3] - frame[i, 1] * joint[4] - frame[i, 2] * joint[5] - frame[i, 3]
        )
    x, y, z, u, v, w = out[0], out[1], out[2], out[3], out[4], out[5]
    if joint[SLIDES]:
        out[0], out[1], out[2], out[3], out[4], out[5] = u, v, w, 0.0, 0.0, 0.0
    else:
        out[0], out[1], out[2] = v * z - w * y, w * x - u * z, u * y - v * x


@subroutine
def _damped_step(jacobian: np.ndarray, system: np.ndarray, damping: float) -> None:
    """Solve (J J' + damping) y = error, the last column of `system`, and put J' y in that of `jacobian`."""
    for i in range(6):
        for j in range(6):
            system[i, j] = damping if i == j else 0.0
            for k in range(1, len(jacobian)):
                system[i, j] += jacobian[k, i] * jacobian[k, j]
    for i in range(6):  # Gauss-Jordan; the matrix is positive definite, so it needs no pivoting
        for row in range(6):
            factor = 0.0 if row == i else system[row, i] / system[i, i]
            for j in range(i, 7):
                system[row, j] -= factor * system[i, j]
    for k in range(1, len(jacobian)):
        jacobian[k, 6] = 0.0
        for i in range(6):
            jacobian[k, 6] += jacobian[k, i] * system[i, 6] / system[i, i]
