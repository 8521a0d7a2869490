"""Distances between convex pieces, by Gilbert, Johnson and Keerthi's method, stopped as soon as the answer
serves."""

import math

import numpy as np

from pddl_tamp.jit import kernel, routine, subroutine
from pddl_tamp.robot.kernels.tables import (
    BOX,
    CUBE_SIDE,
    CYLINDER,
    END_VERTEX,
    FEW_VERTICES,
    FIRST_VERTEX,
    HALF,
    HULL,
    KIND,
    NOW,
    RADIUS,
    SKIN,
    SPHERE,
)
from pddl_tamp.robot.kernels.vectors import (
    Triple,
    along,
    cross,
    dot,
    minus,
    origin,
    turned,
    turned_back,
)

_ITERATIONS = 40
_EXACT = 1e-6  # metres between the lower and the upper bound
_NEARLY = 0.7  # once the lower bound is this share of the upper, no direction will do much better
_TINY = 1e-24  # a squared length or area that counts as none


@subroutine
def rough_gap(a: np.ndarray, b: np.ndarray, enough: float) -> tuple[float, Triple]:
    """A lower bound on the distance, from the pieces' boxes; and a direction from b towards a."""
    centres = minus(origin(a, NOW), origin(b, NOW))
    x, y, z = turned_back(b, NOW, centres)
    outside = (
        x - max(-b[HALF], min(x, b[HALF])),
        y - max(-b[HALF + 1], min(y, b[HALF + 1])),
        z - max(-b[HALF + 2], min(z, b[HALF + 2])),
    )
    length = math.sqrt(dot(outside, outside))
    gap = length - b[SKIN] - a[RADIUS]
    if gap >= enough or length < _EXACT:
        return gap, centres
    way = turned(b, NOW, outside)
    x, y, z = turned_back(a, NOW, way)
    reach = (abs(x) * a[HALF] + abs(y) * a[HALF + 1] + abs(z) * a[HALF + 2]) / length
    return max(gap, length - b[SKIN] - a[SKIN] - reach), way


@subroutine
def _cube_cell(x: float, y: float, z: float) -> int:
    """Faces go by axis and then by sign; on each, the next axis gives the row and the one after it the column."""
    axis = 0
    out = x
    up = y
    across = z
    if abs(y) > abs(out):
        axis = 1
        out = y
        up = z
        across = x
    if abs(z) > abs(out):
        axis = 2
        out = z
        up = x
        across = y
    scale = CUBE_SIDE / 2 / (abs(out) * (1 + 1e-12) + _TINY)
    row = int(up * scale + CUBE_SIDE / 2)
    column = int(across * scale + CUBE_SIDE / 2)
    return ((2 * axis + (out > 0)) * CUBE_SIDE + row) * CUBE_SIDE + column


@subroutine
def _furthest(row: np.ndarray, vertices: np.ndarray, way: Triple, inset: float) -> Triple:
    """The point of a piece, without its skin, that lies furthest one way. A sphere is all skin."""
    x, y, z = turned_back(row, NOW, way)
    hx = max(row[HALF] - inset, 0.0)
    hy = max(row[HALF + 1] - inset, 0.0)
    hz = max(row[HALF + 2] - inset, 0.0)
    point = (0.0, 0.0, 0.0)
    if row[KIND] == BOX:
        point = math.copysign(hx, x), math.copysign(hy, y), math.copysign(hz, z)
    elif row[KIND] == CYLINDER:
        scale = hx / math.sqrt(x * x + y * y + _TINY)
        point = x * scale, y * scale, math.copysign(hz, z)
    elif row[KIND] == HULL:
        sx = sy = sz = 1.0
        if inset:
            sx = hx / (row[HALF] + _TINY)
            sy = hy / (row[HALF + 1] + _TINY)
            sz = hz / (row[HALF + 2] + _TINY)
        x = x * sx
        y = y * sy
        z = z * sz
        best = np.uint64(0)
        most = -math.inf
        first = np.uint64(row[FIRST_VERTEX])
        end = np.uint64(row[END_VERTEX])
        if end - first > FEW_VERTICES:
            cell = first + np.uint64(_cube_cell(x, y, z))
            first = np.uint64(vertices[cell, 0])
            end = np.uint64(vertices[cell, 1])
        for n in range(first, end):
            height = vertices[n, 0] * x + vertices[n, 1] * y + vertices[n, 2] * z
            if height > most:
                best, most = n, height  # type: ignore[assignment]
        point = vertices[best, 0] * sx, vertices[best, 1] * sy, vertices[best, 2] * sz
    return along(origin(row, NOW), turned(row, NOW, point), 1.0)


@routine
def _nearest_in_triangle(a: Triple, b: Triple, c: Triple) -> tuple[Triple, int, Triple, Triple]:
    """Its point nearest the origin, which is not on edge bc; and how many and which of b and c that needs."""
    ab = minus(b, a)
    ac = minus(c, a)
    bb = dot(ab, ab)
    cc = dot(ac, ac)
    bc = dot(ab, ac)
    to_b = -dot(a, ab)
    to_c = -dot(a, ac)
    area = bb * cc - bc * bc
    u = to_b * cc - to_c * bc
    v = to_c * bb - to_b * bc
    if area > 1e-12 * bb * cc and u > 0 and v > 0 and u + v < area:
        return along(along(a, ab, u / area), ac, v / area), 2, b, c
    on_b = along(a, ab, max(0.0, min(1.0, to_b / (bb + _TINY))))
    on_c = along(a, ac, max(0.0, min(1.0, to_c / (cc + _TINY))))
    if to_b <= 0 and to_c <= 0:
        return a, 0, b, c
    return (on_b, 1, b, c) if dot(on_b, on_b) <= dot(on_c, on_c) else (on_c, 1, c, b)


@subroutine
def _encloses(a: Triple, b: Triple, c: Triple, d: Triple) -> bool:
    """Whether the origin is strictly within a tetrahedron."""
    ab = cross(a, b)
    cd = cross(c, d)
    first = dot(b, cd)
    second = -dot(a, cd)
    third = dot(d, ab)
    fourth = -dot(c, ab)
    return min(min(first, second), min(third, fourth)) > 0 or max(max(first, second), max(third, fourth)) < 0


@routine
def gap(
    a: np.ndarray,
    b: np.ndarray,
    vertices: np.ndarray,
    way: Triple,
    inset: float,
    least: float,
    slack: float,
    drift: Triple,
    spin: Triple,
) -> tuple[float, Triple]:
    """A lower bound on the distance, with `a` smaller by `inset`; and a direction from b towards a.

    It is infinite if they are `least` apart, and a plane between them leaves `slack` however a moves by `drift`
    and `spin` (a turn times its radius), forwards or back. Otherwise it is refined only until it is on the same
    side of `least` as the distance is. With an infinite `least`, it is exact.
    """
    skin = a[SKIN] + b[SKIN] + (a[HALF] - inset) * (a[KIND] == SPHERE) + b[HALF] * (b[KIND] == SPHERE)
    v = way if dot(way, way) > _TINY else (0.0, 0.0, 1.0)
    lower = -math.inf
    upper = math.inf
    length = math.sqrt(dot(v, v))
    size, p, r, s = 0, v, v, v  # the simplex
    for _ in range(_ITERATIONS):
        w = minus(_furthest(a, vertices, (-v[0], -v[1], -v[2]), inset), _furthest(b, vertices, v, 0.0))
        apart = dot(v, w) / length - skin
        across = cross(v, spin)
        if apart >= least and (apart - slack) * length >= abs(dot(v, drift)) + math.sqrt(dot(across, across)):
            return math.inf, v
        lower = max(lower, apart)
        if upper - lower < _EXACT or (lower >= least and (upper < slack or lower > _NEARLY * upper)):
            break
        if size == 3 and _encloses(w, p, r, s):
            return -skin, v
        v = w
        kept = 0
        first = p
        second = r
        for face in range(size if size == 3 else min(size, 1)):
            one, other = (p, r if size > 1 else p) if face == 0 else (r, s) if face == 1 else (s, p)
            point, count, one, other = _nearest_in_triangle(w, one, other)
            if dot(point, point) < dot(v, v):
                v = point
                kept = count
                first = one
                second = other
        size = kept + 1
        p = w
        r = first
        s = second
        length = math.sqrt(dot(v, v))
        upper = min(upper, length - skin)
        if length < _EXACT or upper < least < math.inf:
            break
    return lower, v


@kernel
def nearest(
    ours: np.ndarray, theirs: np.ndarray, vertices: np.ndarray, within: float, inset: float, out: np.ndarray
) -> None:
    """For each of their pieces, the distance to ours, or infinity if over `within`; and how far upwards that
    is."""
    for m in range(len(theirs)):
        out[m, 0] = math.inf
        out[m, 1] = 0.0
        for n in range(len(ours)):
            distance, way = rough_gap(ours[n], theirs[m], within)
            if distance < min(within, out[m, 0]):
                distance, way = gap(ours[n], theirs[m], vertices, way, inset, math.inf, 0.0, way, way)
                if distance < min(within, out[m, 0]):
                    out[m, 0] = distance
                    out[m, 1] = way[2] / math.sqrt(dot(way, way) + _TINY) if distance > _EXACT else 0.0
