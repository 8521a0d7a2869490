"""Packed states and their successors.

A state is an array of 64-bit words with a bit for each fact. Fact 0 always holds. The last word is not
facts: it is the state's place in the trie of forbidden plan prefixes, or 0 once the plan has left them all.
"""

from typing import Any, NamedTuple

import numpy as np
from numba import types
from numba.extending import intrinsic

from pddl_tamp.jit.compiler import subroutine
from pddl_tamp.search.kernels.rows import Rows

END, FORBIDDEN = -1, -1

wide: Any = np.int64  # numba compiles a subroutine again for each integer type that it is called with


class Strips(NamedTuple):
    """A ground task with positive conditions only. Every operator has at least one precondition."""

    pre: Rows
    add: Rows
    delete: Rows
    watchers: Rows  # per fact: the operators to try when it holds; each is under its rarest precondition
    cost: np.ndarray
    goal: np.ndarray
    trie: np.ndarray  # rows (operator, next place or FORBIDDEN); a place's rows end with operator END


@intrinsic
def lowest_bit(context: Any, word: Any) -> Any:
    """The position of the lowest set bit, in one machine instruction."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.cttz(args[0], context.get_constant(types.boolean, True))

    return types.int64(types.int64), generate


@subroutine
def holds(state: np.ndarray, fact: int) -> int:
    return (state[fact >> 6] >> (fact & 63)) & 1


@subroutine
def open_goals(goal: np.ndarray, state: np.ndarray) -> int:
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
            fact = 64 * w + lowest_bit(word)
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
        out[task.delete.items[i] >> 6] &= ~(1 << (task.delete.items[i] & 63))
    for i in range(task.add.start[op], task.add.start[op + 1]):
        out[task.add.items[i] >> 6] |= 1 << (task.add.items[i] & 63)
    place = state[-1]
    if place:
        while task.trie[place, 0] != END and task.trie[place, 0] != op:
            place += 1
        out[-1] = task.trie[place, 1]
    return out[-1] != FORBIDDEN
