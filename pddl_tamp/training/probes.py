"""Probes: actions tried in the simulator for the sake of predicate invention.

Random ones are the data from which predicates are invented. Once there are predicates, each action is also tried
in every situation that they tell apart.
"""

from collections import Counter, deque
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import islice, product

import numpy as np

from pddl_tamp.logic.atoms import Step
from pddl_tamp.logic.lifting import Lifter
from pddl_tamp.logic.trace import Trace
from pddl_tamp.training.data import TrainingData
from pddl_tamp.world.exploration import EXPLORATION_SAMPLES, random_action
from pddl_tamp.world.observations import Tried
from pddl_tamp.world.randomness import Stream, generator
from pddl_tamp.world.simulator import Simulator
from pddl_tamp.world.state import State

PROBES = 400  # random steps for each action
REPEATS = 3  # of an action in one situation
MAX_SITUATIONS = 1000  # their number can grow exponentially with the predicates
_MAX_CHOICES = 50  # of an action's objects, in one state


def random_probes(simulator: Simulator, steps: Sequence[Tried], seed: int) -> list[Tried]:
    """The demonstrated steps with new values; then random steps, from their states and from those so reached."""
    rng = generator(seed, Stream.EXPLORATION, 1)
    probes = [_probe(simulator, step.before, step.action, rng) for step in steps]
    pool = [state for step in steps for state in (step.before, step.after) if state]
    pool += [probe.after for probe in probes if probe.after]
    for name in list(simulator.samplers) * PROBES:
        state = pool[rng.integers(len(pool))]
        probe = _probe(simulator, state, random_action(simulator, state, rng, name), rng)
        probes.append(probe)
        if probe.after:
            pool.append(probe.after)
    return probes


def with_every_situation(simulator: Simulator, data: TrainingData, seed: int) -> TrainingData:
    """The data with more exploration.

    An invented precondition often has several parts, and chance alone seldom shows that each is needed.
    """
    starts = [state for demo in data.episodes for state in demo.states]
    traces = _in_every_situation(simulator, starts, generator(seed, Stream.EXPLORATION, 2))
    return replace(data, exploration=(*data.exploration, *islice(traces, REPEATS * MAX_SITUATIONS)))


def _in_every_situation(
    simulator: Simulator, starts: Sequence[State], rng: np.random.Generator
) -> Iterator[Trace]:
    """Breadth first from the starts, try each situation a few times: an action with the atoms of its arguments."""
    queue = deque((state, simulator.abstract(state)) for state in starts)
    tried = Counter[object]()
    while queue:
        state, before = queue.popleft()
        for action in simulator.signature.operators:
            choices = product(*(simulator.objects_of(state, parameter.type) for parameter in action.parameters))
            for args in islice(choices, _MAX_CHOICES):
                situation = action.name, Lifter(dict(zip(action.variables, args)), ()).state(before)
                if tried[situation] < REPEATS:
                    tried[situation] += 1
                    probe = _probe(simulator, state, Step(action.name, args), rng)
                    after = simulator.abstract(probe.after) if probe.after else before
                    if probe.after and after != before:
                        queue.append((probe.after, after))
                    yield Trace(dict(state.objects), (before, after), (probe.action,))


def _probe(simulator: Simulator, state: State, action: Step, rng: np.random.Generator) -> Tried:
    """Try an action. It has failed if none of several samples changes the state."""
    for _ in range(EXPLORATION_SAMPLES if simulator.samplers[action.name] else 1):
        values = simulator.sample(state, action, rng)
        outcome = simulator.step(state, action, values)
        if isinstance(outcome, State) and outcome != state:
            return Tried(state, action, values, outcome)
    return Tried(state, action, values, None)
