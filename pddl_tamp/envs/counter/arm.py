"""An arm's kinematics, read from its body in PyBullet."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from pddl_tamp.envs.counter.kernels import POSE_SHAPE, TRANSLATION
from pddl_tamp.envs.counter.kernels.forward import POINT, SLIDES, SPARE_FRAMES, tool_pose
from pddl_tamp.envs.counter.kernels.inverse import LOWER, SCRATCH_COLUMNS, TWIST, UPPER, solve_ik
from pddl_tamp.envs.counter.poses import times
from pddl_tamp.envs.counter.urdf import RobotBody
from pddl_tamp.logic.errors import InputError
from pddl_tamp.robot.bullet import pybullet

POSE_TOLERANCE = 1e-4  # of every entry of a pose, as PyBullet computes it
_SEEDS = 4  # of inverse kinematics: the home pose, and others scattered round it
_SEED_SPREAD = 0.6  # their standard deviation in each joint
_MAX_JUMP = 0.6  # of a joint between two points of a straight line
_RAIL = [1, 0, 0, 0, 0, 0, True]  # the base's row (AXIS, POINT, SLIDES): it slides along x

_JOINT_TYPE, _JOINT_LOWER, _JOINT_UPPER, _JOINT_AXIS = 2, 8, 9, 13  # in PyBullet's getJointInfo
_INERTIAL_ORIENTATION = 4  # in its getDynamicsInfo


class Arm:
    def __init__(self, body: RobotBody) -> None:
        self.body, robot = body, body.robot
        body.move(np.zeros(1 + len(body.arm)).tolist(), robot.width)
        rows, limits = [_RAIL], [(-math.inf, math.inf)]
        for joint in body.arm:
            info, frame = body.joint_info[joint], body.frame(joint)
            orientation = body.client.getDynamicsInfo(body.id, joint)[_INERTIAL_ORIENTATION]
            inertial = np.reshape(pybullet.getMatrixFromQuaternion(orientation), (3, 3))
            axis = frame[:, :TRANSLATION] @ inertial @ info[_JOINT_AXIS]  # given in the link's inertial frame
            slides = info[_JOINT_TYPE] == pybullet.JOINT_PRISMATIC
            rows.append([*axis / np.linalg.norm(axis), *frame[:, TRANSLATION], slides])
            lower, upper = info[_JOINT_LOWER], info[_JOINT_UPPER]
            limits.append((lower, upper) if lower < upper else (-math.pi, math.pi))  # a continuous joint
        self.joints, self.limits = np.array(rows, float), np.array(limits).T.copy()
        self.frames = np.tile(np.eye(*POSE_SHAPE), (len(rows) + SPARE_FRAMES, 1, 1))
        self._scratch = (np.zeros((len(rows), SCRATCH_COLUMNS)), np.zeros((TWIST, SCRATCH_COLUMNS)))
        self.home = np.array([0, *robot.home])
        if not self.within_limits(self.home):
            raise InputError(f"{robot.spec}: 'home' is past a joint's limit")

        approach, closing = (np.array(axis) / np.linalg.norm(axis) for axis in (robot.approach, robot.closing))
        link = body.frame(body.tool)
        for side in (closing, -closing):  # the gripper is symmetric; take the side that makes yaw 0 the home pose
            self._tool_in_link = np.column_stack([np.cross(side, approach), side, approach, robot.offset])
            self.tool = times(link, self._tool_in_link)  # with all joints at zero
            if self.forward(self.home)[0, 1] >= 0:
                break
        spread = np.random.default_rng(0).normal(0, _SEED_SPREAD, (_SEEDS, len(rows)))
        spread[0] = 0
        self._seeds = np.clip(self.home + spread, *self.limits)

    def within_limits(self, q: np.ndarray) -> bool:
        return bool(((self.limits[LOWER] <= q) & (q <= self.limits[UPPER])).all())

    def forward(self, q: Sequence[float] | np.ndarray) -> np.ndarray:
        pose = np.empty(POSE_SHAPE)
        tool_pose(self.joints, self.tool, np.asarray(q, float), self.frames, pose)
        return pose

    def solutions(self, target: np.ndarray, base: float) -> Iterator[np.ndarray]:
        """Configurations with the tool at `target`, from fixed seeds, each confirmed by PyBullet."""
        for seed in self._seeds:
            q = seed.copy()
            q[0] = base
            if self._converges(q, target) and self.within_limits(q):
                self.body.move(q.tolist(), self.body.robot.width)
                if (
                    np.abs(times(self.body.frame(self.body.tool), self._tool_in_link) - target).max()
                    < POSE_TOLERANCE
                ):
                    yield q

    def line(self, start: np.ndarray, pose: np.ndarray, offsets: Sequence[np.ndarray]) -> list[np.ndarray] | None:
        """From `start`, where the tool is at `pose`, through that pose shifted by each offset."""
        path, target = [start], pose.copy()
        for offset in offsets:
            target[:, TRANSLATION] = pose[:, TRANSLATION] + offset
            q = path[-1].copy()
            if not self._converges(q, target) or np.abs(q - path[-1]).max() > _MAX_JUMP:
                return None
            path.append(q)
        return path

    def _converges(self, q: np.ndarray, target: np.ndarray) -> bool:
        return solve_ik(self.joints, self.limits, self.tool, target, q, self.frames, *self._scratch)

    def carried(self, in_tool: np.ndarray) -> np.ndarray:
        """The pose, with all joints at zero, of something that is at `in_tool` in the tool's frame."""
        return times(self.tool, in_tool)

    def levers(self, carriers: int, centre: np.ndarray, radius: float) -> np.ndarray:
        """Per joint, a bound on how fast it moves a point of a ball that the first `carriers` joints carry."""
        levers, reach, point = np.zeros(len(self.joints)), radius, centre
        for k in reversed(range(carriers)):
            pivot = self.joints[k, POINT : POINT + 3]
            reach += math.dist(point, pivot)
            point = pivot
            levers[k] = 1.0 if self.joints[k, SLIDES] else reach
            if k and self.joints[k, SLIDES]:
                reach += np.abs(self.limits[:, k]).max()
        return levers
