"""What is beneath each spot, and which objects it suits."""

from collections.abc import Mapping, Sequence
from functools import cache

from pddl_tamp.logic.atoms import Atom, fresh_name
from pddl_tamp.logic.errors import InputError
from pddl_tamp.scenes.manipulation.relations import RESTING, Placed, Relations, within


class Spots:
    """A spot is a pose for any object's frame, so what is beneath it depends on the object's shape.

    It is worked out for the spot's *owner*: the object that a `wanted` atom puts there, or else the first that
    would stand on a fixture there.
    """

    def __init__(self, relations: Relations, wanted: Sequence[Atom]) -> None:
        self.relations = relations
        self._scene = scene = relations.scene
        self._placed = cache(lambda geometry, spot: relations.placed(geometry, scene.spots[spot]))
        self.owners = {spot: name for name, spot in (atom.args for atom in wanted)}
        self.named = set(self.owners)
        for spot in scene.spots.keys() - self.named:
            if standing := next((name for name in scene.objects if self._fixtures_under(name, spot)), None):
                self.owners[spot] = standing
        self.places: dict[str, list[str]] = {}  # the fixtures and regions that each spot lies on
        self.beneath: dict[str, list[str]] = {}  # and for one that lies on none, the spots that hold it up
        for spot, name in self.owners.items():
            self.places[spot] = self._fixtures_under(name, spot)
            if self.places[spot]:
                self.places[spot] += [
                    r for r, region in scene.regions.items() if within(self._at(name, spot), region)
                ]
            else:
                self.beneath[spot] = self._spots_under(spot)

    def _at(self, name: str, spot: str) -> Placed:
        return self._placed(self._scene.objects[name].geometry, spot)

    def _fixtures_under(self, name: str, spot: str) -> list[str]:
        there = self._at(name, spot)
        return [
            fixture for fixture, body in self.relations.fixtures.items() if self.relations.rests_on(there, body)
        ]

    def _spots_under(self, spot: str) -> list[str]:
        there = self._at(self.owners[spot], spot)
        return [
            other
            for other, name in self.owners.items()
            if other != spot and self.relations.rests_on(there, self._at(name, other))
        ]

    def suits(self, name: str, spot: str) -> bool:
        """Whether an object's bottom would be where the owner's is."""
        if spot not in self.owners:
            return False
        return abs(self._at(name, spot).low[2] - self._at(self.owners[spot], spot).low[2]) < RESTING / 2

    def missing(self) -> Mapping[str, str]:
        """New spots, each with its object, for objects that hold up a spot from where they stand at the start."""
        scene = self._scene
        found = dict[str, str]()
        taken = {*scene.objects, *scene.fixtures, *scene.regions, *scene.spots, *scene.postures}
        for spot in sorted(spot for spot, under in self.beneath.items() if not under):
            there = self._at(self.owners[spot], spot)
            for name, body in scene.objects.items():
                at_start = self.relations.placed(body.geometry, body.pose)
                if name != self.owners[spot] and self.relations.rests_on(there, at_start):
                    found[fresh_name(f"{name}-start", taken)] = name
        return found

    def check(self) -> None:
        """Refuse a spot of the goal's that is inside a fixture or in the air."""
        for spot in sorted(self.named):
            name = self.owners[spot]
            where = f"{self._scene.where(spot)}: at spot '{spot}'"
            for fixture, body in self.relations.fixtures.items():
                if self.relations.overlaps(self._at(name, spot), body):
                    raise InputError(f"{where}, '{name}' would be inside '{fixture}'")
            if not self.places[spot] and not self.beneath[spot]:
                raise InputError(
                    f"{where}, nothing would hold '{name}' up; "
                    "a spot is a pose of the object's own frame, as its 'position' is"
                )
