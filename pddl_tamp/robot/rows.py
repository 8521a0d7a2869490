"""Convex pieces as rows of the kernels' tables."""

import math
from collections.abc import Sequence

import numpy as np

from pddl_tamp.robot.kernels import tables as t
from pddl_tamp.robot.kernels.distance import nearest
from pddl_tamp.robot.kernels.forward import place_pieces
from pddl_tamp.robot.poses import Pose
from pddl_tamp.robot.shapes import Convex, Geometry

_KINDS = {"box": t.BOX, "cylinder": t.CYLINDER, "sphere": t.SPHERE, "hull": t.HULL}


class Pieces:
    """Makes rows, and keeps the vertices that they refer to."""

    def __init__(self) -> None:
        self.vertices = np.zeros((0, 3))
        self._ranges: dict[Convex, tuple[int, int]] = {}
        self._local: dict[Geometry, np.ndarray] = {}

    def rows(self, pieces: Sequence[Convex]) -> np.ndarray:
        """In their body's frame."""
        new, first = [p for p in pieces if p.kind == "hull" and p not in self._ranges], len(self.vertices)
        for piece in new:
            self._ranges[piece] = first, (first := first + len(piece.vertices))
        if new:
            self.vertices = np.concatenate([self.vertices, *(piece.vertices for piece in new)])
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


def _radius(piece: Convex) -> float:
    if piece.kind == "hull":
        return float(np.linalg.norm(piece.vertices, axis=1).max()) + piece.skin
    return math.hypot(*piece.half[{"box": 0, "cylinder": 1, "sphere": 2}[piece.kind] :]) + piece.skin
