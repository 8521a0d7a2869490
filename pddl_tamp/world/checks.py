"""The usual mistakes in an environment: changed inputs, stray randomness, states that cannot be saved."""

import copy
import json
from collections.abc import Callable
from functools import partial
from typing import TypeVar

import numpy as np

from pddl_tamp.world.environment import Failure
from pddl_tamp.world.exploration import random_action
from pddl_tamp.world.randomness import Stream, generator
from pddl_tamp.world.simulator import Simulator
from pddl_tamp.world.state import State

T = TypeVar("T")

WALKS = 6  # each in a new scenario; they take turns with the training and test sizes
WALK_STEPS = 120  # random actions in each


def random_walks(simulator: Simulator, seed: int, findings: list[str], steps: int = WALK_STEPS) -> list[State]:
    """Take random actions, making every call twice. Adds each kind of mistake once, and gives the states seen."""
    reported = set()

    def report(kind: str, message: str) -> None:
        if kind not in reported:
            reported.add(kind)
            findings.append(message)

    def twice(who: str, where: str, state: State | None, call: Callable[[np.random.Generator], T]) -> T:
        """The call's result. It must leave the state alone, and give the same again from a copy of `rng`."""
        snapshot = state and state.as_dict()
        twin = copy.deepcopy(rng)
        first = call(rng)
        if state and state.as_dict() != snapshot:
            report(who, f"{who} changes its input state {where}; copy lists and arrays before changing them")
        elif first != call(twin):
            report(
                who, f"{who} gives different results for the same input {where}; all randomness must come from rng"
            )
        return first

    def random_step(state: State) -> State | Failure:
        action = random_action(simulator, state, rng)
        where = f"for {action}"
        twice("a predicate", "when it is evaluated", state, lambda _: simulator.abstract(state))
        values = twice(f"the sampler of '{action.name}'", where, state, partial(simulator.sample, state, action))
        return twice("simulate", where, state, lambda _: simulator.step(state, action, values))

    visited = []
    sizes = [*simulator.environment.training_sizes, *simulator.environment.test_sizes]
    for walk in range(WALKS):
        rng = generator(seed, Stream.CHECK, walk)
        size = sizes[walk % len(sizes)]
        state = twice("scenario", f"at size {size}", None, partial(simulator.scenario, size)).state
        visited.append(state)
        for _ in range(steps):
            after = random_step(state)
            if isinstance(after, State):
                if after.objects != state.objects:
                    report("objects", "simulate changes which objects there are")
                state = after
                visited.append(state)
    try:
        json.dumps([state.as_dict() for state in visited])
    except TypeError as error:
        report("json", f"its states cannot be saved: {error}; use numbers, strings and lists")
    return visited
