"""Where on the floor a mobile base may get to. It errs on the hopeful side: motion planning has the last word."""

import numpy as np

from pddl_tamp.robot.kernels import tables as t
from pddl_tamp.robot.kernels.sweep import STANDS_ON
from pddl_tamp.robot.poses import IDENTITY, shifted
from pddl_tamp.robot.rows import placed
from pddl_tamp.robot.shapes import Convex
from pddl_tamp.robot.workcell import Workcell

_CELLS, _FINEST = 96, 0.05  # along a side of the map, at most; and their least size
_BORDER, _FURTHEST = 1.0, 12.0  # the map goes so far beyond the fixtures, and no further from the start


class Floor:
    def __init__(self, workcell: Workcell) -> None:
        linkage, start = workcell.linkage, np.array(workcell.chain.start_base[:2])
        soles = linkage.empty(linkage.opening, linkage.opening)[: linkage.soles]
        fixtures = workcell.fixed[workcell.fixed[:, t.ROLE] == t.FIXTURE]
        low = np.maximum(np.vstack([start, fixtures[:, t.LOW : t.LOW + 2]]).min(0) - _BORDER, start - _FURTHEST)
        high = np.minimum(np.vstack([start, fixtures[:, t.HIGH : t.HIGH + 2]]).max(0) + _BORDER, start + _FURTHEST)
        self._corner, self._size = low, max(_FINEST, float((high - low).max()) / _CELLS)
        self._open = np.ones(((high - low) / self._size).astype(int) + 1, bool)
        if len(soles) and (core := _core(soles[soles[:, t.RADIUS].argmax()], self._size)):
            discs = np.repeat(placed(linkage.pieces.rows([core]), IDENTITY), self._open.size, 0)
            discs[:, [t.NOW + 3, t.NOW + 7]] = low + self._size * np.indices(self._open.shape).reshape(2, -1).T
            blocking = fixtures[fixtures[:, t.HIGH + 2] > soles[:, t.LOW + 2].min() + STANDS_ON]
            free = np.isinf(linkage.pieces.distances(blocking, discs, 1e-4)[:, 0]).reshape(self._open.shape)
            free[[0, -1]] = free[:, [0, -1]] = True
            self._open = _flooded(free, tuple(self._cells(start[None])[:, 0]))

    def _cells(self, points: np.ndarray) -> np.ndarray:
        cells = np.rint((points - self._corner) / self._size).astype(int)
        return np.asarray(np.clip(cells, 0, np.array(self._open.shape) - 1).T)

    def reachable(self, points: np.ndarray) -> np.ndarray:
        """For each (x, y), whether the base may get there from its start."""
        return np.asarray(self._open[tuple(self._cells(points))])


def _core(sole: np.ndarray, cell: float) -> Convex | None:
    """A thin disc that is within the base's largest piece, however that is turned and wherever in a cell."""
    radius = (
        0.9
        * min(
            -sole[t.LOW], -sole[t.LOW + 1], sole[t.HIGH], sole[t.HIGH + 1], *np.sort(sole[t.HALF : t.HALF + 3])[1:]
        )
        - 0.71 * cell
    )
    return (
        Convex("cylinder", shifted(IDENTITY, (0, 0, sole[t.NOW + 11])), np.array([radius, radius, 0.01]))
        if radius > 0
        else None
    )


def _flooded(free: np.ndarray, start: tuple[int, ...]) -> np.ndarray:
    reached, count = np.zeros_like(free), 0
    reached[start] = True
    while count != (count := int(reached.sum())):
        reached[1:] |= reached[:-1]
        reached[:-1] |= reached[1:]
        reached[:, 1:] |= reached[:, :-1]
        reached[:, :-1] |= reached[:, 1:]
        reached &= free
        reached[start] = True
    return reached
