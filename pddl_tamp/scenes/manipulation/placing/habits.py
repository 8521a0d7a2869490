"""Habits: where on a site the demonstrations put things, which plans then try first. Lengths are in metres.

A habit is plain data, so that a model can store it:

| key | is |
| --- | --- |
| `sites`, `objects` | the names that it was seen with |
| `kind`, `size` | of those sites, by which it carries over to others like them |
| `anchor` | along the site's x and y: its low edge (-1), its middle (0) or its high edge (1) |
| `offset` | from there to the object's frame |
| `yaw`, `period` | the object's turn from the site's, in radians, up to any number of periods |

It may lack the position or the yaw. An anchor keeps a corner a corner on a tray of another size.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from pddl_tamp.robot.geometry.poses import Pose, moved, pose_at, rpy_of, shifted, times
from pddl_tamp.scenes.manipulation.placing.placements import Placements
from pddl_tamp.world.state import State

Habit = Mapping[str, Any]

_ALIKE = 2.0  # the most by which the sizes of two sites may differ, as a factor, for a habit to carry over
_ANYWHERE = 3  # positions that are tried for a habit that has only a yaw


class Site(NamedTuple):
    """A site seen from above."""

    name: str
    kind: str  # object, fixture or region
    frame: Pose  # level, in its middle, and turned as it is
    size: np.ndarray  # along that frame's x and y


def site_of(placements: Placements, state: State, name: str) -> Site:
    scene = placements.scene
    if name in scene.regions:
        return Site(name, "region", pose_at(scene.regions[name].position), np.array(scene.regions[name].size))
    body = placements.relations.body(state, name)
    turn = pose_at(rpy=(0, 0, rpy_of(body.pose)[2]))
    points = moved(body.pose, body.geometry.points) @ turn[:, :3]
    frame = times(turn, pose_at((points.min(0) + points.max(0)) / 2))
    return Site(name, "object" if name in scene.objects else "fixture", frame, np.ptp(points, axis=0)[:2])


def habitual_poses(
    habits: Sequence[Habit],
    placements: Placements,
    state: State,
    name: str,
    place: str,
    level: Pose,
    rng: np.random.Generator,
) -> Iterator[Pose]:
    """Resting poses that keep to the habits for a place. `level` is the object's orientation but for the yaw."""
    site = site_of(placements, state, place)
    fitting = [habit for habit in habits if place in habit["sites"]]
    fitting = fitting or [habit for habit in habits if _is_alike(habit, site)]
    now = state[name]["yaw"]
    heading = rpy_of(site.frame)[2]
    for habit in sorted(fitting, key=lambda habit: name not in habit["objects"]):
        if "anchor" in habit:
            x, y = np.multiply(habit["anchor"], site.size / 2) + habit["offset"]
            points = [moved(site.frame, np.array([x, y, 0]))]
        else:
            usual = placements.poses(state, name, place, level, rng)
            points = [pose[:, 3] for _, pose in zip(range(_ANYWHERE), usual)]
        yaws = [now + math.remainder(heading - now, math.pi / 2)]  # square with the site, by the least turn
        if "yaw" in habit:
            turns = heading + habit["yaw"] + habit["period"] * np.arange(round(math.tau / habit["period"]))
            yaws[:0] = sorted(turns, key=lambda yaw: abs(math.remainder(yaw - now, math.tau)))
        for yaw in yaws:
            for x, y, _ in points:
                pose = shifted(times(pose_at(rpy=(0, 0, yaw)), level), (x, y, 0))
                yield from placements.poses_at(state, name, place, pose)


def _is_alike(habit: Habit, site: Site) -> bool:
    size = np.array(habit["size"])
    return habit["kind"] == site.kind and bool(
        (size <= _ALIKE * site.size).all() & (site.size <= _ALIKE * size).all()
    )
