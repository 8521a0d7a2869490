"""The kernels' tables for items at given levels: their prisms, and which pairs of prisms must stay apart.

Bodies come down from above. So a piece of an item must be clear of every earlier item's piece that is not wholly
beneath it, and of every obstacle's that is neither beneath it nor above the whole item, as a shelf's roof is.
What lies beyond the edge of a surface or a region is a *void*, made of prisms too. Lengths are in metres.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from pddl_tamp.robot.geometry.poses import moved
from pddl_tamp.robot.geometry.shapes import Body
from pddl_tamp.scenes.manipulation.arranging import prisms
from pddl_tamp.scenes.manipulation.arranging.footing import Footing, Top
from pddl_tamp.scenes.manipulation.arranging.kernels import tables as t
from pddl_tamp.scenes.manipulation.arranging.prisms import LEVEL, OUTWARDS, Box

_MOST_PIECES = 24  # an item with more, and with nothing on it, is taken as their hull
_FLUSH = 2e-4  # an obstacle that rises no further over an item's level is beneath it
_BEYOND = 1.0  # the depth of a void, which no item can cross
_WALL = 0.005  # a surface is walled if obstacles stand all round it within this distance
_GAPS = 0.1  # but for this share of that band
_LEAST_MASS = 1e-6  # kilograms, so that every load has a centre


class Obstacles:
    """The bodies that stay where they are, with a box round each."""

    def __init__(self, bodies: Sequence[Body]) -> None:
        self.bodies = bodies
        poses = np.array([body.pose for body in bodies])
        low, high = np.array([body.geometry.bounds for body in bodies]).transpose(1, 0, 2)
        middles = np.einsum("nij,nj->ni", poses[:, :, :3], (low + high) / 2) + poses[:, :, 3]
        halves = np.einsum("nij,nj->ni", np.abs(poses[:, :, :3]), (high - low) / 2)
        self._low = middles - halves
        self._high = middles + halves

    def within(self, box: Box, low: float, high: float) -> list[Body]:
        meets = ((self._low <= (*box[2:], high)) & (self._high >= (*box[:2], low))).all(1)
        return [self.bodies[n] for n in np.flatnonzero(meets).tolist()]


class Problem:
    def __init__(self, footings: Sequence[Footing], obstacles: Obstacles) -> None:
        self.footings = footings
        self._blocks: list[np.ndarray] = []
        self._rows = 0
        self._parts = [self._add_parts(n) for n in range(len(footings))]
        self._grounds: list[float] = []  # the level that each item's stack starts from
        for footing in footings:
            below = (self._grounds[top.owner] for top in footing.tops if top.owner != t.FIXED)
            self._grounds.append(min(below, default=footing.level))
        moving = np.concatenate(self._blocks)
        reach = np.zeros(len(footings))
        extents = np.hypot(*np.maximum(-moving["box"][:, :2], moving["box"][:, 2:]).T)
        np.maximum.at(reach, moving["owner"], extents)
        self._rooms = [f.bounds + OUTWARDS * (f.radius + far + t.ROOMY) for f, far in zip(footings, reach)]
        names = [footings[owner].item.body.name for owner in moving["owner"]]
        names += self._add_obstacles(
            obstacles, moving["low"].min() - t.CLEARANCE, moving["high"].max() + t.CLEARANCE
        )
        self._solids = np.concatenate(self._blocks)
        self._names = np.array(names)  # of each solid's body
        self._is_hand = np.zeros(len(names), bool)
        for parts in self._parts:
            self._is_hand[parts[0][1] : parts[-1][1]] = True
        self._feet = [self._add(footing.foot.prisms, n) for n, footing in enumerate(footings)]
        tops = dict.fromkeys(top for footing in footings for top in footing.tops)
        self._tops = {top: self._add(top.face.prisms, top.owner) for top in tops}
        self._voids = {top: self._add_void(top.face.prisms, top.face.hull.box) for top in self._sharers}
        regions = {tuple(np.ravel(f.item.rectangle)) for f in footings if f.item.rectangle is not None}
        self._outsides = {
            box: self._add_void(prisms.rectangle(np.array(box)), np.array(box)) for box in sorted(regions)
        }
        self._local = np.concatenate(self._blocks)
        self._walled = {top: self._is_walled(top) for top in self._sharers}

    def _add(self, block: np.ndarray, owner: int) -> tuple[int, int]:
        """Give some prisms the next rows, and return their range."""
        block["owner"] = owner
        self._blocks.append(block)
        self._rows += len(block)
        return self._rows - len(block), self._rows

    def _add_parts(self, n: int) -> list[tuple[int, int]]:
        """Add an item's body, and then each of its hands."""
        footing = self.footings[n]
        carried = [other.level for other in self.footings if any(top.owner == n for top in other.tops)]
        pieces = footing.pieces
        if len(pieces.ends) > _MOST_PIECES and not carried:
            pieces = prisms.Clouds(pieces.points, pieces.ends[-1:], pieces.skins.max(keepdims=True))
        parts = [self._add(prisms.prisms_of(pieces, [footing.level, *carried]), n)]
        for hand in footing.item.hands:
            clouds = prisms.clouds_of(hand)
            clouds = clouds._replace(points=moved(footing.pose, clouds.points))
            parts.append(self._add(prisms.prisms_of(clouds, [footing.level]), n))
        return parts

    def _add_obstacles(self, obstacles: Obstacles, low: float, high: float) -> list[str]:
        """Add the obstacles that anything may come near, and return the name for each of their prisms."""
        bodies = obstacles.within(OUTWARDS * (OUTWARDS * np.array(self._rooms)).max(0), low, high)
        if not bodies:
            return []
        pieces = prisms.joined([prisms.pieces_at(body.geometry, body.pose) for body in bodies])
        block = prisms.prisms_of(pieces, [footing.level for footing in self.footings], low, high)
        self._add(block, t.FIXED)
        names = [body.name for body in bodies for _ in body.geometry.pieces]
        return [names[source] for source in block["source"]]

    def _add_void(self, covers: np.ndarray, box: Box) -> tuple[int, int]:
        return self._add(prisms.uncovered(prisms.rectangle(box + OUTWARDS * _BEYOND), covers), t.FIXED)

    @cached_property
    def _sharers(self) -> dict[Top, list[Footing]]:
        """The items that rest on each obstacle's top alone."""
        found: dict[Top, list[Footing]] = {}
        for footing in self.footings:
            if footing.grounded:
                found.setdefault(footing.tops[0], []).append(footing)
        return found

    def _is_walled(self, top: Top) -> bool:
        """Whether nothing can overhang a top."""
        sharers = self._sharers[top]
        hull = top.face.hull
        solids = self._solids
        gone = [name for footing in sharers for name in footing.item.absent]
        across = (solids["low"] <= sharers[0].level + LEVEL) & (solids["high"] > sharers[0].level + LEVEL)
        walls = across & (solids["owner"] == t.FIXED) & ~self._named(gone)
        if not walls.any():
            return False
        corners = hull.corners[: hull.count]
        shifts = _WALL * hull.normals[: hull.count]
        grown = prisms.polygon(np.concatenate([corners + shifts, np.roll(corners, -1, 0) + shifts]))
        gaps = prisms.face_of(prisms.uncovered(grown, np.concatenate([top.face.prisms, solids[walls]])))
        return not gaps or gaps.area < _GAPS * _WALL * np.hypot(*(corners - np.roll(corners, 1, 0)).T).sum()

    def _named(self, names: Sequence[str] | frozenset[str]) -> np.ndarray:
        """For each solid, whether it is of one of some bodies."""
        found = np.zeros(len(self._names), bool)
        for name in names:
            found |= self._names == name
        return found

    def _crowded(self, sharers: Sequence[Footing], area: float) -> bool:
        """Whether the feet of those that are there together have more than an area."""
        gone = sharers[-1].item.absent
        return sum(footing.foot.area for footing in sharers if footing.item.body.name not in gone) > area

    def _conflicts(self) -> np.ndarray:
        """For each prism of an item, and each prism of an earlier item's body or an obstacle: whether they may meet."""
        solids = self._solids
        owners = solids["owner"]
        fixed = owners == t.FIXED
        grounds = np.where(fixed, solids["low"], np.array(self._grounds)[owners])
        found = []
        for n, footing in enumerate(self.footings):
            body = solids[slice(*self._parts[n][0])]
            hands = solids[self._parts[n][0][1] : self._parts[n][-1][1]]
            there = (owners < n) & ~self._is_hand & ~self._named(footing.item.absent)
            there &= ~fixed | prisms.meeting(solids["box"], self._rooms[n])
            rise = solids["high"] - footing.level
            beneath = np.where(self._named(footing.item.on), rise <= LEVEL + 1e-9, fixed & (rise <= _FLUSH))
            in_the_way = there & ~beneath & (grounds < body["high"].max() + t.CLEARANCE)
            found.append(in_the_way & (solids["high"] > body["low"][:, None] - t.CLEARANCE))
            under = solids["high"] <= hands["low"][:, None] - t.CLEARANCE
            over = solids["low"] >= hands["high"][:, None] + t.CLEARANCE
            found.append(there & ~under & ~over)
        return np.concatenate(found)

    def _edges(self, n: int, lenient: bool) -> tuple[list[tuple[int, int, int]], bool]:
        """An item's pairs with voids, and whether they keep its whole foot on its support."""
        footing = self.footings[n]
        body = range(*self._parts[n][0])
        pairs = []
        whole = False
        if footing.grounded:
            top = footing.tops[0]
            fits = footing.fits(top.face.width, top.face.area) and not self._crowded(
                self._sharers[top], top.face.area
            )
            whole = self._walled[top] or (fits and not lenient)
            lowest = [k for k in body if self._local[k].low < footing.level + LEVEL]
            voids = range(*self._voids[top])
            pairs += [(k, void, t.VOID if whole else t.OVERHANG) for k in lowest for void in voids]
        if footing.item.rectangle is not None:
            size = np.ptp(footing.item.rectangle, axis=0)
            inside = footing.fits(size.min(), size.prod()) and not lenient
            voids = range(*self._outsides[tuple(np.ravel(footing.item.rectangle))])
            pairs += [(k, void, t.VOID if inside else t.OVERHANG) for k in body for void in voids]
        return sorted(pairs, key=lambda pair: pair[2]), whole

    @property
    def hopeless(self) -> bool:
        """Whether the items between some walls have more area than there is."""
        return any(self._walled[top] and self._crowded(on, top.face.area) for top, on in self._sharers.items())

    def _structures(self) -> list[int]:
        """For each item, the first that it is joined to."""
        firsts = list(range(len(self.footings)))
        for n, footing in enumerate(self.footings):
            joined = {n, *(firsts[top.owner] for top in footing.tops if top.owner != t.FIXED)}
            firsts = [min(joined) if first in joined else first for first in firsts]
        return firsts

    def tables(self, lenient: bool) -> t.Tables:
        conflicts = self._conflicts()
        apart = np.zeros((len(conflicts), len(self._solids)), bool)
        apart[:, : len(conflicts)] = conflicts[:, : len(conflicts)].T & ~self._is_hand[: len(conflicts), None]
        apart |= conflicts  # a body lists all its pairs, and so has those that are also a later item's
        structures = self._structures()
        pairs: list[np.ndarray] = []
        parts: list[tuple] = []
        items: list[tuple] = []
        supports: list[tuple] = []
        listed = 0
        sites = 0
        for n, footing in enumerate(self.footings):
            edges, whole = self._edges(n, lenient)
            items.append(
                (
                    len(parts),
                    len(footing.item.hands),
                    self._feet[n],
                    (len(supports), len(supports) + len(footing.tops)),
                    (sites, sites + len(footing.sites)),
                    footing.bounds,
                    footing.radius,
                    footing.foot.axis,
                    max(footing.item.body.mass, _LEAST_MASS),
                    footing.margin(lenient),
                    structures[n],
                    any(top.owner == t.FIXED for top in footing.tops),
                    not whole or structures.count(structures[n]) > 1,
                    footing.centred,
                )
            )
            sites += len(footing.sites)
            for first, end in self._parts[n]:
                ours, theirs = np.nonzero(apart[first:end])
                pairs.append(np.array(edges, int).reshape(-1, 3))
                pairs.append(np.column_stack([ours + first, theirs, np.full(len(ours), t.SOLID)]))
                parts.append(((first, end), (listed, listed + len(edges) + len(ours))))
                listed += len(edges) + len(ours)
                edges = []
            for top, seat in zip(footing.tops, footing.seats()):
                overlap = footing.overlap(top, lenient)
                supports.append((top.owner, n, seat, self._tops[top], top.face.middle, footing.width(top), overlap, (0, 0)))
        count = len(items)
        return t.Tables(
            self._local,
            np.concatenate(pairs).ravel().view(t.PAIR),
            np.array(parts, t.PART),
            np.array(items, t.ITEM),
            np.array(supports, t.SUPPORT),
            np.concatenate([footing.sites for footing in self.footings]),
            self._local.copy(),
            np.zeros(count, t.STATE),
            np.zeros(1, t.SEARCH),
            np.arange(count),
            np.zeros((3 * count + 1, 3 * count)),
            np.zeros(3 * count),
            np.zeros((3 * count + 1, len(supports), t.RESIDUALS)),
            np.zeros(count, t.PRISM),
            np.zeros((3, 8 * t.CORNERS, 2)),
        )
