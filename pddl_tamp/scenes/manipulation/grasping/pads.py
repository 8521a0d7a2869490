"""What the pads of a parallel gripper would close on, found by casting rays through them. Lengths are in metres.

In the tool's frame the fingers point along z and close along y. Five rays run along y: through the middle of a pad
and near its four sides. The middle one shows where there is solid to hold, and all five how wide that is.

A flat pad lies well on a face that is square to it, and just as well on a ridge or a curve, where the normals
beneath it lean both ways. So a pad is *askew* by the angle from y to the range of those normals.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from pddl_tamp.robot.description.robot import Gripper
from pddl_tamp.robot.geometry.poses import Pose, inverse, moved, pose_at, times
from pddl_tamp.robot.geometry.rays import pierced
from pddl_tamp.robot.geometry.shapes import Geometry, normals

CLEARANCE = 0.003  # the least room between an open finger and the object
ROOM = 0.006  # and the usual room, when the fingers open as little as they may

_MOST_ASKEW = 0.375  # radians: well inside the friction cone of a rubber pad
_FACING = 0.85  # the least y in the unit normal of a face that counts; a box's corner is no ridge to hold
_BEHIND = 0.012  # how far from the tool's origin towards the palm a pad still touches
_RAYS = 5  # through a pad
_OFF_CENTRE = 0.0035  # how far an object may be from the middle of the fingers that close on it
_SYMMETRIC = 0.0005  # a gripper whose middle shifts by less, as it opens, opens alike on both sides


class Span(NamedTuple):
    """A range of y that the pads could close on."""

    low: float
    high: float
    askew: float  # radians, of the worse pad

    @property
    def width(self) -> float:
        return round(self.high - self.low, 5)

    @property
    def middle(self) -> float:
        return (self.low + self.high) / 2


class _Crossing(NamedTuple):
    """Where a ray passes through a face, and the face's unit normal."""

    y: float
    normal: tuple[float, float, float]

    @property
    def enters(self) -> bool:
        return self.normal[1] < 0


def spans_at(triangles: np.ndarray, points: np.ndarray, ways: np.ndarray, gripper: Gripper) -> list[list[Span]]:
    """For each place of the tool and way that its fingers point, both as (x, z), what the pads could close on."""
    starts = np.concatenate([_pad(point, way, gripper) for point, way in zip(points, ways)])
    rays = _crossings(triangles, starts)
    return [list(_spans(rays[first : first + _RAYS], gripper.opening)) for first in range(0, len(rays), _RAYS)]


def span_at(geometry: Geometry, tool: Pose, gripper: Gripper) -> Span | None:
    """What of an object is between fingers that are centred on it; None if they would not hold it."""
    triangles = moved(inverse(tool), geometry.triangles)
    (spans,) = spans_at(triangles, np.zeros((1, 2)), np.array([[0.0, 1.0]]), gripper)
    return next((span for span in spans if abs(span.middle - gripper.middle(span.width)) < _OFF_CENTRE), None)


def turned_over(tool: Pose, width: float, gripper: Gripper) -> Pose:
    """The grasp in which the two fingers have changed places: half a turn about the object's middle."""
    return times(tool, pose_at((0, 2 * gripper.middle(width), 0), (0, 0, math.pi)))


def aside_of(gripper: Gripper, width: float, gap: float) -> float:
    """How far the tool must go along its y to have an object clear of both fingers, once they are open to `gap`.

    That is zero for fingers that open alike. With a jaw that does not move, the hand itself must make room.
    """
    aside = min(max(gripper.middle(width) - gripper.middle(gap), -2 * ROOM), 2 * ROOM)
    return round(aside, 4) if abs(aside) > _SYMMETRIC else 0.0


def _pad(point: np.ndarray, way: np.ndarray, gripper: Gripper) -> np.ndarray:
    """Where a pad's rays start: its middle, a hair off so as to miss the mesh's edges, and its four sides."""
    across = np.array([way[1], -way[0]]) * gripper.pad * 0.4
    return np.asarray(point + [(1e-7, 2e-7), across, -across, way * gripper.tips.min() * 0.8, -way * _BEHIND])


def _crossings(triangles: np.ndarray, points: np.ndarray) -> list[list[_Crossing]]:
    """For the ray along y through each (x, z), the faces that it crosses, in order."""
    outwards = normals(triangles)
    outwards /= np.linalg.norm(outwards, axis=1)[:, None] + 1e-30
    not_edge_on = np.abs(outwards[:, 1]) > 1e-6
    outwards = outwards[not_edge_on]
    found: list[list[_Crossing]] = [[] for _ in points]
    for rays, faces, ys in pierced(triangles[not_edge_on][:, :, (0, 2, 1)], points):
        for ray, y, (nx, ny, nz) in zip(rays.tolist(), ys.tolist(), outwards[faces].tolist()):
            found[ray].append(_Crossing(y, (nx, ny, nz)))
    return [sorted(crossings) for crossings in found]


def _spans(rays: Sequence[Sequence[_Crossing]], opening: float) -> Iterator[Span]:
    """The whole object and, if that is too wide, each of its walls: as far as the pads lie well on them."""
    middle = rays[0]
    if len(middle) < 2:
        return
    ranges = [(middle[0].y, middle[-1].y)]
    if middle[-1].y - middle[0].y > opening - 2 * CLEARANCE:
        ranges += [wall for wall in _walls(middle) if wall not in ranges]
    for low, high in ranges:
        near = [[crossing for crossing in ray if low - _BEHIND < crossing.y < high + _BEHIND] for ray in rays]
        firsts = [ray[0] for ray in near if ray]
        lasts = [ray[-1] for ray in near if ray]
        askew = max(_askew(firsts, -1), _askew(lasts, 1))
        if askew < _MOST_ASKEW:
            yield Span(min(firsts).y, max(lasts).y, askew)


def _walls(ray: Sequence[_Crossing]) -> list[tuple[float, float]]:
    """The stretches of a ray that are in the solid, joined where no finger would fit between them."""
    walls: list[tuple[float, float]] = []
    depth = 0  # how many shapes it is in, as those of a compound may overlap
    for crossing in ray:
        if not walls or (depth == 0 and crossing.enters and crossing.y > walls[-1][1] + 2 * CLEARANCE):
            walls.append((crossing.y, crossing.y))
        walls[-1] = walls[-1][0], crossing.y
        depth = max(depth + (1 if crossing.enters else -1), 0)
    return walls


def _askew(beneath: Sequence[_Crossing], side: int) -> float:
    """The angle from y, or from -y, to the range of the normals beneath a pad."""
    leanings = [(x, z) for _, (x, y, z) in beneath if y * side > _FACING]
    if not leanings:
        return math.inf
    return math.asin(math.hypot(*(max(min(values), -max(values), 0.0) for values in zip(*leanings))))
