"""Lazy greedy best-first search with h_FF, preferred operators and novelty. It promises no optimum.

Greedy search expands the state that looks nearest to the goal, whatever the path to it cost, and never reopens
one. Evaluation is deferred, as in Fast Downward (Helmert, 2006): the queues hold edges, ranked by their parent's
values, and a state is generated and evaluated only when the edge to it leaves a queue.

An edge is preferred if its operator is in the parent's relaxed plan. Four queues take turns: all edges and
preferred edges, each once by h_FF and once by novelty and open goals. A state is novel if it has a fact that no
earlier state with the same h_FF and number of open goals had (after Lipovetzky and Geffner's best-first width
search, 2017). Progress gives the preferred queues extra turns, as in LAMA (Richter and Westphal, 2010).
"""

from typing import NamedTuple

import numpy as np

from pddl_tamp.jit import kernel, subroutine
from pddl_tamp.search.kernels import DONE, FOUND, FULL, NO_OPERATOR, PAUSED
from pddl_tamp.search.kernels.bits import HALF_BITS, LOW_HALF, as_int64
from pddl_tamp.search.kernels.heap import SIZE, pop, push
from pddl_tamp.search.kernels.relaxation import DEAD_END, Relaxation, relax
from pddl_tamp.search.kernels.relaxed_plan import relaxed_plan
from pddl_tamp.search.kernels.space import (
    CURRENT,
    EVALUATED,
    EXPANDED,
    HASH,
    NO_NODE,
    NODES,
    OPERATOR,
    PARENT,
    ROOT,
    SLOT,
    WORK,
    SearchSpace,
    locate_child,
    state_hash,
)
from pddl_tamp.search.kernels.states import Strips, applicable, open_goals, successor

QUEUES = 4
ALL_BY_H, PREFERRED_BY_H, ALL_BY_NOVELTY, PREFERRED_BY_NOVELTY = range(QUEUES)
_NO_QUEUE = -1
BOOST = 1000  # the extra turns that progress earns

MEASURES = 2  # of progress
BEST_H, BEST_GOALS = range(MEASURES)

NOVELTY_ROWS = 4093  # a prime; a pair (h_FF, open goals) hashes to one of them
_NOVELTY_MULTIPLIER = 61
# A rank by novelty packs (not novel, open goals, h_FF) into one integer.
_GOALS_SHIFT = 30
_NOT_NOVEL_SHIFT = 60

_TURN_WORK = 16  # to follow an edge, besides that on the state's words
_EDGE_WORK = 16  # to queue one


class Frontier(NamedTuple):
    """The queues of edges, and what ranks them."""

    heaps: tuple[np.ndarray, ...]  # of (rank, parent << HALF_BITS | operator)
    turns: np.ndarray  # per queue: turns taken, less boosts
    best: np.ndarray  # the lowest h_FF and number of open goals so far
    seen: np.ndarray  # per hashed pair of those: the union of the states
    marks: np.ndarray  # per operator: the last node in whose relaxed plan it was
    plan: np.ndarray  # scratch: the relaxed plan


@kernel
def gbfs(task: Strips, relaxation: Relaxation, space: SearchSpace, frontier: Frontier, until: int) -> int:
    """Search on, to a goal node (FOUND) or until no edge is left (DONE). `space.child` starts as the root's state.

    Each turn follows one edge, from the queue that has had the fewest turns, and queues the new state's edges.
    """
    nodes = space.nodes
    reg = space.registers
    child = space.child
    turns = frontier.turns
    while reg[WORK] < until:
        queue = _NO_QUEUE
        for q in range(QUEUES):
            heap = frontier.heaps[q]
            if heap[SIZE] + len(space.applicable_ops) >= len(heap) or reg[NODES] == len(nodes):
                return FULL
            if heap[SIZE] and (queue == _NO_QUEUE or turns[q] < turns[queue]):
                queue = q
        reg[WORK] += _TURN_WORK + len(child) + task.consequence_work
        parent = NO_NODE
        op = NO_OPERATOR
        if reg[NODES] > ROOT:
            if queue == _NO_QUEUE:
                return DONE
            turns[queue] += 1
            _, edge = pop(frontier.heaps[queue])
            parent = edge >> HALF_BITS
            op = edge & LOW_HALF
            if not successor(task, space.states[parent], op, child):
                continue
        code = state_hash(child)
        place = locate_child(task, space, code)
        if space.table[place] != NO_NODE:
            continue
        node = reg[NODES]
        reg[NODES] += 1
        reg[CURRENT] = node
        space.table[place] = node
        nodes[node, PARENT] = parent
        nodes[node, OPERATOR] = op
        nodes[node, SLOT] = node
        nodes[node, HASH] = code
        for w in range(len(child)):
            space.states[node, w] = child[w]
        goals = open_goals(task.goal, child)
        if not goals:
            return FOUND
        reg[EVALUATED] += 1
        additive = goals > 0  # always, but for a literal True numba would compile `relax` again
        if relax(relaxation, child, additive, reg[WORK:]) == DEAD_END:
            continue
        h = relaxed_plan(task.pre, task.goal, relaxation.supporter, frontier.marks, node, frontier.plan)
        if task.consequence_work:
            for i in range(h):
                if frontier.plan[i] >= task.first_rule:  # rules are not steps
                    h -= 1
        _reward_progress(frontier.best, turns, h, goals)
        by_novelty = _novelty_rank(frontier.seen, child, h, goals)
        reg[EXPANDED] += 1
        for i in range(applicable(task.pre, task.watchers, child, space.applicable_ops)):
            next_op = as_int64(space.applicable_ops[i])
            reg[WORK] += _EDGE_WORK
            preferred = frontier.marks[next_op] == node
            for q in range(QUEUES):
                if preferred or (q != PREFERRED_BY_H and q != PREFERRED_BY_NOVELTY):
                    push(frontier.heaps[q], h if q < ALL_BY_NOVELTY else by_novelty, node << HALF_BITS | next_op)
    return PAUSED


@subroutine
def _reward_progress(best: np.ndarray, turns: np.ndarray, h: int, goals: int) -> None:
    """Boost the preferred queues if h_FF or the number of open goals is the lowest so far."""
    if h < best[BEST_H] or goals < best[BEST_GOALS]:
        best[BEST_H] = min(h, best[BEST_H])
        best[BEST_GOALS] = min(goals, best[BEST_GOALS])
        turns[PREFERRED_BY_H] -= BOOST
        turns[PREFERRED_BY_NOVELTY] -= BOOST


@subroutine
def _novelty_rank(seen: np.ndarray, state: np.ndarray, h: int, goals: int) -> int:
    """Record the state's facts as seen, and rank it: novel states first, then by open goals, then by h_FF."""
    union = seen[(h * _NOVELTY_MULTIPLIER + goals) % len(seen)]
    not_novel = 1
    for w in range(len(state) - 1):
        if state[w] & ~union[w]:
            union[w] |= state[w]
            not_novel = 0
    return not_novel << _NOT_NOVEL_SHIFT | goals << _GOALS_SHIFT | h
