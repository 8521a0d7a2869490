"""Demonstrations and random exploration, collected from an environment."""

import logging
import time
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice

import numpy as np

from pddl_tamp.learning.learner import learn_model, prepare
from pddl_tamp.learning.model import Model
from pddl_tamp.logic.atoms import Step
from pddl_tamp.logic.domain import Domain
from pddl_tamp.logic.outcome import Limits
from pddl_tamp.logic.task import Problem
from pddl_tamp.logic.trace import Trace
from pddl_tamp.pddl.traces import read_traces
from pddl_tamp.planners.registry import get_planner
from pddl_tamp.refine.bilevel import Bilevel, Strategy
from pddl_tamp.refine.oracle import oracle_model
from pddl_tamp.refine.replaying import replay_steps
from pddl_tamp.world.environment import RefinedStep, Scenario
from pddl_tamp.world.exploration import explore
from pddl_tamp.world.problems import training_scenarios
from pddl_tamp.world.randomness import Stream, generator
from pddl_tamp.world.simulator import Simulator, crash

log = logging.getLogger(__name__)

_ORACLE_SECONDS = 60  # generous, so that what is collected does not depend on the machine


@dataclass(frozen=True)
class Experience:
    signature: Domain
    demonstrations: tuple[Trace, ...]
    exploration: tuple[Trace, ...]
    problems: tuple[Problem, ...]  # that were demonstrated
    recorded: bool = False  # whether the demonstrations came from files, and so may be noisy


def gather(simulator: Simulator, seed: int) -> Experience:
    env, rng = simulator.environment, generator(seed, Stream.EXPLORATION)
    if env.traces:
        demos = [trace for path in env.traces for trace in read_traces(path, simulator.signature)]
        scenarios = [scenario for scenario, _ in islice(training_scenarios(simulator, seed), env.demonstrations)]
        visited = [scenario.state for scenario in scenarios]  # traces hold no continuous states
    else:
        solved = _demonstrations(simulator, seed)
        scenarios = [scenario for scenario, _ in solved]
        paths = [[scenario.state, *(step.after for step in steps)] for scenario, steps in solved]
        demos = [
            Trace(
                dict(path[0].objects), tuple(map(simulator.abstract, path)), tuple(step.action for step in steps)
            )
            for path, (_, steps) in zip(paths, solved)
        ]
        visited = [state for path in paths for state in path]
    exploration = tuple(islice(explore(simulator, visited, rng), env.explorations))
    problems = tuple(simulator.problem(scenario, whole=True) for scenario in scenarios)
    return Experience(simulator.signature, tuple(demos), exploration, problems, bool(env.traces))


def _demonstrations(simulator: Simulator, seed: int) -> list[tuple[Scenario, Sequence[RefinedStep]]]:
    env, oracle, failures = simulator.environment, None, 0
    solved: list[tuple[Scenario, Sequence[RefinedStep]]] = []
    for scenario, rng in training_scenarios(simulator, seed):
        if len(solved) >= env.demonstrations:
            break
        steps = _scripted(simulator, scenario, rng)
        if steps is None:
            oracle = oracle or oracle_model(simulator)
            bilevel = Bilevel(simulator, oracle, get_planner("astar"), Strategy(motions=False))
            solution = bilevel.solve(scenario, Limits(max(env.timeout, _ORACLE_SECONDS)), rng)
            if not solution.solved:
                failures += 1
                if failures > len(solved) + 1:
                    raise simulator.mistake(f"its oracle cannot solve its training problems: {solution.message}")
                log.warning("a training problem is left out: %s", solution.message)
                continue
            steps = solution.steps
        solved.append((scenario, steps))
    return solved


def _scripted(simulator: Simulator, scenario: Scenario, rng: np.random.Generator) -> Sequence[RefinedStep] | None:
    state = scenario.state
    try:
        script = simulator.environment.demonstrate(scenario, rng)
        if script is None:
            return None
        commands = [
            RefinedStep(Step(name, tuple(args)), tuple(values), state, state) for (name, args), values in script
        ]
    except Exception as error:
        raise crash(error, "demonstrating", state) from error
    steps, verdict = replay_steps(simulator, scenario, commands)
    if not verdict:
        raise simulator.mistake(f"a demonstration does not work: {verdict.message}")
    return steps


def learn_from(experience: Experience, macros: str, ips: bool, seed: int) -> tuple[Model, float]:
    """The model, and the seconds that learning it took."""
    prepare(macros)
    start, e = time.perf_counter(), experience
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
    )
    seconds = time.perf_counter() - start
    log.info("Learned the model in %.2f s", seconds)
    return model, seconds


def gather_aloud(simulator: Simulator, seed: int) -> Experience:
    """`gather`, telling the user so."""
    env = simulator.environment
    shown = "its traces" if env.traces else f"{env.demonstrations} demonstrations"
    log.info("Collecting %s and %d random steps in %s", shown, env.explorations, simulator.name)
    return gather(simulator, seed)
