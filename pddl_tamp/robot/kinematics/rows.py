"""Convex pieces as rows of the kernels' tables."""

import math
from collections.abc import Sequence
from itertools import pairwise, product

import numpy as np

from pddl_tamp.robot.geometry.poses import Pose
from pddl_tamp.robot.geometry.shapes import Convex, Geometry
from pddl_tamp.robot.kernels import tables as t
from pddl_tamp.robot.kernels.distance import nearest
from pddl_tamp.robot.kernels.forward import place_pieces

_KINDS = {"box": t.BOX, "cylinder": t.CYLINDER, "sphere": t.SPHERE, "hull": t.HULL}


class Pieces:
    """Makes rows, and keeps the vertices that they refer to."""

    def __init__(self) -> None:
        self.vertices = np.zeros((0, 3))
        self._ranges: dict[Convex, tuple[int, int]] = {}
        self._local: dict[Geometry, np.ndarray] = {}

    def rows(self, pieces: Sequence[Convex]) -> np.ndarray:
        """New rows for some pieces, in their body's frame."""
        blocks = []
        end = len(self.vertices)
        rows = np.zeros((len(pieces), t.FIXED_COLUMNS))
        for row, piece in zip(rows, pieces):
            if piece.kind == "hull" and piece not in self._ranges:
                blocks.append(_with_cube_map(piece.vertices, end))
                self._ranges[piece] = end, end + len(blocks[-1])
                end += len(blocks[-1])
            vertex_range = self._ranges.get(piece, (0, 0))
            row[: t.NOW] = (
                _KINDS[piece.kind],
                *vertex_range,
                piece.skin,
                *piece.half,
                _radius(piece),
                *piece.pose.flat,
            )
        if blocks:
            self.vertices = np.concatenate([self.vertices, *blocks])
        return rows

    def local(self, geometry: Geometry) -> np.ndarray:
        """A body's rows in its own frame. They are shared, so they must not be changed."""
        if geometry not in self._local:
            self._local[geometry] = self.rows(geometry.pieces)
        return self._local[geometry]

    def at(self, geometry: Geometry, pose: Pose) -> np.ndarray:
        """New rows for a body at a pose."""
        return placed(self.local(geometry), pose)

    def distances(self, ours: np.ndarray, theirs: np.ndarray, within: float, inset: float = 0.0) -> np.ndarray:
        """For each of their rows, its distance to ours and the z of that direction: see `distance.nearest`."""
        found = np.empty((len(theirs), 2))
        nearest(ours, theirs, self.vertices, within, inset, found)
        return found


def placed(local: np.ndarray, pose: Pose) -> np.ndarray:
    rows = local.copy()
    place_pieces(local, pose.flatten(), rows)
    return rows


def _cube_corners() -> np.ndarray:
    """For each cell of the cube of directions, in the kernels' order, its four corners."""
    edges = np.linspace(-1, 1, t.CUBE_SIDE + 1)
    cells = product(range(3), (-1, 1), pairwise(edges), pairwise(edges))
    return np.array(
        [[np.roll((out, a, b), axis) for a in ups for b in acrosses] for axis, out, ups, acrosses in cells]
    )


_CORNERS = _cube_corners()


def _with_cube_map(vertices: np.ndarray, first: int) -> np.ndarray:
    """A hull's rows of the kernels' `vertices`, which are to start at row `first`.

    Each cell of the cube map lists the vertices that may be furthest in one of its directions. It leaves out a
    vertex if some other lies beyond it at all four of the cell's corners, and therefore all over the cell.
    """
    if len(vertices) <= t.FEW_VERTICES:
        return vertices
    heights = _CORNERS @ vertices.T  # cell x corner x vertex
    # The likeliest to beat others: the furthest vertex at each corner, and the one at the cell's middle.
    rivals = np.column_stack([heights.argmax(2), heights.sum(1).argmax(1)])
    needed = np.ones((len(_CORNERS), len(vertices)), bool)
    for rival in rivals.T:
        needed &= (heights >= heights[np.arange(len(heights)), :, rival][:, :, None]).any(1)
    counts = needed.sum(1)
    ends = first + len(needed) + np.cumsum(counts)
    return np.vstack([np.column_stack([ends - counts, ends, 0 * ends]), vertices[needed.nonzero()[1]]])


def _radius(piece: Convex) -> float:
    """The radius of a piece's bounding sphere about the centre of its box."""
    if piece.kind == "hull":
        return float(np.linalg.norm(piece.vertices, axis=1).max()) + piece.skin
    x, y, z = piece.half
    return {"box": math.hypot(x, y, z), "cylinder": math.hypot(y, z), "sphere": z}[piece.kind] + piece.skin
