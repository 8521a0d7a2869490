"""Vectors as triples, which stay in registers, poses as columns of a row, and configurations as rows.

`row` and `at` name a vector or a pose by its row and its first column. A configuration has `count` columns.
"""

import math

import numpy as np

from pddl_tamp.jit import routine, subroutine

Triple = tuple[float, float, float]


@subroutine
def triple(row: np.ndarray, at: int) -> Triple:
    return row[at], row[at + 1], row[at + 2]


@subroutine
def store(row: np.ndarray, at: int, v: Triple) -> None:
    row[at], row[at + 1], row[at + 2] = v


@subroutine
def dot(a: Triple, b: Triple) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@subroutine
def norm(a: Triple) -> float:
    return math.sqrt(dot(a, a))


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
def add_scaled(a: Triple, b: Triple, factor: float) -> Triple:
    return a[0] + factor * b[0], a[1] + factor * b[1], a[2] + factor * b[2]


@subroutine
def origin(row: np.ndarray, at: int) -> Triple:
    return row[at + 3], row[at + 7], row[at + 11]


@subroutine
def rotated(row: np.ndarray, at: int, v: Triple) -> Triple:
    return dot(triple(row, at), v), dot(triple(row, at + 4), v), dot(triple(row, at + 8), v)


@subroutine
def unrotated(row: np.ndarray, at: int, v: Triple) -> Triple:
    """The inverse of `rotated`."""
    total = add_scaled((0.0, 0.0, 0.0), triple(row, at), v[0])
    total = add_scaled(total, triple(row, at + 4), v[1])
    return add_scaled(total, triple(row, at + 8), v[2])


@subroutine
def transformed(row: np.ndarray, at: int, point: Triple) -> Triple:
    return add_scaled(origin(row, at), rotated(row, at, point), 1.0)


@subroutine
def compose(a: np.ndarray, b: np.ndarray, b_at: int, out: np.ndarray, out_at: int) -> None:
    """Write to `out` the product of the pose at the start of `a` and the one in `b`."""
    for i in range(3):
        x, y, z = triple(a, 4 * i)
        shift = a[4 * i + 3]
        for j in range(4):
            out[out_at + 4 * i + j] = x * b[b_at + j] + y * b[b_at + 4 + j] + z * b[b_at + 8 + j]
        out[out_at + 4 * i + 3] += shift


@subroutine
def weighted_distance(weights: np.ndarray, a: np.ndarray, b: np.ndarray) -> float:
    total = 0.0
    for k in range(len(weights)):
        total += (weights[k] * (a[k] - b[k])) ** 2
    return math.sqrt(total)


@routine
def interpolate(count: int, a: np.ndarray, b: np.ndarray, share: float, out: np.ndarray) -> None:
    for k in range(count):
        out[k] = a[k] + share * (b[k] - a[k])


@subroutine
def copy(count: int, source: np.ndarray, out: np.ndarray) -> None:
    interpolate(count, source, source, 0.0, out)
