"""The operators of one action: effects, then preconditions, then probabilities.

Each outcome becomes a deterministic operator of its own (all-outcome determinization).
"""

from collections.abc import Sequence
from dataclasses import replace

from pddl_tamp.learning.operators.conditional import conditional_effect, is_plural
from pddl_tamp.learning.operators.effects import Cluster, cluster_effects, single_effect
from pddl_tamp.learning.operators.outliers import misread, tolerance, trusted
from pddl_tamp.learning.operators.preconditions import LearnedOperator, safe_outcomes, searched_outcomes
from pddl_tamp.learning.transitions import Transition
from pddl_tamp.logic.domain import Domain, Operator

MIN_PROBABILITY = 0.001  # LOFT's threshold, below which an outcome is dropped


def learn_action(
    action: Operator, transitions: Sequence[Transition], signature: Domain, *, greedy: bool = False
) -> list[LearnedOperator]:
    """The action's operators. With `greedy`, and failures to learn from, this is LOFT; otherwise it is safe."""
    transitions = trusted(transitions)
    successes = [t for t in transitions if not t.failed]
    too_few = max(min(tolerance(successes), 1), misread(successes) // 2)  # so many steps make no operator
    if greedy and len(successes) < len(transitions):
        learned = []
        for cluster in _believed(cluster_effects(action, successes, signature), too_few):
            if cluster.add or cluster.delete:
                negatives = _lofts_negatives(cluster, transitions, signature)
                learned += searched_outcomes(action, cluster, negatives, signature)
    else:
        learned = _safely(action, transitions, too_few, signature)
    return [one for one in learned if len(one.support) > too_few and one.probability >= MIN_PROBABILITY]


def _safely(
    action: Operator, transitions: Sequence[Transition], too_few: int, signature: Domain
) -> list[LearnedOperator]:
    """Operators with safe preconditions, for the simplest account of the steps.

    That is one plain effect if there is one. Next come several effects that positive preconditions tell apart, and
    last one operator with conditional and universal effects.
    """
    changing = [t for t in transitions if t.changed]
    still = [t for t in transitions if not t.changed]
    idle = [t for t in still if not t.failed]

    def outcomes(clusters: Sequence[Cluster]) -> list[LearnedOperator]:
        # What no cluster has is noise, not evidence.
        believed = [*still, *(t for cluster in clusters for t in cluster.members)]
        if len(clusters) == 1 and all(_accounts_for(clusters[0], t, signature) for t in idle):
            # Nothing was seen to fail, so steps whose effects already held worked too.
            members = clusters[0].members | {t: t.binding(action.variables) for t in idle}
            clusters = [replace(clusters[0], members=members)]
        return [
            one
            for c in clusters
            for one in safe_outcomes(action, c, _negatives(c, believed, signature), signature)
        ]

    if not changing:
        return []
    if single := single_effect(action, changing, signature):
        return outcomes([single])
    clusters = _believed(cluster_effects(action, changing, signature), too_few)
    plural = sum(is_plural(t, signature) for t in changing) > too_few
    several = [] if plural else outcomes(clusters)
    confused = any(t.changed for one in several for t in one.contrary)
    needs_negation = any(one.operator.conditions or one.operator.pre_not for one in several)
    if (plural or confused or needs_negation) and (conditional := conditional_effect(action, changing, signature)):
        if plural or confused or all(cluster.variables == action.variables for cluster in clusters):
            return outcomes([conditional])
        # One other object at most was seen to change. Where there are two, the same goes for both.
        universal = tuple(effect for effect in conditional.effects if effect.variables)
        return outcomes(
            [c if c.variables == action.variables else replace(c, effects=universal) for c in clusters]
        )
    return several or outcomes(clusters)


def _believed(clusters: Sequence[Cluster], too_few: int) -> list[Cluster]:
    """The clusters with enough members, the largest first."""
    return sorted((c for c in clusters if len(c.members) > too_few), key=lambda cluster: -len(cluster.members))


def _negatives(cluster: Cluster, transitions: Sequence[Transition], signature: Domain) -> list[Transition]:
    """The steps that went otherwise. One that changed nothing is excused if the effect would do the same."""
    others = (t for t in transitions if t not in cluster.members)
    return [t for t in others if t.changed or not _accounts_for(cluster, t, signature)]


def _lofts_negatives(cluster: Cluster, transitions: Sequence[Transition], signature: Domain) -> list[Transition]:
    """LOFT counts every step that changed nothing, unless all that the effect does is add what already held."""
    if cluster.delete:
        return [t for t in transitions if t not in cluster.members]
    return _negatives(cluster, transitions, signature)


def _accounts_for(cluster: Cluster, step: Transition, signature: Domain) -> bool:
    """Whether the effect explains the step with the step's own arguments alone."""
    if len(cluster.variables) > len(step.step.args):
        return False
    return cluster.explains(step, step.binding(cluster.variables), step.objects_of(signature))
