"""The search for a contact that the whole robot can make: the hand alone first, then stances and postures."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice, tee
from typing import NamedTuple

import numpy as np

from pddl_tamp.robot.geometry.poses import times
from pddl_tamp.robot.kinematics.contacts import Contact, Contacts
from pddl_tamp.robot.kinematics.postures import Postures

_HAND_TRIES = 160
_ARM_TRIES = {"fixed": 32, "rail": 16, "mobile": 10}  # contacts, of those where the hand is free and of the others
_STANCES = 48
_SEEDS = 6
_POSTURES = 8  # that are checked for collisions at one contact
_DISTANCE = (0.45, 1.0)  # of a mobile base from its work, in arm's lengths
_WIDER = (1.0, 0.03)  # than the object: gaps that are preferred to the narrowest
_HALF_TURN = np.diag([-1.0, -1.0, 1.0, 0.0])[:3]

Option = Sequence[Contact]  # of one grasp: the contact to make now, and any that must work later


class Reach(NamedTuple):
    """The best that was found. It is free if the cost is 0; if that is infinite, `q` is only a seed."""

    cost: float
    contact: Contact
    q: np.ndarray


@dataclass
class Reaching:
    contacts: Contacts
    postures: Postures
    q: np.ndarray  # where the robot is
    rng: np.random.Generator
    price: Callable[[str], float]  # of having an object in the way
    _easily: bool = True  # whether a mobile base keeps to where it is sure to get

    def best(self, options: Iterable[Option], *, may_turn: bool, least: float = 0.0) -> Reach | None:
        """The option with the fewest objects in the way, or the first that costs no more than `least`."""
        first, again = tee(options)
        best = self._best(first, may_turn, least)
        if best and best.cost == math.inf and self.contacts.chain.mount.base == "mobile":
            return replace(self, _easily=False)._best(again, may_turn, least)
        return best

    def _best(self, options: Iterable[Option], may_turn: bool, least: float) -> Reach | None:
        waiting = []
        best = None
        tries = _ARM_TRIES[self.contacts.chain.mount.base]
        left = tries
        for option in islice(options, _HAND_TRIES):
            best = best or Reach(math.inf, option[0], self.q)
            cost = self._hand_cost(option)
            if cost > least + 1e-9:
                waiting += [(cost + 0.3 * self.rng.random(), cost, option)] if cost < math.inf else []
            elif left:
                left -= 1
                if (best := min(self._reach(option, may_turn), best, key=_cost)).cost <= least + 1e-9:
                    return best
        for _, cost, option in sorted(waiting, key=lambda entry: entry[0])[:tries]:
            if best and cost < best.cost:
                best = min(best, self._reach(option, may_turn), key=_cost)
        return best

    def _hand_cost(self, option: Option) -> float:
        cost = 0.0
        for contact in option:
            hits = self.contacts.hand_hits(contact)
            if hits.fixture:
                return math.inf
            cost += sum(map(self.price, hits.objects))
        return cost

    def _reach(self, option: Option, may_turn: bool) -> Reach:
        """`may_turn` lets the hand take the object half a turn round, and open wider than it must."""
        variants = [option]
        if may_turn:
            opening = self.contacts.linkage.opening
            narrow = self._hand_cost(option)
            wider = ([replace(c, gap=min(opening, c.width + extra)) for c in option] for extra in _WIDER)
            option = next((wide for wide in wider if self._hand_cost(wide) <= narrow), option)
            variants = [option, [replace(c, tool=times(c.tool, _HALF_TURN)) for c in option]]
            now = self.contacts.chain.forward(self.postures.ready)
            variants.sort(key=lambda v: -float(v[0].tool[:, 0] @ now[:, 0]) + self.rng.random())
        best = Reach(math.inf, option[0], self.q)
        for variant in variants:
            cost, q = self._posture(variant[0])
            for later in variant[1:]:
                cost += self._posture(later)[0] if cost < best.cost else 0
            best = min(best, Reach(cost, variant[0], q), key=_cost)
            if best.cost <= self._hand_cost(variant):
                break
        return best

    def _posture(self, contact: Contact) -> tuple[float, np.ndarray]:
        best = (math.inf, self.q)
        unavoidable = None
        found = (lines for seeds in self._seeds(contact) for lines in self.contacts.lines(contact, seeds))
        for lines in islice(found, _POSTURES):
            if not (hits := self.contacts.hits(contact, lines)):
                return 0.0, lines.free[0]
            if hits.objects and (cost := sum(map(self.price, hits.objects))) < best[0]:
                best = (cost, lines.free[0])
                unavoidable = unavoidable or self._hand_cost([contact])
                if cost <= unavoidable:
                    break
        return best

    def _seeds(self, contact: Contact) -> Iterator[np.ndarray]:
        """Batches of configurations to start from, each with one stance. The first is where the robot stands."""
        chain = self.contacts.chain
        rng = self.rng
        seeds = self.postures.seeds
        (shoulder, length), target = chain.envelope(), contact.tool[:, 3]
        if math.dist(chain.carried_by_base(shoulder, self.q), target) < length:
            batch = np.array([seeds[0], self.q, *seeds[1 + rng.integers(len(seeds) - 1, size=_SEEDS)]])
            batch[:, : chain.based] = self.q[: chain.based]
            yield batch[: 2 if chain.based else None]
        if not chain.based:
            return
        stances = seeds[rng.integers(len(seeds), size=_STANCES) * (rng.random(_STANCES) < 0.6)]
        pointing = contact.tool[:2, 2]
        if chain.mount.base == "rail":
            stances[:, 0] = target[0] - shoulder[0] - length * (0.4 * pointing[0] + rng.normal(0, 0.25, _STANCES))
        else:
            spread = math.pi if math.hypot(*pointing) < 0.3 else np.linspace(0.5, 2.0, _STANCES)
            bearing = math.atan2(pointing[1], pointing[0]) + spread * rng.uniform(-1, 1, _STANCES)
            distance = chain.length * rng.uniform(*_DISTANCE, _STANCES)
            stances[:, 0] = target[0] - distance * np.cos(bearing)
            stances[:, 1] = target[1] - distance * np.sin(bearing)
            stances[:, 2] = bearing + rng.normal(0, 0.3, _STANCES)
            stances = stances[self.contacts.floor.reachable(stances[:, :2], easily=self._easily)]
        yield from self.contacts.workcell.standing(stances)


def _cost(reach: Reach) -> float:
    return reach.cost
