"""The portfolio in `solve`: the task is tried with macros and without, and the first answer stands.

A macro equals its steps and the primitive operators stay, so both members reach the same states. Either one's
plan, or proof that there is none, therefore answers for both. Any other ending leaves the other member to go on.
"""

import logging
import math
import time
from dataclasses import replace

from pddl_tamp.learning.macros.cost_model import is_optimal
from pddl_tamp.learning.model import Model
from pddl_tamp.learning.portfolio.members import WITH, WITHOUT, Answer, attempt, is_answer
from pddl_tamp.logic.features import ADL, DERIVED, features_of
from pddl_tamp.logic.outcome import Limits, Result, Status
from pddl_tamp.logic.task import Task
from pddl_tamp.pddl.writer import with_text
from pddl_tamp.planners.base import Planner
from pddl_tamp.planners.registry import IN_HOUSE

log = logging.getLogger(__name__)

FIRST_TURN_S = 1.0  # of the member with macros
PLAIN_TURNS = 3  # a turn without macros is so many times as long as the one with them


class Portfolio(Planner):
    """A planner for the tasks of one model. A result's message says which member answered."""

    def __init__(self, planner: Planner, model: Model) -> None:
        self.planner = planner
        self.name = planner.name or type(planner).__name__
        self.model = model
        self.plain = model.without_macros().domain

    def prepare(self) -> None:
        self.planner.prepare()

    def solve(self, task: Task, limits: Limits) -> Result:
        member, result = self._answer(task, with_text(Task(self.plain, task.problem)), limits)
        if not is_answer(result):
            return result
        log.info("Answered %s", member)
        return replace(result, message="; ".join(filter(None, (result.message, f"answered {member}"))))

    def _answer(self, task: Task, plain: Task, limits: Limits) -> Answer:
        allowed = self.model.macros.keys() <= task.domain.by_name.keys()
        miscounted = is_optimal(self.planner) and not task.problem.minimize_cost  # a macro would be one step
        if miscounted or not allowed or not features_of(plain).keys() <= ADL | {DERIVED}:
            return WITHOUT, self.planner.solve(plain, limits)
        if self.name in (*IN_HOUSE, "astar:hadd"):  # the name is tested first, as our searches are slow to import
            from pddl_tamp.learning.portfolio.interleaved import interleave
            from pddl_tamp.planners.in_house import InHousePlanner

            if isinstance(self.planner, InHousePlanner):
                return interleave(self.planner, task, plain, limits)
        from pddl_tamp.learning.portfolio.parallel import can_fork, in_parallel

        run = in_parallel if can_fork(self.planner) else alternate
        return run(self.planner, task, plain, limits)


def alternate(planner: Planner, task: Task, plain: Task, limits: Limits) -> Answer:
    """For a planner that can be neither paused nor forked: the members restart in turns of doubling length."""
    deadline = limits.deadline()
    members = {WITH: task, WITHOUT: plain}
    failure = Result(Status.TIMEOUT, message="out of time")
    turn_s = FIRST_TURN_S
    while members:
        for member in list(members):
            planner.prepare()
            left = deadline - time.perf_counter()
            if left <= 0:
                return WITHOUT, failure
            if len(members) == 1:
                seconds = left
            elif member == WITH:
                seconds = min(turn_s, left / (1 + PLAIN_TURNS))
            else:
                seconds = turn_s * PLAIN_TURNS
                if left < (1 + PLAIN_TURNS) * seconds:  # too little would remain for a longer turn
                    seconds = left
            allowed = Limits(None if math.isinf(seconds) else seconds, limits.memory_mb)
            result = attempt(planner, member, members[member], allowed)
            if is_answer(result):
                return member, result
            if result.status != Status.TIMEOUT or seconds == left:
                del members[member]
                if member == WITHOUT:
                    failure = result
        turn_s *= 2
    return WITHOUT, failure
