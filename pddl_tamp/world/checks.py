"""The usual mistakes in an environment: changed inputs, stray randomness, states that cannot be saved."""

import copy
import json
from collections.abc import Callable
from functools import partial
from typing import TypeVar

import numpy as np

from pddl_tamp.world.exploration import random_action
from pddl_tamp.world.randomness import Stream, generator
from pddl_tamp.world.simulator import Simulator
from pddl_tamp.world.state import State

T = TypeVar("T")

WALKS = 6
WALK_STEPS = 120


def random_walks(simulator: Simulator, seed: int, findings: list[str], steps: int = WALK_STEPS) -> list[State]:
    """Take random actions, making every call twice. Returns the states visited."""
    reported = set()
    visited = []

    def report(kind: str, message: str) -> None:
        if kind not in reported:
            reported.add(kind)
            findings.append(message)

    def twice(
        who: str,
        where: str,
        state: State | None,
        rng: np.random.Generator,
        call: Callable[[np.random.Generator], T],
    ) -> T:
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

    sizes = [*simulator.environment.training_sizes, *simulator.environment.test_sizes]
    for walk in range(WALKS):
        rng = generator(seed, Stream.CHECK, walk)
        size = sizes[walk % len(sizes)]
        state = twice("scenario", f"at size {size}", None, rng, partial(simulator.scenario, size)).state
        visited.append(state)
        for _ in range(steps):
            if (after := _checked_step(simulator, state, rng, twice)) is not None:
                if after.objects != state.objects:
                    report("objects", "simulate changes which objects there are")
                visited.append(state := after)
    try:
        json.dumps([state.as_dict() for state in visited])
    except TypeError as error:
        report("json", f"its states cannot be saved: {error}; use numbers, strings and lists")
    return visited


def _checked_step(
    simulator: Simulator, state: State, rng: np.random.Generator, twice: Callable[..., object]
) -> State | None:
    action = random_action(simulator, state, rng)
    twice("a predicate", "when it is evaluated", state, rng, lambda rng: simulator.abstract(state))
    values = twice(
        f"the sampler of '{action.name}'",
        f"for {action}",
        state,
        rng,
        lambda rng: simulator.sample(state, action, rng),
    )
    assert isinstance(values, tuple)
    outcome = twice("simulate", f"for {action}", state, rng, lambda rng: simulator.step(state, action, values))
    return outcome if isinstance(outcome, State) else None
