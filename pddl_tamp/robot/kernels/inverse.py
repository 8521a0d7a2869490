"""Inverse kinematics by damped least squares (Wampler, 1986), within the joint limits.

With e the tool's error (a translation in metres, then a rotation vector in radians) and J the geometric Jacobian,
each iteration moves the joints by

    J' (J J' + damping * I)^-1 e,    damping = _LEAST_DAMPING + _DAMPING_PER_ERROR * |e|^2

Damping that falls with the error (as in Sugihara, 2011) is cautious far from the target and quick near it. A joint
that the error pulls against its limit is left out of J. The method is local, so callers give several seeds.
"""

import math

import numpy as np

from pddl_tamp.jit import kernel, routine, subroutine
from pddl_tamp.robot.kernels.forward import move_joints
from pddl_tamp.robot.kernels.tables import AXIS, LOWER, POINT, POSE, PRISMATIC, UPPER
from pddl_tamp.robot.kernels.vectors import compose, cross, minus, origin, rotated, transformed, triple

TWIST = 6  # the length of a velocity, or of an error, of the tool: linear, then angular
# Rows of `work`: first the 6 x 6 system of equations, and then these.
_POSE = TWIST  # the tool's
_WANTED = TWIST + 1  # the pose wanted
JACOBIAN = TWIST + 2  # from here, a row for each joint: its column of J
# Columns of `work`.
_ERROR = TWIST  # in the system's rows: its right-hand side
_CHANGE = TWIST  # in a joint's row: its step

_TOLERANCE = 1e-6  # of the error's length, in metres and radians
_ITERATIONS = 60
_PATIENCE = 6  # iterations; another seed is a better bet than a slow descent
_PROGRESS = 0.8  # the share to which those must cut the squared error
_MAX_CHANGE = 0.5  # of a joint in one iteration, in radians or metres: the Jacobian holds only nearby
_MAX_JUMP = 0.6  # of a joint between two points of a straight line; more means another branch of solutions
_LEAST_DAMPING = 1e-8  # keeps the system solvable at a singularity
_DAMPING_PER_ERROR = 0.02  # times the squared error


@routine
def _converges(
    joints: np.ndarray, frames: np.ndarray, tool: np.ndarray, first: int, q: np.ndarray, work: np.ndarray
) -> bool:
    """Move the joints of `q` from `first` on, and return whether the tool got to the pose in row _WANTED."""
    pose = work[_POSE]
    earlier = math.inf
    for iteration in range(_ITERATIONS):
        move_joints(joints, q, frames)
        compose(frames[len(joints)], tool, 0, pose, 0)
        squared = _pose_error(pose, work[_WANTED], work)
        if squared < _TOLERANCE**2:
            return True
        if iteration % _PATIENCE == 0:
            if squared > _PROGRESS * earlier:
                break
            earlier = squared
        for k in range(first, len(joints)):
            twist = work[JACOBIAN + k]
            axis = rotated(frames[k], 0, triple(joints[k], AXIS))
            if joints[k, PRISMATIC]:
                linear = axis
                angular = (0.0, 0.0, 0.0)
            else:
                pivot = transformed(frames[k], 0, triple(joints[k], POINT))
                linear = cross(axis, minus(origin(pose, 0), pivot))
                angular = axis
            twist[0], twist[1], twist[2] = linear
            twist[3], twist[4], twist[5] = angular
            pull = 0.0
            for i in range(TWIST):
                pull += twist[i] * work[i, _ERROR]
            if (q[k] <= joints[k, LOWER] and pull < 0) or (q[k] >= joints[k, UPPER] and pull > 0):
                for i in range(TWIST):
                    twist[i] = 0.0  # it is against a limit, so the other joints must do the work
        largest = _damped_step(work, first, len(joints), _LEAST_DAMPING + _DAMPING_PER_ERROR * squared)
        for k in range(first, len(joints)):
            moved = q[k] + work[JACOBIAN + k, _CHANGE] * _MAX_CHANGE / max(largest, _MAX_CHANGE)
            q[k] = min(max(moved, joints[k, LOWER]), joints[k, UPPER])
    return False


@subroutine
def _pose_error(pose: np.ndarray, target: np.ndarray, work: np.ndarray) -> float:
    """Put the error e from `pose` to `target` in column _ERROR, and return its squared length."""
    # The rotation target * pose' has the skew part sin(angle) * axis, and the trace 1 + 2 cos(angle).
    squared_sine = trace = 0.0
    for i in range(3):
        a = 4 * ((i + 1) % 3)
        b = 4 * ((i + 2) % 3)
        skew = 0.0
        for c in range(3):
            skew += (pose[a + c] * target[b + c] - pose[b + c] * target[a + c]) / 2
            trace += pose[4 * i + c] * target[4 * i + c]
        work[i, _ERROR] = target[4 * i + 3] - pose[4 * i + 3]
        work[3 + i, _ERROR] = skew
        squared_sine += skew**2
    sine = math.sqrt(squared_sine)
    angle = math.atan2(sine, (trace - 1) / 2)
    squared = angle**2
    for i in range(3):
        work[3 + i, _ERROR] *= angle / max(sine, 1e-12)
        squared += work[i, _ERROR] ** 2
    return squared


@subroutine
def _damped_step(work: np.ndarray, first: int, end: int, damping: float) -> float:
    """Solve (J J' + damping * I) y = e, put J' y in column _CHANGE, and return its largest magnitude."""
    for i in range(TWIST):
        for j in range(i, TWIST):
            total = damping if i == j else 0.0
            for k in range(JACOBIAN + first, JACOBIAN + end):
                total += work[k, i] * work[k, j]
            work[i, j] = total
    # Gaussian elimination on the upper half. A symmetric positive definite matrix needs no pivoting.
    for i in range(TWIST):
        for row in range(i + 1, TWIST):
            factor = work[i, row] / work[i, i]
            for j in range(row, _ERROR + 1):
                work[row, j] -= factor * work[i, j]
    for i in range(TWIST - 1, -1, -1):
        for j in range(i + 1, TWIST):
            work[i, _ERROR] -= work[i, j] * work[j, _ERROR]
        work[i, _ERROR] /= work[i, i]
    largest = 0.0
    for k in range(JACOBIAN + first, JACOBIAN + end):
        total = 0.0
        for i in range(TWIST):
            total += work[k, i] * work[i, _ERROR]
        work[k, _CHANGE] = total
        largest = max(largest, abs(total))
    return largest


@kernel
def solve_lines(
    joints: np.ndarray,
    frames: np.ndarray,
    tool: np.ndarray,
    first: int,
    target: np.ndarray,
    offsets: np.ndarray,
    seeds: np.ndarray,
    out: np.ndarray,
    work: np.ndarray,
) -> int:
    """Write to `out` a configuration for each offset, with the tool at `target` shifted by that offset.

    The offsets are points of straight lines that start at `target`: the first is zero, and each later zero starts
    a new line from the first configuration. The joints before `first` stay as the seed has them. Returns the first
    seed that leads to all the points, or -1.
    """
    for seed in range(len(seeds)):
        for n in range(len(offsets)):
            if n == 0:
                before = seeds[seed]
            elif offsets[n, 0] == offsets[n, 1] == offsets[n, 2] == 0:
                before = out[0]
            else:
                before = out[n - 1]
            for k in range(len(joints)):
                out[n, k] = before[k]
            for i in range(POSE):
                work[_WANTED, i] = target[i] + (offsets[n, i // 4] if i % 4 == 3 else 0.0)
            if not _converges(joints, frames, tool, first, out[n], work):
                break
            jump = 0.0
            for k in range(len(joints)):
                jump = max(jump, abs(out[n, k] - before[k]))
            if n > 0 and jump > _MAX_JUMP:
                break
        else:
            return seed
    return -1
