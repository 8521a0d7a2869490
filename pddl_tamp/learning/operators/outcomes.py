"""The operators of one action: effects, then preconditions, then probabilities.

The effects are the simplest account of the action's steps, of these in turn:

1. one plain effect;
2. several, which positive preconditions tell apart, and which single out any other object that they change;
3. one operator with conditional and universal effects;
4. any of those once the action's accidents are set aside (see `incidental`);
5. several effects that happen by chance. Each is a deterministic operator (all-outcome determinization).

LOFT knows only the second and the last.
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

from pddl_tamp.learning.operators.conditional import conditional_effect, is_plural
from pddl_tamp.learning.operators.effects import Cluster, cluster_effects, single_effect
from pddl_tamp.learning.operators.incidental import (
    Accidents,
    Kind,
    find_side_effects,
    given_up,
    without_side_effects,
)
from pddl_tamp.learning.operators.other_objects import is_unique
from pddl_tamp.learning.operators.outliers import misread, tolerance, trusted
from pddl_tamp.learning.operators.preconditions import LearnedOperator, safe_outcomes, searched_outcomes
from pddl_tamp.learning.transitions import Transition
from pddl_tamp.logic.atoms import Atoms
from pddl_tamp.logic.domain import Domain, Operator
from pddl_tamp.logic.formulas import TRUE, Effect

MIN_PROBABILITY = 0.001  # LOFT's threshold, below which an outcome is dropped


@dataclass(frozen=True)
class Method:
    """Both options bear only on an action that was seen to fail, since LOFT's search needs failures."""

    greedy: bool = False  # whether that search chooses the preconditions; otherwise they are safe
    loft: bool = False  # whether to do no more than LOFT does: clusters of effects, and its search


@dataclass(frozen=True)
class LearnedAction:
    operators: Sequence[LearnedOperator]
    accidents: Accidents = field(default_factory=dict)
    only_accidents: Collection[Transition] = ()  # the steps in which nothing else happened, or the aim was missed


def learn_action(
    action: Operator,
    transitions: Sequence[Transition],
    signature: Domain,
    method: Method,
    states: Collection[Atoms],
    promised: Collection[Kind] = (),
) -> LearnedAction:
    """The action's operators. Of its accidents, they predict only the `promised` kinds.

    `states` are all that were seen, around any action.
    """
    transitions = trusted(transitions)
    account = _Account(action, transitions, signature, method, states)
    successes = [t for t in transitions if not t.failed]
    side_effects = None
    if account.exact is None:
        side_effects = find_side_effects(action, successes, account.puzzling, signature)
    if side_effects is None:
        return LearnedAction(account.operators())
    plain = without_side_effects(side_effects, promised)
    original = {new: old for old, new in plain.items()}
    steps = [plain.get(t, t) for t in transitions]
    account = _Account(action, steps, signature, method, states, [rule for rule in side_effects.rules if rule.add])
    deletes = [rule for rule in side_effects.rules if rule.delete]
    deletes += given_up(side_effects.accidents, action, successes, signature)
    operators = [
        replace(
            one,
            operator=_with_deletes(one.operator, deletes),
            support={original.get(t, t): binding for t, binding in one.support.items()},
            contrary=[original.get(t, t) for t in one.contrary],
        )
        for one in account.operators()
    ]
    misses = _misses(operators)
    idle = [old for old, new in plain.items() if not new.changed]
    idle += [t for one in misses for t in one.support]
    return LearnedAction([one for one in operators if one not in misses], side_effects.accidents, idle)


def _misses(operators: Sequence[LearnedOperator]) -> list[LearnedOperator]:
    """Undemonstrated outcomes in which an action misses its aim by chance, and only loses atoms."""
    aimed = {t for one in operators if one.operator.add for t in one.support}
    return [
        one
        for one in operators
        if not one.operator.add and all(t.explored for t in one.support) and not aimed.isdisjoint(one.contrary)
    ]


def _with_deletes(operator: Operator, deletes: Sequence[Effect]) -> Operator:
    """The operator with more deletes. Those that hold always, and of no other objects, are plain ones."""
    plain = [effect for effect in deletes if not effect.variables and effect.condition == TRUE]
    operator = operator.extended(delete=[a for effect in plain for a in effect.delete if a not in operator.add])
    return replace(operator, effects=(*operator.effects, *(effect for effect in deletes if effect not in plain)))


class _Account:
    """The search for an account of one action's steps.

    If side effects were taken out of the steps, `rules` are the adds among them that every operator gets back.
    """

    def __init__(
        self,
        action: Operator,
        transitions: Sequence[Transition],
        signature: Domain,
        method: Method,
        states: Collection[Atoms],
        rules: Sequence[Effect] | None = None,
    ) -> None:
        self.action = action
        self.transitions = transitions
        self.signature = signature
        self.states = states
        self.rules = tuple(rules or ())
        self.has_accidents = rules is not None
        successes = [t for t in transitions if not t.failed]
        has_failures = len(successes) < len(transitions)
        self.loft = method.loft and has_failures
        self.searched = (method.greedy or method.loft) and has_failures
        # A step that had only accidents shows as much about the effect as any other.
        self.changing = successes if self.has_accidents else [t for t in transitions if t.changed]
        self.too_few = max(min(tolerance(successes), 1), misread(successes) // 2)  # steps to make an operator

    def operators(self) -> list[LearnedOperator]:
        found = self._several if self.exact is None else self.exact
        return [one for one in found if len(one.support) > self.too_few and one.probability >= MIN_PROBABILITY]

    @cached_property
    def _clusters(self) -> list[Cluster]:
        """Those with enough members, the largest first."""
        clusters = cluster_effects(self.action, self.changing, self.signature)
        return sorted((c for c in clusters if len(c.members) > self.too_few), key=lambda c: -len(c.members))

    @cached_property
    def _several(self) -> list[LearnedOperator]:
        return self._outcomes(self._clusters)

    @cached_property
    def puzzling(self) -> set[Transition]:
        """The steps that refute an operator with a plain effect; all, if some do one thing to several objects."""
        if sum(is_plural(t, self.signature) for t in self.changing) > self.too_few:
            return set(self.changing)
        return {t for one in self._several for t in one.contrary if self._refutes(t, one.operator)}

    @cached_property
    def exact(self) -> list[LearnedOperator] | None:
        """The operators, if some account leaves nothing to chance. LOFT's is taken as it comes."""
        action = self.action
        if self.loft or not self.changing:
            return self._several
        single = single_effect(action, self.changing, self.signature)
        if single and (not self.searched or self.has_accidents):
            return self._outcomes([single])
        inexact = bool(self.puzzling)
        if single:  # with searched preconditions, several operators are safer: each requires what it deletes
            return self._outcomes([single]) if inexact else self._several
        # `_several` comes last: its cost is exponential in the number of like objects that one step changes.
        may_be_plural = inexact or self.has_accidents or any(self._is_ambiguous(o.operator) for o in self._several)
        if not may_be_plural:
            needs_negation = any(one.operator.conditions or one.operator.pre_not for one in self._several)
            if self.searched or not needs_negation:
                return self._several
        conditional = conditional_effect(action, self.changing, self.signature)
        if conditional is None:
            return None if inexact else self._several
        if may_be_plural or all(c.variables == action.variables for c in self._clusters):
            return self._outcomes([conditional])
        # One other object at most was seen to change. Where there are two, the same goes for both.
        universal = tuple(effect for effect in conditional.effects if effect.variables)
        return self._outcomes(
            [c if c.variables == action.variables else replace(c, effects=universal) for c in self._clusters]
        )

    def _is_ambiguous(self, operator: Operator) -> bool:
        """Whether the operator changes an unnamed object, and no precondition of it is true of one object at most.

        A tray that was only ever emptied of one cup, but was once seen with two, is taken to be emptied of all.
        """
        changed = {term for atom in (*operator.add, *operator.delete) for term in atom.args}
        return any(
            not any(is_unique(variable, atom, self.states) for atom in operator.pre if variable in atom.args)
            for variable in changed.intersection(operator.variables[len(self.action.variables) :])
        )

    def _refutes(self, step: Transition, operator: Operator) -> bool:
        """Whether a step that went otherwise calls for a better account.

        With searched preconditions, a random step that merely deleted more does not: plans like the
        demonstrations never meet that case, and the domain may stay STRIPS.
        """
        is_marginal = self.searched and step.explored and len(step.added) == len(operator.add)
        return step.changed and not (is_marginal and len(step.deleted) > len(operator.delete))

    def _outcomes(self, clusters: Sequence[Cluster]) -> list[LearnedOperator]:
        """The operators of each cluster: its effect, with preconditions."""
        clusters = [replace(cluster, effects=cluster.effects + self.rules) for cluster in clusters]
        clusters = [cluster for cluster in clusters if cluster.add or cluster.delete or cluster.effects]
        still = [t for t in self.transitions if not t.changed]
        idle = [t for t in still if not t.failed]
        believed = [*still, *(t for cluster in clusters for t in cluster.members)]  # the rest is noise
        if len(clusters) == 1 and all(self._accounts_for(clusters[0], t) for t in idle):
            # Nothing was seen to fail, so steps whose effects already held worked too.
            members = clusters[0].members | {t: t.binding(self.action.variables) for t in idle}
            clusters = [replace(clusters[0], members=members)]
        found = []
        for cluster in clusters:
            if self.searched:
                negatives = self._negatives(cluster, self.transitions)
                found += searched_outcomes(self.action, cluster, negatives, self.signature, quantify=not self.loft)
            else:
                found += safe_outcomes(self.action, cluster, self._negatives(cluster, believed), self.signature)
        return found

    def _negatives(self, cluster: Cluster, steps: Sequence[Transition]) -> list[Transition]:
        """The steps that went otherwise. One that changed nothing is excused if the effect would do the same.

        LOFT's search does not excuse it if the effect deletes, and so learns to require what is deleted.
        """
        others = [t for t in steps if t not in cluster.members]
        if self.searched and cluster.delete and not cluster.effects and not self.has_accidents:
            return others
        return [t for t in others if t.changed or not self._accounts_for(cluster, t)]

    def _accounts_for(self, cluster: Cluster, step: Transition) -> bool:
        """Whether the effect explains the step with the step's own arguments alone."""
        if len(cluster.variables) > len(step.step.args):
            return False
        return cluster.explains(step, step.binding(cluster.variables), step.objects_of(self.signature))
