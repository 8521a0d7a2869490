"""Where on the floor a mobile base can get to: easily, and perhaps. Motion planning has the last word."""

import math

import numpy as np

from pddl_tamp.robot.geometry.poses import IDENTITY, shifted
from pddl_tamp.robot.geometry.shapes import Convex
from pddl_tamp.robot.kernels import tables as t
from pddl_tamp.robot.kernels.sweep import STANDS_ON
from pddl_tamp.robot.kinematics.rows import placed
from pddl_tamp.robot.kinematics.workcell import Workcell

_CELLS, _FINEST = 96, 0.05  # along a side of the map, at most; and their least size
_BORDER, _FURTHEST = 1.0, 12.0  # the map goes so far beyond the fixtures, and no further from the start
_ROOM = 1.15  # times the base's radius: what it needs to turn and pass with ease
_LAST_STRETCH = 0.25  # how far it easily gets from where it has that room


class Floor:
    def __init__(self, workcell: Workcell) -> None:
        linkage = workcell.linkage
        start = np.array(workcell.chain.start_base[:2])
        soles = linkage.empty(linkage.opening, linkage.opening)[: linkage.soles]
        self._pieces = linkage.pieces
        fixtures = workcell.fixed[workcell.fixed[:, t.ROLE] == t.FIXTURE]
        low = np.maximum(np.vstack([start, fixtures[:, t.LOW : t.LOW + 2]]).min(0) - _BORDER, start - _FURTHEST)
        high = np.minimum(np.vstack([start, fixtures[:, t.HIGH : t.HIGH + 2]]).max(0) + _BORDER, start + _FURTHEST)
        self._corner = low
        self._size = max(_FINEST, float((high - low).max()) / _CELLS)
        self._perhaps = self._easily = np.ones(((high - low) / self._size).astype(int) + 1, bool)
        if not len(soles):
            return
        ground = soles[:, t.LOW + 2].min() + STANDS_ON
        body = soles[soles[:, t.RADIUS].argmax()]
        self._blocking = fixtures[fixtures[:, t.HIGH + 2] > ground]
        here = np.zeros_like(self._perhaps)
        here[self._cells(start[None])] = True
        sides = np.abs(body[[t.LOW, t.LOW + 1, t.HIGH, t.HIGH + 1]])
        if (core := 0.9 * min(*sides, *np.sort(body[t.HALF : t.HALF + 3])[1:]) - 0.71 * self._size) > 0:
            self._perhaps = _flooded(here, self._room(core, body[t.NOW + 11], body[t.NOW + 11]))
        stretch = math.ceil(_LAST_STRETCH / self._size)
        top = workcell.chain.envelope()[0][2] + workcell.chain.length / 4
        roomy = _flooded(_flooded(here, self._perhaps, stretch), self._room(_ROOM * sides.max(), ground, top))
        self._easily = _flooded(roomy, self._perhaps, stretch)

    def _room(self, radius: float, bottom: float, top: float) -> np.ndarray:
        """The cells at which an upright cylinder is free. Those at the map's edge count as free."""
        half = np.array([radius, radius, max((top - bottom) / 2, 0.01)])
        cylinder = Convex("cylinder", shifted(IDENTITY, (0, 0, (top + bottom) / 2)), half)
        rows = np.repeat(placed(self._pieces.rows([cylinder]), IDENTITY), self._perhaps.size, 0)
        rows[:, [t.NOW + 3, t.NOW + 7]] = (
            self._corner + self._size * np.indices(self._perhaps.shape).reshape(2, -1).T
        )
        free = np.isinf(self._pieces.distances(self._blocking, rows, 1e-4)[:, 0]).reshape(self._perhaps.shape)
        free[[0, -1]] = free[:, [0, -1]] = True
        return np.asarray(free)

    def _cells(self, points: np.ndarray) -> tuple[np.ndarray, ...]:
        cells = np.rint((points - self._corner) / self._size).astype(int)
        return tuple(np.clip(cells, 0, np.array(self._perhaps.shape) - 1).T)

    def reachable(self, points: np.ndarray, *, easily: bool) -> np.ndarray:
        """For each (x, y), whether the base can get there from its start."""
        return np.asarray((self._easily if easily else self._perhaps)[self._cells(points)])


def _flooded(start: np.ndarray, free: np.ndarray, steps: float = math.inf) -> np.ndarray:
    reached = start.copy()
    count = 0
    while steps > 0 and count != (count := int(reached.sum())):
        reached[1:] |= reached[:-1]
        reached[:-1] |= reached[1:]
        reached[:, 1:] |= reached[:, :-1]
        reached[:, :-1] |= reached[:, 1:]
        reached = reached & free | start
        steps = steps - 1
    return reached
