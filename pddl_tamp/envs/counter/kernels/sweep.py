"""Conservative advancement along a straight line in joint space.

Two bodies that are d apart, and approach each other at most at speed v, cannot meet for a time d / v. So each
pair is looked at only when its time is up, and the whole line is proved free, not just points on it. Bounding
boxes give d for nearly all pairs, and convex hulls for most others. PyBullet measures the rest exactly.
"""

import math
from typing import NamedTuple

import numpy as np

from pddl_tamp.envs.counter.kernels.forward import move_joints, multiply
from pddl_tamp.envs.counter.kernels.gaps import box_gap, convex_gap
from pddl_tamp.jit.compiler import kernel, subroutine

CLEAR = -1  # in place of a pair
OUTER, INNER = range(2)  # a pair's columns; the OUTER body has more carriers
PROVED = math.inf  # when a pair is due that needs no further look
_BOXES_CLOSE, _HULLS_CLOSE = 0.006, 0.001  # beyond the margin; a smaller bound would make for too short steps


class Bodies(NamedTuple):
    """Bounding boxes: the robot's links, what it holds, and the obstacles, which no joint carries."""

    carriers: np.ndarray  # how many joints carry each
    poses: np.ndarray  # with all joints at zero
    halves: np.ndarray  # half extents
    forms: np.ndarray  # what is inside each box
    vertices: np.ndarray  # of the hulls, in their boxes' frames
    levers: np.ndarray  # [moving body, joint]: how fast the joint can move any point of it
    pairs: np.ndarray  # to keep apart
    placed: np.ndarray  # scratch: the poses at `q`
    due: np.ndarray  # per pair: the time of its next look, from 0 at the start to 1 at the end, or PROVED


@kernel
def sweep(
    joints: np.ndarray,
    bodies: Bodies,
    start: np.ndarray,
    end: np.ndarray,
    margin: float,
    answered: int,
    distance: float,
    q: np.ndarray,
    frames: np.ndarray,
) -> int:
    """CLEAR, or the pair whose exact distance at `q` is needed; call again with it as `answered`."""
    due = bodies.due
    if answered != CLEAR:
        _postpone(bodies, start, end, margin, answered, distance)
    while True:
        now = PROVED
        for pair in range(len(due)):
            now = min(now, due[pair])
        if now == PROVED:
            return CLEAR
        for k in range(len(q)):
            q[k] = start[k] + now * (end[k] - start[k])
        move_joints(joints, q, frames)
        for body in range(len(bodies.levers)):
            multiply(frames[bodies.carriers[body]], bodies.poses[body], bodies.placed[body])
        for pair in range(len(due)):
            if due[pair] <= now:
                a, b = bodies.pairs[pair, OUTER], bodies.pairs[pair, INNER]
                gap, x, y, z = box_gap(bodies.placed[a], bodies.halves[a], bodies.placed[b], bodies.halves[b])
                if gap < margin + _BOXES_CLOSE:
                    finer = convex_gap(bodies.placed, bodies.halves, bodies.forms, bodies.vertices, a, b, x, y, z)
                    gap = max(gap, finer)
                if gap < margin + _HULLS_CLOSE:
                    return pair
                _postpone(bodies, start, end, margin, pair, gap)


@subroutine
def _postpone(bodies: Bodies, start: np.ndarray, end: np.ndarray, margin: float, pair: int, gap: float) -> None:
    """Set the pair's next look, so that it keeps half the margin until then, and all of it at the line's end."""
    a, b, now = bodies.pairs[pair, OUTER], bodies.pairs[pair, INNER], bodies.due[pair]
    speed = 0.0
    for k in range(bodies.carriers[b], bodies.carriers[a]):
        speed += bodies.levers[a, k] * abs(end[k] - start[k])
    if gap - margin >= speed * (1 - now):
        bodies.due[pair] = PROVED
    else:
        step = (gap - margin / 2) / speed
        grid = 2.0 ** math.floor(math.log2(step / 2))  # times rounded down to shared values need fewer poses
        bodies.due[pair] = min(math.floor((now + step) / grid) * grid, 1.0)
