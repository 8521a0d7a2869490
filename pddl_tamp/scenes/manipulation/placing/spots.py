"""What is beneath each spot, which spots it overlaps, and which objects it suits."""

from collections.abc import Mapping, Sequence
from functools import cache, cached_property

import numpy as np

from pddl_tamp.logic.atoms import Atom, fresh_name
from pddl_tamp.logic.errors import InputError
from pddl_tamp.scenes.manipulation.placing.balance import Balance
from pddl_tamp.scenes.manipulation.relations import RAISED, RESTING, Placed, Relations, within


class Spots:
    """A spot is a pose for any object's frame, so what is beneath it depends on the object's shape.

    It is worked out for the spot's *owner*: the object that a `wanted` atom puts there, or else the first that
    would stand on a fixture there.
    """

    def __init__(self, relations: Relations, wanted: Sequence[Atom]) -> None:
        self.relations = relations
        self._balance = Balance(relations)
        self._scene = scene = relations.scene
        self._placed = cache(lambda geometry, spot: relations.placed(geometry, scene.spots[spot]))
        self.overlapping = cache(self._overlapping)
        self.owners = {spot: name for name, spot in (atom.args for atom in wanted)}
        self.named = set(self.owners)
        for spot in sorted(scene.spots.keys() - self.named):
            if standing := next((name for name in scene.objects if self._fixtures_under(name, spot)), None):
                self.owners[spot] = standing
        self.places: dict[str, list[str]] = {}  # the fixtures and regions that each spot lies on
        for spot, name in self.owners.items():
            self.places[spot] = self._fixtures_under(name, spot)
            if self.places[spot]:
                self.places[spot] += [
                    r for r, region in scene.regions.items() if within(self.filled(spot), region)
                ]
        corners = [(self.filled(spot).low, self.filled(spot).high) for spot in self.owners]
        self._boxes = np.reshape(corners, (-1, 2, 3))
        self.beneath = {spot: self._spots_under(spot) for spot in self.owners}  # the spots that each rests on

    def filled(self, spot: str) -> Placed:
        """A spot's owner, there."""
        return self._at(self.owners[spot], spot)

    def is_held_up(self, spot: str) -> bool:
        return bool(self.places[spot] or self.beneath[spot])

    def lies_over(self, spot: str, other: str) -> bool:
        """Whether a spot rests on no fixture, but on another spot."""
        return other in self.beneath.get(spot, ()) and not self.places[spot]

    def _at(self, name: str, spot: str) -> Placed:
        return self._placed(self._scene.objects[name].geometry, spot)

    def _fixtures_under(self, name: str, spot: str) -> list[str]:
        there = self._at(name, spot)
        return [
            fixture for fixture, body in self.relations.fixtures.items() if self.relations.rests_on(there, body)
        ]

    def _near(self, spot: str) -> list[str]:
        """The other spots whose owners' boxes come close to this one's."""
        there = self.filled(spot)
        gaps = np.maximum(self._boxes[:, 0] - there.high, there.low - self._boxes[:, 1]).max(1)
        names = list(self.owners)
        return [names[n] for n in np.flatnonzero(gaps < RAISED + RESTING) if names[n] != spot]

    def _spots_under(self, spot: str) -> list[str]:
        there = self.filled(spot)
        return [other for other in self._near(spot) if self.relations.rests_on(there, self.filled(other))]

    def _overlapping(self, spot: str) -> set[str]:
        """The spots that cannot be filled while this one is, itself included."""
        there = self.filled(spot)
        return {spot, *(other for other in self._near(spot) if self.relations.overlaps(there, self.filled(other)))}

    @cached_property
    def needs(self) -> dict[str, list[str]]:
        """For each spot, those to fill first: the named ones that it rests on, and others until it stands."""
        found: dict[str, list[str]] = {}
        for spot, beneath in self.beneath.items():
            chosen = found[spot] = []
            for other in sorted(beneath, key=lambda other: other not in self.named):
                is_free = self.overlapping(other).isdisjoint([spot, *chosen])
                if is_free and (other in self.named or not self._stands(spot, chosen)):
                    chosen.append(other)
        return found

    def _stands(self, spot: str, filled: Sequence[str]) -> bool:
        """Whether a spot's owner would stand there, on the fixtures and on the owners of some spots."""
        fixed = {other: self.filled(other) for other in filled}
        return not self._balance.fallen({self.owners[spot]: self.filled(spot)}, fixed)

    def suits(self, name: str, spot: str) -> bool:
        """Whether an object's bottom would be where the owner's is."""
        if spot not in self.owners:
            return False
        return abs(self._at(name, spot).low[2] - self.filled(spot).low[2]) < RESTING / 2

    def missing(self) -> Mapping[str, str]:
        """New spots, each with its object, for objects that hold up a spot from where they stand at the start."""
        scene = self._scene
        found = dict[str, str]()
        if not self.named:
            return found
        at_start = {name: self.relations.placed(body.geometry, body.pose) for name, body in scene.objects.items()}
        for spot in sorted(self.named):
            under = [
                name for name, body in at_start.items() if name != self.owners[spot] and self._bears(body, spot)
            ]
            if under and not (self.is_held_up(spot) and self._stands(spot, self.beneath[spot])):
                found |= {fresh_name(f"{name}-start", scene.names): name for name in under}
        return found

    def _bears(self, body: Placed, spot: str) -> bool:
        """Whether a spot rests on a body, which is not where a spot beneath that one is."""
        displacing = (self.relations.overlaps(body, self.filled(other)) for other in self.beneath[spot])
        return self.relations.rests_on(self.filled(spot), body) and not any(displacing)

    def check(self) -> None:
        """Refuse a spot of the goal's that is inside a fixture or in the air."""
        for spot in sorted(self.named):
            name = self.owners[spot]
            where = f"{self._scene.where(spot)}: at spot '{spot}'"
            for fixture, body in self.relations.fixtures.items():
                if self.relations.overlaps(self._at(name, spot), body):
                    raise InputError(f"{where}, '{name}' would be inside '{fixture}'")
            if not self.is_held_up(spot):
                raise InputError(
                    f"{where}, nothing would hold '{name}' up; "
                    "a spot is a pose of the object's own frame, as its 'position' is"
                )
