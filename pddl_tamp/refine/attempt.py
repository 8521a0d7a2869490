"""A refinement in progress: the steps settled so far. The two ways of backtracking both work on one."""

import time
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace

import numpy as np

from pddl_tamp.logic.atoms import Step
from pddl_tamp.logic.outcome import check_deadline
from pddl_tamp.refine.memory import Memory
from pddl_tamp.refine.mixing import learned_draw
from pddl_tamp.refine.skeleton import Stage
from pddl_tamp.world.environment import Failure, Impasse, Intent, RefinedStep, Values
from pddl_tamp.world.simulator import Simulator
from pddl_tamp.world.state import State
from pddl_tamp.world.watching import Watch

_CAUSES = 3  # in a diagnosis


@dataclass
class Ledger:
    """Where the time went on one problem, and what failed."""

    seconds: Counter[str] = field(default_factory=Counter)
    samples: int = 0
    failures: dict[Step, Counter[tuple[str, tuple[str, ...]]]] = field(default_factory=dict)
    impasses: dict[Step, Failure] = field(default_factory=dict)  # at which a skeleton was given up
    _running: str = ""
    _since: float = 0.0

    @contextmanager
    def timing(self, phase: str) -> Iterator[None]:
        """Charge a block to a phase, and not to the one that it interrupts."""
        outer = self._switch(phase)
        try:
            yield
        finally:
            self._switch(outer)

    def _switch(self, phase: str) -> str:
        now = time.perf_counter()
        outer = self._running
        if outer:
            self.seconds[outer] += now - self._since  # type: ignore[assignment]
        self._running = phase
        self._since = now
        return outer

    def note(self, action: Step, failure: Failure) -> None:
        self.failures.setdefault(action, Counter())[failure.reason, tuple(failure.blockers)] += 1

    def diagnosis(self) -> str:
        """What stopped the skeletons; or which step failed most, and what was in its way."""
        if self.impasses:
            first_hopeless = sorted(self.impasses.values(), key=lambda failure: bool(failure.blockers))
            return "; ".join(list(dict.fromkeys(failure.reason for failure in first_hopeless))[:_CAUSES])
        if not self.failures:
            return ""
        action, causes = max(self.failures.items(), key=lambda item: item[1].total())
        blockers = Counter(name for _, names in causes.elements() for name in names)
        in_way = ", ".join(name for name, _ in blockers.most_common(5))
        cause = f"in its way: {in_way}" if blockers else f"most often, {causes.most_common(1)[0][0][0]}"
        return f"{action} failed most, {causes.total()} times; {cause}"


@dataclass(frozen=True)
class Cramped(Impasse):
    """Objects were in the way even at the roomiest place that a learned sampler could find."""


@dataclass(frozen=True)
class DeadEnd:
    """Where a skeleton could not be refined: the stage, the steps that led to it, and its failed samples."""

    index: int
    steps: Sequence[RefinedStep]
    failures: Sequence[Failure]

    def __post_init__(self) -> None:
        """Being cramped cuts sampling short, but teaches just what any failure with blockers does."""
        plain = [Failure(f.reason, f.blockers) if isinstance(f, Cramped) else f for f in self.failures]
        object.__setattr__(self, "failures", plain)


@dataclass
class Attempt:
    simulator: Simulator
    start: State
    stages: Sequence[Stage]
    rng: np.random.Generator
    ledger: Ledger
    deadline: float
    motions: bool = True
    steps: list[RefinedStep] = field(default_factory=list)
    _connected: int = 0  # so many of the steps have their motions

    def __post_init__(self) -> None:
        self._watch = Watch(self.simulator)
        self._memory = Memory(self.rng)
        self._draws = Counter[int]()  # of each step that has a learned sampler

    @property
    def state(self) -> State:
        return self.steps[-1].after if self.steps else self.start

    @property
    def complete(self) -> bool:
        """Whether no step is left to settle."""
        return len(self.steps) == len(self.stages) or self.simulator.environment.finished(self.state)

    def budget(self, index: int, samples: int) -> int:
        """A step without continuous values has only one outcome."""
        return samples if self.simulator.samplers[self.stages[index].action.name] else 1

    def advance(self, values: Values | None = None) -> Failure | None:
        """Try the next step once, with these values or new ones."""
        check_deadline(self.deadline)
        stage = self.stages[len(self.steps)]
        state = self.state
        drawn = None
        if values is None:
            draws = self.simulator.samplers[stage.action.name] is not None
            rng = self._memory.generator(len(self.steps), stage.role) if stage.role and draws else self.rng
            if stage.sampler and draws:
                index = len(self.steps)
                drawn = learned_draw(self.simulator, state, self.stages[index:], self._draws[index], rng)
                self._draws[index] += 1
            values = drawn.values if drawn else self.simulator.sample(state, stage.action, rng, self._intent())
        self.ledger.samples += 1
        outcome = self.simulator.step(state, stage.action, values)
        if isinstance(outcome, State):
            if self.simulator.environment.finished(outcome):
                self.steps.append(RefinedStep(stage.action, values, state, outcome))
                return None
            doubted = self._watch.affected(stage.expected, state, outcome) if self.steps else None
            if not (surprise := stage.surprise(self._watch.holds, outcome, doubted)):
                self.steps.append(RefinedStep(stage.action, values, state, outcome))
                settled = len(self.steps)
                last_of_operator = settled == len(self.stages) or self.stages[settled].position != stage.position
                if stage.role and last_of_operator:
                    self._memory.worked(settled)
                return None
            outcome = Failure(surprise)
        elif drawn and drawn.cramped and outcome.blockers and not isinstance(outcome, Impasse):
            outcome = Cramped(outcome.reason, outcome.blockers, depends=outcome.blockers)
        self.ledger.note(stage.action, outcome)
        return outcome

    def _intent(self) -> Intent | None:
        stage = self.stages[len(self.steps)]
        if stage.action.name not in self.simulator.intentional:
            return None
        return Intent(stage.added, stage.false, [later.action for later in self.stages[len(self.steps) + 1 :]])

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
                if role and role in self._memory.motions:
                    step = replace(step, motion=self._memory.motions[role])
                motion = self.simulator.motion(step, self.rng, self.deadline)
                if isinstance(motion, Failure):
                    self.ledger.note(step.action, motion)
                    self.back_to(self._connected)
                    return motion
                motion = tuple(motion)
                self.steps[self._connected] = replace(step, motion=motion)
                if role and motion and len(motion[0].path) > 2:  # it made a detour
                    self._memory.motions[role] = motion
                self._connected += 1
        return None
