"""Numbers the facts that a state must store: those that matter and can change."""

import numpy as np

from pddl_tamp.jit import kernel, subroutine
from pddl_tamp.search.kernels.bits import BIT_MASK, WORD_SHIFT
from pddl_tamp.search.kernels.facts import FACTS_PER_ATOM, NEGATION


@subroutine
def _holds_at_first(fact: int, initial_atoms: int) -> bool:
    """Whether a fact holds initially, when the atoms from 1 to below `initial_atoms` do."""
    return (0 < fact // FACTS_PER_ATOM < initial_atoms) != (fact % FACTS_PER_ATOM == NEGATION)


@kernel
def mark_settled(start: np.ndarray, deleted: np.ndarray, initial_atoms: int, settled: np.ndarray) -> None:
    """Mark the facts that hold at first and that no operator deletes."""
    for fact in range(len(settled)):
        settled[fact] = _holds_at_first(fact, initial_atoms)
    for i in range(start[-1]):
        settled[deleted[i]] = False


@kernel
def number_facts(
    relevant: np.ndarray, settled: np.ndarray, initial_atoms: int, numbers: np.ndarray, state: np.ndarray
) -> int:
    """Number from 1, pack the initial state, and return the count. Number 0, for all the rest, always holds."""
    count = 0
    state[0] = 1
    for fact in range(len(numbers)):
        if relevant[fact] and not settled[fact]:
            count += 1
            numbers[fact] = count
            if _holds_at_first(fact, initial_atoms):
                state[count >> WORD_SHIFT] |= 1 << (count & BIT_MASK)
    return count
