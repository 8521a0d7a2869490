"""The user's own PDDL in a scene: facts that the state remembers, derived predicates, and actions with no
motion."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import cache, partial
from itertools import product

from pddl_tamp.logic.atoms import EQUALS, Atom, Step
from pddl_tamp.logic.formulas import literals_of
from pddl_tamp.logic.situation import Situation
from pddl_tamp.logic.strata import dependencies
from pddl_tamp.scenes.manipulation.domain import Symbols
from pddl_tamp.world.environment import Failure, Predicate
from pddl_tamp.world.state import State

FACTS = "the facts"  # the thing in a state whose feature `true` lists them


def facts_feature(atoms: Iterable[Atom]) -> dict[str, list[str]]:
    return {"true": sorted(map(str, atoms))}


class Chores:
    def __init__(self, symbols: Symbols, observed: Iterable[Predicate]) -> None:
        self.domain = symbols.domain
        self.objects = symbols.objects
        self.members = cache(lambda type_: [n for n, own in self.objects.items() if self.domain.fits(own, type_)])
        self._needs = dependencies(self.domain.axioms)
        self._derived: dict[str, tuple[State, Situation]] = {}
        self.predicates = {p.name: p for p in observed}
        self._observed = set(self.predicates)
        for name, parameters in self.domain.predicates.items():
            holds: Callable[..., bool] = partial(
                self._derive if name in self.domain.derived else _remembered, name
            )
            self.predicates.setdefault(name, Predicate(name, [p.type for p in parameters], holds))

    def _situation(self, state: State, names: Iterable[str]) -> Situation:
        """With the atoms of these predicates, and of all that they are derived from."""
        names = {needed for name in names for needed in (name, *self._needs.get(name, ()))} - {
            EQUALS,
            *self.domain.derived,
        }
        atoms = (
            Atom(p.name, args)
            for p in map(self.predicates.__getitem__, names)
            for args in product(*map(self.members, p.types))
            if p.holds(state, *args)
        )
        return Situation(atoms, self.members, axioms=self.domain.axioms)

    def _derive(self, name: str, state: State, *args: str) -> bool:
        if name not in self._derived or self._derived[name][0] is not state:
            self._derived[name] = state, self._situation(state, [name])
        return Atom(name, args) in self._derived[name][1]

    def apply(self, state: State, action: Step) -> State | Failure:
        if action.name not in self.domain.by_name:
            return Failure(f"neither the domain nor simulate says what '{action.name}' does")
        operator = self.domain.by_name[action.name].bind(action.args)
        conditions = (operator.precondition, *(effect.condition for effect in operator.effects))
        situation = self._situation(state, {atom.predicate for c in conditions for atom, _ in literals_of(c)})
        if not situation.truth(operator.precondition):
            return Failure("its precondition does not hold")
        changes = situation.changes([replace(effect, updates=()) for effect in operator.all_effects])
        add, delete = (
            {str(a) for a in atoms if a.predicate not in self._observed} for atoms in (changes.add, changes.delete)
        )
        return state.changed(FACTS, true=sorted(set(state[FACTS]["true"]) - delete | add))


def _remembered(name: str, state: State, *args: str) -> bool:
    return str(Atom(name, args)) in state[FACTS]["true"]
