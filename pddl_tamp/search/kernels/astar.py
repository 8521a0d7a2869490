"""A* (Hart, Nilsson and Raphael, 1968), as a graph search or as the tree search of LOFT and the paper.

It expands the open node with the least f = g + h, where g is the cost of the path to the node and h estimates the
rest. With h_max or no heuristic the first plan is a cheapest one; h_add may overestimate. The graph search detects
duplicates, reopens a node when it finds a cheaper path to it, and breaks ties in f by low h and then by age. The
tree search keeps no closed list, and breaks ties at random.

A new node enters the heap under a lower bound on h, from the number of its open goals, and is evaluated only if it
comes to the top (lazy A*, after Tolpin and others, 2013). If its true f is higher, it goes back into the heap.
Nodes are expanded in just the order that evaluating all would give. With macros that achieve goals outright the
bound is often exact, and most nodes are never evaluated.
"""

import numpy as np

from pddl_tamp.jit import kernel, subroutine
from pddl_tamp.search.kernels import DONE, FOUND, FULL, NO_OPERATOR, PAUSED
from pddl_tamp.search.kernels.bits import HALF_BITS, LOW_HALF, MULTIPLIER, WEAK_BITS, as_int64
from pddl_tamp.search.kernels.heap import SIZE, pop, push
from pddl_tamp.search.kernels.relaxation import CEILING, DEAD_END, Relaxation, relax
from pddl_tamp.search.kernels.space import (
    CURRENT,
    EVALUATED,
    EXPANDED,
    HASH,
    NO_NODE,
    NODES,
    OPERATOR,
    PARENT,
    PENDING,
    RANDOM,
    ROOT,
    SLOT,
    STATES,
    UNSTORED,
    WORK,
    H,
    SearchSpace,
    locate_child,
    state_hash,
)
from pddl_tamp.search.kernels.states import Strips, applicable, open_goals, successor

BLIND, H_MAX, H_ADD = range(3)
UNKNOWN = -1  # the H of a node that has not been evaluated
MAX_G = 1 << 61  # the cost of a path stops growing here, and so does an estimate

_TURN_WORK = 24  # besides that on the state's words and the goal
_GOALS_PER_WORK = 2  # so many goal facts are tested in one unit of work
_DRAW_MASK = (1 << 30) - 1  # the bits of a random tie-breaker


@kernel
def astar(
    task: Strips,
    relaxation: Relaxation,
    space: SearchSpace,
    heap: np.ndarray,
    heuristic: int,
    least_cost: int,
    shift: int,
    tree: bool,
    until: int,
) -> int:
    """Search on, to a goal node (FOUND) or until no node is open (DONE). `space.child` starts as the root's state.

    Each turn of the loop does one small thing, so that the search can pause anywhere: it generates one child of
    the node being expanded, or, if there is none left, takes the next node from the heap.

    The heuristic's costs lack their `shift` low bits, and `least_cost` is the lowest of them.
    The heap holds (f, tie-breaker << HALF_BITS | node).
    """
    nodes = space.nodes
    g = space.g
    states = space.states
    reg = space.registers
    while reg[WORK] < until:
        if reg[NODES] == len(nodes) or reg[STATES] == len(states) or heap[SIZE] + 1 == len(heap):
            return FULL
        reg[WORK] += _TURN_WORK + len(space.child) + len(task.goal) // _GOALS_PER_WORK + task.consequence_work
        if reg[NODES] == ROOT:  # the root is generated like any child
            op = NO_OPERATOR
            cost = 0
        elif reg[PENDING]:  # the next child
            reg[PENDING] -= 1
            op = as_int64(space.applicable_ops[reg[PENDING]])
            cost = min(g[reg[CURRENT]] + task.cost[op], MAX_G)
            if not successor(task, states[nodes[reg[CURRENT], SLOT]], op, space.child):
                continue
        elif not heap[SIZE]:
            return DONE
        else:  # the next node to expand; if its state is not stored, it is rebuilt in the first free row
            f, tie = pop(heap)
            node = tie & LOW_HALF
            stored = nodes[node, SLOT] != UNSTORED
            state = states[nodes[node, SLOT] if stored else reg[STATES]]
            if nodes[node, H] != UNKNOWN and f != _f_value(g[node], as_int64(nodes[node, H]), shift):
                continue  # this entry is out of date: the node has been pushed again since
            if not stored:
                successor(task, states[nodes[nodes[node, PARENT], SLOT]], as_int64(nodes[node, OPERATOR]), state)
            if nodes[node, H] == UNKNOWN:
                h = 0 if heuristic == BLIND else relax(relaxation, state, heuristic == H_ADD, reg[WORK:])
                nodes[node, H] = h
                reg[EVALUATED] += 1
                if h == DEAD_END:
                    continue
                true_f = _f_value(g[node], h, shift)
                if true_f != f:
                    push(heap, true_f, tie if tree else h << HALF_BITS | node)
                    continue
            if not stored:
                nodes[node, SLOT] = reg[STATES]
                reg[STATES] += 1
            reg[CURRENT] = node
            if not open_goals(task.goal, state):
                return FOUND
            reg[EXPANDED] += 1
            reg[PENDING] = applicable(task.pre, task.watchers, state, space.applicable_ops)
            continue

        # Open the child, unless its state has been reached as cheaply before.
        code = state_hash(space.child)
        place = 0 if tree else locate_child(task, space, code)  # a tree search leaves the table empty
        node = as_int64(space.table[place])
        if node == NO_NODE:
            node = _new_node(nodes, reg, code)
            space.table[place] = NO_NODE if tree else node
        elif g[node] <= cost:
            continue
        g[node] = cost
        nodes[node, PARENT] = reg[CURRENT]
        nodes[node, OPERATOR] = op
        h = as_int64(nodes[node, H])
        if h == UNKNOWN:
            h = _lower_bound(heuristic, open_goals(task.goal, space.child), least_cost)
        if h != DEAD_END:
            push(heap, _f_value(cost, h, shift), (_random_tie_breaker(reg) if tree else h) << HALF_BITS | node)
    return PAUSED


@subroutine
def _f_value(g: int, h: int, shift: int) -> int:
    """g + h, with h scaled back to the units of g."""
    return g + (min(h, MAX_G >> shift) << shift)


@subroutine
def _new_node(nodes: np.ndarray, reg: np.ndarray, code: int) -> int:
    """Add a node with this hash, not yet evaluated. Only the root comes with its state stored."""
    node = reg[NODES]
    reg[NODES] += 1
    nodes[node, HASH] = code
    nodes[node, SLOT] = ROOT if node == ROOT else UNSTORED
    nodes[node, H] = UNKNOWN
    return node


@subroutine
def _lower_bound(heuristic: int, goals: int, least_cost: int) -> int:
    """The least that the heuristic can be with so many open goals, each of which costs `least_cost` or more."""
    if heuristic == BLIND:
        return 0
    return min(least_cost * (goals if heuristic == H_ADD else min(goals, 1)), CEILING)


@subroutine
def _random_tie_breaker(reg: np.ndarray) -> int:
    """The next number of a linear congruential generator."""
    reg[RANDOM] = reg[RANDOM] * MULTIPLIER + 1
    return (reg[RANDOM] >> WEAK_BITS) & _DRAW_MASK
