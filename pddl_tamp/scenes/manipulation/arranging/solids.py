"""The prisms of items, hands and obstacles, and which of them may meet. Lengths are in metres.

Bodies come down from above. So a piece of an item must be clear of every earlier item's piece that is not wholly
beneath it, and of every obstacle's that is neither beneath it nor above the whole item, as a shelf's roof is. A
hand's clouds already cover its way in, so it must be clear only of what is at its height.
"""

from collections.abc import Collection, Sequence

import numpy as np

from pddl_tamp.robot.geometry.poses import moved
from pddl_tamp.robot.geometry.shapes import Body
from pddl_tamp.scenes.manipulation.arranging import prisms
from pddl_tamp.scenes.manipulation.arranging.footing import Footing
from pddl_tamp.scenes.manipulation.arranging.kernels.tables import CLEARANCE, FIXED, ROOMY
from pddl_tamp.scenes.manipulation.arranging.prisms import LEVEL, OUTWARDS, Box

_MOST_PIECES = 24  # an item with more, and with nothing on it, is taken as their hull, for speed
_FLUSH = 2e-4  # an obstacle that rises no further over an item's level is beneath it
_ROUNDING = 1e-9


class Obstacles:
    """The bodies that stay where they are, with a box round each."""

    def __init__(self, bodies: Sequence[Body]) -> None:
        self._bodies = bodies
        poses = np.array([body.pose for body in bodies])
        low, high = np.array([body.geometry.bounds for body in bodies]).transpose(1, 0, 2)
        middles = np.einsum("nij,nj->ni", poses[:, :, :3], (low + high) / 2) + poses[:, :, 3]
        halves = np.einsum("nij,nj->ni", np.abs(poses[:, :, :3]), (high - low) / 2)
        self._low = middles - halves
        self._high = middles + halves

    def within(self, boxes: Sequence[Box], low: float, high: float) -> list[Body]:
        """Those that may be over one of some boxes, between two heights."""
        plans = np.hstack([self._low[:, :2], self._high[:, :2]])
        near = np.any([prisms.meeting(plans, box) for box in boxes], axis=0)
        near &= (self._low[:, 2] <= high) & (self._high[:, 2] >= low)
        return [self._bodies[n] for n in np.flatnonzero(near).tolist()]


class Solids:
    """One table of prisms: each item's body and then its hands, and last the obstacles that they may come near."""

    def __init__(self, footings: Sequence[Footing], obstacles: Obstacles) -> None:
        self._footings = footings
        self.rows = prisms.Rows()
        self.parts: list[list[tuple[int, int]]] = []  # the rows of each item's body, and of each of its hands
        self._rooms: list[Box] = []  # that each item and its hands stay within
        names: list[str | None] = []  # of the body that each prism is of; a hand is of none
        for n, footing in enumerate(footings):
            body, *hands = blocks = self._prisms_of(n)
            self.parts.append([self.rows.add(block, n) for block in blocks])
            names += [footing.item.body.name] * len(body) + [None] * sum(map(len, hands))
            reach = max(np.abs(block["box"]).max(initial=0) for block in blocks) * np.sqrt(2)
            self._rooms.append(footing.bounds + OUTWARDS * (footing.radius + reach + ROOMY))
        moving = self.rows.table()
        low = moving["low"].min() - CLEARANCE
        high = moving["high"].max() + CLEARANCE
        if bodies := obstacles.within(self._rooms, low, high):
            pieces = prisms.joined([prisms.pieces_at(body.geometry, body.pose) for body in bodies])
            fixed = prisms.prisms_of(pieces, [footing.level for footing in footings], low, high)
            self.rows.add(fixed, FIXED)
            by_piece = [body.name for body in bodies for _ in body.geometry.pieces]
            names += [by_piece[source] for source in fixed["source"].tolist()]
        self.table = self.rows.table()
        self._names = names
        self._is_body = ~self._of([None])

    def _prisms_of(self, n: int) -> list[np.ndarray]:
        """Those of an item's body, and those of each of its hands."""
        footing = self._footings[n]
        carried = [other.level for other in self._footings if any(top.owner == n for top in other.tops)]
        pieces = footing.pieces
        if len(pieces.ends) > _MOST_PIECES and not carried:
            pieces = prisms.Clouds(pieces.points, pieces.ends[-1:], pieces.skins.max(keepdims=True))
        blocks = [prisms.prisms_of(pieces, [footing.level, *carried])]
        for hand in footing.item.hands:
            points, ends, skins = prisms.clouds_of(hand)
            blocks.append(
                prisms.prisms_of(prisms.Clouds(moved(footing.pose, points), ends, skins), [footing.level])
            )
        return blocks

    def _of(self, names: Collection[str | None]) -> np.ndarray:
        """For each prism, whether it is of one of some bodies."""
        return np.array([name in names for name in self._names])

    def walls(self, level: float, absent: Collection[str]) -> np.ndarray:
        """The obstacles' prisms that stand just above a level."""
        table = self.table
        across = (table["low"] <= level + LEVEL + _ROUNDING) & (table["high"] > level + LEVEL + _ROUNDING)
        return np.asarray(table[across & (table["owner"] == FIXED) & ~self._of(absent)])

    def conflicts(self) -> np.ndarray:
        """For each prism of an item and each other prism, whether they must be kept apart.

        A pair of an item's body with a later item's body or hand is in the rows of both.
        """
        earlier = np.concatenate([self._with_earlier(n) for n in range(len(self._footings))])
        moving = len(earlier)
        both = earlier.copy()
        both[:, :moving] |= earlier[:, :moving].T
        return both

    def _with_earlier(self, n: int) -> np.ndarray:
        """The conflicts of an item's body and hands with the obstacles and the bodies of earlier items."""
        footing = self._footings[n]
        table = self.table
        first, end = self.parts[n][0]
        body = table[first:end]
        hands = table[end : self.parts[n][-1][1]]
        fixed = table["owner"] == FIXED
        there = (table["owner"] < n) & self._is_body & ~self._of(footing.item.absent)
        there &= ~fixed | prisms.meeting(table["box"], self._rooms[n])

        rise = table["high"] - footing.level
        floor = np.where(self._of(footing.item.on), rise <= LEVEL + _ROUNDING, fixed & (rise <= _FLUSH))
        # An item is overhead only if all its stack is, as on a higher shelf.
        grounds = np.array([other.ground for other in self._footings])[table["owner"]]
        roof = np.where(fixed, table["low"], grounds) >= body["high"].max() + CLEARANCE
        under_body = table["high"] <= body["low"][:, None] - CLEARANCE
        under_hand = table["high"] <= hands["low"][:, None] - CLEARANCE
        over_hand = table["low"] >= hands["high"][:, None] + CLEARANCE
        return np.concatenate([there & ~(floor | roof | under_body), there & ~(under_hand | over_hand)])
