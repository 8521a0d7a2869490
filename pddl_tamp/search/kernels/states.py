"""Packed states and their successors.

A state is an array of 64-bit words with a bit for each fact. Fact 0 always holds. The last word is not facts: it
is the node that the plan has reached in the trie of forbidden prefixes, or OFF_TRIE once the plan has left them
all. Since it is part of the state, duplicate detection keeps apart two paths of which only one is on its way to a
forbidden prefix.
"""

from typing import NamedTuple

import numpy as np

from pddl_tamp.jit import subroutine
from pddl_tamp.search.kernels.bits import BIT_MASK, WORD_BITS, WORD_SHIFT, holds, lowest_bit
from pddl_tamp.search.kernels.consequences import apply_consequences
from pddl_tamp.search.kernels.rows import Rows

TRIE_NODE = -1  # the word of a state that holds its node in the trie
OFF_TRIE = 0
TRIE_ROOT = 1
TRIE_COLUMNS = 2
STEP, NEXT_NODE = range(TRIE_COLUMNS)
END = -1  # as a STEP: any operator that the node does not list
FORBIDDEN = -1  # as a NEXT_NODE: the step completes a forbidden prefix


class Strips(NamedTuple):
    """A ground task with positive conditions only. Every operator has at least one precondition.

    Beyond STRIPS, the actions are followed by operators that only heuristics use: the conditional effects,
    the rules, and those that make derived atoms false.
    """

    pre: Rows
    add: Rows
    delete: Rows
    watchers: Rows  # per fact: the actions to try when it holds; each is under its rarest precondition
    cost: np.ndarray
    goal: np.ndarray
    trie: np.ndarray  # a node is the first of its rows (STEP, NEXT_NODE), and the last has step END
    consequences: np.ndarray  # the table that `apply_consequences` reads
    consequence_work: int  # the work of that for one step; 0 if there are no conditional effects or rules
    first_rule: int  # among the operators


def state_words(last_fact: int) -> int:
    """The length of a state with the facts 0 to `last_fact`, and its TRIE_NODE."""
    return last_fact // WORD_BITS + 2


@subroutine
def open_goals(goal: np.ndarray, state: np.ndarray) -> int:
    """How many goal facts do not hold."""
    count = 0
    for i in range(len(goal)):
        count += 1 - holds(state, goal[i])
    return count


@subroutine
def applicable(pre: Rows, watchers: Rows, state: np.ndarray, found: np.ndarray) -> int:
    """List the applicable operators in `found`, and count them.

    Each operator is watched by one of its preconditions, so only those watched by a true fact are tested.
    """
    count = 0
    for w in range(len(state) - 1):
        word = state[w]
        while word:
            fact = WORD_BITS * w + lowest_bit(word)
            word &= word - 1
            for i in range(watchers.start[fact], watchers.start[fact + 1]):
                op = watchers.items[i]
                for j in range(pre.start[op], pre.start[op + 1]):
                    if not holds(state, pre.items[j]):
                        break
                else:
                    found[count] = op
                    count += 1
    return count


@subroutine
def successor(task: Strips, state: np.ndarray, op: int, out: np.ndarray) -> bool:
    """Write the next state to `out`. False if the step completes a forbidden prefix."""
    for w in range(len(state)):
        out[w] = state[w]
    for i in range(task.delete.start[op], task.delete.start[op + 1]):
        fact = task.delete.items[i]
        out[fact >> WORD_SHIFT] &= ~(1 << (fact & BIT_MASK))
    for i in range(task.add.start[op], task.add.start[op + 1]):
        fact = task.add.items[i]
        out[fact >> WORD_SHIFT] |= 1 << (fact & BIT_MASK)
    if task.consequence_work:
        apply_consequences(task.consequences, state, op, out)
    node = state[TRIE_NODE]
    if node != OFF_TRIE:
        while task.trie[node, STEP] != END and task.trie[node, STEP] != op:
            node += 1
        out[TRIE_NODE] = task.trie[node, NEXT_NODE]
    return out[TRIE_NODE] != FORBIDDEN
