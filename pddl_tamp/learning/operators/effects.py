"""Lifted effect clustering: which transitions of an action did the same thing, and what that was.

`cluster_effects` is LOFT's first stage. `single_effect` goes beyond it: an action may have one effect of which
each step shows only a part, because the rest already held, and clustering would split that into several.
"""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import count

from pddl_tamp.learning.operators.outliers import tolerance
from pddl_tamp.learning.transitions import Transition
from pddl_tamp.logic.atoms import Atom
from pddl_tamp.logic.domain import Domain, Operator
from pddl_tamp.logic.formulas import Effect
from pddl_tamp.logic.lifting import Binding, Lifter, unify
from pddl_tamp.logic.situation import ObjectsOf, Situation

MAX_EXTRA_OBJECTS = 8  # that one step may change besides its arguments
_MAX_MATCH_STEPS = 10_000  # of backtracking in one match, which is exponential at worst

_Liftings = tuple[Atom, ...]  # all the ways to lift one changed atom


@dataclass
class Cluster:
    """An effect, and the transitions that it explains. `variables` starts with the action's own."""

    variables: tuple[str, ...]
    add: tuple[Atom, ...]
    delete: tuple[Atom, ...]
    members: dict[Transition, Binding] = field(default_factory=dict)
    effects: tuple[Effect, ...] = ()  # conditional and universal ones

    def explains(self, transition: Transition, binding: Binding, objects_of: ObjectsOf | None = None) -> bool:
        """Whether the effect leads to the next state. An effect that already held is hidden, not refuted."""
        add = {atom.bind(binding) for atom in self.add}
        delete = {atom.bind(binding) for atom in self.delete}
        if self.effects and objects_of:
            changes = Situation(transition.before, objects_of).changes(self.effects, binding)
            add = add.union(changes.add)
            delete = delete.union(changes.delete)
        after = transition.after
        return transition.added <= add <= after and transition.deleted <= delete and after.isdisjoint(delete - add)


def cluster_effects(action: Operator, successes: Sequence[Transition], signature: Domain) -> list[Cluster]:
    """Group transitions with equal effects, up to a renaming of objects that agrees on the action's arguments.

    Each transition joins the first cluster that explains it, or starts a new one. Each object that changes and
    is no argument has an extra variable of its own. The least ambiguous transitions go first: those with the
    most distinct arguments, and then the most changes.
    """
    clusters: list[Cluster] = []
    for t in sorted(successes, key=lambda t: (-len(set(t.step.args)), -len(t.added) - len(t.deleted))):
        given = t.binding(action.variables)
        changed = {obj for atom in t.changes for obj in atom.args}
        others = sorted(changed.difference(t.step.args, signature.constants))
        if len(others) > MAX_EXTRA_OBJECTS:
            continue
        for cluster in clusters:
            if (binding := _match(cluster, t, given)) is not None:
                cluster.members[t] = binding
                break
        else:
            binding = {**given, **{f"? {number}": obj for number, obj in enumerate(others)}}
            lifter = Lifter(binding, signature.constants)
            add, delete = (tuple(sorted(next(lifter.lifts(a)) for a in atoms)) for atoms in (t.added, t.deleted))
            clusters.append(Cluster(tuple(binding), add, delete, {t: binding}))
    return clusters


def _match(cluster: Cluster, transition: Transition, given: Binding) -> Binding | None:
    """A binding under which the cluster explains the transition, found by unifying each change with an effect."""
    if len(transition.added) > len(cluster.add) or len(transition.deleted) > len(cluster.delete):
        return None
    changes = [(atom, cluster.add) for atom in sorted(transition.added)]
    changes += [(atom, cluster.delete) for atom in sorted(transition.deleted)]
    changes = [(atom, effects) for atom, effects in changes if not set(atom.args).issubset(given.values())]
    steps = count()

    def bindings(binding: Binding, done: int) -> Iterator[Binding]:
        if len(binding) == len(cluster.variables):
            others = [binding[variable] for variable in cluster.variables[len(given) :]]
            if len(set(others)) == len(others):
                yield {variable: binding[variable] for variable in cluster.variables}
        elif done < len(changes) and next(steps) < _MAX_MATCH_STEPS:
            ground, effects = changes[done]
            for lifted in effects:
                if (wider := unify(lifted, ground, binding)) is not None:
                    yield from bindings(wider, done + 1)

    return next((binding for binding in bindings(given, 0) if cluster.explains(transition, binding)), None)


def single_effect(action: Operator, successes: Sequence[Transition], signature: Domain) -> Cluster | None:
    """One effect over the action's own arguments that explains all its transitions but outliers, if any does.

    Where a step has one object in two arguments, a change can be lifted in several ways. A way is refuted by each
    step that ends with the atom as it should not be. Of the ways that stand, an add takes the best supported, and
    a delete takes all, since a needless delete cannot make a positive precondition seem to hold.
    """
    bindings = {t: t.binding(action.variables) for t in successes}
    adds: Counter[_Liftings] = Counter()
    deletes: Counter[_Liftings] = Counter()
    for t, binding in bindings.items():
        lifter = Lifter(binding, signature.constants)
        adds.update(tuple(lifter.lifts(atom)) for atom in t.added)
        deletes.update(tuple(lifter.lifts(atom)) for atom in t.deleted)
    allowed = tolerance(successes)

    def chosen(
        changes: Counter[_Liftings], refutes: Callable[[Transition, Atom], bool], keep: int | None
    ) -> tuple[Atom, ...]:
        """For each change that is not yet accounted for, the best `keep` of its liftings that stand."""
        support: Counter[Atom] = Counter()
        for ways, times in changes.items():
            support.update(dict.fromkeys(ways, times))
        against = {atom: sum(refutes(t, atom.bind(bindings[t])) for t in successes) for atom in support}
        effects: set[Atom] = set()
        for ways in sorted(changes, key=lambda ways: (len(ways), ways)):
            if effects.isdisjoint(ways):
                standing = [atom for atom in ways if against[atom] <= min(allowed, support[atom] - 1)]
                effects.update(sorted(standing, key=lambda atom: (against[atom], -support[atom]))[:keep])
        return tuple(sorted(effects))

    def survives(t: Transition, ground: Atom) -> bool:
        return ground in t.after and all(ground != atom.bind(bindings[t]) for atom in add)

    add = chosen(adds, lambda t, ground: ground not in t.after, keep=1)
    cluster = Cluster(action.variables, add, chosen(deletes, survives, keep=None))
    cluster.members = {t: binding for t, binding in bindings.items() if cluster.explains(t, binding)}
    return cluster if len(successes) - len(cluster.members) <= allowed else None
