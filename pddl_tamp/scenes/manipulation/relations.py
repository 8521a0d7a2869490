"""What rests on what, and what is at which spot: the geometry behind a scene's predicates."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from pddl_tamp.robot.geometry.poses import Pose, angle_between, moved, shifted
from pddl_tamp.robot.geometry.shapes import Geometry
from pddl_tamp.robot.kernels import tables as t
from pddl_tamp.robot.kinematics.rows import Pieces
from pddl_tamp.scenes.file.scene import Region, Scene
from pddl_tamp.scenes.manipulation.states import Features, holding, pose_of
from pddl_tamp.world.state import State

RESTING = 0.007  # an object rests on what is no further beneath it
RAISED = 0.004  # it may also be sunk so far into that
AT_SPOT = 0.01
TURNED_AT_SPOT = 0.1
IN_POSTURE = 0.01

_UPWARDS = 0.75  # the z of the direction from a support to what it holds
_ON_REGION = 0.018  # between a region's height and an object's bottom
_SETTLED = 1e-4


class Placed(NamedTuple):
    """A body somewhere."""

    pose: Pose
    rows: np.ndarray
    raised: np.ndarray  # its rows a little higher, where distances to its supports have a direction
    low: list[float]
    high: list[float]


class Relations:
    def __init__(self, scene: Scene, pieces: Pieces) -> None:
        self.scene = scene
        self.pieces = pieces
        self.fixtures = {name: self.placed(body.geometry, body.pose) for name, body in scene.fixtures.items()}
        self._seen: dict[str, tuple[Features, Placed, dict[str, tuple[object, bool]]]] = {}

    def placed(self, geometry: Geometry, pose: Pose) -> Placed:
        corners = moved(pose, geometry.points)
        rows, raised = (self.pieces.at(geometry, shifted(pose, (0, 0, z))) for z in (0, RAISED))
        return Placed(pose, rows, raised, corners.min(0).tolist(), corners.max(0).tolist())

    def body(self, state: State, name: str) -> Placed:
        if name in self.fixtures:
            return self.fixtures[name]
        seen = self._seen.get(name)
        if seen is None or seen[0] is not state[name]:
            seen = self._seen[name] = (
                state[name],
                self.placed(self.scene.objects[name].geometry, pose_of(state[name])),
                {},
            )
        return seen[1]

    def on(self, state: State, name: str, place: str) -> bool:
        if name == place or holding(state, name) or holding(state, place):
            return False
        upper = self.body(state, name)
        if place in self.scene.regions:
            return within(upper, self.scene.regions[place])
        lower = self.body(state, place)
        known = self._seen[name][2]
        if not _close(upper, lower):
            return False
        if place not in known or known[place][0] is not lower:
            known[place] = lower, self.rests_on(upper, lower)
        return known[place][1]

    def rests_on(self, upper: Placed, lower: Placed) -> bool:
        if not _close(upper, lower):
            return False
        return bool((self.pieces.distances(upper.raised, lower.rows, RAISED + RESTING)[:, 1] > _UPWARDS).any())

    def overlaps(self, first: Placed, second: Placed) -> bool:
        """Whether two bodies are well into each other, and stay so if either is raised a little."""
        pairs = ((first.rows, second.rows), (first.raised, second.rows), (second.raised, first.rows))
        return _close(first, second) and all(
            self.pieces.distances(a, b, 1e-6, RAISED / 2)[:, 0].min() < 1e-6 for a, b in pairs
        )

    def at(self, state: State, name: str, spot: str) -> bool:
        f = state[name]
        wanted = self.scene.spots[spot]
        near = abs(f["x"] - wanted[0, 3]) < AT_SPOT and math.dist((f["x"], f["y"], f["z"]), wanted[:, 3]) < AT_SPOT
        return near and not holding(state, name) and angle_between(pose_of(f), wanted) < TURNED_AT_SPOT

    def lowered(self, geometry: Geometry, pose: Pose, onto: Iterable[Placed], by: float) -> Pose | None:
        """Where a body comes to rest if it sinks by at most so much. None if it meets nothing, or starts in it."""
        beneath = np.concatenate([np.zeros((0, t.FIXED_COLUMNS)), *(body.rows for body in onto)])
        for step in range(20):
            distance, upwards = self.pieces.distances(self.pieces.at(geometry, pose), beneath, by + _SETTLED).T
            below = distance[(upwards > 0.1) | (distance < 1e-6)]
            if not len(below) or (not step and below.min() < 1e-6):
                return None
            pose = shifted(pose, (0, 0, -max(below.min(), 0)))
            by = by - below.min()
            if below.min() < _SETTLED or upwards[distance == below.min()][0] > 0.999:
                return pose
        return pose


def within(body: Placed, region: Region) -> bool:
    inside = all(abs((body.low[k] + body.high[k]) / 2 - region.position[k]) <= region.size[k] / 2 for k in (0, 1))
    return inside and abs(body.low[2] - region.position[2]) < _ON_REGION


def _close(first: Placed, second: Placed) -> bool:
    room = RAISED + RESTING
    return all(a - room < d and c - room < b for a, b, c, d in zip(first.low, first.high, second.low, second.high))
