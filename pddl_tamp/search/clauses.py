"""Writes conditional effects and rules into the table that the kernel `apply_consequences` reads."""

import numpy as np

from pddl_tamp.search.kernels.bits import WORD_BITS
from pddl_tamp.search.kernels.consequences import CLAUSE_ROWS, CLEARS, READERS, SETS, TESTS
from pddl_tamp.search.kernels.states import state_words
from pddl_tamp.search.pairs import Pairs, joined


def packed(truths: np.ndarray) -> np.ndarray:
    """The state in which just these facts hold."""
    bits = np.zeros(WORD_BITS * state_words(len(truths) - 1), np.bool_)
    bits[: len(truths)] = truths
    return np.packbits(bits, bitorder="little").view("<i8").astype(np.int64)


def clause_table(
    changes: tuple[Pairs, Pairs, Pairs],
    cyclic: Pairs,
    actions: int,
    owners: np.ndarray,
    rules: int,
    negative: np.ndarray,
    derived: np.ndarray,
) -> np.ndarray:
    """The table that `kernels/consequences.py` describes.

    `changes` has the preconditions, adds and deletes of the operators, which are so many `actions`, then their
    conditional effects, then so many `rules`. `owners` has each effect's action. `cyclic` has the preconditions of
    rules that are of the rule's own stratum. `negative` and `derived` say what each fact is.

    In PDDL an add wins over a delete. So an action first gets an *early* clause for the deletes of each
    conditional effect, and then a *late* one for the adds of each, and for its own. A rule is one late clause. One
    action more, without effects, is there to complete the initial state.
    """
    pre, add, delete = changes
    first_rule = actions + len(owners)
    action = np.concatenate([np.arange(actions), owners, np.full(rules, actions + 1)])  # per operator
    conditional = np.isin(action, owners)

    # Adding an atom sets its fact and clears its negation; deleting it does the opposite.
    sets_late = ~negative[add.fact] | (add.op >= first_rule)
    clears_late = negative[delete.fact]
    early = np.union1d(add.op[~sets_late], delete.op[~clears_late])
    late = np.union1d(add.op[sets_late], delete.op[clears_late])
    early = early[early >= actions]
    late = late[conditional[late] | (late >= first_rule)]

    # Clauses are stored by action, and the stable sort keeps the early ones first.
    sources = np.concatenate([early, late])  # per clause: its operator
    order = action[sources].argsort(kind="stable")
    first_clause = READERS + len(negative)
    rows = first_clause + CLAUSE_ROWS * order.argsort()

    # The contents of the rows from READERS on, as pairs of a row and an item.
    tests = pre.where(pre.op >= actions)
    lists = []
    for is_late, ops, own in ((False, early, rows[: len(early)]), (True, late, rows[len(early) :])):
        row_of = np.zeros(len(action), np.int64)  # per operator: its clause, or 0
        row_of[ops] = own
        parts = {TESTS: tests, CLEARS: delete.where(clears_late == is_late), SETS: add.where(sets_late == is_late)}
        lists += [Pairs(row_of[p.op] + role, p.fact).where(row_of[p.op] > 0) for role, p in parts.items()]
    lists.append(Pairs(READERS + cyclic.fact, row_of[cyclic.op]))  # rules are late, as `row_of` now is

    # The rows before READERS, and then the table: where each row starts, followed by the rows.
    effects = first_clause + CLAUSE_ROWS * np.searchsorted(action[sources[order]], np.arange(actions + 2))
    end = first_clause + CLAUSE_ROWS * len(sources)
    stack = np.zeros(len(derived), np.int64)
    rule_bounds = np.array([effects[-1], end])
    header = [packed(~derived), packed(derived & negative), stack, effects, rule_bounds]
    body = joined(*lists).rows(end)
    sizes = np.diff(body.start).astype(np.int64)
    sizes[:READERS] = list(map(len, header))
    return np.concatenate([end + 1 + np.append(0, sizes.cumsum()), *header, body.items])
