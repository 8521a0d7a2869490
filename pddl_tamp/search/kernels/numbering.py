"""Numbers the facts that a state must store: those that matter and can change."""

import numpy as np

from pddl_tamp.jit.compiler import kernel, subroutine


@subroutine
def _holds_at_first(fact: int, initial_atoms: int) -> bool:
    return (0 < fact >> 1 < initial_atoms) != (fact & 1 == 1)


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
    count, state[0] = 0, 1
    for fact in range(len(numbers)):
        if relevant[fact] and not settled[fact]:
            count += 1
            numbers[fact] = count
            if _holds_at_first(fact, initial_atoms):
                state[count >> 6] |= 1 << (count & 63)
    return count
