"""Concave meshes, cut by planes until the hull of each part follows its surface."""

import heapq
from itertools import count

import numpy as np

from pddl_tamp.robot.geometry.hulls import clipped, hull_of, piece_of, planes_of
from pddl_tamp.robot.geometry.shapes import Convex, normals

TOLERANCE = 1e-3  # metres by which a piece may stand proud of the surface
MAX_PIECES = 256
_MAX_SHELLS = 128
_THIN_TUBE = 0.08  # metres round: a handle that is open at its ends is solid all the same
_BUDGET = 48


def shells_of(triangles: np.ndarray) -> list[tuple[np.ndarray, bool]]:
    """The connected surfaces, each wound outwards, and whether it encloses a solid."""
    grid = np.round(triangles.reshape(-1, 3) / 1e-7).astype(np.int64)
    order = np.lexsort(grid.T)
    numbers = np.empty(len(grid), np.int64)
    numbers[order] = np.concatenate([[0], np.cumsum(np.diff(grid[order], axis=0).any(1))])
    faces = numbers.reshape(-1, 3)
    proper = (faces != np.roll(faces, 1, 1)).all(1)
    triangles = triangles[proper]
    faces = faces[proper]
    if not len(faces):
        return []
    labels = _components(faces)
    names = np.unique(labels)
    groups = [labels == name for name in names] if len(names) <= _MAX_SHELLS else [labels >= 0]
    return [_outwards(triangles[group], faces[group]) for group in groups]


def _components(faces: np.ndarray) -> np.ndarray:
    roots = np.arange(faces.max() + 1)
    while ((corners := roots[faces]) != corners[:, :1]).any():
        np.minimum.at(roots, corners.ravel(), np.repeat(corners.min(1), faces.shape[1]))
        while (roots != roots[roots]).any():
            roots = roots[roots]
    return np.asarray(corners[:, 0])


def _outwards(triangles: np.ndarray, faces: np.ndarray) -> tuple[np.ndarray, bool]:
    starts = faces.ravel()
    ends = np.roll(faces, -1, 1).ravel()
    size = int(faces.max()) + 1
    loose = ~np.isin(starts * size + ends, ends * size + starts)
    if loose.any() and (flipped := _miswound(faces)).any():
        triangles = np.where(flipped[:, None, None], triangles[:, ::-1], triangles)
        faces = np.where(flipped[:, None], faces[:, ::-1], faces)
        starts = faces.ravel()
        ends = np.roll(faces, -1, 1).ravel()
        loose = ~np.isin(starts * size + ends, ends * size + starts)
    lengths = np.linalg.norm(np.roll(triangles, -1, 1) - triangles, axis=2).ravel()[loose]
    rims = np.bincount(_components(np.column_stack([starts, ends])[loose]), lengths) if loose.any() else lengths
    thin_tube = np.count_nonzero(rims) == 2 and rims.max() < _THIN_TUBE
    outward = normals(triangles)
    centres = triangles.mean(1)
    area = np.linalg.norm(outward, axis=1).sum() / 2
    volume = (outward * (centres - centres.mean(0))).sum() / 6
    solid = (thin_tube or rims.sum() ** 2 < 0.1 * area) and abs(
        volume
    ) > 1e-5 * area  # a scan's pinholes are no opening
    return (triangles[:, ::-1] if volume < -1e-15 else triangles), bool(solid)


def _miswound(faces: np.ndarray) -> np.ndarray:
    """The faces to turn over so that neighbours agree."""
    rows = faces.tolist()
    along: dict[tuple[int, int], list[int]] = {}
    for n, (a, b, c) in enumerate(rows):
        for edge in ((a, b), (b, c), (c, a)):
            along.setdefault(edge, []).append(n)
    flipped: dict[int, bool] = {}
    for seed in range(len(rows) if len(along) < faces.size else 0):
        waiting = [] if seed in flipped else [seed]
        flipped.setdefault(seed, False)
        for n in waiting:
            a, b, c = rows[n]
            for edge in ((a, b), (b, c), (c, a)):
                same = along[edge]
                opposite = along.get(edge[::-1], [])
                for other in same + opposite if len(same) + len(opposite) == 2 else ():
                    if other not in flipped:
                        flipped[other] = flipped[n] != (other in same)
                        waiting.append(other)
    return np.array([flipped.get(n, False) for n in range(len(rows))])


def split(shells: list[tuple[np.ndarray, bool]]) -> list[Convex]:
    """Convex pieces that cover the surfaces. The worst is cut first, so that the limit on pieces costs least."""
    cells: list[tuple[float, int, np.ndarray, bool, np.ndarray, tuple[np.ndarray, np.ndarray, float]]] = []
    serial = count()

    def add(triangles: np.ndarray, solid: bool) -> None:
        hull = hull_of(triangles.reshape(-1, 3), _BUDGET)
        excess, worst = _excess(_sample(triangles, 2000), solid, hull[0][hull[1]])
        heapq.heappush(cells, (-excess, next(serial), triangles, solid, worst, hull))

    for shell in shells:
        add(*shell)
    while -cells[0][0] > TOLERANCE and len(cells) < MAX_PIECES:
        _, _, triangles, solid, worst, hull = heapq.heappop(cells)
        normal, offset = _best_cut(triangles, solid, worst, hull[0])
        halves = clipped(triangles, normal, offset), clipped(triangles, -normal, -offset)
        if all(map(len, halves)):
            for half in halves:
                add(half, solid)
        else:
            heapq.heappush(cells, (0.0, next(serial), triangles, solid, worst, hull))
    return [piece_of(*cell[-1]) for cell in sorted(cells, key=lambda cell: cell[1])]


def _sample(triangles: np.ndarray, most: int) -> np.ndarray:
    """Triangles with an area, spread evenly over the surface."""
    areas = np.linalg.norm(normals(triangles), axis=1)
    if len(triangles) <= most:
        return np.asarray(triangles[areas >= min(1e-10, areas.max())])
    totals = np.cumsum(areas)
    return np.asarray(triangles[np.unique(np.searchsorted(totals, (np.arange(most) + 0.5) / most * totals[-1]))])


def _excess(triangles: np.ndarray, solid: bool, hull: np.ndarray) -> tuple[float, np.ndarray]:
    """The longest way through the air from a triangle, along its normal, out of the hull; and that triangle."""
    (walls, offsets), outward, centres = planes_of(hull), planes_of(triangles)[0], triangles.mean(1)
    slopes = outward @ walls.T
    ways = np.zeros(len(triangles))
    for corner in triangles.swapaxes(0, 1):
        room = np.maximum(offsets - (0.9 * corner + 0.1 * centres) @ walls.T, 0)
        for slope in (slopes,) if solid else (slopes, -slopes):
            way = np.where(slope > 1e-3, room / np.maximum(slope, 1e-3), np.inf).min(1)
            ways = np.maximum(ways, np.where(np.isfinite(way), way, 0))
    return float(ways.max()), triangles[ways.argmax()]


def _best_cut(
    triangles: np.ndarray, solid: bool, worst: np.ndarray, vertices: np.ndarray
) -> tuple[np.ndarray, float]:
    """Across the middle, which suits curves, or along the worst face, which suits corners."""
    sample = _sample(triangles, 120)
    centred = vertices - vertices.mean(0)
    axes = np.concatenate([np.linalg.eigh(centred.T @ centred)[1].T[::-1], np.eye(3)])
    spans = vertices @ axes.T
    cuts = [*zip(*planes_of(worst[None])), *zip(axes, (spans.min(0) + spans.max(0)) / 2)]

    def cost(cut: tuple[np.ndarray, float]) -> float:
        total = 0.0
        for half in (clipped(sample, *cut), clipped(sample, -cut[0], -cut[1])):
            if not len(half):
                return np.inf
            outward, offsets = planes_of(half)
            heights = half.reshape(-1, 3) @ outward.T - offsets
            in_front = (heights if solid else np.abs(heights)).max(0)
            total += in_front @ np.linalg.norm(normals(half), axis=1)
        return total

    return min(cuts[1:2] + cuts[:1] + cuts[2:], key=cost)
