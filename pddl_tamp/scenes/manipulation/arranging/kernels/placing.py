"""Moving items' prisms to their poses."""

import math

import numpy as np

from pddl_tamp.jit import routine, subroutine
from pddl_tamp.scenes.manipulation.arranging.kernels.polygons import fit_box, put
from pddl_tamp.scenes.manipulation.arranging.kernels.tables import Tables

_PLACING = 40  # units of work for a prism


@subroutine
def copy_pose(source: np.ndarray, out: np.ndarray) -> None:
    for k in range(3):
        out[k] = source[k]


@subroutine
def free(t: Tables, first: int, end: int) -> None:
    """Let only the items from `first` up to `end` move: either one, or all."""
    t.search[0].first = first
    t.search[0].end = end


@routine
def to_world(pose: np.ndarray, point: np.ndarray) -> tuple[float, float]:
    cos = math.cos(pose[2])
    sin = math.sin(pose[2])
    return pose[0] + cos * point[0] - sin * point[1], pose[1] + sin * point[0] + cos * point[1]


@subroutine
def place_prisms(t: Tables, rows: np.ndarray, item: int) -> None:
    _place(t.local[rows[0] : rows[1]], t.states[item].pose, t.world[rows[0] : rows[1]])
    t.search[0].work += _PLACING * (rows[1] - rows[0])


@routine
def _place(local: np.ndarray, pose: np.ndarray, world: np.ndarray) -> None:
    cos = math.cos(pose[2])
    sin = math.sin(pose[2])
    for n in range(len(local)):
        for k in range(local[n].count):
            x = local[n].corners[k, 0]
            y = local[n].corners[k, 1]
            put(world[n].corners, k, pose[0] + cos * x - sin * y, pose[1] + sin * x + cos * y)
            x = local[n].normals[k, 0]
            y = local[n].normals[k, 1]
            put(world[n].normals, k, cos * x - sin * y, sin * x + cos * y)
        fit_box(world[n])


@routine
def place(t: Tables, item: int) -> None:
    """Move an item's body, and its hand."""
    place_prisms(t, t.parts[t.items[item].body].prisms, item)
    if t.items[item].hands:
        place_prisms(t, t.parts[t.states[item].hand].prisms, item)


@subroutine
def hide(t: Tables, part: int) -> None:
    """Make a part near to nothing, until it is placed again."""
    for n in range(t.parts[part].prisms[0], t.parts[part].prisms[1]):
        t.world[n].box[0] = math.inf
