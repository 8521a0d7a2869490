"""Lists of lists of integers, stored flat: the compressed sparse row format, without values."""

from typing import NamedTuple

import numpy as np

from pddl_tamp.jit import kernel
from pddl_tamp.search.kernels.bits import HALF_BITS, LOW_HALF

_ABOVE_ALL = 1 << 62  # more than any count packed with its value


class Rows(NamedTuple):
    """Row i is `items[start[i]:start[i + 1]]`. Unsigned, so that numba omits its negative-index checks."""

    start: np.ndarray
    items: np.ndarray


def empty_rows(rows: int, items: int) -> Rows:
    """So many empty rows, with room for so many items in all."""
    return Rows(np.zeros(rows + 1, np.uint32), np.empty(items, np.uint32))


def owners(rows: Rows) -> np.ndarray:
    """The row of each item."""
    return np.arange(len(rows.start) - 1).repeat(rows.start[1:] - rows.start[:-1])


def starts(sizes: np.ndarray) -> np.ndarray:
    """The `start` of rows with these sizes."""
    return np.append(0, sizes.cumsum()).astype(np.uint32)


def inverted(rows: Rows, values: int) -> Rows:
    """For each value below `values`, the rows that hold it."""
    result = empty_rows(values, rows.start[-1])
    _invert(*rows, *result)
    return result


def restricted(rows: Rows, kept: np.ndarray, renumber: np.ndarray, *, fill_empty: bool = False) -> Rows:
    """The `kept` rows with their values renumbered, and without those that become 0.

    With `fill_empty`, a row that would be empty gets a single 0.
    """
    result = empty_rows(len(kept), int(rows.start[-1]) + len(kept))
    size = _restrict(*rows, kept, renumber, fill_empty, *result)
    result.items.resize(size, refcheck=False)
    return result


def rarest(rows: Rows, holders: Rows) -> Rows:
    """Each row, of which none is empty, cut down to the value that the fewest rows hold."""
    result = Rows(np.arange(len(rows.start), dtype=np.uint32), np.empty(len(rows.start) - 1, np.uint32))
    _find_rarest(*rows, holders.start, result.items)
    return result


@kernel
def _find_rarest(start: np.ndarray, items: np.ndarray, holders: np.ndarray, out: np.ndarray) -> None:
    """Each row's value with the fewest holders, and the lowest of those. `holders` is their rows' `start`."""
    for row in range(len(out)):
        best = _ABOVE_ALL
        for i in range(start[row], start[row + 1]):
            count = np.int64(holders[items[i] + 1] - holders[items[i]])
            best = min(best, count << HALF_BITS | items[i])
        out[row] = best & LOW_HALF


@kernel
def _invert(start: np.ndarray, items: np.ndarray, out_start: np.ndarray, out_items: np.ndarray) -> None:
    """A counting sort: count each value, sum the counts to the rows' ends, and fill the rows backwards."""
    for i in range(len(out_items)):
        out_start[items[i]] += 1
    for value in range(1, len(out_start)):
        out_start[value] += out_start[value - 1]
    for row in range(len(start) - 2, -1, -1):
        for i in range(start[row], start[row + 1]):
            out_start[items[i]] -= 1
            out_items[out_start[items[i]]] = row


@kernel
def _restrict(
    start: np.ndarray,
    items: np.ndarray,
    kept: np.ndarray,
    renumber: np.ndarray,
    fill_empty: bool,
    out_start: np.ndarray,
    out_items: np.ndarray,
) -> int:
    """Fill the rows of `restricted`, and count their items."""
    size = 0
    for row in range(len(kept)):
        for i in range(start[kept[row]], start[kept[row] + 1]):
            if renumber[items[i]]:
                out_items[size] = renumber[items[i]]
                size += 1
        if fill_empty and size == out_start[row]:
            out_items[size] = 0
            size += 1
        out_start[row + 1] = size
    return size
