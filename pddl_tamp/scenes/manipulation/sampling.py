"""The samplers of a scene's actions. Each searches widely, and looks ahead to the steps after it.

A sampler that finds only blocked values gives the least blocked, so that the outcome names the blockers. One that
finds none gives none, and the outcome says why. `skills` has the outcomes, and says what the values are.

A grasp is chosen for where its object goes: a spot, its pose in a layout, or anywhere on a site. Where the object
must be turned, or grasped anew, `transfers` finds the grasp and the placement together.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cache
from itertools import chain, compress, islice, tee

import numpy as np

from pddl_tamp.logic.atoms import Atom, Step
from pddl_tamp.robot.geometry.poses import Pose, inverse, times
from pddl_tamp.scenes.manipulation.grasping.grasps import FROM_ABOVE, Grasp
from pddl_tamp.scenes.manipulation.placing.agenda import Agenda, Move
from pddl_tamp.scenes.manipulation.placing.faces import Faces, level_pose, up_of
from pddl_tamp.scenes.manipulation.placing.habits import habitual_poses
from pddl_tamp.scenes.manipulation.placing.layouts import Layouts
from pddl_tamp.scenes.manipulation.placing.placements import equivalents
from pddl_tamp.scenes.manipulation.reaching import Option, Reach, Reaching
from pddl_tamp.scenes.manipulation.skills import Skills, as_values
from pddl_tamp.scenes.manipulation.states import ROBOT, hand_empty, holding, pose_of
from pddl_tamp.scenes.manipulation.transfers import Transfers
from pddl_tamp.world.environment import Intent, Objection, Values
from pddl_tamp.world.state import State

# The price of having an object in the way is 1. It is more if that is not in front of the one to be picked, seen
# from a fixed base, since it is then likely to be as hard to get at. It is most if it cannot be grasped at all.
_BEHIND = 4.0
_IN_FRONT = 0.03  # metres
_UNGRASPABLE = 50.0
_UNSUITED = 6.0  # the penalty on grasps from the top if the object goes to a tight place, and else on the others
_GRASP_NOISE = (0.2, 0.2, 1.0)  # on penalties: most samples try a firm grasp first, and some try others
_FORESIGHT = 8  # placements tried to see whether a grasp suits a later step
_BLOCKED = 12  # grasps with objects in their way that are tried for a tight place
_LAYOUTS = 3  # tried, if the arm cannot take the first object to its pose in them
_POSTURES = 200  # tried for the joints that a posture leaves open


class Samplers:
    """`turned_up` gives the up of the face that an atom puts down, if it does that."""

    def __init__(self, skills: Skills, faces: Faces, turned_up: Callable[[Atom], np.ndarray | None]) -> None:
        self._skills = skills
        self._manipulator = skills.manipulator
        self._placements = skills.placements
        self._handling = skills.handling
        self._scene = skills.scene
        self._faces = faces
        self._turned_up = turned_up

    def _reaching(self, state: State, name: str, rng: np.random.Generator) -> Reaching:
        arm = self._manipulator.chain
        base = arm.base_pose(state[ROBOT]["q"])[:2, 3]

        def distance(other: str) -> float:
            return math.dist(base, (state[other]["x"], state[other]["y"]))

        @cache
        def price(other: str) -> float:
            if not self._handling.grasps(state, other).found:
                return _UNGRASPABLE
            is_behind = hand_empty(state) and not arm.base_joints and distance(other) > distance(name) - _IN_FRONT
            return _BEHIND if is_behind else 1.0

        contacts = self._manipulator.contacts(state, name)
        return Reaching(contacts, self._manipulator.postures, np.array(state[ROBOT]["q"]), rng, price)

    def pick(self, state: State, rng: np.random.Generator, name: str, intent: Intent) -> Values:
        """A grasp that is free, and that if possible also suits where the object goes."""
        pose = pose_of(state[name])
        radius = float(np.abs(self._scene.objects[name].geometry.bounds).max()) * math.sqrt(3)
        if not hand_empty(state) or not self._placements.in_reach(pose[None, :, 3], radius)[0]:
            return ()
        grasps = self._handling.possible(name, pose)
        if not grasps:
            return ()
        agenda = Agenda(Step("pick", (name,)), intent, self._turned_up)
        move = agenda.moves[0] if agenda.moves and agenda.moves[0].name == name else None
        reaching = self._reaching(state, name, rng)
        order = _ranked(grasps, pose, rng, from_above=True)
        best = None
        if move and move.spot:
            spot = self._placements.settled(state, name, self._scene.spots[move.spot])
            best = None if spot is None else self._grasp_for(reaching, name, order, pose, spot)
        elif move:
            layouts = Layouts(state, agenda, self._skills, self._faces, rng)
            transfers = Transfers(state, agenda, reaching, self._skills, layouts, self._faces)
            best = self._grasp_for_layout(transfers, move, order) or self._grasp_for_site(transfers, move, order)
        best = best or reaching.best(self._handling.options(name, order, pose), may_turn=True)
        return (*as_values(times(inverse(pose), best.contact.tool)), best.contact.gap, *best.q) if best else ()

    def _grasp_for(
        self, reaching: Reaching, name: str, order: Sequence[Grasp], now: Pose, then: Pose
    ) -> Reach | None:
        """The least blocked grasp that takes an object from one pose to another."""
        there = reaching.contacts.workcell.overlapped(name, then)
        unavoidable = sum(map(reaching.price, there & self._scene.objects.keys()))
        return reaching.best(self._handling.options(name, order, now, then), may_turn=True, least=unavoidable)

    def _grasp_for_layout(self, transfers: Transfers, move: Move, order: Sequence[Grasp]) -> Reach | None:
        """A grasp for the move's pose in a layout, if it has one. A symmetric object turns as little as it can."""
        notes = transfers.agenda.notes
        now = pose_of(transfers.state[move.name])
        for _ in range(_LAYOUTS):
            target = transfers.layouts.pose(move)
            if target is None:
                return None
            best = None
            for pose in equivalents(self._scene.objects[move.name].geometry, target, now):
                reach = self._grasp_for(transfers.reaching, move.name, order, now, pose)
                if reach and (best is None or reach.cost < best.cost):
                    best = reach
                    notes.poses[move.time] = pose
                if best and not best.is_blocked:
                    break
            if best:
                return best
            del notes.poses[move.time]
        notes.alone.add(move.time)
        return None

    def _grasp_for_site(self, transfers: Transfers, move: Move, order: Sequence[Grasp]) -> Reach | None:
        """A grasp for a site, unless the usual one from above will do."""
        state = transfers.state
        agenda = transfers.agenda
        reaching = transfers.reaching
        name = move.name
        pose = pose_of(state[name])
        if move.time in agenda.notes.objections or transfers.layouts.is_spanning(move):
            return None  # the placement will fail, and say why
        agenda.notes.levels.pop(move.time, None)
        onward = agenda.next_move(name, move.time)
        if move.up is not None or (onward and onward.time == move.time + 2):
            return transfers.grasp(move, order, onward)
        level = level_pose(up_of(pose))
        poses = self._placements.poses(state, name, move.sites[0], level, reaching.rng)
        first_targets, all_targets = tee(islice(poses, _FORESIGHT))
        from_above = sorted(compress(order, _from_above(order, pose)), key=lambda grasp: grasp.penalty)
        usual = next(self._handling.options(name, from_above, pose), None)
        if usual and reaching.possible(self._handling.moved(usual, first_targets)):
            return None
        targets = list(all_targets)
        # Perhaps only a shallow grasp, or one from the side, gets the hand in there.
        order = _ranked(order, pose, reaching.rng, from_above=False)
        options = _least_blocked_first(reaching, self._handling.options(name, order, pose))
        fitting = (o for o in options if any(map(reaching.hand_fits, self._handling.moved(o, targets))))
        if first := next(fitting, None):
            return reaching.best(_until_blocked(reaching, chain([first], fitting)), may_turn=True)
        return transfers.grasp(move, order, None)

    def place(self, state: State, rng: np.random.Generator, name: str, place: str, intent: Intent) -> Values:
        """The placement that was noted for this step, or a habitual one, or one out of the way of later steps."""
        if not holding(state, name) or name == place:
            return ()
        agenda = Agenda(Step("place", (name, place)), intent, self._turned_up)
        move = agenda.moves[0]
        reaching = self._reaching(state, name, rng)
        layouts = Layouts(state, agenda, self._skills, self._faces, rng)
        best = None
        for _ in range(2):  # if the noted layout no longer works, there is one more with the grasp as it is
            noted = layouts.pose(move)
            if noted is None:
                break
            del agenda.notes.poses[move.time]
            settled = self._placements.settled(state, name, noted)
            best = self._release(state, name, reaching, iter([] if settled is None else [settled])) or best
            if best and not best.is_blocked:
                return (*as_values(best.contact.pose), *best.q)
        if move.time in agenda.notes.objections:
            raise Objection(agenda.notes.objections[move.time])
        if not layouts.is_spanning(move):
            if intent.habits:
                poses = habitual_poses(
                    intent.habits, self._placements, state, name, place, _level(state, agenda), rng
                )
                usual = self._release(state, name, reaching, poses)
                if usual and not usual.is_blocked:
                    return (*as_values(usual.contact.pose), *usual.q)
            best = self._release(state, name, reaching, self._poses(state, agenda, move, rng)) or best
        # The outcome is not told what the step is for, and so could not say why these fail.
        if not best and agenda.foresees and layouts.is_spanning(move):
            raise Objection(self._skills.unspanned(state, name, move.sites))
        if not best and move.up is not None:
            reason = f"{name} cannot be turned onto another face on {place}"
            raise Objection(self._skills.exhausted(state, reason, also=[name, place]))
        return (*as_values(best.contact.pose), *best.q) if best else ()

    def _release(self, state: State, name: str, reaching: Reaching, poses: Iterator[Pose]) -> Reach | None:
        return reaching.best(([contact] for contact in self._skills.releases(state, name, poses)), may_turn=False)

    def _poses(self, state: State, agenda: Agenda, move: Move, rng: np.random.Generator) -> Iterator[Pose]:
        name = move.name
        place = move.sites[0]
        avoid = [self._scene.spots[m.spot][:, 3] for m in agenda.moves if m.spot and m.name not in (name, place)]
        avoid += [pose_of(state[other])[:, 3] for other in agenda.picks if other not in (name, place)]
        level = _level(state, agenda)
        return self._placements.poses(state, name, place, level, rng, avoid, bool(agenda.joining(move)))

    def place_at(self, state: State, rng: np.random.Generator, name: str, spot: str) -> Values:
        pose = self._placements.settled(state, name, self._scene.spots[spot]) if holding(state, name) else None
        if pose is None:
            return ()
        best = self._reaching(state, name, rng).best([[self._handling.release(state, name, pose)]], may_turn=False)
        return tuple(best.q) if best else ()

    def move_to(self, state: State, rng: np.random.Generator, posture: str) -> Values:
        """The joints that the posture leaves open stay as they are, if that is free and keeps a load upright."""
        arm = self._manipulator.chain
        wanted = self._scene.postures[posture]
        first = tuple(wanted.get(name, now) for name, now in zip(arm.names, state[ROBOT]["q"]))
        open_joints = [k for k, name in enumerate(arm.names) if name not in wanted and k >= arm.base_joints]
        if open_joints:
            workcell = self._manipulator.contacts(state).workcell
            moving = self._manipulator.moving(state)
            limit = self._manipulator.tilt_limit(state)
            given = [k for k in range(len(first)) if k not in open_joints]
            q = np.array([first])
            for _ in range(_POSTURES):
                for level in limit.projected(q, given) if limit and limit.hard else q:
                    if workcell.free(moving, level[None]):
                        return tuple(level)
                q[0, open_joints] = rng.uniform(*arm.span[:, open_joints])
        return first


def _level(state: State, agenda: Agenda) -> Pose:
    """The orientation, but for the yaw, in which the next move leaves its object."""
    move = agenda.moves[0]
    level = level_pose(up_of(pose_of(state[move.name])) if move.up is None else move.up)
    return agenda.notes.levels.get(move.time, level)


def _least_blocked_first(reaching: Reaching, options: Iterable[Option]) -> Iterator[Option]:
    """Those at which the hand is free, in their order; and then the others that no fixture bars."""
    blocked = []
    for option in options:
        cost = reaching.hand_cost(option)
        if not cost:
            yield option
        elif cost < math.inf:
            blocked.append((cost, option))
    yield from (option for _, option in sorted(blocked, key=lambda entry: entry[0]))


def _until_blocked(reaching: Reaching, options: Iterator[Option]) -> Iterator[Option]:
    """The options, until a few have been blocked."""
    left = _BLOCKED
    while left and (option := next(options, None)):
        left -= bool(reaching.hand_cost(option))
        yield option


def _from_above(grasps: Sequence[Grasp], pose: Pose) -> np.ndarray:
    return np.array([up_of(pose) @ grasp.tool[:, 2] < -FROM_ABOVE for grasp in grasps])


def _ranked(grasps: Sequence[Grasp], pose: Pose, rng: np.random.Generator, *, from_above: bool) -> list[Grasp]:
    """By their penalties, with some noise, and with those from above first or last."""
    penalties = [grasp.penalty for grasp in grasps] + _UNSUITED * (_from_above(grasps, pose) != from_above)
    noise = rng.gumbel(0, rng.choice(_GRASP_NOISE), len(grasps))
    return [grasps[n] for n in np.argsort(penalties - noise)]
