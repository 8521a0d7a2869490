"""What is beneath each spot, and which objects it suits."""

from collections.abc import Mapping, Sequence
from functools import cache

from pddl_tamp.logic.atoms import Atom, fresh_name
from pddl_tamp.logic.errors import InputError
from pddl_tamp.scenes.manipulation.relations import RESTING, Placed, Relations, within


class Spots:
    """A spot is a pose for any object's frame, so it is judged with its owner: the one that the goal puts
    there."""

    def __init__(self, relations: Relations, wanted: Sequence[Atom]) -> None:
        self.relations = relations
        scene = relations.scene
        self._placed = cache(lambda geometry, spot: relations.placed(geometry, relations.scene.spots[spot]))
        self.owners = {spot: name for name, spot in (atom.args for atom in wanted)}
        self.named = set(self.owners)
        for spot in scene.spots.keys() - self.named:
            if standing := next((name for name in scene.objects if self._fixtures_under(name, spot)), None):
                self.owners[spot] = standing
        self.places: dict[str, list[str]] = {}
        for spot, name in self.owners.items():
            regions = [r for r, region in scene.regions.items() if within(self._at(name, spot), region)]
            self.places[spot] = (under := self._fixtures_under(name, spot)) and under + regions
        self.beneath = {spot: self._spots_under(spot) for spot in self.owners if not self.places[spot]}

    def _at(self, name: str, spot: str) -> Placed:
        return self._placed(self.relations.scene.objects[name].geometry, spot)

    def _fixtures_under(self, name: str, spot: str) -> list[str]:
        return [
            f for f, body in self.relations.fixtures.items() if self.relations.rests_on(self._at(name, spot), body)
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
        return (
            spot in self.owners
            and abs(self._at(name, spot).low[2] - self._at(self.owners[spot], spot).low[2]) < RESTING / 2
        )

    def missing(self) -> Mapping[str, str]:
        """New spots, each with its object, for where things stand at the start that are beneath a spot."""
        scene = self.relations.scene
        relations = self.relations
        found = dict[str, str]()
        taken = {*scene.objects, *scene.fixtures, *scene.regions, *scene.spots, *scene.postures}
        for spot in sorted(spot for spot, under in self.beneath.items() if not under):
            there = self._at(self.owners[spot], spot)
            for name, body in scene.objects.items():
                if name != self.owners[spot] and relations.rests_on(
                    there, relations.placed(body.geometry, body.pose)
                ):
                    found[fresh_name(f"{name}-start", taken)] = name
        return found

    def check(self) -> None:
        scene = self.relations.scene
        for spot in sorted(self.named):
            name = self.owners[spot]
            for fixture, body in self.relations.fixtures.items():
                if self.relations.overlaps(self._at(name, spot), body):
                    raise InputError(
                        f"{scene.where(spot)}: at spot '{spot}', '{name}' would be inside '{fixture}'"
                    )
            if not self.places[spot] and not self.beneath[spot]:
                raise InputError(
                    f"{scene.where(spot)}: at spot '{spot}', nothing would hold '{name}' up; "
                    "a spot is a pose of the object's own frame, as its 'position' is"
                )
