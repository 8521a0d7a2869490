"""Inverse kinematics by damped least squares, within the joint limits."""

import math

import numpy as np

from pddl_tamp.jit import kernel, routine, subroutine
from pddl_tamp.robot.kernels.forward import move_joints
from pddl_tamp.robot.kernels.tables import AXIS, LOWER, POINT, POSE, SLIDES, UPPER
from pddl_tamp.robot.kernels.vectors import along, compose, cross, minus, origin, triple, turned

TWIST = 6  # the length of a velocity, or of an error, of the tool: linear, then angular
# Rows of `work`: the system of equations, the tool's pose, the pose wanted, then each joint's twist.
_POSE = TWIST
_WANTED = TWIST + 1
JACOBIAN = TWIST + 2
_ERROR = _CHANGE = TWIST  # the column after the system's matrix, and after a joint's twist

TOLERANCE = 1e-6  # of the error's length, in metres and radians
_ITERATIONS = 60
_PATIENCE, _PROGRESS = 6, 0.8  # it gives up unless so many iterations cut the squared error to this share
_MAX_CHANGE = 0.5  # of a joint in one iteration
_MAX_JUMP = 0.6  # of a joint between two points of a straight line
_LEAST_DAMPING = 1e-8
_DAMPING_PER_ERROR = 0.02


@routine
def _converges(
    joints: np.ndarray, frames: np.ndarray, tool: np.ndarray, first: int, q: np.ndarray, work: np.ndarray
) -> bool:
    """Move the joints from `first` on until the tool is at the pose in row _WANTED."""
    pose = work[_POSE]
    earlier = math.inf
    for iteration in range(_ITERATIONS):
        move_joints(joints, q, frames)
        compose(frames[len(joints)], tool, 0, pose, 0)
        squared = _pose_error(pose, work[_WANTED], work)
        if squared < TOLERANCE**2:
            return True
        if iteration % _PATIENCE == 0:
            if squared > _PROGRESS * earlier:
                break
            earlier = squared
        for k in range(first, len(joints)):
            twist = work[JACOBIAN + k]
            axis = turned(frames[k], 0, triple(joints[k], AXIS))
            pivot = along(origin(frames[k], 0), turned(frames[k], 0, triple(joints[k], POINT)), 1.0)
            twist[0], twist[1], twist[2] = (
                axis if joints[k, SLIDES] else cross(axis, minus(origin(pose, 0), pivot))
            )
            twist[3], twist[4], twist[5] = (0.0, 0.0, 0.0) if joints[k, SLIDES] else axis
            pull = 0.0
            for i in range(TWIST):
                pull += twist[i] * work[i, _ERROR]
            if (q[k] <= joints[k, LOWER] and pull < 0) or (q[k] >= joints[k, UPPER] and pull > 0):
                for i in range(TWIST):
                    twist[i] = 0.0  # the other joints must do it
        largest = _damped_step(work, first, len(joints), _LEAST_DAMPING + _DAMPING_PER_ERROR * squared)
        for k in range(first, len(joints)):
            moved = q[k] + work[JACOBIAN + k, _CHANGE] * _MAX_CHANGE / max(largest, _MAX_CHANGE)
            q[k] = min(max(moved, joints[k, LOWER]), joints[k, UPPER])
    return False


@subroutine
def _pose_error(pose: np.ndarray, target: np.ndarray, work: np.ndarray) -> float:
    """Put the twist towards `target` in column _ERROR, and return its squared length."""
    sine = trace = 0.0
    for i in range(3):
        a = 4 * ((i + 1) % 3)
        b = 4 * ((i + 2) % 3)
        turn = 0.0
        for c in range(3):
            turn += (pose[a + c] * target[b + c] - pose[b + c] * target[a + c]) / 2
            trace += pose[4 * i + c] * target[4 * i + c]
        work[i, _ERROR] = target[4 * i + 3] - pose[4 * i + 3]
        work[3 + i, _ERROR] = turn
        sine += turn**2
    angle = math.atan2(math.sqrt(sine), (trace - 1) / 2)
    squared = angle**2
    for i in range(3):
        work[3 + i, _ERROR] *= angle / max(math.sqrt(sine), 1e-12)
        squared += work[i, _ERROR] ** 2
    return squared


@subroutine
def _damped_step(work: np.ndarray, first: int, end: int, damping: float) -> float:
    """Solve (J J' + damping) y = the error, put J' y in column _CHANGE, and return its largest entry."""
    for i in range(TWIST):
        for j in range(i, TWIST):
            total = damping if i == j else 0.0
            for k in range(JACOBIAN + first, JACOBIAN + end):
                total += work[k, i] * work[k, j]
            work[i, j] = total
    for i in range(TWIST):  # the matrix is symmetric and positive definite: its upper half needs no pivoting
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
    """Find configurations with the tool at `target` shifted by each offset. Returns which seed led there, or -1.

    The first offset is zero. Each later zero starts a new line from the first configuration.
    """
    for seed in range(len(seeds)):
        reached = 0
        for n in range(len(offsets)):
            anew = offsets[n, 0] == 0 and offsets[n, 1] == 0 and offsets[n, 2] == 0
            before = seeds[seed] if n == 0 else out[0] if anew else out[n - 1]
            for k in range(len(joints)):
                out[n, k] = before[k]
            for i in range(POSE):
                work[_WANTED, i] = target[i] + (offsets[n, i // 4] if i % 4 == 3 else 0.0)
            if not _converges(joints, frames, tool, first, out[n], work):
                break
            jump = 0.0
            for k in range(len(joints) if n else 0):
                jump = max(jump, abs(out[n, k] - before[k]))
            if jump > _MAX_JUMP:
                break
            reached += 1
        if reached == len(offsets):
            return seed
    return -1
