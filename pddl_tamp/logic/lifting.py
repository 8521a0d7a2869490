"""Lifting ground atoms to atoms over variables, and matching the two."""

from collections.abc import Iterable, Iterator, Mapping
from itertools import product
from types import MappingProxyType

from pddl_tamp.logic.atoms import Atom, Atoms, is_variable

Binding = Mapping[str, str]
UNBOUND: Binding = MappingProxyType({})


class Lifter:
    """Rewrites ground atoms over a binding's variables and the given constants.

    Several terms may stand for one object, so an atom may have several lifted forms. It has none if no term stands
    for one of its objects.
    """

    def __init__(self, binding: Binding, constants: Iterable[str]) -> None:
        self.terms: dict[str, list[str]] = {}
        for term, obj in (*binding.items(), *((name, name) for name in constants)):
            self.terms.setdefault(obj, []).append(term)

    def lifts(self, atom: Atom) -> Iterator[Atom]:
        """Every lifted form of the atom. The first uses the earliest variable for each object."""
        return (Atom(atom.predicate, args) for args in product(*(self.terms.get(obj, ()) for obj in atom.args)))

    def state(self, state: Atoms) -> Atoms:
        """The lifted state, cut down to the bound objects."""
        covers = frozenset(self.terms).issuperset
        return frozenset(lifted for atom in state if covers(atom.args) for lifted in self.lifts(atom))


def unify(lifted: Atom, ground: Atom, binding: Binding) -> Binding | None:
    """The binding extended so that `lifted` becomes `ground`, or None if there is no such extension."""
    if lifted.predicate != ground.predicate:
        return None
    wider = dict(binding)
    for term, obj in zip(lifted.args, ground.args):
        if (wider.setdefault(term, obj) if is_variable(term) else term) != obj:
            return None
    return wider
