"""The kinematics of a mounted robot: its base's joints and its arm's, as one chain."""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from pddl_tamp.robot.description.robot import BASE_JOINTS, Mount
from pddl_tamp.robot.description.tree import Joint
from pddl_tamp.robot.geometry.poses import IDENTITY, Pose, moved, pose_at, rpy_of, shifted, times
from pddl_tamp.robot.kernels import tables as t
from pddl_tamp.robot.kernels.forward import tool_poses
from pddl_tamp.robot.kernels.inverse import JACOBIAN, Arm, solve_lines
from pddl_tamp.robot.kinematics.screws import joint_table, moving_joints, range_of, screws_of

Configuration = Sequence[float] | np.ndarray

SLACK = 0.01  # radians by which an arm that is not dexterous may miss an orientation: more than a rounded pi needs

_PRISMATIC_WEIGHT = 2.0  # in the distance between configurations, a metre counts as so many radians
_YAW_WEIGHT = 0.3  # a base turns to its heading anyway
_NO_OFFSET = np.zeros((1, 3))
_RANK_POSTURES = 8  # random ones, at which the Jacobian's rank is measured
_RANK_THRESHOLD = 0.02  # arm's lengths or radians: a smaller singular value comes from rounding, not from a joint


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
        self.end = self._last_link()
        self.tool = times(self.links[gripper.hand], gripper.tool) if gripper else self.links[self.end]

        self._screws = screws_of(tree, self.robot.arm, self.end)
        self.joints = joint_table(mount, self._screws, self.links)
        self.lower, self.upper = np.array([range_of(mount, name) for name in self.names]).T.copy()
        self.weights = np.array([self._weight(name) for name in self.names])  # in the distance between two
        unlimited = np.isinf(self.lower)
        self.span = np.where(unlimited, [[-math.pi], [math.pi]], [self.lower, self.upper])  # where to sample
        wide = np.flatnonzero(self.upper - self.lower > math.tau).tolist()
        self._winding = [k for k in wide if self._is_periodic(k)]
        self.frames = np.zeros((len(self.joints) + 1, t.FRAME_COLUMNS))
        self.frames[:, : t.POSE] = IDENTITY.ravel()
        self._tool = self.tool.flatten()
        work = np.zeros((JACOBIAN + len(self.names), t.POSE))
        self._arm = Arm(self.joints, self.lower, self.upper, self.frames, work, self.length)

    def _last_link(self) -> str:
        """The child of the last joint that moves the hand; with no hand, of the longest series of joints."""
        tree = self.robot.tree
        links = [self.robot.gripper.hand] if self.robot.gripper else tree.above
        return max((moving_joints(tree, self.robot.arm, link) for link in links), key=len)[-1].child

    def _weight(self, name: str) -> float:
        if name not in self.robot.arm:
            return _YAW_WEIGHT if name == "base_yaw" else 1.0
        return _PRISMATIC_WEIGHT if self.robot.tree.joints[name].kind == "prismatic" else 1.0

    def _is_periodic(self, coordinate: int) -> bool:
        """Whether a whole turn of a coordinate leaves every link where it was."""
        driven = self.joints[self.joints[:, t.COORDINATE] == coordinate]
        return not driven[:, t.PRISMATIC].any() and not (driven[:, t.RATIO] % 1).any()

    def link_poses(self, gap: float) -> dict[str, Pose]:
        """Every link's pose in the world, with the chain's joints at zero and the fingers `gap` apart."""
        frames = self.robot.tree.frames(self.joint_values(np.zeros(len(self.names)), gap))
        return {link: times(self._root, frame) for link, frame in frames.items()}

    def moved_by(self, link: str) -> tuple[Joint, ...]:
        """The joints of the URDF that move a link when the arm moves."""
        return moving_joints(self.robot.tree, self.robot.arm, link)

    def carrier(self, link: str) -> int:
        """How many rows of `joints` move a link. All of them move the hand."""
        above = self.moved_by(link)
        if not above:
            return self.base_joints
        if above[-1].child == self.end:
            return len(self.joints)
        return self.base_joints + 1 + [screw.joint for screw in self._screws].index(above[-1])

    @cached_property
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

    @cached_property
    def dexterous(self) -> bool:
        """Whether the arm by itself gives the tool all six degrees of freedom, in some posture."""
        step = 1e-6
        nudges = step * np.eye(len(self.names))[self.base_joints :]
        for q in np.random.default_rng(0).uniform(self.span[0], self.span[1], (_RANK_POSTURES, len(self.names))):
            jacobian = (self.tool_along(q + nudges) - self.forward(q)) / step / (1, 1, 1, self.length)
            if np.linalg.matrix_rank(jacobian.reshape(-1, t.POSE), _RANK_THRESHOLD) >= 6:
                return True
        return False

    @property
    def slack(self) -> float:
        """The radians by which `solutions` may miss an orientation."""
        return 0.0 if self.dexterous else SLACK

    def solutions(self, target: Pose, seeds: np.ndarray, offsets: np.ndarray = _NO_OFFSET) -> Iterator[np.ndarray]:
        """Inverse kinematics, from each seed in turn. The base stays where the seed has it.

        A solution has a configuration for each offset, with the tool at `target` shifted by that. The offsets are
        points of straight lines: the first is zero, and each later zero starts a new line.
        """
        return self._solve(self._tool, self.base_joints, target, offsets, self.slack, False, seeds)

    def nearest(
        self, target: Pose, seeds: np.ndarray, slack: float, *, any_yaw: bool = False, frame: Pose = IDENTITY
    ) -> Iterator[np.ndarray]:
        """Configurations at the target's position and near its orientation, from each seed. The base moves too.

        They are within `slack` radians of it, once turned about the vertical if `any_yaw`. What is brought to the
        target is `frame`, which is given in the tool's frame.
        """
        if sliding := min(self.base_joints, 2):  # start with the tool over the target
            seeds = seeds.copy()
            seeds[:, :sliding] += target[:sliding, 3] - self.tool_along(seeds)[:, :sliding, 3]
        tool = times(self.tool, frame).flatten()
        return (q for (q,) in self._solve(tool, 0, target, _NO_OFFSET, slack, any_yaw, seeds))

    def _solve(
        self,
        tool: np.ndarray,
        first: int,
        target: Pose,
        offsets: np.ndarray,
        slack: float,
        any_yaw: bool,
        seeds: np.ndarray,
    ) -> Iterator[np.ndarray]:
        wanted = target.flatten()
        while len(seeds):
            lines = np.empty((len(offsets), len(self.names)))
            used = solve_lines(self._arm, tool, first, wanted, offsets, slack, any_yaw, seeds, lines)
            if used < 0:
                return
            yield lines
            seeds = seeds[used + 1 :]

    def unwind(self, path: np.ndarray, near: Configuration) -> None:
        """Take whole turns out of a path, as far as the limits allow, so that it starts near a configuration."""
        for k in self._winding:
            if turns := round((path[0, k] - near[k]) / math.tau):
                most = np.floor((path[:, k].min() - self.lower[k]) / math.tau)
                least = np.ceil((path[:, k].max() - self.upper[k]) / math.tau)
                path[:, k] -= min(max(turns, least), most) * math.tau

    @cached_property
    def envelope(self) -> tuple[np.ndarray, float]:
        """The centre and radius of a ball that the tool never leaves, with the base's joints at zero."""
        arm = self._trunk
        lifts = arm[: int(np.cumprod(arm[:, t.PRISMATIC]).sum())]  # prismatic joints that carry the shoulder
        low, high = self.span[:, lifts[:, t.COORDINATE].astype(int)] * lifts[:, t.RATIO]
        middle = (low + high) / 2 @ lifts[:, t.AXIS : t.AXIS + 3]
        travel = np.abs(high - low).sum() / 2 + arm[len(lifts) :, t.TRAVEL].sum()
        return self._pivots[0] + middle, float(self.length + travel)

    @cached_property
    def _trunk(self) -> np.ndarray:
        """The rows of `joints` from the base to the hand, without the base's own and without any branch's."""
        trunk = self.moved_by(self.end)
        return np.asarray(self.joints[self.base_joints :][[screw.joint in trunk for screw in self._screws]])

    @cached_property
    def _pivots(self) -> np.ndarray:
        """A point on the axis of each revolute joint of the arm, and then the tool's position."""
        arm = self._trunk
        return np.array([*arm[arm[:, t.PRISMATIC] == 0, t.POINT : t.POINT + 3], self.tool[:, 3]])

    @cached_property
    def length(self) -> float:
        """The arm's length in metres, from its first revolute joint to the tool."""
        return max(float(np.linalg.norm(np.diff(self._pivots, axis=0), axis=1).sum()), 0.1)
