"""The outcomes of a scene's actions with motions, and what their failures tell the planner.

| action | values |
| --- | --- |
| `pick` | the tool's pose in the object's frame, the gap between the open fingers, and the configuration |
| `place` | the object's pose, and the configuration |
| `place-at`, `move-to` | the configuration |

A pose is x, y, z, roll, pitch and yaw, in metres and radians. With no values, the sampler found nothing.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import islice, product

import numpy as np

from pddl_tamp.logic.atoms import Atom, Step
from pddl_tamp.robot.geometry.poses import Pose, pose_at, rpy_of, times
from pddl_tamp.robot.kinematics.contacts import Contact
from pddl_tamp.robot.kinematics.workcell import Fit
from pddl_tamp.robot.motion.paths import margin_at
from pddl_tamp.scenes.manipulation.diagnosis import Diagnosis, listed
from pddl_tamp.scenes.manipulation.grasping.handling import Handling
from pddl_tamp.scenes.manipulation.grasping.pads import CLEARANCE
from pddl_tamp.scenes.manipulation.manipulator import Manipulator
from pddl_tamp.scenes.manipulation.placing.faces import level_pose, up_of
from pddl_tamp.scenes.manipulation.placing.placements import Placements
from pddl_tamp.scenes.manipulation.placing.spots import Spots
from pddl_tamp.scenes.manipulation.states import ROBOT, grasp_of, hand_empty, held_object, holding, pose_of
from pddl_tamp.world.environment import Failure, FailureKind, Values
from pddl_tamp.world.state import State

_POSE = 6  # values
_IN_POSTURE = 0.01  # radians or metres, for each joint
_PLACEMENTS = 40  # tried for one sample
_AS_LARGE = 0.002  # metres by which an object may be smaller than another, and still need as much room

Touch = Callable[[State, Contact, np.ndarray], State | Failure]


class Skills:
    def __init__(self, manipulator: Manipulator, placements: Placements, spots: Spots) -> None:
        self.manipulator = manipulator
        self.placements = placements
        self.relations = placements.relations
        self.scene = placements.scene
        self.chain = manipulator.chain
        self.handling = Handling(manipulator, self.scene)
        self.diagnosis = Diagnosis(self.handling, placements)
        self._spots = spots
        self._opening = manipulator.linkage.opening

    def releases(self, state: State, name: str, poses: Iterable[Pose]) -> Iterator[Contact]:
        """The contacts at which the held object is left at the first of some poses."""
        poses = self.handling.placements(name, grasp_of(state), islice(poses, _PLACEMENTS))
        return (self.handling.release(state, name, pose) for pose in poses)

    def _touch(self, skill: Touch, state: State, contact: Contact, values: Values) -> State | Failure:
        """Pick or place with the usual retreat, or with the short one if the arm has no room for that."""
        seed = np.clip([values[-len(self.chain.names) :]], self.chain.lower, self.chain.upper)
        outcome = skill(state, contact, seed)
        if isinstance(outcome, Failure) and not outcome.blockers:
            return skill(state, replace(contact, retreat=self.handling.short_retreat), seed)
        return outcome

    def pick(self, state: State, name: str, values: Values) -> State | Failure:
        if not hand_empty(state):
            return Failure("the hand is not empty")
        if above := [other for other in self.scene.objects if self.relations.on(state, other, name)]:
            return self.exhausted(state, f"{listed(above)} rests on {name}", above, [name])
        resting = self.relations.resting(state)
        if fallen := self.placements.balance.unsettled(resting, name):
            pile = [other for other in self.placements.balance.pile(resting, [name]) if other != name]
            return self.exhausted(state, f"{fallen} would fall without {name}", subjects=pile)
        if len(values) != _POSE + 1 + len(self.chain.names):
            return self.exhausted(state, self.diagnosis.no_grasp(state, name), [], [name], subjects=[name])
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
            reason = f"{name} has no free grasp because of {listed(outcome.blockers)}"
            return self.exhausted(state, reason, outcome.blockers, [name], subjects=[name])
        return outcome

    def place(self, state: State, name: str, place: str, values: Values) -> State | Failure:
        if not holding(state, name) or name == place:
            return Failure("it is not in the hand")
        action = Step("place", (name, place))
        if len(values) != _POSE + len(self.chain.names):
            level = level_pose(up_of(pose_of(state[name])))
            poses = self.placements.poses(state, name, place, level, np.random.default_rng(0))
            reason, blockers = self.diagnosis.no_room(state, name, place, list(self.releases(state, name, poses)))
            return self._no_room(state, action, reason, blockers, [name, place])
        contact = self.handling.release(state, name, _as_pose(values))
        outcome = self._touch(self.manipulator.place, state, contact, values)
        if isinstance(outcome, State):
            if not all(self.relations.on(outcome, name, p) for p in (place, self.placements.body_of(place))):
                return Failure(f"it would not rest on {place} there")
            if fallen := self._toppled(outcome, name):
                return Failure(f"{fallen} would fall")
        elif outcome.blockers:
            reason = f"there is no room for {name} on {place} because of {listed(outcome.blockers)}"
            return self._no_room(state, action, reason, outcome.blockers, [place])
        return outcome

    def unspanned(self, state: State, name: str, sites: Sequence[str]) -> Failure:
        """The failure to leave an object on all of these at once, which moving any one of them may mend."""
        reason = f"{name} cannot be put on {listed(sites)} at once, as they stand"
        movable = [site for site in sites if site in self.scene.objects]
        failure = self.exhausted(state, reason, also=[] if movable else [name], subjects=movable)
        return replace(failure, bars=[Step("place", (name, site)) for site in sites[1:]])

    def place_at(self, state: State, name: str, spot: str, values: Values) -> State | Failure:
        if not holding(state, name):
            return Failure("it is not in the hand")
        action = Step("place-at", (name, spot))
        pose = self.placements.settled(state, name, self.scene.spots[spot])
        if pose is None:
            return Failure(f"nothing would hold {name} up at {spot}")
        contact = self.handling.release(state, name, pose)
        if len(values) != len(self.chain.names):
            reason, _ = self.diagnosis.no_room(state, name, spot, [contact])
            return self.exhausted(state, reason, [], [name])
        outcome = self._touch(self.manipulator.place, state, contact, values)
        if isinstance(outcome, State):
            if fallen := self._toppled(outcome, name):
                cause = "" if fallen == name else f" with {name}"
                return self._unbalanced(outcome, action, f"{fallen} would fall{cause} at {spot}")
        elif outcome.blockers:
            reason = f"{name} cannot be put at {spot} because of {listed(outcome.blockers)}"
            return self._no_room(state, action, reason, outcome.blockers, [])
        return outcome

    def _toppled(self, state: State, name: str) -> str | None:
        return self.placements.balance.toppled(self.relations.resting(state), name)

    def _unbalanced(self, after: State, action: Step, reason: str) -> Failure:
        """A pile may stand if one of its objects is elsewhere, or if another spot on it is filled first."""
        name, spot = action.args
        pile = self.placements.balance.pile(self.relations.resting(after), [name])
        counterweights = [
            Atom("at", (owner, other))
            for other, owner in self._spots.owners.items()
            if other != spot and owner not in pile
            if any(self.relations.rests_on(self._spots.filled(other), body) for body in pile.values())
        ]
        failure = self.exhausted(after, reason, subjects=[other for other in pile if other != name])
        return replace(failure, waits={action: counterweights})

    def _no_room(
        self, state: State, action: Step, reason: str, blockers: Sequence[str], also: Sequence[str]
    ) -> Failure:
        """What leaves no room for one object leaves none for those that are as large."""
        name, place = action.args
        sizes = {other: np.ptp(body.geometry.bounds, axis=0) for other, body in self.scene.objects.items()}
        others = (other for other in sizes if other not in (name, place, *blockers))
        bars = [
            Step(action.name, (other, place)) for other in others if (sizes[other] > sizes[name] - _AS_LARGE).all()
        ]
        return replace(self.exhausted(state, reason, blockers, also), bars=bars)

    def in_posture(self, state: State, posture: str) -> bool:
        q = dict(zip(self.chain.names, state[ROBOT]["q"])) | self.chain.still
        for joint, wanted in self.scene.postures[posture].items():
            off = q.get(joint, 0.0) - wanted
            if abs(math.remainder(off, math.tau) if joint == "base_yaw" else off) > _IN_POSTURE:
                return False
        return True

    def move_to(self, state: State, posture: str, values: Values) -> State | Failure:
        q = np.array([values])
        if len(values) != len(self.chain.names):
            return Failure("that is no configuration of the robot")
        for joint, value, low, high in zip(self.chain.names, values, self.chain.lower, self.chain.upper):
            if not low - 1e-9 <= value <= high + 1e-9:  # a joint that mimics it may have narrowed its range
                return self.exhausted(state, f"'{joint}' cannot pass its range, {low:g} to {high:g}", [], [])
        workcell = self.manipulator.contacts(state).workcell
        moving = self.manipulator.moving(state)
        held = held_object(state)
        if margin_at(workcell, moving, q) is None:
            hits = workcell.hits(moving, q)
            reason = f"in posture {posture} the robot would hit {hits.fixture or listed(hits.objects)}"
            return self.exhausted(state, reason, hits.objects, [held] if held else [])
        if tilted := self.manipulator.too_tilted(state, q):
            return self.exhausted(state, f"in posture {posture}, {tilted.reason}", also=[held or ""])
        after = state.changed(ROBOT, **self.manipulator.standing(values, state[ROBOT]["gripper"], held or ""))
        return after if self.in_posture(after, posture) else Failure(f"that is not posture {posture}")

    def exhausted(
        self,
        state: State,
        reason: str,
        blockers: Sequence[str] = (),
        also: Sequence[str] = (),
        subjects: Sequence[str] = (),
    ) -> Failure:
        """A failure after the sampler's search. It depends on the poses of all the objects that it names."""
        depends = tuple(
            dict.fromkeys(name for name in (*blockers, *also, *subjects) if name in self.scene.objects)
        )
        pairs = product(depends, self.scene.spots)
        pins = {name: Atom("at", (name, spot)) for name, spot in pairs if self.relations.at(state, name, spot)}
        kind = FailureKind.EXHAUSTIVE
        return Failure(reason, tuple(blockers), kind=kind, depends=depends, pins=pins, subjects=subjects)


def as_values(pose: Pose) -> Values:
    return (*pose[:, 3].tolist(), *rpy_of(pose))


def _as_pose(values: Values) -> Pose:
    return pose_at(values[:3], values[3:_POSE])
