"""Antipodal grasps for a parallel gripper, found from an object's triangles. Lengths are in metres.

A grasp is a pose of the tool at which the two pads meet faces that oppose each other. It takes three steps:

1. Choose the directions in which the fingers may close. The *square* ones are level, and square to the largest
   upright faces. The *local* ones are the normals at points that are spread over the surface: they find the
   sloping rim of a bowl, or a handle. They are added for a mesh, and for a shape with no square grasp from above.
2. For each, look at the object along that direction, and aim the tool at its outline from the top or the side. The
   tool goes as near to the centre of mass, or to the local point, as the palm and the surface beneath allow; or it
   goes only just over the edge.
3. At each aim, see what the pads would close on: see `pads`.

In the tool's frame the fingers point along z and close along y. Collisions with other bodies are not checked here.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

import numpy as np

from pddl_tamp.robot.description.robot import Gripper
from pddl_tamp.robot.geometry.poses import Pose, inverse, moved, pose_at, times
from pddl_tamp.robot.geometry.shapes import Geometry, normals
from pddl_tamp.robot.geometry.triangles import clipped
from pddl_tamp.scenes.manipulation.grasping.pads import CLEARANCE, spans_at

FROM_ABOVE = 0.85  # the least cosine between straight down and the fingers of a grasp from the top

_DIRECTIONS = 16  # square ones, at most
_DISTINCT = 1.2 * math.pi / _DIRECTIONS  # radians between two of them, at least
_UPRIGHT = 0.52  # the most z in the unit normal of a face that gives one, as of a hexagonal bar that lies flat
_LOCAL_POINTS = 64
_SLOPING = 0.8  # the most z in the unit normal at such a point: a flatter wall leaves no room for the lower finger
_PITCHES = (0.0, 0.25)  # radians below the horizontal, of a grasp from the side
_OBLIQUE = (0.7, 1.15)  # further pitches, where grasps from the top are allowed too

_PALM_ROOM = 0.008  # between the palm and the object
_PALM_HALF_WIDTH = 0.035
_SHALLOW = 0.01  # how far past the object's edge a shallow grasp goes
_BELOW_TOP = 0.022  # the highest grasp from the side
_ABOVE_BOTTOM = 0.004  # the fingertips keep so far from what the object stands on
_DOWN = np.array([0.0, -1.0])
_Y = np.array([0.0, 1.0, 0.0])

# Penalties, which order the grasps. A deep one from the top through the centre of mass holds best, and has none.
PER_RADIAN_ASKEW = 15.0  # an object turns in the grip until the pads lie flat on it
_PER_METRE_OFF_CENTRE = 60
_FROM_SIDE = 1.0
_PER_METRE_ABOVE_CENTRE = 15  # from the side: what hangs below the fingers swings as they move
_PER_RADIAN_OF_PITCH = 2
_FOR_SHALLOW = 2.5
_FOR_LOCAL = 1.0


class Grasp(NamedTuple):
    tool: Pose  # in the object's frame
    width: float
    penalty: float


@dataclass(frozen=True, eq=False)
class Grasps:
    found: Sequence[Grasp]
    narrowest: float  # of the widths between opposite faces, also those that the gripper cannot span


class _Aim(NamedTuple):
    """Where the tool is and which way its fingers point, each as (x, z) in a frame where they close along y."""

    point: np.ndarray
    way: np.ndarray
    penalty: float


def grasps_of(geometry: Geometry, roll: float, pitch: float, gripper: Gripper, kinds: Sequence[str]) -> Grasps:
    """The grasps of an object that rests at this roll and pitch. Each also works `turned_over`."""
    level = pose_at(rpy=(roll, pitch, 0))

    def fitting(grasps: Iterable[Grasp]) -> list[Grasp]:
        return [grasp for grasp in grasps if gripper.gaps[0] <= grasp.width <= gripper.opening - 2 * CLEARANCE]

    grasps = list(_square_grasps(geometry, level, gripper, kinds))
    from_above = any(level[2, :3] @ grasp.tool[:, 2] < -FROM_ABOVE for grasp in fitting(grasps))
    if geometry.from_file or (len(geometry.pieces) > 1 and not from_above):
        grasps += _local_grasps(geometry, level, gripper, kinds)
    return Grasps(fitting(grasps), min((grasp.width for grasp in grasps), default=math.inf))


def _square_grasps(geometry: Geometry, level: Pose, gripper: Gripper, kinds: Sequence[str]) -> Iterator[Grasp]:
    for angle in _closing_angles(moved(level, geometry.triangles)):
        frame = times(pose_at(rpy=(0, 0, -angle)), level)
        outline = _outline(moved(frame, geometry.triangles))
        targets = _targets(outline, moved(frame, geometry.centre)[::2], gripper, kinds)
        yield from _grasps_at(geometry, frame, level, list(_aims(outline, targets, gripper)), gripper)


def _local_grasps(geometry: Geometry, level: Pose, gripper: Gripper, kinds: Sequence[str]) -> Iterator[Grasp]:
    """Each has its own frame, with the point at the origin, y along the normal there, and x level."""
    for point, normal in _spread_points(moved(level, geometry.triangles)):
        across = np.array([normal[1], -normal[0], 0.0]) / math.hypot(*normal[:2])
        frame = times(inverse(np.column_stack([across, normal, np.cross(across, normal), point])), level)
        between_fingers = moved(frame, geometry.triangles)
        for side in (_Y, -_Y):
            between_fingers = clipped(between_fingers, side, gripper.opening)
        penalty = _FOR_LOCAL + _PER_RADIAN_OF_PITCH * math.asin(abs(normal[2]))
        targets = [_Aim(np.zeros(2), _DOWN, penalty)] if "top" in kinds else []
        if "side" in kinds:
            targets += [_Aim(np.zeros(2), np.array([x, 0.0]), penalty + _FROM_SIDE) for x in (-1, 1)]
        aims = list(_aims(_outline(between_fingers), targets, gripper))
        for grasp in _grasps_at(geometry, frame, level, aims, gripper):
            if abs(moved(frame, grasp.tool[:, 3])[1]) < gripper.opening:  # and not on some wall beyond
                yield grasp


def _grasps_at(
    geometry: Geometry, frame: Pose, level: Pose, aims: Sequence[_Aim], gripper: Gripper
) -> Iterator[Grasp]:
    """The grasps at some aims, of any width. `frame` is the object's pose where the fingers close along y."""
    points = np.array([aim.point for aim in aims])
    ways = np.array([aim.way for aim in aims])
    back = inverse(frame)
    for aim, spans in zip(aims, spans_at(moved(frame, geometry.triangles), points, ways, gripper)):
        x, z = aim.point
        way_x, way_z = aim.way
        for span in spans:
            y = span.middle - gripper.middle(span.width)
            tool = times(back, np.array([[way_z, 0, way_x, x], [0, 1, 0, y], [-way_x, 0, way_z, z]]))
            held_at = moved(back, np.array([x, span.middle, z]))
            off_centre = math.hypot(*level[:2, :3] @ (held_at - geometry.centre))
            penalty = aim.penalty + _PER_METRE_OFF_CENTRE * off_centre + PER_RADIAN_ASKEW * span.askew
            yield Grasp(tool, span.width, penalty)


def _closing_angles(triangles: np.ndarray) -> list[float]:
    """The turns about z that bring upright faces square to y, those with the most area first."""
    outwards = normals(triangles)
    areas = np.linalg.norm(outwards, axis=1)
    upright = np.abs(outwards[:, 2]) < _UPRIGHT * areas
    angles = np.round(np.arctan2(-outwards[upright, 0], outwards[upright, 1]) % math.pi, 6)
    distinct, which = np.unique(angles, return_inverse=True)
    totals = np.bincount(which, areas[upright]).round(9)
    chosen: list[float] = []
    for angle in distinct[np.argsort(-totals, kind="stable")].tolist():
        if all(abs(math.remainder(angle - other, math.pi)) > _DISTINCT for other in chosen):
            chosen.append(angle)
    return chosen[:_DIRECTIONS] or [0.0, math.pi / 2]


def _spread_points(triangles: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Points of the faces that are steep enough, evenly by area and always the same ones; each with its normal."""
    outwards = normals(triangles)
    areas = np.linalg.norm(outwards, axis=1)
    totals = np.cumsum(areas * (np.abs(outwards[:, 2]) < _SLOPING * areas))
    if not totals[-1]:
        return
    rng = np.random.default_rng(0)
    shares = (np.arange(_LOCAL_POINTS) + rng.random(_LOCAL_POINTS)) / _LOCAL_POINTS
    for face in np.searchsorted(totals, shares * totals[-1]).tolist():
        yield rng.dirichlet((1, 1, 1)) @ triangles[face], outwards[face] / areas[face]


def _outline(triangles: np.ndarray) -> np.ndarray:
    """The (x, z) of the corners, and of points along the edges: a coarse mesh may have no corner in the way."""
    corners = triangles[:, :, ::2]
    shares = np.linspace(0, 1, 1 + min(16, 20_000 // len(corners)), endpoint=False)[:, None, None, None]
    return np.asarray((corners + shares * (np.roll(corners, 1, 1) - corners)).reshape(-1, 2))


def _aims(outline: np.ndarray, targets: Iterable[_Aim], gripper: Gripper) -> Iterator[_Aim]:
    """Each target drawn back along the fingers until the hand fits, and a shallow aim on the same line."""
    bottom = outline[:, 1].min()
    for target, way, penalty in targets:
        along = (outline - target) @ way
        across = np.abs((outline - target) @ (way[1], -way[0]))
        meets_palm = along[across <= max(_PALM_HALF_WIDTH, across.min())].min()
        meets_pad = along[across <= max(gripper.pad, across.min())].min()
        deepest = min(0.0, meets_palm - gripper.palm - _PALM_ROOM)
        if way[1] < 0:
            deepest = min(deepest, (target[1] - bottom - _ABOVE_BOTTOM) / -way[1] - gripper.tips.max())
        yield _Aim(target + deepest * way, way, penalty)
        shallow = meets_pad + _SHALLOW
        if shallow < deepest - _SHALLOW / 2:
            yield _Aim(target + shallow * way, way, penalty + _FOR_SHALLOW)


def _targets(outline: np.ndarray, centre: np.ndarray, gripper: Gripper, kinds: Sequence[str]) -> Iterator[_Aim]:
    """Aims at the centre of mass; beside it from the top, if the object is long; and above it from the side."""
    x, z = centre
    pitches: Sequence[float] = _PITCHES
    if "top" in kinds:
        pitches = (*_PITCHES, *_OBLIQUE)
        length = np.ptp(outline[:, 0])
        for share in (0, -0.6, 0.6) if length > 3 * gripper.pad else (0,):
            yield _Aim(np.array([x + share * length / 2, z]), _DOWN, 0.0)
    if "side" in kinds:
        highest = max(outline[:, 1].max() - _BELOW_TOP, z)
        above = {round(z + share * (highest - z), 2) + 0.0 for share in (0.5, 1)} - {round(z, 2)}
        for height, pitch, side in product((z, *sorted(above)), pitches, (-1, 1)):
            way = np.array([side * math.cos(pitch), -math.sin(pitch)])
            penalty = _FROM_SIDE + _PER_RADIAN_OF_PITCH * pitch + _PER_METRE_ABOVE_CENTRE * (height - z)
            yield _Aim(np.array([x, height]), way, penalty)
