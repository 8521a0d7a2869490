"""What was seen to happen in an environment, with its numbers."""

from collections.abc import Sequence
from dataclasses import dataclass

from pddl_tamp.logic.atoms import Step
from pddl_tamp.world.environment import RefinedStep, Scenario, Values
from pddl_tamp.world.state import State


@dataclass(frozen=True)
class Demonstration:
    """A problem, and the steps that solved it."""

    scenario: Scenario
    steps: Sequence[RefinedStep]

    @property
    def states(self) -> list[State]:
        return [self.scenario.state, *(step.after for step in self.steps)]


@dataclass(frozen=True)
class Tried:
    """One call of the simulator."""

    before: State
    action: Step
    values: Values
    after: State | None  # None if it failed
