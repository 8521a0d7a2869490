"""Between ground atoms and atoms over variables."""

from collections.abc import Iterable, Iterator, Mapping
from itertools import product
from types import MappingProxyType

from pddl_tamp.logic.atoms import Atom, Atoms, is_variable

Binding = Mapping[str, str]
UNBOUND: Binding = MappingProxyType({})


class Lifter:
    """Says ground atoms in terms of variables and constants, in every way that a binding allows."""

    def __init__(self, binding: Binding, constants: Iterable[str]) -> None:
        self.terms: dict[str, list[str]] = {}
        for term, obj in (*binding.items(), *((c, c) for c in constants)):
            self.terms.setdefault(obj, []).append(term)

    def lifts(self, atom: Atom) -> Iterator[Atom]:
        """The first is the most natural: the earliest variable for each object."""
        return (Atom(atom.predicate, args) for args in product(*(self.terms.get(obj, ()) for obj in atom.args)))

    def state(self, state: Atoms) -> frozenset[Atom]:
        """The lifted state, cut down to the bound objects."""
        covers = frozenset(self.terms).issuperset
        return frozenset(lifted for atom in state if covers(atom.args) for lifted in self.lifts(atom))


def unify(lifted: Atom, ground: Atom, binding: Binding) -> Binding | None:
    """The binding widened so that `lifted` becomes `ground`, if it can be."""
    if lifted.predicate != ground.predicate:
        return None
    wider = dict(binding)
    for term, obj in zip(lifted.args, ground.args):
        if (wider.setdefault(term, obj) if is_variable(term) else term) != obj:
            return None
    return wider
