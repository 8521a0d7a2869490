"""Free paths between configurations."""

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from pddl_tamp.logic.outcome import check_deadline
from pddl_tamp.robot.kernels import distance, rrt
from pddl_tamp.robot.kernels import tables as t
from pddl_tamp.robot.kinematics.linkage import MARGIN, Linkage
from pddl_tamp.robot.kinematics.workcell import Workcell

NODES = (256, 1024, 4096)  # RRT-Connect starts afresh with room for so many
ROOM = 0.012  # a path keeps so much further from objects if it easily can, as their poses are seldom exact
POLISH = 20  # tries at shortening a path that is asked for itself
ROUGH_POLISH = 0  # and one on the way to a contact, which timing shortens later
_ROAMING = (0.3, 1.5)  # how far beyond the two ends a rail may take the arm, and a base may drive, at first
_LEAST_MARGIN = 1e-4


def find_path(
    workcell: Workcell,
    moving: np.ndarray,
    start: np.ndarray,
    goal: np.ndarray,
    tucked: Sequence[np.ndarray],
    rng: np.random.Generator,
    deadline: float,
    polish: int = POLISH,
    like: np.ndarray | None = None,
) -> np.ndarray | None:
    """Corner points from `start` to `goal`. A mobile base drives with the arm still, in a `tucked` posture.

    Its yaw at the end may differ from the goal's by whole turns. A path `like` the one wanted is tried first.
    """
    based = workcell.chain.based
    direct = np.array([start, goal])
    if workcell.chain.mount.base != "mobile":
        for path in (direct, *_warped(like, start, goal)):
            if workcell.free(moving, path, MARGIN, ROOM * workcell.has_objects) and (
                path is direct or workcell.chain.within_limits(path)
            ):
                return path
    if (margin := margin_at(workcell, moving, direct)) is None:
        return None

    def leg(a: np.ndarray, b: np.ndarray, drives: bool = False) -> np.ndarray | None:
        for room in (ROOM, ROOM / 3) if workcell.has_objects else ():
            if workcell.free(moving, a[None], margin, room) and workcell.free(moving, b[None], margin, room):
                found = _connect(
                    workcell, workcell.cell(moving, margin, room), a, b, drives, rng, deadline, NODES[:1], polish
                )
                if found is not None:
                    return found
                break
        return _connect(workcell, workcell.cell(moving, margin), a, b, drives, rng, deadline, NODES, polish)

    if workcell.chain.mount.base != "mobile" or (start[:based] == goal[:based]).all():
        return leg(start, goal)
    tries = 2
    for arm in (*tucked, start[based:], goal[based:]):
        ends = np.array([[*start[:based], *arm], [*goal[:based], *arm]])
        workcell.chain.unwind(ends[:1], start)
        ends[1, based:] = ends[0, based:]
        if not tries or not workcell.free(moving, ends[:1], margin) or not workcell.free(moving, ends[1:], margin):
            continue
        tries -= 1
        if (drive := leg(ends[0], ends[1], True)) is None or (stow := leg(start, ends[0])) is None:
            continue
        if (unfold := leg(ends[1], goal)) is not None:
            drive = _with_turns(drive)
            unfold[:, based - 1] = drive[-1, based - 1]
            return without_repeats(np.concatenate([stow, drive, unfold]))
    return None


def load_kernels(linkage: Linkage) -> None:
    """Compile or load each of the robot's kernels now, so that no problem is charged for the time."""
    chain = linkage.chain
    q = chain.span.mean(0)
    next(chain.solutions(chain.forward(q), q[None]), None)
    workcell = Workcell(linkage, [], [])
    nothing = linkage.empty(linkage.opening, linkage.opening)[:0]
    workcell.free(nothing, q[None])
    _connect(workcell, workcell.cell(nothing), q, q, False, np.random.default_rng(0), math.inf, (2,), 0)
    rrt.heading(q, q)
    distance.nearest(nothing, nothing, np.zeros((0, 3)), 0.0, 0.0, np.zeros((0, 2)))


def _warped(path: np.ndarray | None, start: np.ndarray, goal: np.ndarray) -> Iterator[np.ndarray]:
    """An earlier path, bent in several ways to new ends."""
    if path is not None and len(path) > 2 and path.shape[1] == len(start):
        gone = np.cumsum(np.abs(path - path[[0, *range(len(path) - 1)]]).sum(1))[:, None]
        for shares in (gone / gone[-1], gone > 0, gone == gone[-1]):
            bent = path + (start - path[0]) + shares * (goal - path[-1] - start + path[0])
            bent[0] = start
            bent[-1] = goal
            yield bent


def margin_at(workcell: Workcell, moving: np.ndarray, ends: np.ndarray) -> float | None:
    """The usual margin; or less, if a scene asks for a posture closer than that to something. None if it
    touches."""
    margin = MARGIN
    while not all(workcell.free(moving, ends[n : n + 1], margin) for n in range(len(ends))):
        if (margin := margin / 2) < _LEAST_MARGIN:
            return None
    return margin


def without_repeats(path: np.ndarray) -> np.ndarray:
    return np.asarray(path[np.concatenate([[True], np.abs(np.diff(path, axis=0)).max(1) > 1e-12])])


def _connect(
    workcell: Workcell,
    cell: t.Cell,
    start: np.ndarray,
    goal: np.ndarray,
    drives: bool,
    rng: np.random.Generator,
    deadline: float,
    budgets: Sequence[int],
    polish: int,
) -> np.ndarray | None:
    size = len(start)
    space = np.empty((rrt.SPACE_ROWS, len(start)))
    seed = np.array([rng.integers(1, 1 << 62)], np.uint64)
    for attempt, budget in enumerate(budgets):
        check_deadline(deadline)
        _set_bounds(workcell, start, goal, drives, attempt, space)
        nodes = np.empty((budget, size + rrt.NODE_EXTRAS))
        path = np.empty((budget + 2, size))
        nodes[0, :size] = start
        nodes[1, :size] = goal
        if length := rrt.connect(cell, space, drives, nodes, seed, polish, path):
            return path[:length].copy()
    return None


def _set_bounds(
    workcell: Workcell, start: np.ndarray, goal: np.ndarray, drives: bool, attempt: int, space: np.ndarray
) -> None:
    chain = workcell.chain
    low = space[rrt.LOWEST]
    high = space[rrt.HIGHEST]
    np.minimum(start, goal, out=low)
    np.maximum(start, goal, out=high)
    if drives:
        low[:2] = low[:2] - _ROAMING[1] * (attempt + 1) ** 2
        high[:2] = high[:2] + _ROAMING[1] * (attempt + 1) ** 2
        low[2] = low[2] - math.pi / 2
        high[2] = high[2] + math.pi / 2
        return
    if chain.mount.base == "rail":
        low[0] = low[0] - _ROAMING[0] * (attempt + 1)
        high[0] = high[0] + _ROAMING[0] * (attempt + 1)
    arm = slice(chain.based, None)
    low[arm] = np.maximum(chain.lower[arm], low[arm] - math.pi)
    high[arm] = np.minimum(chain.upper[arm], high[arm] + math.pi)


def _with_turns(drive: np.ndarray) -> np.ndarray:
    """A base's path with its turns on the spot written out, as they were checked."""
    points = [drive[0]]
    for a, b in pairwise(drive):
        turns = points[-1][2] - a[2]
        heading = rrt.heading(a, b)
        yaws = heading, heading, heading + math.remainder(b[2] - heading, math.tau)
        points += [np.array([*place[:2], yaw + turns, *place[3:]]) for place, yaw in zip((a, b, b), yaws)]
    return np.array(points)
