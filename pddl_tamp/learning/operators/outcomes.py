"""The operator learner: effects, then preconditions, then probabilities, for one action at a time."""

from collections.abc import Sequence
from dataclasses import replace

from pddl_tamp.learning.operators.conditional import conditional_effect, is_plural
from pddl_tamp.learning.operators.context import members
from pddl_tamp.learning.operators.effects import Cluster, cluster_effects, single_effect
from pddl_tamp.learning.operators.noise import misread, tolerance, trusted
from pddl_tamp.learning.operators.preconditions import Learned, safe_outcomes, searched_outcomes
from pddl_tamp.learning.transitions import Transition
from pddl_tamp.logic.domain import Domain, Operator

MIN_PROBABILITY = 0.001


def learn_action(
    action: Operator, transitions: Sequence[Transition], signature: Domain, *, greedy: bool = False
) -> list[Learned]:
    """With `greedy`, and failures to learn from, this is LOFT."""
    transitions = trusted(transitions)
    successes = [t for t in transitions if not t.failed]
    too_few = max(min(tolerance(successes), 1), misread(successes) // 2)
    if greedy and len(successes) < len(transitions):
        clusters = [c for c in cluster_effects(action, successes, signature) if c.add or c.delete]
        learned = [
            one
            for cluster in _believed(clusters, too_few)
            for one in searched_outcomes(
                action, cluster, _lofts_negatives(cluster, transitions, signature), signature
            )
        ]
    else:
        learned = _safely(action, transitions, too_few, signature)
    return [one for one in learned if len(one.support) > too_few and one.probability >= MIN_PROBABILITY]


def _safely(action: Operator, transitions: Sequence[Transition], too_few: int, signature: Domain) -> list[Learned]:
    """The simplest account of the steps: one effect; several, each with its own atoms; or conditional effects."""
    changing = [t for t in transitions if t.before != t.after]
    still = [t for t in transitions if t.before == t.after]

    def outcomes(clusters: Sequence[Cluster]) -> list[Learned]:
        # What no cluster has is noise, not evidence.
        believed = [*still, *(t for cluster in clusters for t in cluster.members)]
        shown = [t for t in still if not t.failed]
        if len(clusters) == 1 and all(_accounts_for(clusters[0], t, signature) for t in shown):
            # Nothing was seen to fail, so steps whose effects already held worked too.
            idle = {t: dict(zip(action.variables, t.step.args)) for t in shown}
            clusters = [replace(clusters[0], members={**clusters[0].members, **idle})]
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
    confused = any(t.before != t.after for one in several for t in one.contrary)
    apart = not confused and all(not one.operator.conditions and not one.operator.pre_not for one in several)
    if (plural or not apart) and (conditional := conditional_effect(action, changing, signature)):
        if plural or confused or all(cluster.variables == action.variables for cluster in clusters):
            return outcomes([conditional])
        # One other object at most was seen to change. Where there are two, the same goes for both.
        universal = tuple(effect for effect in conditional.effects if effect.variables)
        return outcomes(
            [c if c.variables == action.variables else replace(c, effects=universal) for c in clusters]
        )
    return several or outcomes(clusters)


def _believed(clusters: Sequence[Cluster], too_few: int) -> list[Cluster]:
    return sorted((c for c in clusters if len(c.members) > too_few), key=lambda cluster: -len(cluster.members))


def _negatives(cluster: Cluster, transitions: Sequence[Transition], signature: Domain) -> list[Transition]:
    """The steps that went otherwise. One that changed nothing did not, if the effect would change nothing
    there."""
    others = (t for t in transitions if t not in cluster.members)
    return [t for t in others if t.before != t.after or not _accounts_for(cluster, t, signature)]


def _lofts_negatives(cluster: Cluster, transitions: Sequence[Transition], signature: Domain) -> list[Transition]:
    """LOFT counts every step that changed nothing, unless all that the effect does is add what already held."""
    if cluster.delete:
        return [t for t in transitions if t not in cluster.members]
    return _negatives(cluster, transitions, signature)


def _accounts_for(cluster: Cluster, step: Transition, signature: Domain) -> bool:
    if len(cluster.variables) > len(step.step.args):
        return False
    return cluster.explains(step, dict(zip(cluster.variables, step.step.args)), members(step, signature))
