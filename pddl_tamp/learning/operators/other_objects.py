"""Describing an object that a step does not name by its relations to those that it does.

A pattern is a set of atoms that share one new variable, such as `(holding ?new) (fits ?new ?door)`. Quantified
preconditions and the conditions of effects are both built from patterns.
"""

from collections.abc import Collection, Iterable, Sequence
from itertools import product

from pddl_tamp.learning.transitions import Transition
from pddl_tamp.logic.atoms import OBJECT, Atom, Atoms, Parameter
from pddl_tamp.logic.domain import Domain
from pddl_tamp.logic.lifting import Binding, Lifter

MAX_PATTERNS = 24  # kept while intersecting, since their number can multiply with each case

Pattern = frozenset[Atom]
Case = tuple[Transition, Binding]  # a transition, with the objects of an operator's variables in it


def patterns(case: Case, variable: str, signature: Domain) -> dict[str, Pattern]:
    """For each object, the atoms before the step that join it, as `variable`, with bound objects alone."""
    transition, binding = case
    terms = Lifter(binding, signature.constants).terms
    found = dict[str, set[Atom]]()
    for atom in transition.before:
        outside = set(atom.args).difference(terms)
        if len(outside) > 1:
            continue
        for obj in outside or set(atom.args):
            choices = ([*terms.get(arg, ()), variable] if arg == obj else terms[arg] for arg in atom.args)
            found.setdefault(obj, set()).update(
                Atom(atom.predicate, a) for a in product(*choices) if variable in a
            )
    return {obj: frozenset(found[obj]) for obj in sorted(found)}


def witnessed(cases: Sequence[Case], variable: str, signature: Domain) -> dict[Pattern, list[str]]:
    """The largest patterns that some object has in every case, each with such an object for each case."""
    seen = [patterns(case, variable, signature) for case in cases]
    shared: list[Pattern] = []
    for number, options in enumerate(dict.fromkeys(frozenset(objects.values()) for objects in seen)):
        shared = _largest({old & new for old in shared for new in options} if number else options)

    def witnesses(pattern: Pattern) -> list[str]:
        return [next(obj for obj, own in objects.items() if pattern <= own) for objects in seen]

    return {pattern: witnesses(pattern) for pattern in shared}


def is_unique(variable: str, atom: Atom, states: Iterable[Atoms]) -> bool:
    """Whether, given its other terms, the atom is true of one object at most in each of the states."""
    others = [place for place, term in enumerate(atom.args) if term != variable]
    for state in states:
        keys = [tuple(args[place] for place in others) for name, args in state if name == atom.predicate]
        if len(set(keys)) < len(keys):
            return False
    return True


def type_in(atoms: Iterable[Atom], variable: str, signature: Domain, type_: str = OBJECT) -> str:
    """The narrowest type, from `type_` down, that the atoms' predicates give a variable."""
    for atom in atoms:
        for term, wanted in zip(atom.args, signature.predicates.get(atom.predicate, ())):
            if term == variable and signature.fits(wanted.type, type_):
                type_ = wanted.type
    return type_


def observed_parameter(variable: str, cases: Iterable[Case], signature: Domain) -> Parameter:
    """The variable with the narrowest type that covers the objects that it stood for."""
    return Parameter(variable, signature.common_type({t.objects[binding[variable]] for t, binding in cases}))


def _largest(candidates: Collection[Pattern]) -> list[Pattern]:
    largest = [p for p in candidates if p and not any(p < other for other in candidates)]
    return sorted(largest, key=lambda pattern: (-len(pattern), sorted(pattern)))[:MAX_PATTERNS]
