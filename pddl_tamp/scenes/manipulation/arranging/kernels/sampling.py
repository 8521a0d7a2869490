"""Random poses, for one item and for a whole structure."""

import math

import numpy as np

from pddl_tamp.jit import routine, subroutine
from pddl_tamp.scenes.manipulation.arranging.kernels.placing import place, place_prisms, to_world
from pddl_tamp.scenes.manipulation.arranging.kernels.tables import FIXED, SLACK, Record, Tables

_ALONG_SUPPORT = 0.88  # the share of yaws that make an edge parallel to one of a support's
_ALONG_OTHER = 0.08  # and to one of anything else's; the rest are uniform
_JITTER = 0.4  # in radii of an item: how far from a point it may be tried
_RESEATINGS = 30  # exchanges of two seats that are tried in a structure

Generator = np.random.Generator


@subroutine
def below(rng: Generator, count: int) -> int:
    return int(rng.random() * count)


@subroutine
def _one_of(rng: Generator, rows: np.ndarray) -> int:
    return rows[0] + below(rng, rows[1] - rows[0])


@routine
def _point_in(rng: Generator, prism: Record) -> tuple[float, float]:
    """A random point of a polygon, between three of its corners."""
    x = 0.0
    y = 0.0
    for share in (1.0, rng.random(), rng.random() / 2):
        corner = below(rng, prism.count)
        x += share * (prism.corners[corner, 0] - x)
        y += share * (prism.corners[corner, 1] - y)
    return x, y


@subroutine
def _direction(rng: Generator, prism: Record) -> float:
    edge = below(rng, prism.count)
    return math.atan2(prism.normals[edge, 1], prism.normals[edge, 0])


@subroutine
def _top(t: Tables, rng: Generator, support: Record) -> Record:
    """A random one of a support's tops, where it now is."""
    if support.owner != FIXED:
        place_prisms(t, support.tops, support.owner)
    return t.world[_one_of(rng, support.tops)]


@routine
def random_heading(t: Tables, rng: Generator, item: int) -> float:
    """A direction for one of an item's edges."""
    pairs = t.parts[t.items[item].body].pairs
    choice = rng.random()
    if choice < _ALONG_SUPPORT:
        return _direction(rng, _top(t, rng, t.supports[_one_of(rng, t.items[item].supports)]))
    if choice < _ALONG_SUPPORT + _ALONG_OTHER and pairs[0] < pairs[1]:
        return _direction(rng, t.world[t.pairs[_one_of(rng, pairs)].theirs])
    return math.tau * rng.random()


@subroutine
def random_yaw(t: Tables, rng: Generator, item: int, heading: float) -> float:
    """One that puts an edge of an item's foot along a heading, or across it."""
    return heading - _direction(rng, t.local[_one_of(rng, t.items[item].feet)]) + math.pi / 2 * below(rng, 4)


@subroutine
def jittered(rng: Generator, point: np.ndarray, radius: float) -> tuple[float, float]:
    most = _JITTER * radius
    return point[0] + most * (2 * rng.random() - 1), point[1] + most * (2 * rng.random() - 1)


@routine
def random_site(t: Tables, rng: Generator, item: int) -> tuple[float, float]:
    """A point for an item: near one of its sites, or else amid its fixed supports, or else amid the others."""
    row = t.items[item]
    if row.sites[0] < row.sites[1]:
        return jittered(rng, t.sites[_one_of(rng, row.sites)], row.radius)
    x = 0.0
    y = 0.0
    count = 0
    for support in t.supports[row.supports[0] : row.supports[1]]:
        if support.owner == FIXED or not row.anchored:
            top_x, top_y = _point_in(rng, _top(t, rng, support))
            x += top_x
            y += top_y
            count += 1
    return x / count, y / count


@routine
def _seat(t: Tables, structure: int) -> float:
    """From the top down, move each item to the mean of its seats. Returns how far those are apart, in all."""
    discord = 0.0
    for item in range(len(t.items) - 1, structure - 1, -1):
        if t.items[item].structure != structure:
            continue
        pose = t.states[item].pose
        count = 0
        for support in t.supports:
            if support.owner == item:
                x, y = to_world(t.states[support.load].pose, support.seat)
                discord += math.hypot(x - pose[0], y - pose[1]) if count else 0.0
                count += 1
                pose[0] += (x - pose[0]) / count
                pose[1] += (y - pose[1]) / count
    t.search[0].work += len(t.items) * len(t.supports)
    return discord


@subroutine
def _exchange(a: np.ndarray, b: np.ndarray) -> None:
    for k in range(2):
        a[k], b[k] = b[k], a[k]


@routine
def rebuild(t: Tables, rng: Generator, structure: int) -> None:
    """Lay a structure out squarely, at a site of its last item that rests on something fixed.

    Supports exchange their seats where that brings together those of one that carries several loads.
    """
    anchor = structure
    for item in range(structure, len(t.items)):
        if t.items[item].structure == structure and t.items[item].anchored:
            anchor = item
    x, y = random_site(t, rng, anchor)
    heading = random_heading(t, rng, structure) + math.pi / 2 * below(rng, 4)
    for item in range(structure, len(t.items)):
        row = t.items[item]
        if row.structure == structure:
            pose = t.states[item].pose
            pose[0] = x
            pose[1] = y
            stacked = row.supports[1] - row.supports[0] == 1 and not row.anchored
            pose[2] = random_yaw(t, rng, item, heading) if stacked else heading - row.axis
    discord = _seat(t, structure)
    for _ in range(_RESEATINGS if discord > SLACK else 0):
        one = t.supports[below(rng, len(t.supports))]
        other = t.supports[_one_of(rng, t.items[one.load].supports)]
        _exchange(one.seat, other.seat)
        if _seat(t, structure) > discord + SLACK:
            _exchange(one.seat, other.seat)
        discord = _seat(t, structure)
    for item in range(structure, len(t.items)):
        if t.items[item].structure == structure:
            place(t, item)
