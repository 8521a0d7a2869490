"""Stable placements of an object on a fixture, a region or another object."""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from pddl_tamp.robot.geometry.poses import Pose, moved, pose_at, rpy_of, shifted, times
from pddl_tamp.robot.kinematics.chain import Chain
from pddl_tamp.scenes.manipulation.relations import RAISED, RESTING, Relations
from pddl_tamp.scenes.manipulation.states import ROBOT, held_object
from pddl_tamp.scenes.manipulation.surfaces import Rectangle, Surface
from pddl_tamp.world.state import State

_POINTS = 160
_ON_REGION = 0.015  # between a region's height and its surface's
_ROOMY, _OUT_OF_THE_WAY = 0.09, 0.3  # further from other objects, and from those that matter later, is no better
_FOOT = 0.012  # the surface must go on so far round the centre of mass
_QUARTERS = math.pi / 2 * np.array([0, 1, -1, 2])  # the least turn first
_DROP = 0.06  # the height from which an object is lowered into a hollow


class Placements:
    def __init__(self, relations: Relations, chain: Chain) -> None:
        self.relations = relations
        self.scene = relations.scene
        self.chain = chain
        self._fixed: dict[str, Surface] = {}

    @cached_property
    def under_regions(self) -> dict[str, str | None]:
        """The fixture that each region lies on."""
        found: dict[str, str | None] = {}
        for name, region in self.scene.regions.items():
            points = region.position[:2] + np.multiply(
                region.size, [(0, 0), (0.4, 0.4), (-0.4, 0.4), (0.4, -0.4), (-0.4, -0.4)]
            )
            misses = {
                f: np.abs(self._of_fixture(f).above(points)[:, 2] - region.position[2])
                for f in self.scene.fixtures
            }
            near = [f for f, miss in misses.items() if (miss < _ON_REGION).any()]
            found[name] = min(near, key=lambda f: misses[f].min(), default=None)
        return found

    def _of_fixture(self, name: str) -> Surface:
        if name not in self._fixed:
            self._fixed[name] = Surface.of(self.scene.fixtures[name].geometry, self.scene.fixtures[name].pose)
        return self._fixed[name]

    def body_of(self, place: str) -> str:
        return self.under_regions.get(place) or place

    def surface(self, state: State, place: str) -> Surface:
        if place in self.scene.objects:
            return Surface.of(self.scene.objects[place].geometry, self.relations.body(state, place).pose)
        return self._of_fixture(self.body_of(place))

    def _rectangle(self, place: str) -> Rectangle:
        region = self.scene.regions[place]
        return np.asarray(region.position[:2] + np.multiply(region.size, [[-0.5], [0.5]]))

    def in_reach(self, state: State, points: np.ndarray, slack: float) -> np.ndarray:
        """For each point, whether the tool may get within `slack` of it."""
        (shoulder, length), base = self.chain.envelope(), self.chain.mount.base
        apart = (points - shoulder)[:, {"fixed": 0, "rail": 1, "mobile": 2}[base] :]
        return np.asarray(np.linalg.norm(apart, axis=1) < length + slack)

    def points(self, state: State, place: str, rng: np.random.Generator, radius: float) -> np.ndarray:
        """Random points of a place, the middle first, and more of them near the robot."""
        surface = self.surface(state, place)
        length = self.chain.envelope()[1]
        if not surface:
            return np.zeros((0, 3))
        if place in self.scene.regions:
            low, high = self._rectangle(place)
            inset = np.minimum(radius, (high - low) * 0.4)
            points = surface.above(
                np.array([(low + high) / 2, *rng.uniform(low + inset, high - inset, (_POINTS, 2))])
            )
            points = points[np.abs(points[:, 2] - self.scene.regions[place].position[2]) < _ON_REGION]
        else:
            nearby = self.chain.base_pose(state[ROBOT]["q"])[:2, 3] + rng.uniform(-length, length, (_POINTS, 2))
            points = surface.above(np.concatenate([[surface.middle], surface.random(rng, _POINTS), nearby]))
        reachable = points[self.in_reach(state, points, 2 * radius)]
        return reachable if len(reachable) else points[:1]

    def poses(
        self, state: State, place: str, rng: np.random.Generator, avoid: Sequence[np.ndarray], shared: bool = False
    ) -> Iterator[Pose]:
        """For the held object, the same way up as it was; roomy ones first, and those far from what is to
        `avoid`."""
        name = held_object(state) or ""
        geometry = self.scene.objects[name].geometry
        f = state[name]
        level = pose_at(rpy=(f.get("roll", 0.0), f.get("pitch", 0.0), 0))
        corners = moved(level, geometry.points)
        centre = moved(level, geometry.centre)
        foot = shifted(level, (-centre[0], -centre[1], -corners[:, 2].min()))
        radius = float(np.hypot(*(corners[:, :2] - centre[:2]).T).max())
        surface = self.surface(state, place)
        points = self.points(state, place, rng, radius)
        points = points[surface.holds(points, min(_FOOT, radius / 3))]
        if not len(points):
            return
        beneath = self.relations.body(state, self.body_of(place))
        for point in points[np.argsort(-self._merit(state, place, points, surface, radius, avoid, shared, rng))]:
            square = f["yaw"] + math.remainder(rpy_of(beneath.pose)[2] - f["yaw"], math.pi / 2) + _QUARTERS
            any_yaw = (rng.choice(square), f["yaw"], rng.uniform(-math.pi, math.pi))[rng.integers(3)]
            for yaw in (*square, any_yaw) if place in self.scene.objects else (any_yaw,):
                pose = times(pose_at(point, (0, 0, yaw)), foot)
                for height in (RAISED, _DROP):
                    resting = self.relations.lowered(
                        geometry, shifted(pose, (0, 0, height)), [beneath], height + RESTING
                    )
                    if resting is not None:
                        if self.relations.rests_on(self.relations.placed(geometry, resting), beneath):
                            yield resting
                        break

    def _merit(
        self,
        state: State,
        place: str,
        points: np.ndarray,
        surface: Surface,
        radius: float,
        avoid: Sequence[np.ndarray],
        shared: bool,
        rng: np.random.Generator,
    ) -> np.ndarray:
        merit = 1.5 * surface.holds(points, radius) + rng.random(len(points)) * rng.choice([0.4, 0.4, 2.0])
        others = [
            self.relations.body(state, o) for o in self.scene.objects if o not in (place, held_object(state))
        ]
        if others:
            low, high = np.array([[body.low, body.high] for body in others]).transpose(1, 0, 2)
            outside = np.maximum(np.maximum(low - points[:, None], points[:, None] - high), 0)
            room = (
                np.linalg.norm(outside[:, :, :2], axis=2)
                + (high[:, 2] < points[:, 2:] + RAISED)
                + (outside[:, :, 2] > 0.3)
            )
            merit += 3 * np.minimum((room.min(1) - radius) / _ROOMY, 1)
        if len(avoid):
            away = np.linalg.norm(points[:, None] - np.array(avoid), axis=2).min(1)
            merit += 3 * np.minimum(away / _OUT_OF_THE_WAY, 1) - 4 * (away < 2 * radius)
        if place in self.scene.fixtures:
            for low, high in (self._rectangle(r) for r, under in self.under_regions.items() if under == place):
                merit -= ((low < points[:, :2]) & (points[:, :2] < high)).all(1)
        if not surface.holds(points, radius + _FOOT).any():  # a small top's middle is safest, unless more comes
            merit -= 2 * np.linalg.norm(points[:, :2] - surface.middle, axis=1) / _FOOT * (not shared)
        return np.asarray(merit)

    def at_spot(self, state: State, name: str, spot: str) -> Pose | None:
        """The spot's pose, settled on what is beneath it. None if nothing is."""
        geometry = self.scene.objects[name].geometry
        pose = self.scene.spots[spot]
        relations = self.relations
        there = relations.placed(geometry, pose)
        bodies = (
            relations.body(state, other) for other in (*self.scene.fixtures, *self.scene.objects) if other != name
        )
        beneath = [body for body in bodies if relations.rests_on(there, body)]
        return relations.lowered(geometry, shifted(pose, (0, 0, RAISED)), beneath, RAISED + RESTING)
