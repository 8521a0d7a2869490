"""Lazy greedy best-first search with h_FF, preferred operators and novelty.

A state is evaluated only when the edge to it leaves a queue, so edges are ranked by their parent. Four
queues take turns: all edges and preferred edges, each once by h_FF and once by novelty and open goals. A state
is novel if it has a fact that no earlier state with the same h_FF and number of open goals had (after
Lipovetzky and Geffner). Progress gives the preferred queues extra turns, as in LAMA (Richter and Westphal).
"""

from typing import NamedTuple

import numpy as np

from pddl_tamp.jit import kernel, subroutine
from pddl_tamp.search.kernels import DONE, FOUND, FULL, NO_OPERATOR, PAUSED
from pddl_tamp.search.kernels.bits import HALF_BITS, LOW_HALF, wide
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
    Space,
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
_GOALS_SHIFT, _STALE_SHIFT = 30, 60  # a rank by novelty packs (not novel, open goals, h_FF)

_TURN_WORK, _EDGE_WORK = 16, 16  # to follow an edge, besides that on the state's words, and to queue one


class Frontier(NamedTuple):
    """The queues of edges, and what ranks them."""

    heaps: tuple[np.ndarray, ...]  # of (rank, parent << HALF_BITS | operator)
    turns: np.ndarray  # per queue: turns taken, less boosts
    best: np.ndarray  # the lowest h_FF and number of open goals so far
    seen: np.ndarray  # per hashed pair of those: the union of the states
    marks: np.ndarray  # per operator: the last node in whose relaxed plan it was
    plan: np.ndarray  # scratch: the relaxed plan


@kernel
def gbfs(task: Strips, r: Relaxation, space: Space, frontier: Frontier, until: int) -> int:
    """Each turn follows one edge. At first, `space.child` is the initial state."""
    nodes = space.nodes
    reg = space.registers
    child = space.child
    turns = frontier.turns
    while reg[WORK] < until:
        queue = _NO_QUEUE
        for q in range(QUEUES):
            if frontier.heaps[q][SIZE] + len(space.options) >= len(frontier.heaps[q]) or reg[NODES] == len(nodes):
                return FULL
            if frontier.heaps[q][SIZE] and (queue == _NO_QUEUE or turns[q] < turns[queue]):
                queue = q
        reg[WORK] += _TURN_WORK + len(child) + task.follow_work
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
        node = space.table[place] = reg[CURRENT] = reg[NODES]
        reg[NODES] += 1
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
        if relax(r, child, additive, reg[WORK:]) == DEAD_END:
            continue
        h = relaxed_plan(task.pre, task.goal, r.supporter, frontier.marks, node, frontier.plan)
        if task.follow_work:
            for i in range(h):  # rules are not steps
                h -= frontier.plan[i] >= task.first_rule
        _reward_progress(frontier.best, turns, h, goals)
        by_novelty = _novelty_rank(frontier.seen, child, h, goals)
        reg[EXPANDED] += 1
        for i in range(applicable(task.pre, task.watchers, child, space.options)):
            option = wide(space.options[i])
            reg[WORK] += _EDGE_WORK
            preferred = frontier.marks[option] == node
            for q in range(QUEUES):
                if preferred or (q != PREFERRED_BY_H and q != PREFERRED_BY_NOVELTY):
                    push(frontier.heaps[q], h if q < ALL_BY_NOVELTY else by_novelty, node << HALF_BITS | option)
    return PAUSED


@subroutine
def _reward_progress(best: np.ndarray, turns: np.ndarray, h: int, goals: int) -> None:
    """Boost the preferred queues if h_FF or the number of open goals is the lowest so far."""
    if h < best[BEST_H] or goals < best[BEST_GOALS]:
        best[BEST_H], best[BEST_GOALS] = min(h, best[BEST_H]), min(goals, best[BEST_GOALS])
        turns[PREFERRED_BY_H] -= BOOST
        turns[PREFERRED_BY_NOVELTY] -= BOOST


@subroutine
def _novelty_rank(seen: np.ndarray, state: np.ndarray, h: int, goals: int) -> int:
    """Record the state's facts as seen, and rank it: novel states first, then by open goals, then by h_FF."""
    union = seen[(h * _NOVELTY_MULTIPLIER + goals) % len(seen)]
    stale = 1
    for w in range(len(state) - 1):
        if state[w] & ~union[w]:
            union[w] |= state[w]
            stale = 0
    return stale << _STALE_SHIFT | goals << _GOALS_SHIFT | h
