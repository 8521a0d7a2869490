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
_PRISMATIC_WEIGHT = 2.0  # in the distance between configurations, a metre counts as so many radians
_YAW_WEIGHT = 0.3  # a base turns to its heading anyway
_NO_OFFSET = np.zeros((1, 3))


class Chain:
    """Forward and inverse kinematics. A configuration has a value for each of `names`, in radians or metres."""

    def __init__(self, mount: Mount) -> None:
        self.mount = mount
        self.robot = mount.robot
        self.names = mount.names
        self.base_joints = len(BASE_JOINTS[mount.base])  # how many of the joints are the base's
        tree = self.robot.tree
        gripper = self.robot.gripper
        x, y, z = mount.pose[:, 3].tolist()
        self.start_base = (x, y, rpy_of(mount.pose)[2])[: self.base_joints]
        roots = {"fixed": mount.pose, "rail": shifted(mount.pose, (-x, 0, 0)), "mobile": pose_at((0, 0, z))}
        self._root = roots[mount.base]  # the root link's pose with the base's joints at zero
        # The values that the scene gives to joints that are never driven, such as a head's.
        undriven = tree.joints.keys() - {*self.robot.arm, *self.robot.finger_joints}
        self.still = {name: value for name, value in mount.joints.items() if name in undriven}
        self.links = self.link_poses(self.robot.opening)
        self.end = tree.joints[self.robot.arm[-1]].child  # the arm's last link
        self.tool = times(self.links[gripper.hand], gripper.tool) if gripper else self.links[self.end]

        self.joints = self._joint_table()
        self.lower = self.joints[:, t.LOWER]
        self.upper = self.joints[:, t.UPPER]
        unlimited = np.isinf(self.lower)
        self._continuous = np.flatnonzero(unlimited & (self.joints[:, t.PRISMATIC] == 0)).tolist()
        self.span = np.where(unlimited, [[-math.pi], [math.pi]], [self.lower, self.upper])  # where to sample
        self.frames = np.zeros((len(self.names) + 1, t.FRAME_COLUMNS))
        self.frames[:, : t.POSE] = IDENTITY.ravel()
        self._tool = self.tool.flatten()
        self._work = np.zeros((JACOBIAN + len(self.names), t.POSE))

    def _joint_table(self) -> np.ndarray:
        """The kernels' `joints`. Each row is written in the order of its columns."""
        rows: list[tuple[float, ...]] = []
        for name in BASE_JOINTS[self.mount.base]:
            turns = name == "base_yaw"
            rows.append(
                (*_BASE_AXES[name], 0, 0, 0, not turns, -math.inf, math.inf, 0, _YAW_WEIGHT if turns else 1)
            )
        for name in self.robot.arm:
            joint = self.robot.tree.joints[name]
            frame = self.links[joint.child]
            slides = joint.kind == "prismatic"
            travel = max(abs(joint.lower), abs(joint.upper)) if slides else 0
            weight = _PRISMATIC_WEIGHT if slides else 1
            rows.append(
                (*frame[:, :3] @ joint.axis, *frame[:, 3], slides, joint.lower, joint.upper, travel, weight)
            )
        return np.array(rows, float)

    def link_poses(self, gap: float) -> dict[str, Pose]:
        """Every link's pose in the world, with the chain's joints at zero and the fingers `gap` apart."""
        frames = self.robot.tree.frames(self.joint_values(np.zeros(len(self.names)), gap))
        return {link: times(self._root, frame) for link, frame in frames.items()}

    def carrier(self, link: str) -> int:
        """How many of the chain's joints move a link."""
        return self.base_joints + sum(joint.name in self.robot.arm for joint in self.robot.tree.above[link])

    @property
    def level_joints(self) -> int:
        """How many of the first joints change nothing's height."""
        upright = np.abs(self.joints[:, t.AXIS + 2])
        level = np.where(self.joints[:, t.PRISMATIC], upright < 1e-12, upright > 1 - 1e-12)
        return int(np.cumprod(level).sum())

    def joint_values(self, q: Configuration, gap: float) -> dict[str, float]:
        """The value of each of the URDF's joints that can move."""
        fingers = self.robot.gripper.values(gap) if self.robot.gripper else {}
        return self.robot.tree.completed(self.still | dict(zip(self.robot.arm, q[self.base_joints :])) | fingers)

    def _base_motion(self, q: Configuration) -> Pose:
        x, y, yaw = (*q[: self.base_joints], 0.0, 0.0, 0.0)[:3]
        return pose_at((x, y, 0), (0, 0, yaw))

    def base_pose(self, q: Configuration) -> Pose:
        """The root link's pose."""
        return times(self._base_motion(q), self._root)

    def carried_by_base(self, point: np.ndarray, q: Configuration) -> np.ndarray:
        """Where a point, given with the base's joints at zero, is at a configuration."""
        return moved(self._base_motion(q), point)

    def forward(self, q: Configuration) -> Pose:
        """The tool's pose. As a side effect, `frames` are those of this configuration."""
        return np.asarray(self.tool_along(np.array([q], float))[0])

    def tool_along(self, path: np.ndarray) -> np.ndarray:
        """The tool's pose at each configuration of a path."""
        poses = np.empty((len(path), t.POSE))
        tool_poses(self.joints, self.frames, self._tool, path, poses)
        return poses.reshape(-1, 3, 4)

    def within_limits(self, path: np.ndarray) -> bool:
        return bool(((self.lower - 1e-9 <= path) & (path <= self.upper + 1e-9)).all())

    def solutions(self, target: Pose, seeds: np.ndarray, offsets: np.ndarray = _NO_OFFSET) -> Iterator[np.ndarray]:
        """Inverse kinematics, from each seed in turn. The base stays where the seed has it.

        A solution has a configuration for each offset, with the tool at `target` shifted by that. The offsets are
        points of straight lines: the first is zero, and each later zero starts a new line.
        """
        wanted = target.flatten()
        while len(seeds):
            lines = np.empty((len(offsets), len(self.names)))
            used = solve_lines(
                self.joints, self.frames, self._tool, self.base_joints, wanted, offsets, seeds, lines, self._work
            )
            if used < 0:
                return
            yield lines
            seeds = seeds[used + 1 :]

    def unwind(self, path: np.ndarray, near: Configuration) -> None:
        """Take whole turns out of the joints that have no limits, so that a path starts near a configuration."""
        for k in self._continuous:
            if turns := round((path[0, k] - near[k]) / math.tau):
                path[:, k] -= turns * math.tau

    @cached_property
    def envelope(self) -> tuple[np.ndarray, float]:
        """The centre and radius of a ball that the tool never leaves, with the base's joints at zero."""
        arm = self.joints[self.base_joints :]
        lifts = arm[: int(np.cumprod(arm[:, t.PRISMATIC]).sum())]  # prismatic joints that carry the shoulder
        middle = (lifts[:, t.LOWER] + lifts[:, t.UPPER]) / 2 @ lifts[:, t.AXIS : t.AXIS + 3]
        travel = (lifts[:, t.UPPER] - lifts[:, t.LOWER]).sum() / 2 + arm[len(lifts) :, t.TRAVEL].sum()
        return self._pivots[0] + middle, float(self.length + travel)

    @cached_property
    def _pivots(self) -> np.ndarray:
        """A point on the axis of each revolute joint of the arm, and then the tool's position."""
        arm = self.joints[self.base_joints :]
        return np.array([*arm[arm[:, t.PRISMATIC] == 0, t.POINT : t.POINT + 3], self.tool[:, 3]])

    @cached_property
    def length(self) -> float:
        """The arm's length in metres, from its first revolute joint to the tool."""
        return max(float(np.linalg.norm(np.diff(self._pivots, axis=0), axis=1).sum()), 0.1)
