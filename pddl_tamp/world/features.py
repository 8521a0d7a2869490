"""A state's features as single numbers and strings, whether or not they are items of a list."""

import math
from collections.abc import Iterator, Mapping
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from pddl_tamp.world.state import State

SEQUENCES = (list, tuple, np.ndarray)
# Of numbers whose items count as features. A pose has 7, and a longer list is a picture or a path.
LONGEST_LIST = 8


class FeatureKey(NamedTuple):
    """A scalar feature, and whose it is."""

    owner: str
    name: str
    item: int | None  # within a list

    def __str__(self) -> str:
        return f"{self.owner}.{self.name}{'' if self.item is None else f'[{self.item}]'}"


def as_number(value: Any) -> float:
    """NaN for what is missing or no number, so that it is within no bounds."""
    return float(value) if isinstance(value, float | int | Real | np.bool_) else math.nan


def scalars(features: Mapping[str, Any]) -> Iterator[tuple[str, int | None, Any]]:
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


def flattened(state: State) -> dict[FeatureKey, Any]:
    """The `scalars` of everything in a state."""
    return {
        FeatureKey(thing, name, item): value
        for thing in state.things
        for name, item, value in scalars(state[thing])
    }


def with_numbers(state: State, numbers: Mapping[FeatureKey, float]) -> State:
    """A new state, in which these features that it has already have these values."""
    for (thing, name, item), number in numbers.items():
        if item is None:
            state = state.changed(thing, **{name: number})
        else:
            items = list(state[thing][name])
            items[item] = number
            state = state.changed(thing, **{name: items})
    return state
