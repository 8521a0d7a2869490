"""The faces that an object can rest on, and which of them one grasp can turn it between.

A face is given by `up`: the direction in the object's frame that points up while it rests there. The stable ones
are facets of its convex hull with the centre of mass well over them.
"""

import math
from collections.abc import Mapping
from functools import cache

import numpy as np

from pddl_tamp.logic.atoms import fresh_name
from pddl_tamp.robot.geometry.poses import Pose, moved, pose_at
from pddl_tamp.robot.geometry.shapes import Geometry
from pddl_tamp.scenes.manipulation.grasping.handling import Handling
from pddl_tamp.scenes.manipulation.placing.spots import Spots

FROM_BELOW = 0.1  # the most z in the direction of fingers that put something down

_SAME = math.cos(0.09)  # of the angle between the ups of one face: within what `at` allows
_DISTINCT = math.cos(0.7)  # and between those of two stable faces that are both worth having
_TIPPING = 0.1  # radians: an object must right itself from such a tilt
_MOST_FACES = 8
_UNDER_HAND = 0.005  # metres between the hand and the surface on which it puts something
_SIDES = {  # of an object that faces along its x: the face that is down, and its up
    "bottom": (0, 0, 1),
    "top": (0, 0, -1),
    "back": (1, 0, 0),
    "front": (-1, 0, 0),
    "right": (0, 1, 0),
    "left": (0, -1, 0),
}


def up_of(pose: Pose) -> np.ndarray:
    return pose[2, :3]


def level_pose(up: np.ndarray) -> Pose:
    """The orientation, with no yaw, that has this up."""
    x, y, z = up.tolist()
    return pose_at(rpy=(math.atan2(y, z) if math.hypot(y, z) > 1e-9 else 0.0, math.atan2(-x, math.hypot(y, z)), 0))


def same_face(up: np.ndarray, other: np.ndarray) -> bool:
    return bool(up @ other > _SAME)


def stable_ups(geometry: Geometry) -> list[np.ndarray]:
    """The ups of a shape's stable faces, the hardest to tip over first, and no two alike."""
    from scipy.spatial import ConvexHull, QhullError

    try:
        planes = ConvexHull(geometry.points - geometry.centre).equations
    except QhullError:  # it is flat
        return []
    _, distinct = np.unique(planes.round(4), axis=0, return_index=True)
    normals = planes[distinct, :3]
    heights = -planes[distinct, 3]  # of the centre of mass over each facet
    found: list[tuple[float, np.ndarray]] = []
    for normal, height in zip(normals, heights):
        # From the foot of the centre of mass, along this facet, to where each other facet's plane cuts it.
        cosines = normals @ normal
        others = np.abs(cosines) < 1 - 1e-6
        room = ((heights - height * cosines)[others] / np.sqrt(1 - cosines[others] ** 2)).min()
        found.append((round(math.atan2(room, height), 6), -normal + 0.0))
    chosen: list[np.ndarray] = []
    for tipping, up in sorted(found, key=lambda entry: -entry[0]):
        if tipping > _TIPPING and all(up @ other < _DISTINCT for other in chosen):
            chosen.append(up)
    return chosen[:_MOST_FACES]


class Faces:
    def __init__(self, handling: Handling, spots: Spots) -> None:
        self._handling = handling
        self._spots = spots
        self._scene = handling.scene
        self._stable = cache(stable_ups)
        self.named = cache(self._named)

    def others(self, name: str, up: np.ndarray) -> list[np.ndarray]:
        """The stable faces that an object may be turned onto from this one, those that turn it least first."""
        body = self._scene.objects[name]
        least = math.cos(min(body.upright, math.pi))
        allowed = (other for other in self._stable(body.geometry) if other @ up_of(body.pose) >= least - 1e-3)
        return sorted(
            (other for other in allowed if not same_face(up, other)), key=lambda other: -round(up @ other, 1)
        )

    def _named(self, name: str) -> Mapping[str, np.ndarray]:
        """An object's faces, by their names in PDDL: those of its start and its spots, and the stable ones."""
        scene = self._scene
        start = up_of(scene.objects[name].pose)
        at_spots = [up_of(pose) for spot, pose in scene.spots.items() if self._spots.suits(name, spot)]
        taken = scene.names
        faces: dict[str, np.ndarray] = {}
        for up in (start, *at_spots, *self.others(name, start)):
            if not any(same_face(up, known) for known in faces.values()):
                side = next((side for side, axis in _SIDES.items() if same_face(up, np.array(axis))), "side")
                faces[fresh_name(f"{name}-{side}", {*taken, *faces})] = up
        return faces

    def turns(self, name: str, up: np.ndarray, then: np.ndarray) -> bool:
        """Whether some grasp of an object on one face keeps the hand above a level surface on another."""
        handling = self._handling
        hand = np.concatenate(handling.hand_points(handling.gripper.opening))
        ground = (self._scene.objects[name].geometry.points @ then).min() + _UNDER_HAND
        tools = (grasp.tool for grasp in handling.grasps_at(name, level_pose(up)).found)
        return any(then @ tool[:, 2] < FROM_BELOW and (moved(tool, hand) @ then).min() > ground for tool in tools)
