"""Poses for several moves at once: which moves belong together, and what `arranging` must know of them.

Two kinds of move cannot be settled one at a time. A *crowd* goes onto one site with little room to spare. A
*structure* has an object that spans several supports, and the moves that bring those supports. Their layout is
found when the first of them is sampled, and noted for the others.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from pddl_tamp.logic.atoms import Atom
from pddl_tamp.robot.geometry.poses import Pose, inverse, moved, times
from pddl_tamp.robot.geometry.shapes import Body
from pddl_tamp.scenes.manipulation.arranging.solver import Item, arrangements
from pddl_tamp.scenes.manipulation.grasping.grasps import FROM_ABOVE
from pddl_tamp.scenes.manipulation.grasping.handling import Handling
from pddl_tamp.scenes.manipulation.placing.agenda import Agenda, Move
from pddl_tamp.scenes.manipulation.placing.faces import level_pose, up_of
from pddl_tamp.scenes.manipulation.placing.placements import Placements, radius_of
from pddl_tamp.scenes.manipulation.states import holding, pose_of
from pddl_tamp.scenes.manipulation.surfaces import Surface
from pddl_tamp.world.environment import Failure, FailureKind, Objection
from pddl_tamp.world.state import State

_ROUND_OBJECT = 0.01  # metres
_CROWDED = 0.45  # the share of a site that discs round its objects cover; past it, random packing jams
_HANDS = 3  # grasps from above that a layout may choose from for each object, and as many others
_ALIKE = 0.9  # the least cosine between the axes of two grasps that need the same room
_ALONE = 0.1  # the effort that is spent on one object


class Layouts:
    def __init__(self, placements: Placements, handling: Handling) -> None:
        self._placements = placements
        self._handling = handling
        self._scene = placements.scene

    def is_spanning(self, move: Move) -> bool:
        """Whether a move leaves its object on several sites, other than a region and the fixture under that."""
        under = {self._placements.body_of(site) for site in move.sites if site in self._scene.regions}
        return len(set(move.sites) - under) > 1

    def pose(self, state: State, agenda: Agenda, move: Move, rng: np.random.Generator) -> Pose | None:
        """The pose that is noted for the next move, after laying out its group if it has one and needs that."""
        notes = agenda.notes
        if move.time not in notes.poses and move.time not in notes.alone and not notes.objection:
            group = self._structure(agenda, move) | self._crowd(state, agenda, move)
            if group:
                self._lay_out(state, agenda, sorted(group, key=lambda move: move.time), rng)
        if notes.objection:
            raise Objection(notes.objection)
        return notes.poses.get(move.time)

    def alone(
        self, state: State, agenda: Agenda, move: Move, level: Pose, rng: np.random.Generator
    ) -> Iterator[Pose]:
        """Poses at which the next move's object fits among the fixtures, where random ones may not."""
        item = replace(self._item(state, agenda, move, [move], rng), hands=())
        obstacles = [
            body for body in self._obstacles(state, agenda) if body.name in (*self._scene.fixtures, *item.on)
        ]
        item = replace(item, body=replace(item.body, pose=level))
        return (pose for (pose,) in arrangements([item], obstacles, rng, agenda.deadline, _ALONE))

    def _structure(self, agenda: Agenda, move: Move) -> set[Move]:
        """The moves of the structure that this one is part of, if it is."""
        parts = []  # each spanning move, with those that bring what it rests on, and so on downwards
        for spanning in filter(self.is_spanning, agenda.moves):
            part = [spanning]
            for upper in part:
                beneath = (agenda.last_move(site, upper.time) for site in upper.sites)
                part += [lower for lower in beneath if lower and lower.sites and lower not in part]
            parts.append(set(part))
        group = {move}
        while joined := [part for part in parts if part & group and not part <= group]:
            group = group.union(*joined)
        return group if len(group) > 1 or self.is_spanning(move) else set()

    def _crowd(self, state: State, agenda: Agenda, move: Move) -> set[Move]:
        """The moves that fill this one's site, if it will be crowded."""
        crowd = [move, *agenda.joining(move)]
        if len(crowd) == 1:
            return set()
        site = move.sites[0]
        staying = (name for name in self._scene.objects if agenda.picks.get(name, math.inf) > crowd[-1].time)
        names = {m.name for m in crowd} | {
            name for name in staying if self._placements.relations.on(state, name, site)
        }
        radii = (radius_of(self._scene.objects[name].geometry, pose_of(state[name])) for name in names)
        covered = sum(math.pi * (radius + _ROUND_OBJECT) ** 2 for radius in radii)
        return set(crowd) if covered > _CROWDED * self._placements.area(state, site) else set()

    def _lay_out(self, state: State, agenda: Agenda, group: list[Move], rng: np.random.Generator) -> None:
        """Note poses for a group: with room for the hand, in this order or a better one; or else without."""
        notes = agenda.notes
        obstacles = self._obstacles(state, agenda)
        items = [self._item(state, agenda, move, group, rng) for move in group]

        def first(items: Sequence[Item]) -> list[Pose] | None:
            return next(arrangements(items, obstacles, rng, agenda.deadline), None)

        poses = first(items)
        if (
            poses is None
            and agenda.foresees
            and all(m.until == math.inf and m.sites == group[0].sites for m in group)
        ):
            order = sorted(range(len(group)), key=lambda n: round(_height(items[n].body), 2))
            absent = items[-1].absent
            if order != sorted(order) and first([replace(items[n], absent=absent) for n in order]):
                notes.objection = _misordered([group[n] for n in order])
                return
        poses = poses or first([replace(item, hands=()) for item in items])
        for number, move in enumerate(group):
            if poses:
                notes.poses[move.time] = poses[number]
            else:
                notes.poses.pop(move.time, None)
                notes.alone.add(move.time)

    def _obstacles(self, state: State, agenda: Agenda) -> list[Body]:
        """The fixtures, the objects where they are, and those that go to spots at their spots."""
        objects = self._scene.objects
        found = list(self._scene.fixtures.values())
        found += [replace(body, pose=pose_of(state[name])) for name, body in objects.items()]
        found += [
            replace(objects[move.name], name=_label(move), pose=self._scene.spots[move.spot])
            for move in agenda.moves
            if move.spot
        ]
        return found

    def _item(
        self, state: State, agenda: Agenda, move: Move, group: Sequence[Move], rng: np.random.Generator
    ) -> Item:
        placements = self._placements
        level = level_pose(self._up(state, agenda, move))
        body = replace(self._scene.objects[move.name], name=_label(move), pose=level)
        supports = []
        for name in dict.fromkeys(map(placements.body_of, move.sites)):
            bringing = agenda.last_move(name, move.time)
            supports.append(_label(bringing) if bringing else name)
        points = np.zeros((0, 3))
        if supports == [placements.body_of(move.sites[0])]:
            points = placements.points(state, move.sites[0], rng, radius_of(body.geometry, level))
        elif len(supports) == 1 and bringing and bringing.spot:
            there = placements.relations.placed(
                self._scene.objects[bringing.name].geometry, self._scene.spots[bringing.spot]
            )
            points = Surface(there.geometry, there.pose).sample(rng)
        rectangles = [placements.rectangle(site) for site in move.sites if site in self._scene.regions]
        rectangle = np.array([np.max(rectangles, 0)[0], np.min(rectangles, 0)[1]]) if rectangles else None
        absent = {
            name
            for name in self._scene.objects
            if holding(state, name) or agenda.picks.get(name, math.inf) < move.time
        }
        for other in agenda.moves:
            if other.until < move.time or (other.spot and other.time > move.until):
                absent.add(_label(other))
        return Item(
            body, tuple(supports), points, rectangle, self._hands(state, agenda, move, level), frozenset(absent)
        )

    def _up(self, state: State, agenda: Agenda, move: Move | None, name: str = "") -> np.ndarray:
        """Which way up an object is after a move; or now, if there is none."""
        if move is None:
            return up_of(pose_of(state[name]))
        if move.spot:
            return up_of(self._scene.spots[move.spot])
        if move.time in agenda.notes.levels:
            return up_of(agenda.notes.levels[move.time])
        return (
            self._up(state, agenda, agenda.last_move(move.name, move.time), move.name)
            if move.up is None
            else move.up
        )

    def _hands(self, state: State, agenda: Agenda, move: Move, level: Pose) -> list[list[np.ndarray]]:
        """What the hand sweeps as it leaves the object, for a few grasps that differ; or for the one that it has."""
        handling = self._handling
        if move.time == agenda.now:
            contacts = [handling.release(state, move.name, level)]
        else:
            contacts = []
            grasps = sorted(handling.grasps_at(move.name, level).found, key=lambda grasp: grasp.penalty)
            for from_above in (True, False):
                kind = [g for g in grasps if (up_of(level) @ g.tool[:, 2] < -FROM_ABOVE) == from_above]
                distinct = [g for n, g in enumerate(kind) if not any(_alike(g.tool, o.tool) for o in kind[:n])]
                contacts += [contact for (contact,) in handling.options(move.name, distinct[:_HANDS], level)]
        found = []
        for contact in contacts:
            tool = times(inverse(level), contact.tool)
            back = -contact.retreat.stand_off * tool[:, 2]
            pieces = [
                moved(tool, points) + contact.aside * tool[:, 1] for points in handling.hand_points(contact.gap)
            ]
            found.append([np.concatenate([points, points + back]) for points in pieces])
        return found


def _label(move: Move) -> str:
    """The name of a move's object, for as long as it stays where that leaves it."""
    return f"{move.name} at {move.time}"


def _alike(tool: Pose, other: Pose) -> bool:
    return bool(abs(tool[:, 1] @ other[:, 1]) > _ALIKE and tool[:, 2] @ other[:, 2] > _ALIKE)


def _height(body: Body) -> float:
    return float(np.ptp(body.geometry.points @ up_of(body.pose)))


def _misordered(order: Sequence[Move]) -> Failure:
    site = order[0].sites[0]
    waits = {later.action: [Atom("on", (earlier.name, site))] for earlier, later in pairwise(order)}
    reason = f"there is room for the hand on {site} only if the lower objects go there first"
    return Failure(reason, kind=FailureKind.EXHAUSTIVE, waits=waits)
