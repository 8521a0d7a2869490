"""What rests on what, and what is at which spot: the geometry behind a scene's predicates. Lengths are in metres.

Bodies that touch have no direction between them. So to tell what an object rests on, it is raised a little, and
rests on whatever is then near it and beneath it.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from pddl_tamp.robot.geometry.poses import Pose, angle_between, moved, shifted
from pddl_tamp.robot.geometry.shapes import Geometry
from pddl_tamp.robot.kernels import tables as t
from pddl_tamp.robot.kinematics.rows import Pieces
from pddl_tamp.scenes.file.scene import Region, Scene
from pddl_tamp.scenes.manipulation.states import Features, held_object, holding, pose_of
from pddl_tamp.world.state import State

RESTING = 0.007  # an object rests on what is no further beneath it
RAISED = 0.004  # it may also be sunk so far into that

_AT_SPOT = 0.01
_TURNED_AT_SPOT = 0.1  # radians
_UPWARDS = 0.75  # the least z of the direction from a support to what it holds
_ON_REGION = 0.018  # the most between a region's height and an object's bottom
_TOUCHING = 1e-6
_SETTLED = 1e-4  # near enough to stop lowering
_LOWERINGS = 20


@dataclass(frozen=True, eq=False)
class Placed:
    """A body at a pose: its convex pieces as the kernels' rows, and the corners of a box round it."""

    geometry: Geometry
    pose: Pose
    rows: np.ndarray
    raised: np.ndarray  # its rows, a little higher
    low: list[float]
    high: list[float]


@dataclass
class _Known:
    """What was worked out about an object. It holds for as long as a state has these very features."""

    features: Features
    body: Placed
    rests_on: dict[str, tuple[Placed, bool]] = field(default_factory=dict)  # with the other body as it was then


class Relations:
    def __init__(self, scene: Scene, pieces: Pieces) -> None:
        self.scene = scene
        self.pieces = pieces
        self.fixtures = {name: self.placed(body.geometry, body.pose) for name, body in scene.fixtures.items()}
        self._known: dict[str, _Known] = {}

    def placed(self, geometry: Geometry, pose: Pose) -> Placed:
        corners = moved(pose, geometry.points)
        rows, raised = (self.pieces.at(geometry, shifted(pose, (0, 0, z))) for z in (0, RAISED))
        return Placed(geometry, pose, rows, raised, corners.min(0).tolist(), corners.max(0).tolist())

    def body(self, state: State, name: str) -> Placed:
        if name in self.fixtures:
            return self.fixtures[name]
        if name not in self._known or self._known[name].features is not state[name]:
            body = self.placed(self.scene.objects[name].geometry, pose_of(state[name]))
            self._known[name] = _Known(state[name], body)
        return self._known[name].body

    def resting(self, state: State) -> dict[str, Placed]:
        """All the objects but the one in the hand."""
        held = held_object(state)
        return {name: self.body(state, name) for name in self.scene.objects if name != held}

    def on(self, state: State, name: str, place: str) -> bool:
        if name == place or holding(state, name) or holding(state, place):
            return False
        upper = self.body(state, name)
        if place in self.scene.regions:
            return within(upper, self.scene.regions[place])
        lower = self.body(state, place)
        known = self._known[name].rests_on
        if not are_close(upper, lower):
            return False
        if place not in known or known[place][0] is not lower:
            known[place] = lower, self.rests_on(upper, lower)
        return known[place][1]

    def rests_on(self, upper: Placed, lower: Placed) -> bool:
        if not are_close(upper, lower):
            return False
        _, upwards = self.pieces.distances(upper.raised, lower.rows, RAISED + RESTING).T
        return bool((upwards > _UPWARDS).any())

    def overlaps(self, first: Placed, second: Placed) -> bool:
        """Whether two bodies are well into each other, and stay so if either is raised a little."""
        pairs = ((first.rows, second.rows), (first.raised, second.rows), (second.raised, first.rows))
        return are_close(first, second) and all(
            self.pieces.distances(a, b, _TOUCHING, RAISED / 2)[:, 0].min() < _TOUCHING for a, b in pairs
        )

    def at(self, state: State, name: str, spot: str) -> bool:
        here = state[name]
        wanted = self.scene.spots[spot]
        if abs(here["x"] - wanted[0, 3]) >= _AT_SPOT or holding(state, name):  # a quick no, for most pairs
            return False
        pose = pose_of(here)
        return math.dist(pose[:, 3], wanted[:, 3]) < _AT_SPOT and angle_between(pose, wanted) < _TURNED_AT_SPOT

    def lowered(self, geometry: Geometry, pose: Pose, onto: Iterable[Placed], by: float) -> Pose | None:
        """Where a body comes to rest if it sinks by at most so much. None if it meets nothing, or starts in it.

        This is conservative advancement: it sinks by its distance to what is beneath, which cannot overshoot.
        """
        beneath = np.concatenate([np.zeros((0, t.FIXED_COLUMNS)), *(body.rows for body in onto)])
        for step in range(_LOWERINGS):
            distances, upwards = self.pieces.distances(self.pieces.at(geometry, pose), beneath, by + _SETTLED).T
            nearest = distances[(upwards > 0.1) | (distances < _TOUCHING)].min(initial=math.inf)
            if nearest == math.inf or (step == 0 and nearest < _TOUCHING):
                return None
            pose = shifted(pose, (0, 0, -max(nearest, 0)))
            by -= nearest
            straight_down = upwards[distances == nearest][0] > 0.999
            if nearest < _SETTLED or straight_down:
                break
        return pose


def within(body: Placed, region: Region) -> bool:
    """Whether a body stands on a region, with the middle of its box inside."""
    inside = all(abs((body.low[k] + body.high[k]) / 2 - region.position[k]) <= region.size[k] / 2 for k in (0, 1))
    return inside and abs(body.low[2] - region.position[2]) < _ON_REGION


def are_close(first: Placed, second: Placed) -> bool:
    """Whether the boxes round two bodies are near enough for one to rest on the other."""
    room = RAISED + RESTING
    return all(a - room < d and c - room < b for a, b, c, d in zip(first.low, first.high, second.low, second.high))
