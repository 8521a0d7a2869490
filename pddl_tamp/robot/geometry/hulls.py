"""Convex hulls with few vertices, and tight boxes round them.

A mesh's true hull can have thousands of vertices, and each slows collision checks. So a hull is grown greedily,
from a tetrahedron, by the point that is furthest outside it. The distance that then remains is its skin. The hulls
themselves are Qhull's, through SciPy, which is imported only when one is needed: most runs find them on disk.
"""

from typing import NamedTuple

import numpy as np

from pddl_tamp.robot.geometry.shapes import Convex
from pddl_tamp.robot.geometry.triangles import NEXT, cross, planes_of

FINE = 2e-4  # metres: a hull this near to the true one needs no more vertices
COARSE = 1e-3  # and one this near, none past its budget; a thicker skin costs robots grasps that they can make
_MOST_VERTICES = 250  # however coarse it still is
_THIN = 1e-5  # metres: flat things are given twice this thickness
_FIRST_BATCH = 64  # points whose distances are found at once: at first
_LARGEST_BATCH = 4096  # and at most, which bounds the memory


class Hull(NamedTuple):
    vertices: np.ndarray
    faces: np.ndarray  # three rows of `vertices` each, anticlockwise from outside
    skin: float  # metres by which the points that it stands for may stick out


def hull_of(points: np.ndarray, budget: int) -> Hull:
    """A hull of some of the points, with a skin that covers the rest. Flat sets of points are thickened.

    It takes vertices until its skin is FINE; past `budget` of them, only until it is COARSE.
    """
    from scipy.linalg import qr
    from scipy.spatial import ConvexHull

    points = _thickened(points)
    centre = (points.min(0) + points.max(0)) / 2
    points = points - centre
    points = points[ConvexHull(points).vertices]
    # Each pivot is the point furthest from the span of those before, so they make a large tetrahedron.
    first = int((points * points).sum(1).argmax())
    chosen = [first, *qr((points - points[first]).T, mode="r", pivoting=True)[1][:3]]
    bounds = np.full(len(points), np.inf)
    while True:
        hull = ConvexHull(points[chosen])
        bounds[chosen] = 0
        furthest = _furthest(points, bounds, hull.points[hull.simplices], hull.equations)
        skin = float(bounds[furthest])
        if skin <= _tolerance(len(chosen), budget):
            break
        chosen.append(furthest)
    # Qhull's normals point outwards, but its triangles are wound either way.
    inwards = (planes_of(hull.points[hull.simplices])[0] * hull.equations[:, :3]).sum(1) < 0
    used, faces = np.unique(
        np.where(inwards[:, None], hull.simplices[:, ::-1], hull.simplices), return_inverse=True
    )
    return Hull(hull.points[used] + centre, faces.reshape(-1, 3), skin)


def _tolerance(vertices: int, budget: int) -> float:
    """The skin at which a hull with so many vertices is good enough."""
    if vertices < 8:  # a thin box must get all its corners
        return _THIN / 10
    if vertices < budget:
        return FINE
    return COARSE if vertices < _MOST_VERTICES else np.inf


def _furthest(points: np.ndarray, bounds: np.ndarray, triangles: np.ndarray, planes: np.ndarray) -> int:
    """The point that is furthest from a hull. `bounds` on the distances are tightened until its own is exact.

    A growing hull only comes nearer, so the distances to an earlier one are such bounds, and few need renewing.
    """
    stale = np.argsort(-bounds, kind="stable")
    furthest = int(stale[0])
    size = _FIRST_BATCH
    while True:
        batch, stale = np.split(stale, [size])
        bounds[batch] = _distances(points[batch], triangles, planes)
        furthest = max(furthest, int(batch[bounds[batch].argmax()]), key=bounds.__getitem__)
        if not len(stale) or bounds[stale[0]] <= bounds[furthest]:
            return furthest
        size = min(2 * size, _LARGEST_BATCH)


def _thickened(points: np.ndarray) -> np.ndarray:
    """The points, doubled across each principal axis along which they have no extent."""
    centred = points - points.mean(0)
    thin = _THIN * max(1.0, np.ptp(points, axis=0).max())
    axes = np.linalg.eigh(centred.T @ centred)[1].T
    for axis in axes[np.ptp(centred @ axes.T, axis=0) < thin]:
        points = np.concatenate([points - thin * axis, points + thin * axis])
    return points


def _distances(points: np.ndarray, triangles: np.ndarray, planes: np.ndarray) -> np.ndarray:
    """Each point's distance to a hull, or 0 within it. The nearest place is on a face that it is above."""
    heights = points @ planes[:, :3].T + planes[:, 3]
    point, face = np.nonzero(heights > 0)
    corners = triangles[face]
    edges = corners.take(NEXT, 1) - corners
    to_point = points[point, None] - corners
    sides = (cross(edges, to_point) * planes[face, None, :3]).sum(2)
    over = (sides > 0).all(1) | (sides < 0).all(1)
    along = ((to_point * edges).sum(2) / (edges * edges).sum(2)).clip(0, 1)
    to_edge = np.linalg.norm(to_point - along[..., None] * edges, axis=2).min(1)
    result = np.full(len(points), np.inf)
    np.minimum.at(result, point, np.where(over, heights[point, face], to_edge))
    return np.where(np.isfinite(result), result, 0.0)


def piece_of(vertices: np.ndarray, faces: np.ndarray, skin: float) -> Convex:
    """A hull as a piece with a tight oriented box; or that box itself, if the hull has all its corners."""
    axes = _tight_axes(vertices, faces)
    local = vertices @ axes
    centre = (local.max(0) + local.min(0)) / 2
    half = np.ptp(local, axis=0) / 2
    pose = np.column_stack([axes, axes @ centre])
    local -= centre
    at_corners = local[(half - np.abs(local) < _THIN * max(0.5, half.max())).all(1)]
    if len({tuple(signs) for signs in (at_corners > 0).tolist()}) == 8:
        return Convex("box", pose, half, skin=skin if skin > _THIN else 0.0)
    return Convex("hull", pose, half, local, skin, faces)


def _tight_axes(vertices: np.ndarray, faces: np.ndarray) -> np.ndarray:
    """The axes, as columns, of a small box round a hull.

    The candidates are flush with one of its largest faces and aligned with one of its longest edges. The frame's
    own axes are preferred if they do as well.
    """
    triangles = vertices[faces]
    edges = triangles.take(NEXT, 1) - triangles
    areas = np.linalg.norm(cross(edges[:, 0], edges[:, 1]), axis=1)
    ups = np.concatenate([np.eye(3), planes_of(triangles[np.argsort(-areas, kind="stable")[:12]])[0]])
    edges = edges[faces < faces.take(NEXT, 1)]  # each once
    edges = np.concatenate([np.eye(3), edges[np.argsort(-(edges * edges).sum(1), kind="stable")[:60]]])
    z = np.repeat(ups, len(edges), 0)
    y = cross(ups[:, None], edges[None]).reshape(-1, 3)
    lengths = np.linalg.norm(y, axis=1)
    z = z[lengths > 1e-6]
    y = y[lengths > 1e-6] / lengths[lengths > 1e-6, None]
    frames = np.concatenate([np.eye(3)[None], np.stack([cross(y, z), y, z], 1)])
    volumes = np.ptp(vertices @ frames.reshape(-1, 3).T, axis=0).reshape(-1, 3).prod(1)
    best = 0 if volumes[0] <= 1.001 * volumes.min() else volumes.argmin()
    return np.asarray(frames[best].T)
