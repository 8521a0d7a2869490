"""Bodies as prisms, which are convex polygons in plan with a range of heights. Lengths are in metres."""

import math
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from pddl_tamp.robot.geometry.poses import Pose, moved
from pddl_tamp.robot.geometry.shapes import Geometry
from pddl_tamp.scenes.manipulation.arranging.kernels import cutting
from pddl_tamp.scenes.manipulation.arranging.kernels.tables import CORNERS, PRISM

Box = np.ndarray  # in plan: the least x and y, and the greatest

LEVEL = 0.002  # faces that differ by no more in height are level with each other
OUTWARDS = np.array([-1.0, -1.0, 1.0, 1.0])  # a box grows by a multiple of this

# A sloping solid is cut at these heights over each level: finely low down, where most things meet.
_CUTS = np.array([0.0, LEVEL, 0.01, 0.02, 0.04, 0.08, 0.16])
# In radii, the most by which a curved piece stands out from the hull of its outline.
_BULGES = {"cylinder": 0.009, "sphere": 0.018}


class Clouds(NamedTuple):
    """Convex solids. Each is the hull of the points up to one of `ends`, with a skin."""

    points: np.ndarray
    ends: np.ndarray
    skins: np.ndarray


class Face(NamedTuple):
    """A level side of a body, as polygons."""

    prisms: np.ndarray
    area: float
    middle: tuple[float, float]
    hull: np.record
    width: float  # of that hull
    axis: float  # the direction of its length


class Rows:
    """A table of prisms that grows by blocks."""

    def __init__(self) -> None:
        self._blocks: list[bytes] = []  # NumPy is slow to join tables of records
        self._count = 0

    def add(self, block: np.ndarray, owner: int) -> tuple[int, int]:
        """Give some prisms an owner and the next rows, and return their range."""
        block["owner"] = owner
        self._blocks.append(block.tobytes())
        self._count += len(block)
        return self._count - len(block), self._count

    def table(self) -> np.ndarray:
        """A new copy."""
        return np.frombuffer(bytearray().join(self._blocks), PRISM)


def clouds_of(solids: Sequence[np.ndarray]) -> Clouds:
    ends = np.cumsum([len(solid) for solid in solids], dtype=int)
    return Clouds(np.concatenate([np.zeros((0, 3)), *solids]), ends, np.zeros(len(ends)))


def joined(parts: Sequence[Clouds]) -> Clouds:
    starts = np.cumsum([0, *(len(part.points) for part in parts)])
    return Clouds(
        np.concatenate([part.points for part in parts]),
        np.concatenate([part.ends + start for part, start in zip(parts, starts)]),
        np.concatenate([part.skins for part in parts]),
    )


@lru_cache(maxsize=4096)
def _outlines(geometry: Geometry) -> Clouds:
    return clouds_of([piece.outline() for piece in geometry.pieces])


def pieces_at(geometry: Geometry, pose: Pose) -> Clouds:
    skins = np.array([piece.skin for piece in geometry.pieces])
    for n, piece in enumerate(geometry.pieces):
        if piece.kind in _BULGES:
            upright = piece.kind == "cylinder" and abs(pose[2, :3] @ piece.pose[:, 2]) > 0.9999
            skins[n] += 0.0 if upright else _BULGES[piece.kind] * piece.half[0]  # an upright one becomes a disc
    points, ends, _ = _outlines(geometry)
    return Clouds(moved(pose, points), ends, skins)


def _filled(write: Callable[[np.ndarray], int], rows: int) -> np.ndarray:
    """The prisms that a kernel writes, given more rows until it has enough."""
    while (count := write(out := np.zeros(rows, PRISM))) == cutting.FULL:
        rows *= 4
    return out[:count]


def _cut(clouds: Clouds, heights: np.ndarray, solid: bool) -> np.ndarray:
    scratch = np.empty((len(clouds.points) + cutting.MOST_POINTS**2, 2))
    return _filled(lambda out: cutting.cut(*clouds, heights, solid, scratch, out), len(clouds.ends) + len(heights))


def prisms_of(
    clouds: Clouds, levels: Sequence[float], low: float = -math.inf, high: float = math.inf
) -> np.ndarray:
    """Prisms that cover some solids between two heights, and follow them closely just above some levels."""
    cuts = np.add.outer(levels, _CUTS).ravel().tolist()
    return _cut(clouds, np.array([low, *sorted({z for z in cuts if low < z < high}), high]), True)


def face_of(prisms: np.ndarray) -> Face | None:
    if not len(prisms):
        return None
    hull = np.zeros(1, PRISM)
    area, x, y, width, axis = cutting.measure(prisms, np.empty((CORNERS * len(prisms), 2)), hull)
    return Face(prisms, area, (x, y), hull[0], width, axis)


def section(clouds: Clouds, low: float, high: float) -> Face | None:
    """The plan of what some solids have between two heights, if they have anything."""
    return face_of(_cut(clouds, np.array([low, high]), False))


def polygon(corners: np.ndarray) -> np.ndarray:
    """The hull of some points (x, y), as a table of one prism."""
    return _cut(clouds_of([np.column_stack([corners, np.zeros(len(corners))])]), np.zeros(2), False)


def rectangle(box: Box) -> np.ndarray:
    return polygon(box[[[0, 1], [2, 1], [2, 3], [0, 3]]])


def uncovered(whole: np.ndarray, covers: np.ndarray) -> np.ndarray:
    """Convex pieces of what some polygons leave of one."""

    def write(out: np.ndarray) -> int:
        out[:1] = whole
        return cutting.subtract(covers, np.empty((3, 4 * CORNERS, 2)), out)

    return _filled(write, len(covers) + CORNERS)


def meeting(boxes: np.ndarray, box: Box) -> np.ndarray:
    """For each of some boxes, whether it meets another."""
    return np.asarray(((boxes[:, :2] <= box[2:]) & (boxes[:, 2:] >= box[:2])).all(1))
