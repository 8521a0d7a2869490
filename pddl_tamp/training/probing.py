"""Trying actions in the simulator: at random, to invent predicates; and in every situation that those tell
apart."""

from collections import Counter, deque
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import islice, product

import numpy as np

from pddl_tamp.logic.atoms import Step
from pddl_tamp.logic.lifting import Lifter
from pddl_tamp.logic.trace import Trace
from pddl_tamp.training.experience import Experience
from pddl_tamp.world.evidence import Tried
from pddl_tamp.world.exploration import EXPLORATION_SAMPLES, random_action
from pddl_tamp.world.randomness import Stream, generator
from pddl_tamp.world.simulator import Simulator
from pddl_tamp.world.state import State

PROBES = 400  # random steps for each action
REPEATS = 3  # of an action in one situation
MAX_SITUATIONS = 1000
_MAX_CHOICES = 50  # of an action's objects, in one state


def random_probes(simulator: Simulator, shown: Sequence[Tried], seed: int) -> list[Tried]:
    """The demonstrated steps with new values; then random steps, from their states and from those so reached."""
    rng = generator(seed, Stream.EXPLORATION, 1)
    probes = [_probe(simulator, step.before, step.action, rng) for step in shown]
    pool = [state for step in shown for state in (step.before, step.after) if state]
    pool += [probe.after for probe in probes if probe.after]
    for name in list(simulator.samplers) * PROBES:
        state = pool[rng.integers(len(pool))]
        probes.append(probe := _probe(simulator, state, random_action(simulator, state, rng, name), rng))
        pool += [probe.after] if probe.after else []
    return probes


def with_every_situation(simulator: Simulator, experience: Experience, seed: int) -> Experience:
    """An invented precondition often has several parts, and chance alone seldom shows that each is needed."""
    starts = [state for shown in experience.shown for state in shown.states]
    traces = _in_every_situation(simulator, starts, generator(seed, Stream.EXPLORATION, 2))
    return replace(experience, exploration=(*experience.exploration, *islice(traces, REPEATS * MAX_SITUATIONS)))


def _in_every_situation(
    simulator: Simulator, starts: Sequence[State], rng: np.random.Generator
) -> Iterator[Trace]:
    """A situation is an action, and the atoms of its arguments."""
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
                    if (
                        after := simulator.abstract(probe.after) if probe.after else before
                    ) != before and probe.after:
                        queue.append((probe.after, after))
                    yield Trace(dict(state.objects), (before, after), (probe.action,))


def _probe(simulator: Simulator, state: State, action: Step, rng: np.random.Generator) -> Tried:
    """It has failed if none of several samples changes the state."""
    for _ in range(EXPLORATION_SAMPLES if simulator.samplers[action.name] else 1):
        outcome = simulator.step(state, action, values := simulator.sample(state, action, rng))
        if isinstance(outcome, State) and outcome != state:
            return Tried(state, action, values, outcome)
    return Tried(state, action, values, None)
