"""The search for a contact that the whole robot can make, with as few objects in its way as possible.

It is given options in order of preference, and tests each in two stages, the cheap one first:

1. The hand alone. If that meets a fixture, the option is impossible. If it meets objects, its cost is the sum of
   their prices, and that is a lower bound on the cost with the arm.
2. The arm: stances of the base, inverse kinematics from several seeds, and collision checks.

The first option that is free ends the search. Failing that, the cheapest says which objects to move. If all are
impossible, the search runs again with unusual stances, and then with a short retreat.

A limit on a load's tilt can part the arm's postures into sets that no motion joins. So where the arm brings a
load, postures that it can easily get to within the limit are tried first.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice, tee
from typing import NamedTuple

import numpy as np

from pddl_tamp.robot.description.robot import Gripper
from pddl_tamp.robot.kinematics.contacts import Contact, Contacts, Lines, retreats_of
from pddl_tamp.robot.kinematics.postures import Postures
from pddl_tamp.robot.kinematics.tilt import TiltLimit, soft_limit
from pddl_tamp.robot.motion.paths import joinable
from pddl_tamp.scenes.manipulation.grasping.pads import aside_of, turned_over

_HAND_TRIES = 160  # options
# Options tried with the arm, by kind of base: so many where the hand is free, and so many where it is not.
_ARM_TRIES = {"fixed": 32, "rail": 16, "mobile": 10}
_STANCES = 48
_SEEDS = 6  # random ones, for the base where it stands
_POSTURES = 8  # that are checked for collisions at one contact
_DISTANCE = (0.45, 1.0)  # of a mobile base from its work, in arm's lengths
_WIDER = (1.0, 0.03)  # metres more than the object's width: gaps that are preferred to the narrowest
_NO_COST = 1e-9
_UNJOINED = 0.01  # the cost of a posture that seems cut off by a limit on tilt: less than any object in the way
_ANY_COST = 1e9  # above any price of objects in the way
_JITTER = 0.3  # on costs, to vary the order of options that are equally blocked

Option = Sequence[Contact]  # of one grasp: the contact to make now, and any that must work later


class Reach(NamedTuple):
    """A way to make a contact. It is free if the cost is 0, and impossible if that is infinite."""

    cost: float
    contact: Contact
    q: np.ndarray

    @property
    def is_blocked(self) -> bool:
        """Whether any object is in the way. Each has a price of at least 1."""
        return self.cost >= 1


@dataclass
class Reaching:
    contacts: Contacts
    postures: Postures
    q: np.ndarray  # where the robot is
    rng: np.random.Generator
    price: Callable[[str], float]  # of having an object in the way
    easily: bool = True  # whether a base keeps to the usual stances, and to where it is sure to get

    def best(self, options: Iterable[Option], *, may_turn: bool, least: float = 0.0) -> Reach | None:
        """The cheapest option, or the first that costs no more than `least`. None if none is possible.

        `may_turn` lets the hand take the object half a turn round, and open wider than it must. Without
        it, the object is taken to be in the hand already.
        """
        chain = self.contacts.chain
        first, again, last = tee(options, 3)
        best = self._search(first, may_turn, least + _NO_COST)
        if best is None and chain.base_joints:
            best = replace(self, easily=False)._search(again, may_turn, least + _NO_COST)
        if best is None:
            _, short = retreats_of(chain)
            cramped = ([replace(contact, retreat=short) for contact in option] for option in last)
            best = self._search(cramped, may_turn, least + _NO_COST)
        return best

    def possible(self, options: Iterable[Option]) -> bool:
        """Whether a brief search finds an option that only objects, if anything, are in the way of."""
        return self._search(options, True, _ANY_COST) is not None

    def hand_fits(self, option: Option) -> bool:
        """Whether no fixture is in the way of the hand."""
        return self.hand_cost(option) < math.inf

    def _search(self, options: Iterable[Option], may_turn: bool, enough: float) -> Reach | None:
        tries = _ARM_TRIES[self.contacts.chain.mount.base]
        left = tries
        blocked = []
        best = None
        for option in islice(options, _HAND_TRIES):
            cost = self.hand_cost(option)
            if enough < cost < math.inf:
                blocked.append((cost + _JITTER * self.rng.random(), cost, option))
            elif cost <= enough and left:
                left -= 1
                reach = self._reach(option, may_turn)
                if reach.cost <= enough:
                    return reach
                if best is None or reach.cost <= best.cost:
                    best = reach
        for _, cost, option in sorted(blocked, key=lambda entry: entry[0])[:tries]:
            if best is None or cost < best.cost:
                reach = self._reach(option, may_turn)
                if best is None or reach.cost < best.cost:
                    best = reach
        return best if best and best.cost < math.inf else None

    def hand_cost(self, option: Option) -> float:
        """The price of the objects in the way of the hand; infinite if a fixture is."""
        cost = 0.0
        for contact in option:
            hits = self.contacts.hand_hits(contact)
            if hits.fixture:
                return math.inf
            cost += sum(map(self.price, hits.objects))
        return cost

    def _reach(self, option: Option, may_turn: bool) -> Reach:
        best = Reach(math.inf, option[0], self.q)
        for variant in self._variants(option) if may_turn else [option]:
            cost, q = self._posture(variant[0], None if may_turn else self.q)
            for later in variant[1:]:
                if cost < best.cost:
                    cost += self._posture(later, q)[0]
            if cost < best.cost:
                best = Reach(cost, variant[0], q)
            if best.cost <= self.hand_cost(variant):
                break
        return best

    def _variants(self, option: Option) -> list[Option]:
        """With the fingers as wide as costs nothing more, and the hand either way round, the easier way first."""
        gripper = self.contacts.chain.robot.gripper
        assert gripper
        narrow = self.hand_cost(option)
        wider = ([_opened(c, extra, gripper) for c in option] for extra in _WIDER)
        option = next((wide for wide in wider if self.hand_cost(wide) <= narrow), option)
        turned = [replace(c, tool=turned_over(c.tool, c.width, gripper)) for c in option]
        first = turned[0]
        load = self.contacts.workcell.geometry[first.name], np.reshape(first.in_hand, (3, 4))
        if first.aside and not self.contacts.linkage.closes(load, first.width):  # its jaws are not alike
            return [option]
        usual = self.contacts.chain.forward(self.postures.ready)[:, 0]
        return sorted(
            [option, turned], key=lambda variant: self.rng.random() - float(variant[0].tool[:, 0] @ usual)
        )

    def _posture(self, contact: Contact, carried_from: np.ndarray | None) -> tuple[float, np.ndarray]:
        """The cost and the configuration of the cheapest of a few ways for the arm to make a contact.

        If the arm brings the object there, it has that in its hand at `carried_from`.
        """
        least = math.inf
        q = self.q
        near = self.q if carried_from is None else carried_from
        found = (lines for seeds in self._seeds(contact) for lines in self.contacts.lines(contact, seeds, near))
        limit = self.contacts.hard_limit(contact) or soft_limit(self.contacts.chain, contact.pose, contact.in_hand)
        anchor = self._anchor(limit, carried_from)
        # Under a soft limit, a dexterous arm makes do with the order: it nearly always has a way round.
        insists = limit.hard or not self.contacts.chain.dexterous
        for lines in _joined_first(islice(found, _POSTURES), limit, anchor):
            hits = self.contacts.hits(contact, lines)
            if hits.fixture:
                continue
            cost = sum(map(self.price, hits.objects), 0.0)
            if insists and anchor is not None:
                joined = joinable(self.contacts.workcell, limit, anchor, lines.laden[-1], self.rng)
                cost += 0.0 if joined else _UNJOINED
            if cost < least:
                least = cost
                q = lines.free[0]
                if not cost or cost <= self.hand_cost([contact]):  # no posture can do better
                    break
        return least, q

    def _anchor(self, limit: TiltLimit, carried_from: np.ndarray | None) -> np.ndarray | None:
        """The posture to which one at a contact should be joined within a limit, if any.

        An arm with few joints has little choice of postures to leave a load in, so it takes it the usual way.
        """
        if carried_from is not None:  # the limit does not allow that if the object is to be left another way up
            return carried_from if limit.allows(carried_from[None]) else None
        if self.contacts.chain.dexterous:
            return None
        return next(iter(limit.projected(self.postures.ready[None])), None)

    def _seeds(self, contact: Contact) -> Iterator[np.ndarray]:
        """Batches of configurations to start from, each with one stance. The first is where the robot stands."""
        chain = self.contacts.chain
        seeds = self.postures.seeds
        shoulder, length = chain.envelope
        if math.dist(chain.carried_by_base(shoulder, self.q), contact.tool[:, 3]) < length:
            batch = np.array([seeds[0], self.q, *seeds[1 + self.rng.integers(len(seeds) - 1, size=_SEEDS)]])
            batch[:, : chain.base_joints] = self.q[: chain.base_joints]
            yield batch[:2] if chain.base_joints else batch  # a base that moves does better to try other stances
        if chain.base_joints and chain.dexterous:
            yield from self._standing(self._usual_stances(contact))
        if chain.base_joints and not (chain.dexterous and self.easily):
            yield from self._standing(self._solved_stances(contact))

    def _standing(self, stances: np.ndarray) -> Iterable[np.ndarray]:
        """Those of the stances that the base can get to, and at which it is free."""
        if self.contacts.chain.mount.base == "mobile":
            stances = stances[self.contacts.floor.reachable(stances[:, :2], easily=self.easily)]
        return self.contacts.workcell.standing(stances)

    def _solved_stances(self, contact: Contact) -> np.ndarray:
        """Stances from inverse kinematics of the base and the arm together, from random postures and headings.

        An arm with few joints reaches a pose only if its base stands just so, which no random stance does.
        """
        chain = self.contacts.chain
        seeds = self.postures.seeds[self.rng.integers(len(self.postures.seeds), size=_STANCES)]
        if chain.mount.base == "mobile":
            seeds[:, 2] = self.rng.uniform(-math.pi, math.pi, _STANCES)
        return np.reshape(list(chain.nearest(contact.tool, seeds, chain.slack / 2)), (-1, len(chain.names)))

    def _usual_stances(self, contact: Contact) -> np.ndarray:
        """Random places for the base, behind the hand as it points. Some have the arm ready, and some random."""
        chain = self.contacts.chain
        rng = self.rng
        seeds = self.postures.seeds
        stances = seeds[rng.integers(len(seeds), size=_STANCES) * (rng.random(_STANCES) < 0.6)]
        x, y, _ = contact.tool[:, 3]
        pointing_x, pointing_y, _ = contact.tool[:, 2]
        if chain.mount.base == "rail":
            shoulder, length = chain.envelope
            stances[:, 0] = x - shoulder[0] - length * (0.4 * pointing_x + rng.normal(0, 0.25, _STANCES))
            return stances
        from_above = math.hypot(pointing_x, pointing_y) < 0.3
        spread = math.pi if from_above else np.linspace(0.5, 2.0, _STANCES)  # radians to either side
        bearing = math.atan2(pointing_y, pointing_x) + spread * rng.uniform(-1, 1, _STANCES)
        distance = chain.length * rng.uniform(*_DISTANCE, _STANCES)
        stances[:, 0] = x - distance * np.cos(bearing)
        stances[:, 1] = y - distance * np.sin(bearing)
        stances[:, 2] = bearing + rng.normal(0, 0.3, _STANCES)
        return stances


def _joined_first(found: Iterable[Lines], limit: TiltLimit, start: np.ndarray | None) -> Iterator[Lines]:
    """The lines, with those last that the arm cannot go nearly straight to from `start` within the limit."""
    awkward = []
    for lines in found:
        if start is not None and not limit.joins(start, lines.laden[-1]):
            awkward.append(lines)
        else:
            yield lines
    yield from awkward


def _opened(contact: Contact, extra: float, gripper: Gripper) -> Contact:
    """The contact, with the open fingers wider than the object by at least `extra`, as far as they go."""
    gap = min(gripper.opening, max(contact.gap, contact.width + extra))
    return replace(contact, gap=gap, aside=aside_of(gripper, contact.width, gap))
