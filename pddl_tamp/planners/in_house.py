"""The planners that run in this process: astar, astar-tree and gbfs."""

from dataclasses import replace

from pddl_tamp.logic.features import ADL, DERIVED, features_of
from pddl_tamp.logic.outcome import Limits, Result, Status, Stopped
from pddl_tamp.logic.task import Task
from pddl_tamp.planners.base import Planner, Skeletons
from pddl_tamp.planners.features import unsupported
from pddl_tamp.search.budget import Budget
from pddl_tamp.search.grounding import GroundTask, ground
from pddl_tamp.search.searches import AStar, Greedy, Optimal, Search, warm_up

_SUPPORTED = ADL | {DERIVED}


class InHousePlanner(Planner):
    def __init__(self, name: str, seed: int = 0) -> None:
        self.name = name
        self.seed = seed
        self.kind, _, heuristic = name.partition(":")
        self.heuristic = heuristic or "hadd"
        self.search = Greedy if self.kind == "gbfs" else AStar

    def prepare(self) -> None:
        warm_up(self.search)

    def solve(self, task: Task, limits: Limits) -> Result:
        return self.skeletons(task).next(limits)

    def skeletons(self, task: Task) -> Skeletons:
        return _Searching(self, task)

    def start(self, task: GroundTask, budget: Budget) -> Search:
        if self.kind == "gbfs":
            return Greedy(task, budget)
        if self.kind == "astar" and self.heuristic != "hadd":
            return Optimal(task, budget, self.heuristic)
        return AStar(task, budget, self.heuristic, tree=self.kind == "astar-tree", seed=self.seed)


class _Searching(Skeletons):
    """The tree search carries on from its queue, as LOFT's does. The others start again, on one ground task,
    with the rejected prefixes as part of the state: so they too offer other ways through the same states.

    An operator that is irrelevant to the goal may be what makes room for a motion. So only the first
    skeleton comes from a task without them.
    """

    planner: InHousePlanner

    def __init__(self, planner: InHousePlanner, task: Task) -> None:
        super().__init__(planner, task)
        self.complete: GroundTask | None = None
        self.search: Search | None = None

    def next(self, limits: Limits) -> Result:
        if beyond := {name: where for name, where in features_of(self.task).items() if name not in _SUPPORTED}:
            refusal = unsupported(self.planner.name, beyond)
            places = ", ".join(f"{name} in {where}" for name, where in beyond.items())
            return replace(refusal, message=f"{refusal.message} (found {places})")
        self.planner.prepare()
        budget = Budget(limits.deadline(), limits.memory_mb)
        search = self.search if self.planner.kind == "astar-tree" else None
        before = (search.expanded, search.evaluated) if search else (0, 0)
        try:
            search = self.search = search or self.planner.start(self._ground(budget), budget)
            search.budget.deadline = budget.deadline
            status = Status.SOLVED
            plan = search.next_plan()
            message = ""
        except Stopped as stop:
            status = stop.status
            plan = ()
            message = stop.message
        except MemoryError:
            status = Status.MEMORY
            plan = ()
            message = "the machine ran out of memory"
        expanded, evaluated = (search.expanded - before[0], search.evaluated - before[1]) if search else (0, 0)
        return Result(status, plan, message, self.planner.name, expanded=expanded, evaluated=evaluated)

    def _ground(self, budget: Budget) -> GroundTask:
        if not self.rejected:
            return ground(self.task, budget, prune=self.planner.kind != "astar-tree")
        self.complete = self.complete or ground(self.task, budget, prune=False)
        return self.complete.avoiding(self.rejected)
