"""Poses for several moves at once.

Two kinds of move cannot be settled one at a time. A *crowd* goes onto one site with little room to spare. A
*structure* has an object that spans several supports, and the moves that bring those supports. Their layout is
found when the first of them is sampled, and noted for the others. It has room for the hand at each move.

If there is none, these are tried in turn, first briefly and then at length:

1. without the objects that are on or over the site, which the planner is then told to move;
2. with the lower objects first, since the hand can pass over those, and the planner is then told the order;
3. with objects on other faces: those on which a crowd needs the least room, or that make supports level.

The last resort is a layout with no room for the hand, whose prisms may have overstated it.
"""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property, partial
from itertools import islice, pairwise, product

import numpy as np

from pddl_tamp.logic.atoms import Atom
from pddl_tamp.robot.geometry.poses import Pose, Vector
from pddl_tamp.scenes.manipulation.arranging.solver import Item, arrangements
from pddl_tamp.scenes.manipulation.diagnosis import listed
from pddl_tamp.scenes.manipulation.placing.agenda import Agenda, Move
from pddl_tamp.scenes.manipulation.placing.faces import Faces, level_pose, up_of
from pddl_tamp.scenes.manipulation.placing.items import Items
from pddl_tamp.scenes.manipulation.placing.placements import radius_of, size_of
from pddl_tamp.scenes.manipulation.relations import RAISED, Placed
from pddl_tamp.scenes.manipulation.skills import Skills
from pddl_tamp.scenes.manipulation.states import pose_of
from pddl_tamp.world.environment import Failure, FailureKind
from pddl_tamp.world.state import State

_ROUND_OBJECT = 0.01  # metres
_CROWDED = 0.45  # the share of a site that discs round its objects cover; past it, random packing jams
_EFFORTS = (0.2, 1.0)  # of the solver, in the first round of refinement
_NEAR = 0.05  # metres beside or above an item within which an object may be in the way of the hand
_TURNINGS = 16  # the most ways of turning a group's objects that are tried
_SAVING = 0.8  # another face is worth trying if the object then covers less than this share of what it did

Solve = Callable[[Sequence[Item]], list[Pose] | None]


class Layouts:
    """The layouts that one sample may need, in its state and with its agenda."""

    def __init__(
        self, state: State, agenda: Agenda, skills: Skills, faces: Faces, rng: np.random.Generator
    ) -> None:
        self._state = state
        self._agenda = agenda
        self._skills = skills
        self._faces = faces
        self._rng = rng
        self._placements = skills.placements
        self._scene = skills.scene

    @cached_property
    def _items(self) -> Items:
        return Items(self._state, self._agenda, self._placements, self._skills.handling, self._rng)

    def is_spanning(self, move: Move) -> bool:
        return self._placements.are_several(move.sites)

    def pose(self, move: Move) -> Pose | None:
        """The pose that is noted for the next move, after laying out its group if it has one and needs that."""
        notes = self._agenda.notes
        is_open = move.time not in (*notes.poses, *notes.alone, *notes.objections)
        if is_open and (group := self._structure(move) | self._crowd(move)):
            self._lay_out(sorted(group, key=lambda move: move.time))
        return notes.poses.get(move.time)

    def alone(self, move: Move, level: Pose) -> Iterator[Pose]:
        """Poses at which a move's object fits among the fixtures, where random ones may not."""
        item = self._items.item(move, level)
        obstacles = [
            body for name, body in self._items.obstacles.items() if name in (*self._scene.fixtures, *item.on)
        ]
        if set(item.on) <= self._items.obstacles.keys():
            yield from (pose for (pose,) in arrangements([item], obstacles, self._rng, self._agenda.deadline))

    def _structure(self, move: Move) -> set[Move]:
        """The moves of the structure that this one is part of, if it is."""
        parts = []  # each spanning move, with those that bring what it rests on, and so on downwards
        for spanning in filter(self.is_spanning, self._agenda.moves):
            part = [spanning]
            for upper in part:
                beneath = (self._agenda.last_move(site, upper.time) for site in upper.sites)
                part += [lower for lower in beneath if lower and lower.sites and lower not in part]
            parts.append(set(part))
        group = {move}
        while joined := [part for part in parts if part & group and not part <= group]:
            group = group.union(*joined)
        return group if len(group) > 1 or self.is_spanning(move) else set()

    def _crowd(self, move: Move) -> set[Move]:
        """The moves that fill this one's site, if it will be crowded."""
        crowd = [move, *self._agenda.joining(move)]
        if len(crowd) == 1:
            return set()
        state = self._state
        site = move.sites[0]
        staying = (name for name in self._scene.objects if self._agenda.picks.get(name, math.inf) > crowd[-1].time)
        names = {one.name for one in crowd}.union(
            n for n in staying if self._placements.relations.on(state, n, site)
        )
        radii = (radius_of(self._scene.objects[name].geometry, pose_of(state[name])) for name in names)
        covered = sum(math.pi * (radius + _ROUND_OBJECT) ** 2 for radius in radii)
        return set(crowd) if covered > _CROWDED * self._placements.area(state, site) else set()

    def _lay_out(self, group: list[Move]) -> None:
        """Note a pose for each move of a group, or an objection to the first, or that each must go alone."""
        notes = self._agenda.notes
        for move in group:
            notes.poses.pop(move.time, None)
        bare = [self._items.item(move, self._items.level(move)) for move in group]
        if group[0].time not in notes.handless:
            items = list(map(self._items.with_hands, bare, group))
            ways = self._as_planned, self._cleared, self._reordered, self._turned
            for effort, way in product(_EFFORTS, ways):
                if way(group, items, partial(self._first, effort)):
                    return
            notes.handless.update(move.time for move in group)
        if not self._as_planned(group, bare, partial(self._first, _EFFORTS[0])):
            notes.alone.update(move.time for move in group)

    def _first(self, effort: float, items: Sequence[Item]) -> list[Pose] | None:
        obstacles = list(self._items.obstacles.values())
        agenda = self._agenda
        return next(arrangements(items, obstacles, self._rng, agenda.deadline, effort * agenda.effort), None)

    def _as_planned(self, group: list[Move], items: list[Item], solve: Solve) -> bool:
        poses = solve(items)
        self._note(group, poses or ())
        return poses is not None

    def _note(self, group: list[Move], poses: Sequence[Pose]) -> None:
        self._agenda.notes.poses.update(zip((move.time for move in group), poses))

    def _cleared(self, group: list[Move], items: list[Item], solve: Solve) -> bool:
        points = np.concatenate([item.points for item in items])
        if not len(points) or not self._agenda.foresees:
            return False
        relations = self._placements.relations
        supports = {name for item in items for name in item.on}
        resting = relations.resting(self._state)
        height = max(size_of(item.body.geometry, item.body.pose)[2] for item in items)
        over = _near(resting, points.min(0), points.max(0) + np.array([0, 0, height])) - supports - items[0].absent
        poses = solve([replace(item, absent=item.absent | over) for item in items]) if over else None
        if poses is None:
            return False
        placed = [relations.placed(item.body.geometry, pose) for item, pose in zip(items, poses)]
        blockers = sorted(over & set().union(*(_near(resting, body.low, body.high) for body in placed)))
        if not blockers:
            self._note(group, poses)
            return True
        names = listed([move.name for move in group])
        reason = f"there is no room for {names} on {group[0].sites[0]} because of {listed(blockers)}"
        failure = self._skills.exhausted(self._state, reason, blockers)
        bars = [move.action for move in group[1:] if move.name not in blockers]
        self._agenda.notes.objections[group[0].time] = replace(failure, bars=bars)
        return True

    def _reordered(self, group: list[Move], items: list[Item], solve: Solve) -> bool:
        heights = [round(size_of(item.body.geometry, item.body.pose)[2], 2) for item in items]
        order = sorted(range(len(group)), key=heights.__getitem__)
        is_final = all(move.until == math.inf and move.sites == group[0].sites for move in group)
        if not is_final or order == sorted(order) or not self._agenda.foresees:
            return False
        if solve([replace(items[n], absent=items[-1].absent) for n in order]) is None:
            return False
        site = group[0].sites[0]
        waits = {
            group[later].action: [Atom("on", (group[earlier].name, site))] for earlier, later in pairwise(order)
        }
        reason = f"there is room for the hand on {site} only if the lower objects go there first"
        self._agenda.notes.objections[group[0].time] = Failure(reason, kind=FailureKind.EXHAUSTIVE, waits=waits)
        return True

    def _turned(self, group: list[Move], items: list[Item], solve: Solve) -> bool:
        for levels in islice(self._other_ways_up(group, items), _TURNINGS):
            turned = map(self._items.item, group, levels)
            if self._as_planned(group, list(map(self._items.with_hands, turned, group)), solve):
                self._agenda.notes.levels.update(zip((move.time for move in group), levels))
                return True
        return False

    def _other_ways_up(self, group: list[Move], items: list[Item]) -> Iterator[Sequence[Pose]]:
        """For a structure, with its supports at any of their heights. For a crowd, each at its narrowest."""
        if any(map(self.is_spanning, group)):
            supports = {name for item in items for name in item.on}
            choices = []
            for move, item in zip(group, items):
                levels = self._levels(move, item) if move.label in supports else [item.body.pose]
                by_height: dict[float, Pose] = {}
                for level in levels:
                    by_height.setdefault(round(size_of(item.body.geometry, level)[2], 3), level)
                choices.append(by_height.values())
            yield from islice(product(*choices), 1, None)
            return
        narrowest = []
        for move, item in zip(group, items):
            levels = self._levels(move, item)
            covered = np.array([size_of(item.body.geometry, level)[:2].prod() for level in levels])
            narrowest.append(levels[covered.argmin() if covered.min() < _SAVING * covered[0] else 0])
        if any(level is not item.body.pose for level, item in zip(narrowest, items)):
            yield narrowest

    def _levels(self, move: Move, item: Item) -> list[Pose]:
        """The way up that is planned for a move, and then the others that one grasp can give its object."""
        up = up_of(item.body.pose)
        may_turn = self._agenda.may_turn(move) and move.time != self._agenda.now
        others = self._faces.others(move.name, up) if may_turn else []
        return [
            item.body.pose,
            *(level_pose(other) for other in others if self._faces.turns(move.name, up, other)),
        ]


def _near(bodies: Mapping[str, Placed], low: Vector, high: Vector) -> set[str]:
    """The bodies whose boxes are in a box, beside it or just over it."""
    low = np.subtract(low, (_NEAR, _NEAR, -RAISED))
    high = np.add(high, _NEAR)
    return {name for name, body in bodies.items() if (body.high > low).all() and (body.low < high).all()}
