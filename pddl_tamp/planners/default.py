"""The planner used when the user names none."""

import logging

from pddl_tamp.logic.errors import InputError
from pddl_tamp.logic.outcome import Limits, Result, Status
from pddl_tamp.logic.task import Task
from pddl_tamp.planners.base import Planner
from pddl_tamp.planners.engines import EnginePlanner, installed_engines, obstacle
from pddl_tamp.planners.features import lacking, unsupported, usual_planner

log = logging.getLogger(__name__)

FIRST_CHOICE = "fast-downward"


class DefaultPlanner(Planner):
    """Fast Downward, and astar from the moment that it is missing or crashes."""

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
        if task.rich:
            return self._solve_rich(task, task.rich.features, limits)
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

    def _solve_rich(self, task: Task, features: frozenset[str], limits: Limits) -> Result:
        for name in (usual_planner(features), *installed_engines()):
            if not obstacle(name):
                with EnginePlanner(name, self.seed) as planner:
                    if not lacking(features, planner.features):
                        return planner.solve(task, limits)
        return unsupported("the installed set of planners", features)
