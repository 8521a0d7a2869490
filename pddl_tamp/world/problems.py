"""An environment's training and test problems, with their sizes and time limits."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import count

import numpy as np

from pddl_tamp.logic.errors import InputError
from pddl_tamp.logic.outcome import Limits
from pddl_tamp.world.environment import Environment, Scenario
from pddl_tamp.world.randomness import Stream, generator
from pddl_tamp.world.simulator import Simulator

MAX_SIZE = 500  # objects; a larger size is refused as a likely slip


def check_counts(problems: int, size: int | None) -> None:
    if problems < 1:
        raise InputError(f"the number of problems must be at least 1, not {problems}")
    if size is not None and not 1 <= size <= MAX_SIZE:
        raise InputError(f"the size must be from 1 to {MAX_SIZE}, not {size}")


def check_size(environment: Environment, size: int | None) -> None:
    if size is not None and not environment.resizable:
        raise InputError(f"'{environment.name}' has just the objects that it lists, so it takes no --size")


def problem_size(environment: Environment | type[Environment], index: int, size: int | None) -> int:
    return size or environment.test_sizes[index % len(environment.test_sizes)]


def time_limit(environment: Environment | type[Environment], size: int, timeout: float | None) -> float:
    """Seconds for a problem: those given, or else the environment's, in proportion beyond its test sizes."""
    return environment.timeout * max(1, size / max(environment.test_sizes)) if timeout is None else timeout


def training_scenarios(simulator: Simulator, seed: int) -> Iterator[tuple[Scenario, np.random.Generator]]:
    """The seed's training problems, without end, each with the generator that made it, to go on drawing from."""
    sizes = simulator.environment.training_sizes
    for index in count():
        rng = generator(seed, Stream.TRAINING, index)
        yield simulator.scenario(sizes[index % len(sizes)], rng, practice=True), rng


def posed_problem(
    simulator: Simulator, seed: int, index: int, size: int | None, limits: Limits
) -> tuple[Scenario, Limits]:
    """The seed's test problem with this number, and its limits: by default, the environment's time."""
    size = problem_size(simulator.environment, index, size)
    scenario = simulator.scenario(size, generator(seed, Stream.TEST, index))
    return scenario, replace(limits, seconds=time_limit(simulator.environment, size, limits.seconds))
