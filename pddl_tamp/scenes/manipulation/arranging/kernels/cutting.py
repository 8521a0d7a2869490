"""Making prisms: from convex solids, by cutting them level, and from what a surface leaves uncovered."""

import math

import numpy as np

from pddl_tamp.jit import kernel, routine
from pddl_tamp.scenes.manipulation.arranging.kernels import polygons
from pddl_tamp.scenes.manipulation.arranging.kernels.tables import Record

MOST_POINTS = 200  # a larger cloud is not cut, since that takes time with the square of its size
FULL = -1  # what a kernel returns if its table has too few rows

_END = 0.001  # metres: the thickness of the slices by which a solid's two ends are compared
_UPRIGHT = 0.95  # a solid is one prism if both have this share of the area of its plan
_ROUND = 0.97  # a polygon is a disc if it fills this share of the circle round it
_CRACK = 0.001  # metres: a narrower gap in a surface is none


@routine
def _slice(cloud: np.ndarray, low: float, high: float, scratch: np.ndarray, out: Record) -> float:
    """Make `out` the prism round a cloud's hull between two heights. Returns its area, or -1 if it is empty.

    Its corners are among the points between those heights, and those where a line between two points crosses one.
    """
    count = 0
    for a in cloud:
        if low <= a[2] <= high:
            polygons.put(scratch, count, a[0], a[1])
            count += 1
        for z in (low, high):
            if a[2] < z and len(cloud) <= MOST_POINTS:
                for b in cloud:
                    if b[2] > z:
                        share = (z - a[2]) / (b[2] - a[2])
                        polygons.put(scratch, count, a[0] + share * (b[0] - a[0]), a[1] + share * (b[1] - a[1]))
                        count += 1
    if not count:
        return -1.0
    polygons.hull(scratch, count, out)
    out.low = low
    out.high = high
    return abs(polygons.moments(out.corners, out.count)[0])


@routine
def _round_off(prism: Record) -> None:
    """Make it a disc if it nearly is one, as a disc's distances are much quicker to find."""
    area, x, y = polygons.moments(prism.corners, prism.count)
    radius = 0.0
    for k in range(prism.count):
        radius = max(radius, math.hypot(prism.corners[k, 0] - x / area, prism.corners[k, 1] - y / area))
    if prism.count > 4 and area > _ROUND * math.pi * radius**2:
        polygons.put(prism.corners, 0, x / area, y / area)
        prism.count = 1
        prism.skin += radius


@kernel
def cut(
    points: np.ndarray,
    ends: np.ndarray,
    skins: np.ndarray,
    heights: np.ndarray,
    solid: bool,
    scratch: np.ndarray,
    out: np.ndarray,
) -> int:
    """Write prisms that cover convex solids from the first of some heights to the last. Returns their count.

    Each solid is the hull of the points up to one of `ends`, with a skin. One that slopes is cut at each height.
    Without `solid`, they stand for faces: they get no skin, and none becomes a disc.
    """
    count = 0
    for source in range(len(ends)):
        cloud = points[ends[source - 1] if source else 0 : ends[source]]
        bottom = math.inf
        top = -math.inf
        for point in cloud:
            bottom = min(bottom, point[2])
            top = max(top, point[2])
        if top < heights[0] or bottom > heights[-1]:
            continue
        if count + len(heights) > len(out):
            return FULL
        whole = len(heights) == 2 or len(cloud) > MOST_POINTS or top - bottom < _END
        if not whole:
            lower = _slice(cloud, bottom, bottom + _END, scratch, out[count])
            upper = _slice(cloud, top - _END, top, scratch, out[count])
            whole = min(lower, upper) >= _UPRIGHT * _slice(cloud, bottom, top, scratch, out[count])
        for k in range(1 if whole else len(heights) - 1):
            low = bottom if whole and solid else max(bottom, heights[k])
            high = top if whole and solid else min(top, heights[-1 if whole else k + 1])
            prism = out[count]
            if (whole or low < high) and _slice(cloud, low, high, scratch, prism) >= 0:
                prism.source = source
                prism.skin = prism.skin + skins[source] if solid else 0.0
                if solid:
                    _round_off(prism)
                polygons.fit_box(prism)
                count += 1
    return count


@routine
def _narrowest(prism: Record) -> tuple[float, int]:
    """A polygon's least width, and the edge from which that is measured."""
    least = (math.inf, 0)
    for edge in range(prism.count):
        depth = 0.0
        for k in range(prism.count):
            depth = max(depth, -polygons.height(prism, edge, prism.corners[k, 0], prism.corners[k, 1]))
        if depth < least[0]:
            least = (depth, edge)
    return least


@kernel
def subtract(covers: np.ndarray, scratch: np.ndarray, out: np.ndarray) -> int:
    """Replace the first polygon of `out` by convex pieces of what others leave of it. Returns their count.

    A piece that a cover overlaps is split along each of the cover's edges in turn, and what is outside is kept.
    """
    count = 1
    rest = scratch[0]
    spare = scratch[1]
    outside = scratch[2]
    for cover in covers:
        for n in range(count - 1, -1, -1):
            if cover.count < 3 or polygons.contacts(out[n], cover, 0.0)[0][0] + cover.skin > -_CRACK / 10:
                continue
            if count + cover.count > len(out):
                return FULL
            left = polygons.copy_corners(out[n], rest)
            count -= 1
            out[n] = out[count]
            for edge in range(cover.count):
                corners = polygons.clip(rest, left, cover, edge, 1.0, outside)
                if corners:
                    polygons.hull(outside, corners, out[count])
                    count += _narrowest(out[count])[0] > _CRACK
                left = polygons.clip(rest, left, cover, edge, -1.0, spare)
                rest, spare = spare, rest
    return count


@kernel
def measure(prisms: np.ndarray, scratch: np.ndarray, hull: np.ndarray) -> tuple[float, float, float, float, float]:
    """Write the hull of some polygons.

    Returns the sum of their areas, their centroid's x and y, the hull's width, and the direction of its length.
    """
    area = 0.0
    x = 0.0
    y = 0.0
    count = 0
    for prism in prisms:
        own, own_x, own_y = polygons.moments(prism.corners, prism.count)
        area += own + 1e-12  # so that a point has a centroid
        x += own_x + 1e-12 * prism.corners[0, 0]
        y += own_y + 1e-12 * prism.corners[0, 1]
        count += polygons.copy_corners(prism, scratch[count:])
    polygons.hull(scratch, count, hull[0])
    width, edge = _narrowest(hull[0])
    return area, x / area, y / area, width, math.atan2(hull[0].normals[edge, 0], -hull[0].normals[edge, 1])
