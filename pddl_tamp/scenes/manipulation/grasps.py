"""Antipodal grasps for a parallel gripper, found from an object's triangles. Lengths are in metres.

A grasp is a pose of the tool at which the two pads meet faces that oppose each other. It takes three steps:

1. Choose the horizontal directions in which the fingers may close: those square to the largest upright faces.
2. For each, look at the object along that direction, and aim the tool at its outline from the top or the side. The
   tool goes as near to the centre of mass as the palm and the surface beneath allow, or only just over the edge.
3. At each aim, cast rays along the closing direction through the pad. They give the width between the pads, and
   show whether the faces oppose each other.

In the tool's frame the fingers point along z and close along y. Collisions with other bodies are not checked here.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

import numpy as np

from pddl_tamp.robot.description.robot import Gripper
from pddl_tamp.robot.geometry.poses import Pose, inverse, moved, pose_at, times
from pddl_tamp.robot.geometry.shapes import Geometry, normals
from pddl_tamp.scenes.manipulation.rays import pierced

CLEARANCE = 0.003  # the least room between an open finger and the object
ROOM = 0.006  # and the usual room, when the fingers open as little as they may

_DIRECTIONS = 16  # of closing, at most
_DISTINCT = 1.2 * math.pi / _DIRECTIONS  # radians between two of them, at least
_UPRIGHT = 0.37  # the most z in the unit normal of a face that a pad can hold
_OPPOSED = 0.93  # the least cosine between the line of closing and that normal
_PITCHES = (0.0, 0.25)  # radians below the horizontal, of a grasp from the side
_OBLIQUE = (0.7, 1.15)  # further pitches, where grasps from the top are allowed too

_PALM_ROOM = 0.008  # between the palm and the object
_PALM_HALF_WIDTH = 0.035
_SHALLOW = 0.01  # how far past the object's edge a shallow grasp goes
_BELOW_TOP = 0.022  # the highest grasp from the side
_ABOVE_BOTTOM = 0.004  # the fingertips keep so far from what the object stands on
_BEHIND = 0.012  # how far from the tool's origin towards the palm a pad still touches
_OFF_CENTRE = 0.0035  # how far an object may be from the middle of the fingers that close on it
_SYMMETRIC = 0.0005  # a gripper whose middle shifts by less, as it opens, opens alike on both sides
_RAYS = 5  # through a pad

# Penalties, which order the grasps. A deep one from the top through the centre of mass holds best, and has none.
_PER_METRE_OFF_CENTRE = 60
_FROM_SIDE = 1.0
_PER_RADIAN_OF_PITCH = 2
_FOR_SHALLOW = 2.5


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


class _Crossing(NamedTuple):
    """Where a ray along y passes through a face."""

    y: float
    facing: float  # the y of the face's unit normal


def grasps_of(geometry: Geometry, roll: float, pitch: float, gripper: Gripper, kinds: Sequence[str]) -> Grasps:
    """The grasps of an object that rests at this roll and pitch. Each also works `turned_over`."""
    level = pose_at(rpy=(roll, pitch, 0))
    found = []
    narrowest = math.inf
    for angle in _closing_angles(moved(level, geometry.triangles)):
        frame = times(pose_at(rpy=(0, 0, -angle)), level)  # in which the fingers close along y
        triangles = moved(frame, geometry.triangles)
        centre = moved(frame, geometry.centre)
        aims = list(_aims(triangles, centre[::2], gripper, kinds))
        rays = _crossings(triangles, np.concatenate([_pad(aim.point, aim.way, gripper) for aim in aims]))
        for number, ((x, z), (way_x, way_z), penalty) in enumerate(aims):
            for low, high in _spans(rays[number * _RAYS : (number + 1) * _RAYS], gripper.opening):
                width = high - low
                narrowest = min(narrowest, width)
                if gripper.gaps[0] <= width <= gripper.opening - 2 * CLEARANCE:
                    y = (low + high) / 2 - gripper.middle(width)
                    tool = np.array([[way_z, 0, way_x, x], [0, 1, 0, y], [-way_x, 0, way_z, z]])
                    off_centre = _PER_METRE_OFF_CENTRE * math.dist((x, y), centre[:2])
                    found.append(Grasp(times(inverse(frame), tool), round(width, 5), penalty + off_centre))
    return Grasps(found, narrowest)


def width_at(geometry: Geometry, tool: Pose, gripper: Gripper) -> float | None:
    """How wide an object is between fingers that are centred on it; None if they would not hold it."""
    pad = _pad(np.zeros(2), np.array([0.0, 1.0]), gripper)
    for low, high in _spans(_crossings(moved(inverse(tool), geometry.triangles), pad), gripper.opening):
        if abs((low + high) / 2 - gripper.middle(high - low)) < _OFF_CENTRE:
            return round(high - low, 5)
    return None


def turned_over(tool: Pose, width: float, gripper: Gripper) -> Pose:
    """The grasp in which the two fingers have changed places: half a turn about the object's middle."""
    return times(tool, pose_at((0, 2 * gripper.middle(width), 0), (0, 0, math.pi)))


def aside_of(gripper: Gripper, width: float, gap: float) -> float:
    """How far the tool must go along its y to have an object clear of both fingers, once they are open to `gap`.

    That is zero for fingers that open alike. With a jaw that does not move, the hand itself must make room.
    """
    aside = min(max(gripper.middle(width) - gripper.middle(gap), -ROOM), ROOM)
    return round(aside, 4) if abs(aside) > _SYMMETRIC else 0.0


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


def _aims(triangles: np.ndarray, centre: np.ndarray, gripper: Gripper, kinds: Sequence[str]) -> Iterator[_Aim]:
    """Each target drawn back along the fingers until the hand fits, and a shallow aim on the same line."""
    corners = triangles[:, :, ::2]
    # Points along the edges too, since a coarse mesh may have no corner in the palm's way.
    shares = np.linspace(0, 1, 1 + min(16, 20_000 // len(corners)), endpoint=False)[:, None, None, None]
    outline = (corners + shares * (np.roll(corners, 1, 1) - corners)).reshape(-1, 2)
    bottom = outline[:, 1].min()
    for target, way, penalty in _targets(outline, centre, gripper, kinds):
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
            yield _Aim(np.array([x + share * length / 2, z]), np.array([0.0, -1.0]), 0.0)
    if "side" in kinds:
        highest = max(outline[:, 1].max() - _BELOW_TOP, z)
        above = {round(z + share * (highest - z), 2) + 0.0 for share in (0.5, 1)} - {round(z, 2)}
        for height, pitch, side in product((z, *sorted(above)), pitches, (-1, 1)):
            way = np.array([side * math.cos(pitch), -math.sin(pitch)])
            yield _Aim(np.array([x, height]), way, _FROM_SIDE + _PER_RADIAN_OF_PITCH * pitch)


def _pad(point: np.ndarray, way: np.ndarray, gripper: Gripper) -> np.ndarray:
    """Where a pad's rays start: its middle, a hair off so as to miss the mesh's edges, and its four sides."""
    across = np.array([way[1], -way[0]]) * gripper.pad * 0.4
    return np.asarray(point + [(1e-7, 2e-7), across, -across, way * gripper.tips.min() * 0.8, -way * _BEHIND])


def _crossings(triangles: np.ndarray, points: np.ndarray) -> list[list[_Crossing]]:
    """For the ray along y through each (x, z), the faces that it crosses, in order."""
    outwards = normals(triangles)
    facing = outwards[:, 1] / (np.linalg.norm(outwards, axis=1) + 1e-30)
    not_edge_on = np.abs(facing) > 1e-6
    facing = facing[not_edge_on]
    found: list[list[_Crossing]] = [[] for _ in points]
    for rays, faces, ys in pierced(triangles[not_edge_on][:, :, (0, 2, 1)], points):
        for ray, crossing in zip(rays.tolist(), map(_Crossing, ys.tolist(), facing[faces].tolist())):
            found[ray].append(crossing)
    return [sorted(crossings) for crossings in found]


def _spans(rays: Sequence[Sequence[_Crossing]], opening: float) -> list[tuple[float, float]]:
    """The ranges of y that the pads could close on: the whole object or, if that is too wide, its outer walls."""
    middle = rays[0]
    if len(middle) < 2:
        return []
    first, *_, last = middle
    pairs = [(first, last)]
    if last.y - first.y > opening - 2 * CLEARANCE:
        leaving = [crossing for crossing in middle if crossing.facing > 0]
        entering = [crossing for crossing in middle if crossing.facing < 0]
        if leaving and entering and leaving[0].y < entering[-1].y - 2 * CLEARANCE:  # a finger fits inside
            pairs += [(first, leaving[0]), (entering[-1], last)]
    spans = []
    for low, high in pairs:
        if low.facing < -_OPPOSED and high.facing > _OPPOSED:
            touched = [y for ray in rays for y, _ in ray if low.y - _BEHIND < y < high.y + _BEHIND]
            spans.append((min(touched), max(touched)))
    return spans
