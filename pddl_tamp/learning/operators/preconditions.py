"""Preconditions for one effect, in two ways: all that always held, or LOFT's search."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from pddl_tamp.learning.operators import negation
from pddl_tamp.learning.operators.context import Support, meeting, with_context
from pddl_tamp.learning.operators.coverage import Coverage, Literal
from pddl_tamp.learning.operators.effects import Cluster
from pddl_tamp.learning.operators.noise import tolerance
from pddl_tamp.learning.operators.precondition_search import search_preconditions
from pddl_tamp.learning.operators.surroundings import Case
from pddl_tamp.learning.transitions import Transition, lifted_state
from pddl_tamp.logic.atoms import EQUALS, Atom, Parameter
from pddl_tamp.logic.domain import Domain, Operator

MAX_SPLITS = 2  # in depth, of a precondition with alternatives
MAX_CONTEXTS = 3


@dataclass(frozen=True)
class Learned:
    """One outcome of a rule, as a deterministic operator. Its first parameters are its action's."""

    operator: Operator
    support: Support
    contrary: Sequence[Transition]  # met its preconditions, and went otherwise
    dropped: frozenset[Atom] = frozenset()  # always held, and yet are not required

    @property
    def probability(self) -> float:
        return len(self.support) / (len(self.support) + len(self.contrary))


def safe_outcomes(
    action: Operator,
    cluster: Cluster,
    negatives: Sequence[Transition],
    signature: Domain,
    splits: int = MAX_SPLITS,
) -> list[Learned]:
    """An atom that always held stays, since only a success without it shows that it is not needed.

    Negatives can only add to that: negated atoms, other objects, or alternatives that each have more.
    """
    states = _lifted_states(cluster, signature)
    always = frozenset.intersection(*_without_odd_ones(states).values())
    operator, support, candidates = _with_negations(action, cluster, always, states, negatives, signature)
    unsure = negation.declared(candidates, signature) + negation.possibly_swept(operator, candidates)
    operator = operator.extended(pre_not=unsure)
    wrong = meeting(operator, negatives, signature)
    for _ in range(MAX_CONTEXTS):
        if not wrong or not (narrower := with_context(operator, support, wrong, signature)):
            break
        operator, support = narrower
        wrong = meeting(operator, (t for t, _ in wrong), signature)
    if wrong and splits and (parts := _alternatives({t: states[t] for t in support}, wrong, signature)):
        clusters = [replace(cluster, members={t: cluster.members[t] for t in part}) for part in parts]
        return [one for part in clusters for one in safe_outcomes(action, part, negatives, signature, splits - 1)]
    return [Learned(operator, support, [t for t, _ in wrong])]


def searched_outcomes(
    action: Operator, cluster: Cluster, negatives: Sequence[Transition], signature: Domain
) -> list[Learned]:
    """LOFT's: only the atoms that some negative shows to be needed."""
    states = _lifted_states(cluster, signature)
    usual = list(_without_odd_ones(states).values())
    literals = [Literal(atom) for atom in sorted(frozenset().union(*usual))]
    coverage = Coverage(negatives, literals, _parameters(action, cluster, signature), signature)
    # Effects seen only with one object in two places say nothing about two objects.
    aliases = {atom for atom in frozenset.intersection(*usual) if atom.predicate == EQUALS}
    outcomes = []
    for pre in search_preconditions(usual, coverage, cluster.delete):
        # A parameter that nothing binds would let the planner choose what the action deletes.
        free = set(cluster.variables[len(action.parameters) :]).difference(*(a.args for a in pre | aliases))
        pre = pre.union(a for a in cluster.delete if free.intersection(a.args) and all(a in s for s in usual))
        left = coverage.covered(coverage.mask(map(Literal, pre)))
        operator, support, _ = _with_negations(action, cluster, pre | aliases, states, left, signature)
        dropped = frozenset.intersection(*(states[t] for t in support)).difference(operator.pre)
        outcomes.append(Learned(operator, support, [t for t, _ in meeting(operator, left, signature)], dropped))
    return outcomes


States = Mapping[Transition, frozenset[Atom]]


def _lifted_states(cluster: Cluster, signature: Domain) -> States:
    return {t: lifted_state(t, binding, signature) for t, binding in cluster.members.items()}


def _parameters(action: Operator, cluster: Cluster, signature: Domain) -> tuple[Parameter, ...]:
    return action.parameters + tuple(
        Parameter(variable, signature.common_type({t.objects[b[variable]] for t, b in cluster.members.items()}))
        for variable in cluster.variables[len(action.parameters) :]
    )


def _with_negations(
    action: Operator,
    cluster: Cluster,
    pre: frozenset[Atom],
    states: States,
    negatives: Sequence[Transition],
    signature: Domain,
) -> tuple[Operator, Support, list[Atom]]:
    """The operator with the negated atoms that negatives demand; its support; and all the atoms that never
    held."""
    support = {t: cluster.members[t] for t, state in states.items() if pre <= state}
    operator = Operator(
        action.name,
        _parameters(action, cluster, signature),
        tuple(sorted(pre)),
        add=cluster.add,
        delete=cluster.delete,
        cost=action.cost,
        effects=cluster.effects,
    )
    operator = _narrowed(operator, signature)
    candidates = negation.never_true(operator, frozenset().union(*(states[t] for t in support)), signature)
    demanded = negation.demanded(operator, candidates, len(support), negatives, signature)
    return operator.extended(pre_not=demanded), support, candidates


def _alternatives(states: States, wrong: Sequence[Case], signature: Domain) -> list[list[Transition]]:
    """The steps in two parts, by one atom, if what always held in each part rules out the wrong ones."""
    seen = Counter(lifted_state(t, binding, signature) for t, binding in wrong)
    distinct = set(states.values())
    splits = []
    for atom in sorted(frozenset().union(*distinct)):
        if all(parts := [[s for s in distinct if (atom in s) == true] for true in (True, False)]):
            needs = [frozenset.intersection(*part) for part in parts]
            splits.append((sum(n for state, n in seen.items() if any(need <= state for need in needs)), atom))
    if not splits or not negation.is_telling(len(wrong), min(splits)[0], len(states), len(splits) ** 2):
        return []
    atom = min(splits)[1]
    return [[t for t, state in states.items() if (atom in state) == true] for true in (True, False)]


def _without_odd_ones(states: States) -> States:
    """Leave out the few transitions that alone would erase a precondition."""
    allowed = tolerance(states)
    counts = Counter(atom for state in states.values() for atom in state)
    nearly_always = {atom for atom, times in counts.items() if times >= len(states) - allowed}
    usual = {t: state for t, state in states.items() if nearly_always <= state}
    return usual if len(states) - len(usual) <= 2 * allowed else states


def _narrowed(operator: Operator, signature: Domain) -> Operator:
    """Each parameter with the narrower type, if any, that a predicate it appears in demands."""
    types = dict(operator.parameters)
    for atom in operator.atoms:
        for term, wanted in zip(atom.args, signature.predicates.get(atom.predicate, ())):
            if term in types and signature.fits(wanted.type, types[term]):
                types[term] = wanted.type
    return replace(operator, parameters=tuple(Parameter(*pair) for pair in types.items()))
