"""The Planner interface, and Skeletons, which draws one plan after another from a planner."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import replace
from typing import Self

from pddl_tamp.logic.atoms import Plan
from pddl_tamp.logic.outcome import Limits, Result
from pddl_tamp.logic.task import Task
from pddl_tamp.pddl.prefixes import ForbiddenPrefixes
from pddl_tamp.pddl.writer import with_text


class Interrupted(KeyboardInterrupt):
    """Ctrl-C, after an anytime search had found a plan. `result` has the best one."""

    def __init__(self, result: Result) -> None:
        super().__init__()
        self.result = result


def finished(solve: Callable[[], Result], finish: Callable[[Result], Result]) -> Result:
    """`finish(solve())`. If Ctrl-C interrupts `solve` with a plan, that result goes through `finish` too."""
    try:
        result = solve()
    except Interrupted as interrupted:
        interrupted.result = finish(interrupted.result)
        raise
    return finish(result)


class Planner(ABC):
    """A symbolic planner. A subclass needs only `solve`. One instance serves one thread at a time."""

    name: str = ""
    seed: int = 0  # for planners that make random choices

    def prepare(self) -> None:
        """Load and compile whatever `solve` needs. Called before the clock starts, any number of times."""
        return

    @abstractmethod
    def solve(self, task: Task, limits: Limits) -> Result:
        """Look for a plan. Not finding one is a status, never an exception."""

    def skeletons(self, task: Task) -> "Skeletons":
        """The task's plans, one after another."""
        return Skeletons(self, task)

    def close(self) -> None:
        """Release what `prepare` acquired."""
        return

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()


class Skeletons:
    """Successive plans from any planner, which is asked each time for one that avoids the rejected prefixes."""

    def __init__(self, planner: Planner, task: Task) -> None:
        self.planner = planner
        self.task = task
        self.rejected: list[Plan] = []

    def reject(self, prefix: Plan) -> None:
        """Say that the last plan failed at the last step of `prefix`."""
        self.rejected.append(prefix)

    def next(self, limits: Limits) -> Result:
        """A plan that starts with none of the rejected prefixes."""
        if not self.rejected:
            return self._solve(self.task, limits)
        forbidden = ForbiddenPrefixes(self.task, self.rejected)
        result = self._solve(forbidden.task, limits)
        return replace(result, plan=forbidden.original(result.plan))

    def _solve(self, task: Task, limits: Limits) -> Result:
        return self.planner.solve(with_text(task), limits)


class ExternalPlanner(Planner):
    """Someone else's planner, which may go on to improve its first plan."""

    @abstractmethod
    def search(self, task: Task, limits: Limits, *, first: bool) -> Result:
        """With `first`, an anytime search ends at its first plan."""

    def solve(self, task: Task, limits: Limits) -> Result:
        return self.search(task, limits, first=False)

    def skeletons(self, task: Task) -> Skeletons:
        return FirstPlans(self, task)


class FirstPlans(Skeletons):
    """Stops an anytime search at its first plan, to leave the time to the skeleton's refinement."""

    planner: ExternalPlanner

    def _solve(self, task: Task, limits: Limits) -> Result:
        return self.planner.search(task, limits, first=True)
