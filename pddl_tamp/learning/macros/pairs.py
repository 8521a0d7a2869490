"""Algorithm 1 of Bora and Ugur: macro-operators from causal pairs of actions.

The problem is to find pairs of actions that belong together, such as pick and stack, and make one operator of
each. With D the demonstrations and R the exploration, the four phases are:

1. `consistent_effects`: Adds[a] and Dels[a], the predicates that a adds and deletes in over half its steps in D.
2. `causal_pairs`: (a, b) is a candidate if Adds[a] and Dels[b] share a predicate that has arguments.
3. `validate_pairs`: it is kept if b follows a somewhere in D or R; of (a, b) and (b, a), only the commoner.
4. `build_macros`: each occurrence gives a transition that skips the middle state, with the arguments unified.

`with_pair_macros` then puts those transitions, with synthetic negatives, through the operator learner.

We depart from the paper as printed. A pair is never counted across two episodes, or with a failed step. A
synthetic negative is kept only if the steps' operators confirm that it fails. And a macro has the net effect of
its steps, with the inequalities that make it equal to them.
"""

import random
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import chain, pairwise, permutations

from pddl_tamp.learning.applicability import objects_of, successors
from pddl_tamp.learning.macros.composition import Calls, compose, unify_arguments
from pddl_tamp.learning.model import Evidence, Model, Pair
from pddl_tamp.learning.operators.outcomes import Method, learn_action
from pddl_tamp.learning.transitions import Episode, Transition, states_around
from pddl_tamp.logic.atoms import Atoms, Parameter, Step
from pddl_tamp.logic.domain import Domain
from pddl_tamp.logic.lifting import Binding

NEGATIVE_DRAWS = 100  # random bindings that are tried as negatives for each macro

Effects = Mapping[str, frozenset[str]]  # predicates by action
Links = Mapping[tuple[str, str], frozenset[str]]  # the predicates that link each pair of actions
Occurrences = dict[Transition, tuple[Transition, Transition]]  # each transition of a macro, and the two in it


def consistent_effects(demos: Sequence[Episode]) -> tuple[Effects, Effects]:
    """Phase 1: the predicates that an action adds, and deletes, in more than half of its demonstrated steps."""
    by_action = defaultdict(list)
    for transition in chain(*demos):
        by_action[transition.step.name].append(transition)

    def usual(changes: list[Atoms]) -> frozenset[str]:
        counts = Counter(predicate for atoms in changes for predicate in {atom.predicate for atom in atoms})
        return frozenset(predicate for predicate, times in counts.items() if 2 * times > len(changes))

    adds = {action: usual([t.added for t in steps]) for action, steps in by_action.items()}
    deletes = {action: usual([t.deleted for t in steps]) for action, steps in by_action.items()}
    return adds, deletes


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
            reason = "never occurs"
        elif reverse in candidates and counts[reverse] and rank[reverse] < rank[first, second]:
            reason = f"its reverse occurs {counts[reverse]} times"
        else:
            reason = "kept"
        share = count / max(counts.total(), 1)
        pairs.append(Pair(first, second, tuple(sorted(shared)), count, share, reason == "kept", reason))
    return tuple(sorted(pairs, key=lambda pair: -pair.count))


def build_macros(pairs: Sequence[Pair], episodes: Sequence[Episode]) -> dict[Calls, Occurrences]:
    """Phase 4: one macro action for each pattern of shared arguments, with transitions that skip the middle."""
    kept = {(pair.first, pair.second) for pair in pairs if pair.kept}
    macros: dict[Calls, Occurrences] = defaultdict(dict)
    for a, b in _consecutive(episodes):
        if (a.step.name, b.step.name) in kept:
            args, calls = unify_arguments([a.step, b.step])
            whole = Transition(a.before, Step("macro", args), b.after, a.objects, origin=a.origin)
            macros[calls][whole] = (a, b)
    return macros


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
    method: Method,
) -> Model:
    """Put each macro action through the operator learner, then complete the result so that it is sound.

    The learner sees a sample of states and can miss a precondition, so each operator that it finds is joined
    with the composition of the primitive operators that `explained` gives for its transitions.
    """
    primitives = model
    pool = list(chain(*(exploration or demos)))
    states = states_around(chain(*demos, *exploration))
    for actions, positives in sorted(build_macros(model.pairs, [*demos, *exploration]).items()):
        macro_action = compose(actions, signature)
        if not macro_action:
            continue
        negatives = synthetic_negatives(actions, macro_action.parameters, pool, primitives, rng)
        for learned in learn_action(macro_action, [*positives, *negatives], signature, method, states).operators:
            for calls, renamings in sorted(_variants(learned.support, positives, explained).items()):
                if calls not in model.macros.values() and (sound := compose(calls, primitives.domain)):
                    renaming = renamings[0]
                    lacking = set(learned.operator.variables) - set(renaming)
                    pre = [a.bind(renaming) for a in learned.operator.pre if lacking.isdisjoint(a.args)]
                    evidence = Evidence(len(renamings), len(learned.contrary), learned.probability)
                    model = model.with_macro(calls, sound.extended(pre=pre), evidence)
    return model


def _variants(
    support: Mapping[Transition, Binding], positives: Occurrences, explained: Mapping[Transition, Step]
) -> dict[Calls, list[Binding]]:
    """A learned macro's transitions, grouped by the primitive operators that they were made of.

    Each is given as the renaming from the learned operator's variables to those of the operators' composition.
    """
    variants = defaultdict[Calls, list[Binding]](list)
    for whole, binding in support.items():
        if all(part in explained for part in positives[whole]):
            objects, calls = unify_arguments([explained[part] for part in positives[whole]], whole.step.args)
            variants[calls].append({v: f"?x{objects.index(obj)}" for v, obj in binding.items() if obj in objects})
    return variants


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
