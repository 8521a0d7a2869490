"""The angular terms of the grammar: headings, and the bearing of one thing from another's heading.

Nothing says which features are angles. A *heading* may be any number, in radians or degrees; or the yaw of four
numbers in a row that make a unit quaternion; or the direction of two that make a unit vector. A difference of two
angles is offered if, whenever some outcome happens, it keeps to a narrower arc than either angle does. The measure
of that is the mean resultant length R = |mean of exp(i * angle)|, with Rayleigh's test that it is no accident. The
term is wrapped opposite that arc, so that one interval describes it.
"""

import math
from collections.abc import Iterator, Sequence
from itertools import permutations

import numpy as np

from pddl_tamp.learning.predicates.cases import Occasions
from pddl_tamp.learning.predicates.definitions import Formula
from pddl_tamp.learning.predicates.evaluation import values_at
from pddl_tamp.learning.predicates.table import FeatureTable, Owner, Pairing

_DEGREE = math.pi / 180
_UNIT = 0.05  # by which the squared length of a unit vector may be off, after noise
_LEAST_RANGE = 0.3  # radians that a heading's values span
# How far a difference's R must be on the way to 1, from that of each of its angles. Angles that are spread evenly
# over two thirds of a turn have this R.
_TIGHTER = 0.4
_RAYLEIGH = 12.0  # n * R^2 at least, which n random angles reach once in 160,000 times
_BEARING_SIZE = 4
_ALIGNMENT_SIZE = 4


def angular_terms(
    one: Owner, other: Owner, coordinates: Sequence[Sequence[Pairing]], table: FeatureTable, occasions: Occasions
) -> Iterator[tuple[Formula, float]]:
    """The angles between two things that some outcome may depend on, each with its size."""
    types = one.types + other.types
    reversed_coordinates = [[(theirs, ours) for ours, theirs in own] for own in coordinates]
    for viewer, spaces in ((one, coordinates), (other, reversed_coordinates)):
        offsets = [[("minus", theirs, ours) for ours, theirs in own] for own in spaces]
        directions = [direction for offset in offsets for direction in _directions(offset)]
        for bearing in _concentrated(directions, _headings(viewer, table), types, table, occasions):
            yield bearing, _BEARING_SIZE
        for axis in _unit_vectors(viewer, 3, table):
            yield from ((("off-axis", tuple(own[:3]), axis), _BEARING_SIZE) for own in offsets if len(own) >= 3)
    ours, theirs = (_headings(owner, table, whole_turn=True) for owner in (one, other))
    for alignment in _concentrated(ours, theirs, types, table, occasions):
        yield alignment, _ALIGNMENT_SIZE


def _directions(offset: Sequence[Formula]) -> Iterator[Formula]:
    """An offset's direction in each plane, turning either way; and its angle above and below the first plane."""
    yield from (("direction", dx, dy) for dx, dy in permutations(offset, 2))
    if len(offset) >= 3:
        _, end, start = offset[2]
        for rise in (offset[2], ("minus", start, end)):
            yield "direction", ("distance", tuple(offset[:2])), rise


def _headings(owner: Owner, table: FeatureTable, *, whole_turn: bool = False) -> list[Formula]:
    """What may be an owner's heading. With `whole_turn`, a number must span about one turn."""
    headings: list[Formula] = []
    for feature in table.features_of(owner):
        values = table.readings(feature, owner)
        span = np.nanmax(values) - np.nanmin(values)
        for formula, radians in ((feature, span), (("times", _DEGREE, feature), span * _DEGREE)):
            if 0.9 < radians / math.tau < 1.05 if whole_turn else radians > _LEAST_RANGE:
                headings.append(formula)
    for first, *middle, last in _unit_vectors(owner, 4, table):
        headings += [("yaw", first, *middle, last), ("yaw", *middle, last, first)]  # w may come last or first
    return headings + [("direction", *vector) for vector in _unit_vectors(owner, 2, table)]


def _unit_vectors(owner: Owner, count: int, table: FeatureTable) -> Iterator[tuple[Formula, ...]]:
    """Each run of so many features whose length is always 1. They need not all vary, as a quaternion's do not."""
    features = table.features_of(owner, constant=True)
    for start in range(len(features) - count + 1):
        run = tuple(features[start : start + count])
        values = np.array([table.readings(feature, owner) for feature in run])
        if (abs((values**2).sum(0) - 1) < _UNIT).all() and np.ptp(values, axis=1).any():
            yield run


def _concentrated(
    angles: Sequence[Formula],
    headings: Sequence[Formula],
    types: tuple[str, ...],
    table: FeatureTable,
    occasions: Occasions,
) -> list[Formula]:
    """The wrapped differences of an angle and a heading that keep to an arc on some occasion."""
    found: dict[Formula, None] = {}
    if not angles or not headings:
        return []
    for rows, places in occasions.fitting(types):
        first, second = (
            np.nan_to_num(np.exp(1j * np.array([values_at(term, table, rows, places) for term in terms])))
            for terms in (angles, headings)
        )
        _, distinct = np.unique(first.sum(0), return_index=True)  # a state that was tried twice counts once
        first = first[:, distinct]
        second = second[:, distinct]
        resultants = first @ second.conj().T / len(distinct)
        alone = np.maximum(abs(first.mean(1))[:, None], abs(second.mean(1)))
        least = np.maximum(alone + _TIGHTER * (1 - alone), math.sqrt(_RAYLEIGH / len(distinct)))
        for i, j in np.argwhere(abs(resultants) > least):
            quarters = round(float(np.angle(resultants[i, j])) / (math.pi / 2)) % 4
            found["angle", ("minus", angles[i], headings[j]), round(quarters * math.pi / 2, 4)] = None
    return list(found)
