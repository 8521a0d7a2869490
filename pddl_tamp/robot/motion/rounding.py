"""Shortening a path further and rounding its corners, as far as it stays free."""

import math
from collections.abc import Callable

import numpy as np

from pddl_tamp.robot.motion.timing import STRAY

Free = Callable[[np.ndarray, bool], bool]  # whether a path is free; the flag asks for room to spare

_ROOMY_SIZES = 3  # so many of the largest roundings of a corner need room to spare
_SAME = 1e-9  # an edge between corners that are no further apart has no direction, and could not be timed
_PULLS = (0.7, 0.5, 0.3, 0.2)  # for each pass, the share of its way to a straight line that a corner is moved


def shortened(
    corners: np.ndarray, movable: np.ndarray, speeds: np.ndarray, free: Free
) -> tuple[np.ndarray, list[int]]:
    """Drop the corners that can go, and pull the others towards the line between their neighbours.

    `movable` says of each joint of each corner whether it may change, and `speeds` are the joints' limits. Returns
    the new corners, and which of the old ones they are.
    """
    corners = corners.copy()
    kept = list(range(len(corners)))
    n = 1
    while n < len(kept) - 1:
        shortcut = corners[[kept[n - 1], kept[n + 1]]]
        if movable[kept[n]].all() and np.ptp(shortcut, axis=0).max() > _SAME and free(shortcut, True):
            del kept[n]
        else:
            n += 1
    for pull in _PULLS:
        for before, corner, after in zip(kept, kept[1:], kept[2:]):
            if movable[corner].any():
                three = corners[[before, corner, after]]
                seconds = np.abs(np.diff(three, axis=0) / speeds).max(1) + 1e-9
                # The point that divides the line as the corner divides the time.
                on_line = seconds[::-1] @ three[::2] / seconds.sum()
                three[1] += pull * movable[corner] * (on_line - three[1])
                if free(three, True):
                    corners[corner] = three[1]
    return corners[kept], kept


def rounding(three: np.ndarray, levers: np.ndarray, free: Free) -> float:
    """The share of each of a corner's two edges that a free parabola can replace, up to a half.

    `three` is the corner between its neighbours. With the edges a and b, the parabola is the quadratic Bézier
    curve

        corner + share * (t^2 * b - (1 - t)^2 * a),    0 <= t <= 1

    which is tangent to both, and misses the corner by share * (b - a) / 4. `levers` turn that into metres: they
    bound how far any point of the robot moves for a unit of each joint. The share is halved until the curve is
    free.
    """
    first, second = np.diff(three, axis=0)
    bend = float(np.abs(second - first) @ levers)
    share = 0.5
    for size in range(64):
        depth = share * bend / 4
        if depth < STRAY:  # it is then as good as on the edges, which are free
            break
        # The error of a chord falls with the square of their number.
        t = np.linspace(0, 1, 2 + int(math.sqrt(depth / STRAY)))[:, None]
        curve = three[1] + share * (t**2 * second - (1 - t) ** 2 * first)
        if free(curve, size < _ROOMY_SIZES) or (size == _ROOMY_SIZES - 1 and free(curve, False)):
            break
        share /= 2
    return share
