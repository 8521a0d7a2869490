"""The heights at which items may rest. They are chosen before a search, which then works in plan."""

from collections.abc import Mapping, Sequence

import numpy as np

from pddl_tamp.robot.geometry.poses import Pose, moved, shifted
from pddl_tamp.robot.geometry.shapes import Body, Geometry, normals
from pddl_tamp.scenes.manipulation.arranging.item import Item
from pddl_tamp.scenes.manipulation.arranging.prisms import LEVEL

Shares = dict[float, float]  # some heights, and how much room there is at each

_FLAT = 0.996  # the least z in the unit normal of a face to stand on: 5 degrees of slope


def upright(body: Body) -> Pose:
    """A body's pose, shifted so that its centre of mass is over the origin and its underside at height zero."""
    x, y, _ = moved(body.pose, body.geometry.centre)
    return shifted(body.pose, (-x, -y, -moved(body.pose, body.geometry.points)[:, 2].min()))


def _grouped(heights: np.ndarray, amounts: np.ndarray) -> Shares:
    """The sum of the amounts at each level, which has the highest of its heights."""
    shares: Shares = {}
    level = np.inf
    for height, amount in sorted(zip(heights.tolist(), amounts.tolist()), reverse=True):
        if height < level - LEVEL:
            level = height
        shares[level] = shares.get(level, 0.0) + amount
    return shares


def _tops(geometry: Geometry, pose: Pose) -> Shares:
    """The area of a body's upward faces at each level."""
    triangles = moved(pose, geometry.triangles)
    outwards = normals(triangles)
    flat = outwards[:, 2] > _FLAT * np.linalg.norm(outwards, axis=1)
    return _grouped(triangles[flat, :, 2].mean(1), outwards[flat, 2])


class Levels:
    """Draws a level for each item: one of its points', or one at which all its supports have a top."""

    def __init__(self, items: Sequence[Item], obstacles: Mapping[str, Body], poses: Sequence[Pose]) -> None:
        self._items = items
        self._numbers = {item.body.name: n for n, item in enumerate(items)}
        self._reached = [
            _grouped(item.points[:, 2], np.ones(len(item.points))) if len(item.points) else {} for item in items
        ]
        self._tops: dict[str, Shares] = {}  # an item's are over its own underside
        for name in {name for item in items if not len(item.points) for name in item.on}:
            if name in self._numbers:
                self._tops[name] = _tops(items[self._numbers[name]].body.geometry, poses[self._numbers[name]])
            else:
                self._tops[name] = _tops(obstacles[name].geometry, obstacles[name].pose)

    def _choices(self, n: int, levels: Sequence[float]) -> Shares:
        """Where an item may rest, given the levels of those before it."""
        if self._reached[n]:
            return self._reached[n]
        each = []
        for name in self._items[n].on:
            base = levels[self._numbers[name]] if name in self._numbers else 0.0
            each.append({base + height: area for height, area in self._tops[name].items()})
        shared = {}
        for level, area in (top for tops in each for top in tops.items()):
            if all(any(0 <= level - height <= LEVEL + 1e-9 for height in tops) for tops in each):
                shared[level] = area
        return shared

    def draw(self, rng: np.random.Generator, kept: Mapping[int, float]) -> tuple[float, ...] | None:
        """Each item's level, or None if some supports are not level. Those in `kept` stay, where they still can.

        A level is likelier the more room it has for each item on it.
        """
        levels: list[float] = []
        for n in range(len(self._items)):
            choices = self._choices(n, levels)
            if not choices:
                return None
            if kept.get(n) in choices:
                levels.append(kept[n])
                continue
            taken = [*levels, *(level for other, level in kept.items() if other > n)]
            odds = np.cumsum([room / (1 + taken.count(level)) for level, room in choices.items()])
            levels.append(list(choices)[np.searchsorted(odds, rng.random() * odds[-1])])
        return tuple(levels)
