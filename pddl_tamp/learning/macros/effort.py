"""Measures what solving the training problems takes, in work that grounding and search count. Unlike seconds,
that is the same on every machine and in every run."""

from collections.abc import Sequence
from typing import NamedTuple

from pddl_tamp.learning.model import Model
from pddl_tamp.logic.outcome import Status, Stopped
from pddl_tamp.logic.task import Problem
from pddl_tamp.planners.in_house import InHousePlanner
from pddl_tamp.search.budget import Budget
from pddl_tamp.search.grounding import ground

MAX_PROBLEMS = 20  # are solved without macros
MIN_PROBLEMS = 3  # of those, the hardest third is used, but at least so many
MAX_GROWTH = 3.0  # in ground operators, over the domain without macros
MAX_SETBACK = 1.5  # macros may raise the effort of no single problem by more than this factor

_TRIALS = 25  # so many trials on all the problems must fit into the work allowed
_SETUP_WORK = 100_000  # what starting a search is charged, so that many tiny ones use the allowance up too


class Measurement(NamedTuple):
    effort: int
    operators: int


class Bench:
    """Training problems, with their effort without macros, and a total of work that may be spent on them."""

    def __init__(self, model: Model, problems: Sequence[Problem], planner: str, work: float) -> None:
        self.planner, self.work_left = InHousePlanner(planner), work
        self.planner.prepare()
        self.baseline: list[tuple[Problem, Measurement]] = []
        room = 2 * work / _TRIALS
        for problem in problems[:: -(-len(problems) // MAX_PROBLEMS) or 1]:
            if self.work_left > work / 2 and isinstance(
                measured := self._solve(model, problem, room / 2), Measurement
            ):
                self.baseline.append((problem, measured))
                room -= measured.effort
        # Grounding dominates the smallest problems, and search the large ones that macros are for.
        self.baseline.sort(key=lambda entry: -entry[1].effort)
        del self.baseline[max(MIN_PROBLEMS, len(self.baseline) // 3) :]

    def effort(self, model: Model) -> float | str:
        """The model's mean effort, relative to that without macros; or why it is out of the running."""
        if not self.baseline:
            return "no training problem was solved quickly enough to measure it"
        if self.work_left <= 0:
            return "the work allowed for measuring ran out"
        total = 0.0
        for problem, base in self.baseline:
            measured = self._solve(model, problem, MAX_SETBACK * base.effort, MAX_GROWTH * max(base.operators, 1))
            if isinstance(measured, str):
                return measured
            total += measured.effort / max(base.effort, 1)
        return total / len(self.baseline)

    def _solve(self, model: Model, problem: Problem, cap: float, most: float = float("inf")) -> Measurement | str:
        self.work_left -= _SETUP_WORK
        try:
            task = ground(model.task(problem), Budget(work=cap))
            self.work_left -= task.work
            if len(task.operators) > most:
                return f"makes more than {MAX_GROWTH:g} times the ground operators"
            search = self.planner.start(task, Budget(work=cap - task.work))
            search.next_plan()
        except Stopped as stop:
            self.work_left -= 0 if stop.status == Status.UNSOLVABLE else cap
            return f"raises the effort on a training problem by over {MAX_SETBACK - 1:.0%}"
        self.work_left -= search.work
        return Measurement(task.work + search.work, len(task.operators))
