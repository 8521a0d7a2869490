"""Lazy greedy best-first search with h_FF, preferred operators and novelty.

A state is evaluated only when the edge to it leaves a queue, so edges are ranked by their parent. Four
queues take turns: all edges and preferred edges, each once by h_FF and once by novelty and open goals. A state
is novel if it has a fact that no earlier state with the same h_FF and number of open goals had (after
Lipovetzky and Geffner). Progress gives the preferred queues extra turns, as in LAMA (Richter and Westphal).
"""

from typing import NamedTuple

import numpy as np

from pddl_tamp.jit.compiler import kernel
from pddl_tamp.search.kernels import DONE, FOUND, FULL, PAUSED
from pddl_tamp.search.kernels.heap import pop, push
from pddl_tamp.search.kernels.relaxation import DEAD_END, Relaxation, relax
from pddl_tamp.search.kernels.relaxed_plan import relaxed_plan
from pddl_tamp.search.kernels.space import (
    CURRENT,
    EVALUATED,
    EXPANDED,
    HASH,
    NODES,
    OPERATOR,
    PARENT,
    ROOT,
    SLOT,
    WORK,
    Space,
    locate_child,
    state_hash,
)
from pddl_tamp.search.kernels.states import Strips, applicable, open_goals, successor, wide

QUEUES = 4  # the odd ones hold preferred edges only
BOOST = 1000


class Frontier(NamedTuple):
    heaps: tuple[np.ndarray, ...]  # of (rank, parent << 32 | operator)
    turns: np.ndarray  # per queue: turns taken, less boosts
    best: np.ndarray  # the lowest h_FF and number of open goals so far
    seen: np.ndarray  # per hashed pair of those: the union of the states
    marks: np.ndarray  # per operator: the last node in whose relaxed plan it was
    plan: np.ndarray


@kernel
def gbfs(task: Strips, r: Relaxation, space: Space, frontier: Frontier, until: int) -> int:
    """Each turn follows one edge. At first, `space.child` is the initial state."""
    nodes, reg, child, turns = space.nodes, space.registers, space.child, frontier.turns
    while reg[WORK] < until:
        queue = -1
        for q in range(QUEUES):
            if frontier.heaps[q][0, 0] + len(task.cost) >= len(frontier.heaps[q]) or reg[NODES] == len(nodes):
                return FULL
            if frontier.heaps[q][0, 0] and (queue < 0 or turns[q] < turns[queue]):
                queue = q
        reg[WORK] += 16 + len(child)
        parent, op = 0, -1
        if reg[NODES] > ROOT:
            if queue < 0:
                return DONE
            turns[queue] += 1
            _, edge = pop(frontier.heaps[queue])
            parent, op = edge >> 32, edge & 0xFFFFFFFF
            if not successor(task, space.states[parent], op, child):
                continue
        code = state_hash(child)
        place = locate_child(task, space, code)
        if space.table[place]:
            continue
        node = space.table[place] = reg[CURRENT] = reg[NODES]
        reg[NODES] += 1
        nodes[node, PARENT], nodes[node, OPERATOR], nodes[node, SLOT], nodes[node, HASH] = parent, op, node, code
        for w in range(len(child)):
            space.states[node, w] = child[w]
        goals = open_goals(task.goal, child)
        if not goals:
            return FOUND
        reg[EVALUATED] += 1
        if (
            relax(r, child, goals > 0, reg[WORK:]) == DEAD_END
        ):  # not a literal True, for which numba would compile it again
            continue
        h = relaxed_plan(task.pre, task.goal, r.supporter, frontier.marks, node, frontier.plan)
        if h < frontier.best[0] or goals < frontier.best[1]:
            frontier.best[0], frontier.best[1] = min(h, frontier.best[0]), min(goals, frontier.best[1])
            for q in range(1, QUEUES, 2):
                turns[q] -= BOOST
        seen, stale = frontier.seen[(h * 61 + goals) % len(frontier.seen)], 1
        for w in range(len(child) - 1):
            if child[w] & ~seen[w]:
                seen[w] |= child[w]
                stale = 0
        reg[EXPANDED] += 1
        for i in range(applicable(task.pre, task.watchers, child, space.options)):
            option = wide(space.options[i])
            reg[WORK] += 16
            for q in range(QUEUES):
                if q % 2 == 0 or frontier.marks[option] == node:
                    rank = h if q < 2 else stale << 60 | goals << 30 | h
                    push(frontier.heaps[q], rank, node << 32 | option)
    return PAUSED
