"""Lower bounds on the distance between two convex bodies. The gap along any direction is one."""

import math

import numpy as np

from pddl_tamp.envs.counter.kernels import TRANSLATION
from pddl_tamp.jit.compiler import subroutine

KIND, FIRST_VERTEX, END_VERTEX = range(3)  # a form's columns; only a hull has vertices
BOX, CYLINDER, SPHERE, HULL = range(4)  # the kinds
SKIN = 0.001  # PyBullet's collision margin round a mesh
_RADIUS = 0  # which half extent is that of a cylinder or a sphere
_ITERATIONS = 12
_GOOD_ENOUGH = 0.7  # of the true distance
_TINY_STEP, _TINY_DIRECTION = 1e-18, 1e-30  # added to squared lengths, so that nothing is divided by zero


@subroutine
def box_gap(
    a: np.ndarray, half_a: np.ndarray, b: np.ndarray, half_b: np.ndarray
) -> tuple[float, float, float, float]:
    """The widest gap between two boxes along a face's normal, and that normal, pointing from b to a."""
    widest, x, y, z, side = -math.inf, 0.0, 0.0, 1.0, 1.0
    for _ in range(2):  # the faces of a, then those of b
        dx = a[0, TRANSLATION] - b[0, TRANSLATION]
        dy = a[1, TRANSLATION] - b[1, TRANSLATION]
        dz = a[2, TRANSLATION] - b[2, TRANSLATION]
        for i in range(3):
            along = a[0, i] * dx + a[1, i] * dy + a[2, i] * dz
            gap = abs(along) - half_a[i]
            for j in range(3):
                gap -= half_b[j] * abs(a[0, i] * b[0, j] + a[1, i] * b[1, j] + a[2, i] * b[2, j])
            if gap > widest:
                sign = side if along > 0 else -side
                widest, x, y, z = gap, sign * a[0, i], sign * a[1, i], sign * a[2, i]
        a, half_a, b, half_b, side = b, half_b, a, half_a, -side
    return widest, x, y, z


@subroutine
def convex_gap(
    poses: np.ndarray,
    halves: np.ndarray,
    forms: np.ndarray,
    vertices: np.ndarray,
    a: int,
    b: int,
    x: float,
    y: float,
    z: float,
) -> float:
    """Gilbert's algorithm from direction (x, y, z): walk a point of a - b towards the origin."""
    best = -math.inf
    for iteration in range(_ITERATIONS):
        length = math.sqrt(x * x + y * y + z * z)
        if length < SKIN or (iteration and best > _GOOD_ENOUGH * length):
            break
        ax, ay, az = _furthest(poses[a], halves[a], forms[a], vertices, -x, -y, -z)
        bx, by, bz = _furthest(poses[b], halves[b], forms[b], vertices, x, y, z)
        best = max(best, (x * (ax - bx) + y * (ay - by) + z * (az - bz)) / length)
        dx, dy, dz = ax - bx - x, ay - by - y, az - bz - z
        nearest = -(x * dx + y * dy + z * dz) / (dx * dx + dy * dy + dz * dz + _TINY_STEP)
        share = min(max(nearest, 0.0), 1.0) if iteration else 1.0  # at first, (x, y, z) is no point of a - b
        x, y, z = x + share * dx, y + share * dy, z + share * dz
    return best - SKIN * (int(forms[a, KIND] == HULL) + int(forms[b, KIND] == HULL))


@subroutine
def _furthest(
    pose: np.ndarray, half: np.ndarray, form: np.ndarray, vertices: np.ndarray, x: float, y: float, z: float
) -> tuple[float, float, float]:
    """The body's furthest point in a direction. In its own frame, that is (p, q, r) in direction (u, v, w)."""
    u = pose[0, 0] * x + pose[1, 0] * y + pose[2, 0] * z
    v = pose[0, 1] * x + pose[1, 1] * y + pose[2, 1] * z
    w = pose[0, 2] * x + pose[1, 2] * y + pose[2, 2] * z
    p, q, r = math.copysign(half[0], u), math.copysign(half[1], v), math.copysign(half[2], w)
    if form[KIND] == HULL:
        most = -math.inf
        for i in range(form[FIRST_VERTEX], form[END_VERTEX]):
            reach = vertices[i, 0] * u + vertices[i, 1] * v + vertices[i, 2] * w
            if reach > most:
                most, p, q, r = reach, vertices[i, 0], vertices[i, 1], vertices[i, 2]
    elif form[KIND] != BOX:
        scale = half[_RADIUS] / math.sqrt(
            u * u + v * v + (w * w if form[KIND] == SPHERE else 0.0) + _TINY_DIRECTION
        )
        p, q, r = u * scale, v * scale, w * scale if form[KIND] == SPHERE else r
    return (
        pose[0, 0] * p + pose[0, 1] * q + pose[0, 2] * r + pose[0, TRANSLATION],
        pose[1, 0] * p + pose[1, 1] * q + pose[1, 2] * r + pose[1, TRANSLATION],
        pose[2, 0] * p + pose[2, 1] * q + pose[2, 2] * r + pose[2, TRANSLATION],
    )
