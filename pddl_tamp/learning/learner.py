"""The whole of learning: operators, then macros, then predicate selection."""

import logging
import random
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import groupby

from pddl_tamp.learning.coincidence import without_coincidences
from pddl_tamp.learning.composition import Call
from pddl_tamp.learning.model import Evidence, Model
from pddl_tamp.learning.naming import operator_name, with_readable_parameters
from pddl_tamp.learning.operators import learn_action
from pddl_tamp.learning.pairs import find_pairs, with_pair_macros
from pddl_tamp.learning.predicates import select_predicates
from pddl_tamp.learning.transitions import Episode, Transition, episodes
from pddl_tamp.model.atoms import Atoms, Plan, Step
from pddl_tamp.model.domain import TOTAL_COST, Domain, Operator
from pddl_tamp.model.errors import InputError, suggestion
from pddl_tamp.model.task import Problem
from pddl_tamp.model.trace import Trace

log = logging.getLogger(__name__)

MACRO_MODES = ("none", "pairs", "auto")
SELECTION_WORK = 40_000_000
_MAX_WARNINGS = 5  # of one kind, for one action


def prepare(macros: str) -> None:
    """Check the mode and load what it needs, so that learning can be timed without that."""
    if macros not in MACRO_MODES:
        raise InputError(f"macros must be none, pairs or auto, not '{macros}'{suggestion(macros, MACRO_MODES)}")
    if macros == "auto":
        from pddl_tamp.learning import chains, selection  # noqa: F401
        from pddl_tamp.search.searches import AStar, warm_up

        warm_up(AStar)


def learn_model(
    signature: Domain,
    demonstrations: Sequence[Trace],
    exploration: Sequence[Trace] = (),
    *,
    problems: Sequence[Problem] = (),
    macros: str = "auto",
    ips: bool = True,
    seed: int = 0,
) -> Model:
    """Learn a model. `problems` are training problems; without any, each demonstration is read as one."""
    prepare(macros)
    demos, explored = episodes(demonstrations, exploring=False), episodes(exploration, exploring=True)
    model, explained = learn_operators(signature, [t for episode in (*demos, *explored) for t in episode])
    model = replace(model, pairs=find_pairs(demos, explored, signature))
    if macros == "pairs":
        model = with_pair_macros(model, demos, explored, explained, signature, random.Random(seed))
    elif macros == "auto":
        from pddl_tamp.learning.chains import find_chains
        from pddl_tamp.learning.effort import Bench
        from pddl_tamp.learning.selection import select_macros

        chains = find_chains(_plans(demos, explained), model.domain)
        training = problems or [_as_problem(trace, signature) for trace in demonstrations if trace.steps]
        model = select_macros(model, chains, Bench(model, training, "astar", SELECTION_WORK))
    return select_predicates(model, {name for p in problems for name in p.goal_predicates}) if ips else model


def learn_operators(signature: Domain, transitions: Sequence[Transition]) -> tuple[Model, dict[Transition, Step]]:
    """The primitive operators, and for each transition that one explains, the ground operator that does."""
    by_action = defaultdict(list)
    for transition in transitions:
        by_action[transition.step.name].append(transition)
    operators: dict[str, Operator] = {}
    actions, evidence, explained = {}, {}, {}
    static = set(signature.predicates) - {atom.predicate for t in transitions for atom in t.added | t.deleted}
    for action in signature.operators:
        learned = learn_action(action, by_action[action.name], signature)
        if len(learned) == 1 and not any(t.failed for t in by_action[action.name]):
            simpler = without_coincidences(learned[0].operator, learned[0].support, static, signature)
            learned = [replace(learned[0], operator=simpler)]
        for one in sorted(learned, key=lambda one: (one.operator.add, one.operator.delete)):
            siblings = [other.operator for other in learned if other is not one]
            name = operator_name(one.operator, siblings, {*operators, *signature.by_name})
            operators[name] = replace(with_readable_parameters(one.operator), name=name)
            actions[name] = Call(action.name, tuple(range(len(action.parameters))))
            evidence[name] = Evidence(len(one.support), one.contrary, one.probability)
            for transition, binding in one.support.items():
                explained[transition] = Step(name, tuple(binding[v] for v in one.operator.variables))
        _warn(action.name, by_action[action.name], bool(learned), explained)
    # Traces show no costs, so every step counts 1. The user's problems may still give the functions values.
    functions = {name: parameters for name, parameters in signature.functions.items() if name != TOTAL_COST}
    domain = replace(signature, operators=tuple(operators.values()), functions=functions)
    return Model(domain, actions, {}, evidence), explained


def _warn(
    action: str, transitions: Sequence[Transition], learned: bool, explained: Mapping[Transition, Step]
) -> None:
    successes = [t for t in transitions if not t.failed]
    if not learned:
        seen = "never changes anything in a way that can be learned" if successes else "never succeeds"
        log.warning("action '%s' %s, so it gets no operator", action, seen if transitions else "is never seen")
        return
    messages = []
    first: dict[object, Transition] = {}
    failures = len(successes) < len(transitions)  # then several outcomes are expected, and are counted
    for t in successes:
        twin = first.setdefault((t.before, t.step), t)
        if t not in explained:
            messages.append(f"{t.origin}: {t.step} contradicts the other steps of '{action}', and was left out")
        elif twin.after != t.after and twin in explained and not failures:
            messages.append(f"{t.origin}: {t.step} contradicts {twin.origin}: the same state, but another result")
    for message in messages[:_MAX_WARNINGS]:
        log.warning("%s", message)
    if len(messages) > _MAX_WARNINGS:
        log.warning("and %d more such steps of '%s'", len(messages) - _MAX_WARNINGS, action)


def _plans(demos: Sequence[Episode], explained: Mapping[Transition, Step]) -> Iterator[tuple[Atoms, Plan]]:
    """The demonstrations as plans over the learned operators, cut wherever a step is unexplained."""
    for episode in demos:
        for known, run in groupby(episode, key=explained.__contains__):
            if known:
                steps = list(run)
                yield steps[0].before, tuple(explained[t] for t in steps)


def _as_problem(trace: Trace, signature: Domain) -> Problem:
    """The problem of achieving what the demonstration achieved."""
    objects = {
        n: signature.common_type([t]) for n, t in sorted(trace.objects.items()) if n not in signature.constants
    }
    return Problem("demonstration", objects, trace.states[0], tuple(sorted(trace.states[-1] - trace.states[0])))
