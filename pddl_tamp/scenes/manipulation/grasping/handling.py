"""From an object's grasps to contacts: those that this arm can make, with the fingers as narrow as they may be."""

from collections.abc import Iterable, Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from pddl_tamp.robot.description.robot import Gripper
from pddl_tamp.robot.geometry.poses import Pose, inverse, moved, rpy_of, shifted, times
from pddl_tamp.robot.kinematics.contacts import Contact, retreats_of
from pddl_tamp.robot.kinematics.workcell import Fit
from pddl_tamp.scenes.file.scene import Scene
from pddl_tamp.scenes.manipulation.grasping.freedom import Freedom
from pddl_tamp.scenes.manipulation.grasping.grasps import Grasp, Grasps, grasps_of
from pddl_tamp.scenes.manipulation.grasping.pads import CLEARANCE, ROOM, aside_of, span_at
from pddl_tamp.scenes.manipulation.manipulator import Manipulator
from pddl_tamp.scenes.manipulation.states import ROBOT, grasp_of, pose_of
from pddl_tamp.world.state import State

_ROOMS = (ROOM, 2 * ROOM, 4 * ROOM)  # metres beside each open finger: a curved wall needs more than the first
_DEPTHS = 6  # at which a grasp is tried
_DEPTH_STEP = 0.004  # metres between two of them

Flat = tuple[float, ...]  # a pose, row by row, as the key of a cache


class _Grip(NamedTuple):
    tool: Pose  # in the object's frame
    width: float
    gap: float


class Handling:
    def __init__(self, manipulator: Manipulator, scene: Scene) -> None:
        self.manipulator = manipulator
        self.scene = scene
        self.chain = manipulator.chain
        self.freedom = Freedom(manipulator.postures)
        self.retreat, self.short_retreat = retreats_of(self.chain)
        self._grasps = lru_cache(maxsize=1024)(grasps_of)
        self._possible = lru_cache(maxsize=256)(self._possible_at)
        self._least_gap = lru_cache(maxsize=4096)(self._find_least_gap)
        self._grip = lru_cache(maxsize=4096)(self._find_grip)
        self.hand_points = lru_cache(maxsize=64)(self._hand_points)
        self._width = lru_cache(maxsize=1024)(self._width_at)

    @property
    def gripper(self) -> Gripper:
        assert self.chain.robot.gripper  # a scene with objects and no gripper is refused
        return self.chain.robot.gripper

    def grasps(self, state: State, name: str) -> Grasps:
        """The grasps of an object's shape, as it stands."""
        return self.grasps_at(name, pose_of(state[name]))

    def grasps_at(self, name: str, pose: Pose) -> Grasps:
        """The same, as it would stand at a pose."""
        roll, pitch, _ = (round(angle, 3) + 0.0 for angle in rpy_of(pose))
        return self._grasps(self.scene.objects[name].geometry, roll, pitch, self.gripper, self.scene.grasps)

    def possible(self, name: str, pose: Pose) -> Sequence[Grasp]:
        """Those grasps as this arm can make them, of an object at a pose."""
        grasps = self.grasps_at(name, pose)
        return grasps.found if self.chain.dexterous else self._possible(name, _flat(pose), grasps)

    def _possible_at(self, name: str, pose: Flat, grasps: Grasps) -> Sequence[Grasp]:
        return self.freedom.grasps(self.scene.objects[name].geometry, np.reshape(pose, (3, 4)), grasps.found)

    def _hand_points(self, gap: float) -> list[np.ndarray]:
        """The outline of each convex piece of the hand, in the tool's frame, with the fingers so far apart."""
        chain = self.chain
        poses = chain.link_poses(gap)
        links = (link for link in self.manipulator.linkage.links if chain.carrier(link) == len(chain.joints))
        return [
            moved(times(inverse(chain.tool), poses[link]), piece.outline())
            for link in links
            for piece in chain.robot.tree.pieces[link]
        ]

    def width(self, name: str, tool: Pose) -> float | None:
        """How wide an object is at a grasp; None if the fingers would not hold it."""
        return self._width(name, _flat(tool))

    def _width_at(self, name: str, tool: Flat) -> float | None:
        span = span_at(self.scene.objects[name].geometry, np.reshape(tool, (3, 4)), self.gripper)
        return span.width if span else None

    def _find_least_gap(self, name: str, in_hand: Flat, width: float) -> float | None:
        """The least of a few gaps at which the hand can come to an object and leave it, if any will do."""
        load = self.scene.objects[name].geometry, np.reshape(in_hand, (3, 4))
        for gap in (min(self.gripper.opening, width + 2 * room) for room in _ROOMS):
            if self.manipulator.linkage.opens(load, gap, aside_of(self.gripper, width, gap)):
                return gap
        return None

    def _find_grip(self, name: str, wanted: Flat, width: float | None) -> _Grip | None:
        """A grasp as the real fingers make it. Jaws that form a wedge must hold an object nearer to their tips."""
        tool = np.reshape(wanted, (3, 4))
        for _ in range(_DEPTHS):
            if width is None:
                break
            in_hand = inverse(tool)
            if self.manipulator.linkage.closes((self.scene.objects[name].geometry, in_hand), width):
                gap = self._least_gap(name, _flat(in_hand), width)
                return _Grip(tool, width, gap) if gap else None
            tool = shifted(tool, -_DEPTH_STEP * tool[:, 2])
            width = self.width(name, tool)
        return None

    def contact(self, name: str, pose: Pose, tool: Pose, width: float, gap: float, fit: Fit = Fit.SNUG) -> Contact:
        """`tool` is in the object's frame."""
        aside = aside_of(self.gripper, width, gap)
        return Contact(name, pose, times(pose, tool), width, gap, self.retreat, fit, aside)

    def options(self, name: str, grasps: Iterable[Grasp], now: Pose, *later: Pose) -> Iterator[list[Contact]]:
        """For each grasp at which the hand fits round the object: the contact where it is, and where it goes."""
        for grasp in grasps:
            if grip := self._grip(name, _flat(grasp.tool), grasp.width):
                taking = self.contact(name, now, *grip, Fit.SETTLED)
                yield [taking, *(self.contact(name, pose, *grip) for pose in later)]

    def moved(self, option: Sequence[Contact], poses: Iterable[Pose]) -> Iterator[list[Contact]]:
        """The contacts at which an option's grasp would leave its object at each of some poses."""
        (held,) = option
        grasp = times(inverse(held.pose), held.tool)
        for target in self.placements(held.name, inverse(grasp), poses):
            yield [self.contact(held.name, target, grasp, held.width, held.gap)]

    def release(self, state: State, name: str, pose: Pose) -> Contact:
        """The contact at which the held object is left at a pose.

        The fingers open no wider than they must, which matters in a bowl. A saved motion may open them wider.
        """
        robot = state[ROBOT]
        width = robot["gripper"]
        gap = self.manipulator.saved_gap(state)
        if gap is None or not width + CLEARANCE <= gap <= self.gripper.opening + 1e-9:
            gap = self._least_gap(name, tuple(robot["grasp"]), width) or robot["gap"]
        return self.contact(name, pose, inverse(grasp_of(state)), width, gap)

    def placements(self, name: str, in_hand: Pose, poses: Iterable[Pose]) -> Iterator[Pose]:
        """The poses, each with a yaw at which this arm can leave the object there."""
        return self.freedom.placements(self.scene.objects[name].geometry, in_hand, poses)


def _flat(pose: Pose) -> Flat:
    return tuple(pose.ravel().tolist())
