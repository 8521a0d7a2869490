"""A*, with duplicate detection and reopening, or as the tree search of LOFT and the paper.

The graph search breaks ties in f by low h and then by age. The tree search breaks them at random.
"""

import numpy as np

from pddl_tamp.search.jit import kernel
from pddl_tamp.search.kernels import DONE, FOUND, FULL, PAUSED
from pddl_tamp.search.kernels.heap import pop, push
from pddl_tamp.search.kernels.relaxation import DEAD_END, Relaxation, relax
from pddl_tamp.search.kernels.space import (
    CURRENT,
    EVALUATED,
    EXPANDED,
    HASH,
    NODES,
    OPERATOR,
    PARENT,
    PENDING,
    RANDOM,
    ROOT,
    SLOT,
    STATES,
    WORK,
    H,
    Space,
    locate_child,
    state_hash,
)
from pddl_tamp.search.kernels.states import Strips, applicable, open_goals, successor

BLIND, H_MAX, H_ADD = range(3)


@kernel
def astar(
    task: Strips, r: Relaxation, space: Space, heap: np.ndarray, heuristic: int, tree: bool, until: int
) -> int:
    """Each turn expands a node or generates one child. At first, `space.child` is the initial state."""
    nodes, g, states, reg = space.nodes, space.g, space.states, space.registers
    while reg[WORK] < until:
        if reg[NODES] == len(nodes) or reg[STATES] == len(states) or heap[0, 0] + 1 == len(heap):
            return FULL
        reg[WORK] += 16 + len(space.child)
        if reg[NODES] == ROOT:
            op, cost = -1, 0
        elif reg[PENDING]:
            reg[PENDING] -= 1
            op = np.int64(space.options[reg[PENDING]])
            cost = g[reg[CURRENT]] + task.cost[op]
            if not successor(task, states[nodes[reg[CURRENT], SLOT]], op, space.child):
                continue
        elif not heap[0, 0]:
            return DONE
        else:
            f, tie = pop(heap)
            node = tie & 0xFFFFFFFF
            if f != g[node] + nodes[node, H]:
                continue  # since reached more cheaply
            if not nodes[node, SLOT]:
                parent_state = states[nodes[nodes[node, PARENT], SLOT]]
                successor(task, parent_state, np.int64(nodes[node, OPERATOR]), states[reg[STATES]])
                nodes[node, SLOT] = reg[STATES]
                reg[STATES] += 1
            reg[CURRENT] = node
            if not open_goals(task.goal, states[nodes[node, SLOT]]):
                return FOUND
            reg[EXPANDED] += 1
            reg[PENDING] = applicable(task.pre, task.watchers, states[nodes[node, SLOT]], space.options)
            continue

        code = state_hash(space.child)
        place = 0 if tree else locate_child(task, space, code)
        node = np.int64(space.table[place])
        if not node:
            node = reg[NODES]
            reg[NODES] += 1
            reg[EVALUATED] += 1
            space.table[place] = 0 if tree else node
            nodes[node, HASH], nodes[node, SLOT], nodes[node, H] = code, ROOT if node == ROOT else 0, 0
            if heuristic != BLIND:
                nodes[node, H] = relax(r, space.child, heuristic == H_ADD)
                reg[WORK] += len(r.value) + len(r.consumers.items) + len(r.add.items)
        elif g[node] <= cost:
            continue
        g[node], nodes[node, PARENT], nodes[node, OPERATOR] = cost, reg[CURRENT], op
        if nodes[node, H] != DEAD_END:
            reg[RANDOM] = reg[RANDOM] * 0x5851F42D4C957F2D + 1
            tie = (reg[RANDOM] >> 33) & 0x3FFFFFFF if tree else nodes[node, H]
            push(heap, cost + nodes[node, H], tie << 32 | node)
    return PAUSED
