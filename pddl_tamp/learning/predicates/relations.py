"""The numeric terms of the grammar: features, and how two things stand to each other.

Two things are compared in the features that they share. Where they name a quantity differently, as `x` and
`pose[0]`, the features are paired if they are nearly equal whenever some outcome happens. The differences are the
coordinates of an *offset*, from which come distances, bearings (`angles.py`), and how far a third object is from
the line between the two.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import combinations, combinations_with_replacement, product

import numpy as np

from pddl_tamp.learning.predicates.angles import angular_terms
from pddl_tamp.learning.predicates.cases import Occasions
from pddl_tamp.learning.predicates.definitions import Formula, features_in, negation, renamed
from pddl_tamp.learning.predicates.evaluation import Others, term_values, truth_of, values_at
from pddl_tamp.learning.predicates.table import FeatureTable, Owner, Pairing
from pddl_tamp.learning.predicates.thresholds import Term, between, levels_of

MAX_COORDINATES = 4  # among which distances are taken
THIRD = "?d"  # the variable of an object that may be in the way

_FLAG_DIFFERENCES = 3  # values that the difference of two flags takes; a coordinate takes more
_FEWEST_TO_PAIR = 15  # distinct values, from which two features are seen to go together
_PAIRED = 0.4  # the variance of their difference over the sum of their own, at most; independent ones have 1
# The sizes of terms, where a plain feature has 1.
_ITEM_SIZE = 4  # a number in a list, such as a joint's angle, which seldom means much alone
_POSITION_SIZE = 9  # a coordinate alone; a fixed place may be elsewhere in a new problem
_DIFFERENCE_SIZE = 3.5
_DISTANCE_SIZE = 4  # and one less along a single coordinate
_THIRD_SIZE = 5  # the least distance of a third object
_CONDITION_SIZE = 2  # and a condition on that object


def numeric_terms(table: FeatureTable, occasions: Occasions) -> Iterator[Term]:
    """The relations of each pair of types and of things that are no objects, and then each numeric feature."""
    things = [Owner(name, None) for name in table.things]
    types = [Owner("?a", type_) for type_ in table.types_with_numbers()]
    pairs = [(one, other._replace(name="?b")) for one, other in combinations_with_replacement(types, 2)]
    positions = set[Formula]()  # the coordinates of distances between things of different kinds
    for one, other in (*product(types, things), *pairs, *combinations(things, 2)):
        for term in _relations(one, other, table, occasions):
            yield term
            if term.formula[0] == "distance" and one.type != other.type:
                positions.update(feature[2:] for feature in features_in(term.formula))
    for owner in (*types, *things):
        for feature in table.features_of(owner):
            if feature[2:] in positions:
                yield _term(feature, owner.types, _POSITION_SIZE, table)._replace(is_position=True)
            else:
                yield _term(feature, owner.types, _ITEM_SIZE if _is_item(feature) else 1, table)


def _is_item(feature: Formula) -> bool:
    return feature[3] is not None


def _term(formula: Formula, types: tuple[str, ...], size: float, table: FeatureTable) -> Term:
    return Term(formula, types, term_values(formula, types, table), size)


def _relations(one: Owner, other: Owner, table: FeatureTable, occasions: Occasions) -> Iterator[Term]:
    types = one.types + other.types
    # Differences can be the coordinates of one offset if each side has them all in one list, or all in none.
    offsets = defaultdict[tuple[object, ...], list[Pairing]](list)
    for ours, theirs in _pairings(one, other, table, occasions):
        difference = _term(("minus", ours, theirs), types, _DIFFERENCE_SIZE + _is_item(ours), table)
        yield difference
        if len(np.unique(difference.values[~np.isnan(difference.values)])) > _FLAG_DIFFERENCES:
            offsets[tuple(_is_item(side) and side[2] for side in (ours, theirs))].append((ours, theirs))
    coordinates = [own[:MAX_COORDINATES] for own in offsets.values()]
    for own in coordinates:
        extra = _is_item(own[0][0])
        spaces = [*combinations(own, 2), *combinations(own, 3)]
        for space in spaces if len(own) > 2 else [own[:1], *spaces]:
            distance = "distance", tuple(("minus", *pairing) for pairing in space)
            yield _term(distance, types, _DISTANCE_SIZE + extra - (len(space) == 1), table)
        # A position's coordinates usually come first, and a third object is too dear to try with all the others.
        for space in dict.fromkeys([tuple(own[:2]), tuple(own[:3])]):
            yield from _with_third_object(one, other, space, table)
    for formula, size in angular_terms(one, other, coordinates, table, occasions):
        yield _term(formula, types, size, table)


def _pairings(one: Owner, other: Owner, table: FeatureTable, occasions: Occasions) -> list[Pairing]:
    """The features to compare, in the order in which `one` has them."""
    ours = {feature[2:]: feature for feature in table.features_of(one)}
    theirs = {feature[2:]: feature for feature in table.features_of(other)}
    partners = {feature: theirs[key] for key, feature in ours.items() if key in theirs}
    unpaired = [feature for key, feature in ours.items() if key not in theirs]
    free = [feature for key, feature in theirs.items() if key not in ours]
    if unpaired and free and one.type:
        ratios = np.full((len(unpaired), len(free)), np.inf)
        for rows, places in occasions.fitting(one.types + other.types):
            first, second = (np.array([values_at(f, table, rows, places) for f in fs]) for fs in (unpaired, free))
            varied = np.array([len(np.unique(own)) >= _FEWEST_TO_PAIR for own in first])
            apart = first[varied].var(1)[:, None] + second.var(1)
            ratios[varied] = np.fmin(ratios[varied], (first[varied, None] - second).var(2) / apart)
        while ratios.min() < _PAIRED:
            i, j = np.unravel_index(ratios.argmin(), ratios.shape)
            partners[unpaired[i]] = free[j]
            ratios[i] = np.inf
            ratios[:, j] = np.inf
    return [(feature, partners[feature]) for feature in ours.values() if feature in partners]


def _with_third_object(one: Owner, other: Owner, space: Sequence[Pairing], table: FeatureTable) -> Iterator[Term]:
    """The least distance of any other object from the line between the two, and from the first of them.

    The third object may be of any type that names its coordinates as one of the two does. Between an object and a
    thing that is no object, such as the robot, it may be an obstacle only until it has been dealt with.
    """
    types = one.types + other.types
    if not types:
        return
    line = tuple(("minus", theirs, ours) for ours, theirs in space)
    for type_ in table.types_with_numbers():
        its_own = {feature[2:]: feature for feature in table.features_of(Owner(THIRD, type_))}
        named = [its_own.get(ours[2:]) or its_own.get(theirs[2:]) for ours, theirs in space]
        if all(named):
            offset = tuple(("minus", feature, ours) for feature, (ours, _) in zip(named, space))
            everything = Others(THIRD, type_)
            yield _least(("aside", offset, line), types, everything, table)
            if other.type == type_:
                yield _least(("distance", offset), one.types, everything, table)
            if len(types) == 1:
                for condition in _still_in_play(type_, table):
                    yield _least(("aside", offset, line), types, Others(THIRD, type_, condition), table)


def _least(formula: Formula, types: tuple[str, ...], others: Others, table: FeatureTable) -> Term:
    size = _THIRD_SIZE + (_CONDITION_SIZE if others.condition else 0)
    return Term(formula, types, term_values(formula, types, table, others), size, others)


def _still_in_play(type_: str, table: FeatureTable) -> Iterator[Formula]:
    """Conditions on the third object that steps end and never restore, as "not yet thrown away".

    Each is a goal predicate or a feature with two values, or the negation of one.
    """
    owner = Owner("?a", type_)
    tests: list[Formula] = [("atom", name, ("?a",)) for name, truth in table.atoms.items() if truth.ndim == 2]
    for feature in table.features_of(owner):
        if len(levels := levels_of(table.readings(feature, owner))) == 2:
            tests.append(("within", feature, between(*levels), None))
    for test in tests:
        truth = truth_of(test, [type_], table)
        is_gained = (truth[table.after] > truth[table.before]).any()
        is_lost = (truth[table.after] < truth[table.before]).any()
        if is_gained != is_lost:
            yield renamed(negation(test) if is_gained else test, {"?a": THIRD})
