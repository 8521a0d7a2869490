"""The kernels' tables for items at given levels. Lengths are in metres.

What lies beyond the edge of a surface or a region is a *void*. It is made of prisms too, so that to stay on a
surface of any shape is to stay clear of something.
"""

from collections.abc import Sequence

import numpy as np

from pddl_tamp.scenes.manipulation.arranging import prisms
from pddl_tamp.scenes.manipulation.arranging.footing import Footing, Top
from pddl_tamp.scenes.manipulation.arranging.kernels import tables as t
from pddl_tamp.scenes.manipulation.arranging.prisms import LEVEL, OUTWARDS, Face
from pddl_tamp.scenes.manipulation.arranging.solids import Obstacles, Solids

_BEYOND = 1.0  # the depth of a void, which no item can cross
_WALL = 0.005  # a surface is walled if there are obstacles so near to all its rim
_PROBES = np.linspace(0.05, 0.95, 10)  # where each edge of the rim is looked at, in shares of its length
_HOLES = 0.01  # and if no more than this share of it is holes
_LEAST_MASS = 1e-6  # kilograms, so that every load has a centre
_SCRATCH = 8 * t.CORNERS  # points in a scratch list: a hull, and a few contacts to add to it


class _Enclosure:
    """A surface or a region, and the items that should be wholly within it."""

    def __init__(self, face: Face, sharers: Sequence[Footing], rows: prisms.Rows, walled: bool) -> None:
        self._face = face
        self.walled = walled  # whether nothing can overhang it
        around = prisms.rectangle(face.hull.box + OUTWARDS * _BEYOND)
        self.voids = range(*rows.add(prisms.uncovered(around, face.prisms), t.FIXED))
        together = [footing for footing in sharers if footing.item.body.name not in sharers[-1].item.absent]
        self.crowded = sum(footing.foot.area for footing in together) > face.area

    def kind(self, footing: Footing, lenient: bool) -> int:
        """Whether an item must stay out of its voids, or may overhang them."""
        fits = footing.foot.width + 2 * t.SLACK < self._face.width and not self.crowded
        return t.VOID if self.walled or (fits and not lenient) else t.OVERHANG


def _is_walled(face: Face, walls: np.ndarray) -> bool:
    if not len(walls):
        return False
    corners = face.hull.corners[: face.hull.count]
    rim = (corners + np.multiply.outer(_PROBES, np.roll(corners, 1, 0) - corners)).reshape(-1, 2)
    walls = walls[prisms.meeting(walls["box"], face.hull.box + OUTWARDS * _WALL) & (walls["count"] > 2)]
    unused = np.where(np.arange(t.CORNERS) < walls["count"][:, None], 0.0, np.inf)
    offsets = (walls["normals"] * walls["corners"]).sum(2) + unused
    if ((walls["normals"] @ rim.T - offsets[:, :, None]).max(1) > _WALL).all(0).any():
        return False
    holes = prisms.face_of(prisms.uncovered(prisms.polygon(corners), face.prisms))
    return not holes or holes.area < _HOLES * face.area


def _structures(footings: Sequence[Footing]) -> list[int]:
    """For each item, the first that it is joined to by resting or carrying."""
    firsts = list(range(len(footings)))
    for n, footing in enumerate(footings):
        joined = {n, *(firsts[top.owner] for top in footing.tops if top.owner != t.FIXED)}
        firsts = [min(joined) if first in joined else first for first in firsts]
    return firsts


def _ranges(counts: Sequence[int]) -> np.ndarray:
    """The first and the end row of each of some blocks that follow each other."""
    ends = np.cumsum(counts)
    return np.column_stack([ends - counts, ends])


class Problem:
    def __init__(self, footings: Sequence[Footing], obstacles: Obstacles) -> None:
        self._footings = footings
        self._solids = Solids(footings, obstacles)
        rows = self._solids.rows
        self._feet = [rows.add(footing.foot.prisms, n) for n, footing in enumerate(footings)]
        tops = dict.fromkeys(top for footing in footings for top in footing.tops)
        self._tops = {top: rows.add(top.face.prisms, top.owner) for top in tops}
        self._surfaces: dict[Top, _Enclosure] = {}
        self._regions: dict[tuple[float, ...], _Enclosure] = {}
        for footing in footings:
            top = footing.tops[0]
            if footing.grounded and top not in self._surfaces:
                sharers = [other for other in footings if other.tops == [top]]
                walls = self._solids.walls(
                    footing.level, {name for other in sharers for name in other.item.absent}
                )
                self._surfaces[top] = _Enclosure(top.face, sharers, rows, _is_walled(top.face, walls))
            if footing.region and footing.region not in self._regions:
                sharers = [other for other in footings if other.region == footing.region]
                face = prisms.face_of(prisms.rectangle(np.ravel(footing.region[:4])))
                assert face
                self._regions[footing.region] = _Enclosure(face, sharers, rows, walled=False)

    @property
    def hopeless(self) -> bool:
        """Whether the items between some walls have more area than there is."""
        return any(surface.walled and surface.crowded for surface in self._surfaces.values())

    def _void_pairs(self, n: int, lenient: bool) -> np.ndarray:
        """The pairs of an item's lowest prisms with its surface's voids, and of all with its region's."""
        footing = self._footings[n]
        body = range(*self._solids.parts[n][0])
        enclosed: list[tuple[Sequence[int], _Enclosure]] = []
        if footing.grounded:
            lows = self._solids.table["low"]
            enclosed.append(
                ([k for k in body if lows[k] < footing.level + LEVEL], self._surfaces[footing.tops[0]])
            )
        if footing.region:
            enclosed.append((body, self._regions[footing.region]))
        pairs = [
            (k, void, each.kind(footing, lenient)) for ours, each in enclosed for k in ours for void in each.voids
        ]
        return np.array(sorted(pairs, key=lambda pair: pair[2]), int).reshape(-1, 3)

    def _pairs_and_parts(self, lenient: bool) -> tuple[np.ndarray, np.ndarray]:
        conflicts = self._solids.conflicts()
        blocks = []
        for n, own_parts in enumerate(self._solids.parts):
            for first, end in own_parts:
                ours, theirs = np.nonzero(conflicts[first:end])
                blocks.append(np.column_stack([ours + first, theirs, np.full(len(ours), t.SOLID)]))
            body = -len(own_parts)
            blocks[body] = np.concatenate([self._void_pairs(n, lenient), blocks[body]])
        parts = np.zeros(len(blocks), t.PART)
        parts["prisms"] = [part for own_parts in self._solids.parts for part in own_parts]
        parts["pairs"] = _ranges([len(block) for block in blocks])
        return np.concatenate(blocks).ravel().view(t.PAIR), parts

    def _items(self, lenient: bool) -> np.ndarray:
        footings = self._footings
        structures = _structures(footings)
        whole = [f.grounded and self._surfaces[f.tops[0]].kind(f, lenient) == t.VOID for f in footings]
        pillars = {top.owner for f in footings if len(f.tops) > 1 for top in f.tops}  # their loads say where
        items = np.zeros(len(footings), t.ITEM)
        items["body"] = _ranges([len(parts) for parts in self._solids.parts])[:, 0]
        items["hands"] = [len(f.item.hands) for f in footings]
        items["feet"] = self._feet
        items["supports"] = _ranges([len(f.tops) for f in footings])
        items["sites"] = _ranges([len(f.sites) for f in footings])
        items["bounds"] = [f.bounds for f in footings]
        items["radius"] = [f.radius for f in footings]
        items["axis"] = [f.foot.axis for f in footings]
        items["mass"] = [max(f.item.body.mass, _LEAST_MASS) for f in footings]
        items["margin"] = [f.margin(lenient) for f in footings]
        items["structure"] = structures
        items["anchored"] = [any(top.owner == t.FIXED for top in f.tops) for f in footings]
        items["balanced"] = [not on or structures.count(first) > 1 for on, first in zip(whole, structures)]
        items["centred"] = [f.centred and (len(f.tops) > 1 or n not in pillars) for n, f in enumerate(footings)]
        return items

    def _supports(self, lenient: bool) -> np.ndarray:
        each = [(footing, top) for footing in self._footings for top in footing.tops]
        supports = np.zeros(len(each), t.SUPPORT)
        supports["owner"] = [top.owner for _, top in each]
        supports["load"] = [self._footings.index(footing) for footing, _ in each]
        supports["seat"] = np.concatenate([footing.seats() for footing in self._footings])
        supports["tops"] = [self._tops[top] for _, top in each]
        supports["middle"] = [top.face.middle for _, top in each]
        supports["axis"] = [top.face.axis for _, top in each]
        supports["width"] = [footing.width(top) for footing, top in each]
        supports["overlap"] = [footing.overlap(top, lenient) for footing, top in each]
        return supports

    def tables(self, lenient: bool) -> t.Tables:
        pairs, parts = self._pairs_and_parts(lenient)
        supports = self._supports(lenient)
        count = len(self._footings)
        return t.Tables(
            local=self._solids.rows.table(),
            pairs=pairs,
            parts=parts,
            items=self._items(lenient),
            supports=supports,
            sites=np.concatenate([footing.sites for footing in self._footings]),
            world=self._solids.rows.table(),
            states=np.zeros(count, t.STATE),
            search=np.zeros(1, t.SEARCH),
            order=np.arange(count),
            normal=np.zeros((3 * count + 1, 3 * count)),
            step=np.zeros(3 * count),
            residuals=np.zeros((3 * count + 1, len(supports), t.RESIDUALS)),
            hulls=np.zeros(count, t.PRISM),
            scratch=np.zeros((3, _SCRATCH, 2)),
        )
