"""Preconditions for one cluster's effect, in two ways, and the probability of that effect.

- Safe: every atom that held before all the cluster's transitions. It needs no failures to learn from.
- Searched, as in LOFT: only the atoms that some other transition of the action shows to be needed.

Either way the probability is counted, as in LOFT: of the transitions that meet the preconditions, the share that
had this effect.
"""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from pddl_tamp.learning.operators import negation
from pddl_tamp.learning.operators.coverage import Coverage, SignedAtom
from pddl_tamp.learning.operators.effects import Cluster
from pddl_tamp.learning.operators.other_objects import Case, observed_parameter, type_in
from pddl_tamp.learning.operators.outliers import tolerance
from pddl_tamp.learning.operators.precondition_search import search_preconditions
from pddl_tamp.learning.operators.quantified import Support, applicable_cases, with_quantifiers
from pddl_tamp.learning.transitions import Transition, lifted_state
from pddl_tamp.logic.atoms import EQUALS, Atom, Atoms, Parameter
from pddl_tamp.logic.domain import Domain, Operator

MAX_SPLITS = 2  # in depth, of a precondition with alternatives

States = Mapping[Transition, Atoms]  # lifted, before each transition


@dataclass(frozen=True)
class LearnedOperator:
    """One outcome of a rule, as a deterministic operator. Its first parameters are its action's."""

    operator: Operator
    support: Support
    contrary: Sequence[Transition]  # met its preconditions, and went otherwise
    dropped: Atoms = frozenset()  # always held, and yet are not required

    @property
    def probability(self) -> float:
        return len(self.support) / (len(self.support) + len(self.contrary))


def safe_outcomes(
    action: Operator,
    cluster: Cluster,
    negatives: Sequence[Transition],
    signature: Domain,
    splits: int = MAX_SPLITS,
) -> list[LearnedOperator]:
    """Operators that require every atom that always held: only a success without it shows that it is not needed.

    Negatives can only add to that. While some still meet the preconditions, we try negated atoms, then quantified
    preconditions, and last a split of the cluster into two operators that each require more.
    """
    states = _lifted_states(cluster, signature)
    always = frozenset.intersection(*_without_outliers(states).values())
    operator, support, candidates = _with_negations(action, cluster, always, states, negatives, signature)
    unsure = negation.declared(candidates, signature) + negation.possibly_swept(operator, candidates)
    operator = operator.extended(pre_not=unsure)
    operator, support = with_quantifiers(operator, support, negatives, signature)
    wrong = applicable_cases(operator, negatives, signature)
    if wrong and splits and (parts := _alternatives({t: states[t] for t in support}, wrong, signature)):
        clusters = [replace(cluster, members={t: cluster.members[t] for t in part}) for part in parts]
        return [one for part in clusters for one in safe_outcomes(action, part, negatives, signature, splits - 1)]
    return [LearnedOperator(operator, support, [t for t, _ in wrong])]


def searched_outcomes(
    action: Operator, cluster: Cluster, negatives: Sequence[Transition], signature: Domain, *, quantify: bool
) -> list[LearnedOperator]:
    """An operator for each precondition that LOFT's search finds; with quantified ones too, if `quantify`."""
    states = _lifted_states(cluster, signature)
    usual = list(_without_outliers(states).values())
    literals = list(map(SignedAtom, sorted(frozenset().union(*usual))))
    coverage = Coverage(negatives, literals, _parameters(action, cluster, signature), signature)
    # Effects seen only with one object in two places say nothing about two objects.
    aliases = {atom for atom in frozenset.intersection(*usual) if atom.predicate == EQUALS}
    outcomes = []
    for pre in search_preconditions(usual, coverage, cluster.delete):
        # A parameter that nothing binds would let the planner choose what the action deletes.
        free = set(cluster.variables[len(action.parameters) :]).difference(*(a.args for a in pre | aliases))
        pre = pre.union(a for a in cluster.delete if free.intersection(a.args) and all(a in s for s in usual))
        left = coverage.covered(coverage.mask(map(SignedAtom, pre)))
        operator, support, _ = _with_negations(action, cluster, pre | aliases, states, left, signature)
        dropped = frozenset.intersection(*(states[t] for t in support)).difference(operator.pre)
        if quantify:
            failures = [t for t in left if t.failed]
            operator, support = with_quantifiers(operator, support, failures, signature, sparing=True)
        contrary = [t for t, _ in applicable_cases(operator, left, signature)]
        outcomes.append(LearnedOperator(operator, support, contrary, dropped))
    return outcomes


def _lifted_states(cluster: Cluster, signature: Domain) -> States:
    return {t: lifted_state(t, binding, signature) for t, binding in cluster.members.items()}


def _parameters(action: Operator, cluster: Cluster, signature: Domain) -> tuple[Parameter, ...]:
    extra = cluster.variables[len(action.parameters) :]
    return action.parameters + tuple(observed_parameter(v, cluster.members.items(), signature) for v in extra)


def _with_negations(
    action: Operator,
    cluster: Cluster,
    pre: Atoms,
    states: States,
    negatives: Sequence[Transition],
    signature: Domain,
) -> tuple[Operator, Support, list[Atom]]:
    """The operator with `pre` and the negated atoms that negatives demand, its support, and the unseen atoms."""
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
    """The steps in two parts, by one atom, if what always held in each part rules out enough wrong ones."""
    wrong_states = Counter(lifted_state(t, binding, signature) for t, binding in wrong)
    distinct = set(states.values())
    splits = []
    for atom in frozenset().union(*distinct):
        having = {state for state in distinct if atom in state}
        if having != distinct:
            needs = [frozenset.intersection(*part) for part in (having, distinct - having)]
            left = sum(times for state, times in wrong_states.items() if any(need <= state for need in needs))
            splits.append((left, atom))
    if not splits:
        return []
    left, atom = min(splits)
    if not negation.is_significant(len(wrong), left, len(states), len(splits) ** 2):
        return []
    return [[t for t, state in states.items() if (atom in state) == true] for true in (True, False)]


def _without_outliers(states: States) -> States:
    """Leave out the few transitions that alone would erase a precondition."""
    allowed = tolerance(states)
    counts = Counter(atom for state in states.values() for atom in state)
    nearly_always = {atom for atom, times in counts.items() if times >= len(states) - allowed}
    usual = {t: state for t, state in states.items() if nearly_always <= state}
    return usual if len(states) - len(usual) <= 2 * allowed else states


def _narrowed(operator: Operator, signature: Domain) -> Operator:
    """Each parameter with the narrower type, if any, that a predicate it appears in demands."""
    narrowed = (
        Parameter(name, type_in(operator.atoms, name, signature, own)) for name, own in operator.parameters
    )
    return replace(operator, parameters=tuple(narrowed))
