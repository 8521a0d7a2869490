"""A scene's actions with motions. Each has a sampler, which searches for its values, and an outcome.

| action | values |
| --- | --- |
| `pick` | the tool's pose in the object's frame, the gap between the open fingers, and the configuration |
| `place` | the object's pose, and the configuration |
| `place-at`, `move-to` | the configuration |

A pose is x, y, z, roll, pitch and yaw, in metres and radians. A sampler that finds only blocked values gives the
least blocked, so that the outcome names the blockers. One that finds none gives none, and the outcome says why.
"""

import math
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import compress, islice, product

import numpy as np

from pddl_tamp.logic.atoms import Atom, Step
from pddl_tamp.robot.geometry.poses import Pose, inverse, pose_at, rpy_of, times
from pddl_tamp.robot.kinematics.contacts import Contact
from pddl_tamp.robot.kinematics.workcell import Fit
from pddl_tamp.robot.motion.paths import margin_at
from pddl_tamp.scenes.manipulation.grasping.grasps import FROM_ABOVE
from pddl_tamp.scenes.manipulation.grasping.handling import Handling
from pddl_tamp.scenes.manipulation.grasping.pads import CLEARANCE
from pddl_tamp.scenes.manipulation.manipulator import Manipulator
from pddl_tamp.scenes.manipulation.placements import Placements
from pddl_tamp.scenes.manipulation.reaching import Option, Reaching
from pddl_tamp.scenes.manipulation.states import ROBOT, grasp_of, hand_empty, held_object, holding, pose_of
from pddl_tamp.world.environment import Failure, FailureKind, Intent, Values
from pddl_tamp.world.state import State

_POSE = 6  # values
_IN_POSTURE = 0.01  # radians or metres, for each joint
_UNGRASPABLE = 50.0  # the price of having in the way what cannot be taken away; any other object's is 1
_UNSUITED = 6.0  # the penalty on grasps from the top if the object goes to a tight place, and else on the others
_GRASP_NOISE = (0.2, 0.2, 1.0)  # on penalties: most samples try a firm grasp first, and some try others
_PLACEMENTS = 40  # tried for one sample
_FORESIGHT = 8  # placements tried to see whether a grasp suits a later step
_POSTURES = 200  # tried for the joints that a posture leaves open

Touch = Callable[[State, Contact, np.ndarray], State | Failure]


class Skills:
    def __init__(self, manipulator: Manipulator, placements: Placements) -> None:
        self.manipulator = manipulator
        self.placements = placements
        self.relations = placements.relations
        self.scene = placements.scene
        self.chain = manipulator.chain
        self._opening = manipulator.linkage.opening
        self.handling = Handling(manipulator, self.scene)

    def _reaching(self, state: State, name: str, rng: np.random.Generator) -> Reaching:
        def price(other: str) -> float:
            return 1.0 if self.handling.grasps(state, other).found else _UNGRASPABLE

        contacts = self.manipulator.contacts(state, name)
        return Reaching(contacts, self.manipulator.postures, np.array(state[ROBOT]["q"]), rng, price)

    def _releases(self, state: State, name: str, poses: Iterable[Pose]) -> Iterator[Contact]:
        poses = self.handling.placements(name, grasp_of(state), islice(poses, _PLACEMENTS))
        return (self.handling.release(state, name, pose) for pose in poses)

    def _touch(self, skill: Touch, state: State, contact: Contact, values: Values) -> State | Failure:
        """Pick or place with the usual retreat, or with the short one if the arm has no room for that."""
        seed = np.clip([values[-len(self.chain.names) :]], self.chain.lower, self.chain.upper)
        outcome = skill(state, contact, seed)
        if isinstance(outcome, Failure) and not outcome.blockers:
            return skill(state, replace(contact, retreat=self.handling.short_retreat), seed)
        return outcome

    def sample_pick(self, state: State, rng: np.random.Generator, name: str, intent: Intent) -> Values:
        """A grasp that is free, and that if possible also suits the place or the spot where the object goes."""
        pose = pose_of(state[name])
        radius = float(np.abs(self.scene.objects[name].geometry.bounds).max()) * math.sqrt(3)
        if not hand_empty(state) or not self.placements.in_reach(pose[None, :, 3], radius)[0]:
            return ()
        grasps = self.handling.possible(state, name)
        if not grasps:
            return ()
        release = next((step for step in intent.later if step.name in ("place", "place-at")), Step(""))
        if release.args[:1] != (name,):
            release = Step("")
        reaching = self._reaching(state, name, rng)

        from_top = np.array([pose[2, :3] @ grasp.tool[:, 2] < -FROM_ABOVE for grasp in grasps])
        targets = []  # some poses on the place where it goes
        if release.name == "place":
            targets = list(islice(self.placements.poses(state, name, release.args[1], rng), _FORESIGHT))
        from_above = sorted(compress(grasps, from_top), key=lambda grasp: grasp.penalty)
        usual = next(self.handling.options(name, from_above, pose), None)
        cramped = bool(targets and usual and not reaching.possible(self._moved(usual, targets)))
        penalties = [grasp.penalty for grasp in grasps] + _UNSUITED * (from_top == cramped)
        noise = rng.gumbel(0, rng.choice(_GRASP_NOISE), len(grasps))
        order = [grasps[n] for n in np.argsort(penalties - noise)]

        best = None
        spot = self.placements.at_spot(state, *release.args) if release.name == "place-at" else None
        if spot is not None:
            options = self.handling.options(name, order, pose, spot)
            best = reaching.best(options, may_turn=True, least=self._occupied(reaching, name, spot))
        elif cramped:  # perhaps only a shallow grasp, or one from the side, gets the hand in there
            options = self.handling.options(name, order, pose)
            best = reaching.free(o for o in options if any(map(reaching.hand_fits, self._moved(o, targets))))
        best = best or reaching.best(self.handling.options(name, order, pose), may_turn=True)
        return (*_as_values(times(inverse(pose), best.contact.tool)), best.contact.gap, *best.q) if best else ()

    def _moved(self, option: Option, poses: Iterable[Pose]) -> Iterator[Option]:
        """The contacts at which an option's grasp would leave its object at each of some poses."""
        (held,) = option
        name = held.name
        grasp = times(inverse(held.pose), held.tool)
        for target in self.handling.placements(name, inverse(grasp), poses):
            yield [self.handling.contact(name, target, grasp, held.width, held.gap)]

    def _occupied(self, reaching: Reaching, name: str, pose: Pose) -> float:
        """The price of what is where an object is to go, which no grasp can avoid."""
        workcell = reaching.contacts.workcell
        near = workcell.near(workcell.pieces.at(workcell.geometry[name], pose), 1e-6, 0.002)
        return sum(map(reaching.price, {other for other, _, _ in near if other in self.scene.objects}))

    def pick(self, state: State, name: str, values: Values) -> State | Failure:
        if not hand_empty(state):
            return Failure("the hand is not empty")
        if above := [other for other in self.scene.objects if self.relations.on(state, other, name)]:
            return self._exhausted(state, f"{_listed(above)} rests on {name}", above, [name])
        if len(values) != _POSE + 1 + len(self.chain.names):
            return self._exhausted(state, self.no_grasp(state, name), [], [name], subject=name)
        pose = pose_of(state[name])
        tool = _as_pose(values)
        saved = self.manipulator.saved_tool(state)
        if saved is not None and saved[:, 1] @ times(pose, tool)[:, 1] < 0:
            # Which way the tool's y points is a convention, and older saved plans may have the other.
            tool = times(tool, pose_at(rpy=(0, 0, math.pi)))
        width = self.handling.width(name, tool)
        gap = values[_POSE]
        if width is None or not width + CLEARANCE <= gap <= self._opening + 1e-9:
            return Failure("the fingers do not fit round it that way")
        contact = self.handling.contact(name, pose, tool, width, gap, Fit.SETTLED)
        outcome = self._touch(self.manipulator.pick, state, contact, values)
        if isinstance(outcome, Failure) and outcome.blockers:
            reason = f"{name} has no free grasp because of {_listed(outcome.blockers)}"
            return self._exhausted(state, reason, outcome.blockers, [name], subject=name)
        return outcome

    def no_grasp(self, state: State, name: str) -> str:
        """Why an object cannot be picked up, given that the sampler found nothing."""
        of_shape = self.handling.grasps(state, name)
        grasps = of_shape.found
        narrowest = of_shape.narrowest
        sides = " or the ".join(self.scene.grasps)
        widest = self._opening - 2 * CLEARANCE
        if not grasps and widest < narrowest < math.inf:
            return (
                f"{name} is too wide for the gripper: from the {sides} "
                f"it is at least {narrowest * 1000:.0f} mm across, "
                f"and fingers that open {self._opening * 1000:.0f} mm can take {widest * 1000:.0f}"
            )
        if not grasps:
            return f"{name} has no two opposite faces that the fingers could hold from the {sides}"
        pose = pose_of(state[name])
        contacts = [contact for (contact,) in self.handling.options(name, grasps, pose)]
        if not contacts:
            return f"{name} has no grasp at which the hand fits round it"
        if fixtures := self._always_in_way(state, name, contacts):
            return f"{name} has no free grasp because of {_listed(fixtures)}"
        if not self.handling.possible(state, name) and self.handling.freedom.touches(contacts[0].tool):
            return f"{name} is within reach, but this arm has too few joints to turn its fingers square to it"
        return f"{name} is out of reach"

    def _always_in_way(self, state: State, name: str, contacts: Iterable[Contact]) -> list[str]:
        """The fixtures that the hand meets most, if it meets one at every contact."""
        checker = self.manipulator.contacts(state, name)
        met = Counter[str]()
        for contact in contacts:
            fixture = checker.hand_hits(contact).fixture
            if not fixture:
                return []
            met[fixture] += 1
        return [fixture for fixture, _ in met.most_common(3)]

    def sample_place(
        self, state: State, rng: np.random.Generator, name: str, place: str, intent: Intent
    ) -> Values:
        """A placement that is free, and away from what later steps pick up or fill."""
        if not holding(state, name) or name == place:
            return ()
        avoid = []
        shared = False
        for action, args in intent.later:
            if action == "place":
                shared |= args[0] != name and args[1] == place
            elif action == "pick" and args[0] not in (name, place):
                avoid.append(self.relations.body(state, args[0]).pose[:, 3])
            elif action == "place-at" and args[0] not in (name, place):
                avoid.append(self.scene.spots[args[1]][:, 3])
        releases = self._releases(state, name, self.placements.poses(state, name, place, rng, avoid, shared))
        best = self._reaching(state, name, rng).best(([contact] for contact in releases), may_turn=False)
        return (*_as_values(best.contact.pose), *best.q) if best else ()

    def place(self, state: State, name: str, place: str, values: Values) -> State | Failure:
        if not holding(state, name) or name == place:
            return Failure("it is not in the hand")
        if len(values) != _POSE + len(self.chain.names):
            return self._exhausted(state, self._no_placement(state, name, place), [], [name, place])
        contact = self.handling.release(state, name, _as_pose(values))
        outcome = self._touch(self.manipulator.place, state, contact, values)
        if isinstance(outcome, State):
            if not all(self.relations.on(outcome, name, p) for p in (place, self.placements.body_of(place))):
                return Failure(f"it would not rest on {place} there")
        elif outcome.blockers:
            reason = f"there is no room for {name} on {place} because of {_listed(outcome.blockers)}"
            return self._exhausted(state, reason, outcome.blockers, [place])
        return outcome

    def _no_placement(self, state: State, name: str, place: str) -> str:
        contacts = list(
            self._releases(state, name, self.placements.poses(state, name, place, np.random.default_rng(0)))
        )
        if not contacts:
            return f"there is no room for {name} on {place}: no face of it that looks upwards would hold it"
        if fixtures := self._always_in_way(state, name, contacts):
            return f"there is no room for {name} and the hand on {place} because of {_listed(fixtures)}"
        return f"{place} is out of reach"

    def sample_spot(self, state: State, rng: np.random.Generator, name: str, spot: str) -> Values:
        pose = self.placements.at_spot(state, name, spot) if holding(state, name) else None
        if pose is None:
            return ()
        best = self._reaching(state, name, rng).best([[self.handling.release(state, name, pose)]], may_turn=False)
        return tuple(best.q) if best else ()

    def place_at(self, state: State, name: str, spot: str, values: Values) -> State | Failure:
        if not holding(state, name):
            return Failure("it is not in the hand")
        pose = self.placements.at_spot(state, name, spot)
        if pose is None:
            return Failure(f"nothing would hold {name} up at {spot}")
        contact = self.handling.release(state, name, pose)
        if len(values) != len(self.chain.names):
            reason = f"{spot} is out of reach"
            if fixtures := self._always_in_way(state, name, [contact]):
                reason = f"the hand cannot put {name} at {spot} because of {_listed(fixtures)}"
            return self._exhausted(state, reason, [], [name])
        outcome = self._touch(self.manipulator.place, state, contact, values)
        if isinstance(outcome, Failure) and outcome.blockers:
            reason = f"{name} cannot be put at {spot} because of {_listed(outcome.blockers)}"
            return self._exhausted(state, reason, outcome.blockers, [])
        return outcome

    def in_posture(self, state: State, posture: str) -> bool:
        q = dict(zip(self.chain.names, state[ROBOT]["q"])) | self.chain.still
        for joint, wanted in self.scene.postures[posture].items():
            off = q.get(joint, 0.0) - wanted
            if abs(math.remainder(off, math.tau) if joint == "base_yaw" else off) > _IN_POSTURE:
                return False
        return True

    def sample_posture(self, state: State, rng: np.random.Generator, posture: str) -> Values:
        """The joints that the posture leaves open stay as they are, if that is free."""
        wanted = self.scene.postures[posture]
        names = self.chain.names
        first = tuple(wanted.get(name, now) for name, now in zip(names, state[ROBOT]["q"]))
        open_joints = [k for k, name in enumerate(names) if name not in wanted and k >= self.chain.base_joints]
        if open_joints:
            workcell = self.manipulator.contacts(state).workcell
            moving = self.manipulator.moving(state)
            q = np.array([first])
            for _ in range(_POSTURES):
                if workcell.free(moving, q):
                    return tuple(q[0])
                q[0, open_joints] = rng.uniform(*self.chain.span[:, open_joints])
        return first

    def move_to(self, state: State, posture: str, values: Values) -> State | Failure:
        q = np.array([values])
        if len(values) != len(self.chain.names):
            return Failure("that is no configuration of the robot")
        for joint, value, low, high in zip(self.chain.names, values, self.chain.lower, self.chain.upper):
            if not low - 1e-9 <= value <= high + 1e-9:  # a joint that mimics it may have narrowed its range
                return self._exhausted(state, f"'{joint}' cannot pass its range, {low:g} to {high:g}", [], [])
        workcell = self.manipulator.contacts(state).workcell
        moving = self.manipulator.moving(state)
        held = held_object(state)
        if margin_at(workcell, moving, q) is None:
            hits = workcell.hits(moving, q)
            reason = f"in posture {posture} the robot would hit {hits.fixture or _listed(hits.objects)}"
            return self._exhausted(state, reason, hits.objects, [held] if held else [])
        after = state.changed(ROBOT, **self.manipulator.standing(values, state[ROBOT]["gripper"], held or ""))
        return after if self.in_posture(after, posture) else Failure(f"that is not posture {posture}")

    def _exhausted(
        self, state: State, reason: str, blockers: Sequence[str], also: Sequence[str], subject: str | None = None
    ) -> Failure:
        """A failure after the sampler's search. It depends on the poses of the blockers and of `also`."""
        depends = tuple(name for name in (*blockers, *also) if name in self.scene.objects)
        pairs = product(depends, self.scene.spots)
        pins = {name: Atom("at", (name, spot)) for name, spot in pairs if self.relations.at(state, name, spot)}
        kind = FailureKind.EXHAUSTIVE
        return Failure(reason, tuple(blockers), kind=kind, depends=depends, pins=pins, subject=subject)


def _as_values(pose: Pose) -> Values:
    return (*pose[:, 3].tolist(), *rpy_of(pose))


def _as_pose(values: Values) -> Pose:
    return pose_at(values[:3], values[3:_POSE])


def _listed(names: Sequence[str]) -> str:
    return names[0] if len(names) == 1 else f"{', '.join(names[:-1])} and {names[-1]}"
