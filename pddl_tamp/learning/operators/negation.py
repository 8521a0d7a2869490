"""Negative preconditions. None is learned without one of the three reasons here."""

import math
from collections.abc import Collection, Iterator, Sequence
from itertools import combinations, islice, product

from pddl_tamp.learning.operators.coverage import Coverage, Literal
from pddl_tamp.learning.transitions import Transition
from pddl_tamp.logic.atoms import EQUALS, Atom
from pddl_tamp.logic.domain import Domain, Operator

LUCK = 0.05  # the chance of a coincidence below which we believe a pattern
_MAX_PER_PREDICATE = 1000


def never_true(operator: Operator, held: Collection[Atom], signature: Domain) -> list[Atom]:
    """The well-typed atoms and equalities over the operator's terms that are not among those that ever `held`."""
    types = {**dict(operator.parameters), **signature.constants}

    def atoms() -> Iterator[Atom]:
        for name, parameters in signature.predicates.items():
            choices = [[t for t in types if signature.fits(types[t], p.type)] for p in parameters]
            yield from (Atom(name, args) for args in islice(product(*choices), _MAX_PER_PREDICATE))
        for a, b in combinations(operator.parameters, 2):
            if signature.overlap(a.type, b.type):
                yield Atom(EQUALS, (a.name, b.name))

    return [atom for atom in atoms() if atom not in held]


def is_telling(wrong: int, left: int, support: int, tried: int = 1) -> bool:
    """Whether a condition that keeps all the `support`, and only `left` of the `wrong` steps, is more than
    luck."""
    if not left:  # against failure by chance, at a rate that is not known
        return tried < (wrong + support + 1) * math.comb(wrong + support, min(wrong, support, 50))
    return tried * (wrong / (wrong + support)) ** (wrong - left) < LUCK


def demanded(
    operator: Operator,
    candidates: Sequence[Atom],
    support: int,
    negatives: Sequence[Transition],
    signature: Domain,
) -> list[Atom]:
    """Reason 1: the atom tells apart steps that met the other preconditions and yet went differently."""
    required = [Literal(atom) for atom in operator.pre]
    options = [Literal(atom, False) for atom in candidates]
    if not Coverage(negatives, required, operator.parameters, signature).count((1 << len(required)) - 1):
        return []
    coverage = Coverage(negatives, required + options, operator.parameters, signature)
    mask = coverage.mask(required)
    chosen = []
    while options and (wrong := coverage.count(mask)):
        left, best = min((coverage.count(mask | coverage.bits[option]), option) for option in options)
        if not is_telling(wrong, left, support):
            break
        mask |= coverage.bits[best]
        chosen.append(best.atom)
    return chosen


def declared(candidates: Sequence[Atom], signature: Domain) -> list[Atom]:
    """Reason 2: the signature's requirements say that the domain has such preconditions, so any might be one."""
    negation = not signature.requirements.isdisjoint((":negative-preconditions", ":adl"))
    equality = not signature.requirements.isdisjoint((":equality", ":adl"))
    return [atom for atom in candidates if (equality if atom.predicate == EQUALS else negation)]


def possibly_swept(operator: Operator, candidates: Sequence[Atom]) -> list[Atom]:
    """Reason 3: the operator deletes an atom that it does not require, so it may well clear away other atoms
    of the same objects. Of those that were never there, the traces cannot tell."""
    swept = {atom.args for atom in operator.delete if atom.args and atom not in operator.pre}
    return [
        atom for atom in candidates if atom.args in swept and atom not in operator.add and atom.predicate != EQUALS
    ]
