"""The arithmetic of a definition's numeric terms. The same code serves one state, and arrays of many.

Lengths are in the features' own units, and angles in radians. A missing feature is NaN, and so is all that is
computed from it.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from pddl_tamp.learning.predicates.definitions import Formula

Reader = Callable[[Any, Mapping[str, Any]], Any]  # from a state or rows of a table, and each variable's object
Vector = Sequence[Any]

_TINY = 1e-300  # added to a divisor that may be zero


def _dot(one: Vector, other: Vector) -> Any:
    return sum(a * b for a, b in zip(one, other))


def _length(vector: Vector) -> Any:
    return _dot(vector, vector) ** 0.5


def _wrapped(angle: Any, zero: float) -> Any:
    """The angle, measured from `zero`, within half a turn."""
    return (angle - zero + math.pi) % math.tau - math.pi


def _yaw(x: Any, y: Any, z: Any, w: Any) -> Any:
    """The direction in the plane to which a quaternion turns the x axis."""
    return np.arctan2(2 * (w * z + x * y), w * w + x * x - y * y - z * z)


def _off_axis(vector: Vector, axis: Vector) -> Any:
    """The angle between two vectors."""
    return np.arccos(np.clip(_dot(vector, axis) / (_length(vector) * _length(axis) + _TINY), -1, 1))


def _aside(point: Vector, end: Vector) -> Any:
    """How far a point is from the segment from the origin to `end`; infinity if it is not between the ends."""
    along = _dot(point, end) / (_dot(end, end) + _TINY)
    across = _length([p - along * e for p, e in zip(point, end)])
    return np.where((along > 0) & (along < 1), across, math.inf)


_OPERATIONS: dict[str, Callable[..., Any]] = {
    "minus": lambda one, other: one - other,
    "times": lambda factor, value: factor * value,
    "distance": _length,
    "direction": lambda dx, dy: np.arctan2(dy, dx),
    "angle": _wrapped,
    "yaw": _yaw,
    "off-axis": _off_axis,
    "aside": _aside,
}


def compiled_term(term: Any, feature: Callable[[Formula], Reader]) -> Reader:
    """A term, a list of terms or a number as nested closures. `feature` gives the reader of a feature."""
    if isinstance(term, int | float):
        return lambda source, binding: term
    if not term or not isinstance(term[0], str):
        items = [compiled_term(item, feature) for item in term]
        return lambda source, binding: [item(source, binding) for item in items]
    if term[0] == "feature":
        return feature(term)
    operation = _OPERATIONS[term[0]]
    operands = [compiled_term(operand, feature) for operand in term[1:]]
    return lambda source, binding: operation(*[operand(source, binding) for operand in operands])
