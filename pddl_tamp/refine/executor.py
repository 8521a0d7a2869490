"""Carrying out a plan in a world that may not do as the simulator says."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from pddl_tamp.logic.outcome import Limits, Stopped
from pddl_tamp.refine.attempt import Attempt
from pddl_tamp.refine.backjumping import refine_by_backjumping
from pddl_tamp.refine.bilevel import Bilevel
from pddl_tamp.refine.ledger import Ledger
from pddl_tamp.refine.skeleton import Stage, stages
from pddl_tamp.world.environment import RefinedStep, Scenario
from pddl_tamp.world.state import State

Act = Callable[[RefinedStep], State]  # carries a step out, and returns the state observed afterwards


@dataclass(frozen=True)
class Execution:
    """What came of carrying out a plan: whether the goal holds, and the state last observed."""

    finished: bool
    state: State
    steps: tuple[RefinedStep, ...]  # as they were carried out, each with the state really observed after it
    replans: int
    message: str = ""


def execute_plan(
    bilevel: Bilevel, scenario: Scenario, act: Act, limits: Limits, max_replans: int, rng: np.random.Generator
) -> Execution:
    """Plan, and act. After each step, compare the state observed with the one expected.

    If the atoms differ, plan again. If only poses do, keep the skeleton and refine the rest of it again.
    """
    simulator = bilevel.simulator
    state = scenario.state
    done = list[RefinedStep]()
    for replans in range(max_replans + 1):
        solution = bilevel.solve(Scenario(state, scenario.goal), limits, rng)
        if not solution.solved:
            return Execution(False, state, tuple(done), replans, f"{solution.status}: {solution.message}")
        hints = simulator.environment.hint_predicates
        ahead: Sequence[Stage] = stages(solution.skeleton, bilevel.model, solution.problem, scenario.goal, hints)
        steps: Sequence[RefinedStep] = solution.steps
        while steps:
            step = steps[0]
            state = act(step)
            done.append(replace(step, after=state))
            if ahead[0].surprise(simulator.holds, state):
                break
            ahead = ahead[1:]
            steps = steps[1:]
            if state != step.after:
                steps = _refined_again(bilevel, state, ahead, steps, limits, rng)
        if all(simulator.holds(atom, state) for atom in scenario.goal):
            return Execution(True, state, tuple(done), replans)
    return Execution(False, state, tuple(done), max_replans, f"gave up after {max_replans} replans")


def _refined_again(
    bilevel: Bilevel,
    state: State,
    ahead: Sequence[Stage],
    steps: Sequence[RefinedStep],
    limits: Limits,
    rng: np.random.Generator,
) -> Sequence[RefinedStep]:
    """The same steps from another state, with the same values wherever they still work; none if that fails."""
    attempt = Attempt(bilevel.simulator, state, ahead, rng, Ledger(), limits.deadline(), bilevel.strategy.motions)
    earlier = {index: step.values for index, step in enumerate(steps)}
    try:
        failures = refine_by_backjumping(attempt, bilevel.strategy.samples, earlier)
    except Stopped:
        return ()
    return () if failures else attempt.steps
