"""Where on the floor a mobile base can get to, by flood fills of an occupancy grid of the fixtures.

A cell is possibly reachable if a disc that lies inside the base can get there. It is easily reachable if a
cylinder round the base can get near it. This only guides the choice of stances: motion planning has the last word.
"""

import math

import numpy as np

from pddl_tamp.robot.geometry.poses import IDENTITY, shifted
from pddl_tamp.robot.geometry.shapes import Convex
from pddl_tamp.robot.kernels import tables as t
from pddl_tamp.robot.kernels.sweep import STANDS_ON
from pddl_tamp.robot.kinematics.rows import placed
from pddl_tamp.robot.kinematics.workcell import Workcell

_CELLS = 96  # along a side of the grid, at most
_FINEST = 0.05  # metres: the least size of a cell
_BORDER = 1.0  # metres that the grid goes beyond the fixtures
_FURTHEST = 12.0  # metres from the start, beyond which it does not go
_ROOM = 1.15  # times the base's radius: what it needs to turn and pass with ease
_LAST_STRETCH = 0.25  # metres that it easily gets from where it has that room


class Floor:
    def __init__(self, workcell: Workcell) -> None:
        linkage = workcell.linkage
        start = np.array(workcell.chain.start_base[:2])
        base = linkage.base
        self._pieces = linkage.pieces
        fixtures = workcell.fixed[workcell.fixed[:, t.ROLE] == t.FIXTURE]
        low = np.maximum(np.vstack([start, fixtures[:, t.LOW : t.LOW + 2]]).min(0) - _BORDER, start - _FURTHEST)
        high = np.minimum(np.vstack([start, fixtures[:, t.HIGH : t.HIGH + 2]]).max(0) + _BORDER, start + _FURTHEST)
        self._corner = low
        self._size = max(_FINEST, float((high - low).max()) / _CELLS)
        self._possibly = self._easily = np.ones(((high - low) / self._size).astype(int) + 1, bool)
        if not len(base):
            return
        ground = base[:, t.BOTTOM].min() + STANDS_ON
        body = base[base[:, t.RADIUS].argmax()]
        self._blocking = fixtures[fixtures[:, t.TOP] > ground]
        here = np.zeros_like(self._possibly)
        here[self._cells(start[None])] = True
        sides = np.abs(body[[t.LOW, t.LOW + 1, t.HIGH, t.HIGH + 1]])
        # A disc that is inside the base at any yaw, and wherever the base is in a cell (half its diagonal).
        core = 0.9 * min(*sides, *np.sort(body[t.HALF : t.HALF + 3])[1:]) - 0.71 * self._size
        if core > 0:
            self._possibly = _flooded(here, self._free_cells(core, body[t.NOW_Z], body[t.NOW_Z]))
        stretch = math.ceil(_LAST_STRETCH / self._size)
        top = workcell.chain.envelope[0][2] + workcell.chain.length / 4
        near_start = _flooded(here, self._possibly, stretch)
        roomy = _flooded(near_start, self._free_cells(_ROOM * sides.max(), ground, top))
        self._easily = _flooded(roomy, self._possibly, stretch)

    def _free_cells(self, radius: float, bottom: float, top: float) -> np.ndarray:
        """The cells at which an upright cylinder is free. Those at the grid's edge count as free."""
        half = np.array([radius, radius, max((top - bottom) / 2, 0.01)])
        cylinder = Convex("cylinder", shifted(IDENTITY, (0, 0, (top + bottom) / 2)), half)
        near = np.zeros_like(self._possibly)  # the cells round each piece's box, which are all that it can block
        lows = self._cells(self._blocking[:, t.LOW : t.LOW + 2] - radius)
        highs = self._cells(self._blocking[:, t.HIGH : t.HIGH + 2] + radius)
        for x0, y0, x1, y1 in zip(*lows, *highs):
            near[x0 : x1 + 1, y0 : y1 + 1] = True
        cells = np.argwhere(near)
        rows = np.repeat(placed(self._pieces.rows([cylinder]), IDENTITY), len(cells), 0)
        rows[:, [t.NOW_X, t.NOW_Y]] = self._corner + self._size * cells
        free = ~near
        free[near] = np.isinf(self._pieces.distances(self._blocking, rows, 1e-4)[:, 0])
        free[[0, -1]] = free[:, [0, -1]] = True
        return np.asarray(free)

    def _cells(self, points: np.ndarray) -> tuple[np.ndarray, ...]:
        cells = np.rint((points - self._corner) / self._size).astype(int)
        return tuple(np.clip(cells, 0, np.array(self._possibly.shape) - 1).T)

    def reachable(self, points: np.ndarray, *, easily: bool) -> np.ndarray:
        """For each (x, y), whether the base can get there from its start."""
        return np.asarray((self._easily if easily else self._possibly)[self._cells(points)])


def _flooded(start: np.ndarray, free: np.ndarray, steps: float = math.inf) -> np.ndarray:
    """The start, and the free cells that are connected to it within so many steps, diagonal ones too."""
    reached = start.copy()
    count = 0
    while steps > 0 and reached.sum() != count:
        count = reached.sum()
        reached[1:] |= reached[:-1]
        reached[:-1] |= reached[1:]
        reached[:, 1:] |= reached[:, :-1]
        reached[:, :-1] |= reached[:, 1:]
        reached = reached & free | start
        steps -= 1
    return reached
