"""Writes conditional effects and rules into the table that the kernel `follow` reads."""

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
    """The table for operators (pre, add, delete) that are so many actions, their effects, and so many rules.

    `owners` is each effect's action. `negative` and `derived` are per fact. An action with conditional effects
    gets a clause for the deletes of each, and then one for the adds of each and its own, so that an add wins.
    One action more, without effects, is there to complete the initial state.
    """
    (pre, add, delete), first_rule = changes, actions + len(owners)
    action = np.concatenate([np.arange(actions), owners, np.full(rules, actions + 1)])
    conditional = np.isin(action, owners)
    sets_late = ~negative[add.fact] | (add.op >= first_rule)
    clears_late = negative[delete.fact]
    early = np.union1d(add.op[~sets_late], delete.op[~clears_late])
    late = np.union1d(add.op[sets_late], delete.op[clears_late])
    early = early[early >= actions]
    late = late[conditional[late] | (late >= first_rule)]
    sources = np.concatenate([early, late])
    order = action[sources].argsort(kind="stable")
    first_clause = READERS + len(negative)
    rows = first_clause + CLAUSE_ROWS * order.argsort()

    tests = pre.where(pre.op >= actions)
    lists = []
    row_of = np.zeros(len(action), np.int64)
    for is_late, ops, own in ((False, early, rows[: len(early)]), (True, late, rows[len(early) :])):
        row_of[:] = 0
        row_of[ops] = own
        parts = {TESTS: tests, CLEARS: delete.where(clears_late == is_late), SETS: add.where(sets_late == is_late)}
        lists += [Pairs(row_of[p.op] + role, p.fact).where(row_of[p.op] > 0) for role, p in parts.items()]
    lists.append(Pairs(READERS + cyclic.fact, row_of[cyclic.op]))

    effects = first_clause + CLAUSE_ROWS * np.searchsorted(action[sources[order]], np.arange(actions + 2))
    end = first_clause + CLAUSE_ROWS * len(sources)
    stack = np.zeros(len(derived), np.int64)
    rule_bounds = np.array([effects[-1], end])
    header = [packed(~derived), packed(derived & negative), stack, effects, rule_bounds]
    body = joined(*lists).rows(end)
    sizes = np.diff(body.start).astype(np.int64)
    sizes[:READERS] = list(map(len, header))
    return np.concatenate([end + 1 + np.append(0, sizes.cumsum()), *header, body.items])
