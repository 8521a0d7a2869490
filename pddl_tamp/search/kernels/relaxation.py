"""h_add and h_max (Bonet and Geffner), by Dijkstra's algorithm over facts.

The queue is a bucket for each small value, and a heap for the large values that action costs can bring.
"""

from typing import NamedTuple

import numpy as np

from pddl_tamp.jit.compiler import subroutine
from pddl_tamp.search.kernels.heap import pop, push
from pddl_tamp.search.kernels.rows import Rows
from pddl_tamp.search.kernels.states import lowest_bit, wide

BUCKETS = 2048
CEILING = 1 << 30  # estimates stop growing here
DEAD_END = CEILING + 1
COUNT_BITS = 16


class Relaxation(NamedTuple):
    add: Rows
    consumers: Rows  # per fact: the operators that need it
    is_goal: np.ndarray
    goals: int
    fresh: np.ndarray  # per operator: cost << COUNT_BITS | number of preconditions
    progress: np.ndarray  # the same, with the values of the preconditions reached added and their number taken off
    value: np.ndarray  # per fact
    supporter: np.ndarray  # per fact: the operator that gave it its value, or -1 if it holds
    buckets: np.ndarray  # the newest entry of each; all 0 between calls
    entries: np.ndarray  # (fact, next entry)
    heap: np.ndarray


@subroutine
def relax(r: Relaxation, state: np.ndarray, additive: bool, work: np.ndarray) -> int:
    """h_add or h_max of `state`, or DEAD_END. The work done is added to `work[0]`."""
    value, progress, buckets, entries = r.value, r.progress, r.buckets, r.entries
    for i in range(len(value)):
        value[i] = DEAD_END
    for i in range(len(progress)):
        progress[i] = r.fresh[i]
    work[0] += (len(value) + len(progress)) // 4
    used = 0
    for w in range(len(state) - 1):
        word = state[w]
        while word:
            true = 64 * w + lowest_bit(word)
            word &= word - 1
            value[true], r.supporter[true] = 0, -1
            used += 1
            entries[used, 0], entries[used, 1] = true, used - 1
    buckets[0], r.heap[0, 0] = used, 0
    missing, estimate, level, top = r.goals, 0, 0, 0
    while missing:
        if level <= top:
            entry = buckets[level]
            if not entry:
                level += 1
                continue
            reached, fact, buckets[level] = level, entries[entry, 0], entries[entry, 1]
        elif r.heap[0, 0]:
            reached, large = pop(r.heap)
            fact = np.uint32(large)
        else:
            return DEAD_END
        if value[fact] < reached:
            continue
        if r.is_goal[fact]:
            missing -= 1
            estimate = estimate + reached if additive else reached
        work[0] += 4 + 2 * (r.consumers.start[fact + 1] - r.consumers.start[fact])
        change, base = ((reached << COUNT_BITS) - 1, 0) if additive else (-1, reached)
        for i in range(r.consumers.start[fact], r.consumers.start[fact + 1]):
            op = r.consumers.items[i]
            packed = progress[op] = progress[op] + change
            if packed & ((1 << COUNT_BITS) - 1):
                continue
            offer = min(base + (packed >> COUNT_BITS), CEILING)
            for j in range(r.add.start[op], r.add.start[op + 1]):
                added = r.add.items[j]
                if offer < value[added]:
                    value[added], r.supporter[added] = offer, op
                    if offer < BUCKETS:
                        used += 1
                        entries[used, 0], entries[used, 1], buckets[offer] = added, buckets[offer], used
                        top = max(top, offer)
                    else:
                        push(r.heap, offer, wide(added))
    for i in range(level, top + 1):
        buckets[i] = 0
    return min(estimate, CEILING)
