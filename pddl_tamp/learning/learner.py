"""The whole of learning from traces, in the order of the paper's pipeline.

1. The traces become transitions, and are denoised if they need it (`dataset_of`).
2. Each action gets its operators (`operators/learner.py`), and those get a verdict (`verdict.py`).
3. Macros are added: the paper's pairs (`macros/pairs.py`), or chains that pay (`macros/selection.py`).
4. Predicates that nothing uses are pruned (`pruning.py`).
"""

import random
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import groupby
from typing import TYPE_CHECKING

from pddl_tamp.learning.dataset import Dataset
from pddl_tamp.learning.denoising.detection import may_be_noisy
from pddl_tamp.learning.macros.cost_model import CostModel
from pddl_tamp.learning.macros.pairs import find_pairs, with_pair_macros
from pddl_tamp.learning.model import Model
from pddl_tamp.learning.operators.learner import learn_operators
from pddl_tamp.learning.operators.outcomes import Method
from pddl_tamp.learning.pruning import select_predicates
from pddl_tamp.learning.transitions import Episode, Transition, episodes
from pddl_tamp.learning.verdict import verdict_on
from pddl_tamp.logic.atoms import Atoms, Plan, Step
from pddl_tamp.logic.domain import Domain
from pddl_tamp.logic.errors import InputError, suggestion
from pddl_tamp.logic.task import Problem
from pddl_tamp.logic.trace import Trace

if TYPE_CHECKING:
    from pddl_tamp.learning.macros.chains import Chains

MACRO_MODES = ("none", "pairs", "auto")
PRECONDITION_MODES = ("safe", "greedy", "auto")
LEARNERS = ("default", "loft")
SELECTION_WORK = 40_000_000  # what `auto` may spend on measuring macros, as grounding and search count work
PLAIN_ASTAR = CostModel()


def prepare(macros: str, cost_model: CostModel = PLAIN_ASTAR) -> None:
    """Check the mode and load what it needs, so that learning can be timed without that."""
    check_choice("macros", macros, MACRO_MODES)
    if macros == "auto":
        from pddl_tamp.learning.macros.selection import prepare_selection

        prepare_selection(cost_model.search)


def check_options(noise: float | None, preconditions: str, learner: str) -> None:
    if noise is not None and not 0 <= noise < 0.5:
        raise InputError(f"the noise is a share of the atoms, from 0 to below 0.5, not {noise}")
    check_choice("preconditions", preconditions, PRECONDITION_MODES)
    check_choice("learner", learner, LEARNERS)
    if learner == "loft" and preconditions == "safe":
        raise InputError("LOFT's preconditions are greedy, so the learner loft cannot have safe ones")


def check_choice(option: str, value: str, choices: Sequence[str]) -> None:
    if value not in choices:
        *others, last = choices
        raise InputError(
            f"{option} must be {', '.join(others)} or {last}, not '{value}'{suggestion(value, choices)}"
        )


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
    learner: str = "default",
    cost_model: CostModel = PLAIN_ASTAR,
    review_macros: "Callable[[Model, Chains], Model] | None" = None,
) -> Model:
    """Learn a model for the actions and predicates that `signature` declares.

    `problems` are the training problems on which `auto` measures macros; without any, each demonstration is read
    as one. `review_macros` may then revise that choice, as an environment does by refining plans. `noise` is the
    share of atoms that were observed wrongly, or None to estimate it.
    """
    prepare(macros, cost_model)
    check_options(noise, preconditions, learner)
    loft = learner == "loft"
    greedy = preconditions == "greedy" or (preconditions == "auto" and (loft or macros == "pairs"))
    method = Method(greedy, loft)
    goals = {name for problem in problems for name in problem.goal_predicates}
    dataset = dataset_of(demonstrations, exploration, signature, noise)
    demos = dataset.demonstrations
    explored = dataset.exploration
    primitives = learn_operators(signature, dataset.transitions, method, goals if problems else None)
    verdict = verdict_on(primitives, dataset, signature, noise, greedy)
    model = replace(primitives.model, pairs=find_pairs(demos, explored, signature), verdict=verdict)
    if macros == "pairs":
        model = with_pair_macros(
            model, demos, explored, primitives.explained, signature, random.Random(seed), method
        )
    elif macros == "auto":
        from pddl_tamp.learning.macros.chains import find_chains
        from pddl_tamp.learning.macros.measurement import WorkMeter
        from pddl_tamp.learning.macros.selection import select_macros

        chains = find_chains(_plans(demos, primitives.explained), model.domain)
        training = problems or [_as_problem(episode, signature) for episode in demos if episode]
        model = select_macros(model, chains, WorkMeter(model, training, cost_model, SELECTION_WORK))
        if review_macros:
            model = review_macros(model, chains)
    return select_predicates(model, goals) if ips else model


def dataset_of(
    demonstrations: Sequence[Trace], exploration: Sequence[Trace], signature: Domain, noise: float | None
) -> Dataset:
    """The traces as episodes, denoised if they are noisy or partial."""
    as_seen = Dataset(episodes(demonstrations, exploring=False), episodes(exploration, exploring=True))
    partial = any(trace.false for trace in (*demonstrations, *exploration))
    noisy = may_be_noisy([*as_seen.demonstrations, *as_seen.exploration]) if noise is None else noise > 0
    if not partial and not noisy:
        return as_seen
    from pddl_tamp.learning.denoising.denoiser import denoise

    denoised = denoise(demonstrations, exploration, signature, noise)
    return denoised if partial or denoised.noise else as_seen


def _plans(
    demos: Sequence[Episode], explained: Mapping[Transition, Step]
) -> Iterator[tuple[Mapping[str, str], Atoms, Plan]]:
    """The demonstrations as plans over the learned operators, cut wherever a step is unexplained."""
    for episode in demos:
        effective = (t for t in episode if t in explained or t.changed)
        for known, run in groupby(effective, key=explained.__contains__):
            if known:
                steps = list(run)
                yield steps[0].objects, steps[0].before, tuple(explained[t] for t in steps)


def _as_problem(episode: Episode, signature: Domain) -> Problem:
    """The problem of achieving what the demonstration achieved."""
    first = episode[0]
    objects = {
        n: signature.common_type([t]) for n, t in sorted(first.objects.items()) if n not in signature.constants
    }
    return Problem("demonstration", objects, first.before, tuple(sorted(episode[-1].after - first.before)))
