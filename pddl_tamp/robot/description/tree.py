"""What a URDF says: a tree of links and joints."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np

from pddl_tamp.robot.description.markup import Element
from pddl_tamp.robot.geometry.poses import IDENTITY, Pose, about, shifted, times
from pddl_tamp.robot.geometry.shapes import Convex


class Mimic(NamedTuple):
    """A joint's value is its leader's times the multiplier, plus the offset."""

    leader: str
    multiplier: float
    offset: float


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
    mimic: Mimic | None = None  # in a tree, its leader mimics no other

    @property
    def driver(self) -> str:
        """The joint whose value decides this one's: its leader, or itself."""
        return self.mimic.leader if self.mimic else self.name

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
    markup: Element = field(kw_only=True)  # all of the URDF, which the file at `path` may be only a part of
    assembled: bool = False  # whether it is: xacro expanded that file, or a hand was joined to it
    attached: str | None = None  # the root link of a hand that was joined to it

    @cached_property
    def above(self) -> dict[str, tuple[Joint, ...]]:
        """For each link, the joints from the root to it."""
        chains: dict[str, tuple[Joint, ...]] = {self.root: ()}
        for joint in self.joints.values():
            chains[joint.child] = (*chains[joint.parent], joint)
        return chains

    @cached_property
    def movable(self) -> dict[str, Joint]:
        return {name: joint for name, joint in self.joints.items() if joint.kind != "fixed"}

    def moving_above(self, link: str) -> tuple[Joint, ...]:
        """The movable joints from the root to a link. Links that have the same ones are rigid with each other."""
        return tuple(joint for joint in self.above[link] if joint.kind != "fixed")

    def completed(self, values: Mapping[str, float]) -> dict[str, float]:
        """The value of every joint that can move: as given, as it mimics, or else the nearest to zero."""
        result = {name: values.get(name, min(max(0.0, j.lower), j.upper)) for name, j in self.movable.items()}
        for name, joint in self.movable.items():
            if joint.mimic and name not in values:
                leader, multiplier, offset = joint.mimic
                result[name] = result[leader] * multiplier + offset
        return result

    def frames(self, values: Mapping[str, float]) -> dict[str, Pose]:
        """Every link's pose in the root's frame."""
        values = self.completed(values)
        frames = {self.root: IDENTITY}
        for joint in self.joints.values():
            frames[joint.child] = times(frames[joint.parent], joint.displaced(values.get(joint.name, 0.0)))
        return frames
