"""Demonstrations and random exploration as traces, and the model that they give."""

import logging
import time
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from itertools import islice

from pddl_tamp.learning.learner import learn_model, prepare
from pddl_tamp.learning.model import Model
from pddl_tamp.logic.domain import Domain
from pddl_tamp.logic.task import Problem
from pddl_tamp.logic.trace import Trace
from pddl_tamp.pddl.traces import read_traces
from pddl_tamp.training.demonstrating import demonstrations
from pddl_tamp.training.macro_trial import judged_end_to_end
from pddl_tamp.training.recordings import has_numbers
from pddl_tamp.world.evidence import Demonstration, Tried
from pddl_tamp.world.exploration import explore
from pddl_tamp.world.problems import training_scenarios
from pddl_tamp.world.randomness import Stream, generator
from pddl_tamp.world.simulator import Simulator

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Experience:
    signature: Domain
    demonstrations: tuple[Trace, ...]
    exploration: tuple[Trace, ...]
    problems: tuple[Problem, ...]  # that were demonstrated
    recorded: bool = False  # whether the demonstrations came from files, and so may be noisy
    shown: tuple[Demonstration, ...] = ()  # the demonstrations with their numbers, if they have any
    tried: tuple[Tried, ...] = ()  # every try that exploration made


def gather(
    simulator: Simulator, seed: int, shown: Sequence[Demonstration] | None = None, explorations: int | None = None
) -> Experience:
    """By default, with the environment's own demonstrations and as many random steps as it asks for."""
    env = simulator.environment
    rng = generator(seed, Stream.EXPLORATION)
    tried = list[Tried]()
    shown = demonstrations(simulator, seed) if shown is None else shown
    demos = [t for path in env.traces if not has_numbers(path) for t in read_traces(path, simulator.signature)]
    recorded = bool(demos) or not shown
    if not shown:
        scenarios = [scenario for scenario, _ in islice(training_scenarios(simulator, seed), env.demonstrations)]
        visited = [scenario.state for scenario in scenarios]  # traces hold no continuous states
    else:
        scenarios = [d.scenario for d in shown]
        visited = [state for d in shown for state in d.states]
        demos += [
            Trace(
                dict(d.scenario.state.objects),
                tuple(map(simulator.abstract, d.states)),
                tuple(s.action for s in d.steps),
            )
            for d in shown
        ]
    steps = env.explorations if explorations is None else explorations
    exploration = tuple(islice(explore(simulator, visited, rng, tried), steps))
    problems = tuple(simulator.problem(scenario, whole=True) for scenario in scenarios)
    return Experience(
        simulator.signature, tuple(demos), exploration, problems, recorded, tuple(shown), tuple(tried)
    )


def learn_from(
    experience: Experience, macros: str, ips: bool, seed: int, simulator: Simulator | None = None
) -> tuple[Model, float]:
    """The model, and the seconds that learning it took. With a simulator, macros must pay in refinement too."""
    prepare(macros)
    start = time.perf_counter()
    e = experience
    # The simulator checks every plan, so a precondition too few costs a skeleton, and one too many the problem.
    model = learn_model(
        e.signature,
        e.demonstrations,
        e.exploration,
        problems=e.problems,
        macros=macros,
        ips=ips,
        seed=seed,
        noise=None if e.recorded else 0,
        preconditions="greedy",
        judge_macros=partial(
            judged_end_to_end, simulator=simulator, scenarios=[d.scenario for d in e.shown], seed=seed
        )
        if simulator and e.shown
        else None,
    )
    seconds = time.perf_counter() - start
    log.info("Learned the model in %.2f s", seconds)
    return model, seconds


def gather_aloud(
    simulator: Simulator, seed: int, shown: Sequence[Demonstration] | None = None, explorations: int | None = None
) -> Experience:
    """`gather`, telling the user so."""
    env = simulator.environment
    shown = demonstrations(simulator, seed) if shown is None else shown
    steps = env.explorations if explorations is None else explorations
    log.info(
        "Collecting %s and %d random steps in %s",
        f"{len(shown)} demonstrations" if shown else "its traces",
        steps,
        simulator.name,
    )
    return gather(simulator, seed, shown, steps)
