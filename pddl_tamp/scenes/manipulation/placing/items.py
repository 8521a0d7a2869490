"""A skeleton's moves as the items and obstacles that `arranging` solves for.

An object may rest in several places during a skeleton. Where it is now, it has its own name. Where a move leaves
it, it has that move's `label`. Each item lists which of these are gone by its time.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from pddl_tamp.robot.geometry.poses import Pose, inverse, moved, times
from pddl_tamp.robot.geometry.shapes import Body
from pddl_tamp.robot.kinematics.contacts import Contact
from pddl_tamp.scenes.manipulation.arranging.solver import Item
from pddl_tamp.scenes.manipulation.grasping.grasps import FROM_ABOVE, Grasp
from pddl_tamp.scenes.manipulation.grasping.handling import Handling
from pddl_tamp.scenes.manipulation.placing.agenda import Agenda, Move
from pddl_tamp.scenes.manipulation.placing.faces import FROM_BELOW, level_pose, up_of
from pddl_tamp.scenes.manipulation.placing.placements import Placements, radius_of
from pddl_tamp.scenes.manipulation.placing.surfaces import Surface
from pddl_tamp.scenes.manipulation.states import holding, pose_of
from pddl_tamp.world.state import State

_HANDS = 3  # grasps from above that a layout may choose from for each object, and as many others
_ALIKE = 0.9  # the least cosine between the axes of two grasps that need the same room


@dataclass
class Items:
    state: State
    agenda: Agenda
    placements: Placements
    handling: Handling
    rng: np.random.Generator

    def __post_init__(self) -> None:
        self._scene = scene = self.placements.scene
        # The fixtures, the objects where they are, and those that go to spots at their spots.
        self.obstacles: dict[str, Body] = dict(scene.fixtures)
        self.obstacles |= {
            name: replace(body, pose=pose_of(self.state[name])) for name, body in scene.objects.items()
        }
        for move in self.agenda.moves:
            if move.spot:
                self.obstacles[move.label] = replace(
                    scene.objects[move.name], name=move.label, pose=scene.spots[move.spot]
                )

    def level(self, move: Move) -> Pose:
        """Which way up a move leaves its object, as far as that has been decided."""
        if move.time in self.agenda.notes.levels:
            return self.agenda.notes.levels[move.time]
        if move.spot:
            return level_pose(up_of(self._scene.spots[move.spot]))
        if move.up is not None:
            return level_pose(move.up)
        return self._level_before(move)

    def _level_before(self, move: Move) -> Pose:
        before = self.agenda.last_move(move.name, move.time)
        return self.level(before) if before else level_pose(up_of(pose_of(self.state[move.name])))

    def item(self, move: Move, level: Pose) -> Item:
        """Without room for the hand."""
        placements = self.placements
        body = replace(self._scene.objects[move.name], name=move.label, pose=level)
        supports = []
        for name in dict.fromkeys(map(placements.body_of, move.sites)):
            bringing = self.agenda.last_move(name, move.time)
            supports.append(bringing.label if bringing else name)
        points = np.zeros((0, 3))
        if supports == [placements.body_of(move.sites[0])]:
            points = placements.points(self.state, move.sites[0], self.rng, radius_of(body.geometry, level))
        elif len(supports) == 1 and (beneath := self.obstacles.get(supports[0])):
            points = Surface(beneath.geometry, beneath.pose).sample(self.rng)
        regions = [placements.rectangle(site) for site in move.sites if site in self._scene.regions]
        rectangle = np.array([np.max(regions, 0)[0], np.min(regions, 0)[1]]) if regions else None
        return Item(body, tuple(supports), points, rectangle, absent=self._absent(move))

    def _absent(self, move: Move) -> frozenset[str]:
        """What has gone before a move, or comes to its spot only after the move's object has left again."""
        picks = self.agenda.picks
        taken = (n for n in self._scene.objects if holding(self.state, n) or picks.get(n, math.inf) < move.time)
        others = (m.label for m in self.agenda.moves if m.until < move.time or (m.spot and m.time > move.until))
        return frozenset((*taken, *others))

    def with_hands(self, item: Item, move: Move) -> Item:
        """With what the hand sweeps as it leaves, for a few grasps that differ; or for the one that it has."""
        level = item.body.pose
        is_held = move.time == self.agenda.now
        contacts = (
            [self.handling.release(self.state, move.name, level)] if is_held else self._contacts(move, level)
        )
        hands = []
        for contact in contacts:
            tool = times(inverse(level), contact.tool)
            back = -contact.retreat.stand_off * tool[:, 2]
            pieces = (
                moved(tool, points) + contact.aside * tool[:, 1]
                for points in self.handling.hand_points(contact.gap)
            )
            hands.append([np.concatenate([points, points + back]) for points in pieces])
        return replace(item, hands=hands)

    def _contacts(self, move: Move, level: Pose) -> Iterable[Contact]:
        """Of the grasps that the object has before the move, a few that can leave it this way up."""
        found = self.handling.grasps_at(move.name, self._level_before(move)).found
        grasps = sorted((g for g in found if up_of(level) @ g.tool[:, 2] < FROM_BELOW), key=lambda g: g.penalty)
        for from_above in (True, False):
            distinct: list[Grasp] = []
            for grasp in grasps:
                is_wanted = (
                    len(distinct) < _HANDS and (up_of(level) @ grasp.tool[:, 2] < -FROM_ABOVE) == from_above
                )
                if is_wanted and not any(_alike(grasp.tool, other.tool) for other in distinct):
                    distinct.append(grasp)
            yield from (contact for (contact,) in self.handling.options(move.name, distinct, level))


def _alike(tool: Pose, other: Pose) -> bool:
    return bool(abs(tool[:, 1] @ other[:, 1]) > _ALIKE and tool[:, 2] @ other[:, 2] > _ALIKE)
