"""From a soup of triangles to connected surfaces, each wound outwards and known to be solid or open."""

from typing import NamedTuple

import numpy as np

from pddl_tamp.robot.geometry.shapes import normals

_SAME_POINT = 1e-7  # metres: corners are joined on a grid this fine
_MAX_SHELLS = 128  # a mesh in more parts is taken as one, since each part needs a piece of its own
_THIN_TUBE = 0.08  # metres round: a handle that is open at its ends is solid all the same


class Shell(NamedTuple):
    triangles: np.ndarray
    solid: bool  # whether it encloses material; if not, it has air on both sides


def shells_of(triangles: np.ndarray) -> list[Shell]:
    """The connected surfaces. Triangles with two corners at one point are dropped."""
    grid = np.round(triangles.reshape(-1, 3) / _SAME_POINT).astype(np.int64)
    order = np.lexsort(grid.T)
    numbers = np.empty(len(grid), np.int64)
    numbers[order] = np.r_[0, np.cumsum(np.diff(grid[order], axis=0).any(1))]
    faces = numbers.reshape(-1, 3)
    proper = (faces != np.roll(faces, 1, 1)).all(1)
    triangles = triangles[proper]
    faces = faces[proper]
    if not len(faces):
        return []
    labels = _components(faces)
    names = np.unique(labels)
    if len(names) > _MAX_SHELLS:
        return [_shell(triangles, faces)]
    return [_shell(triangles[labels == name], faces[labels == name]) for name in names]


def _components(faces: np.ndarray) -> np.ndarray:
    """For each row of vertex numbers, the least vertex that it is connected to, by a vectorised union-find."""
    roots = np.arange(faces.max() + 1)
    while ((corners := roots[faces]) != corners[:, :1]).any():
        np.minimum.at(roots, corners.ravel(), np.repeat(corners.min(1), faces.shape[1]))
        while (roots != roots[roots]).any():
            roots = roots[roots]
    return np.asarray(corners[:, 0])


def _unpaired(faces: np.ndarray) -> np.ndarray:
    """For each face and corner, whether no face runs the other way along the edge to the next corner."""
    ends = np.roll(faces, -1, 1)
    size = int(faces.max()) + 1
    return ~np.isin(faces * size + ends, ends * size + faces)


def _shell(triangles: np.ndarray, faces: np.ndarray) -> Shell:
    if _unpaired(faces).any():
        flipped = _miswound(faces)
        triangles = np.where(flipped[:, None, None], triangles[:, ::-1], triangles)
        faces = np.where(flipped[:, None], faces[:, ::-1], faces)
    rims: np.ndarray = np.zeros(0)  # the length of each loop of edges round a hole
    if (on_rim := _unpaired(faces)).any():
        edges = np.stack([faces, np.roll(faces, -1, 1)], 2)[on_rim]
        lengths = np.linalg.norm(np.roll(triangles, -1, 1) - triangles, axis=2)[on_rim]
        rims = np.bincount(_components(edges), lengths)
    outward = normals(triangles)
    centres = triangles.mean(1)
    area = np.linalg.norm(outward, axis=1).sum() / 2
    volume = (outward * (centres - centres.mean(0))).sum() / 6  # negative if it is wound inwards
    thin_tube = np.count_nonzero(rims) == 2 and rims.max() < _THIN_TUBE
    closed = rims.sum() ** 2 < 0.1 * area  # a scan's pinholes are no opening
    solid = (thin_tube or closed) and abs(volume) > 1e-5 * area
    return Shell(triangles[:, ::-1] if volume < -1e-15 else triangles, bool(solid))


def _miswound(faces: np.ndarray) -> np.ndarray:
    """Which faces to turn over so that neighbours agree, by a breadth-first search across edges with two faces."""
    edges = [((a, b), (b, c), (c, a)) for a, b, c in faces.tolist()]
    along: dict[tuple[int, int], list[int]] = {}
    for n, three in enumerate(edges):
        for edge in three:
            along.setdefault(edge, []).append(n)
    if len(along) == faces.size:  # no two faces run the same way along an edge
        return np.zeros(len(faces), bool)
    flipped: dict[int, bool] = {}
    for seed in range(len(faces)):
        if seed in flipped:
            continue
        flipped[seed] = False
        queue = [seed]
        for n in queue:
            for edge in edges[n]:
                sharing = along[edge] + along.get(edge[::-1], [])
                for other in sharing:
                    if len(sharing) == 2 and other not in flipped:
                        flipped[other] = flipped[n] != (other in along[edge])
                        queue.append(other)
    return np.array([flipped[n] for n in range(len(faces))])
