"""Grasps from an object's surface: places where two pads meet opposite faces, from above or from the side."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from pddl_tamp.robot.description.robot import Gripper
from pddl_tamp.robot.geometry.poses import Pose, inverse, moved, pose_at, times
from pddl_tamp.robot.geometry.shapes import Geometry, normals

CLEARANCE = 0.003  # the least room between an open finger and the object

_DIRECTIONS = 8  # of closing, at most
_PITCHES = (0.0, 0.25)  # of a grasp from the side, below the horizontal
_OBLIQUE = 0.7  # a further one, where grasps from the top are allowed too
_OPPOSED = 0.93  # the cosine between the line of closing and a face's normal
_PALM_ROOM = 0.008
_PALM_HALF_WIDTH = 0.035
_SHALLOW = 0.01
_BELOW_TOP = 0.022
_ABOVE_BOTTOM = 0.004
_BEHIND = 0.012  # how far from the tool's origin towards the palm a pad still touches
_CHUNK = 2_000_000  # pairs of a ray and a triangle at a time


class Grasp(NamedTuple):
    tool: Pose  # in the object's frame
    width: float
    penalty: float  # 0 for a deep grasp through the centre of mass


class Grasps(NamedTuple):
    found: Sequence[Grasp]
    narrowest: float  # of the widths between opposite faces, also those that the gripper cannot span


def grasps_of(geometry: Geometry, roll: float, pitch: float, gripper: Gripper, kinds: Sequence[str]) -> Grasps:
    """The grasps of an object that rests at this roll and pitch. Each also works with the hand half a turn
    round."""
    level = pose_at(rpy=(roll, pitch, 0))
    found = list[Grasp]()
    narrowest = math.inf
    for angle in _closing_angles(moved(level, geometry.triangles)):
        frame = times(pose_at(rpy=(0, 0, -angle)), level)  # in which the fingers close along y
        triangles = moved(frame, geometry.triangles)
        centre = moved(frame, geometry.centre)
        aims = list(_aims(triangles, centre[::2], gripper, kinds))
        crossings = _crossings(triangles, np.concatenate([_pad(point, way, gripper) for point, way, _ in aims]))
        for number, (point, (x, z), penalty) in enumerate(aims):
            spans = _spans(crossings[number * _RAYS : (number + 1) * _RAYS], gripper.opening)
            for low, high in spans:
                narrowest = min(narrowest, high - low)
                if gripper.gaps[0] <= high - low <= gripper.opening - 2 * CLEARANCE:
                    tool = np.array(
                        [
                            [z, 0, x, point[0]],
                            [0, 1, 0, (low + high) / 2 - _centred(gripper, high - low)],
                            [-x, 0, z, point[1]],
                        ]
                    )
                    lever = math.dist(tool[:2, 3], centre[:2])
                    found.append(Grasp(times(inverse(frame), tool), round(high - low, 5), penalty + 60 * lever))
    return Grasps(found, narrowest)


def width_at(geometry: Geometry, tool: Pose, gripper: Gripper) -> float | None:
    """How wide an object is between fingers that are centred on it; None if they would not hold it."""
    crossings = _crossings(
        moved(inverse(tool), geometry.triangles), _pad(np.zeros(2), np.array([0.0, 1.0]), gripper)
    )
    widths = [
        high - low
        for low, high in _spans(crossings, gripper.opening)
        if abs((low + high) / 2 - _centred(gripper, high - low)) < CLEARANCE
    ]
    return round(widths[0], 5) if widths else None


def _centred(gripper: Gripper, width: float) -> float:
    """The y of an object's middle in the tool's frame. It keeps clear of a jaw that does not move."""
    closed = gripper.middle(width)
    return closed + min(max(gripper.middle(gripper.opening) - closed, -CLEARANCE), CLEARANCE)


def _closing_angles(triangles: np.ndarray) -> list[float]:
    """The turns about z that bring the largest upright faces square to y."""
    outwards = normals(triangles)
    areas = np.linalg.norm(outwards, axis=1)
    upright = np.abs(outwards[:, 2]) < 0.37 * areas
    angles = np.round(np.arctan2(-outwards[upright, 0], outwards[upright, 1]) % math.pi, 6)
    distinct, which = np.unique(angles, return_inverse=True)
    chosen: list[float] = []
    for angle in distinct[np.argsort(-np.bincount(which, areas[upright]).round(9), kind="stable")].tolist():
        if all(abs(math.remainder(angle - other, math.pi)) > 0.6 * math.pi / _DIRECTIONS for other in chosen):
            chosen.append(angle)
    return chosen[: 2 * _DIRECTIONS] or [0.0, math.pi / 2]


def _aims(
    triangles: np.ndarray, centre: np.ndarray, gripper: Gripper, kinds: Sequence[str]
) -> Iterator[tuple[np.ndarray, np.ndarray, float]]:
    """Points for the tool, as (x, z), each with the way that the fingers point and a penalty."""
    corners = triangles[:, :, ::2]
    shares = np.linspace(0, 1, 1 + min(16, 20_000 // len(corners)), endpoint=False)[:, None, None, None]
    outline = (corners + shares * (np.roll(corners, 1, 1) - corners)).reshape(-1, 2)
    (left, bottom), (right, top) = outline.min(0), outline.max(0)
    lines = []
    if "top" in kinds:
        aside = (0, -0.6, 0.6) if right - left > 3 * gripper.pad else (0,)
        lines += [((centre[0] + share * (right - left) / 2, centre[1]), (0.0, -1.0), 0.0) for share in aside]
    if "side" in kinds:
        high = max(top - _BELOW_TOP, centre[1])
        heights = sorted(
            {round(centre[1] + share * (high - centre[1]), 2) + 0.0 for share in (0.5, 1)} - {round(centre[1], 2)}
        )
        lines += [
            ((centre[0], z), (side * math.cos(pitch), -math.sin(pitch)), 1.0 + 2 * pitch)
            for z in (centre[1], *heights)
            for pitch in (*_PITCHES, *[_OBLIQUE] * ("top" in kinds))
            for side in (-1, 1)
        ]
    for anchor, way, penalty in ((np.array(a), np.array(w), p) for a, w, p in lines):
        along = (outline - anchor) @ way
        across = np.abs((outline - anchor) @ (way[1], -way[0]))
        entry = along[across <= max(_PALM_HALF_WIDTH, across.min())].min()
        deepest = min(0.0, entry - gripper.palm - _PALM_ROOM)
        if way[1] < 0:
            deepest = min(deepest, (anchor[1] - bottom - _ABOVE_BOTTOM) / -way[1] - gripper.tips.max())
        yield anchor + deepest * way, way, penalty
        if (shallow := along[across <= max(gripper.pad, across.min())].min() + _SHALLOW) < deepest - _SHALLOW / 2:
            yield anchor + shallow * way, way, penalty + 2.5


_RAYS = 5


def _pad(point: np.ndarray, way: np.ndarray, gripper: Gripper) -> np.ndarray:
    """Where a pad is probed: its middle, then its four edges."""
    across = np.array([way[1], -way[0]]) * gripper.pad * 0.4
    return np.asarray(point + [(1e-7, 2e-7), across, -across, way * gripper.tips.min() * 0.8, -way * _BEHIND])


def _crossings(triangles: np.ndarray, points: np.ndarray) -> list[list[tuple[float, float]]]:
    """For the line along y through each (x, z): the y of each face that it crosses, and the y of its normal."""
    outwards = normals(triangles)
    facing = outwards[:, 1] / (np.linalg.norm(outwards, axis=1) + 1e-30)
    triangles = triangles[np.abs(facing) > 1e-6]
    facing = facing[np.abs(facing) > 1e-6]
    found: list[list[tuple[float, float]]] = [[] for _ in points]
    for ray, face, y in pierced(triangles[:, :, (0, 2, 1)], points):
        for n, crossing in zip(ray.tolist(), zip(y.tolist(), facing[face].tolist())):
            found[n].append(crossing)
    return [sorted(crossings) for crossings in found]


def pierced(triangles: np.ndarray, points: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
    """Which points lie within which triangles in the first two coordinates, and the third coordinate there."""
    a = triangles[:, 0]
    (bx, by, bz), (cx, cy, cz) = (triangles[:, 1] - a).T, (triangles[:, 2] - a).T
    area = bx * cy - by * cx
    step = max(1, _CHUNK // max(len(triangles), 1))
    for first in range(0, len(points), step):
        x, y = (points[first : first + step, k, None] - a[:, k] for k in (0, 1))
        u = (x * cy - y * cx) / area
        v = (y * bx - x * by) / area
        point, face = np.nonzero((u >= -1e-9) & (v >= -1e-9) & (u + v <= 1 + 1e-9))
        yield first + point, face, a[face, 2] + u[point, face] * bz[face] + v[point, face] * cz[face]


def _spans(rays: Sequence[Sequence[tuple[float, float]]], opening: float) -> list[tuple[float, float]]:
    """What the pads could close on: the whole object or, where that is too wide, each of its outer walls."""
    middle = rays[0]
    if len(middle) < 2:
        return []
    pairs = [(middle[0], middle[-1])]
    if middle[-1][0] - middle[0][0] > opening - 2 * CLEARANCE:
        leaving = [c for c in middle if c[1] > 0]
        entering = [c for c in middle if c[1] < 0]
        if leaving and entering and leaving[0][0] < entering[-1][0] - 2 * CLEARANCE:
            pairs += [(middle[0], leaving[0]), (entering[-1], middle[-1])]
    spans = []
    for (low, first), (high, second) in pairs:
        if first < -_OPPOSED and second > _OPPOSED:
            touched = [y for ray in rays for y, _ in ray if low - _BEHIND < y < high + _BEHIND]
            spans.append((min(touched), max(touched)))
    return spans
