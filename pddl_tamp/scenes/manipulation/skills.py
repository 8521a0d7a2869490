"""A scene's actions with motions: their samplers, their outcomes, and why they fail.

The values of `pick` are the tool's pose in the object's frame (x, y, z, roll, pitch, yaw), the gap between the
open fingers, and the robot's configuration there. Those of `place` are the object's pose and the configuration;
those of `place-at` and `move-to`, the configuration alone. A sampler that finds nothing to try gives no values.
"""

import math
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from functools import lru_cache
from itertools import islice

import numpy as np

from pddl_tamp.logic.atoms import Atom, Step
from pddl_tamp.robot.geometry.poses import Pose, inverse, pose_at, rpy_of, times
from pddl_tamp.robot.kinematics.contacts import Contact, Retreat
from pddl_tamp.robot.motion.paths import margin_at
from pddl_tamp.scenes.manipulation.grasps import CLEARANCE, Grasp, Grasps, grasps_of, width_at
from pddl_tamp.scenes.manipulation.manipulator import Manipulator
from pddl_tamp.scenes.manipulation.placements import Placements
from pddl_tamp.scenes.manipulation.reaching import Option, Reaching
from pddl_tamp.scenes.manipulation.relations import IN_POSTURE
from pddl_tamp.scenes.manipulation.states import ROBOT, hand_empty, held_object, holding, pose_of
from pddl_tamp.world.environment import Failure, FailureKind, Intent, Values
from pddl_tamp.world.state import State

RETREAT = Retreat(lift=0.015, stand_off=0.08)

_POSE = 6  # values
_ROOM = 0.006  # between the object and each finger, when they open as little as they may
_UNGRASPABLE = 50.0  # the price of having in the way what cannot be taken away
_UNSUITED = 6.0  # the penalty on grasps from the top where the object goes under a roof, and else on the others
_PLACEMENTS = 40
_FORESIGHT = 8
_POSTURES = 200


class Skills:
    def __init__(self, manipulator: Manipulator, placements: Placements) -> None:
        self.manipulator = manipulator
        self.placements = placements
        self.relations = placements.relations
        self.scene = placements.scene
        self.chain = manipulator.chain
        self._grasps = lru_cache(maxsize=1024)(grasps_of)
        self._width = lru_cache(maxsize=1024)(self._width_at)

    def grasps(self, state: State, name: str) -> Grasps:
        roll, pitch = (round(state[name].get(angle, 0.0), 3) for angle in ("roll", "pitch"))
        return self._grasps(
            self.scene.objects[name].geometry, roll, pitch, self.chain.robot.gripper, self.scene.grasps
        )

    def _width_at(self, name: str, grasp: Values) -> float | None:
        assert self.chain.robot.gripper
        return width_at(self.scene.objects[name].geometry, pose_at(grasp[:3], grasp[3:]), self.chain.robot.gripper)

    def _reaching(self, state: State, name: str, rng: np.random.Generator) -> Reaching:
        contacts = self.manipulator.contacts(state, name)
        q = np.array(state[ROBOT]["q"])
        return Reaching(
            contacts,
            self.manipulator.postures,
            q,
            rng,
            lambda o: 1.0 if self.grasps(state, o).found else _UNGRASPABLE,
        )

    def _options(self, name: str, poses: Sequence[Pose], grasps: Iterable[Grasp]) -> Iterator[Option]:
        for grasp in grasps:
            gap = min(self.manipulator.linkage.opening, grasp.width + 2 * _ROOM)
            yield [
                Contact(name, pose, times(pose, grasp.tool), grasp.width, gap, RETREAT, snug=True)
                for pose in poses
            ]

    def _in_reach(self, state: State, name: str, pose: Pose) -> bool:
        radius = float(np.abs(self.scene.objects[name].geometry.bounds).max()) * math.sqrt(3)
        return bool(self.placements.in_reach(state, pose[None, :, 3], radius)[0])

    def _above(self, state: State, name: str) -> list[str]:
        return [other for other in self.scene.objects if self.relations.on(state, other, name)]

    def sample_pick(self, state: State, rng: np.random.Generator, name: str, intent: Intent) -> Values:
        """A grasp that is free, and that also suits the spot, if one is where the object goes next."""
        pose = pose_of(state[name])
        grasps = self.grasps(state, name).found
        if not grasps or not hand_empty(state) or not self._in_reach(state, name, pose):
            return ()
        following = next((step for step in intent.later if step.name in ("place", "place-at")), Step(""))
        following = following if following.args[:1] == (name,) else Step("")
        spot = self.placements.at_spot(state, *following.args) if following.name == "place-at" else None
        reaching = self._reaching(state, name, rng)
        best = None
        tops = np.array([pose[2, :3] @ grasp.tool[:, 2] < -0.99 for grasp in grasps])
        roofed = (
            tops.any()
            and not tops.all()
            and not self._takes_top(state, reaching, grasps[int(tops.argmax())], following)
        )
        penalties = [grasp.penalty for grasp in grasps] + _UNSUITED * (tops == roofed)
        order = np.argsort(penalties - rng.gumbel(0, 0.7, len(grasps))).tolist()
        if spot is not None:
            options = self._options(name, [pose, spot], (grasps[n] for n in order))
            best = reaching.best(options, may_turn=True, least=self._occupied(reaching, name, spot))
        if best is None or best.cost == math.inf:
            best = reaching.best(self._options(name, [pose], (grasps[n] for n in order)), may_turn=True)
        if best is None or best.cost == math.inf:
            return ()
        return (*_six(times(inverse(pose), best.contact.tool)), best.contact.gap, *best.q)

    def _takes_top(self, state: State, reaching: Reaching, grasp: Grasp, step: Step) -> bool:
        """Whether a grasp from the top, which holds best, suits the place where a later step leaves the object."""
        if step.name != "place":
            return True
        name, place = step.args
        poses = islice(
            self.placements.poses(state.changed(ROBOT, holding=name), place, reaching.rng, ()), _FORESIGHT
        )
        best = reaching.best(
            (next(self._options(name, [pose], [grasp])) for pose in poses), may_turn=True, least=_UNGRASPABLE
        )
        return best is None or best.cost < math.inf

    def _occupied(self, reaching: Reaching, name: str, pose: Pose) -> float:
        """The price of what is where an object is to go."""
        cell = reaching.contacts.workcell
        near = cell.near(cell.pieces.at(cell.geometry[name], pose), 1e-6, 0.002)
        return sum(map(reaching.price, {other for other, _, _ in near if other in self.scene.objects}))

    def pick(self, state: State, name: str, values: Values) -> State | Failure:
        if not hand_empty(state):
            return Failure("the hand is not empty")
        if above := self._above(state, name):
            return self._impasse(state, f"{_listed(above)} rests on {name}", above, [name])
        if len(values) != _POSE + 1 + len(self.chain.names):
            return self._impasse(state, self.no_grasp(state, name), [], [name], name)
        width = self._width(name, values[:_POSE])
        gap = values[_POSE]
        pose = pose_of(state[name])
        if width is None or not width + CLEARANCE <= gap <= self.manipulator.linkage.opening + 1e-9:
            return Failure("the fingers do not fit round it that way")
        contact = Contact(
            name, pose, times(pose, pose_at(values[:3], values[3:_POSE])), width, gap, RETREAT, snug=True
        )
        outcome = self.manipulator.pick(state, contact, self._seed(values))
        if isinstance(outcome, Failure) and outcome.blockers:
            reason = f"{name} has no free grasp because of {_listed(outcome.blockers)}"
            return self._impasse(state, reason, outcome.blockers, [name], name)
        return outcome

    def no_grasp(self, state: State, name: str) -> str:
        (grasps, narrowest), opening = self.grasps(state, name), self.manipulator.linkage.opening
        sides = " or the ".join(self.scene.grasps)
        if not grasps and opening - 2 * CLEARANCE < narrowest < math.inf:
            return (
                f"{name} is too wide for the gripper: from the {sides} "
                f"it is at least {narrowest * 1000:.0f} mm across, "
                f"and fingers that open {opening * 1000:.0f} mm can take {(opening - 2 * CLEARANCE) * 1000:.0f}"
            )
        if not grasps:
            return f"{name} has no two opposite faces that the fingers could hold from the {sides}"
        options = self._options(name, [pose_of(state[name])], grasps)
        fixtures = self._always_in_way(state, name, (option[0] for option in options))
        return (
            f"{name} has no free grasp because of {_listed(fixtures)}" if fixtures else f"{name} is out of reach"
        )

    def _always_in_way(self, state: State, name: str, contacts: Iterable[Contact]) -> list[str]:
        """The fixtures that the hand meets, if it meets one at every contact."""
        checker = self.manipulator.contacts(state, name)
        met = Counter[str]()
        for contact in contacts:
            if not (fixture := checker.hand_hits(contact).fixture):
                return []
            met[fixture] += 1
        return [fixture for fixture, _ in met.most_common(3)]

    def _release(self, state: State, name: str, pose: Pose, snug: bool) -> Contact:
        robot = state[ROBOT]
        tool = times(pose, inverse(np.reshape(robot["grasp"], (3, 4))))
        return Contact(name, pose, tool, robot["gripper"], robot["gap"], RETREAT, snug)

    def _releases(
        self,
        state: State,
        name: str,
        place: str,
        rng: np.random.Generator,
        avoid: Sequence[np.ndarray],
        shared: bool = False,
    ) -> Iterator[Contact]:
        for pose in islice(self.placements.poses(state, place, rng, avoid, shared), _PLACEMENTS):
            yield self._release(state, name, pose, snug=True)

    def sample_place(
        self, state: State, rng: np.random.Generator, name: str, place: str, intent: Intent
    ) -> Values:
        """A placement that is free, and away from what later steps pick up or fill."""
        if not holding(state, name) or name == place:
            return ()
        later = [step.args for step in intent.later if step.name in ("pick", "place-at") and step.args[0] != place]
        avoid = [
            self.scene.spots[args[1]][:, 3] if len(args) > 1 else self.relations.body(state, args[0]).pose[:, 3]
            for args in later
            if args[0] != name
        ]
        shared = any(
            step.name == "place" and step.args[0] != name and step.args[1] == place for step in intent.later
        )
        options = ([contact] for contact in self._releases(state, name, place, rng, avoid, shared))
        best = self._reaching(state, name, rng).best(options, may_turn=False)
        return () if best is None or best.cost == math.inf else (*_six(best.contact.pose), *best.q)

    def place(self, state: State, name: str, place: str, values: Values) -> State | Failure:
        if not holding(state, name) or name == place:
            return Failure("it is not in the hand")
        if len(values) != _POSE + len(self.chain.names):
            return self._impasse(state, self._no_placement(state, name, place), [], [name, place])
        outcome = self.manipulator.place(
            state, self._release(state, name, pose_at(values[:3], values[3:_POSE]), True), self._seed(values)
        )
        if isinstance(outcome, Failure) and outcome.blockers:
            reason = f"there is no room for {name} on {place} because of {_listed(outcome.blockers)}"
            return self._impasse(state, reason, outcome.blockers, [place])
        if isinstance(outcome, State) and not all(
            self.relations.on(outcome, name, p) for p in (place, self.placements.body_of(place))
        ):
            return Failure(f"it would not rest on {place} there")
        return outcome

    def _no_placement(self, state: State, name: str, place: str) -> str:
        contacts = list(self._releases(state, name, place, np.random.default_rng(0), ()))
        if not contacts:
            return f"there is no room for {name} on {place}: no face of it that looks upwards would hold it"
        if fixtures := self._always_in_way(state, name, contacts):
            return f"there is no room for {name} and the hand on {place} because of {_listed(fixtures)}"
        return f"{place} is out of reach"

    def sample_spot(self, state: State, rng: np.random.Generator, name: str, spot: str) -> Values:
        pose = self.placements.at_spot(state, name, spot) if holding(state, name) else None
        best = (
            None
            if pose is None
            else self._reaching(state, name, rng).best([[self._release(state, name, pose, True)]], may_turn=False)
        )
        return () if best is None or best.cost == math.inf else tuple(best.q)

    def place_at(self, state: State, name: str, spot: str, values: Values) -> State | Failure:
        if not holding(state, name):
            return Failure("it is not in the hand")
        if (pose := self.placements.at_spot(state, name, spot)) is None:
            return Failure(f"nothing would hold {name} up at {spot}")
        contact = self._release(state, name, pose, snug=True)
        if len(values) != len(self.chain.names):
            fixtures = self._always_in_way(state, name, [contact])
            reason = (
                f"the hand cannot put {name} at {spot} because of {_listed(fixtures)}"
                if fixtures
                else f"{spot} is out of reach"
            )
            return self._impasse(state, reason, [], [name])
        outcome = self.manipulator.place(state, contact, self._seed(values))
        if isinstance(outcome, Failure) and outcome.blockers:
            return self._impasse(
                state,
                f"{name} cannot be put at {spot} because of {_listed(outcome.blockers)}",
                outcome.blockers,
                [],
            )
        return outcome

    def in_posture(self, state: State, posture: str) -> bool:
        q = dict(zip(self.chain.names, state[ROBOT]["q"])) | self.chain.still
        apart = ((name, q.get(name, 0.0) - value) for name, value in self.scene.postures[posture].items())
        return all(
            abs(math.remainder(d, math.tau) if name == "base_yaw" else d) <= IN_POSTURE for name, d in apart
        )

    def sample_posture(self, state: State, rng: np.random.Generator, posture: str) -> Values:
        """The joints that the posture leaves open stay as they are, if that is free."""
        wanted = self.scene.postures[posture]
        chain = self.chain
        first = np.array([[wanted.get(name, now) for name, now in zip(chain.names, state[ROBOT]["q"])]])
        open_joints = [k for k, name in enumerate(chain.names) if name not in wanted and k >= chain.based]
        workcell = self.manipulator.contacts(state).workcell
        moving = self.manipulator.moving(state)
        q = first.copy()
        for _ in range(_POSTURES * bool(open_joints)):
            if workcell.free(moving, q):
                return tuple(q[0])
            q[0, open_joints] = rng.uniform(*chain.span[:, open_joints])
        return tuple(first[0])

    def move_to(self, state: State, posture: str, values: Values) -> State | Failure:
        q = np.array([values])
        robot = state[ROBOT]
        if len(values) != len(self.chain.names) or not self.chain.within_limits(q):
            return Failure("that is no configuration of the robot")
        workcell = self.manipulator.contacts(state).workcell
        moving = self.manipulator.moving(state)
        if margin_at(workcell, moving, q) is None:
            hits = workcell.hits(moving, q)
            reason = f"in posture {posture} the robot would hit {hits.fixture or _listed(hits.objects)}"
            return self._impasse(state, reason, hits.objects, [held] if (held := held_object(state)) else [])
        after = state.changed(
            ROBOT, **self.manipulator.standing(values, robot["gripper"]) | {"holding": robot["holding"]}
        )
        return after if self.in_posture(after, posture) else Failure(f"that is not posture {posture}")

    def _seed(self, values: Values) -> np.ndarray:
        return np.clip([values[-len(self.chain.names) :]], self.chain.lower, self.chain.upper)

    def _impasse(
        self, state: State, reason: str, blockers: Sequence[str], also: Sequence[str], subject: str | None = None
    ) -> Failure:
        depends = [name for name in (*blockers, *also) if name in self.scene.objects]
        pins = {
            o: Atom("at", (o, spot))
            for o in depends
            for spot in self.scene.spots
            if self.relations.at(state, o, spot)
        }
        return Failure(
            reason,
            tuple(blockers),
            kind=FailureKind.EXHAUSTIVE,
            depends=tuple(depends),
            pins=pins,
            subject=subject,
        )


def _six(pose: Pose) -> Values:
    return (*pose[:, 3].tolist(), *rpy_of(pose))


def _listed(names: Sequence[str]) -> str:
    return names[0] if len(names) == 1 else f"{', '.join(names[:-1])} and {names[-1]}"
