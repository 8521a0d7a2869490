"""What follows from a step beyond its plain effects: conditional effects, and then the derived facts."""

from typing import NamedTuple

import numpy as np

from pddl_tamp.jit.compiler import kernel, subroutine
from pddl_tamp.search.kernels.bits import BIT_MASK, WORD_SHIFT, wide
from pddl_tamp.search.kernels.rows import Rows

MASKS = 3
(
    BASIC,  # the facts that are not derived
    DEFAULT,  # the negations of derived atoms, which hold until a rule says otherwise
    NEGATIVE,  # all facts that say that an atom does not hold
) = range(MASKS)


class Consequences(NamedTuple):
    """A task's operators are its actions, their conditional effects, its rules by stratum, and then those that
    only heuristics use. An effect's first precondition says that its action is applied; no state holds that.
    """

    effects: np.ndarray  # per action: its first effect; one more at the end is the first rule
    rules_end: int
    recursive: Rows  # per derived fact: the rules of its own stratum that need it
    masks: np.ndarray  # states: BASIC, DEFAULT and NEGATIVE
    stack: np.ndarray  # scratch: derived facts whose rules are still to be tried
    work: int  # of one step; 0 if there are no effects or rules


NO_ACTION = -1


@kernel
def follow(
    c: Consequences, pre: Rows, add: Rows, delete: Rows, state: np.ndarray, op: int, out: np.ndarray
) -> None:
    """Complete `out`, which is `state` after the plain effects of `op`, or after NO_ACTION."""
    if op != NO_ACTION and c.effects[op] < c.effects[op + 1]:
        for adding in range(2):  # atoms are deleted first, so that an add wins
            _change(add, delete, c.masks[NEGATIVE], op, adding, out)
            for effect in range(c.effects[op], c.effects[op + 1]):
                if _all_hold(pre.items, wide(pre.start[effect]) + 1, wide(pre.start[effect + 1]), state):
                    _change(add, delete, c.masks[NEGATIVE], effect, adding, out)
    for w in range(len(out) - 1):
        out[w] = out[w] & c.masks[BASIC, w] | c.masks[DEFAULT, w]
    for rule in range(c.effects[-1], c.rules_end):
        size = _fire(pre, add, delete, rule, out, c.stack, wide(0))
        while size:
            size -= 1
            fact = c.stack[size]
            for i in range(c.recursive.start[fact], c.recursive.start[fact + 1]):
                size = _fire(pre, add, delete, wide(c.recursive.items[i]), out, c.stack, size)


@subroutine
def holds(state: np.ndarray, fact: int) -> int:
    """1 if the fact holds, else 0."""
    return (state[fact >> WORD_SHIFT] >> (fact & BIT_MASK)) & 1


@subroutine
def _all_hold(facts: np.ndarray, first: int, last: int, state: np.ndarray) -> bool:
    while first < last and holds(state, facts[first]):
        first += 1
    return first == last


@subroutine
def _change(add: Rows, delete: Rows, negative: np.ndarray, op: int, adding: int, out: np.ndarray) -> None:
    """Make the changes of facts that come of the operator's adding atoms, or else of its deleting them."""
    for i in range(add.start[op], add.start[op + 1]):
        fact = add.items[i]
        out[fact >> WORD_SHIFT] |= (holds(negative, fact) ^ adding) << (fact & BIT_MASK)
    for i in range(delete.start[op], delete.start[op + 1]):
        fact = delete.items[i]
        out[fact >> WORD_SHIFT] &= ~((holds(negative, fact) ^ adding ^ 1) << (fact & BIT_MASK))


@subroutine
def _fire(pre: Rows, add: Rows, delete: Rows, rule: int, state: np.ndarray, stack: np.ndarray, size: int) -> int:
    """If a rule derives something new, record it and put it on the stack. Returns the stack's size."""
    head = add.items[add.start[rule]]
    if holds(state, head) or not _all_hold(pre.items, wide(pre.start[rule]), wide(pre.start[rule + 1]), state):
        return size
    state[head >> WORD_SHIFT] |= 1 << (head & BIT_MASK)
    for i in range(delete.start[rule], delete.start[rule + 1]):
        state[delete.items[i] >> WORD_SHIFT] &= ~(1 << (delete.items[i] & BIT_MASK))
    stack[size] = head
    return size + 1
