"""RRT-Connect (Kuffner and LaValle), and the shortening of its paths."""

import math

import numpy as np

from pddl_tamp.jit import kernel, routine, subroutine
from pddl_tamp.robot.kernels.sweep import obstacle_on
from pddl_tamp.robot.kernels.tables import FREE, WEIGHT, Cell

# Rows of `space`. Joints whose two bounds are equal stay put.
LOWEST, HIGHEST, _SAMPLE, _A, _B, _TURNED, _DRIVEN = range(7)
SPACE_ROWS = 7
# A row of `nodes` is a configuration and then these.
_PARENT, _TREE, _DOMAIN = range(3)
NODE_EXTRAS = 3

_X, _Y, _YAW = range(3)  # of a base that drives
_STEP = 1.0  # the longest edge towards a sample
_FIRST_DOMAIN, _SHRINK, _LEAST_DOMAIN = 3.0, 0.9, 0.7  # how near a node that has failed a sample must be
_GAIN = 2e-3  # the share of a path's length that a shortcut must save to be checked


@subroutine
def _random(seed: np.ndarray) -> float:
    """Marsaglia's xorshift, uniform in [0, 1)."""
    x = seed[0]
    x ^= x << np.uint64(13)
    x ^= x >> np.uint64(7)
    x ^= x << np.uint64(17)
    seed[0] = x
    return float(x >> np.uint64(11)) / 2.0**53


@subroutine
def _distance(joints: np.ndarray, a: np.ndarray, b: np.ndarray) -> float:
    total = 0.0
    for k in range(len(joints)):
        total += (joints[k, WEIGHT] * (a[k] - b[k])) ** 2
    return math.sqrt(total)


@routine
def _blend(count: int, a: np.ndarray, b: np.ndarray, share: float, out: np.ndarray) -> None:
    for k in range(count):
        out[k] = a[k] + share * (b[k] - a[k])


@subroutine
def _turn(angle: float, period: float) -> float:
    """The smallest angle that differs from this one by whole periods."""
    return angle - period * math.floor(angle / period + 0.5)


@kernel
def heading(start: np.ndarray, end: np.ndarray) -> float:
    """The yaw, near the start's, at which a base drives from one place to another, forwards or backwards."""
    if start[_X] == end[_X] and start[_Y] == end[_Y]:
        return float(start[_YAW])
    forwards = math.atan2(end[_Y] - start[_Y], end[_X] - start[_X])
    turning = abs(_turn(forwards - start[_YAW], math.tau)) + abs(_turn(forwards - end[_YAW], math.tau))
    return float(start[_YAW] + _turn(forwards + math.pi * (turning > 1.5 * math.pi) - start[_YAW], math.tau))


@routine
def _free(cell: Cell, space: np.ndarray, drives: bool, start: np.ndarray, end: np.ndarray) -> bool:
    """Whether an edge is free. A base that drives turns, goes straight, and turns again."""
    turned = space[_TURNED]
    driven = space[_DRIVEN]
    if not drives:
        return obstacle_on(cell, start, end) == FREE
    _blend(len(cell.joints), start, start, 0.0, turned)
    _blend(len(cell.joints), end, end, 0.0, driven)
    turned[_YAW] = driven[_YAW] = heading(start, end)
    if obstacle_on(cell, turned, driven) != FREE or obstacle_on(cell, start, turned) != FREE:
        return False
    driven[_YAW] = end[_YAW] + _turn(driven[_YAW] - end[_YAW], math.tau)
    return obstacle_on(cell, driven, end) == FREE


@routine
def _nearest(joints: np.ndarray, nodes: np.ndarray, count: int, tree: int, q: np.ndarray) -> tuple[int, float]:
    best = 0
    least = math.inf
    for n in range(count):
        distance = _distance(joints, nodes[n], q) if nodes[n, len(joints) + _TREE] == tree else math.inf
        if distance < least:
            best = n
            least = distance
    return best, least


@routine
def _grow(
    cell: Cell, space: np.ndarray, drives: bool, nodes: np.ndarray, seed: np.ndarray, path: np.ndarray
) -> int:
    """Grow trees from the first two nodes until they meet. Returns the length of `path`, or 0 if they do not."""
    joints = cell.joints
    size = len(cell.joints)
    count = 2
    sample = space[_SAMPLE]
    surplus = 0  # of the start's tree over the goal's; the smaller one grows
    for n in range(2):
        nodes[n, size + _PARENT] = -1
        nodes[n, size + _TREE] = n
        nodes[n, size + _DOMAIN] = math.inf
    for attempt in range(8 * len(nodes)):
        tree = attempt % 2 if attempt % 8 < 2 else int(surplus > 0)
        for k in range(size):
            sample[k] = space[LOWEST, k] + _random(seed) * (space[HIGHEST, k] - space[LOWEST, k])
        near, distance = _nearest(joints, nodes, count, tree, sample)
        stride = _STEP if nodes[near, size + _DOMAIN] == math.inf else _STEP * (0.1 + 0.9 * _random(seed))
        if distance > nodes[near, size + _DOMAIN] and attempt % 4:
            continue
        target = sample
        joining = -1
        while count < len(nodes):  # one step towards the sample; then the other tree's steps towards that
            new = nodes[count]
            _blend(size, nodes[near], target, min(1.0, stride / max(distance, 1e-12)), new)
            if obstacle_on(cell, new, new) != FREE or not (
                _free(cell, space, drives, new, nodes[near])
                if tree
                else _free(cell, space, drives, nodes[near], new)
            ):
                if joining < 0:
                    domain = min(nodes[near, size + _DOMAIN] * _SHRINK, _FIRST_DOMAIN)
                    nodes[near, size + _DOMAIN] = max(domain, _LEAST_DOMAIN)
                break
            if joining >= 0 and distance <= stride:
                return _trace(nodes, size, joining if tree else near, near if tree else joining, path)
            new[size + _PARENT] = near
            new[size + _TREE] = tree
            new[size + _DOMAIN] = math.inf
            near = count
            distance = distance - stride
            count = count + 1
            surplus = surplus + 1 - 2 * tree
            if joining < 0:
                target = new
                joining = near
                tree = 1 - tree
                stride = _STEP
                near, distance = _nearest(joints, nodes, count, tree, target)
        if count == len(nodes):
            break
    return 0


@subroutine
def _trace(nodes: np.ndarray, size: int, from_start: int, from_goal: int, path: np.ndarray) -> int:
    length = 0
    node = from_start
    while node >= 0:
        length = length + 1
        node = int(nodes[node, size + _PARENT])
    for n in range(length - 1, -1, -1):
        _blend(size, nodes[from_start], nodes[from_start], 0.0, path[n])
        from_start = int(nodes[from_start, size + _PARENT])
    while from_goal >= 0:
        _blend(size, nodes[from_goal], nodes[from_goal], 0.0, path[length])
        length = length + 1
        from_goal = int(nodes[from_goal, size + _PARENT])
    return length


@routine
def _splice(size: int, path: np.ndarray, length: int, kept: int, room: int, resumes: int) -> int:
    """Keep the first points and those from `resumes` on, with room for so many between. Returns the new length."""
    shift = kept + room - resumes
    for i in range(length - resumes):
        n = length - 1 - i if shift > 0 else resumes + i
        _blend(size, path[n], path[n], 0.0, path[n + shift])
    return length + shift


@routine
def _skip_points(cell: Cell, space: np.ndarray, drives: bool, path: np.ndarray, length: int) -> int:
    first = 0
    while first < length - 2:
        for last in range(length - 1 - (first == 0), first + 1, -1):  # the direct way is known to be blocked
            if _free(cell, space, drives, path[first], path[last]):
                length = _splice(len(cell.joints), path, length, first + 1, 0, last)
                break
        first += 1
    return length


@routine
def _cut_corners(
    cell: Cell, space: np.ndarray, seed: np.ndarray, path: np.ndarray, length: int, tries: int
) -> int:
    """Join random points of two edges; or take a corner's detour out of some of the joints."""
    joints = cell.joints
    size = len(cell.joints)
    a = space[_A]
    b = space[_B]
    for attempt in range(tries if length > 2 else 0):
        total = 0.0
        for n in range(length - 1):
            total += _distance(joints, path[n], path[n + 1])
        first = int(_random(seed) * (length - 2))
        if attempt % 3:
            before = path[first]
            corner = path[first + 1]
            after = path[first + 2]
            way_in = _distance(joints, before, corner)
            way_out = _distance(joints, corner, after)
            _blend(size, before, after, way_in / (way_in + way_out + 1e-12), a)
            pull = min(1.0, 0.2 + _random(seed))
            for k in range(size):
                a[k] = corner[k] + (pull * (a[k] - corner[k]) if _random(seed) < 0.5 else 0.0)
            gain = way_in + way_out - _distance(joints, before, a) - _distance(joints, a, after)
            worthwhile = gain > _GAIN * total and obstacle_on(cell, a, a) == FREE
            if worthwhile and obstacle_on(cell, before, a) == FREE and obstacle_on(cell, a, after) == FREE:
                _blend(size, a, a, 0.0, corner)
            continue
        last = min(first + 1 + int(_random(seed) ** 2 * 3), length - 2)
        _blend(size, path[first], path[first + 1], _random(seed), a)
        _blend(size, path[last], path[last + 1], _random(seed), b)
        gain = _distance(joints, a, path[first + 1]) + _distance(joints, path[last], b) - _distance(joints, a, b)
        for n in range(first + 1, last):
            gain += _distance(joints, path[n], path[n + 1])
        if gain > 4 * _GAIN * total and length + 2 < len(path) and obstacle_on(cell, a, b) == FREE:
            length = _splice(size, path, length, first + 1, 2, last + 1)
            _blend(size, a, a, 0.0, path[first + 1])
            _blend(size, b, b, 0.0, path[first + 2])
    return length


@kernel
def connect(
    cell: Cell, space: np.ndarray, drives: bool, nodes: np.ndarray, seed: np.ndarray, polish: int, path: np.ndarray
) -> int:
    """Fill `path` with a way between the first two nodes. Returns its length, or 0 if the nodes ran out."""
    if _free(cell, space, drives, nodes[0], nodes[1]):
        for n in range(2):
            _blend(len(cell.joints), nodes[n], nodes[n], 0.0, path[n])
        return 2
    length = _skip_points(cell, space, drives, path, _grow(cell, space, drives, nodes, seed, path))
    if not drives and polish:
        length = _skip_points(cell, space, drives, path, _cut_corners(cell, space, seed, path, length, polish))
    return length
