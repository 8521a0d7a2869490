"""Casting parallel rays through a mesh."""

from collections.abc import Iterator

import numpy as np

_CHUNK = 2_000_000  # pairs of a ray and a triangle at a time, which bounds the memory
_ON_EDGE = 1e-9  # so that rounding lets no ray slip between two triangles


def pierced(triangles: np.ndarray, points: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
    """Where rays along z, one through each (x, y), meet triangles: arrays of the ray, the triangle and the z.

    A ray meets triangle abc at a + u (b - a) + v (c - a), if u and v are not negative and sum to 1 at most.
    """
    a = triangles[:, 0]
    bx, by, bz = (triangles[:, 1] - a).T
    cx, cy, cz = (triangles[:, 2] - a).T
    area = bx * cy - by * cx
    step = max(1, _CHUNK // max(len(triangles), 1))
    for first in range(0, len(points), step):
        x, y = (points[first : first + step, k, None] - a[:, k] for k in (0, 1))
        u = (x * cy - y * cx) / area
        v = (y * bx - x * by) / area
        ray, face = np.nonzero((u >= -_ON_EDGE) & (v >= -_ON_EDGE) & (u + v <= 1 + _ON_EDGE))
        yield first + ray, face, a[face, 2] + u[ray, face] * bz[face] + v[ray, face] * cz[face]
