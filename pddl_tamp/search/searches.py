"""Drives the search kernels: sets up their arrays, grows them, watches the limits and reads off plans."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cache

import numpy as np

from pddl_tamp.logic.atoms import Atom, Plan
from pddl_tamp.logic.domain import Domain, Operator
from pddl_tamp.logic.outcome import Status, Stopped
from pddl_tamp.logic.task import Problem, Task
from pddl_tamp.search.budget import Budget
from pddl_tamp.search.costs import heuristic_shift
from pddl_tamp.search.grounding import GroundTask, ground
from pddl_tamp.search.kernels import DONE, FOUND, FULL, space
from pddl_tamp.search.kernels.astar import BLIND, H_ADD, H_MAX, astar
from pddl_tamp.search.kernels.consequences import READERS, apply_consequences
from pddl_tamp.search.kernels.gbfs import MEASURES, NOVELTY_ROWS, QUEUES, Frontier, gbfs
from pddl_tamp.search.kernels.heap import HEAP_COLUMNS, SIZE
from pddl_tamp.search.kernels.relaxation import BUCKETS, CEILING, COUNT_BITS, ENTRY_COLUMNS, Relaxation

HEURISTICS = {"hadd": H_ADD, "hmax": H_MAX, "blind": BLIND}
_FIRST_ROWS = 1024  # of each array that grows; a power of two, which the hash table needs
_COUNTERS = [space.EXPANDED, space.EVALUATED, space.WORK]  # kept when a search starts again


def relaxation(task: GroundTask, cost: np.ndarray) -> Relaxation:
    """The arrays in which heuristics are computed, with these operator costs."""
    strips = task.strips
    preconditions = strips.pre.start[1:] - strips.pre.start[:-1]
    if len(strips.pre.items) >> COUNT_BITS and preconditions.max() >> COUNT_BITS:
        raise Stopped(Status.UNSUPPORTED, f"an operator is past the limit of {2**COUNT_BITS - 1:,} preconditions")
    is_goal = np.zeros(task.facts, np.bool_)
    is_goal[strips.goal] = True
    pushes = task.facts + len(task.achieves.items) + 1
    return Relaxation(
        task.achieves,
        task.consumers,
        is_goal,
        len(strips.goal),
        initial_progress=np.minimum(cost, CEILING) << COUNT_BITS | preconditions,
        progress=np.empty(len(cost), np.int64),
        value=np.empty(task.facts, np.int32),
        supporter=np.empty(task.facts, np.int32),
        buckets=np.zeros(BUCKETS, np.uint32),
        entries=np.empty((pushes, ENTRY_COLUMNS), np.uint32),
        heap=np.empty((pushes, HEAP_COLUMNS), np.int64),
    )


class Search(ABC):
    """A search in progress."""

    def __init__(self, task: GroundTask, budget: Budget) -> None:
        self.task = task
        self.budget = budget
        self.registers = np.zeros(space.REGISTERS, np.int64)
        self.space = space.SearchSpace(
            nodes=np.empty((_FIRST_ROWS, space.NODE_COLUMNS), np.int32),
            g=np.empty(_FIRST_ROWS, np.int64),
            states=np.empty((_FIRST_ROWS, len(task.initial)), np.int64),
            table=np.zeros(2 * _FIRST_ROWS, np.int32),
            child=task.initial.copy(),
            applicable_ops=np.empty(len(task.operators), np.uint32),
            registers=self.registers,
        )
        self.space.states[space.ROOT] = task.initial
        self.registers[space.NODES] = space.ROOT
        self.registers[space.STATES] = space.ROOT + 1

    @property
    def expanded(self) -> int:
        return int(self.registers[space.EXPANDED])

    @property
    def evaluated(self) -> int:
        return int(self.registers[space.EVALUATED])

    @property
    def work(self) -> int:
        return int(self.registers[space.WORK])

    def next_plan(self) -> Plan:
        """Search on to the next goal node. Raises Stopped at a limit, or when there is none."""
        while (outcome := self._run(self.budget.next_pause(self.work))) != FOUND:
            if outcome == DONE:
                raise Stopped(Status.UNSOLVABLE, "the search exhausted every reachable state")
            if outcome == FULL:
                self._grow()
        return self.task.plan(self.path())

    def path(self) -> list[int]:
        """The operators of the plan last found."""
        operators = []
        node = self.registers.item(space.CURRENT)
        cell = self.space.nodes.item
        while node != space.ROOT:
            operators.append(cell(node, space.OPERATOR))
            node = cell(node, space.PARENT)
        return operators[::-1]

    def _grow_nodes(self, *, index: bool) -> None:
        doubled = self.budget.doubled
        old = self.space
        self.space = old._replace(nodes=doubled(old.nodes), g=doubled(old.g))
        if index:
            self.space = self.space._replace(table=doubled(old.table, keep=False))
            space.index_nodes(self.space.nodes, self.space.table, len(old.nodes))

    def _grow_states(self) -> None:
        self.space = self.space._replace(states=self.budget.doubled(self.space.states))

    @abstractmethod
    def _run(self, until: int) -> int:
        """Call the kernel."""

    @abstractmethod
    def _grow(self) -> None:
        """Enlarge the array that made the kernel return FULL."""


class AStar(Search):
    """The search of `kernels/astar.py`. With `tree`, it detects no duplicates, and `seed` breaks its ties."""

    def __init__(
        self, task: GroundTask, budget: Budget, heuristic: str = "hadd", *, tree: bool = False, seed: int = 0
    ) -> None:
        super().__init__(task, budget)
        self.heuristic = HEURISTICS[heuristic]
        self.tree = tree
        self.shift = heuristic_shift(task.strips.cost)
        cost = task.strips.cost >> self.shift  # rounded down, which keeps h_max admissible
        if self.heuristic == H_ADD:
            cost = -(-task.strips.cost >> self.shift)  # rounded up, so that no action looks free
        self.relaxation = relaxation(task, cost)
        self.least_cost = int(cost.min(initial=CEILING))
        self.heap = np.zeros((_FIRST_ROWS, HEAP_COLUMNS), np.int64)
        self.registers[space.RANDOM] = seed % 2**63

    def _run(self, until: int) -> int:
        return astar(
            self.task.strips,
            self.relaxation,
            self.space,
            self.heap,
            self.heuristic,
            self.least_cost,
            self.shift,
            self.tree,
            until,
        )

    def _grow(self) -> None:
        if self.registers[space.NODES] == len(self.space.nodes):
            self._grow_nodes(index=not self.tree)
        elif self.registers[space.STATES] == len(self.space.states):
            self._grow_states()
        else:
            self.heap = self.budget.doubled(self.heap)


class OptimalAStar(AStar):
    """A* with an admissible heuristic. Where rounded costs leave its plan in doubt, it searches again."""

    def __init__(self, task: GroundTask, budget: Budget, heuristic: str) -> None:
        self.heuristic_name = heuristic
        self.allocated = budget.allocated
        self._start(task, budget, task.exact_costs.first_unit if task.exact_costs else 1)

    def _start(self, task: GroundTask, budget: Budget, unit: int) -> None:
        self.unit = unit
        budget.allocated = self.allocated
        rounded = task.with_costs(task.exact_costs.lower_bounds(unit)) if task.exact_costs else task
        super().__init__(rounded, budget, self.heuristic_name)

    def next_plan(self) -> Plan:
        plan = super().next_plan()
        while self.task.exact_costs and (unit := self.task.exact_costs.better_unit(self.path(), self.unit)):
            counters = self.registers[_COUNTERS]
            self._start(self.task, self.budget, unit)
            self.registers[_COUNTERS] = counters
            plan = super().next_plan()
        return plan


class LazyGreedy(Search):
    """The search of `kernels/gbfs.py`.

    Action costs choose the relaxed plan, and so the preferred operators; the plan's length ranks the state.
    """

    def __init__(self, task: GroundTask, budget: Budget) -> None:
        super().__init__(task, budget)
        cost = task.strips.cost >> heuristic_shift(task.strips.cost)
        actions = len(task.operators)
        if not cost[:actions].all():  # a relaxed plan could otherwise take any number of free steps
            cost[:actions] += 1
        self.relaxation = relaxation(task, cost)
        self.frontier = Frontier(
            heaps=tuple(np.zeros((actions + _FIRST_ROWS, HEAP_COLUMNS), np.int64) for _ in range(QUEUES)),
            turns=np.zeros(QUEUES, np.int64),
            best=np.full(MEASURES, CEILING),
            seen=np.zeros((NOVELTY_ROWS, len(task.initial)), np.int64),
            marks=np.zeros(len(cost), np.int32),
            plan=np.empty(len(cost), np.uint32),
        )

    def _run(self, until: int) -> int:
        return gbfs(self.task.strips, self.relaxation, self.space, self.frontier, until)

    def _grow(self) -> None:
        if self.registers[space.NODES] == len(self.space.nodes):
            self._grow_nodes(index=True)
            self._grow_states()
        room = len(self.task.operators)
        heaps = tuple(self.budget.doubled(h) if h[SIZE] + room >= len(h) else h for h in self.frontier.heaps)
        self.frontier = self.frontier._replace(heaps=heaps)


@cache
def warm_up(search: Callable[[GroundTask, Budget], Search]) -> None:
    """Compile, or load from the cache, every kernel that a kind of search needs."""
    done = Atom("done")
    task = Task(Domain("d", operators=(Operator("finish", add=(done,)),)), Problem("p", {}, frozenset(), (done,)))
    started = search(ground(task, Budget()), Budget())
    started.next_plan()
    # So small a task needs neither of these kernels, so call them on nothing.
    space.index_nodes(started.space.nodes, started.space.table, space.ROOT)
    apply_consequences(np.zeros(READERS, np.int64), started.space.child[:0], 0, started.space.child[:0])
