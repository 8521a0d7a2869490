"""The relaxed plan behind h_FF (Hoffmann and Nebel), from the best supporters that h_add left."""

import numpy as np

from pddl_tamp.jit import subroutine
from pddl_tamp.search.kernels import NO_OPERATOR
from pddl_tamp.search.kernels.rows import Rows


@subroutine
def relaxed_plan(
    pre: Rows, goal: np.ndarray, supporter: np.ndarray, marks: np.ndarray, stamp: int, plan: np.ndarray
) -> int:
    """List the plan's operators in `plan`, set their `marks` to a `stamp` not used before, and count them."""
    size = done = 0
    wanted = goal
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
