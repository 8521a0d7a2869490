"""The bilevel loop: ask for a skeleton, refine it, and tell the planner what went wrong."""

import time
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import count

import numpy as np

from pddl_tamp.learning.model import Model
from pddl_tamp.logic.atoms import Plan
from pddl_tamp.logic.errors import InputError, suggestion
from pddl_tamp.logic.outcome import Limits, Result, Status, Stopped, check_deadline
from pddl_tamp.logic.task import Problem
from pddl_tamp.pddl.verdict import Validation
from pddl_tamp.planners.base import Planner, Skeletons
from pddl_tamp.planners.checking import checked
from pddl_tamp.refine.attempt import Attempt, Ledger
from pddl_tamp.refine.backjumping import refine_by_backjumping
from pddl_tamp.refine.chronological import refine_chronologically
from pddl_tamp.refine.nogoods import Lessons
from pddl_tamp.refine.oracle import check_fit, oracle_model
from pddl_tamp.refine.replaying import replay_steps
from pddl_tamp.refine.skeleton import stages
from pddl_tamp.world.environment import Environment, Impasse, RefinedStep, Scenario
from pddl_tamp.world.problems import posed_problem
from pddl_tamp.world.randomness import Stream, generator
from pddl_tamp.world.simulator import Simulator

REFINEMENTS = ("informed", "chronological")
ROUNDS = 8  # of informed refinement, each with twice the samples of the one before
BLIND_SKELETONS = 4  # in the first round: how many may fail without a lesson before budgets rise
HELD_BACK = 0.6  # of the time left, while the planner works with lessons that may make its task unsolvable


@dataclass(frozen=True)
class Strategy:
    refinement: str = "informed"
    samples: int = 10  # a step
    motions: bool = True

    def __post_init__(self) -> None:
        if self.refinement not in REFINEMENTS:
            hint = suggestion(self.refinement, REFINEMENTS)
            raise InputError(f"refinement must be informed or chronological, not '{self.refinement}'{hint}")
        if self.samples < 1:
            raise InputError(f"a step needs at least 1 sample, not {self.samples}")


@dataclass(frozen=True)
class Solution:
    """The outcome of task and motion planning. `steps` have been simulated from the initial state to the goal."""

    status: Status
    scenario: Scenario
    problem: Problem
    skeleton: Plan = ()
    steps: tuple[RefinedStep, ...] = ()
    message: str = ""
    planner: str = ""
    search_s: float = 0.0
    sampling_s: float = 0.0
    motion_s: float = 0.0
    skeletons: int = 0
    samples: int = 0
    expanded: int | None = None

    @property
    def solved(self) -> bool:
        return self.status == Status.SOLVED

    @property
    def seconds(self) -> float:
        return self.search_s + self.sampling_s + self.motion_s


@dataclass(frozen=True)
class Bilevel:
    """A task and motion planner. It keeps nothing from one problem to the next."""

    simulator: Simulator
    model: Model
    planner: Planner
    strategy: Strategy

    def __post_init__(self) -> None:
        if self.model.definitions:
            from pddl_tamp.refine.invented import equipped

            object.__setattr__(self, "simulator", equipped(self.simulator, self.model))

    @classmethod
    def checked(
        cls, environment: Environment, model: Model | None, planner: Planner, strategy: Strategy
    ) -> "Bilevel":
        """One for a model that may not fit the environment. None means the environment's own operators."""
        simulator = Simulator(environment)
        model = model or oracle_model(simulator)
        check_fit(model, simulator, "the model")
        return cls(simulator, model, planner, strategy)

    def solve(self, scenario: Scenario, limits: Limits, rng: np.random.Generator) -> Solution:
        self.planner.prepare()
        return _Planning(self, scenario, limits, rng).solution()

    def solve_test_problem(self, seed: int, index: int, size: int | None, limits: Limits) -> Solution:
        scenario, limits = posed_problem(self.simulator, seed, index, size, limits)
        return self.solve(scenario, limits, generator(seed, Stream.REFINEMENT, index))


class _Planning:
    """The work on one problem."""

    def __init__(self, bilevel: Bilevel, scenario: Scenario, limits: Limits, rng: np.random.Generator) -> None:
        self.simulator = bilevel.simulator
        self.model = bilevel.model
        self.planner = bilevel.planner
        self.strategy = bilevel.strategy
        self.scenario = scenario
        self.limits = limits
        self.deadline = limits.deadline()
        self.rng = rng
        self.ledger = Ledger()
        self.answers = list[Result]()
        with self.ledger.timing("sampling"):
            learned = not self.model.evidence.keys().isdisjoint(self.model.actions)
            self.task = self.model.task(self.simulator.problem(scenario, self.model.pruned, whole=learned))

    def solution(self) -> Solution:
        scenario = self.scenario
        with self.ledger.timing("sampling"):
            solution = Solution(Status.SOLVED, scenario, self.task.problem)
            try:
                skeleton, steps = (
                    self._informed() if self.strategy.refinement == "informed" else self._chronological()
                )
                if not (verdict := self._verdict(steps)):
                    raise Stopped(
                        Status.FAILED, f"the plan fails when replayed; is the simulator random? {verdict.message}"
                    )
                if self.strategy.motions and (failure := self.simulator.check_plan(scenario, steps)):
                    raise Stopped(Status.FAILED, f"the plan fails when replayed: {failure.reason}")
                check_deadline(self.deadline)
                solution = replace(solution, skeleton=skeleton, steps=tuple(steps))
            except Stopped as stop:
                message = "; ".join(filter(None, (stop.message, self.ledger.diagnosis())))
                solution = replace(solution, status=stop.status, message=message)
        counts = [answer.expanded for answer in self.answers if answer.expanded is not None]
        return replace(
            solution,
            planner=self.answers[-1].planner if self.answers else self.planner.name,
            search_s=self.ledger.seconds["search"],
            sampling_s=self.ledger.seconds["sampling"],
            motion_s=float(self.ledger.seconds["motion"]),
            skeletons=sum(answer.solved for answer in self.answers),
            samples=self.ledger.samples,
            expanded=sum(counts) if counts else None,
        )

    def _verdict(self, steps: Sequence[RefinedStep]) -> Validation:
        if steps and self.simulator.environment.repeatable:  # each step was simulated from the one before
            return replay_steps(self.simulator, replace(self.scenario, state=steps[-1].after), ())[1]
        return replay_steps(self.simulator, self.scenario, steps)[1]

    def _chronological(self) -> tuple[Plan, Sequence[RefinedStep]]:
        skeletons = self.planner.skeletons(self.task)
        while (skeleton := self._next(skeletons, self.deadline)) is not None:
            attempt = self._attempt(skeleton)
            if (dead_end := refine_chronologically(attempt, self.strategy.samples)) is None:
                return skeleton, attempt.steps
            skeletons.reject(skeleton[: attempt.stages[dead_end.index].position + 1])
        raise Stopped(Status.FAILED, "no skeleton could be refined")

    def _informed(self) -> tuple[Plan, Sequence[RefinedStep]]:
        """Rounds with rising budgets. Each forgets the last one's conclusions, which may have been bad luck."""
        for number in range(ROUNDS):
            lessons = Lessons(self.model, self.task, generalize=number % 2 == 0)
            skeletons = self.planner.skeletons(self.task)
            blind = count(1)
            while True:
                deadline = self.deadline
                if lessons and self.limits.seconds:
                    deadline -= HELD_BACK * (deadline - time.perf_counter())
                if (plan := self._next(skeletons, deadline)) is None:
                    break
                attempt = self._attempt(lessons.original(plan))
                if (dead_end := refine_by_backjumping(attempt, self.strategy.samples << number)) is None:
                    return lessons.original(plan), attempt.steps
                if isinstance(last := dead_end.failures[-1], Impasse):
                    self.ledger.impasses[attempt.stages[dead_end.index].action] = last
                if lessons.learn(dead_end, attempt.stages):
                    with self.ledger.timing("search"):
                        skeletons = self.planner.skeletons(lessons.compiled())
                elif next(blind) < BLIND_SKELETONS << number:
                    skeletons.reject(plan[: attempt.stages[dead_end.index].position + 1])
                else:
                    break
        raise Stopped(
            Status.FAILED,
            f"no skeleton could be refined with up to {self.strategy.samples << ROUNDS - 1} samples a step",
        )

    def _next(self, skeletons: Skeletons, deadline: float) -> Plan | None:
        """The next skeleton, or None if the failures so far leave none. Anything else ends the planning."""
        check_deadline(self.deadline)
        with self.ledger.timing("search"):
            answer = checked(skeletons.next(self.limits.until(deadline)), skeletons.task)
        self.answers.append(answer)
        if answer.solved:
            return answer.plan
        if len(self.answers) == 1 and answer.status == Status.UNSOLVABLE:
            raise Stopped(Status.UNSOLVABLE, f"the model has no plan: {answer.message}")
        if answer.status == Status.UNSOLVABLE or skeletons.task is not self.task:
            return None
        raise Stopped(answer.status, answer.message)

    def _attempt(self, skeleton: Plan) -> Attempt:
        expanded = stages(skeleton, self.model, self.task.problem)
        if self.strategy.refinement == "chronological":  # the paper's macros remember nothing
            expanded = [replace(stage, role=None) if stage.role else stage for stage in expanded]
        return Attempt(
            self.simulator,
            self.scenario.state,
            expanded,
            self.rng,
            self.ledger,
            self.deadline,
            self.strategy.motions,
        )
