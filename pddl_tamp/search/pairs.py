"""Lists of facts per operator, in a form that NumPy can filter and renumber."""

from typing import NamedTuple

import numpy as np

from pddl_tamp.search.kernels.rows import Rows, owners, starts


class Pairs(NamedTuple):
    """A relation between operators and facts: `op[i]` has `fact[i]`."""

    op: np.ndarray
    fact: np.ndarray

    def where(self, mask: np.ndarray) -> "Pairs":
        return Pairs(self.op[mask], self.fact[mask])

    def rows(self, operators: int) -> Rows:
        start = starts(np.bincount(self.op, minlength=operators))
        return Rows(start, self.fact[self.op.argsort(kind="stable")].astype(np.uint32))


def pairs_of(rows: Rows) -> Pairs:
    return Pairs(owners(rows), rows.items[: rows.start[-1]].astype(np.int64))


def joined(*parts: Pairs) -> Pairs:
    return Pairs(*map(np.concatenate, zip(*parts)))
