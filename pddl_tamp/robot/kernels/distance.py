"""Distances between convex pieces, in metres, by GJK (Gilbert, Johnson and Keerthi, 1988).

The distance between A and B is that from the origin to their Minkowski difference A - B. GJK keeps a simplex of
points of A - B, and the point v of that simplex which is nearest the origin. Each iteration finds the support
point w of A - B in the direction -v, which gives

    v . w / |v|  <=  distance  <=  |v|

and then adds w to the simplex. A collision check seldom needs the distance itself, so the iteration stops as soon
as these bounds answer its question. The depth of an overlap is not found: the result is then just not positive.
"""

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
    add_scaled,
    cross,
    dot,
    minus,
    norm,
    origin,
    rotated,
    scaled,
    transformed,
    triple,
    unrotated,
)

_ITERATIONS = 40  # a cylinder has no last vertex to end on
_EXACT = 1e-6  # metres: bounds on a distance that differ by less have converged
_NEARLY_TIGHT = 0.7  # once the lower bound is this share of the upper, no direction will do much better
_TINY = 1e-24  # a squared length or area that counts as none


@subroutine
def box_distance(a: np.ndarray, b: np.ndarray, enough: float) -> tuple[float, Triple]:
    """A cheap lower bound on the distance between two pieces, and a direction from b towards a.

    It is from b's oriented box to a's sphere. If that is less than `enough`, a's box is tried too.
    """
    centres = minus(origin(a, NOW), origin(b, NOW))
    x, y, z = unrotated(b, NOW, centres)
    hx, hy, hz = triple(b, HALF)
    outside = x - max(-hx, min(x, hx)), y - max(-hy, min(y, hy)), z - max(-hz, min(z, hz))
    length = norm(outside)
    to_sphere = length - b[SKIN] - a[RADIUS]
    if to_sphere >= enough or length < _EXACT:
        return to_sphere, centres
    direction = rotated(b, NOW, outside)
    x, y, z = unrotated(a, NOW, direction)
    reach = dot((abs(x), abs(y), abs(z)), triple(a, HALF)) / length
    return max(to_sphere, length - b[SKIN] - a[SKIN] - reach), direction


@subroutine
def _cube_cell(x: float, y: float, z: float) -> int:
    """The cell of the cube map that a direction points through.

    Faces go by axis and then by sign. On each, the next axis gives the row and the one after it the column.
    """
    axis = 0
    cycled = x, y, z
    if abs(y) > abs(x):
        axis = 1
        cycled = y, z, x
    if abs(z) > abs(cycled[0]):
        axis = 2
        cycled = z, x, y
    out, up, across = cycled
    scale = CUBE_SIDE / 2 / (abs(out) * (1 + 1e-12) + _TINY)  # just short, so that an edge stays on its face
    row = int(up * scale + CUBE_SIDE / 2)
    column = int(across * scale + CUBE_SIDE / 2)
    face = 2 * axis + int(out > 0)
    return (face * CUBE_SIDE + row) * CUBE_SIDE + column


@subroutine
def _support(row: np.ndarray, vertices: np.ndarray, direction: Triple, inset: float) -> Triple:
    """The point of a piece, without its skin, that lies furthest in a direction. A sphere is all skin.

    The piece is first scaled so that its box is smaller by `inset` on every side.
    """
    x, y, z = unrotated(row, NOW, direction)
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
        x *= sx
        y *= sy
        z *= sz
        best = np.uint64(0)  # unsigned, which spares numba the test for a negative index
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
                best = n  # type: ignore[assignment]
                most = height
        point = vertices[best, 0] * sx, vertices[best, 1] * sy, vertices[best, 2] * sz
    return transformed(row, NOW, point)


@routine
def _nearest_in_triangle(a: Triple, b: Triple, c: Triple) -> tuple[Triple, int, Triple, Triple]:
    """The point of a triangle that is nearest the origin, given that it is not on the edge bc.

    Also returns how many of b and c are needed beside a to span it, and b and c with those first.
    """
    ab = minus(b, a)
    ac = minus(c, a)
    bb = dot(ab, ab)
    cc = dot(ac, ac)
    bc = dot(ab, ac)
    to_b = -dot(a, ab)
    to_c = -dot(a, ac)
    # The origin projects on to a + (u * ab + v * ac) / determinant, by Cramer's rule.
    determinant = bb * cc - bc * bc
    u = to_b * cc - to_c * bc
    v = to_c * bb - to_b * bc
    if determinant > 1e-12 * bb * cc and u > 0 and v > 0 and u + v < determinant:
        return add_scaled(add_scaled(a, ab, u / determinant), ac, v / determinant), 2, b, c
    on_b = add_scaled(a, ab, max(0.0, min(1.0, to_b / (bb + _TINY))))
    on_c = add_scaled(a, ac, max(0.0, min(1.0, to_c / (cc + _TINY))))
    if to_b <= 0 and to_c <= 0:
        return a, 0, b, c
    return (on_b, 1, b, c) if dot(on_b, on_b) <= dot(on_c, on_c) else (on_c, 1, c, b)


@subroutine
def _encloses(a: Triple, b: Triple, c: Triple, d: Triple) -> bool:
    """Whether the origin is strictly within a tetrahedron: its four barycentric weights have one sign."""
    ab = cross(a, b)
    cd = cross(c, d)
    first = dot(b, cd)
    second = -dot(a, cd)
    third = dot(d, ab)
    fourth = -dot(c, ab)
    return min(min(first, second), min(third, fourth)) > 0 or max(max(first, second), max(third, fourth)) < 0


@routine
def gjk_distance(
    a: np.ndarray,
    b: np.ndarray,
    vertices: np.ndarray,
    guess: Triple,
    inset: float,
    least: float,
    slack: float,
    drift: Triple,
    spin: Triple,
) -> tuple[float, Triple]:
    """A lower bound on the distance between two pieces, and a direction from b towards a.

    The search starts in the direction `guess`, and takes `a` to be smaller by `inset`. With an infinite `least`,
    the bound is the distance itself. Otherwise it is refined only until it is on the same side of `least` as the
    distance is, and there is little hope of proving the following.

    The result is infinite if a plane shows that they are `least` apart, and that they stay `slack` apart while
    `a` moves, forwards or back, by the translation `drift` and by `spin`: a rotation vector times its radius.
    """
    skin = a[SKIN] + b[SKIN]
    if a[KIND] == SPHERE:
        skin += a[HALF] - inset
    if b[KIND] == SPHERE:
        skin += b[HALF]
    v = guess if dot(guess, guess) > _TINY else (0.0, 0.0, 1.0)
    length = norm(v)
    lower = -math.inf
    upper = math.inf
    size = 0  # the simplex is so many of p, r and s
    p = r = s = v
    for _ in range(_ITERATIONS):
        w = minus(_support(a, vertices, scaled(v, -1.0), inset), _support(b, vertices, v, 0.0))
        apart = dot(v, w) / length - skin
        if apart >= least and (apart - slack) * length >= abs(dot(v, drift)) + norm(cross(v, spin)):
            return math.inf, v
        lower = max(lower, apart)
        if upper - lower < _EXACT or (lower >= least and (upper < slack or lower > _NEARLY_TIGHT * upper)):
            break
        if size == 3 and _encloses(w, p, r, s):
            return -skin, v
        # The new nearest point is on a face that has w. Keep only the vertices that span it.
        v = w
        kept = 0
        spanning = p, r
        for _face in range(3 if size == 3 else min(size, 1)):
            point, count, one, other = _nearest_in_triangle(w, p, r if size > 1 else p)
            if dot(point, point) < dot(v, v):
                v = point
                kept = count
                spanning = one, other
            p, r, s = r, s, p
        size = kept + 1
        p = w
        r, s = spanning
        length = norm(v)
        upper = min(upper, length - skin)
        if length < _EXACT or upper < least < math.inf:
            break
    return lower, v


@kernel
def nearest(
    ours: np.ndarray, theirs: np.ndarray, vertices: np.ndarray, within: float, inset: float, out: np.ndarray
) -> None:
    """Write two numbers to `out` for each of their pieces.

    The first is its distance to the nearest of ours, made smaller by `inset`; or infinity if that is not below
    `within`. The second is the z of the unit direction from it towards that one, or 0 if they touch.
    """
    for m in range(len(theirs)):
        least = math.inf
        upwards = 0.0
        for n in range(len(ours)):
            distance, away = box_distance(ours[n], theirs[m], within)
            if distance < min(within, least):
                distance, away = gjk_distance(ours[n], theirs[m], vertices, away, inset, math.inf, 0.0, away, away)
                if distance < min(within, least):
                    least = distance
                    upwards = away[2] / math.sqrt(dot(away, away) + _TINY) if distance > _EXACT else 0.0
        out[m, 0] = least
        out[m, 1] = upwards
