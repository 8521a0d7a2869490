"""What each item stands on at its level, and how securely it must. Lengths are in metres.

At first each item on one obstacle must have its whole foot on it, and one in a region must be wholly inside. The
*lenient* terms, for when that cannot be had, ask only that it does not tip and that its middle is in the region.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from pddl_tamp.robot.geometry.poses import Pose, shifted
from pddl_tamp.robot.geometry.shapes import Body
from pddl_tamp.scenes.manipulation.arranging import prisms
from pddl_tamp.scenes.manipulation.arranging.item import Item
from pddl_tamp.scenes.manipulation.arranging.kernels.tables import FIXED
from pddl_tamp.scenes.manipulation.arranging.prisms import LEVEL, OUTWARDS, Box, Clouds, Face

_MARGIN = 0.012  # by which a centre of mass must be inside the hull of its contacts
_MOST_MARGIN = 0.8  # but no more than this share of what a narrow foot or top allows
_OVERLAP = 0.3  # each of several supports is overlapped by this share of its width
_MOST_OVERLAP = 0.02  # or by so much, if that is less
_LENIENCE = 0.5  # the factor on both for an item on other items or on several supports, on lenient terms
_SMALL = 6.0  # an obstacle's top is small if it has less than so many times the area of the item's foot
_ROAMING = 2.0  # in radii of an item: how far it may go from the box round its points
_RING = 0.45  # the half axes of a ring of supports, in lengths and widths of their load
_SOLE = 0.001  # the thickness of the slice of an item that is its foot
_SUNK = LEVEL + 0.0005  # the most by which a top is lower than its level, since a hull may be within its mesh
_THIN = 0.001  # the least that a width is taken to be


@dataclass(frozen=True, eq=False)
class Top:
    """What a support has at a level, in its owner's frame."""

    owner: int
    face: Face


@dataclass(frozen=True, eq=False)
class Footing:
    """An item at a level. Its own frame has its centre of mass on the z axis, and the world's heights."""

    item: Item
    level: float
    ground: float  # the lowest level of the stack that it is in
    pose: Pose  # of its body in that frame
    pieces: Clouds
    radius: float
    foot: Face
    tops: list[Top]
    sites: np.ndarray  # its points (x, y) at this level
    bounds: Box  # for the middle of its box

    @property
    def grounded(self) -> bool:
        """Whether it rests on one obstacle alone."""
        return len(self.tops) == 1 and self.tops[0].owner == FIXED

    @property
    def centred(self) -> bool:
        return not self.grounded or self.tops[0].face.area < _SMALL * self.foot.area

    @property
    def region(self) -> tuple[float, ...]:
        """The box of its region, if it has one, and then its level."""
        return () if self.item.rectangle is None else (*np.ravel(self.item.rectangle).tolist(), self.level)

    def margin(self, lenient: bool) -> float:
        """By how much its centre of mass must be inside the hull of its contacts."""
        hull = self.foot.hull
        own = (hull.normals * hull.corners)[: hull.count].sum(1).min()  # its margin on an endless floor
        if hull.count < 3 or own <= 0:  # such as a ball, which need only touch
            return -self.radius / 2
        span = sum(top.face.width for top in self.tops) / len(self.tops)  # of supports in a row
        margin = min(_MARGIN, _MOST_MARGIN * min(own, span / 2))
        return margin * _LENIENCE if lenient and not self.grounded else margin

    def seats(self) -> np.ndarray:
        """Where its supports are first tried, in its own frame: in a row, or in a ring if it is broad."""
        count = len(self.tops)
        if count == 1:
            return np.zeros((1, 2))
        along = np.array([math.cos(self.foot.axis), math.sin(self.foot.axis)])
        length = np.ptp(self.foot.hull.corners[: self.foot.hull.count] @ along)
        if count == 2 or self.foot.width < 2 * self.width(self.tops[0]):
            return np.outer(np.linspace(-1, 1, count) * length / 2 * count / (count + 1), along)
        angles = math.tau * (np.arange(count) + 0.5) / count
        axes = np.array([along * length, (-along[1] * self.foot.width, along[0] * self.foot.width)])
        return np.asarray(np.column_stack([np.cos(angles), np.sin(angles)]) @ axes * _RING)

    def width(self, top: Top) -> float:
        """The side of a square that a full contact with a top would cover."""
        return max(_THIN, min(min(face.width, math.sqrt(face.area)) for face in (self.foot, top.face)))

    def overlap(self, top: Top, lenient: bool) -> float:
        """The least area of its contact with a top, over `width`."""
        if len(self.tops) == 1:
            return 0.0
        return min(_OVERLAP * self.width(top), _MOST_OVERLAP) * (_LENIENCE if lenient else 1.0)


def footings(
    items: Sequence[Item], poses: Sequence[Pose], levels: Sequence[float], obstacles: Mapping[str, Body]
) -> list[Footing] | None:
    """The items at some levels, given their upright poses. None if one of them cannot be there."""
    numbers = {item.body.name: n for n, item in enumerate(items)}
    found: list[Footing] = []

    @cache
    def top_of(name: str, level: float) -> Top | None:
        if name in numbers:
            pieces = found[numbers[name]].pieces
        else:
            pieces = prisms.pieces_at(obstacles[name].geometry, obstacles[name].pose)
        face = prisms.section(pieces, level - _SUNK, level + LEVEL)
        return Top(numbers.get(name, FIXED), face) if face else None

    for item, upright, level in zip(items, poses, levels):
        tops = [top for name in item.on if (top := top_of(name, level))]
        if len(tops) < len(item.on):
            return None
        found.append(_footing(item, upright, level, tops, found))
    return None if any((footing.bounds[:2] > footing.bounds[2:]).any() for footing in found) else found


def _footing(item: Item, upright: Pose, level: float, tops: list[Top], earlier: Sequence[Footing]) -> Footing:
    ground = min((earlier[top.owner].ground for top in tops if top.owner != FIXED), default=level)
    pose = shifted(upright, (0, 0, level))
    pieces = prisms.pieces_at(item.body.geometry, pose)
    radius = float(np.hypot(*pieces.points[:, :2].T).max() + pieces.skins.max())
    bottom = pieces.points[:, 2].min()
    foot = prisms.section(pieces, bottom, bottom + _SOLE)
    assert foot
    points = item.points.reshape(-1, 3)
    sites = points[np.abs(points[:, 2] - level) <= LEVEL, :2]
    bounds = _bounds(item, radius, sites, tops, earlier)
    return Footing(item, level, ground, pose, pieces, radius, foot, tops, sites, bounds)


def _bounds(item: Item, radius: float, sites: np.ndarray, tops: Sequence[Top], earlier: Sequence[Footing]) -> Box:
    """Where the middle of an item's box may be: near its sites and each of its supports, and in its region."""
    boxes = []
    for top in tops:
        if top.owner == FIXED:
            boxes.append(top.face.hull.box + OUTWARDS * radius)
        else:
            boxes.append(earlier[top.owner].bounds + OUTWARDS * (radius + earlier[top.owner].radius))
    if len(sites):
        boxes.append(np.concatenate([sites.min(0), sites.max(0)]) + OUTWARDS * _ROAMING * radius)
    if item.rectangle is not None:
        boxes.append(np.ravel(item.rectangle))
    return np.concatenate([np.max(boxes, axis=0)[:2], np.min(boxes, axis=0)[2:]])
