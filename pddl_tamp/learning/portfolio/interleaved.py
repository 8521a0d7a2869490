"""The guard for in-house planners: two searches that pause and resume. Work is counted, so it is repeatable."""

from pddl_tamp.learning.portfolio.members import WITH, WITHOUT, Answer, is_answer
from pddl_tamp.logic.outcome import Limits, Result, Status, Stopped, check_deadline
from pddl_tamp.logic.task import Task
from pddl_tamp.planners.in_house import InHousePlanner
from pddl_tamp.search.budget import Budget
from pddl_tamp.search.grounding import ground
from pddl_tamp.search.searches import Search

HEAD_START = 1_000_000  # work that the macros get before the other road starts: about 2 ms
SHARE = 0.25  # of the other road's work, which they get once that is more
_TURN = 1.1  # the factor by which a turn raises a road's work
_MATCHING_STEP_WORK = 16  # about what grounding takes in all, for each step that its budget counts


class _Road:
    def __init__(self, planner: InHousePlanner, task: Task, limits: Limits) -> None:
        self.planner = planner
        self.task = task
        self.budget = Budget(limits.deadline(), limits.memory_mb)
        self.search: Search | None = None
        self.grounding_work = 0.0
        self.ending: Result | None = None

    @property
    def work(self) -> float:
        return self.grounding_work + (self.search.work if self.search else 0)

    def advance(self, total: float, *, finish_grounding: bool = False) -> None:
        """Go on until the road ends, or has done this much work in all."""
        try:
            self.search = self.search or self._started(float("inf") if finish_grounding else total - self.work)
            if self.search:
                self.budget.work = total - self.grounding_work
                self.ending = Result(Status.SOLVED, self.search.next_plan())
        except Stopped as stop:
            if stop.status != Status.TIMEOUT:
                self.ending = Result(stop.status, message=stop.message)
        except MemoryError:
            self.ending = Result(Status.MEMORY, message="the machine ran out of memory")

    def _started(self, allowed: float) -> Search | None:
        """Grounding cannot resume, so it is tried again only with as much work as all earlier tries took."""
        if allowed < self.grounding_work:
            return None
        self.budget.work = allowed / _MATCHING_STEP_WORK
        self.budget.allocated = 0
        try:
            grounded = ground(self.task, self.budget, prune=self.planner.kind != "astar-tree")
        except Stopped:
            self.grounding_work += allowed
            raise
        self.grounding_work += grounded.work
        return self.planner.start(grounded, self.budget)


def interleave(planner: InHousePlanner, task: Task, plain: Task, limits: Limits) -> Answer:
    """The effort reported is that of both searches. If memory runs short, the one with macros gives way."""
    macros = _Road(planner, task, limits)
    steps = _Road(planner, plain, limits)
    dropped = [0, 0]  # the states that a search expanded and evaluated before it gave way

    def answer(road: str, ending: Result) -> Answer:
        searches = [search for search in (macros.search, steps.search) if search]
        expanded = dropped[0] + sum(search.expanded for search in searches)
        evaluated = dropped[1] + sum(search.evaluated for search in searches)
        return road, Result(ending.status, ending.plan, ending.message, planner.name, 0, expanded, evaluated)

    total = float(HEAD_START)
    while True:
        if not macros.ending:
            macros.advance(max(HEAD_START, SHARE * steps.work))
        if macros.ending and is_answer(macros.ending):
            return answer(WITH, macros.ending)
        if macros.search and (
            macros.ending or macros.budget.allocated + 2 * steps.budget.allocated > limits.memory_mb * 2**20
        ):
            dropped[:] = macros.search.expanded, macros.search.evaluated
            macros.search = None
            macros.ending = Result(Status.MEMORY)
        total = _TURN * max(total, steps.work)
        steps.advance(total, finish_grounding=True)
        if steps.ending:
            return answer(WITHOUT, steps.ending)
        try:
            check_deadline(steps.budget.deadline)
        except Stopped as stop:
            return answer(WITHOUT, Result(stop.status, message=stop.message))
