"""Demonstrations in an environment, from its files, its own script or its oracle."""

import logging
from collections.abc import Sequence

import numpy as np

from pddl_tamp.logic.atoms import Step
from pddl_tamp.logic.outcome import Limits
from pddl_tamp.planners.registry import get_planner
from pddl_tamp.refine.bilevel import Bilevel, Strategy
from pddl_tamp.refine.oracle import oracle_model
from pddl_tamp.refine.replaying import replay_steps
from pddl_tamp.training.demonstration_files import has_numbers, read_demonstrations
from pddl_tamp.world.environment import RefinedStep, Scenario
from pddl_tamp.world.observations import Demonstration
from pddl_tamp.world.problems import training_scenarios
from pddl_tamp.world.simulator import Simulator, crash

log = logging.getLogger(__name__)

_ORACLE_SECONDS = 60  # generous, so that what is collected does not depend on the machine


def demonstrations(simulator: Simulator, seed: int, count: int | None = None) -> list[Demonstration]:
    """`count` demonstrations, or as many as the environment asks for.

    If the environment has files of demonstrations, those with numbers in them are read. Otherwise each training
    problem is solved by its `demonstrate` method, or else by planning with its oracle.
    """
    env = simulator.environment
    if env.traces:
        return _recorded(simulator, count)
    oracle = None
    failures = 0
    solved: list[Demonstration] = []
    for scenario, rng in training_scenarios(simulator, seed):
        if len(solved) >= (count or env.demonstrations):
            break
        steps = _scripted(simulator, scenario, rng)
        if steps is None:
            oracle = oracle or oracle_model(simulator)
            varied = Strategy(motions=False, remember=False)  # samplers are learned from the spread of values
            bilevel = Bilevel(simulator, oracle, get_planner("astar"), varied)
            solution = bilevel.solve(scenario, Limits(max(env.timeout, _ORACLE_SECONDS)), rng)
            if not solution.solved:
                failures += 1
                if failures > len(solved) + 1:
                    raise simulator.mistake(f"its oracle cannot solve its training problems: {solution.message}")
                log.warning("a training problem is left out: %s", solution.message)
                continue
            steps = solution.steps
        solved.append(Demonstration(scenario, steps))
    return solved


def _recorded(simulator: Simulator, count: int | None) -> list[Demonstration]:
    demos = read_demonstrations(list(filter(has_numbers, simulator.environment.traces)), simulator)
    if count and count > len(demos):
        log.warning("%d demonstrations were asked for, but the files have %d with numbers", count, len(demos))
    return demos[:count]


def _scripted(simulator: Simulator, scenario: Scenario, rng: np.random.Generator) -> Sequence[RefinedStep] | None:
    """The steps of the environment's own script, checked in the simulator; None if it has no script."""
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
