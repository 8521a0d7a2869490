"""Bilevel planning: ask a symbolic planner for a skeleton, refine it, and if that fails ask for another.

A skeleton is a plan over the model's operators. Refining it gives each step continuous values and a motion. There
are two strategies:

- `chronological` is that of LOFT and of Bora and Ugur. A skeleton that fails is forbidden up to its failed step.
- `informed` refines by backjumping, and turns each failure into a nogood for the planner. Failed sampling proves
  nothing, so it works in rounds: each drops the nogoods of the one before, and has twice its samples.

Only the planner's proof that the model has no plan gives `unsolvable`.
"""

import time
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from pddl_tamp.learning.model import Model
from pddl_tamp.logic.atoms import Plan
from pddl_tamp.logic.errors import InputError, suggestion
from pddl_tamp.logic.outcome import Limits, Result, Status, Stopped, check_deadline
from pddl_tamp.logic.task import Problem
from pddl_tamp.pddl.rewrites.traversal import with_goal
from pddl_tamp.planners.base import Planner, Skeletons
from pddl_tamp.planners.checking import checked
from pddl_tamp.refine.attempt import Attempt
from pddl_tamp.refine.backjumping import refine_by_backjumping
from pddl_tamp.refine.chronological import refine_chronologically
from pddl_tamp.refine.ledger import Ledger
from pddl_tamp.refine.nogoods import Nogoods
from pddl_tamp.refine.oracle import check_fit, oracle_model
from pddl_tamp.refine.replaying import replay_steps
from pddl_tamp.refine.skeleton import stages
from pddl_tamp.world.environment import Environment, FailureKind, RefinedStep, Scenario
from pddl_tamp.world.problems import posed_problem
from pddl_tamp.world.randomness import Stream, generator
from pddl_tamp.world.simulator import Simulator

REFINEMENTS = ("informed", "chronological")
_ROUNDS = 8  # of informed refinement
_BLIND_SKELETONS = 4  # how many may fail without a new nogood in the first round; this doubles too
_HELD_BACK = 0.6  # the share of the time left that a search with nogoods may not use, as they may allow no plan


@dataclass(frozen=True)
class Strategy:
    refinement: str = "informed"
    samples: int = 10  # for each visit to a step
    motions: bool = True
    remember: bool = True  # what worked, from step to step; the paper's chronological refinement never does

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


_Refined = tuple[Plan, Sequence[RefinedStep]]  # a skeleton, and its steps


class _Planning:
    """The work on one problem."""

    def __init__(self, bilevel: Bilevel, scenario: Scenario, limits: Limits, rng: np.random.Generator) -> None:
        self.simulator = bilevel.simulator
        self.model = bilevel.model
        self.planner = bilevel.planner
        self.strategy = bilevel.strategy
        self.informed = bilevel.strategy.refinement == "informed"
        self.scenario = scenario
        self.limits = limits
        self.deadline = limits.deadline()
        self.rng = rng
        self.ledger = Ledger()
        self.answers = list[Result]()
        with self.ledger.timing("sampling"):
            learned = not self.model.evidence.keys().isdisjoint(self.model.actions)
            problem = self.simulator.problem(scenario, self.model.pruned, whole=learned)
            if not learned:
                problem = with_goal(problem, self.simulator.environment.goal_condition(scenario.goal))
            self.task = self.model.task(problem)

    def solution(self) -> Solution:
        solution = Solution(Status.SOLVED, self.scenario, self.task.problem)
        with self.ledger.timing("sampling"):
            try:
                skeleton, steps = self._informed() if self.informed else self._chronological()
                self._verify(steps)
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
            motion_s=self.ledger.seconds["motion"],
            skeletons=sum(answer.solved for answer in self.answers),
            samples=self.ledger.samples,
            expanded=sum(counts) if counts else None,
        )

    def _verify(self, steps: Sequence[RefinedStep]) -> None:
        """Simulate a refined plan again, to catch a simulator that is random. A repeatable one is spared that."""
        if steps and self.simulator.environment.repeatable:
            _, verdict = replay_steps(self.simulator, replace(self.scenario, state=steps[-1].after), ())
        else:
            _, verdict = replay_steps(self.simulator, self.scenario, steps)
        if not verdict:
            message = f"the plan fails when replayed; is the simulator random? {verdict.message}"
            raise Stopped(Status.FAILED, message)
        if self.strategy.motions and (failure := self.simulator.check_plan(self.scenario, steps)):
            raise Stopped(Status.FAILED, f"the plan fails when replayed: {failure.reason}")

    def _chronological(self) -> _Refined:
        skeletons = self.planner.skeletons(self.task)
        while (skeleton := self._next(skeletons, self.deadline)) is not None:
            attempt = self._attempt(skeleton)
            furthest = refine_chronologically(attempt, self.strategy.samples)
            if furthest is None:
                return skeleton, attempt.steps
            skeletons.reject(skeleton[: attempt.stages[furthest].position + 1])
        raise Stopped(Status.FAILED, "no skeleton could be refined")

    def _informed(self) -> _Refined:
        for number in range(_ROUNDS):
            samples = self.strategy.samples * 2**number
            nogoods = Nogoods(self.model, self.task, generalize=number % 2 == 0)
            if refined := self._round(nogoods, samples, _BLIND_SKELETONS * 2**number):
                return refined
        raise Stopped(Status.FAILED, f"no skeleton could be refined with up to {samples} samples a step")

    def _round(self, nogoods: Nogoods, samples: int, blind_skeletons: int) -> _Refined | None:
        """Refine skeletons until one works, none is left, or so many have failed without a new nogood."""
        skeletons = self.planner.skeletons(self.task)
        while blind_skeletons > 0:
            deadline = self.deadline
            if nogoods and self.limits.seconds:
                deadline -= _HELD_BACK * (deadline - time.perf_counter())
            plan = self._next(skeletons, deadline)
            if plan is None:
                break
            skeleton = nogoods.original(plan)
            attempt = self._attempt(skeleton)
            failures = refine_by_backjumping(attempt, samples)
            if failures is None:
                return skeleton, attempt.steps
            if failures[-1].kind is FailureKind.EXHAUSTIVE:
                self.ledger.dead_ends[attempt.stage.action] = failures[-1]
            if nogoods.learn(attempt, failures):
                with self.ledger.timing("search"):
                    skeletons = self.planner.skeletons(nogoods.compiled())
            else:
                skeletons.reject(plan[: attempt.stage.position + 1])
                blind_skeletons -= 1
        return None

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
        expanded = stages(skeleton, self.model, self.task.problem, self.scenario.goal)
        return Attempt(
            self.simulator,
            self.scenario.state,
            expanded,
            self.rng,
            self.ledger,
            self.deadline,
            self.strategy.motions,
            remember=self.strategy.remember and self.informed,
        )
