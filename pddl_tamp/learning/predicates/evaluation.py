"""Evaluating terms and formulas in many states of a table at once. `classifiers` does the same in one state."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from pddl_tamp.learning.predicates.classifiers import names
from pddl_tamp.learning.predicates.definitions import VARIABLES, Formula, free_variables
from pddl_tamp.learning.predicates.table import OBJECTS, FeatureTable
from pddl_tamp.learning.predicates.terms import Reader, compiled_term
from pddl_tamp.world.features import FeatureKey

Places = Mapping[str, Any]  # for each variable, a place or an array of them

_naming = np.frompyfunc(names, 2, 1)
_is_same = np.frompyfunc(lambda one, other: isinstance(one, str) and names(other, one), 2, 1)


class Others(NamedTuple):
    """The objects that a further variable ranges over: those of a type, other than the parameters."""

    variable: str
    type: str
    condition: Formula | None = None  # that they must meet

    def some(self, test: Formula) -> Formula:
        return "some", self.variable, self.type, ("and", test, self.condition) if self.condition else test


def _reader(feature: Formula, arrays: Mapping[FeatureKey, np.ndarray]) -> Reader:
    _, owner, name, item = feature
    if owner.startswith("?"):
        return lambda rows, places: arrays[FeatureKey(OBJECTS, name, item)][rows, places[owner]]
    return lambda rows, places: arrays[FeatureKey(owner, name, item)][rows]


def values_at(term: Formula, table: FeatureTable, rows: np.ndarray, places: Places) -> np.ndarray:
    """A term's values in some rows, at some places."""
    return np.asarray(compiled_term(term, lambda feature: _reader(feature, table.numbers))(rows, places))


def _everywhere(table: FeatureTable, arity: int) -> tuple[np.ndarray, Places]:
    """Indices that span the rows, and then the places of each parameter."""
    rows, *places = np.ix_(np.arange(len(table.states)), *[np.arange(table.width)] * arity)
    return rows, dict(zip(VARIABLES, places))


def term_values(
    term: Formula, types: Sequence[str], table: FeatureTable, least_over: Others | None = None
) -> np.ndarray:
    """A term's values by row and by the place of each parameter; NaN where the types do not fit.

    With `least_over`, they are the least over all those objects.
    """
    rows, places = _everywhere(table, len(types))
    if least_over is None:
        values = values_at(term, table, rows, places)
    else:
        variable, type_, condition = least_over
        values = np.asarray(math.inf)
        for place in range(table.width):
            allowed = _may_take(place, type_, free_variables(term) - {variable}, table, rows, places)
            if condition:
                allowed = allowed & _holds(condition, table, rows, {variable: place})
            own = values_at(term, table, rows, {**places, variable: place})
            values = np.fmin(values, np.where(allowed, own, math.inf))
    return np.where(table.fitting(types), values, math.nan)


def truth_of(formula: Formula, types: Sequence[str], table: FeatureTable) -> np.ndarray:
    """Where a predicate holds, by row and by the place of each parameter."""
    return np.asarray(table.fitting(types) & _holds(formula, table, *_everywhere(table, len(types))))


def _may_take(place: int, type_: str, others: set[str], table: FeatureTable, rows: np.ndarray, at: Places) -> Any:
    """Where a quantified variable may stand for the object at a place: it fits, and is none of the `others`."""
    allowed = table.members(type_)[rows, place]
    for other in others:
        allowed = allowed & (at[other] != place)
    return allowed


def _holds(formula: Formula, table: FeatureTable, rows: np.ndarray, places: Places) -> Any:
    def text(feature: Formula) -> Any:
        return _reader(feature, table.texts)(rows, places)

    match formula:
        case ["not", body]:
            return ~_holds(body, table, rows, places)
        case ["and", left, right]:
            return _holds(left, table, rows, places) & _holds(right, table, rows, places)
        case ["all", variable, type_, body]:
            return ~_holds(("some", variable, type_, ("not", body)), table, rows, places)
        case ["some", variable, type_, body]:
            found = np.False_
            for place in range(table.width):
                allowed = _may_take(place, type_, free_variables(body) - {variable}, table, rows, places)
                found = found | (allowed & _holds(body, table, rows, {**places, variable: place}))
            return found
        case ["atom", name, args]:
            return table.atoms[name][(rows, *(places[arg] for arg in args))]
        case ["within", term, low, high]:
            values = values_at(term, table, rows, places)
            is_above = values > (-math.inf if low is None else low)
            return is_above & (values <= (math.inf if high is None else high))
        case ["is", feature, wanted]:
            return text(feature) == wanted
        case ["names", feature, variable]:
            return _naming(text(feature), table.names[rows, places[variable]]).astype(bool)
    return _is_same(text(formula[1]), text(formula[2])).astype(bool)  # "same" is the one kind left
