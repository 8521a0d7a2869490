"""The whole of learning: operators, then macros, then predicate selection."""

import random
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import groupby
from typing import TYPE_CHECKING

from pddl_tamp.learning.denoising.signs import may_be_noisy
from pddl_tamp.learning.judging import judge
from pddl_tamp.learning.macros.pairs import find_pairs, with_pair_macros
from pddl_tamp.learning.macros.yardsticks import Yardstick
from pddl_tamp.learning.model import Model
from pddl_tamp.learning.operators.learner import learn_operators
from pddl_tamp.learning.pruning import select_predicates
from pddl_tamp.learning.recording import Recording
from pddl_tamp.learning.transitions import Episode, Transition, episodes
from pddl_tamp.logic.atoms import Atoms, Plan, Step
from pddl_tamp.logic.domain import Domain
from pddl_tamp.logic.errors import InputError, suggestion
from pddl_tamp.logic.task import Problem
from pddl_tamp.logic.trace import Trace

if TYPE_CHECKING:
    from pddl_tamp.learning.macros.chains import Chains

MACRO_MODES = ("none", "pairs", "auto")
PRECONDITION_MODES = ("auto", "safe", "greedy")
SELECTION_WORK = 40_000_000
PLAIN_ASTAR = Yardstick()


def prepare(macros: str, yardstick: Yardstick = PLAIN_ASTAR) -> None:
    """Check the mode and load what it needs, so that learning can be timed without that."""
    if macros not in MACRO_MODES:
        raise InputError(f"macros must be none, pairs or auto, not '{macros}'{suggestion(macros, MACRO_MODES)}")
    if macros == "auto":
        from pddl_tamp.learning.macros import chains, selection  # noqa: F401
        from pddl_tamp.planners.in_house import InHousePlanner

        InHousePlanner(yardstick.search).prepare()


def check_options(noise: float | None, preconditions: str) -> None:
    if noise is not None and not 0 <= noise < 0.5:
        raise InputError(f"the noise is a share of the atoms, from 0 to below 0.5, not {noise}")
    if preconditions not in PRECONDITION_MODES:
        hint = suggestion(preconditions, PRECONDITION_MODES)
        raise InputError(f"preconditions must be safe, greedy or auto, not '{preconditions}'{hint}")


def learn_model(
    signature: Domain,
    demonstrations: Sequence[Trace],
    exploration: Sequence[Trace] = (),
    *,
    problems: Sequence[Problem] = (),
    macros: str = "auto",
    ips: bool = True,
    seed: int = 0,
    noise: float | None = None,
    preconditions: str = "auto",
    yardstick: Yardstick = PLAIN_ASTAR,
    judge_macros: "Callable[[Model, Chains], Model] | None" = None,
) -> Model:
    """Learn a model. `problems` are training problems; without any, each demonstration is read as one."""
    prepare(macros, yardstick)
    check_options(noise, preconditions)
    greedy = preconditions == "greedy" or (preconditions == "auto" and macros == "pairs")
    recording = recording_of(demonstrations, exploration, signature, noise)
    demos = recording.demonstrations
    explored = recording.exploration
    primitives = learn_operators(signature, recording.transitions, greedy=greedy)
    verdict = judge(primitives, recording, signature, noise, greedy)
    model = replace(primitives.model, pairs=find_pairs(demos, explored, signature), verdict=verdict)
    if macros == "pairs":
        model = with_pair_macros(
            model, demos, explored, primitives.explained, signature, random.Random(seed), greedy
        )
    elif macros == "auto":
        from pddl_tamp.learning.macros.chains import find_chains
        from pddl_tamp.learning.macros.effort import Bench
        from pddl_tamp.learning.macros.selection import select_macros

        chains = find_chains(_plans(demos, primitives.explained), model.domain)
        training = problems or [_as_problem(episode, signature) for episode in demos if episode]
        model = select_macros(model, chains, Bench(model, training, yardstick, SELECTION_WORK))
        model = judge_macros(model, chains) if judge_macros else model
    return select_predicates(model, {name for p in problems for name in p.goal_predicates}) if ips else model


def recording_of(
    demonstrations: Sequence[Trace], exploration: Sequence[Trace], signature: Domain, noise: float | None
) -> Recording:
    """The traces as episodes, restored if they are noisy or partial."""
    as_seen = Recording(episodes(demonstrations, exploring=False), episodes(exploration, exploring=True))
    partial = any(trace.false for trace in (*demonstrations, *exploration))
    if not (partial or noise or (noise is None and may_be_noisy([*as_seen.demonstrations, *as_seen.exploration]))):
        return as_seen
    from pddl_tamp.learning.denoising.denoiser import restore

    restored = restore(demonstrations, exploration, signature, noise)
    return restored if partial or restored.noise else as_seen


def _plans(
    demos: Sequence[Episode], explained: Mapping[Transition, Step]
) -> Iterator[tuple[Mapping[str, str], Atoms, Plan]]:
    """The demonstrations as plans over the learned operators, cut wherever a step is unexplained."""
    for episode in demos:
        for known, run in groupby(
            (t for t in episode if t in explained or t.before != t.after), key=explained.__contains__
        ):
            if known:
                steps = list(run)
                yield steps[0].objects, steps[0].before, tuple(explained[t] for t in steps)


def _as_problem(episode: Episode, signature: Domain) -> Problem:
    """The problem of achieving what the demonstration achieved."""
    first = episode[0]
    last = episode[-1]
    objects = {
        n: signature.common_type([t]) for n, t in sorted(first.objects.items()) if n not in signature.constants
    }
    return Problem("demonstration", objects, first.before, tuple(sorted(last.after - first.before)))
