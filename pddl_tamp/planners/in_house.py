"""The planners that run in this process: astar, astar-tree and gbfs."""

from dataclasses import replace

from pddl_tamp.logic.features import CLASSICAL, features_of
from pddl_tamp.logic.outcome import Limits, Result, Status, Stopped
from pddl_tamp.logic.task import Task
from pddl_tamp.planners.base import Planner, Skeletons
from pddl_tamp.search.budget import Budget
from pddl_tamp.search.grounding import GroundTask, ground
from pddl_tamp.search.searches import AStar, LazyGreedy, OptimalAStar, Search, warm_up


class InHousePlanner(Planner):
    def __init__(self, name: str, seed: int = 0) -> None:
        self.name = name
        self.seed = seed
        self.kind, _, heuristic = name.partition(":")
        self.heuristic = heuristic or "hadd"
        self.search = LazyGreedy if self.kind == "gbfs" else AStar

    def prepare(self) -> None:
        warm_up(self.search)

    def solve(self, task: Task, limits: Limits) -> Result:
        return self.skeletons(task).next(limits)

    def skeletons(self, task: Task) -> Skeletons:
        return _InHouseSkeletons(self, task)

    def start(self, task: GroundTask, budget: Budget) -> Search:
        if self.kind == "gbfs":
            return LazyGreedy(task, budget)
        if self.kind == "astar" and self.heuristic != "hadd":
            return OptimalAStar(task, budget, self.heuristic)
        return AStar(task, budget, self.heuristic, tree=self.kind == "astar-tree", seed=self.seed)


class _InHouseSkeletons(Skeletons):
    """Successive plans from our own searches, without compiling the rejected prefixes into PDDL.

    The tree search carries on from its queue, as LOFT's does. The others start again, on one ground task, with the
    rejected prefixes as part of the state: so they too offer other ways through the same states.

    An operator that is irrelevant to the goal may be what makes room for a motion. So only the first skeleton
    comes from a task without such operators.
    """

    planner: InHousePlanner

    def __init__(self, planner: InHousePlanner, task: Task) -> None:
        super().__init__(planner, task)
        self.unpruned: GroundTask | None = None
        self.search: Search | None = None

    def next(self, limits: Limits) -> Result:
        beyond = {name: where for name, where in features_of(self.task).items() if name not in CLASSICAL}
        if beyond:
            from pddl_tamp.planners.installed import refused

            refusal = refused(self.planner.name, self.task, beyond)
            places = ", ".join(f"{name} in {where}" for name, where in beyond.items())
            return replace(refusal, message=f"{refusal.message} (found {places})")
        self.planner.prepare()
        budget = Budget(limits.deadline(), limits.memory_mb)
        search = self.search if self.planner.kind == "astar-tree" else None
        expanded_before = search.expanded if search else 0
        evaluated_before = search.evaluated if search else 0
        try:
            search = self.search = search or self.planner.start(self._ground(budget), budget)
            search.budget.deadline = budget.deadline
            result = Result(Status.SOLVED, search.next_plan())
        except Stopped as stop:
            result = Result(stop.status, message=stop.message)
        except MemoryError:
            result = Result(Status.MEMORY, message="the machine ran out of memory")
        expanded = search.expanded - expanded_before if search else 0
        evaluated = search.evaluated - evaluated_before if search else 0
        return replace(result, planner=self.planner.name, expanded=expanded, evaluated=evaluated)

    def _ground(self, budget: Budget) -> GroundTask:
        if not self.rejected:
            return ground(self.task, budget, prune=self.planner.kind != "astar-tree")
        self.unpruned = self.unpruned or ground(self.task, budget, prune=False)
        return self.unpruned.avoiding(self.rejected)
