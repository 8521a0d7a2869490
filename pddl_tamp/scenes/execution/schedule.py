"""Timed pieces of motion, put together into a trajectory."""

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from pddl_tamp.robot.description.robot import Gripper
from pddl_tamp.robot.motion.paths import without_repeats
from pddl_tamp.robot.motion.splines import Samples, Timed, splined
from pddl_tamp.robot.motion.timing import MotionLimits, limits_of, straight
from pddl_tamp.robot.motion.trajectory import Event, Trajectory
from pddl_tamp.scenes.manipulation.manipulator import Manipulator
from pddl_tamp.scenes.manipulation.states import ROBOT
from pddl_tamp.world.state import State

_DWELL = 0.08  # seconds for a grip to tighten, and for an object to settle before it is let go


class Schedule:
    """Collects motions, whose last column is the gap between the fingers.

    It keeps them as timed pieces, which have the fingers' joints as further columns before that one.
    """

    def __init__(self, manipulator: Manipulator, start: State) -> None:
        self.chain = manipulator.chain
        self.spelling = manipulator.spelling
        self.gripper = manipulator.chain.robot.gripper
        self.now = np.array([*start[ROBOT]["q"], start[ROBOT]["gripper"]], float)
        self.pieces = [self._standing(np.zeros(1))]
        self.events = list[Event]()
        self.ends = list[float]()  # when each step ends
        own = limits_of(self.chain.mount, self.chain.names)
        self.limits = MotionLimits(*(np.append(arm, gap) for arm, gap in zip(own, self._gap_limits())))

    def _gap_limits(self) -> tuple[float, float]:
        """The gap's greatest speed and acceleration, in m/s and m/s², at which no finger joint passes its own.

        A joint at f(gap) has speed f' v and acceleration f' a + f'' v². Where f bends, each term gets half.
        """
        if not self.gripper:
            return 1.0, 1.0
        gaps = np.interp(np.arange(0, len(self.gripper.gaps), 1 / 32), *zip(*enumerate(self.gripper.gaps)))
        _, slopes, curvatures = (np.abs(table).max(0) + 1e-9 for table in _fingers_at(self.gripper, gaps))
        speeds, accelerations = limits_of(self.chain.mount, self.gripper.joints)
        accelerations = np.where(curvatures > 1e-3, accelerations / 2, accelerations)
        speed = np.minimum(speeds / slopes, np.sqrt(accelerations / curvatures)).min()
        return float(speed), float((accelerations / slopes).min())

    @property
    def time(self) -> float:
        return float(self.pieces[-1].times[-1])

    def add(self, samples: Samples) -> None:
        # The fingers' joints get splines of their own. As curved functions of a spline, they would not be cubics.
        self._append(splined(Samples(samples.period, self._with_fingers(samples.positions))))
        self.now = samples.positions[-1]

    def _append(self, timed: Timed) -> None:
        self.pieces.append(Timed(self.time + timed.times[1:], *(table[1:] for table in timed[1:])))

    def _with_fingers(self, positions: np.ndarray) -> np.ndarray:
        if not self.gripper:
            return positions
        fingers, _, _ = _fingers_at(self.gripper, positions[:, -1])
        return np.column_stack([positions[:, :-1], fingers, positions[:, -1]])

    def _standing(self, times: np.ndarray) -> Timed:
        positions = self._with_fingers(np.tile(self.now, (len(times), 1)))
        return Timed(times, positions, np.zeros_like(positions), np.zeros_like(positions))

    def stop_and_go(self, corners: np.ndarray) -> None:
        """Go straight from corner to corner, at rest at each."""
        for a, b in pairwise(without_repeats(np.array([self.now, *corners]))):
            self.add(straight(a, b, self.limits))

    def wait(self) -> None:
        self._append(self._standing(np.array([0, _DWELL])))

    def corners(self, path: Sequence[Sequence[float]], gap: float, now: np.ndarray) -> np.ndarray:
        """A segment's path, with a base's yaw going on from where it is."""
        corners = np.column_stack([path, np.full(len(path), gap)])
        if self.chain.mount.base == "mobile":
            corners[:, 2] += round((now[2] - corners[0, 2]) / math.tau) * math.tau
        corners[0, :-1] = now[:-1]
        return corners

    def change_grip(self, held: str | None, taken: str | None, corner: np.ndarray) -> None:
        """Move the fingers to the gap of a corner, with the arm at rest."""
        if held and not taken:
            self.wait()
            self.events.append(Event(self.time, "release", self.spelling.get(held, held)))
        self.stop_and_go(corner[None])
        if taken and not held:
            self.events.append(Event(self.time, "grasp", self.spelling.get(taken, taken)))
            self.wait()

    def trajectory(self) -> Trajectory:
        """With the URDF's joints: all that move, and those that stay anywhere but at zero."""
        chain = self.chain
        times, *tables = (np.concatenate(columns) for columns in zip(*self.pieces))
        # Each joint's positions, velocities and accelerations.
        names = (*chain.names, *(self.gripper.joints if self.gripper else ()))
        columns = {name: [table[:, k] for table in tables] for k, name in enumerate(names)}
        gaps = tables[0][:, -1]
        leaders = list(columns)[chain.base_joints :]
        for name, value in chain.joint_values(tables[0][0, : len(chain.names)], gaps[0]).items():
            leader, factor, offset = chain.robot.tree.joints[name].mimic or ("", 0.0, 0.0)
            if name not in columns and leader in leaders:
                columns[name] = [factor * column for column in columns[leader]]
                columns[name][0] += offset
            elif name not in columns and value:
                columns[name] = [np.full(len(times), value), *np.zeros((2, len(times)))]
        positions, velocities, accelerations = (np.array(table).T + 0.0 for table in zip(*columns.values()))
        return Trajectory(
            tuple(columns), times, positions, velocities, accelerations, gaps, tuple(self.events), tuple(self.ends)
        )


def _fingers_at(gripper: Gripper, gaps: np.ndarray) -> tuple[np.ndarray, ...]:
    """The fingers' joints at each gap, and their two derivatives by it.

    Cubic Hermite splines join the gripper's postures, since at a kink a linkage's speed would jump.
    """
    known = np.asarray(gripper.gaps)
    postures = np.asarray(gripper.postures)
    slopes = np.gradient(postures, known, axis=0)
    n = np.clip(np.searchsorted(known, gaps), 1, len(known) - 1) - 1
    width = np.diff(known)[n, None]
    x = (np.clip(gaps, known[0], known[-1]) - known[n])[:, None]
    first = slopes[n]
    last = slopes[n + 1]
    mean = (postures[n + 1] - postures[n]) / width
    square = (3 * mean - 2 * first - last) / width
    cube = (first + last - 2 * mean) / width**2
    return (
        postures[n] + x * (first + x * (square + x * cube)),
        first + x * (2 * square + 3 * x * cube),
        2 * square + 6 * x * cube,
    )
