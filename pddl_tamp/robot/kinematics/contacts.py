"""The gripper at an object where that rests, and the straight lines by which it comes and goes."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from pddl_tamp.robot.geometry.poses import Pose
from pddl_tamp.robot.kinematics.floor import Floor
from pddl_tamp.robot.kinematics.linkage import MARGIN
from pddl_tamp.robot.kinematics.workcell import Hits, Workcell

ITS_OWN_SHAPE = "the object itself"

_PIECES = 3  # into which the line along the fingers is cut
_SHARES = np.array([*range(_PIECES + 1), 0, *range(_PIECES + 1)])[:, None] / _PIECES
_LIFTED = np.array([[0, 0, n > _PIECES + 1] for n in range(len(_SHARES))], float)
_TRANSLATION = np.array([0.0, 0.0, 0.0, 1.0])
_FREE_ENDS = [0, _PIECES]
_LADEN_ENDS = [_PIECES + 1, _PIECES + 2, -1]


class Retreat(NamedTuple):
    lift: float  # straight up, before a load is drawn back along the fingers
    stand_off: float


@dataclass(frozen=True, eq=False)
class Contact:
    name: str
    pose: Pose  # of the object
    tool: Pose
    width: float  # between the fingers when they hold it
    gap: float  # and when they come or go without it
    retreat: Retreat
    snug: bool = False  # whether it may graze what it touches there

    @property
    def offsets(self) -> np.ndarray:
        """Of the tool: the line away with the hand empty, then the one with the hand full."""
        return _offsets(self.retreat, *self.tool[:, 2].tolist())

    def retreated(self, *, laden: bool) -> np.ndarray:
        """The offset at which the line away ends."""
        return np.asarray(self.offsets[-1 if laden else _PIECES])

    @property
    def in_hand(self) -> tuple[float, ...]:
        """The object's pose in the tool's frame, rounded so that one grasp is the same wherever it is."""
        pose = self.tool[:, :3].T.dot(self.pose - self.tool * _TRANSLATION)
        return tuple((np.rint(pose.ravel() * 1e9) / 1e9).tolist())


@lru_cache(maxsize=256)
def _offsets(retreat: Retreat, *pointing: float) -> np.ndarray:
    return np.asarray(_SHARES * np.multiply(pointing, -retreat.stand_off) + retreat.lift * _LIFTED)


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

    def lines(self, contact: Contact, seeds: np.ndarray) -> Iterator[Lines]:
        for found in self.chain.solutions(contact.tool, seeds, contact.offsets):
            yield Lines(found[: _PIECES + 1], found[_PIECES + 1 :])

    def hand_hits(self, contact: Contact) -> Hits:
        """What is in the way of the hand and its load, whatever the arm does."""
        cell = self.workcell
        name = contact.name
        offsets = contact.offsets
        cell.put(name, contact.pose)
        empty = cell.hand_hits(self._hand(contact.gap), contact.tool, offsets[_FREE_ENDS])
        cell.put(name, None)
        if empty.fixture or name in empty.objects:
            return Hits(empty.fixture or ITS_OWN_SHAPE)
        hand = self._hand(contact.width, name, contact.in_hand)
        return _both(
            empty,
            cell.hand_hits(hand, contact.tool, offsets[_LADEN_ENDS], resting=cell.rows[name], snug=contact.snug),
        )

    def hits(self, contact: Contact, lines: Lines, margin: float = MARGIN) -> Hits:
        cell = self.workcell
        name = contact.name
        cell.put(name, contact.pose)
        empty = cell.hits(self.moving(contact.gap), lines.free, margin=margin)
        cell.put(name, None)
        if empty.fixture or name in empty.objects:
            return Hits(empty.fixture or ITS_OWN_SHAPE)
        moving = self.moving(contact.width, name, contact.in_hand)
        return _both(
            empty, cell.hits(moving, lines.laden, resting=cell.rows[name], snug=contact.snug, margin=margin)
        )


def _both(first: Hits, second: Hits) -> Hits:
    return (
        second if second.fixture or not first else Hits("", tuple(dict.fromkeys(first.objects + second.objects)))
    )
