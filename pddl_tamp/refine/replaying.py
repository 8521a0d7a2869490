"""Running a finished plan again, from its initial state."""

from collections.abc import Iterable
from typing import Protocol

from pddl_tamp.logic.atoms import Step
from pddl_tamp.pddl.validation import misuse
from pddl_tamp.pddl.verdict import Validation
from pddl_tamp.world.environment import Failure, Motion, RefinedStep, Scenario, Values
from pddl_tamp.world.simulator import Simulator


class Command(Protocol):
    """What a step must say to be replayed. The states follow from the simulator."""

    @property
    def action(self) -> Step: ...
    @property
    def values(self) -> Values: ...
    @property
    def motion(self) -> Motion: ...


def replay_steps(
    simulator: Simulator, scenario: Scenario, commands: Iterable[Command], *, check_motions: bool = False
) -> tuple[list[RefinedStep], Validation]:
    """The steps that worked, and the verdict: each step must work, and the goal must hold after the last."""
    steps = list[RefinedStep]()
    state = scenario.state
    for number, command in enumerate(commands, 1):
        mistake = misuse(command.action, simulator.signature, state.objects)
        guided = simulator.environment.following(state, command.motion) if check_motions else state
        outcome = Failure(mistake) if mistake else simulator.step(guided, command.action, command.values)
        if not isinstance(outcome, Failure):
            step = RefinedStep(command.action, command.values, state, outcome, command.motion)
            if check_motions:
                outcome = simulator.environment.check_motion(step) or outcome
        if isinstance(outcome, Failure):
            return steps, Validation(False, f"step {number}, {command.action}: {outcome.reason}", number)
        steps.append(step)
        state = outcome
    for atom in scenario.goal:
        if not simulator.holds(atom, state):
            return steps, Validation(False, f"the goal {atom} does not hold after the last step", None, str(atom))
    if check_motions and (failure := simulator.check_plan(scenario, steps)):
        return steps, Validation(False, failure.reason)
    return steps, Validation(True, cost=len(steps))
