"""Grasps and placements for an arm that cannot take every orientation, such as one with four or five joints.

A grasp that was found from an object's shape alone is almost never one that such an arm can make exactly. But the
fingers hold just as well if they are a little off, and round a can they hold at any yaw. So each grasp is replaced
by the nearest that the arm can make: first with the whole orientation as near as it can be, and then with the yaw
left to the arm. What comes out is checked against the object's faces again, and ranked by how well the pads lie.

A placement must stay level, so only its yaw is left to the arm, and only if it cannot have the one that was asked.
"""

import math
from collections.abc import Iterable, Iterator

import numpy as np

from pddl_tamp.robot.geometry.poses import IDENTITY, Pose, inverse, moved, pose_at, shifted, times, yaw_between
from pddl_tamp.robot.geometry.shapes import Geometry
from pddl_tamp.robot.kinematics.contacts import retreats_of
from pddl_tamp.robot.kinematics.postures import Postures
from pddl_tamp.scenes.manipulation.grasping.grasps import PER_RADIAN_ASKEW, Grasp
from pddl_tamp.scenes.manipulation.grasping.pads import span_at, turned_over

_SEEDS = 6  # of inverse kinematics
_TILT = 0.15  # radians by which a grasp may tilt away from the one that was found


class Freedom:
    def __init__(self, postures: Postures) -> None:
        self.chain = postures.chain
        self._postures = postures

    def grasps(self, geometry: Geometry, pose: Pose, grasps: Iterable[Grasp]) -> list[Grasp]:
        """The grasps that the arm can make in place of these, of an object at a pose."""
        gripper = self.chain.robot.gripper
        assert gripper
        found: dict[tuple[float, ...], Grasp] = {}  # all the grasps round a can may come to the same one
        for grasp in sorted(grasps, key=lambda grasp: grasp.penalty):
            for wanted in (grasp.tool, turned_over(grasp.tool, grasp.width, gripper)):
                nearest = self._nearest(geometry, pose, inverse(wanted), _TILT)
                reached = next(filter(self._can_retreat, nearest), None)
                if reached is None:
                    continue
                tool = times(inverse(pose), self.chain.forward(reached))
                key = tuple(tool.round(3).flat)
                if key not in found and (span := span_at(geometry, tool, gripper)):
                    found[key] = Grasp(tool, span.width, grasp.penalty + PER_RADIAN_ASKEW * span.askew)
        return list(found.values())

    def _can_retreat(self, q: np.ndarray) -> bool:
        """Whether the tool can at least make the short retreat from a configuration."""
        tool = self.chain.forward(q)
        _, (lift, stand_off) = retreats_of(self.chain)
        offsets = np.array([(0, 0, 0), (0, 0, lift), (0, 0, lift) - stand_off * tool[:, 2]])
        return next(self.chain.solutions(tool, q[None], offsets), None) is not None

    def placements(self, geometry: Geometry, in_hand: Pose, poses: Iterable[Pose]) -> Iterator[Pose]:
        """The poses, each turned about its centre of mass to a yaw at which the arm can leave the object there.

        A dexterous arm needs no turn. A pose that has no such yaw is passed on, and is found out of reach later.
        """
        for pose in poses:
            slack = self.chain.slack / 2  # the rest is for the motions that follow
            reached = None if self.chain.dexterous else next(self._nearest(geometry, pose, in_hand, slack), None)
            if reached is None:
                yield pose
                continue
            yaw = yaw_between(pose, times(self.chain.forward(reached), in_hand))
            turned = times(pose_at(rpy=(0, 0, yaw)), pose)
            yield shifted(turned, moved(pose, geometry.centre) - moved(turned, geometry.centre))

    def touches(self, tool: Pose) -> bool:
        """Whether the arm can bring the tool to a pose's position, turned in any way."""
        return next(self.chain.nearest(tool, self._postures.seeds[:_SEEDS], math.pi), None) is not None

    def _nearest(self, geometry: Geometry, pose: Pose, in_hand: Pose, slack: float) -> Iterator[np.ndarray]:
        """Configurations that would hold an object with its centre of mass where it is, at its own yaw first."""
        centre = shifted(IDENTITY, geometry.centre)
        target = times(pose, centre)
        frame = times(in_hand, centre)
        seeds = self._postures.seeds[:_SEEDS]
        for any_yaw in (False, True):
            yield from self.chain.nearest(target, seeds, slack, any_yaw=any_yaw, frame=frame)
