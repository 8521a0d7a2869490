"""Denoising recorded demonstrations, so that all later learning can compare their features exactly.

A simulator and a goal's classifiers expect exact states: a block that is read 2 mm too high rests on nothing.

1. Each feature's noise is estimated from how its readings differ across steps that the simulator says leave it be.
2. The readings are smoothed (`learning/denoising/features.py`), and set to any value nearby that recurs in the
   environment's own problems.
3. Each demonstration is simulated again from its smoothed first state, with its recorded values. While a step
   fails or contradicts the recording, the first state is drawn afresh within its standard errors, and the draw is
   kept if it gets as far. This is rejection sampling, one feature at a time.
4. The simulated states replace the recorded ones. A demonstration that cannot be reproduced is left out, since
   one impossible state can make a wrong operator. If most cannot, the fault is the simulator's, and such steps
   keep their smoothed readings.

Demonstrations without noise are left just as they are.
"""

import logging
import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import chain, islice
from typing import Any

import numpy as np

from pddl_tamp.learning.denoising.features import SIGMAS, Estimate, averaged, deviation, discrepancy, levels
from pddl_tamp.world.environment import RefinedStep
from pddl_tamp.world.features import FeatureKey, flattened, with_numbers
from pddl_tamp.world.observations import Demonstration
from pddl_tamp.world.problems import training_scenarios
from pddl_tamp.world.randomness import Stream, generator
from pddl_tamp.world.simulator import Simulator
from pddl_tamp.world.state import State

log = logging.getLogger(__name__)

_MAX_STEPS = 500  # that are simulated to estimate the noise, which is then good to a few per cent
_FEWEST_ERRORS = 5  # from which a feature's noise is estimated
_FEWEST_AT_LEVEL = 5  # runs of different demonstrations; within one demonstration, two are enough
_SCENARIOS = 100  # of the environment's, in which levels are looked for
_PATIENCE = 100  # draws of a first state that get no further
_ROUNDING = 1e-12  # a smaller error comes from arithmetic
_LISTED = 12  # features whose noise is reported

Smoothed = dict[FeatureKey, Estimate]  # the noisy features of one state


@dataclass(frozen=True)
class Noise:
    """What is known of a recording's errors. In the keys, an object's type stands for the object."""

    deviations: Mapping[FeatureKey, float]  # the standard deviation of each noisy feature
    derived: frozenset[FeatureKey]  # read exactly, but simulated from noisy ones, as joint angles are from poses

    def __str__(self) -> str:
        listed = [f"{key} {sigma:.2g}" for key, sigma in self.deviations.items()]
        more = f" and {len(listed) - _LISTED} more" if len(listed) > _LISTED else ""
        return ", ".join(listed[:_LISTED]) + more


def denoised(demos: Sequence[Demonstration], simulator: Simulator) -> list[Demonstration | None]:
    """The demonstrations, in order, with the best estimates of their true states; None for one to leave out."""
    noise = estimate_noise(demos, simulator)
    if not noise.deviations:
        return list(demos)
    log.warning("the demonstrations are noisy; the estimated standard deviations are %s", noise)
    restored = []
    reproduced = []
    for number, (demo, smoothed) in enumerate(zip(demos, _smoothed(demos, noise, _known_levels(simulator)))):
        replay = _Replay(demo, smoothed, noise, simulator)
        start = replay.best_start(generator(0, Stream.CHECK, number))
        steps = list(replay.steps(start))
        restored.append(Demonstration(replace(demo.scenario, state=start), [step for step, _ in steps]))
        reproduced.append(all(simulated for _, simulated in steps))
    if 2 * sum(reproduced) >= len(demos):
        return [demo if is_exact else None for demo, is_exact in zip(restored, reproduced)]
    log.warning(
        "the simulator reproduces only %d of the %d within that noise, so some states are merely smoothed",
        sum(reproduced),
        len(demos),
    )
    return list(restored)


def _kind(key: FeatureKey, state: State) -> FeatureKey:
    """The feature, as one of all objects of its owner's type."""
    return FeatureKey(state.objects.get(key.owner, key.owner), key.name, key.item)


def estimate_noise(demos: Sequence[Demonstration], simulator: Simulator) -> Noise:
    """Each feature's noise, from the errors of simulating each step from the recorded state before it.

    Where the simulator leaves a feature be, the error is the difference of two readings of one value. A feature
    that every step changes, such as a hand's x, is taken to be as noisy as others of its name. If the noise makes
    nearly every step fail, the objects that a step does not name are taken to stay still.
    """
    steps = [step for demo in demos for step in demo.steps]
    still = defaultdict[FeatureKey, list[float]](list)
    moved = defaultdict[FeatureKey, list[float]](list)
    unnamed = defaultdict[FeatureKey, list[float]](list)
    for step in steps[:: 1 + len(steps) // _MAX_STEPS]:
        outcome = simulator.step(step.before, step.action, step.values)
        before = flattened(step.before)
        predicted = flattened(outcome) if isinstance(outcome, State) else {}
        for key, reading in flattened(step.after).items():
            expected = predicted.get(key, before.get(key))
            if not isinstance(reading, float) or not isinstance(expected, float):
                continue
            error = discrepancy(reading, expected)
            if key in predicted:
                errors = still if expected == before.get(key) else moved
                errors[_kind(key, step.before)].append(error)
            elif key.owner in step.before.objects and key.owner not in step.action.args:
                unnamed[_kind(key, step.before)].append(error)
    for key, differences in unnamed.items():
        if len(still[key]) < _FEWEST_ERRORS and np.median(np.abs(differences)) > 0:
            still[key] += differences
    measured = {key: deviation(own) / math.sqrt(2) for key, own in still.items() if len(own) >= _FEWEST_ERRORS}
    deviations = {key: sigma for key, sigma in measured.items() if sigma > _ROUNDING}
    by_name = {(key.name, key.item): sigma for key, sigma in deviations.items()}
    inexact = [key for key, own in moved.items() if deviation(own) > _ROUNDING]
    for key in inexact:
        if key not in measured and (key.name, key.item) in by_name:
            deviations[key] = by_name[key.name, key.item]
    return Noise(deviations, frozenset(inexact).difference(deviations))


def _known_levels(simulator: Simulator) -> dict[FeatureKey, list[float]]:
    """The exact values that recur in the environment's own problems. A recording may show one too seldom."""
    counts = Counter[tuple[FeatureKey, float]]()
    for scenario, _ in islice(training_scenarios(simulator, 0), _SCENARIOS):
        features = flattened(scenario.state).items()
        counts.update({(_kind(key, scenario.state), value) for key, value in features if isinstance(value, float)})
    known = defaultdict(list)
    for (kind, value), count in sorted(counts.items(), key=lambda item: item[0][1]):
        if count > 1:
            known[kind].append(value)
    return known


def _smoothed(
    demos: Sequence[Demonstration], noise: Noise, known: Mapping[FeatureKey, Sequence[float]]
) -> list[list[Smoothed]]:
    """For each state of each demonstration, its noisy features: at a level if they have one, or else averaged."""
    smoothed = [[Smoothed() for _ in demo.states] for demo in demos]
    runs = defaultdict[FeatureKey, dict[int, list[Estimate]]](lambda: defaultdict(list))
    for number, demo in enumerate(demos):
        readings = defaultdict[FeatureKey, dict[int, float]](dict)
        for index, state in enumerate(demo.states):
            for key, value in flattened(state).items():
                if isinstance(value, float) and _kind(key, state) in noise.deviations:
                    readings[key][index] = value
        for key, series in readings.items():
            kind = _kind(key, demo.scenario.state)
            estimates = averaged(list(series.values()), noise.deviations[kind])
            runs[kind][number] += estimates
            for index, estimate in zip(series, estimates):
                smoothed[number][index][key] = estimate
    level_of: dict[tuple[FeatureKey, Estimate], Estimate] = {}
    for kind, by_demo in runs.items():
        sigma = noise.deviations[kind]
        found = [levels(own, sigma, 2) for own in by_demo.values()]
        found.append(levels([run for own in by_demo.values() for run in own], sigma, _FEWEST_AT_LEVEL))
        level_of |= {(kind, run): level for some in found for run, level in some.items()}
        for run in chain(*by_demo.values()) if kind in known else ():
            distance, nearest = min((abs(value - run.value), value) for value in known[kind])
            if distance < SIGMAS * run.error:
                level_of[kind, run] = Estimate(nearest, 0.0)
    for demo, states in zip(demos, smoothed):
        for features in states:
            for key, run in features.items():
                # It keeps the run's own error, since values may seem to share a level by chance.
                level = level_of.get((_kind(key, demo.scenario.state), run), run)
                features[key] = run._replace(value=level.value)
    return smoothed


class _Replay:
    """One recorded demonstration, simulated again from first states that fit its readings."""

    def __init__(
        self, demo: Demonstration, smoothed: Sequence[Smoothed], noise: Noise, simulator: Simulator
    ) -> None:
        self._demo = demo
        self._smoothed = smoothed
        self._noise = noise
        self._simulator = simulator
        self._readings = list(map(flattened, demo.states))

    def best_start(self, rng: np.random.Generator) -> State:
        """The first state from which the simulator gets furthest along the recording, and then to the goal."""
        estimates = self._smoothed[0]
        start = with_numbers(self._demo.scenario.state, {key: one.value for key, one in estimates.items()})
        steps = self._demo.steps
        reached = self._progress(start)
        draws = 0
        while estimates and reached <= len(steps) and draws < _PATIENCE:
            # The cause is most often an object that the step names, so every other draw changes only those.
            named = steps[reached].action.args if reached < len(steps) and draws % 2 == 0 else ()
            keys = [key for key in estimates if key.owner in named] or list(estimates)
            key = keys[rng.integers(len(keys))]
            drawn = with_numbers(start, {key: float(rng.normal(*estimates[key]))})
            draws += 1
            if (progress := self._progress(drawn)) > reached:
                start = drawn
                reached = progress
                draws = 0
        return start

    def _progress(self, state: State) -> int:
        """How many steps in a row are reproduced from this start; one more if all are, and the goal holds."""
        for index, (step, simulated) in enumerate(self.steps(state)):
            if not simulated:
                return index
            state = step.after
        achieved = all(self._simulator.holds(atom, state) for atom in self._demo.scenario.goal)
        return len(self._demo.steps) + achieved

    def steps(self, state: State) -> Iterator[tuple[RefinedStep, bool]]:
        """The steps from a first state, each with whether the simulator reproduced it."""
        for index, step in enumerate(self._demo.steps, 1):
            outcome = self._simulator.step(state, step.action, step.values)
            after = outcome if isinstance(outcome, State) and self._agrees(outcome, index) else None
            restored = replace(step, before=state, after=after or self._as_read(state, index))
            yield restored, after is not None
            state = restored.after

    def _agrees(self, state: State, index: int) -> bool:
        """Whether a simulated state could have given the readings of the recorded one."""
        simulated = flattened(state)
        return all(
            self._could_read(_kind(key, state), simulated[key], reading)
            for key, reading in self._readings[index].items()
            if key in simulated
        )

    def _could_read(self, kind: FeatureKey, value: Any, reading: Any) -> bool:
        if not isinstance(value, float) or not isinstance(reading, float):
            return bool(value == reading)
        # The simulated value rests on an earlier reading, so the two differ by the noise of both.
        tolerance = SIGMAS * math.sqrt(2) * self._noise.deviations.get(kind, _ROUNDING)
        return kind in self._noise.derived or abs(discrepancy(value, reading)) <= tolerance

    def _as_read(self, before: State, index: int) -> State:
        """The smoothed state after a step. A feature that the step did not change keeps exactly its value."""
        kept = flattened(before)
        earlier = self._smoothed[index - 1]
        numbers = {
            key: kept[key] if earlier.get(key) == estimate and key in kept else estimate.value
            for key, estimate in self._smoothed[index].items()
        }
        return with_numbers(self._demo.states[index], numbers)
