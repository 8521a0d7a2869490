"""Learning where on its support a lab puts a thing. `placing/habits.py` says what a habit is, and uses it.

The positions on each site are clustered greedily: the largest group within a small radius is taken out, and so on.
If the groups hold most of the placements, and are denser than positions spread over the site would be, each is a
habit. Sites that were used too little for that are pooled with the others of their kind. A habit has a yaw if its
placements agree on one, up to a whole, half or quarter turn.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from pddl_tamp.logs.tracing import Placement
from pddl_tamp.robot.geometry.poses import inverse, moved, rpy_of
from pddl_tamp.scenes.manipulation.placing.habits import Habit

_FEWEST = 3  # placements that make a habit
_RADIUS = 0.02  # metres, of a group
_MOST = 0.7  # the share of the placements that must keep to the habits
_MOST_GROUPS = 8
_EDGE = 1 / 3  # of the way from a site's middle to its edge; what is further out is measured from the edge
_CENTRED = 0.004  # metres; so small an offset is error, which would add up in a tower
_PERIODS = (math.tau, math.pi, math.pi / 2)
_SAME_YAW = 0.15  # radians
_LUCK = 0.05  # the most chance that yaws at random would agree as well
_DIGITS = 4


def learn_habits(placements: Iterable[Placement]) -> list[Habit]:
    by_site = defaultdict(list)
    for placement in placements:
        by_site[placement.site.name].append(placement)
    groups = [own for own in by_site.values() if len(own) >= _FEWEST]
    rare = defaultdict[str, list[Placement]](list)
    for own in by_site.values():
        if len(own) < _FEWEST:
            rare[own[0].site.kind] += own
    return [habit for group in (*groups, *rare.values()) for habit in _habits(group)]


def _habits(placements: Sequence[Placement]) -> list[Habit]:
    points = np.array([moved(inverse(p.site.frame), p.pose[:, 3])[:2] for p in placements])
    halves = np.array([p.site.size / 2 for p in placements])
    near = np.linalg.norm(points[:, None] - points, axis=2) < _RADIUS
    left = np.ones(len(points), bool)
    habits: list[Habit] = []
    while len(habits) < _MOST_GROUPS:
        group = near[((near & left).sum(1) * left).argmax()] & left
        if group.sum() < _FEWEST:
            break
        left &= ~group
        shares = np.median(points[group] / halves[group], axis=0)
        anchor = np.sign(shares) * (np.abs(shares) > _EDGE)
        offset = np.median(points[group] - anchor * halves[group], axis=0)
        offset[(anchor == 0) & (np.abs(offset) < _CENTRED)] = 0
        members = [placement for placement, is_in in zip(placements, group) if is_in]
        position = {"anchor": anchor.astype(int).tolist(), "offset": offset.round(_DIGITS).tolist()}
        habits.append(_seen_with(members) | position | _yaw(members))
    covered = len(habits) * math.pi * _RADIUS**2 / np.median(4 * halves.prod(1))  # the groups' share of the site
    if 1 - left.mean() >= _MOST and (len(habits) == 1 or covered < _MOST / 2):
        return habits
    yaw = _yaw(placements)
    return [_seen_with(placements) | yaw] if yaw else []


def _seen_with(placements: Sequence[Placement]) -> dict[str, Any]:
    return {
        "sites": sorted({placement.site.name for placement in placements}),
        "objects": sorted({placement.name for placement in placements}),
        "kind": placements[0].site.kind,
        "size": np.median([placement.site.size for placement in placements], axis=0).round(_DIGITS).tolist(),
        "seen": len(placements),
    }


def _yaw(placements: Sequence[Placement]) -> dict[str, float]:
    """The yaw that they agree on, with the longest period for which they do."""
    yaws = np.array([rpy_of(p.pose)[2] - rpy_of(p.site.frame)[2] for p in placements if p.is_oriented])
    for period in _PERIODS if len(yaws) >= _FEWEST else ():
        phases = np.exp(1j * yaws * math.tau / period)
        mean = np.angle(phases.sum())
        agree = np.abs(np.angle(phases / np.exp(1j * mean))) * period / math.tau < _SAME_YAW
        if agree.mean() > _MOST and (2 * _SAME_YAW / period) ** (agree.sum() - 1) < _LUCK:
            yaw = float(np.angle(phases[agree].sum())) * period / math.tau
            return {"yaw": round(yaw, _DIGITS), "period": period}
    return {}
