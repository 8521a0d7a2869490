"""What a URDF says: a tree of links and joints."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from pddl_tamp.robot.geometry.poses import IDENTITY, Pose, about, shifted, times
from pddl_tamp.robot.geometry.shapes import Convex


@dataclass(frozen=True, eq=False)
class Joint:
    name: str
    kind: str  # revolute, continuous, prismatic or fixed
    parent: str
    child: str
    origin: Pose
    axis: np.ndarray  # of unit length, in the child's frame
    lower: float  # infinite for a continuous joint
    upper: float
    velocity: float  # 0 if the URDF gives none
    effort: float
    mimic: tuple[str, float, float] | None = None  # a joint that mimics none, a multiplier and an offset

    def displaced(self, value: float) -> Pose:
        """The child's pose in the parent's frame."""
        if self.kind == "fixed":
            return self.origin
        motion = shifted(IDENTITY, self.axis * value) if self.kind == "prismatic" else about(self.axis, value)
        return times(self.origin, motion)


@dataclass(frozen=True, eq=False)
class Tree:
    path: Path
    root: str
    joints: Mapping[str, Joint]  # each after the one above it
    pieces: Mapping[str, tuple[Convex, ...]]  # of every link, in its frame
    visible: frozenset[str] = frozenset()  # the links that have a visual shape
    warnings: tuple[str, ...] = ()

    @cached_property
    def above(self) -> dict[str, tuple[Joint, ...]]:
        """For each link, the joints from the root to it."""
        chains: dict[str, tuple[Joint, ...]] = {self.root: ()}
        for joint in self.joints.values():
            chains[joint.child] = (*chains[joint.parent], joint)
        return chains

    def completed(self, values: Mapping[str, float]) -> dict[str, float]:
        """The value of every joint that can move: as given, as it mimics, or else the nearest to zero."""
        movable = [joint for joint in self.joints.values() if joint.kind != "fixed"]
        own = {j.name: values.get(j.name, min(max(0.0, j.lower), j.upper)) for j in movable}
        mimicking = [(j.name, *j.mimic) for j in movable if j.mimic and j.name not in values]
        return own | {name: own[leader] * factor + offset for name, leader, factor, offset in mimicking}

    def frames(self, values: Mapping[str, float]) -> dict[str, Pose]:
        """Every link's pose in the root's frame."""
        values = self.completed(values)
        frames = {self.root: IDENTITY}
        for joint in self.joints.values():
            frames[joint.child] = times(frames[joint.parent], joint.displaced(values.get(joint.name, 0.0)))
        return frames
