"""Measured poses, made into poses at which objects rest. Lengths are in metres.

A measured object is a little tilted, and floats over its support or is sunk into it, so the scene's predicates
would not hold of it. It is therefore levelled onto the nearest face that it can stand on, and lowered onto what is
beneath it from a little above. If that is blocked, as by the wall of a bin, it is also nudged sideways.
"""

import math
from collections.abc import Collection, Iterator
from functools import cache

import numpy as np

from pddl_tamp.logs.cutting import Rest
from pddl_tamp.robot.geometry.poses import Pose, from_quaternion, moved, pose_at, shifted, times, yaw_between
from pddl_tamp.robot.geometry.shapes import Geometry
from pddl_tamp.scenes.manipulation.placing.faces import level_pose, stable_ups, up_of
from pddl_tamp.scenes.manipulation.relations import Placed, Relations

_BIAS = 0.012  # a tracker's calibration may be so far off
_LEVEL = math.cos(0.25)  # of the most tilt, in radians, that is taken for an error
_AT_SPOT = 0.01  # an object with no tracked orientation has that of a spot so near
_NUDGES = ((0, 0), (1, 0), (-1, 0), (0, 1), (0, -1), (1, 1), (1, -1), (-1, 1), (-1, -1))  # in halves of the slack


class Settler:
    def __init__(self, relations: Relations) -> None:
        self._relations = relations
        self._scene = relations.scene
        self._stable = cache(stable_ups)

    def measured(self, name: str, rest: Rest) -> Pose:
        """The likeliest pose, where nothing is known of what is beneath."""
        return next(self._poses(name, rest))

    def settled(self, name: str, rest: Rest, others: Collection[Placed]) -> Placed | None:
        """The object resting on a fixture or on one of the `others`. None if nothing is just beneath it."""
        geometry = self._scene.objects[name].geometry
        slack = _BIAS + rest.error
        bodies = [*self._relations.fixtures.values(), *others]
        for pose in self._poses(name, rest):
            for x, y in _NUDGES:
                nudged = shifted(pose, (x * slack / 2, y * slack / 2, 0))
                if (resting := self._lowered(geometry, nudged, bodies, slack)) is not None:
                    return self._relations.placed(geometry, resting)
        return None

    def _poses(self, name: str, rest: Rest) -> Iterator[Pose]:
        """The poses that a rest may stand for, the likeliest first."""
        body = self._scene.objects[name]
        ups = [up_of(body.pose), *self._stable(body.geometry)]
        if rest.orientation is None:
            spots = [
                pose for pose in self._scene.spots.values() if math.dist(pose[:, 3], rest.position) < _AT_SPOT
            ]
            turns = [*spots, body.pose, *map(level_pose, ups[1:])]
        else:
            seen = from_quaternion((0, 0, 0), rest.orientation)
            up = max(ups, key=lambda up: round(float(up @ up_of(seen)), 3))
            turns = [seen]
            if up @ up_of(seen) > _LEVEL:
                level = level_pose(up)
                turns.insert(0, times(pose_at(rpy=(0, 0, yaw_between(level, seen))), level))
        for turn in turns:
            yield np.column_stack([turn[:, :3], rest.position])

    def _lowered(self, geometry: Geometry, pose: Pose, bodies: Collection[Placed], slack: float) -> Pose | None:
        """Onto the highest body within the slack, preferring one that is under its centre of mass.

        Each body is tried alone, since noise may have put the object a little way into a neighbour.
        """
        x, y, _ = moved(pose, geometry.centre).tolist()
        points = moved(pose, geometry.points)
        low = points.min(0) - slack
        high = points.max(0)
        found = []
        for body in bodies:
            if (low < body.high).all() and (body.low < high).all():
                resting = self._relations.lowered(geometry, shifted(pose, (0, 0, slack)), [body], 2 * slack)
                if resting is not None and self._relations.rests_on(
                    self._relations.placed(geometry, resting), body
                ):
                    found.append((is_over(body, x, y), resting[2, 3], resting))
        return max(found, key=lambda entry: entry[:2])[2] if found else None


def is_over(body: Placed, x: float, y: float) -> bool:
    """Whether a point is over the box round a body."""
    return body.low[0] <= x <= body.high[0] and body.low[1] <= y <= body.high[1]
