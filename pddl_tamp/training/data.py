"""Collecting training data in an environment, and learning a model from it.

The data are the paper's D and R: demonstrations, and random actions from the states that those visit.
"""

import logging
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import islice

from pddl_tamp.learning.learner import learn_model, prepare
from pddl_tamp.learning.model import Model
from pddl_tamp.logic.atoms import Atoms
from pddl_tamp.logic.domain import Domain
from pddl_tamp.logic.task import Problem
from pddl_tamp.logic.trace import Trace
from pddl_tamp.pddl.traces import read_traces
from pddl_tamp.training.demonstration_files import has_numbers
from pddl_tamp.training.demonstrations import demonstrations
from pddl_tamp.training.macro_evaluation import reviewed_macros
from pddl_tamp.world.exploration import explore
from pddl_tamp.world.observations import Demonstration, Tried
from pddl_tamp.world.problems import training_scenarios
from pddl_tamp.world.randomness import Stream, generator
from pddl_tamp.world.simulator import Simulator
from pddl_tamp.world.state import State

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class TrainingData:
    """Symbolic traces for the operator learner, and the continuous steps behind them for samplers and macros."""

    signature: Domain
    demonstrations: tuple[Trace, ...]
    exploration: tuple[Trace, ...]
    problems: tuple[Problem, ...]  # that were demonstrated
    noise: float | None  # 0 for what the simulator gave; None, to be estimated, for symbolic traces from files
    episodes: tuple[Demonstration, ...]  # the demonstrations with their numbers, if they have any
    tries: tuple[Tried, ...]  # every try that exploration made


def gather(
    simulator: Simulator,
    seed: int,
    demos: Sequence[Demonstration] | None = None,
    explorations: int | None = None,
    *,
    verbose: bool = False,
) -> TrainingData:
    """Training data: by default, the environment's own demonstrations and as many random steps as it asks for."""
    env = simulator.environment
    if demos is None:
        demos = demonstrations(simulator, seed)
    if explorations is None:
        explorations = env.explorations
    if verbose:
        source = f"{len(demos)} demonstrations" if demos else "its traces"
        log.info("Collecting %s and %d random steps in %s", source, explorations, simulator.name)
    traces = [t for path in env.traces if not has_numbers(path) for t in read_traces(path, simulator.signature)]
    noise = None if traces or not demos else 0
    traces += [trace_of(demo, simulator.abstract) for demo in demos]
    if demos:
        scenarios = [demo.scenario for demo in demos]
        visited = [state for demo in demos for state in demo.states]
    else:  # symbolic traces hold no continuous states to explore from
        scenarios = [scenario for scenario, _ in islice(training_scenarios(simulator, seed), env.demonstrations)]
        visited = [scenario.state for scenario in scenarios]
    tries = list[Tried]()
    exploration = tuple(
        islice(explore(simulator, visited, generator(seed, Stream.EXPLORATION), tries), explorations)
    )
    problems = tuple(simulator.problem(scenario, whole=True) for scenario in scenarios)
    return TrainingData(
        simulator.signature, tuple(traces), exploration, problems, noise, tuple(demos), tuple(tries)
    )


def trace_of(demo: Demonstration, abstract: Callable[[State], Atoms]) -> Trace:
    actions = tuple(step.action for step in demo.steps)
    return Trace(dict(demo.scenario.state.objects), tuple(map(abstract, demo.states)), actions)


def learn_from(
    data: TrainingData,
    macros: str,
    ips: bool,
    seed: int,
    simulator: Simulator | None = None,
    learner: str = "default",
) -> tuple[Model, float]:
    """The model, and the seconds that learning it took. With a simulator, macros must pay in refinement too."""
    prepare(macros)
    start = time.perf_counter()
    review = None
    if simulator and data.episodes:
        review = partial(reviewed_macros, simulator=simulator, demos=data.episodes, seed=seed)
    model = learn_model(
        data.signature,
        data.demonstrations,
        data.exploration,
        problems=data.problems,
        macros=macros,
        ips=ips,
        seed=seed,
        noise=data.noise,
        # The simulator checks every plan, so a precondition too few costs a skeleton; one too many, the problem.
        preconditions="greedy",
        learner=learner,
        review_macros=review,
    )
    seconds = time.perf_counter() - start
    log.info("Learned the model in %.2f s", seconds)
    return model, seconds
