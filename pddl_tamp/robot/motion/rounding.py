"""Shortening a path further and rounding its corners, as far as it stays free."""

import math
from collections.abc import Callable

import numpy as np

from pddl_tamp.robot.motion.timing import STRAY

Free = Callable[[np.ndarray, bool], bool]  # of a path, and of whether it must keep room to spare

_ROOMY_SIZES = 3  # so many of the largest roundings of a corner need room to spare
_SAME = 1e-9  # an edge between corners that are no further apart has no direction, and could not be timed
_PULLS = (0.7, 0.5, 0.3, 0.2)


def shortened(
    corners: np.ndarray, movable: np.ndarray, speeds: np.ndarray, free: Free
) -> tuple[np.ndarray, list[int]]:
    """Drop the corners that can go, and pull the others in. Also returns the rows that were kept.

    `movable` says of each joint of each corner whether it may change.
    """
    corners, kept, n = corners.copy(), list(range(len(corners))), 1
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
                three[1] += pull * movable[corner] * (seconds[::-1] @ three[::2] / seconds.sum() - three[1])
                corners[corner] = three[1] if free(three, True) else corners[corner]
    return corners[kept], kept


def rounding(three: np.ndarray, levers: np.ndarray, free: Free) -> float:
    """The share of each of a corner's edges that a parabola can replace. `levers` bound metres per unit of
    joint."""
    first, second = np.diff(three, axis=0)
    bend = float(np.abs(second - first) @ levers)
    share = 0.5
    for size in range(64):
        if share * bend / 4 < STRAY:  # it is then as good as on the edges, which are free
            break
        along = np.linspace(0, 1, 2 + int(math.sqrt(share * bend / 4 / STRAY)))[:, None]
        curve = three[1] + share * (along**2 * second - (1 - along) ** 2 * first)
        if free(curve, size < _ROOMY_SIZES) or (size == _ROOMY_SIZES - 1 and free(curve, False)):
            break
        share /= 2
    return share
