"""The whole of learning: operators, then macros, then predicate selection."""

import random
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import groupby

from pddl_tamp.learning.macros.pairs import find_pairs, with_pair_macros
from pddl_tamp.learning.model import Model
from pddl_tamp.learning.operators.learner import learn_operators
from pddl_tamp.learning.pruning import select_predicates
from pddl_tamp.learning.transitions import Episode, Transition, episodes
from pddl_tamp.logic.atoms import Atoms, Plan, Step
from pddl_tamp.logic.domain import Domain
from pddl_tamp.logic.errors import InputError, suggestion
from pddl_tamp.logic.task import Problem
from pddl_tamp.logic.trace import Trace

MACRO_MODES = ("none", "pairs", "auto")
SELECTION_WORK = 40_000_000


def prepare(macros: str) -> None:
    """Check the mode and load what it needs, so that learning can be timed without that."""
    if macros not in MACRO_MODES:
        raise InputError(f"macros must be none, pairs or auto, not '{macros}'{suggestion(macros, MACRO_MODES)}")
    if macros == "auto":
        from pddl_tamp.learning.macros import chains, selection  # noqa: F401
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
        from pddl_tamp.learning.macros.chains import find_chains
        from pddl_tamp.learning.macros.effort import Bench
        from pddl_tamp.learning.macros.selection import select_macros

        chains = find_chains(_plans(demos, explained), model.domain)
        training = problems or [_as_problem(trace, signature) for trace in demonstrations if trace.steps]
        model = select_macros(model, chains, Bench(model, training, "astar", SELECTION_WORK))
    return select_predicates(model, {name for p in problems for name in p.goal_predicates}) if ips else model


def _plans(
    demos: Sequence[Episode], explained: Mapping[Transition, Step]
) -> Iterator[tuple[Mapping[str, str], Atoms, Plan]]:
    """The demonstrations as plans over the learned operators, cut wherever a step is unexplained."""
    for episode in demos:
        for known, run in groupby(episode, key=explained.__contains__):
            if known:
                steps = list(run)
                yield steps[0].objects, steps[0].before, tuple(explained[t] for t in steps)


def _as_problem(trace: Trace, signature: Domain) -> Problem:
    """The problem of achieving what the demonstration achieved."""
    objects = {
        n: signature.common_type([t]) for n, t in sorted(trace.objects.items()) if n not in signature.constants
    }
    return Problem("demonstration", objects, trace.states[0], tuple(sorted(trace.states[-1] - trace.states[0])))
