"""Inverse kinematics by damped least squares (Wampler, 1986), within the joint limits.

With e the tool's error (a translation in metres, then a rotation vector in radians) and J the geometric Jacobian,
each iteration moves the joints by

    J' (J J' + damping * I)^-1 e,    damping = _LEAST_DAMPING + _DAMPING_PER_ERROR * |e|^2

Damping that falls with the error (as in Sugihara, 2011) is cautious far from the target and quick near it. A joint
that the error pulls against its limit is left out of J. The method is local, so callers give several seeds.

An arm with fewer than six degrees of freedom can seldom take a pose exactly, so a caller may allow some *slack* in
the orientation. The rotation's rows of e and J are then weighted, and the descent runs twice: first with a weight
that makes position and orientation matter alike, and then with a small one, which leaves the position all but
exact and the orientation as near as the arm can have it.
"""

import math
from typing import NamedTuple

import numpy as np

from pddl_tamp.jit import kernel, routine, subroutine
from pddl_tamp.robot.kernels.forward import move_joints
from pddl_tamp.robot.kernels.tables import AXIS, COORDINATE, POINT, POSE, PRISMATIC, RATIO
from pddl_tamp.robot.kernels.vectors import compose, cross, dot, minus, origin, rotated, transformed, triple

TWIST = 6  # the length of a velocity, or of an error, of the tool: linear, then angular
# Rows of `work`: first the 6 x 6 system of equations, and then these.
_POSE = TWIST  # the tool's
_WANTED = TWIST + 1  # the pose wanted
JACOBIAN = TWIST + 2  # from here, a row for each coordinate: its column of J
# Columns of `work`.
_ERROR = TWIST  # in the system's rows: its right-hand side
_CHANGE = TWIST  # in a coordinate's row: its step

_TOLERANCE = 1e-6  # of the error's length, in metres and radians
_ITERATIONS = 60
_PATIENCE = 6  # iterations; another seed is a better bet than a slow descent
_PROGRESS = 0.8  # the share to which those must cut the squared error
_MAX_CHANGE = 0.5  # of a joint in one iteration, in radians or metres: the Jacobian holds only nearby
_MAX_JUMP = 0.6  # of a joint between two points of a straight line; more means another branch of solutions
_LEAST_DAMPING = 1e-8  # keeps the system solvable at a singularity
_DAMPING_PER_ERROR = 0.02  # times the squared error

# With slack.
DRIFT = 1.0  # radians more of it for each metre up a line; nothing within a metre then sinks as the tool rises
_LEVEL_DRIFT = 10.0  # and for each metre aside, since the hand turns with a shoulder that may be 10 cm away
_MOST_DRIFT = 0.2  # radians
_NEAR = 2e-4  # metres by which the position may be off
_WEIGHTS = (0.3, 0.01)  # of a radian in the two descents, in arm's lengths


class Arm(NamedTuple):
    """What inverse kinematics moves. `work` is scratch, and so are all frames but the first."""

    joints: np.ndarray
    lower: np.ndarray  # the limits of each coordinate
    upper: np.ndarray
    frames: np.ndarray
    work: np.ndarray
    length: float  # metres


@routine
def _descend(arm: Arm, tool: np.ndarray, first: int, weight: float, any_yaw: bool, q: np.ndarray) -> float:
    """Move the coordinates of `q` from `first` on towards the pose in row _WANTED, until that no longer helps.

    Returns the squared length of the weighted error, which is left in column _ERROR.
    """
    work = arm.work
    earlier = squared = math.inf
    for iteration in range(_ITERATIONS + 1):
        move_joints(arm.joints, q, arm.frames)
        compose(arm.frames[len(arm.joints)], tool, 0, work[_POSE], 0)
        squared = _pose_error(work, weight, any_yaw)
        if squared < (weight * _TOLERANCE) ** 2 or iteration == _ITERATIONS:
            break
        if iteration % _PATIENCE == 0:
            if squared > _PROGRESS * earlier:
                break
            earlier = squared
        _set_jacobian(arm, first, weight, any_yaw, q)
        damping = _LEAST_DAMPING * weight**2 + _DAMPING_PER_ERROR * squared
        largest = _damped_step(work, first, len(q), damping)
        for k in range(first, len(q)):
            moved = q[k] + work[JACOBIAN + k, _CHANGE] * _MAX_CHANGE / max(largest, _MAX_CHANGE)
            q[k] = min(max(moved, arm.lower[k]), arm.upper[k])
    return squared


@subroutine
def _set_jacobian(arm: Arm, first: int, weight: float, any_yaw: bool, q: np.ndarray) -> None:
    """A coordinate's column of J is the sum of the twists of the joints that it drives."""
    work = arm.work
    for k in range(first, len(q)):
        for i in range(TWIST):
            work[JACOBIAN + k, i] = 0.0
    for k in range(first, len(arm.joints)):  # the base's joints and its coordinates are the same
        joint = arm.joints[k]
        axis = rotated(arm.frames[k], 0, triple(joint, AXIS))
        if joint[PRISMATIC]:
            linear = axis
            angular = (0.0, 0.0, 0.0)
        else:
            pivot = transformed(arm.frames[k], 0, triple(joint, POINT))
            linear = cross(axis, minus(origin(work[_POSE], 0), pivot))
            angular = (axis[0], axis[1], 0.0 if any_yaw else axis[2])
        twist = work[JACOBIAN + int(joint[COORDINATE])]
        for i in range(3):
            twist[i] += joint[RATIO] * linear[i]
            twist[3 + i] += joint[RATIO] * weight * angular[i]
    for k in range(first, len(q)):
        twist = work[JACOBIAN + k]
        pull = 0.0
        for i in range(TWIST):
            pull += twist[i] * work[i, _ERROR]
        if (q[k] <= arm.lower[k] and pull < 0) or (q[k] >= arm.upper[k] and pull > 0):
            for i in range(TWIST):
                twist[i] = 0.0  # it is against a limit, so the other joints must do the work


@subroutine
def _pose_error(work: np.ndarray, weight: float, any_yaw: bool) -> float:
    """Put the weighted error e from row _POSE to row _WANTED in column _ERROR, and return its squared length."""
    pose = work[_POSE]
    target = work[_WANTED]
    # The rotation's error is first found as sin(angle) * axis and cos(angle).
    if any_yaw:  # the least rotation that brings upright what the target has upright
        up = rotated(pose, 0, triple(target, 8))
        work[3, _ERROR], work[4, _ERROR], work[5, _ERROR] = cross(up, (0.0, 0.0, 1.0))
        cosine = up[2]
    else:  # target * pose' has that skew part, and the trace 1 + 2 cos(angle)
        trace = 0.0
        for i in range(3):
            a = 4 * ((i + 1) % 3)
            b = 4 * ((i + 2) % 3)
            skew = 0.0
            for c in range(3):
                skew += (pose[a + c] * target[b + c] - pose[b + c] * target[a + c]) / 2
                trace += pose[4 * i + c] * target[4 * i + c]
            work[3 + i, _ERROR] = skew
        cosine = (trace - 1) / 2
    sine = math.sqrt(_squared_error(work, 3))
    angle = weight * math.atan2(sine, cosine)
    squared = angle**2
    for i in range(3):
        work[i, _ERROR] = target[4 * i + 3] - pose[4 * i + 3]
        work[3 + i, _ERROR] *= angle / max(sine, 1e-12)
        squared += work[i, _ERROR] ** 2
    return squared


@subroutine
def _squared_error(work: np.ndarray, first: int) -> float:
    """The squared length of the three entries of e from `first` on."""
    part = (work[first, _ERROR], work[first + 1, _ERROR], work[first + 2, _ERROR])
    return dot(part, part)


@subroutine
def _converges(arm: Arm, tool: np.ndarray, first: int, slack: float, any_yaw: bool, q: np.ndarray) -> bool:
    """Whether `q` can be moved to put the tool at the pose in row _WANTED, but for `slack` radians."""
    for share in _WEIGHTS:
        weight = share * arm.length if slack else 1.0
        squared = _descend(arm, tool, first, weight, any_yaw, q)
        if squared < (weight * _TOLERANCE) ** 2:
            return True
        if squared > (weight * slack) ** 2 + (_NEAR**2 if slack else 0.0):
            return False
    return _squared_error(arm.work, 0) < _NEAR**2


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
    arm: Arm,
    tool: np.ndarray,
    first: int,
    target: np.ndarray,
    offsets: np.ndarray,
    slack: float,
    any_yaw: bool,
    seeds: np.ndarray,
    out: np.ndarray,
) -> int:
    """Write to `out` a configuration for each offset, with the tool at `target` shifted by that offset.

    The offsets are points of straight lines that start at `target`: the first is zero, and each later zero starts
    a new line from the first configuration. The coordinates before `first` stay as the seed has them. The tool may
    be turned by `slack` radians, and with `any_yaw` by any angle about the vertical too. Returns the first seed
    that leads to all the points, or -1.
    """
    size = len(arm.lower)
    for seed in range(len(seeds)):
        for n in range(len(offsets)):
            x, y, z = triple(offsets[n], 0)
            if n == 0:
                before = seeds[seed]
            elif x == y == z == 0:
                before = out[0]
            else:
                before = out[n - 1]
            for k in range(size):
                out[n, k] = before[k]
            for i in range(POSE):
                arm.work[_WANTED, i] = target[i] + (offsets[n, i // 4] if i % 4 == 3 else 0.0)
            drift = min(DRIFT * abs(z) + _LEVEL_DRIFT * math.sqrt(x * x + y * y), _MOST_DRIFT)
            allowed = slack + drift if slack else 0.0
            if not _converges(arm, tool, first, allowed, any_yaw, out[n]):
                break
            jump = 0.0
            for k in range(size):
                jump = max(jump, abs(out[n, k] - before[k]))
            if n > 0 and jump > _MAX_JUMP:
                break
        else:
            return seed
    return -1
