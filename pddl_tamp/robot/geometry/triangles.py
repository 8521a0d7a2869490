"""Arrays of triangles, n x 3 corners x 3: their planes, and their parts on one side of a plane."""

import numpy as np

NEXT = [1, 2, 0]  # for each of three axes or corners, the one after it
_PREVIOUS = [2, 0, 1]


def cross(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """`np.cross`, which is slow on small arrays."""
    return np.asarray(a.take(NEXT, -1) * b.take(_PREVIOUS, -1) - a.take(_PREVIOUS, -1) * b.take(NEXT, -1))


def planes_of(triangles: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Unit normals, and each plane's distance from the origin along its own."""
    normals = cross(triangles[:, 1] - triangles[:, 0], triangles[:, 2] - triangles[:, 0])
    normals /= np.sqrt((normals * normals).sum(1))[:, None] + 1e-300
    return normals, (normals * triangles[:, 0]).sum(1)


def clipped(triangles: np.ndarray, normal: np.ndarray, offset: float) -> np.ndarray:
    """The parts of triangles behind a plane. One that lies in the plane is kept if it faces the same way."""
    heights = triangles @ normal - offset
    heights[np.abs(heights) < 1e-7] = 0
    low = heights.min(1)
    high = heights.max(1)
    keep = (high <= 0) & (low < 0)
    flat = (low == 0) & (high == 0)
    cut = (low < 0) & (high > 0)
    if flat.any():
        keep[flat] = planes_of(triangles[flat])[0] @ normal > 0
    behind = heights[cut] < 0
    single = behind.sum(1) == 1  # one corner is behind, which leaves a triangle; two leave a quadrilateral
    odd_corner = (behind == single[:, None]).argmax(1)
    rotated = np.flatnonzero(cut)[:, None], (odd_corner[:, None] + np.arange(3)) % 3
    a, b, c = triangles[rotated].swapaxes(0, 1)  # a is alone on its side
    ha, hb, hc = heights[rotated].T[..., None]
    ab = a + (b - a) * ha / (ha - hb)
    ac = a + (c - a) * ha / (ha - hc)
    parts = np.stack([a, ab, ac], 1)[single], np.stack([ab, b, c], 1)[~single], np.stack([ab, c, ac], 1)[~single]
    return np.concatenate([triangles[keep], *parts])
