"""Measuring what a set of macros does to the cost of solving the training problems.

Cost is the work that grounding and search count, weighted by the cost model. Unlike seconds, that is the same on
every machine and in every run. Measuring has a total allowance of work, and each run is capped.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

from pddl_tamp.learning.macros.cost_model import CostModel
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
MAX_SETBACK = 1.5  # macros may raise the cost of no single problem by more than this factor

_TRIALS = 25  # so many trials on all the problems must fit into the work allowed
_SETUP_WORK = 100_000  # what starting a search is charged, so that many tiny ones use the allowance up too


class Measurement(NamedTuple):
    problem: Problem
    cost: int
    operators: int  # ground ones
    work: int  # what measuring took: the cost, without the weight on grounding


class WorkMeter:
    """Training problems, with their cost without macros, and a total of work that may be spent on them."""

    def __init__(self, model: Model, problems: Sequence[Problem], cost_model: CostModel, work: float) -> None:
        self.cost_model = cost_model
        self.planner = InHousePlanner(cost_model.search)
        self.work_left = work
        self.planner.prepare()
        solved = []
        room = 2 * work / _TRIALS  # for the problems together; each may take half of what is left of it
        for problem in problems[:: math.ceil(len(problems) / MAX_PROBLEMS) or 1]:
            if self.work_left <= work / 2:
                break
            measured = self._solve(model, problem, room / 2)
            if isinstance(measured, Measurement):
                solved.append(measured)
                room -= measured.work
        by_size = sorted(solved, key=lambda base: base.operators)
        self.extremes = by_size[:1] + by_size[-1:]
        # Grounding dominates the smallest problems, and search the large ones that macros are for.
        self.baseline = sorted(solved, key=lambda base: -base.cost)[: max(MIN_PROBLEMS, len(solved) // 3)]

    def relative_cost(self, model: Model) -> float | str:
        """The model's mean cost, relative to that without macros; or why it is out of the running."""
        if not self.baseline:
            return "no training problem was solved quickly enough to measure it"
        if self.work_left <= 0:
            return "the work allowed for measuring ran out"
        total = 0.0
        for base in self.baseline:
            measured = self._solve(
                model, base.problem, MAX_SETBACK * base.cost, MAX_GROWTH * max(base.operators, 1)
            )
            if isinstance(measured, str):
                return measured
            total += measured.cost / max(base.cost, 1)
        if total < len(self.baseline) and (growth := self._growth_at_scale(model)) > MAX_GROWTH_AT_SCALE:
            return (
                f"would make {growth:.0f} times the ground operators on a problem "
                f"{self.cost_model.larger} times as large"
            )
        return total / len(self.baseline)

    def _growth_at_scale(self, model: Model) -> float:
        """The factor by which the macros would multiply the ground operators of a larger problem.

        The number of macro instances is taken to be a power, from 1 to 2, of the number of primitive ones. The
        smallest and the largest training problem give the exponent.
        """
        small, large = (max(base.operators, 1) for base in self.extremes)
        if self.cost_model.larger == 1 or large < MIN_SPREAD * small:
            return 1.0
        instances = []
        for base in self.extremes:
            try:
                task = ground(model.task(base.problem), Budget(work=MAX_GROWTH_AT_SCALE * base.work))
            except Stopped:
                return MAX_GROWTH_AT_SCALE * self.cost_model.larger
            self.work_left -= task.work
            instances.append(len(task.operators) - base.operators)
        few, many = instances
        power = math.log(many / few, large / small) if min(instances) > 0 else 1.0
        return 1 + many / large * math.pow(self.cost_model.larger, min(max(power - 1, 0), 1))

    def _solve(self, model: Model, problem: Problem, cap: float, most: float = math.inf) -> Measurement | str:
        """Solve a problem within `cap` work and `most` ground operators, or say why that failed."""
        self.work_left -= _SETUP_WORK
        model = model.counting_steps() if self.cost_model.optimal else model
        try:
            task = ground(model.task(problem), Budget(work=cap))
            self.work_left -= task.work
            if len(task.operators) > most:
                return f"makes more than {MAX_GROWTH:g} times the ground operators"
            search = self.planner.start(task, Budget(work=cap - task.work))
            search.next_plan()
        except Stopped as stop:
            if stop.status != Status.UNSOLVABLE:
                self.work_left -= cap
            return f"raises the work on a training problem by over {MAX_SETBACK - 1:.0%}"
        self.work_left -= search.work
        cost = self.cost_model.grounding_weight * task.work + search.work
        return Measurement(problem, cost, len(task.operators), task.work + search.work)
