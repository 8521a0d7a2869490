"""Lists of facts per operator, in a form that NumPy can filter and renumber."""

from typing import NamedTuple

import numpy as np

from pddl_tamp.search.kernels.rows import Rows


class Pairs(NamedTuple):
    op: np.ndarray
    fact: np.ndarray

    def where(self, mask: np.ndarray) -> "Pairs":
        return Pairs(self.op[mask], self.fact[mask])

    def rows(self, operators: int) -> Rows:
        start = np.zeros(operators + 1, np.uint32)
        start[1:] = np.bincount(self.op, minlength=operators).cumsum()
        return Rows(start, self.fact[self.op.argsort(kind="stable")].astype(np.uint32))


def pairs_of(rows: Rows) -> Pairs:
    owners = np.repeat(np.arange(len(rows.start) - 1), np.diff(rows.start))
    return Pairs(owners, rows.items[: len(owners)].astype(np.int64))


def joined(*parts: Pairs) -> Pairs:
    return Pairs(*map(np.concatenate, zip(*parts)))
