"""The portfolio for our own planners: two searches that pause and resume.

Turns are measured in counted work, so the plan is the same in every run. The member with macros gets a head start,
and after that a fixed share of the work that the other has done.
"""

from dataclasses import replace

from pddl_tamp.learning.portfolio.members import WITH, WITHOUT, Answer, is_answer
from pddl_tamp.logic.outcome import Limits, Result, Status, Stopped, check_deadline
from pddl_tamp.logic.task import Task
from pddl_tamp.planners.in_house import InHousePlanner
from pddl_tamp.search.budget import Budget
from pddl_tamp.search.grounding import ground
from pddl_tamp.search.searches import Search

HEAD_START = 1_000_000  # work that the macros get before the other member starts: about 2 ms
SHARE = 0.25  # of the other member's work, which they get once that is more
_TURN = 1.1  # the factor by which a turn raises a member's work
_MATCHING_STEP_WORK = 16  # about what grounding takes in all, for each step that its budget counts


class _Member:
    def __init__(self, planner: InHousePlanner, task: Task, limits: Limits) -> None:
        self.planner = planner
        self.task = task
        self.budget = Budget(limits.deadline(), limits.memory_mb)
        self.search: Search | None = None
        self.grounding_work = 0.0  # over all tries
        self.ending: Result | None = None

    @property
    def work(self) -> float:
        return self.grounding_work + (self.search.work if self.search else 0)

    def advance(self, total: float, *, finish_grounding: bool = False) -> None:
        """Go on until the member ends, or has done this much work in all."""
        try:
            if not self.search:
                self.search = self._started(float("inf") if finish_grounding else total - self.work)
            if self.search:
                self.budget.work = total - self.grounding_work
                self.ending = Result(Status.SOLVED, self.search.next_plan())
        except Stopped as stop:
            if stop.status != Status.TIMEOUT:  # which is how a turn ends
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
    """The states reported are those of both searches. If memory runs short, the one with macros gives way."""
    macros = _Member(planner, task, limits)
    steps = _Member(planner, plain, limits)
    dropped_expanded = dropped_evaluated = 0  # by the search with macros, before it gave way

    def answer(member: str, ending: Result) -> Answer:
        searches = [search for search in (macros.search, steps.search) if search]
        expanded = dropped_expanded + sum(search.expanded for search in searches)
        evaluated = dropped_evaluated + sum(search.evaluated for search in searches)
        return member, replace(ending, planner=planner.name, expanded=expanded, evaluated=evaluated)

    total = float(HEAD_START)
    while True:
        if not macros.ending:
            macros.advance(max(HEAD_START, SHARE * steps.work))
        if macros.ending and is_answer(macros.ending):
            return answer(WITH, macros.ending)
        # The search without macros must have room to double its arrays.
        crowded = macros.budget.allocated + 2 * steps.budget.allocated > limits.memory_mb * 2**20
        if macros.search and (macros.ending or crowded):
            dropped_expanded = macros.search.expanded
            dropped_evaluated = macros.search.evaluated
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
