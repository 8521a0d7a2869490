"""A*, with duplicate detection and reopening, or as the tree search of LOFT and the paper.

The graph search breaks ties in f by low h and then by age. The tree search breaks them at random.

A new node enters the heap under a lower bound on h, from the number of its open goals, and is evaluated only
if it comes to the top (lazy A*, after Tolpin and others). Nodes are expanded in just the order that evaluating
all would give. With macros that achieve goals outright the bound is often exact, and most are never evaluated.
"""

import numpy as np

from pddl_tamp.jit.compiler import kernel
from pddl_tamp.search.kernels import DONE, FOUND, FULL, PAUSED
from pddl_tamp.search.kernels.heap import pop, push
from pddl_tamp.search.kernels.relaxation import CEILING, DEAD_END, Relaxation, relax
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
from pddl_tamp.search.kernels.states import Strips, applicable, open_goals, successor, wide

BLIND, H_MAX, H_ADD = range(3)
UNKNOWN = -1


@kernel
def astar(
    task: Strips, r: Relaxation, space: Space, heap: np.ndarray, heuristic: int, least: int, tree: bool, until: int
) -> int:
    """Each turn takes a node from the heap or generates one child. At first, `space.child` is the initial state.

    `least` is the cost of the cheapest operator.
    """
    nodes, g, states, reg = space.nodes, space.g, space.states, space.registers
    while reg[WORK] < until:
        if reg[NODES] == len(nodes) or reg[STATES] == len(states) or heap[0, 0] + 1 == len(heap):
            return FULL
        reg[WORK] += 24 + len(space.child) + len(task.goal) // 2
        if reg[NODES] == ROOT:
            op, cost = -1, 0
        elif reg[PENDING]:
            reg[PENDING] -= 1
            op = wide(space.options[reg[PENDING]])
            cost = g[reg[CURRENT]] + task.cost[op]
            if not successor(task, states[nodes[reg[CURRENT], SLOT]], op, space.child):
                continue
        elif not heap[0, 0]:
            return DONE
        else:
            f, tie = pop(heap)
            node = tie & 0xFFFFFFFF
            state = states[nodes[node, SLOT] or reg[STATES]]
            if nodes[node, H] != UNKNOWN and f != g[node] + nodes[node, H]:
                continue  # it has a better entry
            if not nodes[node, SLOT]:
                successor(task, states[nodes[nodes[node, PARENT], SLOT]], wide(nodes[node, OPERATOR]), state)
            if nodes[node, H] == UNKNOWN:
                h = nodes[node, H] = 0 if heuristic == BLIND else relax(r, state, heuristic == H_ADD, reg[WORK:])
                reg[EVALUATED] += 1
                if h != DEAD_END and g[node] + h != f:
                    push(heap, g[node] + h, tie if tree else h << 32 | node)
                if h == DEAD_END or g[node] + h != f:
                    continue
            if not nodes[node, SLOT]:
                nodes[node, SLOT] = reg[STATES]
                reg[STATES] += 1
            reg[CURRENT] = node
            if not open_goals(task.goal, state):
                return FOUND
            reg[EXPANDED] += 1
            reg[PENDING] = applicable(task.pre, task.watchers, state, space.options)
            continue

        code = state_hash(space.child)
        place = 0 if tree else locate_child(task, space, code)
        node = wide(space.table[place])
        if not node:
            node = reg[NODES]
            reg[NODES] += 1
            space.table[place] = 0 if tree else node
            nodes[node, HASH], nodes[node, SLOT], nodes[node, H] = code, ROOT if node == ROOT else 0, UNKNOWN
        elif g[node] <= cost:
            continue
        g[node], nodes[node, PARENT], nodes[node, OPERATOR] = cost, reg[CURRENT], op
        h = wide(nodes[node, H])
        if h == UNKNOWN:
            goals = open_goals(task.goal, space.child)
            h = min(least * (goals if heuristic == H_ADD else min(goals, 1, heuristic)), CEILING)
        if h != DEAD_END:
            reg[RANDOM] = reg[RANDOM] * 0x5851F42D4C957F2D + 1
            push(heap, cost + h, ((reg[RANDOM] >> 33) & 0x3FFFFFFF if tree else h) << 32 | node)
    return PAUSED
