"""The relaxed plan behind h_FF (Hoffmann and Nebel, 2001), whose length is the heuristic's value.

It is a plan for the task without deletes, found backwards: the best supporter of each goal fact, then those of
their preconditions, and so on, each operator once. The supporters are those that h_add left (as in Keyder and
Geffner, 2008), and not those of FF's planning graph.
"""

import numpy as np

from pddl_tamp.jit import subroutine
from pddl_tamp.search.kernels import NO_OPERATOR
from pddl_tamp.search.kernels.rows import Rows


@subroutine
def relaxed_plan(
    pre: Rows, goal: np.ndarray, supporter: np.ndarray, marks: np.ndarray, stamp: int, plan: np.ndarray
) -> int:
    """List the plan's operators in `plan`, set their `marks` to a `stamp` not used before, and count them."""
    size = 0
    done = 0  # `plan` is also the queue: the operators before this one have had their preconditions supported
    wanted = goal  # the facts to support next are `wanted[first:last]`
    first = 0
    last = len(goal)
    while True:
        for i in range(first, last):
            op = supporter[wanted[i]]
            if op > NO_OPERATOR and marks[op] != stamp:
                marks[op] = stamp
                plan[size] = op
                size += 1
        if done == size:
            return size
        wanted = pre.items
        first = pre.start[plan[done]]
        last = pre.start[plan[done] + 1]
        done += 1
