"""Inverse kinematics by damped least squares, within the joint limits. The base, joint 0, stays where it is."""

import math

import numpy as np

from pddl_tamp.envs.counter.kernels import TRANSLATION
from pddl_tamp.envs.counter.kernels.forward import AXIS, POINT, SCRATCH, SLIDES, move_joints, multiply
from pddl_tamp.jit.compiler import kernel, subroutine

LOWER, UPPER = range(2)  # the rows of `limits`

TWIST = 6  # the length of a velocity, or of an error, of the tool
LINEAR, ANGULAR = 0, 3  # where its two parts start
ERROR = TWIST  # the last column of `system`, after a TWIST x TWIST matrix
CHANGE = TWIST  # the last column of `jacobian`, after each joint's twist
SCRATCH_COLUMNS = TWIST + 1

TOLERANCE = 1e-6  # of the error's length, in metres and radians
_ITERATIONS = 80
_MAX_CHANGE = 0.35  # of a joint in one iteration
_LEAST_DAMPING, _DAMPING_PER_ERROR = 1e-6, 0.02
_ALIGNED = 2  # the alignment is 3 when two rotations agree, and -1 when they are half a turn apart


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
    """Move `q` until the tool is at `target`. `jacobian` (a row a joint) and `system` (TWIST rows) are scratch."""
    pose = frames[SCRATCH]
    for _ in range(_ITERATIONS):
        move_joints(joints, q, frames)
        multiply(frames[len(joints)], tool, pose)
        squared_error, alignment = _pose_error(pose, target, system)
        if squared_error < TOLERANCE**2:
            return alignment > _ALIGNED  # half a turn away, the error vanishes too
        for k in range(1, len(joints)):
            _joint_twist(joints[k], frames[k], pose, jacobian[k])
            pull = 0.0
            for i in range(TWIST):
                pull += jacobian[k, i] * system[i, ERROR]
            if (q[k] <= limits[LOWER, k] and pull < 0) or (q[k] >= limits[UPPER, k] and pull > 0):
                for i in range(TWIST):
                    jacobian[k, i] = 0.0  # the other joints must do it
        _damped_step(jacobian, system, _LEAST_DAMPING + _DAMPING_PER_ERROR * math.sqrt(squared_error))
        _take_step(jacobian, limits, q)
    return False


@subroutine
def _pose_error(pose: np.ndarray, target: np.ndarray, system: np.ndarray) -> tuple[float, float]:
    """Put the twist towards `target` in column ERROR. Returns its squared length, and the axes' alignment."""
    squared = alignment = 0.0
    for i in range(3):
        a, b = (i + 1) % 3, (i + 2) % 3
        shift, turn = target[i, TRANSLATION] - pose[i, TRANSLATION], 0.0
        for c in range(3):
            turn += (pose[a, c] * target[b, c] - pose[b, c] * target[a, c]) / 2
            alignment += pose[i, c] * target[i, c]
        system[LINEAR + i, ERROR], system[ANGULAR + i, ERROR] = shift, turn
        squared += shift**2 + turn**2
    return squared, alignment


@subroutine
def _joint_twist(joint: np.ndarray, frame: np.ndarray, pose: np.ndarray, out: np.ndarray) -> None:
    """The tool's linear and angular velocity for one joint."""
    for i in range(3):  # the joint's axis as it is now, and the way from the joint to the tool
        a, b, c = frame[i, 0], frame[i, 1], frame[i, 2]
        out[ANGULAR + i] = a * joint[AXIS] + b * joint[AXIS + 1] + c * joint[AXIS + 2]
        way = pose[i, TRANSLATION] - a * joint[POINT] - b * joint[POINT + 1] - c * joint[POINT + 2]
        out[LINEAR + i] = way - frame[i, TRANSLATION]
    x, y, z = out[LINEAR], out[LINEAR + 1], out[LINEAR + 2]
    u, v, w = out[ANGULAR], out[ANGULAR + 1], out[ANGULAR + 2]
    if joint[SLIDES]:
        out[LINEAR], out[LINEAR + 1], out[LINEAR + 2] = u, v, w
        out[ANGULAR], out[ANGULAR + 1], out[ANGULAR + 2] = 0.0, 0.0, 0.0
    else:
        out[LINEAR], out[LINEAR + 1], out[LINEAR + 2] = v * z - w * y, w * x - u * z, u * y - v * x


@subroutine
def _damped_step(jacobian: np.ndarray, system: np.ndarray, damping: float) -> None:
    """Solve (J J' + damping) y = column ERROR of `system`, and put J' y in column CHANGE of `jacobian`."""
    for i in range(TWIST):
        for j in range(TWIST):
            system[i, j] = damping if i == j else 0.0
            for k in range(1, len(jacobian)):
                system[i, j] += jacobian[k, i] * jacobian[k, j]
    for i in range(TWIST):  # Gauss-Jordan; the matrix is positive definite, so it needs no pivoting
        for row in range(TWIST):
            factor = 0.0 if row == i else system[row, i] / system[i, i]
            for j in range(i, SCRATCH_COLUMNS):
                system[row, j] -= factor * system[i, j]
    for k in range(1, len(jacobian)):
        jacobian[k, CHANGE] = 0.0
        for i in range(TWIST):
            jacobian[k, CHANGE] += jacobian[k, i] * system[i, ERROR] / system[i, i]


@subroutine
def _take_step(jacobian: np.ndarray, limits: np.ndarray, q: np.ndarray) -> None:
    """Add column CHANGE to `q`, scaled down to _MAX_CHANGE and clipped to the limits."""
    largest = _MAX_CHANGE
    for k in range(1, len(jacobian)):
        largest = max(largest, abs(jacobian[k, CHANGE]))
    for k in range(1, len(jacobian)):
        moved = q[k] + jacobian[k, CHANGE] * _MAX_CHANGE / largest
        q[k] = min(max(moved, limits[LOWER, k]), limits[UPPER, k])
