"""The kinematics of a mounted robot: its base's joints and its arm's, as one chain."""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from pddl_tamp.robot.description.robot import BASE_JOINTS, Mount
from pddl_tamp.robot.geometry.poses import IDENTITY, Pose, moved, pose_at, rpy_of, shifted, times
from pddl_tamp.robot.kernels import tables as t
from pddl_tamp.robot.kernels.forward import tool_poses
from pddl_tamp.robot.kernels.inverse import JACOBIAN, solve_lines

Configuration = Sequence[float] | np.ndarray

_BASE_AXES = {"base_x": (1, 0, 0), "base_y": (0, 1, 0), "base_yaw": (0, 0, 1)}
_SLIDING_WEIGHT = 2.0  # a metre counts as so many radians
_YAW_WEIGHT = 0.3  # a base turns to its heading anyway
_NO_OFFSET = np.zeros((1, 3))


class Chain:
    def __init__(self, mount: Mount) -> None:
        self.mount = mount
        self.robot = mount.robot
        self.names = mount.names
        self.based = len(BASE_JOINTS[mount.base])  # how many of the joints are the base's
        tree, (x, y, z), yaw = self.robot.tree, mount.pose[:, 3].tolist(), rpy_of(mount.pose)[2]
        self.start_base = (x, y, yaw)[: self.based]
        self._root = {"fixed": mount.pose, "rail": shifted(mount.pose, (-x, 0, 0)), "mobile": pose_at((0, 0, z))}[
            mount.base
        ]
        gripper = self.robot.gripper
        moved = {*self.robot.arm, *(gripper.joints if gripper else ())}
        self.still = {
            name: value for name, value in mount.joints.items() if name not in moved and name in tree.joints
        }
        self.links = self.link_poses(gripper.opening if gripper else 0.0)

        self.joints = np.zeros((len(self.names), t.JOINT_COLUMNS))
        for row, name in zip(self.joints, BASE_JOINTS[mount.base]):
            turns = name == "base_yaw"
            row[:] = (*_BASE_AXES[name], 0, 0, 0, not turns, -math.inf, math.inf, 0, _YAW_WEIGHT if turns else 1)
        for row, joint in zip(self.joints[self.based :], (tree.joints[name] for name in self.robot.arm)):
            frame = self.links[joint.child]
            slides = joint.kind == "prismatic"
            travel = max(abs(joint.lower), abs(joint.upper)) if slides else 0
            weight = _SLIDING_WEIGHT if slides else 1
            row[:] = (*frame[:, :3] @ joint.axis, *frame[:, 3], slides, joint.lower, joint.upper, travel, weight)
        self.lower, self.upper = self.joints[:, t.LOWER].copy(), self.joints[:, t.UPPER].copy()
        self.endless = np.flatnonzero(np.isinf(self.lower) & (self.joints[:, t.SLIDES] == 0)).tolist()
        self.span = np.where(np.isinf(self.lower), [[-math.pi], [math.pi]], [self.lower, self.upper])
        self.frames = np.tile(IDENTITY.ravel(), (len(self.names) + 1, 1))
        self.end = end = tree.joints[self.robot.arm[-1]].child  # the arm's last link
        self.tool = times(self.links[gripper.hand], gripper.tool) if gripper else self.links[end].copy()
        self._tool = self.tool.flatten()
        self._work = np.zeros((JACOBIAN + len(self.names), t.POSE))

    def link_poses(self, gap: float) -> dict[str, Pose]:
        """In the world, with the chain's joints at zero and the fingers so far apart."""
        frames = self.robot.tree.frames(self.joint_values(np.zeros(len(self.names)), gap))
        return {link: times(self._root, frame) for link, frame in frames.items()}

    def carrier(self, link: str) -> int:
        """How many of the chain's joints move a link."""
        return self.based + sum(joint.name in self.robot.arm for joint in self.robot.tree.above[link])

    @property
    def level_joints(self) -> int:
        """How many of the first joints change nothing's height."""
        upright = np.abs(self.joints[:, t.AXIS + 2])
        level = np.where(self.joints[:, t.SLIDES], upright < 1e-12, upright > 1 - 1e-12)
        return int(np.cumprod(level).sum())

    def joint_values(self, q: Configuration, gap: float) -> dict[str, float]:
        """Of all the URDF's joints that can move."""
        fingers = self.robot.gripper.values(gap) if self.robot.gripper else {}
        return self.robot.tree.completed(self.still | dict(zip(self.robot.arm, q[self.based :])) | fingers)

    def base_pose(self, q: Configuration) -> Pose:
        x, y, yaw = (*q[: self.based], 0.0, 0.0, 0.0)[:3]
        return times(pose_at((x, y, 0), (0, 0, yaw)), self._root)

    def carried_by_base(self, point: np.ndarray, q: Configuration) -> np.ndarray:
        """Where a point, given with the base's joints at zero, is at a configuration."""
        x, y, yaw = (*q[: self.based], 0.0, 0.0, 0.0)[:3]
        return moved(pose_at((x, y, 0), (0, 0, yaw)), point)

    def forward(self, q: Configuration) -> Pose:
        """The tool's pose. `frames` is left as it is there."""
        return np.asarray(self.tool_along(np.array([q], float))[0])

    def tool_along(self, path: np.ndarray) -> np.ndarray:
        poses = np.empty((len(path), t.POSE))
        tool_poses(self.joints, self.frames, self._tool, path, poses)
        return poses.reshape(-1, 3, 4)

    def within_limits(self, path: np.ndarray) -> bool:
        return bool(((self.lower - 1e-9 <= path) & (path <= self.upper + 1e-9)).all())

    def solutions(self, target: Pose, seeds: np.ndarray, offsets: np.ndarray = _NO_OFFSET) -> Iterator[np.ndarray]:
        """For each seed that leads there, the configurations with the tool at `target` shifted by each offset.

        The base stays where the seed has it. The first offset is zero, and each later zero starts a new line.
        """
        wanted = target.flatten()
        while len(seeds):
            lines = np.empty((len(offsets), len(self.names)))
            used = solve_lines(
                self.joints, self.frames, self._tool, self.based, wanted, offsets, seeds, lines, self._work
            )
            if used < 0:
                return
            yield lines
            seeds = seeds[used + 1 :]

    def unwind(self, path: np.ndarray, near: Configuration) -> None:
        """Take whole turns out of the joints that have no limits, so that a path starts near a configuration."""
        for k in self.endless:
            if turns := round((path[0, k] - near[k]) / math.tau):
                path[:, k] -= turns * math.tau

    def envelope(self) -> tuple[np.ndarray, float]:
        """A ball that the tool never leaves, with the base's joints at zero: its centre and radius."""
        return self._ball

    @cached_property
    def _ball(self) -> tuple[np.ndarray, float]:
        arm = self.joints[self.based :]
        lifts = arm[: int(np.cumprod(arm[:, t.SLIDES]).sum())]  # they carry the shoulder
        middle = (lifts[:, t.LOWER] + lifts[:, t.UPPER]) / 2 @ lifts[:, t.AXIS : t.AXIS + 3]
        travel = (lifts[:, t.UPPER] - lifts[:, t.LOWER]).sum() / 2 + arm[len(lifts) :, t.TRAVEL].sum()
        return self._pivots[0] + middle, float(self.length + travel)

    @cached_property
    def _pivots(self) -> np.ndarray:
        arm = self.joints[self.based :]
        return np.array([*arm[arm[:, t.SLIDES] == 0, t.POINT : t.POINT + 3], self.tool[:, 3]])

    @cached_property
    def length(self) -> float:
        """Of the arm, from its first joint that turns to the tool."""
        return max(float(np.linalg.norm(np.diff(self._pivots, axis=0), axis=1).sum()), 0.1)
