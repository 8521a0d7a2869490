"""Chooses and numbers the facts that a state must store: those that can matter to the goal, and can change.

A fact is relevant if it is a goal, or a precondition of an operator that adds a relevant fact.
"""

import numpy as np

from pddl_tamp.jit import kernel, subroutine
from pddl_tamp.search.kernels.atom_table import FACTS_PER_ATOM, NEGATION
from pddl_tamp.search.kernels.bits import BIT_MASK, WORD_SHIFT
from pddl_tamp.search.kernels.rows import Rows


@kernel
def mark_relevant(
    pre: Rows,
    achievers: Rows,
    always_true: np.ndarray,
    facts: np.ndarray,
    operators: np.ndarray,
    stack: np.ndarray,
) -> None:
    """Mark the relevant `facts`, which start as the goal, and the `operators` that add them.

    Facts that are `always_true` need no achiever. `stack` is scratch.
    """
    size = 0
    for fact in range(len(facts)):
        if facts[fact]:
            stack[size] = fact
            size += 1
    while size:
        size -= 1
        wanted = stack[size]
        if always_true[wanted]:
            continue
        for i in range(achievers.start[wanted], achievers.start[wanted + 1]):
            op = achievers.items[i]
            if not operators[op]:
                operators[op] = True
                for j in range(pre.start[op], pre.start[op + 1]):
                    if not facts[pre.items[j]]:
                        facts[pre.items[j]] = True
                        stack[size] = pre.items[j]
                        size += 1


@subroutine
def _holds_at_first(fact: int, initial_atoms: int) -> bool:
    """Whether a fact holds initially, when the atoms from 1 to below `initial_atoms` do."""
    return (0 < fact // FACTS_PER_ATOM < initial_atoms) != (fact % FACTS_PER_ATOM == NEGATION)


@kernel
def mark_always_true(start: np.ndarray, deleted: np.ndarray, initial_atoms: int, always_true: np.ndarray) -> None:
    """Mark the facts that hold at first and that no operator deletes."""
    for fact in range(len(always_true)):
        always_true[fact] = _holds_at_first(fact, initial_atoms)
    for i in range(start[-1]):
        always_true[deleted[i]] = False


@kernel
def number_facts(
    relevant: np.ndarray, always_true: np.ndarray, initial_atoms: int, numbers: np.ndarray, state: np.ndarray
) -> int:
    """Number from 1 the relevant facts that can change, pack the initial `state`, and return their count.

    All the other facts keep the number 0, which always holds.
    """
    count = 0
    state[0] = 1
    for fact in range(len(numbers)):
        if relevant[fact] and not always_true[fact]:
            count += 1
            numbers[fact] = count
            if _holds_at_first(fact, initial_atoms):
                state[count >> WORD_SHIFT] |= 1 << (count & BIT_MASK)
    return count
