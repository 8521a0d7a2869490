"""The planner used when the user names none."""

import logging
from dataclasses import replace

from pddl_tamp.logic.errors import InputError
from pddl_tamp.logic.features import CLASSICAL, DERIVED, features_of
from pddl_tamp.logic.outcome import Limits, Result, Status, Stopped
from pddl_tamp.logic.task import Task
from pddl_tamp.planners.base import Planner
from pddl_tamp.planners.checking import checked
from pddl_tamp.planners.engines import EnginePlanner, installed_engines, obstacle
from pddl_tamp.planners.external.dialects import family_of, original_plan, reduced
from pddl_tamp.planners.external.proofs import search_exhaustively
from pddl_tamp.planners.features import refused

log = logging.getLogger(__name__)

FIRST_CHOICE = "fast-downward"
RICHER_CHOICES = (FIRST_CHOICE, "enhsp", "lpg")


class DefaultPlanner(Planner):
    """Fast Downward, and astar from the moment that it is missing or crashes.

    A task with numbers, time or constraints goes to the first installed engine that reads it.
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
        """The first engine that reads the task. If there is none or it fails, a small task is searched exactly."""
        deadline = limits.deadline()
        failure = None
        others = [name for name in installed_engines() if not family_of(name)]
        for name in (*RICHER_CHOICES, *others):
            if obstacle(name):
                continue
            with EnginePlanner(name, self.seed) as planner:
                result = checked(planner.solve(task, limits.until(deadline)), task)
            if result.status == Status.FAILED:
                failure = result
                break  # the next may be incomplete, and never end
            if result.status != Status.UNSUPPORTED:
                return result
        try:
            reduction = reduced(task, {DERIVED})
        except Stopped as stop:
            return Result(stop.status, message=stop.message, planner=self.name)
        result = search_exhaustively(reduction, limits.until(deadline))
        if result.status != Status.FAILED:
            return replace(result, plan=original_plan(result.plan, task, reduction))
        return failure or refused("the installed set of planners", task, features_of(task))
