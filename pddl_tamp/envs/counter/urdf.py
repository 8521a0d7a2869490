"""A robot's body in a PyBullet client."""

import math
from collections.abc import Sequence
from xml.parsers import expat

import numpy as np

from pddl_tamp.envs.counter.description import Robot
from pddl_tamp.envs.counter.poses import from_bullet, inverse, times, to_bullet, upright
from pddl_tamp.logic.errors import InputError, suggestion
from pddl_tamp.robot.bullet import Client, pybullet, silenced

BASE_LINK = -1


class RobotBody:
    """A configuration is the base's x followed by the arm's joints. The base faces the counter."""

    def __init__(self, client: Client, robot: Robot, *, visible: bool = False) -> None:
        self.client, self.robot = client, robot
        try:
            with open(robot.urdf, "rb") as file:  # PyBullet never says where XML is broken
                expat.ParserCreate().ParseFile(file)
            with silenced():
                flags = 0 if visible else pybullet.URDF_IGNORE_VISUAL_SHAPES
                self.id = client.loadURDF(robot.urdf, useFixedBase=True, flags=flags)
        except (expat.ExpatError, OSError) as error:
            raise InputError(f"{robot.urdf}: not a URDF file: {error}") from None
        except pybullet.error:
            raise InputError(f"{robot.urdf}: PyBullet cannot load it; are its meshes where it says?") from None
        self.joint_info = [client.getJointInfo(self.id, index) for index in range(client.getNumJoints(self.id))]
        movable = {info[1].decode(): info[0] for info in self.joint_info if info[2] != pybullet.JOINT_FIXED}
        self.arm = [self._find("movable joint", name, movable) for name in robot.arm]
        self.fingers = [self._find("movable joint", name, movable) for name in robot.fingers]
        self.tool = self._find("link", robot.tool, {info[12].decode(): info[0] for info in self.joint_info})
        if [link for link in self.ancestry(self.tool) if link in self.arm][::-1] != self.arm:
            raise InputError(
                f"{robot.spec}: the arm's joints must lead, in order, from the base to '{robot.tool}'"
            )
        # PyBullet places a base by its centre of mass, not by its frame.
        self._mass_centre = from_bullet(*client.getBasePositionAndOrientation(self.id))
        self._base = to_bullet(times(upright(0, robot.base[0], robot.base[1], math.pi / 2), self._mass_centre))

    def _find(self, what: str, name: str, known: dict[str, int]) -> int:
        if name not in known:
            raise InputError(f"{self.robot.urdf}: it has no {what} '{name}'{suggestion(name, known)}")
        return known[name]

    def ancestry(self, link: int) -> list[int]:
        """The link and those between it and the base. A joint has the number of the link that it moves."""
        return [] if link == BASE_LINK else [link, *self.ancestry(self.joint_info[link][16])]

    def move(self, q: Sequence[float], gripper: float) -> None:
        (x, y, z), orientation = self._base
        self.client.resetBasePositionAndOrientation(self.id, (x + q[0], y, z), orientation)
        share = gripper / self.robot.width
        fingers = [closed + share * (wide - closed) for closed, wide in zip(self.robot.closed, self.robot.open)]
        self.client.resetJointStatesMultiDof(self.id, self.arm + self.fingers, [[v] for v in (*q[1:], *fingers)])

    def frame(self, link: int) -> np.ndarray:
        if link == BASE_LINK:
            return times(
                from_bullet(*self.client.getBasePositionAndOrientation(self.id)), inverse(self._mass_centre)
            )
        return from_bullet(*self.client.getLinkState(self.id, link, computeForwardKinematics=True)[4:6])

    def bounding_box(self, link: int) -> tuple[np.ndarray, np.ndarray]:
        """The pose and half extents of a box round the link's collision shapes, along the link's own axes."""
        base = self.client.getBasePositionAndOrientation(self.id)
        frame = self.frame(link)
        self.client.resetBasePositionAndOrientation(self.id, *to_bullet(times(inverse(frame), from_bullet(*base))))
        low, high = map(np.array, self.client.getAABB(self.id, link))
        self.client.resetBasePositionAndOrientation(self.id, *base)
        return times(frame, np.column_stack([np.eye(3), (low + high) / 2])), (high - low) / 2

    def hull(self, link: int) -> np.ndarray | None:
        """The vertices of the link's collision shapes, in the world, if all of them are meshes."""
        if any(shape[2] != pybullet.GEOM_MESH for shape in self.client.getCollisionShapeData(self.id, link)):
            return None
        centre = (
            self.client.getBasePositionAndOrientation(self.id)
            if link == BASE_LINK
            else self.client.getLinkState(self.id, link)
        )
        pose = from_bullet(*centre[:2])
        return np.reshape(self.client.getMeshData(self.id, link)[1], (-1, 3)) @ pose[:, :3].T + pose[:, 3]
