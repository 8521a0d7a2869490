"""Lifted effect clustering: which transitions of an action did the same thing, and what that was."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import count

from pddl_tamp.learning.operators.noise import tolerance
from pddl_tamp.learning.transitions import Transition
from pddl_tamp.logic.atoms import Atom
from pddl_tamp.logic.domain import Domain, Operator
from pddl_tamp.logic.formulas import Effect
from pddl_tamp.logic.lifting import Binding, Lifter, unify
from pddl_tamp.logic.situation import ObjectsOf, Situation

MAX_EXTRA_OBJECTS = 8  # that one step may change besides its arguments
_MAX_MATCH_STEPS = 10_000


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
        add, delete = ({atom.bind(binding) for atom in atoms} for atoms in (self.add, self.delete))
        if self.effects and objects_of:
            changes = Situation(transition.before, objects_of).changes(self.effects, binding)
            add = add.union(changes.add)
            delete = delete.union(changes.delete)
        after = transition.after
        return transition.added <= add <= after and transition.deleted <= delete and after.isdisjoint(delete - add)


def cluster_effects(action: Operator, successes: Sequence[Transition], signature: Domain) -> list[Cluster]:
    """LOFT's clusters: equal effects, up to a renaming of objects that agrees on the action's arguments.

    The clearest transitions found the clusters: no object in two arguments, and the most changes.
    """
    clusters: list[Cluster] = []
    for t in sorted(successes, key=lambda t: (-len(set(t.step.args)), -len(t.added) - len(t.deleted))):
        given = dict(zip(action.variables, t.step.args))
        changed = {obj for atom in t.added | t.deleted for obj in atom.args}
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
    """A binding under which the cluster explains the transition, with every further variable seen to change."""
    if len(transition.added) > len(cluster.add) or len(transition.deleted) > len(cluster.delete):
        return None
    changes = [(atom, cluster.add) for atom in sorted(transition.added)]
    changes += [(atom, cluster.delete) for atom in sorted(transition.deleted)]
    changes = [change for change in changes if not set(change[0].args).issubset(given.values())]
    steps = count()

    def bindings(binding: Binding, done: int) -> Iterator[Binding]:
        if len(binding) == len(cluster.variables):
            yield {variable: binding[variable] for variable in cluster.variables}
        elif done < len(changes) and next(steps) < _MAX_MATCH_STEPS:
            ground, effects = changes[done]
            for lifted in effects:
                if (wider := unify(lifted, ground, binding)) is not None:
                    yield from bindings(wider, done + 1)

    return next((binding for binding in bindings(given, 0) if cluster.explains(transition, binding)), None)


def single_effect(action: Operator, successes: Sequence[Transition], signature: Domain) -> Cluster | None:
    """One effect over the action's own arguments that explains all its transitions but the odd ones, if any does.

    Different transitions may show different parts of it, the rest being hidden because it already held.
    """
    bindings = {t: dict(zip(action.variables, t.step.args)) for t in successes}
    adds: Counter[tuple[Atom, ...]] = Counter()  # each change, as all the ways to say it
    deletes: Counter[tuple[Atom, ...]] = Counter()
    for t, binding in bindings.items():
        lifter = Lifter(binding, signature.constants)
        adds.update(tuple(lifter.lifts(atom)) for atom in t.added)
        deletes.update(tuple(lifter.lifts(atom)) for atom in t.deleted)
    allowed = tolerance(successes)

    def chosen(changes: Counter[tuple[Atom, ...]], add: tuple[Atom, ...] | None) -> tuple[Atom, ...]:
        def refutes(t: Transition, atom: Atom) -> bool:
            ground = atom.bind(bindings[t])
            if add is None:
                return ground not in t.after
            return ground in t.after and all(ground != other.bind(bindings[t]) for other in add)

        support: Counter[Atom] = Counter()
        for ways, times in changes.items():
            support.update(dict.fromkeys(ways, times))
        against = {atom: sum(refutes(t, atom) for t in successes) for atom in support}
        effects: set[Atom] = set()
        for ways in sorted(changes, key=lambda ways: (len(ways), ways)):
            standing = [atom for atom in ways if against[atom] <= min(allowed, support[atom] - 1)]
            if add is not None:
                effects.update(standing if effects.isdisjoint(ways) else ())  # in doubt, delete more
            elif standing and effects.isdisjoint(ways):
                effects.add(min(standing, key=lambda atom: (against[atom], -support[atom])))
        return tuple(sorted(effects))

    add = chosen(adds, None)
    cluster = Cluster(action.variables, add, chosen(deletes, add))
    cluster.members = {t: binding for t, binding in bindings.items() if cluster.explains(t, binding)}
    return cluster if len(successes) - len(cluster.members) <= allowed else None
