"""The operator learner: effects, then preconditions, then probabilities, for one action at a time."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import combinations

from pddl_tamp.learning.operators import negation
from pddl_tamp.learning.operators.coverage import Coverage, Literal
from pddl_tamp.learning.operators.effects import Cluster, cluster_effects, single_effect
from pddl_tamp.learning.operators.noise import tolerance
from pddl_tamp.learning.operators.precondition_search import search_preconditions
from pddl_tamp.learning.transitions import Transition
from pddl_tamp.logic.atoms import EQUALS, Atom, Parameter
from pddl_tamp.logic.domain import Domain, Operator
from pddl_tamp.logic.lifting import Binding, Lifter

MIN_PROBABILITY = 0.001


@dataclass(frozen=True)
class Learned:
    """One outcome of a rule, as a deterministic operator. Its first parameters are its action's."""

    operator: Operator
    support: Mapping[Transition, Binding]
    contrary: int  # transitions that met its preconditions and went otherwise

    @property
    def probability(self) -> float:
        return len(self.support) / (len(self.support) + self.contrary)


def learn_action(action: Operator, transitions: Sequence[Transition], signature: Domain) -> list[Learned]:
    """With failures to learn from, this is LOFT. Without, a precondition is all that always held."""
    successes = [t for t in transitions if not t.failed]
    has_failures = len(successes) < len(transitions)
    single = None if has_failures else single_effect(action, successes, signature)
    clusters = [single] if single else cluster_effects(action, successes, signature)
    too_few = min(tolerance(len(successes)), 1)
    learned = []
    for cluster in sorted(clusters, key=lambda cluster: -len(cluster.members)):
        if (cluster.add or cluster.delete) and len(cluster.members) > too_few:
            odd = set(successes) if single else set()  # what the single effect leaves out is noise, not evidence
            negatives = [
                t for t in transitions if t not in cluster.members and t not in odd and not _idle(cluster, t)
            ]
            learned += _outcomes(action, cluster, negatives, signature, search=has_failures)
    return [one for one in learned if len(one.support) > too_few and one.probability >= MIN_PROBABILITY]


def _idle(cluster: Cluster, transition: Transition) -> bool:
    """Whether a step may have changed nothing only because all that the action does is add what already held."""
    if cluster.delete or not transition.failed or len(cluster.variables) > len(transition.step.args):
        return False
    return cluster.explains(transition, dict(zip(cluster.variables, transition.step.args)))


def _outcomes(
    action: Operator, cluster: Cluster, negatives: Sequence[Transition], signature: Domain, *, search: bool
) -> list[Learned]:
    parameters = action.parameters + tuple(
        Parameter(variable, signature.common_type({t.objects[b[variable]] for t, b in cluster.members.items()}))
        for variable in cluster.variables[len(action.parameters) :]
    )
    all_states = {t: _lifted_state(t, binding, signature) for t, binding in cluster.members.items()}
    states = _without_odd_ones(all_states)
    always = frozenset.intersection(*states.values())
    preconditions = [always]
    if search:
        literals = [Literal(atom) for atom in sorted(frozenset().union(*states.values()))]
        coverage = Coverage(negatives, literals, parameters, signature)
        preconditions = list(search_preconditions(list(states.values()), coverage, cluster.delete))
    # Effects seen only with one object in two places say nothing about two objects.
    aliases = {atom for atom in always if atom.predicate == EQUALS}
    outcomes = []
    for pre in preconditions:
        support = {t: cluster.members[t] for t, state in all_states.items() if pre | aliases <= state}
        operator = Operator(action.name, parameters, tuple(sorted(pre | aliases)), (), cluster.add, cluster.delete)
        operator = _narrowed(operator, signature)
        candidates = negation.never_true(operator, frozenset().union(*(all_states[t] for t in support)), signature)
        operator = operator.extended(
            pre_not=negation.demanded(operator, candidates, len(support), negatives, signature)
        )
        if not search:
            unsure = negation.declared(candidates, signature) + negation.possibly_swept(operator, candidates)
            operator = operator.extended(pre_not=unsure)
        literals = [Literal(atom) for atom in operator.pre] + [Literal(atom, False) for atom in operator.pre_not]
        coverage = Coverage(negatives, literals, operator.parameters, signature)
        outcomes.append(Learned(operator, support, coverage.count(coverage.mask(literals))))
    return outcomes


def _lifted_state(transition: Transition, binding: Binding, signature: Domain) -> frozenset[Atom]:
    same = {Atom(EQUALS, (a, b)) for a, b in combinations(binding, 2) if binding[a] == binding[b]}
    return Lifter(binding, signature.constants).state(transition.before) | same


def _without_odd_ones(states: dict[Transition, frozenset[Atom]]) -> dict[Transition, frozenset[Atom]]:
    """Leave out the few transitions that alone would erase a precondition."""
    allowed = tolerance(len(states))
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
