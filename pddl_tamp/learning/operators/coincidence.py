"""The one reason for which safe learning drops an atom that always held. A failure that it explains keeps it.

Some static relations join many objects with many, such as which places can see each other. In a handful of
steps, one may hold between two parameters every time by luck, or because the step before needed it. We take
it for that only if, besides, the operator makes sense without it: the two stay connected through other
preconditions, and no parameter is left that neither changes nor links anything. And it must join a term that
the effect names to one that it does not. Between two of the first kind, a relation says where things can go;
between two of the second, it is why the action has those parameters.
"""

from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import replace
from itertools import chain
from math import prod

from pddl_tamp.learning.operators.negation import SIGNIFICANCE, never_true
from pddl_tamp.learning.operators.preconditions import LearnedOperator
from pddl_tamp.learning.operators.quantified import Support, applicable_cases
from pddl_tamp.learning.transitions import Transition
from pddl_tamp.logic.atoms import EQUALS, Atom, Atoms
from pddl_tamp.logic.domain import Domain, Operator

_RECENT = 3  # steps; if another action named the same objects so recently, it may be why the relation holds


def without_coincidences(
    learned: LearnedOperator, failures: Sequence[Transition], static: Collection[str], signature: Domain
) -> LearnedOperator:
    """The operator without the relations that likely held by luck. `static` predicates never change."""
    operator = learned.operator
    relations = [a for a in operator.pre if a.predicate in static and len(set(a.args)) == len(a.args) == 2]
    chances: dict[frozenset[str], float] = {}  # by the pair of terms: (near a b) and (near b a) fall together
    for atom in relations:
        pair = frozenset(atom.args)
        if _dispensable(pair, operator):
            chance = _chance(atom, operator, learned.support, signature)
            chances[pair] = min(chance, chances.get(pair, 1.0))
    # The more that could have held, the likelier that one did.
    unseen = never_true(operator, operator.pre, signature)
    tested = len(relations) + sum(a.predicate in static and len(set(a.args)) == 2 for a in unseen)
    for pair in sorted(chances, key=lambda pair: (-chances[pair], sorted(pair))):
        if chances[pair] * tested >= SIGNIFICANCE and _dispensable(pair, operator):
            pre = tuple(atom for atom in operator.pre if atom not in relations or set(atom.args) != pair)
            simpler = replace(operator, pre=pre)
            unexplained = len(applicable_cases(operator, failures, signature))
            if len(applicable_cases(simpler, failures, signature)) == unexplained:
                operator = simpler
    return replace(learned, operator=operator, dropped=frozenset(learned.operator.pre).difference(operator.pre))


def _dispensable(pair: frozenset[str], operator: Operator) -> bool:
    """Whether the operator makes sense with no relation between these two terms, as the module describes."""
    links = {frozenset(atom.args) for atom in operator.pre if atom.predicate != EQUALS and len(atom.args) > 1}
    links.discard(pair)
    changed = {term for atom in operator.add + operator.delete for term in atom.args}
    degree = Counter(chain.from_iterable(links))
    reached = {min(pair)}
    for _ in links:
        reached = reached.union(*(link for link in links if link & reached))
    return len(pair & changed) == 1 and pair <= reached and all(degree[term] > 1 for term in pair - changed)


def _chance(atom: Atom, operator: Operator, support: Support, signature: Domain) -> float:
    """How likely the relation was to hold by luck: the product of its density over the steps that test it afresh.

    The density is the share of the pairs of objects that it joins. A relation that is a function of either
    argument in every episode is not many-to-many, and gets 0.
    """
    types = {**signature.constants, **dict(operator.parameters)}
    densities: dict[tuple[Atoms, Atom], float] = {}  # a world counts once, however often it was visited
    episodes: dict[int, tuple[Atoms, float]] = {}  # the relation's atoms in each, and their density
    functional = [True, True]  # in its first argument, and in its second
    for t, binding in support.items():
        if id(t.history) not in episodes:
            first, second = (set(t.objects_of(signature)(types[term])) for term in atom.args)
            true = [args for p, args in t.before if p == atom.predicate and args[0] in first and args[1] in second]
            density = min(len(true) / max(len(first) * len(second) - len(first & second), 1), 1.0)
            episodes[id(t.history)] = frozenset(Atom(atom.predicate, args) for args in true), density
            functional = [was and len({args[i] for args in true}) == len(true) for i, was in enumerate(functional)]
        ground = atom.bind(binding)
        recent = t.history[max(t.position - _RECENT, 0) : t.position]
        if not any(step.name != t.step.name and set(ground.args) <= set(step.args) for step in recent):
            world, density = episodes[id(t.history)]
            densities[world, ground] = density
    return 0.0 if any(functional) else prod(densities.values())
