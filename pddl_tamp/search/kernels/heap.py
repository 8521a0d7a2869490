"""A binary min-heap of pairs of integers. Row 0 holds the size, and rows 1 to size the pairs."""

import numpy as np

from pddl_tamp.jit.compiler import subroutine


@subroutine
def push(heap: np.ndarray, first: int, second: int) -> None:
    hole = heap[0, 0] = heap[0, 0] + 1
    while hole > 1 and (first, second) < (heap[hole >> 1, 0], heap[hole >> 1, 1]):
        heap[hole, 0], heap[hole, 1] = heap[hole >> 1, 0], heap[hole >> 1, 1]
        hole >>= 1
    heap[hole, 0], heap[hole, 1] = first, second


@subroutine
def pop(heap: np.ndarray) -> tuple[int, int]:
    least, last = (heap[1, 0], heap[1, 1]), (heap[heap[0, 0], 0], heap[heap[0, 0], 1])
    size = heap[0, 0] = heap[0, 0] - 1
    hole = 1
    while 2 * hole <= size:
        child = 2 * hole
        if child < size and (heap[child + 1, 0], heap[child + 1, 1]) < (heap[child, 0], heap[child, 1]):
            child += 1
        if last <= (heap[child, 0], heap[child, 1]):
            break
        heap[hole, 0], heap[hole, 1] = heap[child, 0], heap[child, 1]
        hole = child
    heap[hole, 0], heap[hole, 1] = last
    return least
