"""Collision checks of whole edges, with no gaps between the places checked.

An edge is bisected. At the middle of an interval, a pair of pieces is cleared if they are further apart than they
can close in on each other within it: by their velocities there, and a bound on their accelerations. Only the
other pairs are handed on to its halves.
"""

import math

import numpy as np

from pddl_tamp.jit import kernel, routine, subroutine
from pddl_tamp.robot.kernels.distance import gap, rough_gap
from pddl_tamp.robot.kernels.forward import move_joints
from pddl_tamp.robot.kernels.tables import (
    ABSENT,
    AXIS,
    BLAME,
    CARRIER,
    CHECKS,
    DEPTH,
    DRIFT,
    FREE,
    HALF,
    HIGH,
    LEVEL_JOINTS,
    LEVERS,
    LOAD,
    LOW,
    MARGIN,
    MARK,
    NOW,
    OBJECT,
    OWNER,
    POINT,
    RADIUS,
    REST,
    RESTS_AT,
    ROLE,
    ROOM,
    SELF,
    SKIN,
    SLIDES,
    SNUG,
    SOLE,
    SWAY,
    Cell,
)
from pddl_tamp.robot.kernels.vectors import (
    Triple,
    along,
    compose,
    cross,
    dot,
    minus,
    origin,
    scaled,
    triple,
    turned,
)

STANDS_ON = 0.01  # the base may overlap by so much with what is beneath it
_WORTH_A_LOOK = 0.08  # boxes that miss being cleared by more are left to the halves of their interval
_GRAZE = 2e-4  # how far a load may seem to be in what it touched at rest

_MIDDLE, _HALF_WIDTH, _FIRST, _END = range(4)  # a row of `intervals`: the last two are a range of `pending`
_TWIST = 6
_SHIFT = 20  # a pair is one number: its first piece's row, shifted; and the second's, fixed after moving
_SECOND = (1 << _SHIFT) - 1


@subroutine
def _move(cell: Cell, start: np.ndarray, end: np.ndarray, share: float) -> None:
    """Put the frames at a place on an edge, and note each one's twist: angular, then linear at the origin."""
    joints = cell.joints
    q = cell.q
    for k in range(len(joints)):
        q[k] = start[k] + share * (end[k] - start[k])
    move_joints(joints, q, cell.frames)
    cell.settings[CHECKS] += 1
    angular = linear = (0.0, 0.0, 0.0)
    for k in range(len(joints) + 1):
        at = len(joints) + _TWIST * k
        (q[at], q[at + 1], q[at + 2]), (q[at + 3], q[at + 4], q[at + 5]) = angular, linear
        if k < len(joints) and end[k] != start[k]:
            frame = cell.frames[k]
            axis = turned(frame, 0, triple(joints[k], AXIS))
            if not joints[k, SLIDES]:
                angular = along(angular, axis, end[k] - start[k])
                axis = cross(along(origin(frame, 0), turned(frame, 0, triple(joints[k], POINT)), 1.0), axis)
            linear = along(linear, axis, end[k] - start[k])


@subroutine
def _place(cell: Cell, row: np.ndarray, half: float) -> None:
    """Bring a moving piece up to date, at the middle of an interval."""
    if row[MARK] != cell.settings[CHECKS]:
        joints = len(cell.joints)
        carrier = int(row[CARRIER])
        compose(cell.frames[carrier], row, REST, row, NOW)
        row[MARK], reach = cell.settings[CHECKS], row[SKIN]
        for i in range(3):
            reach += abs(row[NOW + 8 + i]) * row[HALF + i]
        reach = min(reach, row[RADIUS])
        row[LOW + 2], row[HIGH + 2] = row[NOW + 11] - reach, row[NOW + 11] + reach
        angular = triple(cell.q, joints + _TWIST * carrier)
        drift = along(triple(cell.q, joints + _TWIST * carrier + 3), cross(angular, origin(row, NOW)), 1.0)
        row[DRIFT], row[DRIFT + 1], row[DRIFT + 2] = drift
        speed = math.sqrt(dot(drift, drift)) + math.sqrt(dot(angular, angular)) * row[RADIUS]
        row[SWAY] = half * min(row[LEVERS + joints], speed + row[LEVERS + 2 * joints + 1] * half / 2)


@subroutine
def _candidates(cell: Cell) -> int:
    """List the pairs that may meet on an edge, whose middle the robot is at. Returns how many."""
    moving = cell.moving
    fixed = cell.fixed
    pending = cell.pending
    margin = cell.settings[MARGIN]
    count = 0
    left = math.inf
    right = -math.inf
    near = math.inf
    far = -math.inf
    for a in range(len(moving)):
        row = moving[a]
        row[MARK] = -1.0  # it may have been placed in another cell
        _place(cell, row, 0.5)
        reach = row[RADIUS] + row[SWAY] + margin + cell.settings[ROOM]
        left = min(left, row[NOW + 3] - reach)
        right = max(right, row[NOW + 3] + reach)
        near = min(near, row[NOW + 7] - reach)
        far = max(far, row[NOW + 7] + reach)
    for b in range(len(fixed)):
        other = fixed[b]
        if other[LOW] > right or other[HIGH] < left or other[LOW + 1] > far or other[HIGH + 1] < near:
            continue
        for a in range(len(moving) - 1 if other[ROLE] != ABSENT else -1, -1, -1):
            role = moving[a, ROLE]
            top = other[HIGH + 2]
            stands = role == SOLE and (moving[a, CARRIER] == 0 or top < moving[a, LOW + 2] + STANDS_ON)
            if not stands and not (role == LOAD and top < cell.settings[RESTS_AT]):
                pending[count] = a << _SHIFT | len(moving) + b
                count += 1
    for n in range(len(cell.pairs)):
        pending[count] = cell.pairs[n, 0] << _SHIFT | cell.pairs[n, 1]
        count += 1
    for a in range(len(moving)):
        for b in range(a if moving[a, ROLE] == LOAD else 0):
            if moving[b, CARRIER] < moving[a, CARRIER]:
                pending[count] = a << _SHIFT | b
                count += 1
    return count


@subroutine
def _closer_look(
    cell: Cell, row: np.ndarray, other: np.ndarray, way: Triple, half: float, room: float, enough: float
) -> float:
    """`gap` for two pieces, with the one's motion as seen from the other."""
    joints = len(cell.joints)
    carrier = int(other[CARRIER])
    margin = cell.settings[MARGIN]
    theirs = joints + _TWIST * carrier
    ours = joints + _TWIST * int(row[CARRIER])
    turning = triple(cell.q, theirs)
    drift = minus(triple(row, DRIFT), along(triple(cell.q, theirs + 3), cross(turning, origin(row, NOW)), 1.0))
    slack = room + margin / 2 + row[LEVERS + 2 * joints + 1 + carrier] * half * half / 2
    share = half
    if slack > enough:  # the plain bound is the better one
        slack = enough
        share = 0.0
    spin = scaled(minus(triple(cell.q, ours), turning), share * row[RADIUS])
    grazes = cell.settings[SNUG] and row[ROLE] == LOAD and other[ROLE] > LOAD and other[MARK]
    inset = margin + _GRAZE if grazes else 0.0
    return gap(row, other, cell.vertices, way, inset, margin + room, slack, scaled(drift, share), spin)[0]


@routine
def obstacle_on(cell: Cell, start: np.ndarray, end: np.ndarray) -> int:
    """What the robot runs into on a straight edge: FREE, SELF, or the OWNER of an obstacle."""
    moving = cell.moving
    fixed = cell.fixed
    pending = cell.pending
    intervals = cell.intervals
    settings = cell.settings
    joints = len(cell.joints)
    margin = settings[MARGIN]
    # Column k after each of these bounds a piece's speed, and its acceleration, as seen from what k joints carry.
    speeds = LEVERS + joints
    pushes = LEVERS + 2 * joints + 1
    for a in range(len(moving)):
        speed = push = 0.0
        for k in range(joints - 1, -1, -1):
            way = abs(end[k] - start[k])
            push += 0.0 if cell.joints[k, SLIDES] else way * (2 * speed + way * moving[a, LEVERS + k])
            speed += way * moving[a, LEVERS + k]
            moving[a, speeds + k] = speed
            moving[a, pushes + k] = push
    climbs = speeds + int(settings[LEVEL_JOINTS])
    intervals[0, _MIDDLE] = 0.5
    intervals[0, _HALF_WIDTH] = 0.5
    intervals[0, _FIRST] = 0
    intervals[0, _END] = -1
    top = 0
    while top >= 0:
        middle = intervals[top, _MIDDLE]
        half = intervals[top, _HALF_WIDTH]
        first = int(intervals[top, _FIRST])
        last = int(intervals[top, _END])
        top -= 1
        _move(cell, start, end, middle)
        if last < 0:
            last = _candidates(cell)
        kept = last
        for n in range(first, last):
            pair = pending[n]
            row = moving[pair >> _SHIFT]
            b = pair & _SECOND
            own = b < len(moving)
            other = moving[b] if own else fixed[b - len(moving)]
            _place(cell, row, half)
            room = settings[ROOM] if other[ROLE] == OBJECT or row[ROLE] == LOAD else 0.0
            if own:
                _place(cell, other, half)
            else:
                apart = max(row[LOW + 2] - other[HIGH + 2], other[LOW + 2] - row[HIGH + 2])
                if apart >= margin + room + row[climbs] * half or (
                    settings[BLAME] and cell.hits[int(other[OWNER])]
                ):
                    continue
            carrier = int(other[CARRIER])
            enough = room + max(margin, margin / 2 + (row[speeds + carrier] * half if own else row[SWAY]))
            distance, way_out = rough_gap(row, other, enough)
            if distance >= enough:
                continue
            if distance < margin + room or enough < distance + _WORTH_A_LOOK:
                distance = _closer_look(cell, row, other, way_out, half, room, enough)
                if distance >= enough:
                    continue
            if distance >= margin + room and top + 2 < DEPTH and kept < len(pending):
                pending[kept] = pair
                kept += 1
            elif own:
                return SELF
            elif settings[BLAME] and other[ROLE] == OBJECT:
                cell.hits[int(other[OWNER])] = 1
            else:
                return int(other[OWNER])
        for side in range(2 if kept > last else 0):
            top += 1
            intervals[top, _MIDDLE] = middle + (side - 0.5) * half
            intervals[top, _HALF_WIDTH] = half / 2
            intervals[top, _FIRST] = last
            intervals[top, _END] = kept
    return FREE


@kernel
def obstacle_along(cell: Cell, path: np.ndarray, rests_at: float) -> int:
    """The same for a path, or for one configuration. `rests_at` is the setting for its first edge alone."""
    found = FREE
    last = len(path) - 1
    for n in range(-2 if last else 0, max(last, 1)):  # first the two ends, where most paths fail
        a, b = (0, 0) if n == -2 else (last, last) if n == -1 else (n, min(n + 1, last))
        cell.settings[RESTS_AT] = rests_at if a == 0 else -math.inf
        found = obstacle_on(cell, path[a], path[b])
        if found != FREE:
            break
    cell.settings[RESTS_AT] = -math.inf
    return found
