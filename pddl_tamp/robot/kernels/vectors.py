"""Vectors as triples, which stay in registers, and poses as columns of a row."""

import numpy as np

from pddl_tamp.jit import subroutine

Triple = tuple[float, float, float]


@subroutine
def triple(row: np.ndarray, at: int) -> Triple:
    return row[at], row[at + 1], row[at + 2]


@subroutine
def dot(a: Triple, b: Triple) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@subroutine
def cross(a: Triple, b: Triple) -> Triple:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@subroutine
def minus(a: Triple, b: Triple) -> Triple:
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


@subroutine
def scaled(a: Triple, factor: float) -> Triple:
    return a[0] * factor, a[1] * factor, a[2] * factor


@subroutine
def along(a: Triple, b: Triple, share: float) -> Triple:
    """a + share * b"""
    return a[0] + share * b[0], a[1] + share * b[1], a[2] + share * b[2]


@subroutine
def origin(row: np.ndarray, at: int) -> Triple:
    return row[at + 3], row[at + 7], row[at + 11]


@subroutine
def turned(row: np.ndarray, at: int, v: Triple) -> Triple:
    return dot(triple(row, at), v), dot(triple(row, at + 4), v), dot(triple(row, at + 8), v)


@subroutine
def turned_back(row: np.ndarray, at: int, v: Triple) -> Triple:
    return along(
        along(along((0.0, 0.0, 0.0), triple(row, at), v[0]), triple(row, at + 4), v[1]), triple(row, at + 8), v[2]
    )


@subroutine
def compose(a: np.ndarray, b: np.ndarray, b_at: int, out: np.ndarray, out_at: int) -> None:
    """The pose at the start of `a`, times one in `b`."""
    for i in range(3):
        x = a[4 * i]
        y = a[4 * i + 1]
        z = a[4 * i + 2]
        shift = a[4 * i + 3]
        for j in range(4):
            out[out_at + 4 * i + j] = x * b[b_at + j] + y * b[b_at + 4 + j] + z * b[b_at + 8 + j]
        out[out_at + 4 * i + 3] += shift
