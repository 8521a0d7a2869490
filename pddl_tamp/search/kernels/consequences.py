"""What follows from a step beyond its plain effects: conditional effects, and then the derived facts.

Both are clauses: if all the TESTS hold, the CLEARS become false and the SETS true. An effect's clause tests the
state before the step. The derived facts are then reset to their defaults and worked out again by forward chaining.
The rules are tried once each, in the order of their strata. When one fires, the rules of its own stratum that read
its head are tried again, which gives each stratum its least fixed point.

All that this needs is in one table, whose row r is `table[table[r]:table[r + 1]]`. Each further array that the
searches carried would slow them on STRIPS too, and their compiling more so. `search/clauses.py` builds it.
"""

import numpy as np

from pddl_tamp.jit import kernel, subroutine
from pddl_tamp.search.kernels.bits import BIT_MASK, WORD_SHIFT, holds

(
    BASIC,  # the rows: a state with the facts that are not derived,
    DEFAULT,  # one with the negations of derived atoms, which hold until a rule says otherwise,
    STACK,  # scratch for derived facts whose readers are still to be tried,
    EFFECTS,  # each action's first clause, and where the last one's end,
    RULES,  # the first clause that is a rule, and where the last ends; they are in the order of their strata,
    READERS,  # from here, one per fact: the rules that need it and are of its own stratum. Then the clauses.
) = range(6)

CLAUSE_ROWS = 3  # a clause is known by the first of its rows
TESTS, CLEARS, SETS = range(CLAUSE_ROWS)  # each a list of facts; a rule sets just one


@kernel
def apply_consequences(table: np.ndarray, state: np.ndarray, op: int, out: np.ndarray) -> None:
    """Complete `out`, which is `state` after the plain effects of action `op`."""
    for effect in range(table[table[EFFECTS] + op], table[table[EFFECTS] + op + 1], CLAUSE_ROWS):
        _fire(table, effect, state, out)
    for w in range(len(out) - 1):
        out[w] = out[w] & table[table[BASIC] + w] | table[table[DEFAULT] + w]
    top = table[STACK]
    first = last = 0  # the readers still to be tried are listed from `first` to `last`
    following = table[table[RULES]]  # the next rule that has not had its first try
    end = table[table[RULES] + 1]
    while True:
        if first < last:
            rule = table[first]
            first += 1
        elif top > table[STACK]:
            top -= 1
            first = table[READERS + table[top]]
            last = table[READERS + table[top] + 1]
            continue
        elif following < end:
            rule = following
            following += CLAUSE_ROWS
        else:
            return
        head = table[table[rule + SETS]]
        if not holds(out, head) and _fire(table, rule, out, out):
            table[top] = head
            top += 1


@subroutine
def _fire(table: np.ndarray, clause: int, state: np.ndarray, out: np.ndarray) -> bool:
    """Whether a clause's tests hold in `state`. If so, its changes are made in `out`."""
    for i in range(table[clause + TESTS], table[clause + CLEARS]):
        if not holds(state, table[i]):
            return False
    for i in range(table[clause + CLEARS], table[clause + CLAUSE_ROWS]):
        word = table[i] >> WORD_SHIFT
        bit = 1 << (table[i] & BIT_MASK)
        out[word] = out[word] & ~bit if i < table[clause + SETS] else out[word] | bit
    return True
