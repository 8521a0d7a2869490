"""Negative preconditions.

Most atoms never hold before an action's successes, and to forbid them all would make the operator useless in a new
problem. So an atom is required to be false only for one of three reasons: `demanded`, `declared` or
`possibly_swept`.
"""

import math
from collections.abc import Collection, Sequence
from itertools import combinations, islice, product

from pddl_tamp.learning.operators.coverage import Coverage, SignedAtom
from pddl_tamp.learning.transitions import Transition
from pddl_tamp.logic.atoms import EQUALS, Atom
from pddl_tamp.logic.domain import Domain, Operator

SIGNIFICANCE = 0.05  # the chance of a coincidence below which we believe a pattern
_MAX_PER_PREDICATE = 1000  # candidate atoms, whose number grows as a power of the arity


def never_true(operator: Operator, held: Collection[Atom], signature: Domain) -> list[Atom]:
    """The well-typed atoms and equalities over the operator's terms that are not among those that ever `held`."""
    types = {**dict(operator.parameters), **signature.constants}
    atoms: list[Atom] = []
    for name, parameters in signature.predicates.items():
        choices = [[t for t in types if signature.fits(types[t], p.type)] for p in parameters]
        atoms += (Atom(name, args) for args in islice(product(*choices), _MAX_PER_PREDICATE))
    for a, b in combinations(operator.parameters, 2):
        if signature.overlap(a.type, b.type):
            atoms.append(Atom(EQUALS, (a.name, b.name)))
    return [atom for atom in atoms if atom not in held]


def is_significant(wrong: int, left: int, support: int, tried: int = 1) -> bool:
    """Whether it is more than luck that a condition keeps all the successes, and only `left` of `wrong` failures.

    `tried` is how many conditions there were to choose from, and multiplies the chance of a lucky one
    (Bonferroni's correction).
    """
    if not left:
        # If steps fail at random, at a rate with a uniform prior, just these w of n fail with probability
        # 1 / ((n + 1) * C(n, w)). The cap of 50 only keeps the number small.
        return tried < (wrong + support + 1) * math.comb(wrong + support, min(wrong, support, 50))
    return tried * (wrong / (wrong + support)) ** (wrong - left) < SIGNIFICANCE


def demanded(
    operator: Operator,
    candidates: Sequence[Atom],
    support: int,
    negatives: Sequence[Transition],
    signature: Domain,
) -> list[Atom]:
    """Reason 1: the atom tells apart steps that met the other preconditions and yet went differently."""
    required = list(map(SignedAtom, operator.pre))
    options = [SignedAtom(atom, False) for atom in candidates]
    # Usually no negative meets the positive preconditions, and that is far cheaper to see without the options.
    if not Coverage(negatives, required, operator.parameters, signature).count((1 << len(required)) - 1):
        return []
    coverage = Coverage(negatives, required + options, operator.parameters, signature)
    mask = coverage.mask(required)
    chosen = []
    while options and (wrong := coverage.count(mask)):
        left, best = min((coverage.count(mask | coverage.bits[option]), option) for option in options)
        if not is_significant(wrong, left, support):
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
    """Reason 3: the operator deletes an atom that it does not require.

    It may then well clear away other atoms of the same objects. Of those that were never there, the traces cannot
    tell.
    """
    swept = {atom.args for atom in operator.delete if atom.args and atom not in operator.pre}
    return [
        atom for atom in candidates if atom.args in swept and atom not in operator.add and atom.predicate != EQUALS
    ]
