"""Casting parallel rays through a mesh."""

from collections.abc import Iterator

import numpy as np

_CHUNK = 2_000_000  # pairs of a ray and a triangle at a time, which bounds the memory
_ON_EDGE = 1e-9  # so that rounding lets no ray slip between two triangles


def pierced(triangles: np.ndarray, points: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
    """Where rays along z, one through each (x, y), meet triangles: arrays of the ray, the triangle and the z.

    A ray meets triangle abc at a + u (b - a) + v (c - a), if u and v are not negative and sum to 1 at most. It is
    tested only against the triangles that span its x. The results are in the order of the rays.
    """
    a = triangles[:, 0]
    b = triangles[:, 1] - a
    c = triangles[:, 2] - a
    area = b[:, 0] * c[:, 1] - b[:, 1] * c[:, 0]
    left = triangles[:, :, 0].min(1) - _ON_EDGE
    right = triangles[:, :, 0].max(1) + _ON_EDGE
    step = max(1, _CHUNK // max(len(triangles), 1))
    for first in range(0, len(points), step):
        xs = points[first : first + step, 0, None]
        ray, face = np.nonzero((left <= xs) & (xs <= right))
        ray += first
        x = points[ray, 0] - a[face, 0]
        y = points[ray, 1] - a[face, 1]
        u = (x * c[face, 1] - y * c[face, 0]) / area[face]
        v = (y * b[face, 0] - x * b[face, 1]) / area[face]
        meets = (u >= -_ON_EDGE) & (v >= -_ON_EDGE) & (u + v <= 1 + _ON_EDGE)
        face = face[meets]
        yield ray[meets], face, a[face, 2] + u[meets] * b[face, 2] + v[meets] * c[face, 2]
