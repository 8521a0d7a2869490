"""Paths in joint space by RRT-Connect (Kuffner and LaValle, 2000), and their shortening.

Two trees grow, from the start and from the goal. One is extended by a step towards a random sample, and the other
then steps towards the new node until it arrives or is blocked. A node from which an extension has failed gets a
dynamic domain (Yershova, Jaillet, Siméon and LaValle, 2005): it takes shorter steps, and mostly ignores samples
beyond a radius, so that few checks are wasted on nodes that face a wall.

The path is then shortened by pruning and by plain and partial shortcuts (Geraerts and Overmars, "Creating
High-quality Paths for Motion Planning", 2007).

Under a limit on a load's tilt, each sample and each new node is projected into the limit's cone, and each edge is
bent to stay in it: see `cone.py`. The path has only the edges' ends, so the caller must bend them again.

Each function that calls `obstacle_on` adds much to the time to compile, which is why a few here are long.
"""

import math

import numpy as np

from pddl_tamp.jit import kernel, routine, subroutine
from pddl_tamp.robot.kernels.cone import Cone, bend, project
from pddl_tamp.robot.kernels.sweep import obstacle_on
from pddl_tamp.robot.kernels.tables import FREE, Tables
from pddl_tamp.robot.kernels.vectors import copy, interpolate, weighted_distance

# Rows of `space`: the bounds of the samples, and then scratch. A joint whose two bounds are equal stays put.
LOWEST, HIGHEST, _SAMPLE, _A, _B, _TURNED, _DRIVEN = range(7)
SPACE_ROWS = 7
# A row of `nodes` is a configuration and then these. Tree 0 grows from the start, and tree 1 from the goal.
NODE_EXTRAS = 3
_PARENT, _TREE, _DOMAIN = range(-NODE_EXTRAS, 0)

_X, _Y, _YAW = range(3)  # the joints of a mobile base
# Lengths are weighted distances in joint space, roughly radians.
_STEP = 1.0  # the longest edge of a tree
_FIRST_DOMAIN = 3.0  # a node's radius after its first failure
_SHRINK = 0.9  # the factor on that radius at each further failure
_LEAST_DOMAIN = 0.7
_PROGRESS = 0.2  # the share of its length by which a projected step must near its target, so that steps end
_GAIN = 2e-3  # the share of a path's length that a shortcut must save to be worth checking


@subroutine
def _random(seed: np.ndarray) -> float:
    """Uniform in [0, 1), by Marsaglia's xorshift (2003). `seed` holds the generator's state."""
    x = seed[0]
    x ^= x << np.uint64(13)
    x ^= x >> np.uint64(7)
    x ^= x << np.uint64(17)
    seed[0] = x
    return float(x >> np.uint64(11)) / 2.0**53


@subroutine
def _wrapped(angle: float) -> float:
    """The same angle, in [-pi, pi)."""
    return angle - math.tau * math.floor(angle / math.tau + 0.5)


@kernel
def heading(start: np.ndarray, end: np.ndarray) -> float:
    """The yaw, near the start's, at which a base drives from one place to another, forwards or backwards."""
    if start[_X] == end[_X] and start[_Y] == end[_Y]:
        return float(start[_YAW])
    forwards = math.atan2(end[_Y] - start[_Y], end[_X] - start[_X])
    turning = abs(_wrapped(forwards - start[_YAW])) + abs(_wrapped(forwards - end[_YAW]))
    facing = forwards + math.pi if turning > 1.5 * math.pi else forwards  # it reverses only to save much turning
    return float(start[_YAW] + _wrapped(facing - start[_YAW]))


@routine
def _arm_free(tables: Tables, cone: Cone, start: np.ndarray, end: np.ndarray) -> bool:
    """Whether an edge can be bent into the cone, and is then free."""
    length = bend(cone, start, end)
    for n in range(length - 1):
        if obstacle_on(tables, cone.corners[n], cone.corners[n + 1]) != FREE:
            return False
    return length > 0


@routine
def _free(tables: Tables, cone: Cone, space: np.ndarray, drives: bool, start: np.ndarray, end: np.ndarray) -> bool:
    """Whether an edge is free. A base that drives turns, goes straight, and turns again, which tilts nothing."""
    if not drives:
        return _arm_free(tables, cone, start, end)
    turned = space[_TURNED]
    driven = space[_DRIVEN]
    copy(len(tables.weights), start, turned)
    copy(len(tables.weights), end, driven)
    turned[_YAW] = driven[_YAW] = heading(start, end)
    if obstacle_on(tables, turned, driven) != FREE or obstacle_on(tables, start, turned) != FREE:
        return False
    driven[_YAW] = end[_YAW] + _wrapped(driven[_YAW] - end[_YAW])
    return obstacle_on(tables, driven, end) == FREE


@routine
def _nearest(weights: np.ndarray, nodes: np.ndarray, count: int, tree: int, q: np.ndarray) -> tuple[int, float]:
    """The node of a tree that is nearest to `q`, and its distance."""
    best = 0
    least = math.inf
    for n in range(count):
        if nodes[n, _TREE] == tree:
            distance = weighted_distance(weights, nodes[n], q)
            if distance < least:
                best = n
                least = distance
    return best, least


@subroutine
def _step(
    cone: Cone, start: np.ndarray, target: np.ndarray, distance: float, stride: float, new: np.ndarray
) -> float:
    """Write to `new` a step towards a target that is `distance` away. Returns how much of that is left.

    That is infinite if the cone bars the way.
    """
    size = len(cone.weights)
    if distance <= stride:
        copy(size, target, new)
        return 0.0
    interpolate(size, start, target, stride / distance, new)
    if not project(cone, new):
        return math.inf
    left = weighted_distance(cone.weights, new, target)
    return left if left < distance - _PROGRESS * stride else math.inf


@routine
def _grow(
    tables: Tables,
    cone: Cone,
    space: np.ndarray,
    drives: bool,
    nodes: np.ndarray,
    seed: np.ndarray,
    path: np.ndarray,
) -> int:
    """Grow trees from the first two nodes until they meet. Returns the length of `path`, or 0 if they do not."""
    weights = tables.weights
    size = len(weights)
    count = len(nodes[:2])  # for a literal 2, numba would compile `_nearest` twice
    sample = space[_SAMPLE]
    surplus = 0  # of the start's tree over the goal's, in nodes
    for n in range(2):
        nodes[n, _PARENT] = -1
        nodes[n, _TREE] = n
        nodes[n, _DOMAIN] = math.inf
    for attempt in range(8 * len(nodes)):
        # Mostly the smaller tree grows, as it is the one that is hemmed in. But each gets one turn in eight.
        tree = attempt % 2 if attempt % 8 < 2 else int(surplus > 0)
        for k in range(size):
            sample[k] = space[LOWEST, k] + _random(seed) * (space[HIGHEST, k] - space[LOWEST, k])
        if not project(cone, sample):
            continue
        near, distance = _nearest(weights, nodes, count, tree, sample)
        domain = nodes[near, _DOMAIN]
        stride = _STEP if domain == math.inf else _STEP * (0.1 + 0.9 * _random(seed))
        if distance > domain and attempt % 4:  # one attempt in four ignores the domains
            continue
        # The first pass extends this tree by one step. The others connect the other tree to that new node.
        target = sample
        extended = -1
        while count < len(nodes):
            new = nodes[count]
            left = _step(cone, nodes[near], target, distance, stride, new)
            source, destination = (new, nodes[near]) if tree else (nodes[near], new)  # the way it is driven
            valid = left < math.inf and obstacle_on(tables, new, new) == FREE
            if not valid or not _free(tables, cone, space, drives, source, destination):
                if extended < 0:
                    nodes[near, _DOMAIN] = max(min(domain * _SHRINK, _FIRST_DOMAIN), _LEAST_DOMAIN)
                break
            if extended >= 0 and left == 0:
                return _trace(nodes, size, extended if tree else near, near if tree else extended, path)
            new[_PARENT] = near
            new[_TREE] = tree
            new[_DOMAIN] = math.inf
            near = count
            distance = left
            count += 1
            surplus += -1 if tree else 1
            if extended < 0:
                target = new
                extended = near
                tree = 1 - tree
                stride = _STEP
                near, distance = _nearest(weights, nodes, count, tree, target)
        if count == len(nodes):
            break
    return 0


@subroutine
def _trace(nodes: np.ndarray, size: int, from_start: int, from_goal: int, path: np.ndarray) -> int:
    """Write the path through two nodes that an edge joins, one of each tree. Returns its length."""
    length = 0
    node = from_start
    while node >= 0:
        length += 1
        node = int(nodes[node, _PARENT])
    for n in range(length - 1, -1, -1):
        copy(size, nodes[from_start], path[n])
        from_start = int(nodes[from_start, _PARENT])
    while from_goal >= 0:
        copy(size, nodes[from_goal], path[length])
        length += 1
        from_goal = int(nodes[from_goal, _PARENT])
    return length


@routine
def _move_tail(size: int, path: np.ndarray, length: int, source: int, destination: int) -> int:
    """Move the points from row `source` on, so that they start at `destination`. Returns the new length."""
    shift = destination - source
    for i in range(length - source):
        n = length - 1 - i if shift > 0 else source + i  # so that no point is overwritten before it moves
        copy(size, path[n], path[n + shift])
    return length + shift


@routine
def _prune(tables: Tables, cone: Cone, space: np.ndarray, drives: bool, path: np.ndarray, length: int) -> int:
    """Join each point to the furthest later one that a free edge reaches. Returns the new length."""
    first = 0
    while first < length - 2:
        furthest = length - 2 if first == 0 else length - 1  # the direct edge is known to be blocked
        for last in range(furthest, first + 1, -1):
            if _free(tables, cone, space, drives, path[first], path[last]):
                length = _move_tail(len(tables.weights), path, length, last, first + 1)
                break
        first += 1
    return length


@routine
def _shortcut(
    tables: Tables, cone: Cone, space: np.ndarray, seed: np.ndarray, path: np.ndarray, length: int, tries: int
) -> int:
    """Try random shortcuts, and return the new length.

    A plain one joins points of two edges. A partial one pulls a corner towards the line between its neighbours, in
    a random half of the joints. Under a limit on tilt all are partial, since what a plain one leaves of a bent
    edge would be bent another way.
    """
    weights = tables.weights
    size = len(weights)
    a = space[_A]
    b = space[_B]
    if length <= 2:
        return length
    for attempt in range(tries):
        total = 0.0
        for n in range(length - 1):
            total += weighted_distance(weights, path[n], path[n + 1])
        first = int(_random(seed) * (length - 2))
        if attempt % 3 or cone.angle < math.inf:  # a partial shortcut
            before = path[first]
            corner = path[first + 1]
            after = path[first + 2]
            way_in = weighted_distance(weights, before, corner)
            way_out = weighted_distance(weights, corner, after)
            interpolate(size, before, after, way_in / (way_in + way_out + 1e-12), a)
            pull = min(1.0, 0.2 + _random(seed))
            for k in range(size):
                a[k] = corner[k] + (pull * (a[k] - corner[k]) if _random(seed) < 0.5 else 0.0)
            if not project(cone, a):
                continue
            gain = way_in + way_out - weighted_distance(weights, before, a) - weighted_distance(weights, a, after)
            if gain <= _GAIN * total or obstacle_on(tables, a, a) != FREE:
                continue
            if _arm_free(tables, cone, before, a) and _arm_free(tables, cone, a, after):
                copy(size, a, corner)
            continue
        # A plain shortcut, to one of the next three edges and most often the first.
        last = min(first + 1 + int(_random(seed) ** 2 * 3), length - 2)
        interpolate(size, path[first], path[first + 1], _random(seed), a)
        interpolate(size, path[last], path[last + 1], _random(seed), b)
        gain = (
            weighted_distance(weights, a, path[first + 1])
            + weighted_distance(weights, path[last], b)
            - weighted_distance(weights, a, b)
        )
        for n in range(first + 1, last):
            gain += weighted_distance(weights, path[n], path[n + 1])
        if gain > 4 * _GAIN * total and length + 2 < len(path) and obstacle_on(tables, a, b) == FREE:
            length = _move_tail(size, path, length, last + 1, first + 3)
            copy(size, a, path[first + 1])
            copy(size, b, path[first + 2])
    return length


@kernel
def connect(
    tables: Tables,
    cone: Cone,
    space: np.ndarray,
    drives: bool,
    nodes: np.ndarray,
    seed: np.ndarray,
    shortcuts: int,
    path: np.ndarray,
) -> int:
    """Fill `path` with a free path between the first two nodes. Returns its length, or 0 if none was found.

    The rows of `nodes` are the search's budget. `drives` says that a mobile base moves, and `shortcuts` is how
    many to try otherwise.
    """
    if _free(tables, cone, space, drives, nodes[0], nodes[1]):
        for n in range(2):
            copy(len(tables.weights), nodes[n], path[n])
        return 2
    length = _prune(tables, cone, space, drives, path, _grow(tables, cone, space, drives, nodes, seed, path))
    if not drives and shortcuts:
        length = _prune(
            tables, cone, space, drives, path, _shortcut(tables, cone, space, seed, path, length, shortcuts)
        )
    return length
