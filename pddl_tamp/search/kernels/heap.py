"""A binary min-heap of pairs of integers. Row 0 holds the size, and rows 1 to size the pairs."""

import numpy as np

from pddl_tamp.jit import subroutine

HEAP_COLUMNS = 2
RANK, TIE = range(HEAP_COLUMNS)  # pairs are compared in this order
SIZE = 0, 0  # the cell that holds the number of pairs
_TOP = 1  # the row of the least pair; the children of row i are rows 2i and 2i + 1


@subroutine
def push(heap: np.ndarray, rank: int, tie: int) -> None:
    """Add a pair. The caller sees to it that there is room."""
    hole = heap[SIZE] = heap[SIZE] + 1
    while hole > _TOP and (rank, tie) < _pair(heap, hole >> 1):
        heap[hole, RANK], heap[hole, TIE] = _pair(heap, hole >> 1)
        hole >>= 1
    heap[hole, RANK] = rank
    heap[hole, TIE] = tie


@subroutine
def pop(heap: np.ndarray) -> tuple[int, int]:
    """Remove and return the least pair."""
    least = _pair(heap, _TOP)
    last = _pair(heap, heap[SIZE])
    size = heap[SIZE] = heap[SIZE] - 1
    hole = _TOP
    while 2 * hole <= size:
        child = 2 * hole
        if child < size and _pair(heap, child + 1) < _pair(heap, child):
            child += 1
        if last <= _pair(heap, child):
            break
        heap[hole, RANK], heap[hole, TIE] = _pair(heap, child)
        hole = child
    heap[hole, RANK], heap[hole, TIE] = last
    return least


@subroutine
def _pair(heap: np.ndarray, row: int) -> tuple[int, int]:
    return heap[row, RANK], heap[row, TIE]
