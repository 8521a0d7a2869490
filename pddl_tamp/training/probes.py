"""Probes: actions tried in the simulator for the sake of predicate invention.

Random ones are the data from which predicates are invented. Once there are predicates, each action is also tried
in every situation that they tell apart.
"""

import math
from collections import Counter, defaultdict, deque
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import islice, product

import numpy as np

from pddl_tamp.logic.atoms import Atoms, Step
from pddl_tamp.logic.errors import InputError
from pddl_tamp.logic.trace import Trace
from pddl_tamp.training.data import TrainingData
from pddl_tamp.world.environment import RefinedStep
from pddl_tamp.world.exploration import EXPLORATION_SAMPLES, random_action
from pddl_tamp.world.observations import Demonstration, Tried
from pddl_tamp.world.randomness import Stream, generator
from pddl_tamp.world.simulator import Simulator
from pddl_tamp.world.state import State

PROBES = 400  # random steps for each action
PLAIN_PROBES = 800  # and more for one without values, which costs a single call; these lead to no further steps
RERUN_STEPS = 1000  # of demonstrations that are run again with new values, in whole rounds
_MAX_RERUNS = 5  # rounds; more would only show the same few problems
REPEATS = 3  # of an action in one situation
MAX_SITUATIONS = 1000  # their number can grow exponentially with the predicates
_MAX_CHOICES = 50  # of an action's objects, in one state
_NEAR_MISSES = 3  # other objects with which a demonstrated step without values is tried
_FOLLOW_UPS = 0.5  # the share of random steps that take the objects of the step before
_MIXED = 0.5  # and the share whose values are mixed from two samples


def random_probes(simulator: Simulator, demos: Sequence[Demonstration], seed: int) -> list[Tried]:
    """The demonstrations again with new values; then random steps, from their states and from those so reached.

    Bounds are learned from near misses, which chance seldom gives. So some random steps take the objects of the
    step that led to their state, and some steps have values that a sampler would not put together.
    """
    rng = generator(seed, Stream.EXPLORATION, 1)
    steps = [step for demo in demos for step in demo.steps]
    rounds = min(_MAX_RERUNS, math.ceil(RERUN_STEPS / len(steps)))
    probes = [probe for demo in demos for probe in _rerun(simulator, demo, rng)]
    # Later rounds are for the steps that cannot be sampled again. Luck with the others would look like a pattern.
    probes += [p for demo in [*demos] * (rounds - 1) for p in _rerun(simulator, demo, rng) if not p.values]
    # States are drawn by the action that led to them, so that an undemonstrated action gets its turn.
    pool = defaultdict[str, list[tuple[State, Sequence[str]]]](list)
    pool[""] = [(demo.scenario.state, ()) for demo in demos]
    seen: list[RefinedStep | Tried] = [*steps, *probes]
    for step in seen:
        if step.after:
            pool[step.action.name].append((step.after, step.action.args))
    plain = [name for name, sampler in simulator.samplers.items() if sampler is None]
    for number, name in enumerate(list(simulator.samplers) * PROBES + plain * PLAIN_PROBES):
        states = list(pool.values())[rng.integers(len(pool))]
        state, recent = states[rng.integers(len(states))]
        action = random_action(simulator, state, rng, name)
        if rng.random() < _FOLLOW_UPS:
            action = _with_objects(action, recent, state)
        probe = _probe(simulator, state, action, rng, mixed=rng.random() < _MIXED)
        probes.append(probe)
        if probe.after and number < len(simulator.samplers) * PROBES:
            pool[action.name].append((probe.after, action.args))
    return probes


def _rerun(simulator: Simulator, demo: Demonstration, rng: np.random.Generator) -> Iterator[Tried]:
    """A demonstration's actions in turn, with new values, or else with other objects too.

    After a failure it goes on from the demonstrated state.
    """
    state = demo.scenario.state
    for step in demo.steps:
        probe = _probe(simulator, state, step.action, rng, mixed=rng.random() < _MIXED)
        yield probe
        if not step.values:
            others = _with_another_object(simulator, step.action, state)
            yield from (
                _probe(simulator, state, others[i], rng) for i in rng.permutation(len(others))[:_NEAR_MISSES]
            )
        state = probe.after or step.after


def _with_another_object(simulator: Simulator, action: Step, state: State) -> list[Step]:
    """The action with any one of its arguments replaced by another object of its type."""
    return [
        Step(action.name, (*action.args[:i], other, *action.args[i + 1 :]))
        for i, name in enumerate(action.args)
        for other in state.of_type(state.objects[name])
        if other != name
    ]


def _with_objects(action: Step, objects: Sequence[str], state: State) -> Step:
    """The action with these objects in the place of arguments of their types."""
    args = list(action.args)
    free = list(range(len(args)))
    for name in objects:
        if places := [i for i in free if state.objects[args[i]] == state.objects[name]]:
            args[places[0]] = name
            free.remove(places[0])
    return Step(action.name, tuple(args))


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
    """Breadth first from the starts, try each action a few times in each situation."""
    queue = deque((state, simulator.abstract(state)) for state in starts)
    tried = Counter[object]()
    while queue:
        state, before = queue.popleft()
        for action in simulator.signature.operators:
            choices = product(*(simulator.objects_of(state, parameter.type) for parameter in action.parameters))
            for args in islice(choices, _MAX_CHOICES):
                situation = action.name, _situation(args, before)
                if tried[situation] < REPEATS:
                    tried[situation] += 1
                    probe = _probe(simulator, state, Step(action.name, args), rng)
                    after = simulator.abstract(probe.after) if probe.after else before
                    if probe.after and after != before:
                        queue.append((probe.after, after))
                    yield Trace(dict(state.objects), (before, after), (probe.action,))


def _situation(args: Sequence[str], atoms: Atoms) -> frozenset[object]:
    """The atoms that bear on some arguments, with those by position and any other object left anonymous."""

    def positions(name: str) -> tuple[int, ...]:
        return tuple(number for number, arg in enumerate(args) if arg == name)

    bearing = (atom for atom in atoms if not atom.args or any(name in args for name in atom.args))
    return frozenset((atom.predicate, *map(positions, atom.args)) for atom in bearing)


def _probe(
    simulator: Simulator, state: State, action: Step, rng: np.random.Generator, *, mixed: bool = False
) -> Tried:
    """Try an action. It has failed if none of several samples changes the state.

    With `mixed`, as many samples come first that each have one value from another sample.
    """
    samples = EXPLORATION_SAMPLES if simulator.samplers[action.name] else 1
    for is_mixed in [True] * (samples if mixed and samples > 1 else 0) + [False] * samples:
        values = simulator.sample(state, action, rng)
        if is_mixed and len(other := simulator.sample(state, action, rng)) == len(values) > 1:
            index = int(rng.integers(len(values)))
            values = (*values[:index], other[index], *values[index + 1 :])
        try:
            outcome = simulator.step(state, action, values)
        except InputError:
            if is_mixed:  # a simulator need not expect values that its sampler never gives
                continue
            raise
        if isinstance(outcome, State) and outcome != state:
            return Tried(state, action, values, outcome)
    return Tried(state, action, values, None)
