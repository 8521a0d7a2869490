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
        """In their body's frame."""
        blocks = [self.vertices]
        first = len(self.vertices)
        for piece in pieces:
            if piece.kind == "hull" and piece not in self._ranges:
                blocks.append(_indexed(piece.vertices, first))
                self._ranges[piece] = first, (first := first + len(blocks[-1]))
        if len(blocks) > 1:
            self.vertices = np.concatenate(blocks)
        rows = np.zeros((len(pieces), t.FIXED_COLUMNS))
        for row, piece in zip(rows, pieces):
            row[: t.REST] = (
                _KINDS[piece.kind],
                *self._ranges.get(piece, (0, 0)),
                piece.skin,
                *piece.half,
                _radius(piece),
            )
            row[t.REST : t.NOW] = piece.pose.ravel()
        return rows

    def local(self, geometry: Geometry) -> np.ndarray:
        if geometry not in self._local:
            self._local[geometry] = self.rows(geometry.pieces)
        return self._local[geometry]

    def at(self, geometry: Geometry, pose: Pose) -> np.ndarray:
        return placed(self.local(geometry), pose)

    def distances(self, ours: np.ndarray, theirs: np.ndarray, within: float, inset: float = 0.0) -> np.ndarray:
        """For each of their rows: how far it is from ours, made smaller by `inset`; and the z of that
        direction."""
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


def _indexed(vertices: np.ndarray, first: int) -> np.ndarray:
    """A hull's rows. A cell leaves out each vertex that some one other lies beyond at all four of its corners."""
    if len(vertices) <= t.FEW_VERTICES:
        return vertices
    heights = _CORNERS @ vertices.T
    rivals = np.column_stack([heights.argmax(2), heights.sum(1).argmax(1)])
    needed = np.ones((len(_CORNERS), len(vertices)), bool)
    for rival in rivals.T:
        needed &= (heights >= heights[np.arange(len(heights)), :, rival][:, :, None]).any(1)
    ends = first + len(needed) + np.cumsum(needed.sum(1))
    return np.vstack([np.column_stack([ends - needed.sum(1), ends, 0 * ends]), vertices[needed.nonzero()[1]]])


def _radius(piece: Convex) -> float:
    if piece.kind == "hull":
        return float(np.linalg.norm(piece.vertices, axis=1).max()) + piece.skin
    return math.hypot(*piece.half[{"box": 0, "cylinder": 1, "sphere": 2}[piece.kind] :]) + piece.skin
