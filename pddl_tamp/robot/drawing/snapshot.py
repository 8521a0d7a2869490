"""One moment of a scene, as it is drawn."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from pddl_tamp.robot.description.robot import Robot
from pddl_tamp.robot.geometry.poses import Pose, moved, times
from pddl_tamp.robot.geometry.shapes import Body, Convex

_SIGNS = np.array([(x, y, z) for x in (-1, 1) for y in (-1, 1) for z in (-1, 1)])


@dataclass(frozen=True, eq=False)
class Snapshot:
    base: Pose  # of the robot's root link
    joints: Mapping[str, float]  # by the URDF's names, fingers included
    bodies: Sequence[Body]
    marks: Sequence[Body] = ()  # plates for regions and ghosts for spots, which can be seen through

    def links(self, robot: Robot) -> dict[str, Pose]:
        """Every link's pose in the world."""
        return {link: times(self.base, pose) for link, pose in robot.tree.frames(self.joints).items()}

    def robot_points(self, robot: Robot) -> np.ndarray:
        """Points in the world that outline the robot."""
        links = self.links(robot)
        boxes = [corners(piece, pose) for link, pose in links.items() for piece in robot.tree.pieces[link]]
        return np.concatenate([[pose[:, 3] for pose in links.values()], *boxes])


def corners(piece: Convex, pose: Pose) -> np.ndarray:
    """The corners of the box round a piece of a body that has this pose."""
    return moved(times(pose, piece.pose), _SIGNS * piece.half)


def body_points(body: Body) -> np.ndarray:
    """The corners, in the world, of the box round a body."""
    low, high = body.geometry.bounds
    return moved(body.pose, (low + high + _SIGNS * (high - low)) / 2)
