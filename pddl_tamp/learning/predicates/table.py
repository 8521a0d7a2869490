"""The states in which actions were tried, as arrays, so that a candidate is evaluated in all of them at once.

An array's first axis is the state, called its *row*. Each other axis is an object's *place*: its position among
that state's objects. A feature of the objects has one such axis, and the truth of a binary predicate has two.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import reduce
from itertools import chain, product
from typing import Any, NamedTuple

import numpy as np

from pddl_tamp.learning.predicates.classifiers import SEQUENCES, as_number, subtypes
from pddl_tamp.learning.predicates.definitions import VARIABLES, Formula
from pddl_tamp.logic.atoms import Atom
from pddl_tamp.logic.domain import Domain
from pddl_tamp.world.observations import Tried
from pddl_tamp.world.state import State

LONGEST_LIST = 8  # of numbers, whose items count as features
OBJECTS = "?a"  # the owner of the features that objects have; in a formula, it is the first parameter


class FeatureKey(NamedTuple):
    """A scalar feature. Its owner is OBJECTS, or the name of a thing that is no object, such as the robot."""

    owner: str
    name: str
    item: int | None  # within a list


class IndexedTry(NamedTuple):
    """One try of an action, with its objects as places and its states as rows."""

    action: str
    args: tuple[int, ...]
    before: int
    after: int | None  # None if it failed
    demonstrated: bool  # rather than probed with random values


@dataclass(frozen=True, eq=False)
class Candidate:
    """A predicate, and where it holds. It never holds of objects that its types do not fit."""

    formula: Formula
    types: tuple[str, ...]
    truth: np.ndarray
    size: float  # the formula's complexity; a test on one feature is about 1


class _Source(NamedTuple):
    owner: str
    features: Mapping[str, Any]
    where: list[tuple[int, ...]]  # the indices that have them: a row, and for an object its place


class FeatureTable:
    def __init__(self, demonstrated: Sequence[Tried], probes: Sequence[Tried], signature: Domain) -> None:
        tries = [*demonstrated, *probes]
        distinct = {id(s): s for t in tries for s in (t.before, t.after) if s is not None}  # states have no hash
        rows = {key: row for row, key in enumerate(distinct)}
        self.signature = signature
        self.states = list(distinct.values())
        self.objects = [list(state.objects) for state in self.states]
        self.types = [list(state.objects.values()) for state in self.states]
        self.width = max(1, *map(len, self.objects))
        self.tries: list[IndexedTry] = []
        for number, tried in enumerate(tries):
            before = rows[id(tried.before)]
            args = tuple(map(self.objects[before].index, tried.action.args))
            self.tries.append(
                IndexedTry(tried.action.name, args, before, rows.get(id(tried.after)), number < len(demonstrated))
            )
        # The tries that worked, and the rows before and after each of those.
        self.successes = [number for number, t in enumerate(self.tries) if t.after is not None]
        worked = [self.tries[number] for number in self.successes]
        self.before, self.after = np.array([(t.before, t.after) for t in worked], np.intp).T
        self._members: dict[str, np.ndarray] = {}
        self.numbers: dict[FeatureKey, np.ndarray] = {}  # NaN where there is none
        self.texts: dict[FeatureKey, np.ndarray] = {}  # strings or tuples of them; None where there is none
        self._read_features()

    def _read_features(self) -> None:
        # States share the features of an object that did not change, so each such mapping is read just once.
        of_objects: dict[int, _Source] = {}
        of_things = defaultdict[str, list[_Source]](list)
        for row, state in enumerate(self.states):
            for place, name in enumerate(state.objects):
                of_objects.setdefault(id(state[name]), _Source(OBJECTS, state[name], [])).where.append(
                    (row, place)
                )
            for name in state.things:
                if name not in state.objects and not name.startswith("?"):
                    of_things[name].append(_Source(name, state[name], [(row,)]))
        for owner, features, where in chain(of_objects.values(), *of_things.values()):
            shape = (len(self.states), self.width) if owner == OBJECTS else len(self.states)
            for name, item, value in _scalars(features):
                key = FeatureKey(owner, name, item)
                arrays, missing = (self.numbers, np.nan) if isinstance(value, float) else (self.texts, None)
                if key not in arrays:
                    arrays[key] = np.full(shape, missing)
                array = arrays[key]
                for index in where:
                    array[index] = value

    def members(self, type_: str) -> np.ndarray:
        """By row and place, whether the object there is of the type."""
        if type_ not in self._members:
            fitting = subtypes(type_, self.signature)
            self._members[type_] = found = np.zeros((len(self.states), self.width), bool)
            for row, types in enumerate(self.types):
                found[row, : len(types)] = [own in fitting for own in types]
        return self._members[type_]

    def fitting(self, types: Sequence[str]) -> np.ndarray:
        """Where a predicate with these types has atoms: by row, and then by the place of each argument."""
        axes = (
            self.members(t).reshape(-1, *(self.width if j == i else 1 for j in range(len(types))))
            for i, t in enumerate(types)
        )
        return reduce(np.logical_and, axes, np.ones((len(self.states), *[1] * len(types)), bool))

    def types_with(self, present: np.ndarray) -> list[str]:
        """The common type of the objects at which `present` is true, and then each one's own."""
        own = sorted({self.types[row][place] for row, place in np.argwhere(present).tolist()})
        return list(dict.fromkeys([self.signature.common_type(own), *own]))

    def given(self, name: str, holds: Callable[[Atom, State], bool]) -> Candidate:
        """One of the goal's predicates."""
        types = tuple(parameter.type for parameter in self.signature.predicates[name])
        truth = np.zeros((len(self.states), *[self.width] * len(types)), bool)
        members = list(map(self.members, types))
        for row, (state, objects) in enumerate(zip(self.states, self.objects)):
            for places in product(*(np.flatnonzero(fits[row]).tolist() for fits in members)):
                truth[(row, *places)] = holds(Atom(name, tuple(objects[p] for p in places)), state)
        return Candidate(("atom", name, VARIABLES[: len(types)]), types, truth, 0)


def _scalars(features: Mapping[str, Any]) -> Iterator[tuple[str, int | None, Any]]:
    """The usable features as (name, position in a list, value): finite numbers, strings and tuples of strings."""
    for name, value in features.items():
        if not isinstance(name, str):
            continue
        if isinstance(value, str):
            yield name, None, value
        elif not isinstance(value, SEQUENCES):
            if math.isfinite(number := as_number(value)):
                yield name, None, number
        elif isinstance(value, list | tuple) and all(isinstance(item, str) for item in value):
            yield name, None, tuple(value)
        elif getattr(value, "ndim", 1) and len(value) <= LONGEST_LIST:
            yield from ((name, i, n) for i, n in enumerate(map(as_number, value)) if math.isfinite(n))
