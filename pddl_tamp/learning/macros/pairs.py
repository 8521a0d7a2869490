"""Algorithm 1 of Bora and Ugur: macro-operators from causal pairs of actions, in its four phases."""

import random
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise, permutations

from pddl_tamp.learning.applicability import objects_of, successors
from pddl_tamp.learning.macros.composition import Calls, compose, unify_arguments
from pddl_tamp.learning.model import Evidence, Model, Pair
from pddl_tamp.learning.operators.outcomes import learn_action
from pddl_tamp.learning.transitions import Episode, Transition
from pddl_tamp.logic.atoms import Atoms, Parameter, Step
from pddl_tamp.logic.domain import Domain
from pddl_tamp.logic.lifting import Binding

NEGATIVE_DRAWS = 100  # a macro

Effects = Mapping[str, frozenset[str]]  # predicates by action
Links = Mapping[tuple[str, str], frozenset[str]]


@dataclass
class MacroAction:
    """Two actions with their arguments unified, and the pairs of transitions in which they occur."""

    calls: Calls
    positives: dict[Transition, tuple[Transition, Transition]] = field(default_factory=dict)


def consistent_effects(demos: Sequence[Episode]) -> tuple[Effects, Effects]:
    """Phase 1: the predicates that an action adds, and deletes, in more than half of its demonstrated steps."""
    by_action = defaultdict(list)
    for transition in (t for episode in demos for t in episode):
        by_action[transition.step.name].append(transition)

    def usual(changes: list[Atoms]) -> frozenset[str]:
        counts = Counter(predicate for atoms in changes for predicate in {atom.predicate for atom in atoms})
        return frozenset(predicate for predicate, times in counts.items() if 2 * times > len(changes))

    adds = {action: usual([t.added for t in ts]) for action, ts in by_action.items()}
    return adds, {action: usual([t.deleted for t in ts]) for action, ts in by_action.items()}


def causal_pairs(adds: Effects, deletes: Effects, signature: Domain) -> Links:
    """Phase 2: the ordered pairs in which the first adds a predicate with arguments that the second deletes."""
    links = {(first, second): adds[first] & deletes[second] for first, second in permutations(sorted(adds), 2)}
    return {pair: shared for pair, shared in links.items() if any(signature.predicates[p] for p in shared)}


def validate_pairs(candidates: Links, episodes: Sequence[Episode]) -> tuple[Pair, ...]:
    """Phase 3: keep a pair if it occurs, and more often than its reverse. In a tie, the one seen first stays."""
    counts = Counter((a.step.name, b.step.name) for a, b in _consecutive(episodes))
    rank = {pair: number for number, (pair, _) in enumerate(counts.most_common())}
    pairs = []
    for (first, second), shared in candidates.items():
        count = counts[first, second]
        reverse = (second, first)
        if not count:
            kept = False
            reason = "never occurs"
        elif reverse in candidates and counts[reverse] and rank[reverse] < rank[first, second]:
            kept = False
            reason = f"its reverse occurs {counts[reverse]} times"
        else:
            kept = True
            reason = "kept"
        pairs.append(
            Pair(first, second, tuple(sorted(shared)), count, count / max(counts.total(), 1), kept, reason)
        )
    return tuple(sorted(pairs, key=lambda pair: -pair.count))


def build_macros(pairs: Sequence[Pair], episodes: Sequence[Episode]) -> list[MacroAction]:
    """Phase 4: one macro action for each pattern of shared arguments, with transitions that skip the middle."""
    kept = {(pair.first, pair.second) for pair in pairs if pair.kept}
    macros: dict[Calls, MacroAction] = {}
    for a, b in _consecutive(episodes):
        if (a.step.name, b.step.name) in kept:
            args, calls = unify_arguments([a.step, b.step])
            whole = Transition(a.before, Step("macro", args), b.after, a.objects, origin=a.origin)
            macros.setdefault(calls, MacroAction(calls)).positives[whole] = (a, b)
    return [macros[calls] for calls in sorted(macros)]


def find_pairs(demos: Sequence[Episode], exploration: Sequence[Episode], signature: Domain) -> tuple[Pair, ...]:
    """Phases 1 to 3."""
    return validate_pairs(causal_pairs(*consistent_effects(demos), signature), [*demos, *exploration])


def with_pair_macros(
    model: Model,
    demos: Sequence[Episode],
    exploration: Sequence[Episode],
    explained: Mapping[Transition, Step],
    signature: Domain,
    rng: random.Random,
    greedy: bool,
) -> Model:
    """Put each macro action through the operator learner, then complete the result so that it is sound.

    The learner sees a sample of states and can miss a precondition, so each operator that it finds is joined
    with the composition of the primitive operators that `explained` gives for its transitions.
    """
    primitives = model
    pool = [t for episode in exploration or demos for t in episode]
    for macro in build_macros(model.pairs, [*demos, *exploration]):
        if not (composed := compose(macro.calls, signature)):
            continue
        negatives = list(synthetic_negatives(macro.calls, composed.parameters, pool, primitives, rng))
        for learned in learn_action(composed, [*macro.positives, *negatives], signature, greedy=greedy):
            variants: dict[Calls, list[Binding]] = {}
            for whole, binding in learned.support.items():
                if all(part in explained for part in macro.positives[whole]):
                    objects, calls = unify_arguments(
                        [explained[t] for t in macro.positives[whole]], whole.step.args
                    )
                    slots = {v: f"?x{objects.index(obj)}" for v, obj in binding.items() if obj in objects}
                    variants.setdefault(calls, []).append(slots)
            for calls, bindings in sorted(variants.items()):
                if calls not in model.macros.values() and (sound := compose(calls, primitives.domain)):
                    lacking = set(learned.operator.variables) - set(bindings[0])
                    pre = [a.bind(bindings[0]) for a in learned.operator.pre if lacking.isdisjoint(a.args)]
                    evidence = Evidence(len(bindings), len(learned.contrary), learned.probability)
                    model = model.with_macro(calls, sound.extended(pre=pre), evidence)
    return model


def synthetic_negatives(
    calls: Calls, parameters: Sequence[Parameter], pool: Sequence[Transition], model: Model, rng: random.Random
) -> Iterator[Transition]:
    """Random bindings in random states, kept only where the sub-actions' operators confirm that they fail."""
    for drawn in rng.choices(pool, k=NEGATIVE_DRAWS):
        choices = [objects_of(p.type, drawn.objects, model.domain) for p in parameters]
        if all(choices):
            args = tuple(rng.choice(objects) for objects in choices)
            states = {drawn.before}
            for call in calls:
                states = {after for s in states for after in successors(call.step(args), s, drawn.objects, model)}
            if not states:
                yield replace(drawn, step=Step("macro", args), after=drawn.before, failed=True)


def _consecutive(episodes: Sequence[Episode]) -> Iterator[tuple[Transition, Transition]]:
    return ((a, b) for episode in episodes for a, b in pairwise(episode) if not a.failed and not b.failed)
