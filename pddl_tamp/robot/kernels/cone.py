"""A limit on a load's tilt: a unit vector u that the hand carries must stay in a cone about the vertical.

**Checking an edge** is by conservative advancement. The edge is travelled in unit time, and S is the sum of the
rates of its revolute joints, so that |u''| <= S^2. From a point at which u has the speed v, the tilt grows within
the time t by at most

    v * t + S^2 * t^2 / 2

and the next point to check is where that could first take u TOLERANCE beyond the cone.

**Projecting a configuration** into the cone is by damped least squares, as in Berenson, Srinivasa, Ferguson and
Kuffner, "Manipulation Planning on Constraint Manifolds" (2009). The task has two rows: the hand's turns about the
two axes that are square to u. Its turn about u, and its position, are free.

**Bending an edge** that leaves the cone is by bisection: its middle is projected, and each half is bent likewise.
"""

import math
from typing import NamedTuple

import numpy as np

from pddl_tamp.jit import kernel, routine, subroutine
from pddl_tamp.robot.kernels.forward import joint_value, move_joints
from pddl_tamp.robot.kernels.tables import AXIS, COORDINATE, PRISMATIC, RATIO
from pddl_tamp.robot.kernels.vectors import (
    Triple,
    add_scaled,
    copy,
    cross,
    dot,
    interpolate,
    norm,
    rotated,
    triple,
    weighted_distance,
)

TOLERANCE = 1e-3  # radians by which u may leave the cone between the points that are checked
MOST_CORNERS = 48  # of a bent edge, with its ends

# Rows of `work`, which has a column for each coordinate: a configuration, and the two rows of the Jacobian.
_Q, _RIGHTING, _SIDEWAYS = range(3)
WORK_ROWS = 3

# Shares of the cone's angle. A projection aims well inside, which leaves edges room to bulge.
_AIM = 0.3
_NEAR_ENOUGH = 0.5
_ITERATIONS = 16
_DAMPING = 1e-3  # keeps the system solvable for an arm that can tilt its hand only one way
_MAX_CHANGE = 0.6  # radians of a joint in one iteration: the Jacobian holds only nearby
_LONGEST_HALF = 0.85  # of an edge; a projected middle that is further from an end is not on the way there


class Cone(NamedTuple):
    """`work` and `corners` are scratch, and so are all frames but the first, which is the identity."""

    joints: np.ndarray  # without the first ones that change nothing's height, and so nothing's tilt
    frames: np.ndarray
    up: np.ndarray  # u, with all joints at zero
    angle: float  # radians; infinite if there is no limit
    lower: np.ndarray  # the bounds within which a projection moves each coordinate
    upper: np.ndarray
    weights: np.ndarray  # of each coordinate, in the distance between configurations
    work: np.ndarray
    corners: np.ndarray  # of the last edge that was bent


@subroutine
def _up_at(cone: Cone, q: np.ndarray) -> tuple[Triple, float]:
    """u and its angle from the vertical. As a side effect, the frames are those of `q`."""
    move_joints(cone.joints, q, cone.frames)
    up = rotated(cone.frames[len(cone.joints)], 0, triple(cone.up, 0))
    return up, math.atan2(math.hypot(up[0], up[1]), up[2])


@subroutine
def _turning_axis(cone: Cone, k: int) -> Triple:
    """The hand's angular velocity for a unit rate of a joint."""
    if cone.joints[k, PRISMATIC]:
        return 0.0, 0.0, 0.0
    return rotated(cone.frames[k], 0, triple(cone.joints[k], AXIS))


@routine
def _stays_on(cone: Cone, start: np.ndarray, end: np.ndarray) -> bool:
    """Whether u stays in the cone on a straight edge."""
    q = cone.work[_Q]
    time = 0.0
    while True:
        interpolate(len(q), start, end, time, q)
        up, tilt = _up_at(cone, q)
        if not tilt <= cone.angle:
            return False
        angular = (0.0, 0.0, 0.0)
        rates = 0.0
        for k in range(len(cone.joints)):
            if not cone.joints[k, PRISMATIC]:
                rate = joint_value(cone.joints[k], end) - joint_value(cone.joints[k], start)
                angular = add_scaled(angular, _turning_axis(cone, k), rate)
                rates += abs(rate)
        if time == 1 or rates == 0:
            return True
        room = cone.angle + TOLERANCE - tilt
        speed = norm(cross(angular, up))
        time = min(1.0, time + 2 * room / (speed + math.sqrt(speed**2 + 2 * rates**2 * room)))


@kernel
def stays_along(cone: Cone, path: np.ndarray) -> bool:
    """Whether u stays in the cone on a path, which may be one configuration."""
    last = len(path) - 1
    for n in range(max(last, 1)):  # noqa: SIM110, as numba cannot compile all() of a generator
        if not _stays_on(cone, path[n], path[min(n + 1, last)]):
            return False
    return True


@routine
def project(cone: Cone, q: np.ndarray) -> bool:
    """Move `q` a short way, so that u is well inside the cone. Returns whether it is at least inside."""
    if cone.angle == math.inf:
        return True
    tilt = math.inf
    for iteration in range(_ITERATIONS + 1):
        up, tilt = _up_at(cone, q)
        if tilt <= _NEAR_ENOUGH * cone.angle or iteration == _ITERATIONS:
            break
        _set_jacobian(cone, up, q)
        _turn(cone, tilt - _AIM * cone.angle, q)
    return tilt <= cone.angle


@subroutine
def _set_jacobian(cone: Cone, up: Triple, q: np.ndarray) -> None:
    """Its first row is for the level axis about which u turns straight up, and its second for the other axis."""
    work = cone.work
    bearing = math.atan2(up[1], up[0])
    righting = (math.sin(bearing), -math.cos(bearing), 0.0)
    sideways = cross(up, righting)
    for k in range(len(cone.lower)):
        work[_RIGHTING, k] = work[_SIDEWAYS, k] = 0.0
    for n in range(len(cone.joints)):
        axis = _turning_axis(cone, n)
        k = int(cone.joints[n, COORDINATE])
        work[_RIGHTING, k] += cone.joints[n, RATIO] * dot(axis, righting)
        work[_SIDEWAYS, k] += cone.joints[n, RATIO] * dot(axis, sideways)
    for k in range(len(cone.lower)):
        pull = work[_RIGHTING, k]
        if (q[k] <= cone.lower[k] and pull < 0) or (q[k] >= cone.upper[k] and pull > 0):
            work[_RIGHTING, k] = work[_SIDEWAYS, k] = 0.0  # it is against a bound, so the others must do the work


@subroutine
def _turn(cone: Cone, angle: float, q: np.ndarray) -> None:
    """Add J' (J J' + damping * I)^-1 (angle, 0) to `q`, where the matrix to invert is ((a, b), (b, c))."""
    righting = cone.work[_RIGHTING]
    sideways = cone.work[_SIDEWAYS]
    a = c = _DAMPING
    b = 0.0
    for k in range(len(righting)):
        a += righting[k] ** 2
        b += righting[k] * sideways[k]
        c += sideways[k] ** 2
    change = cone.work[_Q]
    largest = _MAX_CHANGE
    for k in range(len(change)):
        change[k] = angle * (c * righting[k] - b * sideways[k]) / (a * c - b * b)
        largest = max(largest, abs(change[k]))
    for k in range(len(change)):
        q[k] = min(max(q[k] + change[k] * _MAX_CHANGE / largest, cone.lower[k]), cone.upper[k])


@kernel
def project_each(cone: Cone, configurations: np.ndarray, inside: np.ndarray) -> None:
    """`project` each row, and write to `inside` whether that worked."""
    for n in range(len(configurations)):
        inside[n] = project(cone, configurations[n])


@kernel
def bend(cone: Cone, start: np.ndarray, end: np.ndarray) -> int:
    """Write to `corners` a path near an edge that stays in the cone. Returns its length, or 0 if there is none."""
    corners = cone.corners
    weights = cone.weights
    size = len(weights)
    copy(size, start, corners[0])
    copy(size, end, corners[1])
    if cone.angle == math.inf:
        return 2
    # The path so far fills the first rows. The corners that it has yet to reach are a stack in the last rows.
    length = 1
    top = len(corners) - 1
    copy(size, end, corners[top])
    while top < len(corners):
        here = corners[length - 1]
        there = corners[top]
        if _stays_on(cone, here, there):
            copy(size, there, corners[length])
            length += 1
            top += 1
            continue
        if top == length:
            return 0
        top -= 1
        middle = corners[top]
        interpolate(size, here, there, 0.5, middle)
        if not project(cone, middle):
            return 0
        longer = max(weighted_distance(weights, here, middle), weighted_distance(weights, middle, there))
        if longer > _LONGEST_HALF * weighted_distance(weights, here, there):
            return 0
    return length
