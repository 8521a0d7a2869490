"""Approximate convex decomposition: a concave surface is cut by planes until each part's hull follows it.

A part's excess is the longest ray that leaves its surface along the normal and stays inside its hull. The part
with the greatest excess is cut in two, by the best of seven planes, until none exceeds TOLERANCE. Only the surface
is cut, so the pieces cover all of it, but may leave the inside of a thick solid empty.

CoACD does the same job, and `benchmarks/meshes.py` compares the two. This is kept because it is many times
quicker, and a user waits for it when a scene is first loaded. Asked for the millimetre that a grasp needs, CoACD
can fail or run for over a minute on a thin-walled mug, tray or bin. Where it finishes it fits closer, and on
smooth shapes it may need fewer pieces.
"""

import heapq
from itertools import count
from typing import NamedTuple

import numpy as np

from pddl_tamp.robot.geometry.hulls import Hull, hull_of, piece_of
from pddl_tamp.robot.geometry.shapes import Convex, normals
from pddl_tamp.robot.geometry.shells import Shell
from pddl_tamp.robot.geometry.triangles import clipped, planes_of

TOLERANCE = 1e-3  # metres by which a piece may stand proud of the surface
MAX_PIECES = 256  # collision checks slow down with each
_VERTICES = 48  # the budget of each piece's hull
_EXCESS_SAMPLES = 2000  # triangles from which a part's excess is measured
_CUT_SAMPLES = 120  # and on which cuts are compared


class _Part(NamedTuple):
    """An entry of the heap, which has the greatest excess first."""

    minus_excess: float
    serial: int
    shell: Shell
    worst: np.ndarray  # the triangle that has that excess
    hull: Hull


def split(shells: list[Shell]) -> list[Convex]:
    """Convex pieces that cover the surfaces. The worst is cut first, so that the limit on pieces costs least."""
    parts: list[_Part] = []
    serials = count()

    def add(shell: Shell) -> None:
        hull = hull_of(shell.triangles.reshape(-1, 3), _VERTICES)
        excess, worst = _excess(shell, hull)
        heapq.heappush(parts, _Part(-excess, next(serials), shell, worst, hull))

    for shell in shells:
        add(shell)
    while -parts[0].minus_excess > TOLERANCE and len(parts) < MAX_PIECES:
        part = heapq.heappop(parts)
        halves = _halves(part.shell.triangles, *_best_cut(part))
        if all(map(len, halves)):
            for half in halves:
                add(Shell(half, part.shell.solid))
        else:  # it cannot be cut, so it is kept as it is
            heapq.heappush(parts, part._replace(minus_excess=0.0, serial=next(serials)))
    return [piece_of(*part.hull) for part in sorted(parts, key=lambda part: part.serial)]


def _halves(triangles: np.ndarray, normal: np.ndarray, offset: float) -> tuple[np.ndarray, np.ndarray]:
    return clipped(triangles, normal, offset), clipped(triangles, -normal, -offset)


def _sample(triangles: np.ndarray, most: int) -> np.ndarray:
    """At most so many of the triangles that have an area, spread evenly over the surface."""
    areas = np.linalg.norm(normals(triangles), axis=1)
    if len(triangles) <= most:
        return np.asarray(triangles[areas >= min(1e-10, areas.max())])
    totals = np.cumsum(areas)
    return np.asarray(triangles[np.unique(np.searchsorted(totals, (np.arange(most) + 0.5) / most * totals[-1]))])


def _excess(shell: Shell, hull: Hull) -> tuple[float, np.ndarray]:
    """The longest ray through the air from a triangle, along its normal, out of the hull; and that triangle."""
    triangles = _sample(shell.triangles, _EXCESS_SAMPLES)
    walls, offsets = planes_of(hull.vertices[hull.faces])
    centres = triangles.mean(1)
    slopes = planes_of(triangles)[0] @ walls.T  # how fast each ray nears each wall
    longest = np.zeros(len(triangles))
    for corner in triangles.swapaxes(0, 1):
        starts = 0.9 * corner + 0.1 * centres  # a corner itself is often on the hull
        depths = np.maximum(offsets - starts @ walls.T, 0)
        for slope in (slopes,) if shell.solid else (slopes, -slopes):
            lengths = np.where(slope > 1e-3, depths / np.maximum(slope, 1e-3), np.inf).min(1)
            longest = np.maximum(longest, np.where(np.isfinite(lengths), lengths, 0))
    return float(longest.max()), triangles[longest.argmax()]


def _best_cut(part: _Part) -> tuple[np.ndarray, float]:
    """A plane's normal and offset: across the middle, which suits curves, or along the worst face, for corners."""
    sample = _sample(part.shell.triangles, _CUT_SAMPLES)
    vertices = part.hull.vertices
    centred = vertices - vertices.mean(0)
    principal = np.linalg.eigh(centred.T @ centred)[1].T[::-1]  # the longest first
    axes = np.concatenate([principal, np.eye(3)])
    spans = vertices @ axes.T
    across_longest, *across_others = zip(axes, (spans.min(0) + spans.max(0)) / 2)
    (along_worst,) = zip(*planes_of(part.worst[None]))

    def concavity(cut: tuple[np.ndarray, float]) -> float:
        """The sum over triangles of area times how far its own half reaches in front of it: zero if convex."""
        total = 0.0
        for half in _halves(sample, *cut):
            if not len(half):
                return np.inf
            outward, offsets = planes_of(half)
            heights = half.reshape(-1, 3) @ outward.T - offsets
            in_front = (heights if part.shell.solid else np.abs(heights)).max(0)
            total += in_front @ np.linalg.norm(normals(half), axis=1)
        return total

    return min([across_longest, along_worst, *across_others], key=concavity)
