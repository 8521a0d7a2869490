"""A refinement in progress: the first steps of a skeleton, with their continuous values settled.

Both ways of backtracking drive an Attempt. It samples and simulates one step at a time, and leaves motion planning
until every step is settled, since a path costs far more than a sample and most samples are thrown away.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from pddl_tamp.learning.samplers.checking import PLACEMENTS
from pddl_tamp.logic.outcome import check_deadline
from pddl_tamp.refine.ledger import Ledger
from pddl_tamp.refine.memory import Memory
from pddl_tamp.refine.mixing import keeps_habits, learned_draw
from pddl_tamp.refine.skeleton import Stage
from pddl_tamp.world.dependencies import DependencyTracker
from pddl_tamp.world.environment import Failure, FailureKind, Intent, Objection, RefinedStep, Values
from pddl_tamp.world.simulator import Simulator
from pddl_tamp.world.state import State


@dataclass
class Attempt:
    simulator: Simulator
    start: State
    stages: Sequence[Stage]
    rng: np.random.Generator
    ledger: Ledger
    deadline: float  # on the clock of time.perf_counter
    motions: bool = True  # whether to plan them
    remember: bool = False  # whether a step first tries what worked for an earlier one like it
    effort: float = 1.0  # of samplers that search
    steps: list[RefinedStep] = field(default_factory=list)

    def __post_init__(self) -> None:
        self._dependencies = DependencyTracker(self.simulator)
        self._memory = Memory(self.rng) if self.remember else None
        self._draws = Counter[int]()  # by step, for those that have a learned sampler
        self._sampled_in: dict[int, State] = {}  # the latest, for the steps that have learned placements
        self._notes: dict[Any, Any] = {}  # that samplers leave for those of later steps
        self._connected = 0  # how many of the steps have their motions

    @property
    def state(self) -> State:
        return self.steps[-1].after if self.steps else self.start

    @property
    def stage(self) -> Stage:
        """The first that is not settled."""
        return self.stages[len(self.steps)]

    @property
    def complete(self) -> bool:
        return len(self.steps) == len(self.stages) or self.simulator.environment.finished(self.state)

    def budget(self, samples: int) -> int:
        """How many tries the next step is worth. One without continuous values has only one outcome."""
        return samples if self.simulator.samplers[self.stage.action.name] else 1

    def advance(self, values: Values | None = None) -> Failure | None:
        """Try the next step once, with these values or with a new sample. It is settled unless this fails."""
        check_deadline(self.deadline)
        stage = self.stage
        state = self.state
        sampled = values is None and self.simulator.samplers[stage.action.name] is not None
        self.ledger.samples += 1
        try:
            values, cramped = self._sample(stage, state) if sampled else (values or (), False)
        except Objection as objection:
            self.ledger.failures[stage.action].append(objection.failure)
            return objection.failure
        outcome = self.simulator.step(state, stage.action, values)
        if isinstance(outcome, State):
            surprise = self._surprise(stage, state, outcome)
            if not surprise:
                self.steps.append(RefinedStep(stage.action, values, state, outcome))
                if self._memory and sampled:
                    self._memory.keep_sample(stage.role)
                return None
            outcome = Failure(surprise)
        elif cramped and outcome.blockers and outcome.kind is FailureKind.SAMPLE:
            outcome = Failure(outcome.reason, outcome.blockers, kind=FailureKind.CRAMPED, depends=outcome.blockers)
        self.ledger.failures[stage.action].append(outcome)
        return outcome

    def _sample(self, stage: Stage, state: State) -> tuple[Values, bool]:
        """Values for the next step, and whether they are the roomiest place that a learned sampler could find."""
        index = len(self.steps)
        rng = self._memory.generator(index, stage.role) if self._memory else self.rng
        habits = ()
        if stage.sampler and PLACEMENTS in stage.sampler:
            if keeps_habits(self._sampled_in.get(index) is state, self.effort):
                habits = stage.sampler[PLACEMENTS]
            self._sampled_in[index] = state
        elif stage.sampler:
            drawn = learned_draw(self.simulator, state, self.stages[index:], self._draws[index], rng)
            self._draws[index] += 1
            if drawn:
                return drawn.values, drawn.cramped
        intent = None
        if stage.action.name in self.simulator.intentional:
            later = [one.action for one in self.stages[index + 1 :]]
            effects = [one.added + one.hints for one in self.stages[index:]]
            intent = Intent(
                stage.added,
                stage.false,
                later,
                effects=effects,
                notes=self._notes,
                deadline=self.deadline,
                effort=self.effort,
                habits=habits,
            )
        return self.simulator.sample(state, stage.action, rng, intent), False

    def _surprise(self, stage: Stage, before: State, after: State) -> str:
        """How a step's outcome differs from what the skeleton expects. A world that declares success is right."""
        if self.simulator.environment.finished(after):
            return ""
        doubted = self._dependencies.affected(stage.watched, before, after) if self.steps else None
        return stage.surprise(self._dependencies.holds, after, doubted)

    def follow(self, steps: Sequence[RefinedStep]) -> bool:
        """Settle and connect every step with the values of these, from a like plan. Whether that works."""
        for step in steps:
            if step.before is self.state:  # the two plans begin alike
                self.steps.append(step)
                self._connected += 1
            elif self.advance(step.values):
                return False
        return self.connect() is None

    def back_to(self, index: int) -> None:
        """Undo step `index` and all after it."""
        del self.steps[index:]
        self._connected = min(self._connected, index)

    def connect(self) -> Failure | None:
        """Once every step is settled, find the motions. A step that has none is undone, like a failed sample."""
        with self.ledger.timing("motion"):
            while self.motions and self._connected < len(self.steps):
                check_deadline(self.deadline)
                step = self.steps[self._connected]
                role = self.stages[self._connected].role
                if self._memory:
                    step = self._memory.with_detour(step, role)
                motion = self.simulator.motion(step, self.rng, self.deadline)
                if isinstance(motion, Failure):
                    self.ledger.failures[step.action].append(motion)
                    self.back_to(self._connected)
                    return motion
                step = self.steps[self._connected] = replace(step, motion=tuple(motion))
                if self._memory:
                    self._memory.keep_detour(step, role)
                self._connected += 1
        return None
