"""Ground atoms, the facts about them, and a hash set of atoms with linear probing.

An atom is a row (predicate, object...) padded with 0, and is known by its row's number. Row 0 means none.

Fact 2a says that atom a holds, and fact 2a + 1 that it does not. Negation thereby ends at grounding: the
heuristics and searches see positive STRIPS only. Atom 0 never holds, so at this stage fact 0 stands for the
impossible. The facts are numbered afresh for the search, where fact 0 always holds.
"""

import numpy as np

from pddl_tamp.jit import kernel, subroutine
from pddl_tamp.search.kernels.bits import MULTIPLIER

FACTS_PER_ATOM = 2
NEGATION = 1  # added to the fact that an atom holds
PREDICATE = 0  # the first column of an atom or a literal; its arguments follow
_DROPPED_BITS = 24  # the low bits of a hash, which are poorly mixed


@subroutine
def locate(atoms: np.ndarray, table: np.ndarray, key: np.ndarray) -> int:
    """The place in `table` that holds the number of atom `key`, or the empty place where it belongs."""
    code = 0
    for i in range(len(key)):
        code = (code + key[i] + 1) * MULTIPLIER
    place = (code >> _DROPPED_BITS) & (len(table) - 1)
    while table[place]:
        same = True
        for i in range(len(key)):
            same &= atoms[table[place], i] == key[i]
        if same:
            break
        place = (place + 1) & (len(table) - 1)
    return place


@subroutine
def locate_bound(
    atoms: np.ndarray, table: np.ndarray, key: np.ndarray, literal: np.ndarray, binding: np.ndarray
) -> int:
    """`locate` for a literal, a row that starts (predicate, slot...), under a binding. Overwrites `key`."""
    key[PREDICATE] = literal[PREDICATE]
    for i in range(1, len(key)):
        key[i] = binding[literal[i]]
    return locate(atoms, table, key)


@kernel
def index_atoms(atoms: np.ndarray, table: np.ndarray, count: int) -> None:
    """Enter the first `count` rows, which must differ, into an empty table."""
    for atom in range(1, count):
        table[locate(atoms, table, atoms[atom])] = atom


@kernel
def find_atoms(atoms: np.ndarray, table: np.ndarray, keys: np.ndarray, found: np.ndarray) -> None:
    """Put each key's atom number in `found`, or 0 if it is not in the table."""
    for i in range(len(keys)):
        found[i] = table[locate(atoms, table, keys[i])]
