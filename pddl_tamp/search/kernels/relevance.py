"""Works back from the goal to the facts and operators that can matter to it."""

import numpy as np

from pddl_tamp.jit import kernel
from pddl_tamp.search.kernels.rows import Rows


@kernel
def mark_relevant(
    pre: Rows, achievers: Rows, settled: np.ndarray, facts: np.ndarray, operators: np.ndarray, stack: np.ndarray
) -> None:
    """Grow `facts`, which starts as the goal, and `operators`. `settled` facts need no achiever."""
    size = 0
    for fact in range(len(facts)):
        if facts[fact]:
            stack[size] = fact
            size += 1
    while size:
        size -= 1
        wanted = stack[size]
        if settled[wanted]:
            continue
        for i in range(achievers.start[wanted], achievers.start[wanted + 1]):
            op = achievers.items[i]
            if not operators[op]:
                operators[op] = True
                for j in range(pre.start[op], pre.start[op + 1]):
                    if not facts[pre.items[j]]:
                        facts[pre.items[j]] = True
                        stack[size] = pre.items[j]
                        size += 1
