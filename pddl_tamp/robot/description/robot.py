"""A robot: its URDF, which part of that is the arm and which the gripper, and where it stands."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from pddl_tamp.robot.description.tree import Tree
from pddl_tamp.robot.geometry.poses import Pose

BASE_JOINTS = {"fixed": (), "rail": ("base_x",), "mobile": ("base_x", "base_y", "base_yaw")}


@dataclass(frozen=True, eq=False)
class Gripper:
    """The tool's frame lies between the pads near their ends. Its z points along the fingers, its y across."""

    hand: str  # a link that is rigid with the arm's last one
    tool: Pose  # in that link's frame
    joints: tuple[str, ...]  # all that move as it closes, mimic joints too
    gaps: np.ndarray  # between the pads, rising from closed to open
    postures: np.ndarray  # for each gap, the joints' values
    tips: np.ndarray  # for each gap, the z of the fingers' ends
    palm: float  # the z, below zero, at which something between the open fingers meets the hand
    pad: float  # the width of a pad, along x
    middles: np.ndarray  # for each gap, the y halfway between the pads; it shifts if only one finger moves

    @property
    def opening(self) -> float:
        return float(self.gaps[-1])

    def values(self, gap: float) -> dict[str, float]:
        return {name: float(np.interp(gap, self.gaps, v)) for name, v in zip(self.joints, self.postures.T)}

    def gap_at(self, values: Mapping[str, float]) -> float:
        """The gap that these joint values give. Without any of the gripper's, it is open."""
        for name, column in zip(self.joints, self.postures.T):
            if name in values and np.ptp(column) > 0:
                order = np.argsort(column)
                return float(np.interp(values[name], column[order], self.gaps[order]))
        return self.opening

    def tip(self, gap: float) -> float:
        return float(np.interp(gap, self.gaps, self.tips))

    def middle(self, gap: float) -> float:
        return float(np.interp(gap, self.gaps, self.middles))


@dataclass(frozen=True, eq=False)
class Robot:
    spec: str  # what `--robot` must be to get it again from any folder, but for the keys of a scene
    tree: Tree
    arm: tuple[str, ...]  # the joints that are planned for, from the base outwards, a torso's too
    gripper: Gripper | None  # an arm without one can only move
    home: tuple[float, ...] | None = None  # a rest posture, if a robot file gives one
    counter: tuple[float, ...] | None = None  # (y, z) of the base from a counter's front top edge, likewise
    warnings: tuple[str, ...] = ()
    no_gripper: str = ""  # why there is none

    @property
    def finger_joints(self) -> tuple[str, ...]:
        return self.gripper.joints if self.gripper else ()

    @property
    def opening(self) -> float:
        return self.gripper.opening if self.gripper else 0.0


@dataclass(frozen=True, eq=False)
class Mount:
    """A robot in a scene. Its configuration is its base's joints, followed by its arm's."""

    robot: Robot
    base: str  # a key of BASE_JOINTS
    pose: Pose  # of the root link at the start
    joints: Mapping[str, float] = field(default_factory=dict)  # where joints start; those off the arm stay there
    velocities: Mapping[str, float] = field(default_factory=dict)  # limits that the scene sets, the base's too
    accelerations: Mapping[str, float] = field(default_factory=dict)

    @property
    def names(self) -> tuple[str, ...]:
        return (*BASE_JOINTS[self.base], *self.robot.arm)
