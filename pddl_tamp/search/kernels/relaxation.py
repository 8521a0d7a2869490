"""The heuristics h_add and h_max (Bonet and Geffner, "Planning as Heuristic Search", 2001).

Both estimate the cost of reaching the goal from a state when deletes are ignored:

    value(fact) = 0 if the fact holds, and otherwise the least value(op) of the operators that add it
    value(op)   = cost(op) + combine(value(p) for p in pre(op))
    h           = combine(value(g) for g in goal)

where `combine` is the sum for h_add and the maximum for h_max. Only h_max is admissible.

The equations are solved by Dijkstra's algorithm, generalized to conjunctions. Facts leave a queue in the order of
their values. Each operator counts the preconditions that it still lacks, and offers its value to its effects when
none is left. The computation stops once every goal has left the queue. The queue has a bucket for each small
value, and a heap for the large values that action costs can bring.
"""

from typing import NamedTuple

import numpy as np

from pddl_tamp.jit import subroutine
from pddl_tamp.search.kernels import NO_OPERATOR
from pddl_tamp.search.kernels.bits import WORD_BITS, as_int64, lowest_bit
from pddl_tamp.search.kernels.heap import SIZE, pop, push
from pddl_tamp.search.kernels.rows import Rows

BUCKETS = 2048  # values from here on go to the heap
CEILING = 1 << 30  # estimates stop growing here
DEAD_END = CEILING + 1
COUNT_BITS = 16  # the low bits of an operator's progress, which count the preconditions it still lacks
_COUNT_MASK = (1 << COUNT_BITS) - 1

ENTRY_COLUMNS = 2
FACT, NEXT = range(ENTRY_COLUMNS)  # a bucket is a linked list of entries, which ends at entry 0

_RESETS_PER_WORK = 4  # so many cells are reset in one unit of work
_FACT_WORK = 4  # to take a fact from the queue
_CONSUMER_WORK = 2  # to update one operator that needs it


class RelaxedEffects(NamedTuple):
    """The facts that each operator adds, as `Rows`.

    After `dominance.py`, one operator may stand for others with the same preconditions and cost.
    """

    start: np.ndarray
    items: np.ndarray
    source: np.ndarray  # per item: the operator whose effect it is


class Relaxation(NamedTuple):
    """A task without its deletes, and the arrays in which its facts get their values."""

    add: RelaxedEffects
    consumers: Rows  # per fact: the operators that need it
    is_goal: np.ndarray
    goals: int
    initial_progress: np.ndarray  # per operator: cost << COUNT_BITS | number of preconditions
    progress: np.ndarray  # the same, plus the values of the preconditions reached, less their number
    value: np.ndarray  # per fact
    supporter: np.ndarray  # per fact: the operator that gave it its value, or NO_OPERATOR if it holds
    buckets: np.ndarray  # the newest entry of each; all 0 between calls
    entries: np.ndarray  # (FACT, NEXT)
    heap: np.ndarray  # of (value, fact)


@subroutine
def relax(relaxation: Relaxation, state: np.ndarray, additive: bool, work: np.ndarray) -> int:
    """h_add (if `additive`) or h_max of `state`, or DEAD_END if the goal is out of reach.

    It leaves each reached fact's best supporter for `relaxed_plan`. The work done is added to `work[0]`.
    """
    value = relaxation.value
    progress = relaxation.progress
    buckets = relaxation.buckets
    entries = relaxation.entries
    consumers = relaxation.consumers
    add = relaxation.add
    work[0] += (len(value) + len(progress)) // _RESETS_PER_WORK
    used = _start(relaxation, state)  # the number of bucket entries
    goals_left = relaxation.goals
    estimate = 0
    level = top = 0  # the buckets in use are those from `level` to `top`
    while goals_left:
        if level <= top:
            entry = buckets[level]
            if not entry:
                level += 1
                continue
            reached = level
            fact = entries[entry, FACT]
            buckets[level] = entries[entry, NEXT]
        elif relaxation.heap[SIZE]:
            reached, large = pop(relaxation.heap)
            fact = np.uint32(large)
        else:
            return DEAD_END
        if value[fact] < reached:
            continue  # it was queued again with a lower value
        if relaxation.is_goal[fact]:
            goals_left -= 1
            estimate = estimate + reached if additive else reached
        work[0] += _FACT_WORK + _CONSUMER_WORK * (consumers.start[fact + 1] - consumers.start[fact])
        # h_add sums the preconditions in `progress`; for h_max, the one reached last is the dearest.
        change = (reached << COUNT_BITS) - 1 if additive else -1
        base = 0 if additive else reached
        for i in range(consumers.start[fact], consumers.start[fact + 1]):
            op = consumers.items[i]
            packed = progress[op] + change
            progress[op] = packed
            if packed & _COUNT_MASK:
                continue
            op_value = min(base + (packed >> COUNT_BITS), CEILING)
            for j in range(add.start[op], add.start[op + 1]):
                added = add.items[j]
                if op_value < value[added]:
                    value[added] = op_value
                    relaxation.supporter[added] = add.source[j]
                    if op_value < BUCKETS:
                        used += 1
                        entries[used, FACT] = added
                        entries[used, NEXT] = buckets[op_value]
                        buckets[op_value] = used
                        top = max(top, op_value)
                    else:
                        push(relaxation.heap, op_value, as_int64(added))
    for i in range(level, top + 1):
        buckets[i] = 0
    return min(estimate, CEILING)


@subroutine
def _start(relaxation: Relaxation, state: np.ndarray) -> int:
    """Reset the arrays, queue the facts of `state` at value 0, and count them."""
    for i in range(len(relaxation.value)):
        relaxation.value[i] = DEAD_END
    for i in range(len(relaxation.progress)):
        relaxation.progress[i] = relaxation.initial_progress[i]
    used = 0
    for w in range(len(state) - 1):
        word = state[w]
        while word:
            fact = WORD_BITS * w + lowest_bit(word)
            word &= word - 1
            relaxation.value[fact] = 0
            relaxation.supporter[fact] = NO_OPERATOR
            used += 1
            relaxation.entries[used, FACT] = fact
            relaxation.entries[used, NEXT] = used - 1
    relaxation.buckets[0] = used
    relaxation.heap[SIZE] = 0
    return used
