"""h_add and h_max (Bonet and Geffner), by Dijkstra's algorithm over facts.

The queue is a bucket for each small value, and a heap for the large values that action costs can bring.
"""

from typing import NamedTuple

import numpy as np

from pddl_tamp.jit import subroutine
from pddl_tamp.search.kernels import NO_OPERATOR
from pddl_tamp.search.kernels.bits import WORD_BITS, lowest_bit, wide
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
_FACT_WORK, _CONSUMER_WORK = 4, 2  # to settle a fact, and to tell one operator that needs it


class Effects(NamedTuple):
    """Rows of the facts that each operator gives. One may stand for others with the same preconditions and
    cost."""

    start: np.ndarray
    items: np.ndarray
    source: np.ndarray  # per item: the operator whose effect it is


class Relaxation(NamedTuple):
    """A task without its deletes, and the arrays in which its facts get their values."""

    add: Effects
    consumers: Rows  # per fact: the operators that need it
    is_goal: np.ndarray
    goals: int
    fresh: np.ndarray  # per operator: cost << COUNT_BITS | number of preconditions
    progress: np.ndarray  # the same, with the values of the preconditions reached added and their number taken off
    value: np.ndarray  # per fact
    supporter: np.ndarray  # per fact: the operator that gave it its value, or NO_OPERATOR if it holds
    buckets: np.ndarray  # the newest entry of each; all 0 between calls
    entries: np.ndarray  # (FACT, NEXT)
    heap: np.ndarray  # of (value, fact)


@subroutine
def relax(r: Relaxation, state: np.ndarray, additive: bool, work: np.ndarray) -> int:
    """h_add or h_max of `state`, or DEAD_END. The work done is added to `work[0]`."""
    value = r.value
    progress = r.progress
    buckets = r.buckets
    entries = r.entries
    work[0] += (len(value) + len(progress)) // _RESETS_PER_WORK
    used = _start(r, state)
    missing, estimate, level, top = r.goals, 0, 0, 0  # the buckets in use are those from `level` to `top`
    while missing:
        if level <= top:
            entry = buckets[level]
            if not entry:
                level += 1
                continue
            reached = level
            fact = entries[entry, FACT]
            buckets[level] = entries[entry, NEXT]
        elif r.heap[SIZE]:
            reached, large = pop(r.heap)
            fact = np.uint32(large)
        else:
            return DEAD_END
        if value[fact] < reached:
            continue
        if r.is_goal[fact]:
            missing -= 1
            estimate = estimate + reached if additive else reached
        work[0] += _FACT_WORK + _CONSUMER_WORK * (r.consumers.start[fact + 1] - r.consumers.start[fact])
        # h_add sums the preconditions in `progress`; for h_max, the one reached last is the dearest.
        change, base = ((reached << COUNT_BITS) - 1, 0) if additive else (-1, reached)
        for i in range(r.consumers.start[fact], r.consumers.start[fact + 1]):
            op = r.consumers.items[i]
            packed = progress[op] = progress[op] + change
            if packed & _COUNT_MASK:
                continue
            offer = min(base + (packed >> COUNT_BITS), CEILING)
            for j in range(r.add.start[op], r.add.start[op + 1]):
                added = r.add.items[j]
                if offer < value[added]:
                    value[added] = offer
                    r.supporter[added] = r.add.source[j]
                    if offer < BUCKETS:
                        used += 1
                        entries[used, FACT] = added
                        entries[used, NEXT] = buckets[offer]
                        buckets[offer] = used
                        top = max(top, offer)
                    else:
                        push(r.heap, offer, wide(added))
    for i in range(level, top + 1):
        buckets[i] = 0
    return min(estimate, CEILING)


@subroutine
def _start(r: Relaxation, state: np.ndarray) -> int:
    """Forget the last call, queue the facts of `state` at value 0, and count them."""
    for i in range(len(r.value)):
        r.value[i] = DEAD_END
    for i in range(len(r.progress)):
        r.progress[i] = r.fresh[i]
    used = 0
    for w in range(len(state) - 1):
        word = state[w]
        while word:
            fact = WORD_BITS * w + lowest_bit(word)
            word &= word - 1
            r.value[fact] = 0
            r.supporter[fact] = NO_OPERATOR
            used += 1
            r.entries[used, FACT] = fact
            r.entries[used, NEXT] = used - 1
    r.buckets[0] = used
    r.heap[SIZE] = 0
    return used
