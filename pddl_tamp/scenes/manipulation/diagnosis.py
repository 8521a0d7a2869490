"""Why a sampler found nothing at all, in words that say what to change."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from pddl_tamp.robot.kinematics.contacts import Contact
from pddl_tamp.robot.kinematics.workcell import Hits
from pddl_tamp.scenes.manipulation.grasping.handling import Handling
from pddl_tamp.scenes.manipulation.grasping.pads import CLEARANCE
from pddl_tamp.scenes.manipulation.placing.placements import Placements
from pddl_tamp.scenes.manipulation.states import ROBOT, pose_of
from pddl_tamp.world.state import State

_NAMED = 3  # of the things in the way, the commonest so many
_SEEDS = 8  # of inverse kinematics


class InTheWay(NamedTuple):
    """What the hand and its load meet at some contacts."""

    fixtures: list[str]
    objects: list[str]  # at the contact that has no fixture and the fewest of them
    clear: list[Contact]  # the contacts at which they meet nothing


class Diagnosis:
    def __init__(self, handling: Handling, placements: Placements) -> None:
        self._handling = handling
        self._placements = placements
        self._manipulator = handling.manipulator

    def no_grasp(self, state: State, name: str) -> str:
        handling = self._handling
        of_shape = handling.grasps(state, name)
        grasps = of_shape.found
        narrowest = of_shape.narrowest
        sides = " or the ".join(handling.scene.grasps)
        opening = handling.gripper.opening
        widest = opening - 2 * CLEARANCE
        if not grasps and widest < narrowest < math.inf:
            return (
                f"{name} is too wide for the gripper: from the {sides} "
                f"it is at least {narrowest * 1000:.0f} mm across, "
                f"and fingers that open {opening * 1000:.0f} mm can take {widest * 1000:.0f}"
            )
        if not grasps:
            return f"{name} has no two opposite faces that the fingers could hold from the {sides}"
        pose = pose_of(state[name])
        contacts = [contact for (contact,) in handling.options(name, grasps, pose)]
        if not contacts:
            return f"{name} has no grasp at which the hand fits round it"
        met = self._in_the_way(state, name, contacts)
        if not met.clear and not met.objects:
            return f"{name} has no free grasp because of {listed(met.fixtures)}"
        if not handling.possible(name, pose) and handling.freedom.touches(contacts[0].tool):
            return f"{name} is within reach, but this arm has too few joints to turn its fingers square to it"
        return f"{name} is out of reach"

    def no_room(self, state: State, name: str, place: str, contacts: Sequence[Contact]) -> tuple[str, list[str]]:
        """Why none of these contacts leaves an object on a site or at a spot; and the objects to blame."""
        is_spot = place in self._handling.scene.spots
        where = f"at {place}" if is_spot else f"on {place}"
        if not contacts:
            return f"there is no room for {name} {where}: no face of it that looks upwards would hold it", []
        if not self._placements.in_reach(np.array([contact.tool[:, 3] for contact in contacts]), 0.0).any():
            return f"{place} is out of reach", []
        met = self._in_the_way(state, name, contacts)
        if not met.clear:
            relations = self._placements.relations
            there = (
                []
                if is_spot
                else [other for other in relations.scene.objects if relations.on(state, other, place)]
            )
            causes = (met.objects or there)[:_NAMED] + met.fixtures
            return f"there is no room for {name} and the hand {where} because of {listed(causes)}", met.objects
        arm = list(self._arm_hits(state, name, met.clear))
        if fixture := next((hit.fixture for hit in arm if hit.fixture in self._handling.scene.fixtures), None):
            return f"there is no room for the arm to put {name} {where} because of {fixture}", []
        if met.objects:
            reason = f"there is no room for {name} {where}, within reach, because of {listed(met.objects)}"
            return reason, met.objects
        return f"no way was found to put {name} {where}" if arm else f"{place} is out of reach", []

    def _arm_hits(self, state: State, name: str, contacts: Iterable[Contact]) -> Iterator[Hits]:
        """What the robot meets in each of a few postures at some contacts, from where its base stands."""
        checker = self._manipulator.contacts(state, name)
        q = state[ROBOT]["q"]
        base = self._manipulator.chain.base_joints
        seeds = self._manipulator.postures.seeds[:_SEEDS].copy()
        seeds[:, :base] = q[:base]
        return (checker.hits(contact, lines) for contact in contacts for lines in checker.lines(contact, seeds, q))

    def _in_the_way(self, state: State, name: str, contacts: Iterable[Contact]) -> InTheWay:
        checker = self._manipulator.contacts(state, name)
        hits = [(contact, checker.hand_hits(contact)) for contact in contacts]
        fixtures = Counter(hit.fixture for _, hit in hits if hit.fixture)
        objects = min((hit.objects for _, hit in hits if hit.objects), key=len, default=())
        commonest = [fixture for fixture, _ in fixtures.most_common(_NAMED)]
        return InTheWay(commonest, list(objects), [contact for contact, hit in hits if not hit])


def listed(names: Sequence[str]) -> str:
    return names[0] if len(names) == 1 else f"{', '.join(names[:-1])} and {names[-1]}"
