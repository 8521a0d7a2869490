"""Which sites and spots the planner is offered for each object. Lengths are in metres.

Offering everything for everything makes grounding slow, and invites plans that park things in awkward places. So
the first offer has what the goal or the user's domain may want, the spare regions and spots, and the roomy
fixtures. If no fixture is roomy, or that offer leads nowhere, there is a *wide* one.
"""

import math
from collections.abc import Sequence
from functools import cached_property
from itertools import product

import numpy as np

from pddl_tamp.logic.atoms import Atom
from pddl_tamp.scenes.manipulation.placing.faces import same_face, up_of
from pddl_tamp.scenes.manipulation.placing.placements import Placements, radius_of
from pddl_tamp.scenes.manipulation.placing.spots import Spots
from pddl_tamp.scenes.manipulation.symbolic.domain import Symbols
from pddl_tamp.world.state import State

_FEW_OBJECTS = 30  # with more, offering each as a site for every other makes grounding slow
_FEW_PAIRS = 2000  # and so does offering more pairs of an object and a spare spot
_ELBOW_ROOM = 0.03  # round each object, for the hand
_SPARSE = 4  # a fixture is roomy if its surface is so many times what all the objects need
_ROOMY = 0.5  # or if it has so many square metres

Pairs = set[tuple[str, str]]  # of an object, and where it may go


class Offers:
    def __init__(self, symbols: Symbols, placements: Placements, spots: Spots, start: State) -> None:
        self._symbols = symbols
        self._placements = placements
        self._spots = spots
        self._start = start
        self._scene = placements.scene

    @cached_property
    def parking(self) -> list[str]:
        """The fixtures on which things can be put out of the way."""
        return [name for name, body in self._scene.fixtures.items() if body.support and self._in_reach(name)]

    @cached_property
    def _roomy(self) -> list[str]:
        radii = [radius_of(body.geometry, body.pose) + _ELBOW_ROOM for body in self._scene.objects.values()]
        enough = min(_ROOMY, _SPARSE * math.pi * sum(radius**2 for radius in radii))
        return [name for name in self.parking if self._placements.area(self._start, name) >= enough]

    def _in_reach(self, site: str) -> bool:
        points = self._placements.points(self._start, site, np.random.default_rng(0), 0.0)
        return bool(self._placements.in_reach(points, 0.0).any())

    def _could_want_any(self, goal: Sequence[Atom]) -> bool:
        """Whether the goal or the user's domain may depend on sites and spots that they do not name."""
        symbols = self._symbols
        return bool(
            symbols.domain.axioms
            or symbols.facts
            or not all(operator.is_strips for operator in symbols.theirs)
            or any(len(atom.args) > 1 and atom.predicate not in symbols.own.predicates for atom in goal)
        )

    def sites(self, goal: Sequence[Atom], *, wide: bool) -> Pairs:
        scene = self._scene
        if not scene.objects:
            return set()
        wide = wide or not self._roomy
        pairs = {(atom.args[0], atom.args[1]) for atom in goal if atom.predicate == "on"}
        wanted = {site for _, site in pairs}
        for_all = {*self._symbols.named, *(self.parking if wide else self._roomy)}
        for_all.update(*(atom.args[1:] for atom in goal if atom.predicate != "on"))
        for_all |= {name for name in scene.regions if (wide or name not in wanted) and self._in_reach(name)}
        wants_any = self._could_want_any(goal)
        if wants_any:
            for_all |= {*scene.fixtures, *scene.regions}
        if wide:
            for_all |= wanted
        if (wide or wants_any) and len(scene.objects) < _FEW_OBJECTS:
            for_all |= scene.objects.keys()
        pairs.update(product(scene.objects, for_all))
        return {(name, site) for name, site in pairs if name != site and self._placements.is_support(site)}

    def spots(self, goal: Sequence[Atom], *, wide: bool) -> Pairs:
        scene = self._scene
        spots = self._spots
        pairs = {(atom.args[0], atom.args[1]) for atom in goal if atom.predicate == "at"}
        pairs |= {(spots.owners[spot], spot) for spot in spots.named}
        spare = spots.owners.keys() - {spot for _, spot in pairs}
        if wide or not self._roomy:
            spare = set(spots.owners)
        if wide or len(spare) * len(scene.objects) <= _FEW_PAIRS:
            for name, spot in product(scene.objects, spare):
                if wide or same_face(up_of(scene.objects[name].pose), up_of(scene.spots[spot])):
                    pairs.add((name, spot))
        wanted = spots.owners.keys() if self._could_want_any(goal) else spots.owners.keys() & self._symbols.named
        pairs.update(product(scene.objects, wanted))
        return {(name, spot) for name, spot in pairs if spots.suits(name, spot) and spots.is_held_up(spot)}
