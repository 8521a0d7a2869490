"""Bilevel planning: ask a symbolic planner for a skeleton, refine it, and if that fails ask for another.

A skeleton is a plan over the model's operators. Refining it gives each step continuous values and a motion. There
are two strategies:

- `chronological` is that of LOFT and of Bora and Ugur. A skeleton that fails is forbidden up to its failed step.
- `informed` refines by backjumping, and turns each failure into a nogood for the planner. Failed sampling proves
  nothing, so it works in rounds: each keeps only the firm nogoods of the one before, and has twice its samples.

An environment may *brief* the planner with hints from its geometry. These are guesses too, so a briefing that
leaves no plan gives way to a more lenient one.

Only the planner's proof that the model has no plan gives `unsolvable`, and only if the environment has no cause to
doubt that its model allows all that can be done.
"""

import time
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import islice, tee

import numpy as np

from pddl_tamp.learning.model import Model
from pddl_tamp.logic.atoms import Plan
from pddl_tamp.logic.errors import InputError, suggestion
from pddl_tamp.logic.outcome import Limits, Result, Status, Stopped, check_deadline
from pddl_tamp.logic.task import Problem, Task
from pddl_tamp.pddl.rewrites.traversal import with_goal
from pddl_tamp.planners.base import Planner, Skeletons
from pddl_tamp.planners.checking import checked
from pddl_tamp.refine.attempt import Attempt
from pddl_tamp.refine.backjumping import refine_by_backjumping
from pddl_tamp.refine.chronological import refine_chronologically
from pddl_tamp.refine.completion import can_complete, completed, fitted
from pddl_tamp.refine.ledger import Blame, Ledger
from pddl_tamp.refine.nogoods import Nogoods
from pddl_tamp.refine.oracle import oracle_model
from pddl_tamp.refine.replaying import replay_steps
from pddl_tamp.refine.shortening import shorter_plans, shortest
from pddl_tamp.refine.skeleton import stages
from pddl_tamp.search.searches import AStar, warm_up
from pddl_tamp.world.environment import Environment, FailureKind, RefinedStep, Scenario
from pddl_tamp.world.problems import posed_problem
from pddl_tamp.world.randomness import Stream, generator
from pddl_tamp.world.simulator import Simulator

REFINEMENTS = ("informed", "chronological")
_ROUNDS = 8  # of informed refinement
_BLIND_SKELETONS = 4  # how many may fail without a new nogood in the first round; this doubles too
_FIRST_BRIEFINGS = 2  # how many the first round may use; each later round may use one more
_TRUSTING_ROUNDS = 2  # in so many, a briefing that has plans left does not give way to the next
# Nogoods may allow no plan, and proving that can take for ever. So a search with them gets at most this share of
# the time left; and at most a second more than so many times the slowest that succeeded, doubled each round.
_SEARCH_SHARE = 0.4
_SEARCH_GROWTH = 10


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
    blame: Blame | None = field(default=None, repr=False)  # if it is not solved, and some step failed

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
        object.__setattr__(self, "model", completed(self.model, self.simulator))

    @classmethod
    def checked(
        cls, environment: Environment, model: Model | None, planner: Planner, strategy: Strategy
    ) -> "Bilevel":
        """One for a model that may not fit the environment. None means the environment's own operators."""
        simulator = Simulator(environment)
        return cls(simulator, fitted(model or oracle_model(simulator), simulator), planner, strategy)

    def solve(self, scenario: Scenario, limits: Limits, rng: np.random.Generator) -> Solution:
        self.planner.prepare()
        if self.simulator.environment.shortens_plans:
            warm_up(AStar)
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
            learned = self.model.is_learned and not can_complete(self.model, self.simulator.environment)
            problem = self.simulator.problem(scenario, self.model.pruned, whole=learned)
            if not learned:
                problem = with_goal(problem, self.simulator.environment.goal_condition(scenario.goal))
        self.hints = self.simulator.environment.hint_predicates
        self.task = self.model.task(problem)  # as it is being solved
        self._briefed = self._tasks(problem)
        self._planless: list[Task] = []  # the briefings that gave no plan even without nogoods
        self._failed: set[Plan] = set()  # the skeletons that could not be refined
        self._slowest = 0.0  # seconds, of the searches that found a plan

    def _tasks(self, problem: Problem) -> Iterator[Task]:
        """The task with each of the environment's briefings, as far as the model can read them."""
        domain = self.model.domain
        unknown = self.hints - domain.predicates.keys()
        if unknown == self.hints:
            yield self.task
            return
        for briefed in self.simulator.environment.briefings(self.scenario, problem):
            init = frozenset(atom for atom in briefed.init if atom.predicate not in unknown)
            objects = {n: t for n, t in briefed.objects.items() if n in problem.objects or t in domain.types}
            yield self.model.task(replace(briefed, objects=objects, init=init))

    def _briefings(self, count: int | None = None) -> Iterator[Task]:
        """The first few tasks, less those that have no plan. Each becomes the present task in its turn."""
        self._briefed, again = tee(self._briefed)
        for task in islice(again, count):
            if not any(task is other for other in self._planless):
                self.task = task
                yield task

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
                solution = replace(solution, status=stop.status, message=message, blame=self.ledger.blame())
        counts = [answer.expanded for answer in self.answers if answer.expanded is not None]
        return replace(
            solution,
            problem=self.task.problem,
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
        for task in self._briefings():
            skeletons = self.planner.skeletons(task)
            while (skeleton := self._next(skeletons, self.deadline)) is not None:
                attempt = self._attempt(skeleton)
                furthest = refine_chronologically(attempt, self.strategy.samples)
                if furthest is None:
                    return skeleton, attempt.steps
                skeletons.reject(skeleton[: attempt.stages[furthest].position + 1])
        raise self._failure("no skeleton could be refined")

    def _informed(self) -> _Refined:
        nogoods = Nogoods(self.model, self.task.problem, generalize=True)
        dead_ends = 0  # how many rounds in a row have ended with no plan left
        for number in range(_ROUNDS):
            for _ in self._briefings(_FIRST_BRIEFINGS + number):
                if refined := self._round(nogoods, 2**number):
                    return self._shortened(*refined)
                if self.answers[-1].solved and number < _TRUSTING_ROUNDS:
                    break
            dead_ends = 0 if self.answers[-1].solved else dead_ends + 1
            if dead_ends == 2:  # even the firm nogoods are in doubt
                nogoods.firm.clear()
                dead_ends = 0
            nogoods = nogoods.kept(generalize=number % 2 == 1)
        samples = self.strategy.samples * 2 ** (_ROUNDS - 1)
        raise self._failure(f"no skeleton could be refined with up to {samples} samples a step")

    def _round(self, nogoods: Nogoods, effort: int) -> _Refined | None:
        """Refine skeletons until one works, none is left, or too many have failed without a new nogood."""
        blind_skeletons = _BLIND_SKELETONS * effort
        with self.ledger.timing("search"):
            skeletons = self.planner.skeletons(nogoods.compiled(self.task))
        while blind_skeletons > 0:
            deadline = self.deadline
            if nogoods and self.limits.seconds:
                now = time.perf_counter()
                deadline = now + min(
                    _SEARCH_SHARE * (deadline - now), effort * (1 + _SEARCH_GROWTH * self._slowest)
                )
            plan = self._next(skeletons, deadline)
            if plan is None:
                break
            if self.simulator.environment.shortens_plans and not skeletons.rejected:
                with self.ledger.timing("search"):
                    primitive = self.model.unfold(plan)
                    short = shortest(primitive, skeletons.task, nogoods.original, self.deadline)
                plan = short if len(short) < len(primitive) else plan
            skeleton = nogoods.original(plan)
            attempt = self._attempt(skeleton, effort)
            failures = refine_by_backjumping(attempt, self.strategy.samples * effort)
            if failures is None:
                return skeleton, attempt.steps
            self._failed.add(self.model.unfold(skeleton))
            if failures[-1].kind is FailureKind.EXHAUSTIVE:
                self.ledger.dead_ends[attempt.stage.action] = failures[-1]
            if nogoods.learn(attempt, failures):
                with self.ledger.timing("search"):
                    skeletons = self.planner.skeletons(nogoods.compiled(self.task))
            else:
                skeletons.reject(plan[: attempt.stage.position + 1])
                blind_skeletons -= 1
        return None

    def _shortened(self, skeleton: Plan, steps: Sequence[RefinedStep]) -> _Refined:
        """Without the steps that only a nogood asked for, where the others work as they are without them."""
        if not self.simulator.environment.shortens_plans or not self._failed:
            return skeleton, steps
        deadline = (time.perf_counter() + self.deadline) / 2  # a plan in hand must not be lost to the clock
        with suppress(Stopped):
            while shorter := self._cut(self.model.unfold(skeleton), steps, deadline):
                skeleton, steps = shorter
        return skeleton, steps

    def _cut(self, skeleton: Plan, steps: Sequence[RefinedStep], deadline: float) -> _Refined | None:
        for kept in shorter_plans(skeleton, self.task, deadline):
            shorter = tuple(skeleton[index] for index in kept)
            if shorter in self._failed:
                continue
            attempt = replace(self._attempt(shorter), deadline=deadline)
            works = attempt.follow([steps[index] for index in kept])
            if works and all(self.simulator.holds(atom, attempt.state) for atom in self.scenario.goal):
                return shorter, attempt.steps
        return None

    def _next(self, skeletons: Skeletons, deadline: float) -> Plan | None:
        """The next skeleton, or None if the briefing and the failures leave none. A limit ends the planning."""
        check_deadline(self.deadline)
        began = time.perf_counter()
        with self.ledger.timing("search"):
            answer = checked(skeletons.next(self.limits.until(deadline)), skeletons.task)
        self.answers.append(answer)
        if answer.solved:
            self._slowest = max(self._slowest, time.perf_counter() - began)
            return answer.plan
        if skeletons.task is not self.task:
            return None
        if not skeletons.rejected and answer.status in (Status.UNSOLVABLE, Status.FAILED):
            self._planless.append(self.task)
        elif answer.status != Status.UNSOLVABLE:
            raise Stopped(answer.status, answer.message)
        return None

    def _failure(self, message: str) -> Stopped:
        """Why the planning ends with no plan: this message, unless the planner never gave a skeleton."""
        if any(answer.solved for answer in self.answers):
            return Stopped(Status.FAILED, message)
        last = self.answers[-1]
        if last.status != Status.UNSOLVABLE:  # the planner gave up, and proved nothing
            return Stopped(last.status, last.message)
        message = f"the model has no plan: {last.message}"
        if doubt := self.simulator.environment.doubt_of_proof(self.scenario):
            return Stopped(Status.FAILED, f"{message}; {doubt}")
        return Stopped(Status.UNSOLVABLE, message)

    def _attempt(self, skeleton: Plan, effort: int = 1) -> Attempt:
        expanded = stages(skeleton, self.model, self.task.problem, self.scenario.goal, self.hints)
        self.ledger.operators.update((stage.action, stage.operator.name) for stage in expanded)
        return Attempt(
            self.simulator,
            self.scenario.state,
            expanded,
            self.rng,
            self.ledger,
            self.deadline,
            self.strategy.motions,
            remember=self.strategy.remember and self.informed,
            effort=effort,
        )
