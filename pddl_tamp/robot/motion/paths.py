"""Collision-free paths between configurations. A path is an array of corners, joined by straight edges.

The straight edge is tried first, then an earlier path bent to the new ends, and then RRT-Connect. A limit
on the load's tilt applies to each of them.
"""

import math
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import pairwise

import numpy as np

from pddl_tamp.logic.outcome import check_deadline
from pddl_tamp.robot.kernels import cone, distance, rrt
from pddl_tamp.robot.kernels import tables as t
from pddl_tamp.robot.kinematics.chain import Chain
from pddl_tamp.robot.kinematics.linkage import MARGIN, Linkage
from pddl_tamp.robot.kinematics.tilt import TiltLimit, no_limit
from pddl_tamp.robot.kinematics.workcell import Workcell

ROOM = 0.012  # metres that a path keeps further from objects if it easily can, as their poses are seldom exact
POLISH = 20  # shortcuts tried on a path that is asked for itself
ROUGH_POLISH = 0  # and on one that leads to a contact, which is shortened later when it is timed

_NODES = (256, 1024, 4096)  # RRT-Connect restarts with each of these budgets
_SOFT_NODES = _NODES[:2]  # a soft limit on tilt is not worth the last, which takes most of the time
_UNOBSTRUCTED_NODES = (128,)  # enough to join two postures that nothing lies between
_RAIL_ROAMING = 0.3  # metres beyond the two ends at which a rail is sampled, on the first attempt
_DRIVE_ROAMING = 1.5  # and a mobile base
_DRIVING_POSTURES = 2  # the most that are tried
_LEAST_MARGIN = 1e-4  # metres
_YAW = 2  # a mobile base's joints are x, y and this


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
    limit: TiltLimit | None = None,
) -> np.ndarray | None:
    """A free path from `start` to `goal` for the pieces `moving`, or None if none was found.

    A mobile base drives with the arm still, in one of the `tucked` postures if it can, and its yaw at the end may
    differ from the goal's by whole turns. `polish` is how many shortcuts to try, and `like` is an earlier path
    that may resemble the one wanted. The path keeps a `limit`, which the ends and `tucked` must keep too.
    """
    chain = workcell.chain
    mobile = chain.mount.base == "mobile"
    direct = np.array([start, goal])
    if not mobile:
        room = ROOM if workcell.has_objects else 0.0
        for path in (direct, *_warped(like, start, goal)):
            if limit and not limit.allows(path):
                continue
            if workcell.free(moving, path, MARGIN, room) and (path is direct or chain.within_limits(path)):
                return path
    margin = margin_at(workcell, moving, direct)
    if margin is None:
        return None

    def both_free(a: np.ndarray, b: np.ndarray, room: float = 0.0) -> bool:
        return all(workcell.free(moving, q[None], margin, room) for q in (a, b))

    def connect(a: np.ndarray, b: np.ndarray, drives: bool = False) -> np.ndarray | None:
        """Search briefly with as much room as the two ends have, and then fully with none."""
        kept = None if drives else limit  # driving tilts nothing
        search = partial(_rrt_connect, chain, a, b, drives, rng, deadline, polish, kept)
        for room in (ROOM, ROOM / 3):
            if workcell.has_objects and both_free(a, b, room):
                found = search(workcell.tables(moving, margin, room), _NODES[:1])
                if found is not None:
                    return found
                break
        return search(workcell.tables(moving, margin), _SOFT_NODES if kept and not kept.hard else _NODES)

    n = chain.base_joints
    if not mobile or (start[:n] == goal[:n]).all():
        return connect(start, goal)
    tries = _DRIVING_POSTURES
    for departure in _departures(chain, start, goal, tucked, limit):
        arrival = np.r_[goal[:n], departure[n:]]
        if not tries or not both_free(departure, arrival):
            continue
        tries -= 1
        if (drive := connect(departure, arrival, drives=True)) is None:
            continue
        if (fold := connect(start, departure)) is None:
            continue
        if (unfold := connect(arrival, goal)) is not None:
            drive = _with_turns(drive)
            unfold[:, _YAW] = drive[-1, _YAW]
            return without_repeats(np.concatenate([fold, drive, unfold]))
    return None


def _departures(
    chain: Chain, start: np.ndarray, goal: np.ndarray, tucked: Sequence[np.ndarray], limit: TiltLimit | None
) -> Iterator[np.ndarray]:
    """The configurations in which a base may drive off, best first.

    A path within a limit is dearer to find. So the nearest tucked posture then comes first, and one comes last
    if the arm cannot easily fold into it and out of it.
    """
    n = chain.base_joints

    def departure(arm: np.ndarray) -> np.ndarray:
        q = np.concatenate([start[:n], arm])
        chain.unwind(q[None], start)
        return q

    def detour(q: np.ndarray) -> float:
        return sum(float(np.linalg.norm(((q - end) * chain.weights)[n:])) for end in (start, goal))

    folded = list(map(departure, tucked))
    if limit and folded:
        nearest = int(np.argmin([detour(q) for q in folded]))
        folded.insert(0, folded.pop(nearest))
    awkward = []
    for q in folded:
        if limit and not (limit.joins(start, q) and limit.joins(q, goal)):
            awkward.append(q)
        else:
            yield q
    yield from (departure(start[n:]), departure(goal[n:]), *awkward)


def joinable(
    workcell: Workcell, limit: TiltLimit, start: np.ndarray, goal: np.ndarray, rng: np.random.Generator
) -> bool:
    """Whether a brief search joins the arm's postures in two configurations within a limit, ignoring collisions.

    A limit can part an arm's postures into sets that no motion joins, such as those with the wrist flipped.
    """
    chain = workcell.chain
    goal = np.r_[start[: chain.base_joints], goal[chain.base_joints :]]
    tables = workcell.tables(workcell.linkage.unladen[:0])
    path = _rrt_connect(chain, start, goal, False, rng, math.inf, 0, limit, tables, _UNOBSTRUCTED_NODES)
    return path is not None


def load_kernels(linkage: Linkage) -> None:
    """Compile or load each of the robot's kernels now, so that no problem is charged for the time."""
    chain = linkage.chain
    q = chain.span.mean(0)
    next(chain.solutions(chain.forward(q), q[None]), None)
    workcell = Workcell(linkage, [], [])
    nothing = linkage.unladen[:0]
    workcell.free(nothing, q[None])
    limit = no_limit(chain)
    limit.allows(limit.projected(q[None]))
    joinable(workcell, limit, q, q, np.random.default_rng(0))
    rrt.heading(q, q)
    distance.nearest(nothing, nothing, np.zeros((0, 3)), 0.0, 0.0, np.zeros((0, 2)))


def _warped(path: np.ndarray | None, start: np.ndarray, goal: np.ndarray) -> Iterator[np.ndarray]:
    """An earlier path, bent in several ways to new ends."""
    if path is not None and len(path) > 2 and path.shape[1] == len(start):
        travelled = np.cumsum(np.abs(np.diff(path, axis=0, prepend=path[:1])).sum(1))[:, None]
        # The inner points shift by a blend of the two ends' shifts, or with the goal, or with the start.
        for shares in (travelled / travelled[-1], travelled > 0, travelled == travelled[-1]):
            bent = path + (start - path[0]) + shares * (goal - path[-1] - start + path[0])
            bent[0] = start
            bent[-1] = goal
            yield bent


def margin_at(workcell: Workcell, moving: np.ndarray, ends: np.ndarray) -> float | None:
    """The margin that some configurations keep, or None if one of them collides.

    That is MARGIN, or a halving of it if a scene asks for a posture that is closer than that to something.
    """
    margin = MARGIN
    while not all(workcell.free(moving, q[None], margin) for q in ends):
        margin /= 2
        if margin < _LEAST_MARGIN:
            return None
    return margin


def without_repeats(path: np.ndarray) -> np.ndarray:
    return np.asarray(path[np.append(True, np.abs(np.diff(path, axis=0)).max(1) > 1e-12)])


def _rrt_connect(
    chain: Chain,
    start: np.ndarray,
    goal: np.ndarray,
    drives: bool,
    rng: np.random.Generator,
    deadline: float,
    polish: int,
    limit: TiltLimit | None,
    tables: t.Tables,
    budgets: Sequence[int],
) -> np.ndarray | None:
    size = len(start)
    within = (limit or no_limit(chain)).cone
    space = np.empty((rrt.SPACE_ROWS, size))
    seed = np.array([rng.integers(1, 1 << 62)], np.uint64)
    for attempt, budget in enumerate(budgets, 1):
        check_deadline(deadline)
        space[rrt.LOWEST], space[rrt.HIGHEST] = _sampling_box(chain, start, goal, drives, attempt)
        nodes = np.empty((budget, size + rrt.NODE_EXTRAS))
        path = np.empty((budget + 2, size))
        nodes[0, :size] = start
        nodes[1, :size] = goal
        if length := rrt.connect(tables, within, space, drives, nodes, seed, polish, path):
            return _with_bends(within, path[:length]) if limit else path[:length].copy()
    return None


def _sampling_box(
    chain: Chain, start: np.ndarray, goal: np.ndarray, drives: bool, attempt: int
) -> tuple[np.ndarray, np.ndarray]:
    """The box round the two ends, widened in the joints that may move; for a base, more with each attempt."""
    widening = np.zeros(len(start))
    if drives:
        widening[:_YAW] = _DRIVE_ROAMING * attempt**2
        widening[_YAW] = math.pi / 2
    else:
        widening[chain.base_joints :] = math.pi
        if chain.mount.base == "rail":
            widening[0] = _RAIL_ROAMING * attempt
    low = np.minimum(start, goal) - widening
    high = np.maximum(start, goal) + widening
    return (low, high) if drives else (np.maximum(chain.lower, low), np.minimum(chain.upper, high))


def _with_bends(within: cone.Cone, path: np.ndarray) -> np.ndarray:
    """An arm's path with the bends of its edges written out, as they were checked."""
    bent = [within.corners[1 : cone.bend(within, a, b)].copy() for a, b in pairwise(path)]
    return np.concatenate([path[:1], *bent])


def _with_turns(drive: np.ndarray) -> np.ndarray:
    """A base's path with its turns on the spot written out, as they were checked."""
    points = [drive[0]]
    for a, b in pairwise(drive):
        whole_turns = points[-1][_YAW] - a[_YAW]
        heading = rrt.heading(a, b)
        yaws = heading, heading, heading + math.remainder(b[_YAW] - heading, math.tau)
        points += [
            np.r_[place[:_YAW], yaw + whole_turns, place[_YAW + 1 :]] for place, yaw in zip((a, b, b), yaws)
        ]
    return np.array(points)
