"""Bounds what a bad macro can cost `solve`: the task is tried on two roads, with macros and without.

A macro equals its steps and the primitive operators stay, so both roads reach the same states. Either one's
plan, or proof that there is none, therefore answers for both. Any other ending leaves the other road to go on.
"""

import logging
import math
import time
from dataclasses import replace
from itertools import count

from pddl_tamp.learning.macros.yardsticks import is_optimal
from pddl_tamp.learning.model import Model
from pddl_tamp.learning.portfolio.members import WITH, WITHOUT, Answer, attempt, is_answer
from pddl_tamp.logic.features import ADL, DERIVED, features_of
from pddl_tamp.logic.outcome import Limits, Result, Status
from pddl_tamp.logic.task import Task
from pddl_tamp.pddl.writer import with_text
from pddl_tamp.planners.base import Planner
from pddl_tamp.planners.registry import IN_HOUSE

log = logging.getLogger(__name__)

FIRST_TURN_S = 1.0
PLAIN_TURNS = 3  # a turn without macros is so many times as long as the one with them


class Guarded(Planner):
    """A planner for the tasks of one model. A result's message says which road answered."""

    def __init__(self, planner: Planner, model: Model) -> None:
        self.planner = planner
        self.name = planner.name or type(planner).__name__
        self.model = model
        self.plain = model.without_macros().domain

    def prepare(self) -> None:
        self.planner.prepare()

    def solve(self, task: Task, limits: Limits) -> Result:
        road, result = self._answer(task, with_text(Task(self.plain, task.problem)), limits)
        if not is_answer(result):
            return result
        log.info("Answered %s", road)
        return replace(result, message="; ".join(filter(None, (result.message, f"answered {road}"))))

    def _answer(self, task: Task, plain: Task, limits: Limits) -> Answer:
        allowed = self.model.macros.keys() <= task.domain.by_name.keys()
        miscounted = is_optimal(self.planner) and not task.problem.minimize_cost  # a macro would be one step
        if miscounted or not allowed or not features_of(plain).keys() <= ADL | {DERIVED}:
            return WITHOUT, self.planner.solve(plain, limits)
        if self.name in (*IN_HOUSE, "astar:hadd"):
            from pddl_tamp.learning.portfolio.interleaved import interleave
            from pddl_tamp.planners.in_house import InHousePlanner

            if isinstance(self.planner, InHousePlanner):
                return interleave(self.planner, task, plain, limits)
        from pddl_tamp.learning.portfolio.parallel import can_race, race

        return (race if can_race(self.planner) else alternate)(self.planner, task, plain, limits)


def alternate(planner: Planner, task: Task, plain: Task, limits: Limits) -> Answer:
    """For a planner that can be neither paused nor copied: the roads take turns of doubling length, afresh."""
    deadline = limits.deadline()
    roads = {WITH: task, WITHOUT: plain}
    failure = Result(Status.TIMEOUT, message="out of time")
    for turn in count():
        for road in list(roads):
            seconds = FIRST_TURN_S * 2**turn * (1 if road == WITH else PLAIN_TURNS)
            planner.prepare()
            left = deadline - time.perf_counter()
            if left <= 0:
                return WITHOUT, failure
            last = len(roads) == 1 or left < (1 + PLAIN_TURNS) * seconds
            if road == WITH and WITHOUT in roads:
                seconds = min(seconds, left / (1 + PLAIN_TURNS))
            elif last:
                seconds = left
            result = attempt(
                planner, road, roads[road], Limits(None if math.isinf(seconds) else seconds, limits.memory_mb)
            )
            if is_answer(result):
                return road, result
            if result.status != Status.TIMEOUT or seconds == left:
                del roads[road]
                failure = result if road == WITHOUT else failure
        if not roads:
            break
    return WITHOUT, failure
