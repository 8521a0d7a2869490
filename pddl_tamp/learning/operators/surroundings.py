"""What holds of an object that a step does not name, in terms of those that it does."""

from collections.abc import Collection, Iterable, Sequence
from itertools import product

from pddl_tamp.learning.transitions import Transition
from pddl_tamp.logic.atoms import OBJECT, Atom, Parameter, alternatives, fresh_name
from pddl_tamp.logic.domain import Domain
from pddl_tamp.logic.lifting import Binding, Lifter

MAX_PATTERNS = 24

Pattern = frozenset[Atom]  # atoms that all have one new variable
Case = tuple[Transition, Binding]


def patterns(case: Case, variable: str, signature: Domain) -> dict[str, Pattern]:
    """For each object, the atoms before the step that join it, as `variable`, with bound objects alone."""
    transition, binding = case
    terms = Lifter(binding, signature.constants).terms
    found = dict[str, set[Atom]]()
    for atom in transition.before:
        outside = set(atom.args).difference(terms)
        for obj in () if len(outside) > 1 else outside or set(atom.args):
            choices = ([*terms.get(arg, ()), *[variable] * (arg == obj)] for arg in atom.args)
            found.setdefault(obj, set()).update(
                Atom(atom.predicate, a) for a in product(*choices) if variable in a
            )
    return {obj: frozenset(found[obj]) for obj in sorted(found)}


def witnessed(cases: Sequence[Case], variable: str, signature: Domain) -> list[tuple[Pattern, list[str]]]:
    """The largest patterns that some object has in every case, each with such an object for each case."""
    seen = [patterns(case, variable, signature) for case in cases]
    shared: list[Pattern] = []
    for number, options in enumerate(dict.fromkeys(frozenset(objects.values()) for objects in seen)):
        shared = _largest({old & new for old in shared for new in options} if number else options)
    return [(p, [next(o for o, own in objects.items() if p <= own) for objects in seen]) for p in shared]


def type_in(atoms: Iterable[Atom], variable: str, signature: Domain) -> str:
    """The narrowest type that the atoms' predicates give a variable."""
    type_ = OBJECT
    for atom in sorted(atoms):
        for term, wanted in zip(atom.args, signature.predicates.get(atom.predicate, ())):
            if term == variable and signature.fits(wanted.type, type_):
                type_ = wanted.type
    return type_


def named_after(type_: str, taken: Iterable[str]) -> Parameter:
    return Parameter(fresh_name(f"?{alternatives(type_)[0]}", set(taken)), type_)


def _largest(candidates: Collection[Pattern]) -> list[Pattern]:
    largest = [p for p in candidates if p and not any(p < other for other in candidates)]
    return sorted(largest, key=lambda pattern: (-len(pattern), sorted(pattern)))[:MAX_PATTERNS]
