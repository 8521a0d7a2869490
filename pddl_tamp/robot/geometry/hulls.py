"""Convex hulls with few vertices, and tight boxes round them."""

from typing import NamedTuple

import numpy as np

from pddl_tamp.robot.geometry.shapes import Convex
from pddl_tamp.robot.geometry.triangles import NEXT, cross, planes_of

FINE = 2e-4  # metres: a hull this near to the true one needs no more vertices
COARSE = 1.5e-3  # and one this near, none past its budget
_MOST_VERTICES = 250
_LIKELY = 64  # points that are tried first as the farthest
_THIN = 1e-5  # flat things are given twice this thickness
_GRID = 1 << 20  # steps across a hull; three such factors fit in 64 bits
_EPSILON = 1e-10


class Hull(NamedTuple):
    vertices: np.ndarray
    faces: np.ndarray  # three rows of `vertices` each, anticlockwise from outside
    skin: float  # metres by which the points that it stands for may stick out


def hull_of(points: np.ndarray, budget: int) -> Hull:
    """Vertices, faces, and how far the points stick out. The farthest point is added until that is little."""
    points = points[np.lexsort(points.T)]
    points = points[np.append(True, np.diff(points, axis=0).any(1))]
    points = _thickened(points)
    centre = (points.min(0) + points.max(0)) / 2
    step = np.ptp(points, axis=0) / _GRID
    grid = np.rint((points - centre) / step).astype(np.int64)
    points = grid * step

    def planes(faces: np.ndarray) -> tuple[np.ndarray, ...]:
        """Normals on the grid, where sides are told apart exactly; and unit normals and offsets in metres."""
        a, b, c = grid[faces.T]
        exact = cross(b - a, c - a)
        normals = exact / step
        normals /= np.sqrt((normals * normals).sum(1))[:, None]
        return exact, normals, (normals * a * step).sum(1)

    faces = _tetrahedron(points)[np.array([(0, 2, 1), (0, 1, 3), (1, 2, 3), (2, 0, 3)])]
    exact, normals, offsets = planes(faces)
    outside = np.arange(len(points))
    count = 4
    heights, owners = _highest(points, normals, offsets)  # each point is watched by one face that it is above
    while True:
        still = heights > _EPSILON
        outside = outside[still]
        heights = heights[still]
        owners = owners[still]
        if not len(outside):
            error = 0.0
            break
        enough = FINE if count < budget else COARSE if count < _MOST_VERTICES else np.inf
        chosen = int(heights.argmax())
        if heights[chosen] <= enough:  # a height is no more than the distance, which is slower to find
            for some in (np.argsort(-heights, kind="stable")[:_LIKELY], np.arange(len(outside))):
                distances = _distances(points[outside[some]], points[faces], normals, offsets)
                chosen = int(some[distances.argmax()])
                error = float(distances.max())
                if error > enough or len(some) == len(outside):
                    break
            if error <= enough and (count >= 8 or error < _THIN / 10):  # a thin box keeps all its corners
                break
        apex = outside[chosen]
        seen = (exact * (grid[apex] - grid[faces[:, 0]])).sum(1) > 0
        edges = {edge for a, b, c in faces[seen].tolist() for edge in ((a, b), (b, c), (c, a))}
        cone = np.array([(a, b, apex) for a, b in sorted(edges) if (b, a) not in edges])
        changes = zip((faces, exact, normals, offsets), (cone, *planes(cone)))
        faces, exact, normals, offsets = (np.concatenate([old[~seen], new]) for old, new in changes)
        count += 1
        orphans = seen[owners]
        owners = (np.cumsum(~seen) - 1)[owners]
        heights[orphans], owners[orphans] = _highest(points[outside[orphans]], normals, offsets)
        heights[chosen] = 0
    used, faces = np.unique(faces, return_inverse=True)
    return Hull(points[used] + centre, faces.reshape(-1, 3), error + float(np.linalg.norm(step)) / 2)


def _highest(points: np.ndarray, normals: np.ndarray, offsets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    heights = points @ normals.T - offsets
    return heights.max(1), heights.argmax(1)


def _thickened(points: np.ndarray) -> np.ndarray:
    """The points, doubled across each principal axis along which they have no extent."""
    centred = points - points.mean(0)
    thin = _THIN * max(1.0, np.ptp(points, axis=0).max())
    axes = np.linalg.eigh(centred.T @ centred)[1].T
    for axis in axes[np.ptp(centred @ axes.T, axis=0) < thin]:
        points = np.concatenate([points - thin * axis, points + thin * axis])
    return points


def _tetrahedron(points: np.ndarray) -> np.ndarray:
    """Four points, far apart, that make a right-handed corner."""
    corners = [int((points * points).sum(1).argmax())]
    rest = points - points[corners[0]]
    for _ in range(3):
        corners.append(int((rest * rest).sum(1).argmax()))
        direction = rest[corners[-1]] / np.linalg.norm(rest[corners[-1]])
        rest = rest - np.outer(rest @ direction, direction)
    if np.linalg.det(points[corners[1:]] - points[corners[0]]) < 0:
        corners[:2] = corners[1::-1]
    return np.array(corners)


def _distances(points: np.ndarray, triangles: np.ndarray, normals: np.ndarray, offsets: np.ndarray) -> np.ndarray:
    """The distances to a hull of points outside it. A point's nearest place is on a face that it is above."""
    result = np.full(len(points), np.inf)
    for start in range(0, len(points), 4096):
        heights = points[start : start + 4096] @ normals.T - offsets
        point, face = np.nonzero(heights > 0)
        corners = triangles[face]
        edges = corners.take(NEXT, 1) - corners
        to_point = points[start + point, None] - corners
        over = ((cross(edges, to_point) * normals[face, None]).sum(2) >= 0).all(1)
        along = ((to_point * edges).sum(2) / (edges * edges).sum(2)).clip(0, 1)
        to_edge = np.linalg.norm(to_point - along[..., None] * edges, axis=2).min(1)
        np.minimum.at(result, start + point, np.where(over, heights[point, face], to_edge))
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
