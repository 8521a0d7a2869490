"""The user's own PDDL in a scene: actions with no motion, the facts that they change, and derived predicates.

A predicate is one of three kinds. An *observed* one has a classifier, such as `on`. A *derived* one follows from
others by the domain's axioms. Any other is a *fact*: the state simply lists its true atoms.
"""

from collections.abc import Iterable
from dataclasses import replace
from functools import cache, partial
from itertools import product

from pddl_tamp.logic.atoms import EQUALS, Atom, Parameter, Step
from pddl_tamp.logic.formulas import literals_of
from pddl_tamp.logic.situation import Situation
from pddl_tamp.logic.strata import dependencies
from pddl_tamp.scenes.manipulation.symbolic.domain import Symbols
from pddl_tamp.world.environment import Failure, Predicate
from pddl_tamp.world.state import State

FACTS = "the facts"  # the thing in a state whose feature `true` lists them


def facts_feature(atoms: Iterable[Atom]) -> dict[str, list[str]]:
    return {"true": sorted(map(str, atoms))}


class SymbolicActions:
    def __init__(self, symbols: Symbols, observed: Iterable[Predicate]) -> None:
        self.domain = symbols.domain
        self.objects = symbols.objects
        self.members = cache(symbols.members)
        self._rules = symbols.rules
        self._needs = dependencies(self.domain.axioms)
        self._derived: dict[str, tuple[State, Situation]] = {}  # the latest for each predicate
        self.predicates = {p.name: p for p in observed}
        self._observed = set(self.predicates)
        for name, parameters in self.domain.predicates.items():
            holds = partial(self._derive, name) if name in self.domain.derived else partial(_is_fact, name)
            if name not in symbols.hints:
                self.predicates.setdefault(name, Predicate(name, [p.type for p in parameters], holds))

    def _situation(self, state: State, names: Iterable[str]) -> Situation:
        """With the atoms of these predicates, and of all that they are derived from."""
        needed = {other for name in names for other in (name, *self._needs.get(name, ()))}
        basic = [self.predicates[name] for name in needed - {EQUALS, *self.domain.derived}]
        atoms = (
            Atom(p.name, args)
            for p in basic
            for args in product(*map(self.members, p.types))
            if p.holds(state, *args)
        )
        return Situation(atoms, self.members, axioms=self.domain.axioms)

    def _derive(self, name: str, state: State, *args: str) -> bool:
        if name not in self._derived or self._derived[name][0] is not state:
            self._derived[name] = state, self._situation(state, [name])
        return Atom(name, args) in self._derived[name][1]

    def permits(self, state: State, action: str, *args: str) -> bool:
        """Whether the user's rule on picking or placing, if there is one, allows this."""
        if action not in self._rules.operators:
            return True
        condition = self._rules.condition(action, [Parameter(name, self.objects[name]) for name in args])
        return bool(
            self._situation(state, {atom.predicate for atom, _ in literals_of(condition)}).truth(condition)
        )

    def apply(self, state: State, action: Step) -> State | Failure:
        """Only facts change. What an operator says of observed predicates is left to the geometry."""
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


def _is_fact(name: str, state: State, *args: str) -> bool:
    return str(Atom(name, args)) in state[FACTS]["true"]
