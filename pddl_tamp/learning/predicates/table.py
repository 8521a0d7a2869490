"""What was seen, as arrays. The first axis is the state; each further one is an object's place in that state."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import reduce
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from pddl_tamp.learning.predicates.classifiers import SEQUENCES, as_number
from pddl_tamp.learning.predicates.definitions import Formula
from pddl_tamp.logic.atoms import Atom
from pddl_tamp.logic.domain import Domain
from pddl_tamp.world.evidence import Tried
from pddl_tamp.world.state import State

LONGEST_LIST = 8  # of numbers, whose items count as features
OBJECTS = "?a"  # the owner of the objects' columns


class Column(NamedTuple):
    owner: str
    name: str
    item: int | None  # within a list


class Try(NamedTuple):
    """An action from one state; `after` is None if it failed."""

    action: str
    args: tuple[int, ...]
    before: int
    after: int | None
    shown: bool  # by a demonstration, rather than tried with random values


@dataclass(frozen=True, eq=False)
class Candidate:
    """A predicate, and where it holds. It never holds of objects that its types do not fit."""

    formula: Formula
    types: tuple[str, ...]
    truth: np.ndarray
    size: float  # how much there is to it


class Table:
    def __init__(self, shown: Sequence[Tried], probes: Sequence[Tried], signature: Domain) -> None:
        tries = [*shown, *probes]
        distinct = {id(s): s for t in tries for s in (t.before, t.after) if s is not None}
        self.signature = signature
        self.states = list(distinct.values())
        self.row = {key: row for row, key in enumerate(distinct)}
        self.objects = [list(state.objects) for state in self.states]
        self.width = max(1, *map(len, self.objects))
        self.tries = [self._try(tried, number < len(shown)) for number, tried in enumerate(tries)]
        self.successes = [number for number, t in enumerate(self.tries) if t.after is not None]
        self.before, self.after = np.array([self.tries[n][2:4] for n in self.successes], np.intp).T  # of those
        self._members: dict[str, np.ndarray] = {}
        self.numbers: dict[Column, np.ndarray] = {}  # NaN where there is none
        self.texts: dict[Column, np.ndarray] = {}  # strings or tuples of them; None where there is none
        self._read_features()

    def _try(self, tried: Tried, shown: bool) -> Try:
        before = self.row[id(tried.before)]
        after = None if tried.after is None else self.row[id(tried.after)]
        return Try(
            tried.action.name, tuple(map(self.objects[before].index, tried.action.args)), before, after, shown
        )

    def _read_features(self) -> None:
        places = defaultdict[int, list[tuple[int, int]]](list)
        read = dict[int, tuple[str, Mapping[str, Any]]]()
        things = defaultdict[str, list[tuple[int, Mapping[str, Any]]]](list)
        for row, state in enumerate(self.states):
            for place, name in enumerate(self.objects[row]):  # states share the features that did not change
                read[id(state[name])] = OBJECTS, state[name]
                places[id(state[name])].append((row, place))
            for name in state.things:
                if name not in state.objects and not name.startswith("?"):
                    things[name].append((row, state[name]))
        cells = defaultdict[tuple[Column, bool], list[tuple[int, int, Any]]](list)
        sources = [(owner, features, places[key]) for key, (owner, features) in read.items()]
        sources += [(name, features, [(row, 0)]) for name, seen in things.items() for row, features in seen]
        for owner, features, where in sources:
            for name, item, value in _scalars(features):
                cells[Column(owner, name, item), isinstance(value, float)] += [(*at, value) for at in where]
        for (column, numeric), found in cells.items():
            shape = len(self.states), self.width if column.owner == OBJECTS else 1
            values = np.full(shape, np.nan) if numeric else np.full(shape, None, object)
            for row, place, value in found:
                values[row, place] = value
            (self.numbers if numeric else self.texts)[column] = values if column.owner == OBJECTS else values[:, 0]

    def members(self, type_: str) -> np.ndarray:
        if type_ not in self._members:
            fitting = {own for own in (*self.signature.types, "object") if self.signature.fits(own, type_)}
            self._members[type_] = found = np.zeros((len(self.states), self.width), bool)
            for row, state in enumerate(self.states):
                found[row, : len(state.objects)] = [own in fitting for own in state.objects.values()]
        return self._members[type_]

    def fitting(self, types: Sequence[str]) -> np.ndarray:
        """Where a predicate with these types has atoms."""
        axes = (
            self.members(t).reshape(-1, *(self.width if j == i else 1 for j in range(len(types))))
            for i, t in enumerate(types)
        )
        return reduce(np.logical_and, axes, np.ones((len(self.states), *[1] * len(types)), bool))

    def types_with(self, present: np.ndarray) -> list[str]:
        """The type that all objects with some feature have in common, and then their own."""
        own = sorted({self.states[r].objects[self.objects[r][p]] for r, p in np.argwhere(present).tolist()})
        return list(dict.fromkeys([self.signature.common_type(own), *own]))

    def given(self, name: str, holds: Callable[[Atom, State], bool]) -> Candidate:
        """One of the goal's predicates."""
        types = tuple(parameter.type for parameter in self.signature.predicates[name])
        truth = np.zeros((len(self.states), *[self.width] * len(types)), bool)
        members = list(map(self.members, types))
        for row, (state, objects) in enumerate(zip(self.states, self.objects)):
            for places in product(*(np.flatnonzero(fits[row]).tolist() for fits in members)):
                truth[(row, *places)] = holds(Atom(name, tuple(objects[p] for p in places)), state)
        return Candidate(("atom", name, ("?a", "?b")[: len(types)]), types, truth, 0)


def _scalars(features: Mapping[str, Any]) -> Iterator[tuple[str, int | None, Any]]:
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
