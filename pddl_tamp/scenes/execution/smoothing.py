"""A plan's motions as one timed trajectory, which stops only where it must.

The arm must rest to grasp, to release, and in a posture that the plan asks for. The segments between two stops
are joined into one path, a *leg*. Each leg is shortened, its corners are rounded as far as they stay free, and it
is timed within the joints' limits. A corner is a configuration with the gap between the fingers as a last column.

A leg that keeps its load within a limit on tilt, hard or soft, still does so after all of this.
"""

from collections.abc import Sequence
from functools import partial
from itertools import pairwise

import numpy as np

from pddl_tamp.robot.kinematics.tilt import TIMING_RESERVE, TiltLimit
from pddl_tamp.robot.motion.paths import ROOM, without_repeats
from pddl_tamp.robot.motion.rounding import rounding, shortened
from pddl_tamp.robot.motion.timing import STRAY, quickest
from pddl_tamp.robot.motion.trajectory import Trajectory
from pddl_tamp.scenes.execution.schedule import Schedule
from pddl_tamp.scenes.manipulation.manipulator import Manipulator
from pddl_tamp.scenes.manipulation.states import held_object
from pddl_tamp.world.environment import RefinedStep, Segment
from pddl_tamp.world.state import State

_LINE_CUT = 2  # so many of the outer corners of a line to or from a contact may be cut
_GAP_LEVER = 0.5  # each finger moves by half the change in the gap
# A trajectory is within three STRAYs of a path that was checked, as the levers measure: one for the chords of a
# rounded corner, and two for the spline. With levers of at least so many metres, that tilts a load by the reserve.
_TILT_LEVER = 3 * STRAY / TIMING_RESERVE


class _Leg:
    """The corners from one stop of the arm to the next. All the while, the same things are in the same places."""

    def __init__(self, manipulator: Manipulator, schedule: Schedule) -> None:
        self.manipulator = manipulator
        self.schedule = schedule
        self.corners = [schedule.now]
        self.movable = [False]  # for each corner, whether shortening may move it
        self.ends: list[int] = []  # the corners at which steps end
        self.state: State | None = None

    def extend(self, state: State, segment: Segment, corners: np.ndarray) -> None:
        """Go on along a segment, in the state that it starts from."""
        self.state = state
        new = without_repeats(np.array([self.corners[-1], *corners[1:]]))[1:]
        self.corners += list(new)
        for n in range(len(new)):  # near a contact, the hand must keep to its line
            if segment.phase == "retreat":
                self.movable.append(n >= len(new) - _LINE_CUT)
            else:
                self.movable.append(segment.phase != "approach" or n < _LINE_CUT - 1)

    def _tilt_limit(self, corners: np.ndarray) -> TiltLimit | None:
        """The load's limit, unless it is a soft one that the plan has dropped."""
        limit = self.manipulator.tilt_limit(self.state) if self.state else None
        return limit if limit and (limit.hard or not limit.broken_by(corners[:, :-1].copy())) else None

    def _levers(self, limit: TiltLimit | None) -> np.ndarray:
        """For each column of a corner, the metres that a unit of it counts for in the distance from a path."""
        assert self.state
        levers = self.manipulator.linkage.levers(self.manipulator.moving(self.state))
        if limit:
            levers = np.maximum(levers, _TILT_LEVER * limit.levers)
        return np.append(levers, _GAP_LEVER)

    def _free(self, limit: TiltLimit | None, path: np.ndarray, roomy: bool) -> bool:
        assert self.state
        if limit and not limit.allows(path[:, :-1].copy()):
            return False
        if held_object(self.state):
            moving = self.manipulator.moving(self.state)
        else:  # fingers that move on the way are checked at every gap of the leg
            gaps = [corner[-1] for corner in self.corners] if np.ptp(path[:, -1]) else [path[0, -1]]
            moving = self.manipulator.linkage.empty(min(gaps), max(gaps))
        workcell = self.manipulator.contacts(self.state).workcell
        return workcell.free(moving, path[:, :-1].copy(), room=ROOM if roomy else 0.0)

    def finish(self) -> None:
        """Time the corners, and start anew."""
        schedule = self.schedule
        corners = np.array(self.corners)
        stops = np.zeros(len(self.corners), bool)
        movable = np.outer([*self.movable[:-1], False], np.ones(corners.shape[1], bool))
        if schedule.chain.mount.base == "mobile":  # it turns on the spot, and drives straight
            moves = np.abs(np.diff(corners[:, :3], axis=0)) > 1e-9
            drives = moves[:, :2].max(1)
            stops = np.r_[drives, False] | np.r_[False, drives]
            movable[stops, :3] = False
        limit = self._tilt_limit(corners)
        free = partial(self._free, limit)
        corners, kept = shortened(corners, movable, schedule.limits.speeds, free)
        passed = {0: schedule.time}  # when each corner that was kept is passed
        for first, last in pairwise(sorted({0, *np.flatnonzero(stops[kept]).tolist(), len(kept) - 1})):
            levers = self._levers(limit)
            shares = [rounding(corners[n - 1 : n + 2], levers, free) for n in range(first + 1, last)]
            samples, progress = quickest(corners[first : last + 1], shares, schedule.limits, levers)
            start = schedule.time
            schedule.add(samples)
            passed |= dict(zip(kept[first:], np.interp(progress, (0, 1), (start, schedule.time)).tolist()))
        schedule.ends += np.interp(self.ends, list(passed), list(passed.values())).tolist()
        self.corners = [schedule.now]
        self.movable = [False]
        self.ends = []


def timed(
    manipulator: Manipulator, start: State, steps: Sequence[RefinedStep], *, smooth: bool = True
) -> Trajectory:
    """Unless `smooth`, the robot keeps to the plan's edges and stops at every corner."""
    schedule = Schedule(manipulator, start)
    held = held_object(start)
    leg = _Leg(manipulator, schedule)
    for step in steps:
        for segment in step.motion:
            state = step.after if segment.phase == "retreat" else step.before
            corners = schedule.corners(segment.path, segment.gripper, leg.corners[-1])
            gap = leg.corners[-1][-1]
            is_transit = segment.phase == "transit"
            next_gap = step.motion[1].gripper if is_transit and step.motion[1:] else segment.gripper
            if smooth and is_transit and _fingers_can_move(manipulator, state, corners, gap, next_gap):
                gone = np.r_[0, np.cumsum(np.abs(np.diff(corners, axis=0)).max(1))]
                corners[:, -1] = np.interp(gone, (0, gone[-1]), (gap, next_gap))
            elif segment.holding != held or abs(segment.gripper - gap) > 1e-9:  # they move with the arm at rest
                leg.finish()
                schedule.change_grip(held, segment.holding, corners[0])
                leg.corners = [schedule.now]
            if not smooth:
                schedule.stop_and_go(corners)
                leg.corners = [schedule.now]
            elif segment.phase != "hold":
                leg.extend(state, segment, corners)
            held = segment.holding
        leg.ends.append(len(leg.corners) - 1)
        ends_in_posture = step.motion and step.motion[-1].phase == "transit"
        if not smooth or ends_in_posture:
            leg.finish()
    leg.finish()
    return schedule.trajectory()


def _fingers_can_move(
    manipulator: Manipulator, state: State, corners: np.ndarray, gap: float, other: float
) -> bool:
    """Whether the fingers can go from one gap to another on the way."""
    if gap == other or not np.ptp(corners, axis=0).any():
        return False
    swept = manipulator.linkage.empty(min(gap, other), max(gap, other))
    return manipulator.contacts(state).workcell.free(swept, corners[:, :-1].copy())
