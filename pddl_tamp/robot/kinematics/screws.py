"""A mounted robot's joints as one series of screw motions, which is all that the kernels know.

A configuration has a *coordinate* for each joint that is driven. A joint that mimics one of those has no
coordinate, and moves by a ratio of its leader's. So a telescope has one coordinate and several screws.

The screws are in order from the base to the hand. A branch that moves too, such as the strut of a parallelogram,
is put into the series where it leaves the arm, and is then followed by its own joints again, in reverse order and
with the opposite ratios. Those undo its motion, so the rest of the arm moves as if the branch were not there.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from pddl_tamp.robot.description.robot import BASE_JOINTS, Mount
from pddl_tamp.robot.description.tree import Joint, Tree
from pddl_tamp.robot.geometry.poses import Pose

_BASE_AXES = {"base_x": (1, 0, 0), "base_y": (0, 1, 0), "base_yaw": (0, 0, 1)}
_NO_ROOM = 1e-4  # radians or metres: a narrower range is a mistake in the URDF


class Screw(NamedTuple):
    joint: Joint
    ratio: float  # to its leader's coordinate


def moving_joints(tree: Tree, arm: Sequence[str], link: str) -> tuple[Joint, ...]:
    """The joints between the root and a link that move when the arm does."""
    return tuple(joint for joint in tree.moving_above(link) if joint.driver in arm)


def screws_of(tree: Tree, arm: Sequence[str], end: str) -> list[Screw]:
    """The series for an arm whose last link is `end`."""
    trunk = moving_joints(tree, arm, end)
    children: dict[tuple[Joint, ...], list[Joint]] = {}
    for joint in tree.movable.values():
        if joint.driver in arm:
            children.setdefault(moving_joints(tree, arm, joint.parent), []).append(joint)

    def below(path: tuple[Joint, ...]) -> Iterator[Screw]:
        for joint in sorted(children.get(path, ()), key=trunk.__contains__):  # the branches first
            ratio = joint.mimic.multiplier if joint.mimic else 1.0
            yield Screw(joint, ratio)
            yield from below((*path, joint))
            if joint not in trunk:
                yield Screw(joint, -ratio)

    return list(below(()))


def followers(tree: Tree, leader: str) -> Iterator[tuple[Joint, float]]:
    """The joints that move when `leader` does, each with its ratio."""
    for joint in tree.movable.values():
        if joint.mimic and joint.mimic.leader == leader and joint.mimic.multiplier:
            yield joint, joint.mimic.multiplier


def range_of(mount: Mount, name: str) -> tuple[float, float]:
    """A coordinate's limits: its joint's, narrowed by those of the joints that mimic it.

    Makers often give such a joint limits that it cannot keep. So they are ignored if they would leave the leader
    no room, or would exclude the value at which the scene or the robot's file starts it.
    """
    robot = mount.robot
    if name not in robot.arm:
        return -math.inf, math.inf
    low = robot.tree.joints[name].lower
    high = robot.tree.joints[name].upper
    start = mount.joints.get(name, robot.home[robot.arm.index(name)] if robot.home else None)
    for joint, ratio in followers(robot.tree, name):
        assert joint.mimic
        a, b = sorted((limit - joint.mimic.offset) / ratio for limit in (joint.lower, joint.upper))
        if min(high, b) - max(low, a) > _NO_ROOM and (start is None or a <= start <= b):
            low = max(low, a)
            high = min(high, b)
    return low, high


def joint_table(mount: Mount, screws: Sequence[Screw], links: Mapping[str, Pose]) -> np.ndarray:
    """The kernels' `joints`: the base's, and then the arm's. `links` has the poses at the zero configuration."""
    rows: list[tuple[float, ...]] = []  # each is written in the order of the table's columns
    for coordinate, name in enumerate(BASE_JOINTS[mount.base]):
        rows.append((*_BASE_AXES[name], 0, 0, 0, name != "base_yaw", 0, coordinate, 1))
    for joint, ratio in screws:
        frame = links[joint.child]
        slides = joint.kind == "prismatic"
        travel = abs(ratio) * max(map(abs, range_of(mount, joint.driver))) if slides and ratio else 0
        coordinate = mount.names.index(joint.driver)
        rows.append((*frame[:, :3] @ joint.axis, *frame[:, 3], slides, travel, coordinate, ratio))
    return np.array(rows, float)
