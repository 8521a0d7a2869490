"""Convex polygons in plan: hulls, clipping, and signed distances.

Hulls are by Quickhull (Barber, Dobkin and Huhdanpaa, 1996), furthest point first, so that it can stop early.
Clipping is Sutherland and Hodgman's (1974). Distances are by separating axes, which is exact for polygons that
overlap, and too small only between two corners.
"""

import math

import numpy as np

from pddl_tamp.jit import routine, subroutine
from pddl_tamp.scenes.manipulation.arranging.kernels.tables import CORNERS, Record

_FINE = 1e-5  # metres: a point no further outside a hull does not become a corner


@subroutine
def following(prism: Record, corner: int) -> int:
    return corner + 1 if corner + 1 < prism.count else 0


@subroutine
def height(prism: Record, edge: int, x: float, y: float) -> float:
    """How far a point is outside the line of an edge."""
    normal = prism.normals[edge]
    return normal[0] * (x - prism.corners[edge, 0]) + normal[1] * (y - prism.corners[edge, 1])


@subroutine
def _along(prism: Record, edge: int, x: float, y: float) -> float:
    """How far a point is along the line of an edge, from its start."""
    normal = prism.normals[edge]
    return normal[0] * (y - prism.corners[edge, 1]) - normal[1] * (x - prism.corners[edge, 0])


@subroutine
def put(points: np.ndarray, row: int, x: float, y: float) -> None:
    points[row, 0] = x
    points[row, 1] = y


@routine
def fit_box(prism: Record) -> None:
    for axis in range(2):
        least = math.inf
        most = -math.inf
        for k in range(prism.count):
            least = min(least, prism.corners[k, axis])
            most = max(most, prism.corners[k, axis])
        prism.box[axis] = least - prism.skin
        prism.box[axis + 2] = most + prism.skin


@subroutine
def near(a: Record, b: Record, within: float) -> bool:
    """Whether the boxes of two prisms are within a distance, along both axes."""
    apart_x = max(a.box[0] - b.box[2], b.box[0] - a.box[2])
    apart_y = max(a.box[1] - b.box[3], b.box[1] - a.box[3])
    return max(apart_x, apart_y) < within


@routine
def _fit_normals(prism: Record) -> None:
    for k in range(prism.count):
        x = prism.corners[following(prism, k), 0] - prism.corners[k, 0]
        y = prism.corners[following(prism, k), 1] - prism.corners[k, 1]
        length = math.sqrt(x * x + y * y)
        put(prism.normals, k, y / length if length else 1.0, -x / length if length else 0.0)


@routine
def _furthest(points: np.ndarray, x: float, y: float) -> int:
    best = 0
    most = 0.0
    for n in range(len(points)):
        distance = (points[n, 0] - x) ** 2 + (points[n, 1] - y) ** 2
        if distance > most:
            best = n
            most = distance
    return best


@routine
def hull(points: np.ndarray, count: int, out: Record) -> None:
    """Make `out` the hull of the first so many points, which are overwritten. Its skin covers any left out."""
    x = points[0, 0]
    y = points[0, 1]
    for k in range(2):
        end = _furthest(points[:count], x, y)
        x = points[end, 0]
        y = points[end, 1]
        put(out.corners, k, x, y)
    out.count = 2 if math.hypot(x - out.corners[0, 0], y - out.corners[0, 1]) > _FINE else 1
    while True:
        _fit_normals(out)
        out.skin = 0.0
        outside = 0
        edge = 0
        for n in range(count):  # find the furthest point, and forget those that are inside
            for k in range(out.count):
                beyond = height(out, k, points[n, 0], points[n, 1])
                if beyond > _FINE:
                    if beyond > out.skin:
                        out.skin = beyond
                        edge = k
                        x = points[n, 0]
                        y = points[n, 1]
                    put(points, outside, points[n, 0], points[n, 1])
                    outside += 1
                    break
        count = outside
        if not count or out.count == CORNERS:
            break
        for k in range(out.count, edge + 1, -1):
            put(out.corners, k, out.corners[k - 1, 0], out.corners[k - 1, 1])
        put(out.corners, edge + 1, x, y)
        out.count += 1
    fit_box(out)


@routine
def copy_corners(prism: Record, out: np.ndarray) -> int:
    for k in range(prism.count):
        put(out, k, prism.corners[k, 0], prism.corners[k, 1])
    return prism.count


@routine
def clip(points: np.ndarray, count: int, prism: Record, edge: int, side: float, out: np.ndarray) -> int:
    """Write the part of a polygon that is outside an edge's line, or inside if `side` is -1. Returns its count."""
    kept = 0
    for n in range(count):
        m = n - 1 if n else count - 1
        before = side * height(prism, edge, points[m, 0], points[m, 1])
        here = side * height(prism, edge, points[n, 0], points[n, 1])
        if before * here < 0:
            share = before / (before - here)
            for axis in range(2):
                out[kept, axis] = points[m, axis] + share * (points[n, axis] - points[m, axis])
            kept += 1
        if here >= 0:
            put(out, kept, points[n, 0], points[n, 1])
            kept += 1
    return kept


@routine
def intersection(a: Record, b: Record, out: np.ndarray, spare: np.ndarray) -> int:
    """Write the corners of what two polygons share, and return their count."""
    if b.count < 3:
        return 0
    if b.count % 2:  # the two lists swap at each edge, and the last must be written to `out`
        out, spare = spare, out
    count = copy_corners(a, out)
    for edge in range(b.count):
        count = clip(out, count, b, edge, -1.0, spare)
        out, spare = spare, out
    return count


@routine
def moments(points: np.ndarray, count: int) -> tuple[float, float, float]:
    """A polygon's area, and that times the x and the y of its centroid."""
    area = 0.0
    x = 0.0
    y = 0.0
    for n in range(count):
        m = n - 1 if n else count - 1
        triangle = (points[m, 0] * points[n, 1] - points[m, 1] * points[n, 0]) / 2
        area += triangle
        x += triangle * (points[m, 0] + points[n, 0]) / 3
        y += triangle * (points[m, 1] + points[n, 1]) / 3
    return area, x, y


@routine
def to_point(prism: Record, x: float, y: float) -> tuple[float, float, float]:
    """The signed distance from a polygon, without its skin, to a point, and the direction in which it grows."""
    edge = 0
    most = -math.inf
    for k in range(prism.count):
        if height(prism, k, x, y) > most:
            edge = k
            most = height(prism, k, x, y)
    corner = edge
    if prism.count > 1 and (most < 0 or _along(prism, edge, x, y) >= 0):
        corner = following(prism, edge)
        length = _along(prism, edge, prism.corners[corner, 0], prism.corners[corner, 1])
        if most < 0 or _along(prism, edge, x, y) <= length:
            return most, prism.normals[edge, 0], prism.normals[edge, 1]
    x -= prism.corners[corner, 0]
    y -= prism.corners[corner, 1]
    distance = math.sqrt(x * x + y * y)
    return (distance, x / distance, y / distance) if distance else (0.0, 1.0, 0.0)


@subroutine
def _best_edge(a: Record, b: Record, enough: float) -> tuple[float, int, int]:
    """How far `b` is outside the edge of `a` that it is furthest outside, that edge, and b's deepest corner."""
    best = (-math.inf, 0, 0)
    for edge in range(a.count):
        least = math.inf
        deepest = 0
        for k in range(b.count):
            beyond = height(a, edge, b.corners[k, 0], b.corners[k, 1])
            if beyond < least:
                least = beyond
                deepest = k
        if least > best[0]:
            best = (least, edge, deepest)
            if least >= enough:
                break
    return best


@subroutine
def _second_contact(a: Record, edge: int, b: Record, corner: int) -> tuple[float, float]:
    """The far end of the stretch of b's boundary that starts at a corner and faces an edge of `a`."""
    before = corner - 1 if corner else b.count - 1
    facing_before = a.normals[edge, 0] * b.normals[before, 0] + a.normals[edge, 1] * b.normals[before, 1]
    facing_after = a.normals[edge, 0] * b.normals[corner, 0] + a.normals[edge, 1] * b.normals[corner, 1]
    other = before if facing_before < facing_after else following(b, corner)
    x = b.corners[corner, 0]
    y = b.corners[corner, 1]
    length = _along(a, edge, a.corners[following(a, edge), 0], a.corners[following(a, edge), 1])
    start = _along(a, edge, x, y)
    end = _along(a, edge, b.corners[other, 0], b.corners[other, 1])
    share = min(max((min(max(end, 0.0), length) - start) / (end - start + 1e-30), 0.0), 1.0)
    return x + share * (b.corners[other, 0] - x), y + share * (b.corners[other, 1] - y)


Contact = tuple[float, float, float]  # a gap, which is negative for a penetration, and its x and y


@routine
def contacts(a: Record, b: Record, within: float) -> tuple[Contact, Contact, float, float]:
    """The two contacts of two prisms in plan, the closer first, and the direction in which `a` moves to open them.

    With two, an edge that lies along another is held parallel to it. Gaps over `within` may be given as infinite.
    """
    skins = a.skin + b.skin
    none = (math.inf, 0.0, 0.0)
    if a.count == 1 or b.count == 1:
        disc, other, sign = (a, b, 1.0) if a.count == 1 else (b, a, -1.0)
        gap, x, y = to_point(other, disc.corners[0, 0], disc.corners[0, 1])
        return (gap - skins, disc.corners[0, 0], disc.corners[0, 1]), none, sign * x, sign * y
    gap, edge, corner = _best_edge(b, a, within + skins)
    if gap >= within + skins:
        return none, none, 0.0, 0.0
    reverse = _best_edge(a, b, within + skins)
    sign = 1.0
    if reverse[0] > gap:
        gap, edge, corner = reverse
        a, b = b, a
        sign = -1.0
    x, y = _second_contact(b, edge, a, corner)
    first = (gap - skins, a.corners[corner, 0], a.corners[corner, 1])
    second = (height(b, edge, x, y) - skins, x, y)
    return first, second, sign * b.normals[edge, 0], sign * b.normals[edge, 1]
