"""Spells out each ground operator's preconditions and effects.

Fact 2a says that atom a holds, and fact 2a + 1 that it does not. Negation thereby ends here: the heuristics
and searches see positive STRIPS only. Atom 0 never holds, so fact 0 stands for the impossible.
"""

import numpy as np

from pddl_tamp.jit.compiler import kernel, subroutine
from pddl_tamp.search.kernels.atom_table import locate_bound
from pddl_tamp.search.kernels.join import ADD, COST, PRE, PRE_NOT, Program, Workspace
from pddl_tamp.search.kernels.rows import Rows


@kernel
def instantiate(
    program: Program,
    work: Workspace,
    negated: np.ndarray,
    pre: Rows,
    add: Rows,
    delete: Rows,
    priced_by: np.ndarray,
) -> None:
    """Fill the rows. `negated` marks the predicates that need negative facts; `priced_by` gets cost atoms."""
    for op in range(len(priced_by)):
        schema = work.operators[op, 0]
        for i in range(1, work.operators.shape[1]):
            work.binding[program.first_variable + i - 1] = work.operators[op, i]
        pre.start[op + 1], add.start[op + 1], delete.start[op + 1] = pre.start[op], add.start[op], delete.start[op]
        for row in range(program.literal_start[schema], program.literal_start[schema + 1]):
            literal = program.literals[row]
            atom = work.table[locate_bound(work.atoms, work.table, work.key, literal, work.binding)]
            role, fact = literal[-1], 2 * atom
            if role == COST:
                priced_by[op] = atom
            elif role <= PRE_NOT:
                _append(pre, op, fact if role == PRE else fact + 1)
            elif role == ADD:
                _append(add, op, fact)
                if negated[literal[0]]:
                    _append(delete, op, fact + 1)
            elif atom and not _contains(add, op, fact):  # adds come first, and win
                _append(delete, op, fact)
                if negated[literal[0]]:
                    _append(add, op, fact + 1)


@subroutine
def _contains(rows: Rows, row: int, value: int) -> bool:
    found = False
    for i in range(rows.start[row], rows.start[row + 1]):
        found |= rows.items[i] == value
    return found


@subroutine
def _append(rows: Rows, row: int, value: int) -> None:
    if not _contains(rows, row, value):
        rows.items[rows.start[row + 1]] = value
        rows.start[row + 1] += 1
