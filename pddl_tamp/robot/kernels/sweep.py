"""Continuous collision checking of straight edges in joint space, so that nothing thin is tunnelled through.

The method is adaptive bisection, after Schwarzer, Saha and Latombe, "Exact Collision Checking of Robot Paths". An
edge is travelled in unit time. At the middle of an interval of half width h, a pair of pieces is cleared for all
of the interval if

    distance >= room + max(margin, margin / 2 + sweep)

where `sweep` bounds how far one gets relative to the other in the time h. That is h times a bound on its speed, or
else h * |velocity at the middle| + h^2 / 2 times a bound on its acceleration. Given a separating plane, only the
velocity across that plane counts, which clears a hand that slides along a table in few steps.

A pair closer than `margin + room` is a collision, and so is one that DEPTH bisections cannot clear. Any other pair
is handed on to the two halves of the interval.
"""

import math

import numpy as np

from pddl_tamp.jit import kernel, routine, subroutine
from pddl_tamp.robot.kernels.distance import box_distance, gjk_distance
from pddl_tamp.robot.kernels.forward import joint_value, move_joints
from pddl_tamp.robot.kernels.tables import (
    ABSENT,
    ANGULAR,
    AXIS,
    BASE,
    BENEATH,
    BOTTOM,
    CARRIER,
    CHECKS,
    COLLECT,
    DEPTH,
    FIXTURE,
    FREE,
    HALF,
    HIGH,
    LEVEL_JOINTS,
    LEVERS,
    LINEAR,
    LOAD,
    LOW,
    MARGIN,
    MARK,
    NOW,
    NOW_X,
    NOW_Y,
    NOW_Z,
    OBJECT,
    OWNER,
    POINT,
    PRISMATIC,
    RADIUS,
    REST,
    RESTS_AT,
    ROLE,
    ROOM,
    SELF,
    SKIN,
    SNUG,
    SWEEP,
    TOP,
    Tables,
)
from pddl_tamp.robot.kernels.vectors import (
    Triple,
    add_scaled,
    compose,
    cross,
    minus,
    norm,
    origin,
    rotated,
    scaled,
    store,
    transformed,
    triple,
)

STANDS_ON = 0.01  # metres by which the base may overlap with what is beneath it
_WORTH_GJK = 0.08  # metres; boxes that miss being cleared by more are left to the halves of their interval
_GRAZE = 2e-4  # metres by which a load may seem to be in what it touched at rest

_MIDDLE, _HALF_WIDTH, _FIRST, _END = range(4)  # a row of `intervals`; the last two are a range of `pending`
# A pair is one integer. Its high bits are a row of `moving`; its low bits count through `moving`, then `fixed`.
_SHIFT = 20
_LOW_BITS = (1 << _SHIFT) - 1
_NOW_UP = NOW + 8  # the last row of a piece's rotation: the world's z in its frame


@subroutine
def _bound_columns(joints: np.ndarray) -> tuple[int, int]:
    """The columns at which a moving piece's bounds on speed, and on acceleration, start."""
    speeds = LEVERS + len(joints)
    return speeds, speeds + len(joints) + 1


@subroutine
def _set_bounds(joints: np.ndarray, moving: np.ndarray, start: np.ndarray, end: np.ndarray) -> None:
    """Bound each piece's speed and acceleration along an edge, relative to each frame."""
    speeds, accelerations = _bound_columns(joints)
    for a in range(len(moving)):
        speed = acceleration = 0.0
        for k in range(len(joints) - 1, -1, -1):
            rate = abs(joint_value(joints[k], end) - joint_value(joints[k], start))
            added = rate * moving[a, LEVERS + k]
            if not joints[k, PRISMATIC]:
                acceleration += rate * (2 * speed + added)  # the Coriolis and centripetal terms
            speed += added
            moving[a, speeds + k] = speed
            moving[a, accelerations + k] = acceleration


@subroutine
def _move(tables: Tables, start: np.ndarray, end: np.ndarray, share: float) -> None:
    """Compute the frames and their twists at a share of the way along an edge."""
    joints = tables.joints
    frames = tables.frames
    for k in range(len(tables.weights)):
        tables.q[k] = start[k] + share * (end[k] - start[k])
    move_joints(joints, tables.q, frames)
    tables.settings[CHECKS] += 1
    angular = linear = (0.0, 0.0, 0.0)
    for k in range(len(joints)):
        rate = joint_value(joints[k], end) - joint_value(joints[k], start)
        if rate:
            axis = rotated(frames[k], 0, triple(joints[k], AXIS))
            if joints[k, PRISMATIC]:
                linear = add_scaled(linear, axis, rate)
            else:
                pivot = transformed(frames[k], 0, triple(joints[k], POINT))
                angular = add_scaled(angular, axis, rate)
                linear = add_scaled(linear, cross(pivot, axis), rate)
        store(frames[k + 1], ANGULAR, angular)
        store(frames[k + 1], LINEAR, linear)


@subroutine
def _velocity(frame: np.ndarray, row: np.ndarray) -> Triple:
    """The velocity of the frame's point that is at a piece's centre."""
    return add_scaled(triple(frame, LINEAR), cross(triple(frame, ANGULAR), origin(row, NOW)), 1.0)


@subroutine
def _place(tables: Tables, row: np.ndarray, half: float) -> None:
    """Bring a moving piece up to date with the frames, at the middle of an interval of this half width.

    Of its axis-aligned box, only BOTTOM and TOP are kept up.
    """
    if row[MARK] == tables.settings[CHECKS]:
        return
    row[MARK] = tables.settings[CHECKS]
    frame = tables.frames[int(row[CARRIER])]
    compose(frame, row, REST, row, NOW)
    reach = row[SKIN]
    for i in range(3):
        reach += abs(row[_NOW_UP + i]) * row[HALF + i]
    reach = min(reach, row[RADIUS])
    row[BOTTOM] = row[NOW_Z] - reach
    row[TOP] = row[NOW_Z] + reach
    speeds, accelerations = _bound_columns(tables.joints)
    speed = norm(_velocity(frame, row)) + norm(triple(frame, ANGULAR)) * row[RADIUS]
    row[SWEEP] = half * min(row[speeds], speed + row[accelerations] * half / 2)


@subroutine
def _broad_phase(tables: Tables) -> int:
    """List in `pending` the pairs that may meet on an edge, whose middle the frames are at. Returns how many."""
    moving = tables.moving
    pending = tables.pending
    settings = tables.settings
    count = 0
    # The rectangle on the floor that the robot stays above.
    left = near = math.inf
    right = far = -math.inf
    for a in range(len(moving)):
        row = moving[a]
        row[MARK] = -1.0  # it may have been placed in another workcell, which has its own count of checks
        _place(tables, row, 0.5)
        reach = row[RADIUS] + row[SWEEP] + settings[MARGIN] + settings[ROOM]
        left = min(left, row[NOW_X] - reach)
        right = max(right, row[NOW_X] + reach)
        near = min(near, row[NOW_Y] - reach)
        far = max(far, row[NOW_Y] + reach)
    for b in range(len(tables.fixed)):
        other = tables.fixed[b]
        beside = other[LOW] > right or other[HIGH] < left or other[LOW + 1] > far or other[HIGH + 1] < near
        if beside or other[ROLE] == ABSENT:
            continue
        top = other[TOP]
        holds_up = settings[SNUG] and other[MARK] == BENEATH and settings[RESTS_AT] > -math.inf
        for a in range(len(moving) - 1, -1, -1):  # from the hand inwards, since the hand is likeliest to hit
            role = moving[a, ROLE]
            stands = role == BASE and (moving[a, CARRIER] == 0 or top < moving[a, BOTTOM] + STANDS_ON)
            rests = role == LOAD and (top < settings[RESTS_AT] or holds_up)
            if not stands and not rests:
                pending[count] = a << _SHIFT | len(moving) + b
                count += 1
    for n in range(len(tables.pairs)):
        pending[count] = tables.pairs[n, 0] << _SHIFT | tables.pairs[n, 1]
        count += 1
    for a in range(len(moving)):
        if moving[a, ROLE] == LOAD:
            for b in range(a):
                if moving[b, CARRIER] < moving[a, CARRIER]:
                    pending[count] = a << _SHIFT | b
                    count += 1
    return count


@subroutine
def _narrow_phase(
    tables: Tables, row: np.ndarray, other: np.ndarray, guess: Triple, half: float, room: float, enough: float
) -> float:
    """`gjk_distance` for a pair, given how the first piece moves relative to the other within an interval."""
    margin = tables.settings[MARGIN]
    carrier = int(other[CARRIER])
    ours = tables.frames[int(row[CARRIER])]
    theirs = tables.frames[carrier]
    _, accelerations = _bound_columns(tables.joints)
    slack = room + margin / 2 + row[accelerations + carrier] * half * half / 2
    time = half
    if slack > enough:  # the bound that ignores the direction of motion is then the better one
        slack = enough
        time = 0.0
    drift = scaled(minus(_velocity(ours, row), _velocity(theirs, row)), time)
    spin = scaled(minus(triple(ours, ANGULAR), triple(theirs, ANGULAR)), time * row[RADIUS])
    grazes = tables.settings[SNUG] and row[ROLE] == LOAD and other[ROLE] >= FIXTURE and other[MARK]
    inset = margin + _GRAZE if grazes else 0.0
    return gjk_distance(row, other, tables.vertices, guess, inset, margin + room, slack, drift, spin)[0]


@routine
def obstacle_on(tables: Tables, start: np.ndarray, end: np.ndarray) -> int:
    """What the robot runs into on a straight edge: FREE, SELF, or the OWNER of an obstacle."""
    moving = tables.moving
    pending = tables.pending
    intervals = tables.intervals
    settings = tables.settings
    margin = settings[MARGIN]
    _set_bounds(tables.joints, moving, start, end)
    speeds, _ = _bound_columns(tables.joints)
    vertical_speed = speeds + int(settings[LEVEL_JOINTS])
    intervals[0, _MIDDLE] = intervals[0, _HALF_WIDTH] = 0.5
    intervals[0, _FIRST] = 0
    intervals[0, _END] = -1  # the broad phase has yet to list the whole edge's pairs
    top = 0
    while top >= 0:
        middle = intervals[top, _MIDDLE]
        half = intervals[top, _HALF_WIDTH]
        first = int(intervals[top, _FIRST])
        last = int(intervals[top, _END])
        top -= 1
        _move(tables, start, end, middle)
        if last < 0:
            last = _broad_phase(tables)
        kept = last  # the pairs that are not cleared are appended, for the two halves
        for n in range(first, last):
            row = moving[pending[n] >> _SHIFT]
            b = pending[n] & _LOW_BITS
            both_move = b < len(moving)
            other = moving[b] if both_move else tables.fixed[b - len(moving)]
            _place(tables, row, half)
            room = settings[ROOM] if other[ROLE] == OBJECT or row[ROLE] == LOAD else 0.0
            if both_move:
                _place(tables, other, half)
                sweep = row[speeds + int(other[CARRIER])] * half
            else:
                vertical_gap = max(row[BOTTOM] - other[TOP], other[BOTTOM] - row[TOP])
                if vertical_gap >= margin + room + row[vertical_speed] * half:
                    continue
                if settings[COLLECT] and tables.hits[int(other[OWNER])]:
                    continue
                sweep = row[SWEEP]
            enough = room + max(margin, margin / 2 + sweep)
            distance, direction = box_distance(row, other, enough)
            if distance >= enough:
                continue
            if distance < margin + room or enough < distance + _WORTH_GJK:
                distance = _narrow_phase(tables, row, other, direction, half, room, enough)
                if distance >= enough:
                    continue
            if distance >= margin + room and top + 2 < DEPTH and kept < len(pending):
                pending[kept] = pending[n]
                kept += 1
            elif both_move:
                return SELF
            elif settings[COLLECT] and other[ROLE] == OBJECT:
                tables.hits[int(other[OWNER])] = 1
            else:
                return int(other[OWNER])
        if kept > last:
            for side in range(2):
                top += 1
                intervals[top, _MIDDLE] = middle + (side - 0.5) * half
                intervals[top, _HALF_WIDTH] = half / 2
                intervals[top, _FIRST] = last
                intervals[top, _END] = kept
    return FREE


@kernel
def obstacle_along(tables: Tables, path: np.ndarray, rests_at: float) -> int:
    """`obstacle_on` for a path, which may be one configuration. `rests_at` holds on its first edge alone."""
    found = FREE
    last = len(path) - 1
    for n in range(-2 if last else 0, max(last, 1)):
        if n < 0:  # first the two ends by themselves, where most paths fail
            a = b = 0 if n == -2 else last
        else:
            a = n
            b = min(n + 1, last)
        tables.settings[RESTS_AT] = rests_at if a == 0 else -math.inf
        found = obstacle_on(tables, path[a], path[b])
        if found != FREE:
            break
    tables.settings[RESTS_AT] = -math.inf
    return found
