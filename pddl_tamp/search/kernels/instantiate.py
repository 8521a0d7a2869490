"""Spells out each ground operator's preconditions and effects."""

import numpy as np

from pddl_tamp.jit import kernel, subroutine
from pddl_tamp.search.kernels.atom_table import FACTS_PER_ATOM, NEGATION, PREDICATE, locate_bound
from pddl_tamp.search.kernels.join import ADD, COST, PRE, PRE_NOT, ROLE, SCHEMA, Program, Workspace
from pddl_tamp.search.kernels.rows import Rows


@kernel
def instantiate(
    program: Program,
    work: Workspace,
    negated: np.ndarray,
    pre: Rows,
    add: Rows,
    delete: Rows,
    cost_atoms: np.ndarray,
) -> None:
    """Fill in each ground operator's rows of facts, and the atom of its cost.

    For a predicate marked in `negated`, adding an atom also deletes the fact that it does not hold, and deleting
    the atom adds that fact.
    """
    for op in range(len(cost_atoms)):
        schema = work.operators[op, SCHEMA]
        for i in range(1, work.operators.shape[1]):
            work.binding[program.first_variable + i - 1] = work.operators[op, i]
        pre.start[op + 1] = pre.start[op]
        add.start[op + 1] = add.start[op]
        delete.start[op + 1] = delete.start[op]
        for row in range(program.literal_start[schema], program.literal_start[schema + 1]):
            literal = program.literals[row]
            atom = work.table[locate_bound(work.atoms, work.table, work.key, literal, work.binding)]
            role = literal[ROLE]
            fact = FACTS_PER_ATOM * atom
            if role == COST:
                cost_atoms[op] = atom
            elif role == PRE:
                _append(pre, op, fact)
            elif role == PRE_NOT:
                _append(pre, op, fact + NEGATION)
            elif role == ADD:
                _append(add, op, fact)
                if negated[literal[PREDICATE]]:
                    _append(delete, op, fact + NEGATION)
            elif atom and not _contains(add, op, fact):  # adds come first, and win
                _append(delete, op, fact)
                if negated[literal[PREDICATE]]:
                    _append(add, op, fact + NEGATION)


@subroutine
def _contains(rows: Rows, row: int, value: int) -> bool:
    """Whether a row holds a value."""
    found = False
    for i in range(rows.start[row], rows.start[row + 1]):
        found |= rows.items[i] == value
    return found


@subroutine
def _append(rows: Rows, row: int, value: int) -> None:
    """Add a value to the last row so far, unless it is there."""
    if not _contains(rows, row, value):
        rows.items[rows.start[row + 1]] = value
        rows.start[row + 1] += 1
