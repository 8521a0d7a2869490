"""The planner used when the user names none."""

import logging
import math
from dataclasses import replace

from pddl_tamp.logic.errors import InputError
from pddl_tamp.logic.features import CLASSICAL, DERIVED, features_of, opaque_features
from pddl_tamp.logic.outcome import Limits, Result, Status, Stopped
from pddl_tamp.logic.task import Task
from pddl_tamp.planners.base import Planner
from pddl_tamp.planners.checking import checked
from pddl_tamp.planners.engines import EnginePlanner
from pddl_tamp.planners.external.dialects import original_plan, reduced
from pddl_tamp.planners.external.proofs import search_exhaustively
from pddl_tamp.planners.installed import readers, refused

log = logging.getLogger(__name__)

FIRST_CHOICE = "fast-downward"
FIRST_TURN_S = 10  # long enough that starting a planner is a small part of a turn
SECOND_OPINION_S = 60  # for the other engines after one has given up, if there is no limit: they may never end

_NEVER_GIVE_UP = ("lpg",)
_GAVE_UP = (Status.FAILED, Status.UNSUPPORTED)


class DefaultPlanner(Planner):
    """Fast Downward, and astar from the moment that it is missing or crashes.

    A task with more than ADL and derived predicates goes to the installed engines that read it.
    """

    name = "default"

    def __init__(self, seed: int = 0) -> None:
        self.seed = seed
        self.current: Planner
        try:
            self.current = EnginePlanner(FIRST_CHOICE)
        except InputError as error:
            self._fall_back(str(error))
        except Exception as error:  # a broken installation can raise anything on import
            self._fall_back(f"Unified Planning could not be loaded: {error}")

    def prepare(self) -> None:
        self.current.prepare()

    def solve(self, task: Task, limits: Limits) -> Result:
        if not features_of(task).keys() <= CLASSICAL:
            return self._solve_richer(task, limits)
        deadline = limits.deadline()
        result = self.current.solve(task, limits)
        if result.status != Status.FAILED or self.current.name != FIRST_CHOICE:
            return result
        left = limits.until(deadline)  # taken now, so that compiling astar is not charged
        self._fall_back(result.message)
        return self.current.solve(task, left)

    def _fall_back(self, reason: str) -> None:
        from pddl_tamp.planners.in_house import InHousePlanner

        log.warning("Falling back on astar: %s", reason)
        self.current = InHousePlanner("astar")

    def _solve_richer(self, task: Task, limits: Limits) -> Result:
        """Each installed engine that reads the task, until one has an answer.

        Most engines get all the time. A local search never gives up, so it and those after it take turns. If the
        first engine fails or there is none, a small task is settled by an exact search before any other is tried.
        """
        deadline = limits.deadline()
        engines = readers(task)
        first = next(engines, None)
        failure = None
        waiting: list[str] = []
        if first in _NEVER_GIVE_UP:
            waiting.append(first)
        elif first:
            failure = self._attempt(first, task, limits.until(deadline))
            if failure.status not in _GAVE_UP:
                return failure
        if not waiting and (settled := _searched_exactly(task, limits.until(deadline))):
            return settled
        waiting += engines
        if failure and limits.seconds is None:
            deadline = Limits(SECOND_OPINION_S).deadline()
        result = self._in_turns(waiting, task, limits.until(deadline))
        if result and (result.status in (Status.SOLVED, Status.UNSOLVABLE) or not failure):
            return result
        lacking = opaque_features(task).keys() or features_of(task).keys() - CLASSICAL
        return failure or replace(refused("the default planner", task, lacking), planner=self.name)

    def _in_turns(self, names: list[str], task: Task, limits: Limits) -> Result | None:
        """The engines restart in turns of doubling length. One that gives up leaves its time to the others."""
        deadline = limits.deadline()
        turn_s = min(FIRST_TURN_S, (limits.seconds or math.inf) / max(len(names), 1))
        waiting = list(names)
        failure = None
        while waiting:
            for name in list(waiting):
                end = min(deadline, Limits(turn_s).deadline()) if len(waiting) > 1 else deadline
                result = self._attempt(name, task, limits.until(end))
                if result.status in (*_GAVE_UP, Status.MEMORY):
                    waiting.remove(name)
                    if failure is None or failure.status == Status.UNSUPPORTED:  # one that tried says more
                        failure = result
                elif result.status != Status.TIMEOUT or end == deadline:
                    return result
            turn_s *= 2
        return failure

    def _attempt(self, name: str, task: Task, limits: Limits) -> Result:
        with EnginePlanner(name, self.seed) as planner:
            return checked(planner.solve(task, limits), task)


def _searched_exactly(task: Task, limits: Limits) -> Result | None:
    """A plan or a proof that there is none, if the task is small."""
    try:
        reduction = reduced(task, {DERIVED})
    except Stopped:
        return None
    result = search_exhaustively(reduction, limits)
    if result.status == Status.FAILED:
        return None
    return replace(result, plan=original_plan(result.plan, task, reduction))
