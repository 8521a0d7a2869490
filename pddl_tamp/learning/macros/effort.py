"""Measures what solving the training problems takes, in work that grounding and search count. Unlike seconds,
that is the same on every machine and in every run."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from pddl_tamp.learning.macros.yardsticks import Yardstick
from pddl_tamp.learning.model import Model
from pddl_tamp.logic.outcome import Status, Stopped
from pddl_tamp.logic.task import Problem
from pddl_tamp.planners.in_house import InHousePlanner
from pddl_tamp.search.budget import Budget
from pddl_tamp.search.grounding import ground

MAX_PROBLEMS = 20  # are solved without macros
MIN_PROBLEMS = 3  # of those, the hardest third is used, but at least so many
MAX_GROWTH = 3.0  # in ground operators, over the domain without macros
MAX_GROWTH_AT_SCALE = 6.0  # the same, extrapolated to a larger problem
MIN_SPREAD = 1.5  # two problems show a trend only if one has so many times the other's ground operators
MAX_SETBACK = 1.5  # macros may raise the effort of no single problem by more than this factor

_TRIALS = 25  # so many trials on all the problems must fit into the work allowed
_SETUP_WORK = 100_000  # what starting a search is charged, so that many tiny ones use the allowance up too


class Measurement(NamedTuple):
    effort: int
    operators: int
    work: int  # what measuring took: the effort, without the yardstick's weight on grounding


class Bench:
    """Training problems, with their effort without macros, and a total of work that may be spent on them."""

    def __init__(self, model: Model, problems: Sequence[Problem], planner: str | Yardstick, work: float) -> None:
        self.yardstick = Yardstick(planner) if isinstance(planner, str) else planner
        self.planner = InHousePlanner(self.yardstick.search)
        self.work_left = work
        self.planner.prepare()
        self.baseline: list[tuple[Problem, Measurement]] = []
        room = 2 * work / _TRIALS
        for problem in problems[:: -(-len(problems) // MAX_PROBLEMS) or 1]:
            if self.work_left > work / 2 and isinstance(
                measured := self._solve(model, problem, room / 2), Measurement
            ):
                self.baseline.append((problem, measured))
                room -= measured.work
        by_size = sorted(self.baseline, key=lambda entry: entry[1].operators)
        self.extremes = by_size[:1] + by_size[-1:]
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
        if total < len(self.baseline) and (growth := self._growth_at_scale(model)) > MAX_GROWTH_AT_SCALE:
            return (
                f"would make {growth:.0f} times the ground operators on a problem "
                f"{self.yardstick.larger} times as large"
            )
        return total / len(self.baseline)

    def _growth_at_scale(self, model: Model) -> float:
        """Macros' instances are taken to be a power of the primitives', through the smallest and largest
        problem."""
        small, large = (max(base.operators, 1) for _, base in self.extremes)
        if self.yardstick.larger == 1 or large < MIN_SPREAD * small:
            return 1.0
        instances = []
        for problem, base in self.extremes:
            try:
                task = ground(model.task(problem), Budget(work=MAX_GROWTH_AT_SCALE * base.work))
            except Stopped:
                return MAX_GROWTH_AT_SCALE * self.yardstick.larger
            self.work_left -= task.work
            instances.append(len(task.operators) - base.operators)
        few, many = instances
        power = math.log(many / few, large / small) if min(instances) > 0 else 1.0
        return 1 + many / large * math.pow(self.yardstick.larger, min(max(power - 1, 0), 1))

    def _solve(self, model: Model, problem: Problem, cap: float, most: float = float("inf")) -> Measurement | str:
        self.work_left -= _SETUP_WORK
        model = model.counting_steps() if self.yardstick.optimal else model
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
        return Measurement(
            self.yardstick.grounding_weight * task.work + search.work, len(task.operators), task.work + search.work
        )
