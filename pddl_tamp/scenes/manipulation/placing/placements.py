"""Stable placements of an object on a fixture, a region or another object. Lengths are in metres.

Candidate points are sampled on the upward faces of the place, and kept if the surface goes on all round the
object's centre of mass. They are ranked by a merit that prefers room, with noise so that each call offers others.
At each point the object is held the given way up, gets a yaw, and is lowered until it touches. Where it does not
fit, it may lie across the place instead, as a lid does on a rim. On other objects, the whole pile must then stand.
Collisions with other bodies are not checked here.
"""

import math
from collections.abc import Collection, Iterator, Sequence
from functools import cached_property
from itertools import chain

import numpy as np

from pddl_tamp.robot.geometry.poses import Pose, angle_between, moved, pose_at, rpy_of, shifted, times
from pddl_tamp.robot.geometry.shapes import Geometry
from pddl_tamp.robot.kinematics.chain import Chain
from pddl_tamp.scenes.manipulation.placing.balance import Balance
from pddl_tamp.scenes.manipulation.placing.surfaces import Rectangle, Surface
from pddl_tamp.scenes.manipulation.relations import RAISED, RESTING, Placed, Relations, within
from pddl_tamp.scenes.manipulation.states import ROBOT
from pddl_tamp.world.state import State

_POINTS = 160  # sampled on a place at a time
_ON_REGION = 0.015  # the most between a region's height and its surface's
_REGION_PROBES = ((0, 0), (0.4, 0.4), (-0.4, 0.4), (0.4, -0.4), (-0.4, -0.4))  # in shares of its size
_FOOT = 0.012  # the surface must go on so far round the centre of mass
_QUARTERS = math.pi / 2 * np.array([0, 1, -1, 2])  # the least turn first
_UNTURNED = 2  # the first so many points mostly get the least turn, since a grip slips as the wrist spins
_DROP = 0.06  # the height from which an object is lowered into a hollow
_STEADY = 0.005  # a pile must stand with its centres of mass so far off
_ACROSS = 12  # poses that are tried across a place, besides the square ones in its middle
_MIDDLE = 1.5  # the merit of the very middle of a small top, so that a tower goes up straight
_ROOMY = 0.09  # further from other objects is no better
_OUT_OF_THE_WAY = 0.3  # nor is further from where later steps work
_OVERHEAD = 0.3  # an object so far above a point is on another shelf
_FREE_AXES = {"fixed": 0, "rail": 1, "mobile": 2}  # how many of x, y and z each kind of base can travel along


class Placements:
    def __init__(self, relations: Relations, chain: Chain) -> None:
        self.relations = relations
        self.scene = relations.scene
        self.chain = chain
        self.balance = Balance(relations)
        self._fixture_surfaces: dict[str, Surface] = {}

    @cached_property
    def under_regions(self) -> dict[str, str | None]:
        """The fixture that each region lies on."""
        found = {}
        for name, region in self.scene.regions.items():
            points = region.position[:2] + np.multiply(region.size, _REGION_PROBES)
            heights = {fixture: self._of_fixture(fixture).above(points)[:, 2] for fixture in self.scene.fixtures}
            misses = {fixture: np.abs(z - region.position[2]).min(initial=1) for fixture, z in heights.items()}
            near = [fixture for fixture, miss in misses.items() if miss < _ON_REGION]
            found[name] = min(near, key=misses.__getitem__, default=None)
        return found

    def _of_fixture(self, name: str) -> Surface:
        if name not in self._fixture_surfaces:
            body = self.scene.fixtures[name]
            self._fixture_surfaces[name] = Surface(body.geometry, body.pose)
        return self._fixture_surfaces[name]

    def body_of(self, place: str) -> str:
        """The place itself, or the fixture under it if it is a region."""
        return self.under_regions.get(place) or place

    def are_several(self, places: Collection[str]) -> bool:
        """Whether there is more than one, not counting the fixtures under the regions among them."""
        under = {self.body_of(place) for place in places if place in self.scene.regions}
        return len(set(places) - under) > 1

    def is_support(self, name: str) -> bool:
        """Whether something is a place that things may be put on."""
        body = self.scene.fixtures.get(name) or self.scene.objects.get(name)
        return body.support if body else name in self.scene.regions

    def area(self, state: State, place: str) -> float:
        region = self.scene.regions.get(place)
        return math.prod(region.size) if region else self._surface(state, place).area

    def extent(self, state: State, place: str) -> tuple[float, float]:
        """How long a place's surface is along its longer side, and how far apart its levels are."""
        if place in self.scene.regions:
            return max(self.scene.regions[place].size), 0.0
        corners = self._surface(state, place).corners
        if not len(corners):
            return 0.0, 0.0
        yaw = rpy_of(self.relations.body(state, place).pose)[2]
        x, y, z = np.ptp(moved(pose_at(rpy=(0, 0, -yaw)), corners), axis=0).tolist()
        return max(x, y), z

    def _surface(self, state: State, place: str) -> Surface:
        if place in self.scene.objects:
            return Surface(self.scene.objects[place].geometry, self.relations.body(state, place).pose)
        return self._of_fixture(self.body_of(place))

    def rectangle(self, place: str) -> Rectangle:
        region = self.scene.regions[place]
        return np.asarray(region.position[:2] + np.multiply(region.size, [[-0.5], [0.5]]))

    def in_reach(self, points: np.ndarray, slack: float) -> np.ndarray:
        """For each point, whether the tool may get within `slack` of it. False is certain, and true is not."""
        shoulder, length = self.chain.envelope
        apart = (points - shoulder)[:, _FREE_AXES[self.chain.mount.base] :]
        return np.asarray(np.linalg.norm(apart, axis=1) < length + slack)

    def points(self, state: State, place: str, rng: np.random.Generator, radius: float) -> np.ndarray:
        """Random points of a place for an object of this radius: the middle first, and more near the robot."""
        surface = self._surface(state, place)
        if not surface:
            return np.zeros((0, 3))
        if place in self.scene.regions:
            low, high = self.rectangle(place)
            inset = np.minimum(radius, (high - low) * 0.4)
            within = rng.uniform(low + inset, high - inset, (_POINTS, 2))
            points = surface.above(np.array([(low + high) / 2, *within]))
            points = points[np.abs(points[:, 2] - self.scene.regions[place].position[2]) < _ON_REGION]
        else:
            _, length = self.chain.envelope
            nearby = self.chain.base_pose(state[ROBOT]["q"])[:2, 3] + rng.uniform(-length, length, (_POINTS, 2))
            points = surface.above(np.concatenate([[surface.middle], surface.random(rng, _POINTS), nearby]))
        reachable = points[self.in_reach(points, 2 * radius)]
        return reachable if len(reachable) else points[:1]

    def poses(
        self,
        state: State,
        name: str,
        place: str,
        level: Pose,
        rng: np.random.Generator,
        avoid: Sequence[np.ndarray] = (),
        shared: bool = False,
    ) -> Iterator[Pose]:
        """Resting poses for an object, best first. `level` is its orientation but for the yaw.

        `avoid` has points to keep away from, and a place is `shared` if more objects will go on it.
        """
        geometry = self.scene.objects[name].geometry
        centre = moved(level, geometry.centre)
        on_origin = shifted(level, (-centre[0], -centre[1], -moved(level, geometry.points)[:, 2].min()))
        beneath = self.relations.body(state, self.body_of(place))
        now = state[name]["yaw"]
        square = now + math.remainder(rpy_of(beneath.pose)[2] - now, math.pi / 2) + _QUARTERS
        across = self._across(state, name, place, on_origin, square, rng)
        radius = radius_of(geometry, level)
        margin = min(_STEADY, radius / 10)  # a ball must pass too
        points = self._ranked_points(state, name, place, radius, rng, avoid, shared)
        for number, point in enumerate(points):
            any_yaw = (rng.choice(square), now, rng.uniform(-math.pi, math.pi))[rng.integers(3)]
            if number < _UNTURNED and rng.random() < 0.8:
                any_yaw = square[0]
            for yaw in (*square, any_yaw) if place in self.scene.objects else (any_yaw,):
                pose = times(pose_at(point, (0, 0, yaw)), on_origin)
                resting = self._set_down(geometry, pose, beneath, RAISED)
                has_foot = resting is not None and place not in self.scene.objects
                if resting is None:
                    yield from across  # which gives its poses only once
                    resting = self._set_down(geometry, pose, beneath, _DROP)
                if resting is not None and (has_foot or not self._toppled(state, name, resting, margin)):
                    yield resting
        if not len(points):
            yield from across

    def poses_at(self, state: State, name: str, place: str, pose: Pose) -> Iterator[Pose]:
        """The poses straight above or below this one at which an object stands on a place: one for each level."""
        geometry = self.scene.objects[name].geometry
        beneath = self.relations.body(state, self.body_of(place))
        radius = radius_of(geometry, pose)
        surface = self._surface(state, place)
        if not surface:
            return
        points = surface.above(moved(pose, geometry.centre)[None, :2])
        points = points[surface.holds(points, min(_FOOT, radius / 3))] if len(points) else points
        bottom = moved(pose, geometry.points)[:, 2].min()
        for height in np.unique(points[:, 2].round(4)):
            resting = self._set_down(geometry, shifted(pose, (0, 0, height - bottom)), beneath, RAISED)
            if resting is None or self._toppled(state, name, resting, min(_STEADY, radius / 10)):
                continue
            region = self.scene.regions.get(place)
            if region is None or within(self.relations.placed(geometry, resting), region):
                yield resting

    def _across(
        self, state: State, name: str, place: str, on_origin: Pose, square: np.ndarray, rng: np.random.Generator
    ) -> Iterator[Pose]:
        """Steady poses of an object that is lowered onto a body from above, near its middle."""
        if place in self.scene.regions:
            return
        geometry = self.scene.objects[name].geometry
        beneath = self.relations.body(state, place)
        middle = np.add(beneath.low, beneath.high) / 2
        size = np.subtract(beneath.high, beneath.low)
        shifts = chain(np.zeros((len(square), 2)), rng.normal(0, 0.15, (_ACROSS, 2)) * size[:2])
        yaws = chain(square, rng.choice(square, _ACROSS))
        for shift, yaw in zip(shifts, yaws):
            pose = times(pose_at((*(middle[:2] + shift), beneath.low[2]), (0, 0, yaw)), on_origin)
            resting = self._set_down(geometry, pose, beneath, size[2] + RAISED)
            if resting is not None and not self._toppled(state, name, resting, _STEADY):
                yield resting

    def _toppled(self, state: State, name: str, pose: Pose, margin: float) -> str | None:
        """An object that would fall if this one were left at a pose."""
        there = self.relations.placed(self.scene.objects[name].geometry, pose)
        return self.balance.toppled(self.relations.resting(state) | {name: there}, name, margin)

    def _ranked_points(
        self,
        state: State,
        name: str,
        place: str,
        radius: float,
        rng: np.random.Generator,
        avoid: Sequence[np.ndarray],
        shared: bool,
    ) -> np.ndarray:
        """Points of a place where an object of this radius has a foot, best first."""
        surface = self._surface(state, place)
        points = self.points(state, place, rng, radius)
        points = points[surface.holds(points, min(_FOOT, radius / 3))] if len(points) else points
        if not len(points):
            return points
        # The noise is usually small, but sometimes enough to outweigh the rest.
        merit = 1.5 * surface.holds(points, radius) + rng.random(len(points)) * rng.choice([0.4, 0.4, 2.0])
        others = [self.relations.body(state, other) for other in self.scene.objects if other not in (place, name)]
        if others:
            merit += 3 * np.minimum((_room(points, others) - radius) / _ROOMY, 1)
        if len(avoid):
            away = np.linalg.norm(points[:, None] - np.array(avoid), axis=2).min(1)
            merit += 3 * np.minimum(away / _OUT_OF_THE_WAY, 1) - 4 * (away < 2 * radius)
        for region, under in self.under_regions.items():
            if under == place:  # leave a region free for what is meant to go there
                low, high = self.rectangle(region)
                merit -= ((low < points[:, :2]) & (points[:, :2] < high)).all(1)
        if not shared and not surface.holds(points, radius + _FOOT).any():  # a small top's middle is safest
            off = np.linalg.norm(points[:, :2] - surface.middle, axis=1)
            merit += _MIDDLE * (off < 1e-6) - 2 * off / _FOOT
        return np.asarray(points[np.argsort(-merit)])

    def _set_down(self, geometry: Geometry, pose: Pose, beneath: Placed, height: float) -> Pose | None:
        """Where an object comes to rest from so far above a pose, if it fits there and gets no lower."""
        resting = self.relations.lowered(geometry, shifted(pose, (0, 0, height)), [beneath], height + RESTING)
        rests = resting is not None and self.relations.rests_on(self.relations.placed(geometry, resting), beneath)
        return resting if rests else None

    def settled(self, state: State, name: str, pose: Pose) -> Pose | None:
        """A pose, such as a spot's, moved up or down onto what is beneath it. None if nothing is."""
        geometry = self.scene.objects[name].geometry
        relations = self.relations
        there = relations.placed(geometry, pose)
        others = (other for other in (*self.scene.fixtures, *self.scene.objects) if other != name)
        bodies = (relations.body(state, other) for other in others)
        beneath = [body for body in bodies if relations.rests_on(there, body)]
        return relations.lowered(geometry, shifted(pose, (0, 0, RAISED)), beneath, RAISED + RESTING)


def radius_of(geometry: Geometry, pose: Pose) -> float:
    """Of the upright cylinder round a body's centre of mass that holds all of it."""
    return float(np.hypot(*((geometry.points - geometry.centre) @ pose[:2, :3].T).T).max())


def equivalents(geometry: Geometry, pose: Pose, now: Pose) -> list[Pose]:
    """The poses, by quarter turns, in which a body fills the same room. Those nearest to `now` come first."""
    middle = moved(pose, geometry.bounds.mean(0))
    points = moved(pose, geometry.points) - middle
    turns = [pose_at(rpy=(0, 0, angle)) for angle in _QUARTERS]
    corners = [_in_order(moved(turn, points)) for turn in turns]
    same = [turn for turn, turned in zip(turns, corners) if np.array_equal(turned, corners[0])]
    poses = (shifted(times(turn, shifted(pose, -middle)), middle) for turn in same)
    return sorted(poses, key=lambda turned: angle_between(turned, now))


def _in_order(points: np.ndarray) -> np.ndarray:
    """Rounded and sorted. They are nudged first, since round numbers may lie just between two roundings."""
    rounded = (points + 1e-7).round(5)
    return np.asarray(rounded[np.lexsort(rounded.T)])


def size_of(geometry: Geometry, pose: Pose) -> np.ndarray:
    """Of the box along the world's axes that holds a body."""
    return np.asarray(np.ptp(moved(pose, geometry.points), axis=0))


def _room(points: np.ndarray, bodies: Sequence[Placed]) -> np.ndarray:
    """From each point to the nearest body's box, horizontally. One on another level counts as a metre further."""
    low = np.array([body.low for body in bodies])
    high = np.array([body.high for body in bodies])
    outside = np.maximum(np.maximum(low - points[:, None], points[:, None] - high), 0)
    below = high[:, 2] < points[:, 2:] + RAISED
    overhead = outside[:, :, 2] > _OVERHEAD
    return np.asarray((np.linalg.norm(outside[:, :, :2], axis=2) + below + overhead).min(1))
