"""What geometry tells the planner in advance: the atoms of the hints in `operators`. Lengths are in metres.

The hints are guesses. A site counts as small though two objects might just share it, and spots overlap for their
owners' shapes. So there are three briefings: with the first offer, with the wide one, and at last with no site
that is small, nothing in any spot's way, and every turn allowed.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import combinations, permutations

import numpy as np

from pddl_tamp.logic.atoms import Atom, fresh_name
from pddl_tamp.logic.task import Problem
from pddl_tamp.scenes.manipulation.placing.faces import Faces, level_pose, same_face, up_of
from pddl_tamp.scenes.manipulation.placing.placements import Placements, size_of
from pddl_tamp.scenes.manipulation.placing.spots import Spots
from pddl_tamp.scenes.manipulation.states import holding, pose_of
from pddl_tamp.scenes.manipulation.symbolic.domain import Symbols
from pddl_tamp.scenes.manipulation.symbolic.offers import Offers, Pairs
from pddl_tamp.scenes.manipulation.symbolic.operators import FACE
from pddl_tamp.world.environment import Scenario

_FOR_FINGERS = 0.02  # two objects that share a site need so much between them


@dataclass
class Briefing:
    """The hints for one scenario, whose PDDL without them is `problem`."""

    symbols: Symbols
    offers: Offers
    placements: Placements
    spots: Spots
    faces: Faces
    scenario: Scenario
    problem: Problem

    def __post_init__(self) -> None:
        self._state = self.scenario.state
        self._scene = self.placements.scene
        self._hint = self.symbols.hint
        self._required = self.symbols.required(self.scenario.goal)

    def problems(self) -> Iterator[Problem]:
        """The three briefings, without any that is the same as the one before."""
        last = None
        for wide, strict in ((False, True), (True, True), (True, False)):
            problem = self._briefed(wide, strict)
            if problem != last:
                yield problem
            last = problem

    def _briefed(self, wide: bool, strict: bool) -> Problem:
        goal = [*self.scenario.goal, *self._required]
        sites = self.offers.sites(goal, wide=wide)
        spots = self.offers.spots(goal, wide=wide)
        atoms = {atom for atom in self.problem.init if atom.predicate != "suits"}
        atoms.update(self._hint("takes", site, name) for name, site in sites)
        atoms.update(Atom("suits", pair) for pair in spots)
        atoms.update(self._spans())
        atoms.update(self._stacking())
        if strict:
            atoms.update(self._hint("holds-one", site) for site in self._small(sites, spots))
            atoms.update(self._exclusions({spot for _, spot in spots}))
        objects = dict(self.problem.objects)
        for name in self._scene.objects:
            faces = self._faces(name, [spot for other, spot in spots if other == name])
            if faces:
                objects |= dict.fromkeys(faces, self.symbols.words[FACE])
                atoms.update(self._turning(name, faces, spots, strict))
        return replace(self.problem, objects=objects, init=frozenset(atoms))

    def _spans(self) -> Iterator[Atom]:
        """For each object that the goal puts on several sites, of which no one brings the others with it."""
        wanted = defaultdict[str, set[str]](set)
        for atom in self._required:
            if atom.predicate == "on":
                wanted[atom.args[0]].add(atom.args[1])
        for name, sites in wanted.items():
            if self.placements.are_several(sites):
                yield from (
                    self._hint("spans", name, s) for site in sites for s in (site, self.placements.body_of(site))
                )

    def _stacking(self) -> Iterator[Atom]:
        for spot, beneath in self.spots.needs.items():
            yield from (self._hint("needs", spot, other) for other in beneath)
        yield from (self._hint("filled", atom.args[1]) for atom in self.problem.init if atom.predicate == "at")

    def _exclusions(self, offered: set[str]) -> Iterator[Atom]:
        relations = self.placements.relations
        resting = [name for name in self._scene.objects if not holding(self._state, name)]
        for spot in offered:
            there = self.spots.filled(spot)
            yield from (self._hint("overlaps", spot, other) for other in self.spots.overlapping(spot) & offered)
            for name in resting:
                if relations.overlaps(there, relations.body(self._state, name)):
                    yield self._hint("covers", name, spot)
        yield from (self._hint("covers", *atom.args) for atom in self.problem.init if atom.predicate == "at")

    def _small(self, sites: Pairs, spots: Pairs) -> Iterator[str]:
        """The sites on which no two of the objects that may come there fit side by side, or are meant to."""
        now = {atom.args for atom in self.problem.init if atom.predicate == "on"}
        at_end = {atom.args for atom in self._required if atom.predicate == "on"}
        shared = {site for pairs in (now, at_end) for site, n in Counter(s for _, s in pairs).items() if n > 1}
        visitors = defaultdict[str, set[str]](set)
        for name, site in (
            *sites,
            *now,
            *((name, site) for name, spot in spots for site in self.spots.places[spot]),
        ):
            visitors[site].add(name)
        sizes = {name: self._size(name) for name in self._scene.objects}
        for site, names in visitors.items():
            if len(names) > 1 and site not in shared:
                length, rise = self.placements.extent(self._state, site)
                widths = sorted(min(sizes[name][:2]) for name in names)
                is_one_level = rise < min(sizes[name][2] for name in names)
                if (
                    length < widths[0] + widths[1] + _FOR_FINGERS
                    and is_one_level
                    and not self._has_two_spots(site)
                ):
                    yield site

    def _size(self, name: str) -> np.ndarray:
        """Of a box round an object as it stands."""
        return size_of(self._scene.objects[name].geometry, level_pose(up_of(pose_of(self._state[name]))))

    def _has_two_spots(self, site: str) -> bool:
        spots = [spot for spot, places in self.spots.places.items() if site in places]
        return any(other not in self.spots.overlapping(spot) for spot, other in combinations(spots, 2))

    def _faces(self, name: str, spots: list[str]) -> dict[str, np.ndarray]:
        """An object's faces, with the one that it is on; or none, if all its spots want it that way up."""
        now = up_of(pose_of(self._state[name]))
        if all(same_face(now, up_of(self._scene.spots[spot])) for spot in spots):
            return {}
        faces = dict(self.faces.named(name))
        if not any(same_face(now, up) for up in faces.values()):
            faces[fresh_name(f"{name}-as-it-lies", self._scene.names)] = now
        return faces

    def _turning(self, name: str, faces: dict[str, np.ndarray], spots: Pairs, strict: bool) -> Iterator[Atom]:
        def nearest(up: np.ndarray) -> str:
            return max(faces, key=lambda face: float(faces[face] @ up))

        yield self._hint("face-down", name, nearest(up_of(pose_of(self._state[name]))))
        for other, spot in spots:
            if other == name:
                yield self._hint("calls-for", spot, name, nearest(up_of(self._scene.spots[spot])))
        for first, second in permutations(faces, 2):
            is_possible = not strict or self.faces.turns(name, faces[first], faces[second])
            if is_possible and second in self.faces.named(name):
                yield self._hint("turns", first, second)
