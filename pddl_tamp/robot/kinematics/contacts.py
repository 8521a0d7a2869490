"""The gripper at an object where that rests, and the straight lines by which it comes and goes."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property, lru_cache, partial
from typing import NamedTuple

import numpy as np

from pddl_tamp.robot.geometry.poses import Pose
from pddl_tamp.robot.kinematics.chain import Chain, Configuration
from pddl_tamp.robot.kinematics.floor import Floor
from pddl_tamp.robot.kinematics.linkage import MARGIN
from pddl_tamp.robot.kinematics.tilt import TiltLimit, hard_limit
from pddl_tamp.robot.kinematics.workcell import Fit, Hits, Resting, Workcell

# The two lines away from a contact are the rows of one array of offsets. The line with the hand empty goes back
# along the fingers, after a step aside if there is one. The one with a load starts at the contact again, goes
# straight up, and then back likewise.
_STEPS = 3  # into which the way back is cut, so that the tool keeps near to a straight line
_SHARES = np.linspace(0, 1, _STEPS + 1)[:, None]
_LADEN = -(_STEPS + 2)  # the first row of the second line
_LADEN_CORNERS = [_LADEN, _LADEN + 1, -1]
_TRANSLATION = np.array([0.0, 0.0, 0.0, 1.0])

TILTED = Hits("its limit on tilt")  # what is in the way of a contact that breaks its object's `upright`

_STAND_OFF_SHARE = 0.12  # of its reach: how far a small arm draws back
_LEAST_LIFT = 3 * MARGIN  # metres


class Retreat(NamedTuple):
    lift: float  # metres straight up, with a load
    stand_off: float  # and then back along the fingers


FULL_RETREAT = Retreat(lift=0.015, stand_off=0.08)  # it takes a common gripper clear of what that held


def retreats_of(chain: Chain) -> tuple[Retreat, Retreat]:
    """The retreat that suits an arm of this size, and a short one for where the arm has no room for that."""
    _, reach = chain.envelope
    stand_off = min(FULL_RETREAT.stand_off, round(_STAND_OFF_SHARE * reach, 3))
    lift = min(FULL_RETREAT.lift, max(round(stand_off / 4, 3), _LEAST_LIFT))
    return Retreat(lift, stand_off), Retreat(_LEAST_LIFT, round(stand_off / 4, 3))


@dataclass(frozen=True, eq=False)
class Contact:
    """The gripper at an object that rests somewhere: a pick or a place. Lengths are in metres."""

    name: str
    pose: Pose  # of the object
    tool: Pose  # in the world
    width: float  # between the fingers when they hold it
    gap: float  # and when they come or go without it
    retreat: Retreat
    fit: Fit = Fit.CLEAR
    aside: float = 0.0  # along the tool's y: the step by which a jaw that does not move leaves the object

    @property
    def offsets(self) -> np.ndarray:
        """The tool's shifts in the world, along the line away with the hand empty and then with it full."""
        return _offsets(self.retreat, self.aside, *self.tool[:, 1:3].ravel().tolist())

    def retreated(self, *, laden: bool) -> np.ndarray:
        """The offset at which the line away ends."""
        return np.asarray(self.offsets[-1 if laden else _LADEN - 1])

    @property
    def in_hand(self) -> tuple[float, ...]:
        """The object's pose in the tool's frame, rounded so that one grasp is the same wherever it is."""
        pose = self.tool[:, :3].T.dot(self.pose - self.tool * _TRANSLATION)
        return tuple((np.rint(pose.ravel() * 1e9) / 1e9).tolist())


@lru_cache(maxsize=256)
def _offsets(retreat: Retreat, aside: float, *axes: float) -> np.ndarray:
    closing, pointing = np.reshape(axes, (3, 2)).T
    back = _SHARES * -retreat.stand_off * pointing
    contact = np.zeros((1, 3))
    free = [contact, back + aside * closing] if aside else [back]
    return np.concatenate([*free, contact, back + (0, 0, retreat.lift)])


class Lines(NamedTuple):
    """The paths away from a contact, with the hand empty and full. Approaches are these reversed."""

    free: np.ndarray
    laden: np.ndarray


class Contacts:
    """Checks contacts in a workcell, where their object must have been taken away."""

    def __init__(self, workcell: Workcell) -> None:
        self.workcell = workcell
        self.linkage = workcell.linkage
        self.chain = workcell.chain
        self.moving = lru_cache(maxsize=512)(self._moving)
        self._hand = lru_cache(maxsize=2048)(self._only_hand)

    def _moving(self, gap: float, name: str = "", in_hand: tuple[float, ...] = ()) -> np.ndarray:
        """The robot's rows, with an object in the hand if one is named."""
        if not name:
            return self.linkage.empty(gap, gap)
        return self.linkage.laden(gap, (self.workcell.geometry[name], np.reshape(in_hand, (3, 4))))

    def _only_hand(self, gap: float, name: str = "", in_hand: tuple[float, ...] = ()) -> np.ndarray:
        return self.workcell.hand(self._moving(gap, name, in_hand))

    @cached_property
    def floor(self) -> Floor:
        return Floor(self.workcell)

    def lines(self, contact: Contact, seeds: np.ndarray, near: Configuration) -> Iterator[Lines]:
        """Inverse kinematics for both lines, from each seed that leads to them, unwound towards `near`."""
        for found in self.chain.solutions(contact.tool, seeds, contact.offsets):
            self.chain.unwind(found, near)
            yield Lines(found[:_LADEN], found[_LADEN:])

    def hard_limit(self, contact: Contact) -> TiltLimit | None:
        """The limit on the tilt of a contact's object, if it has one of its own."""
        body = self.workcell.objects.get(contact.name)
        return hard_limit(self.chain, body, contact.in_hand) if body and body.upright < math.inf else None

    def hand_hits(self, contact: Contact) -> Hits:
        """What is in the way of the hand and its load, whatever the arm does."""
        limit = self.hard_limit(contact)
        if limit and limit.tilt(contact.tool) > limit.angle:
            return TILTED
        offsets = contact.offsets
        free_corners = [0, 1, _LADEN - 1] if contact.aside else [0, _LADEN - 1]
        corners = Lines(offsets[free_corners], offsets[_LADEN_CORNERS])
        return self._on_both_lines(contact, corners, self._hand, partial(self.workcell.hand_hits, contact.tool))

    def hits(self, contact: Contact, lines: Lines, margin: float = MARGIN) -> Hits:
        """What is in the way of the whole robot and its load. An arm with few joints may tilt that on its line."""
        limit = self.hard_limit(contact)
        if limit and not limit.allows(lines.laden):
            return TILTED
        return self._on_both_lines(contact, lines, self.moving, partial(self.workcell.hits, margin=margin))

    def _on_both_lines(
        self, contact: Contact, lines: Lines, rows: Callable[..., np.ndarray], check: Callable[..., Hits]
    ) -> Hits:
        """Check the empty hand with the object at rest, and then the hand with the object in it."""
        name = contact.name
        self.workcell.put(name, contact.pose)
        empty = check(rows(contact.gap), lines.free[1:] if contact.aside else lines.free)
        self.workcell.put(name, None)
        if contact.aside and not empty:  # the step ends with a jaw on the object
            empty = check(rows(contact.gap), lines.free[:2])
        if empty.fixture or name in empty.objects:
            return Hits(empty.fixture or "the object itself")
        moving = rows(contact.width, name, contact.in_hand)
        laden = check(moving, lines.laden, resting=Resting(name, contact.pose, contact.fit))
        if laden.fixture or not empty:
            return laden
        return Hits("", tuple(dict.fromkeys(empty.objects + laden.objects)))
