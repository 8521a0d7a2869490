"""Packed states and their successors.

A state is an array of 64-bit words with a bit for each fact. Fact 0 always holds. The last word is not
facts: it is the state's place in the trie of forbidden plan prefixes, or OFF_TRIE once the plan has left them all.
"""

from typing import NamedTuple

import numpy as np

from pddl_tamp.jit import subroutine
from pddl_tamp.search.kernels.bits import BIT_MASK, WORD_BITS, WORD_SHIFT, lowest_bit
from pddl_tamp.search.kernels.consequences import follow
from pddl_tamp.search.kernels.rows import Rows

PLACE = -1  # the word of a state that holds its place in the trie
OFF_TRIE, TRIE_ROOT = 0, 1  # places
TRIE_COLUMNS = 2
STEP, NEXT_PLACE = range(TRIE_COLUMNS)
END = -1  # as a STEP: any operator that the place does not list
FORBIDDEN = -1  # as a NEXT_PLACE: the step completes a forbidden prefix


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
    trie: np.ndarray  # a place is the first of its rows (STEP, NEXT_PLACE), and the last has step END
    consequences: np.ndarray  # the table that `follow` reads
    follow_work: int  # what it takes for one step; 0 if there is nothing to follow
    first_rule: int  # among the operators


def state_words(last_fact: int) -> int:
    """The length of a state with the facts 0 to `last_fact`, and its PLACE."""
    return last_fact // WORD_BITS + 2


@subroutine
def holds(state: np.ndarray, fact: int) -> int:
    """1 if the fact holds, else 0."""
    return (state[fact >> WORD_SHIFT] >> (fact & BIT_MASK)) & 1


@subroutine
def open_goals(goal: np.ndarray, state: np.ndarray) -> int:
    """How many goal facts do not hold."""
    count = 0
    for i in range(len(goal)):
        count += 1 - holds(state, goal[i])
    return count


@subroutine
def applicable(pre: Rows, watchers: Rows, state: np.ndarray, found: np.ndarray) -> int:
    """List the applicable operators in `found`, and count them."""
    count = 0
    for w in range(len(state) - 1):
        word = state[w]
        while word:
            fact = WORD_BITS * w + lowest_bit(word)
            word &= word - 1
            for i in range(watchers.start[fact], watchers.start[fact + 1]):
                op = found[count] = watchers.items[i]
                count += 1
                for j in range(pre.start[op], pre.start[op + 1]):
                    if not holds(state, pre.items[j]):
                        count -= 1
                        break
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
    if task.follow_work:
        follow(task.consequences, state, op, out)
    place = state[PLACE]
    if place != OFF_TRIE:
        while task.trie[place, STEP] != END and task.trie[place, STEP] != op:
            place += 1
        out[PLACE] = task.trie[place, NEXT_PLACE]
    return out[PLACE] != FORBIDDEN
