"""The states in which actions were tried, as arrays, so that a candidate is evaluated in all of them at once.

An array's first axis is the state, called its *row*. Each other axis is an object's *place*: its position among
that state's objects. A feature of the objects has one such axis, and the truth of a binary predicate has two.
"""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import reduce
from itertools import chain, product
from typing import Any, NamedTuple

import numpy as np

from pddl_tamp.learning.denoising.features import deviation
from pddl_tamp.learning.predicates.classifiers import subtypes
from pddl_tamp.learning.predicates.definitions import VARIABLES, Formula
from pddl_tamp.logic.atoms import Atom
from pddl_tamp.logic.domain import Domain
from pddl_tamp.world.features import FeatureKey, scalars
from pddl_tamp.world.observations import Tried
from pddl_tamp.world.state import State

OBJECTS = "?a"  # the owner of the features that objects have; in a formula, it is the first parameter
_RESTLESS = 0.9  # the share of the steps that change a feature with noise, at least
_FAINT = 0.01  # of its range: the most noise that can be told from the moves of a thing that is no object

Pairing = tuple[Formula, Formula]  # a feature of one owner, and the like feature of another


class Owner(NamedTuple):
    """Whose features a term reads: a variable with its type, or a thing that is no object, such as the robot."""

    name: str
    type: str | None

    @property
    def types(self) -> tuple[str, ...]:
        """Those of the parameters that it gives a predicate."""
        return (self.type,) if self.type else ()


class IndexedTry(NamedTuple):
    """One try of an action, with its objects as places and its states as rows."""

    action: str
    args: tuple[int, ...]
    before: int
    after: int | None  # None if it failed
    sampled: bool  # whether it had continuous values
    demonstrated: bool  # rather than probed with random values


@dataclass(frozen=True, eq=False)
class Candidate:
    """A predicate, and where it holds. It never holds of objects that its types do not fit."""

    formula: Formula
    types: tuple[str, ...]
    truth: np.ndarray
    size: float  # the formula's complexity; a test on one feature is about 1
    opposite: Formula | None = None  # its negation, if that can be said without "not"
    is_fixed_place: bool = False  # whether it bounds a position, and not a relation to something else
    parts: tuple["Candidate", ...] = ()  # of a conjunction: the two candidates that it was made of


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
            after = rows.get(id(tried.after))
            self.tries.append(
                IndexedTry(tried.action.name, args, before, after, bool(tried.values), number < len(demonstrated))
            )
        # The tries that worked, and the rows before and after each of those.
        self.successes = [number for number, t in enumerate(self.tries) if t.after is not None]
        worked = [self.tries[number] for number in self.successes]
        self.before, self.after = np.array([(t.before, t.after) for t in worked], np.intp).T
        self._members: dict[str, np.ndarray] = {}
        self._fitting: dict[tuple[str, ...], np.ndarray] = {}
        self.numbers: dict[FeatureKey, np.ndarray] = {}  # NaN where there is none
        self.texts: dict[FeatureKey, np.ndarray] = {}  # strings or tuples of them; None where there is none
        self._read_features()
        self.things = list(dict.fromkeys(key.owner for key in self.numbers if key.owner != OBJECTS))
        self.noise = {key: self._noise(key) for key in self.numbers}
        self.atoms: dict[str, np.ndarray] = {}  # where each of the goal's predicates holds
        self.names = np.full((len(self.states), self.width), "", object)  # of the objects
        self._type_names = self.names.copy()
        for row, (objects, types) in enumerate(zip(self.objects, self.types)):
            self.names[row, : len(objects)] = objects
            self._type_names[row, : len(types)] = types
        self._types_having = {
            key: self.types_with(~np.isnan(values)) for key, values in self.numbers.items() if key.owner == OBJECTS
        }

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
            for name, item, value in scalars(features):
                key = FeatureKey(owner, name, item)
                arrays, missing = (self.numbers, np.nan) if isinstance(value, float) else (self.texts, None)
                if key not in arrays:
                    arrays[key] = np.full(shape, missing)
                array = arrays[key]
                for index in where:
                    array[index] = value

    def _noise(self, key: FeatureKey) -> float:
        """A feature's standard deviation, if nearly every step changes it, even in objects that it does not name.

        Recordings are denoised as they are read. What is left comes from a simulator in which nothing is quite
        still, as with physics.
        """
        values = self.numbers[key]
        changes = values[self.after] - values[self.before]
        if key.owner == OBJECTS:
            for step, number in enumerate(self.successes):
                changes[step, list(self.tries[number].args)] = np.nan
        changes = changes[~np.isnan(changes)]
        if np.count_nonzero(changes) <= _RESTLESS * len(changes):
            return 0.0
        sigma = deviation(changes) / 2**0.5
        return sigma if key.owner == OBJECTS or sigma < _FAINT * (np.nanmax(values) - np.nanmin(values)) else 0.0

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
        if (key := tuple(types)) not in self._fitting:
            axes = (
                self.members(t).reshape(-1, *(self.width if j == i else 1 for j in range(len(types))))
                for i, t in enumerate(types)
            )
            self._fitting[key] = reduce(np.logical_and, axes, np.ones((len(self.states), *[1] * len(types)), bool))
        return self._fitting[key]

    def types_with(self, present: np.ndarray) -> list[str]:
        """The common type of the objects at which `present` is true, and then each one's own."""
        own = sorted(set(self._type_names[present].tolist()))
        return list(dict.fromkeys([self.signature.common_type(own), *own]))

    def types_with_numbers(self) -> list[str]:
        """The types that some numeric feature belongs to."""
        return list(dict.fromkeys(chain.from_iterable(self._types_having.values())))

    def features_of(self, owner: Owner, *, constant: bool = False) -> list[Formula]:
        """An owner's numeric features. Those that have just one value are left out, unless `constant`."""
        return [
            ("feature", owner.name, key.name, key.item)
            for key, values in self.numbers.items()
            if (owner.type in self._types_having.get(key, ()) if owner.type else key.owner == owner.name)
            and (constant or np.nanmin(values) < np.nanmax(values))
        ]

    def readings(self, feature: Formula, owner: Owner) -> np.ndarray:
        """All the values of one of an owner's features, in one order for all its features."""
        _, _, name, item = feature
        if owner.type is None:
            return self.numbers[FeatureKey(owner.name, name, item)]
        return np.asarray(self.numbers[FeatureKey(OBJECTS, name, item)][self.members(owner.type)])

    def given(self, name: str, holds: Callable[[Atom, State], bool]) -> Candidate:
        """One of the goal's predicates."""
        types = tuple(parameter.type for parameter in self.signature.predicates[name])
        truth = np.zeros((len(self.states), *[self.width] * len(types)), bool)
        members = list(map(self.members, types))
        for row, (state, objects) in enumerate(zip(self.states, self.objects)):
            for places in product(*(np.flatnonzero(fits[row]).tolist() for fits in members)):
                truth[(row, *places)] = holds(Atom(name, tuple(objects[p] for p in places)), state)
        self.atoms[name] = truth
        return Candidate(("atom", name, VARIABLES[: len(types)]), types, truth, 0)
