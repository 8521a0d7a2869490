"""What a sampler may depend on, named so that it means the same in another problem.

An input is a list: whose feature it is, then the feature's name and, within a list of numbers, its position.

    ["argument", 0, FEATURE, i]            the operator's first object
    ["later", 0, 1, FEATURE, i]            the second object of the next action
    ["thing", NAME, FEATURE, i]            something that every problem has, such as a robot
    ["named", NAME, KEY, FEATURE, i]       the object whose name is that thing's feature KEY
    ["highest", TYPE, KEY, FEATURE, i]     the one object of a type whose feature KEY is largest
    ["value", 2]                           another of the action's values
    ["bound", 2, 0]                        the lower bound of a value
    ["next"]                               the name of the next action
"""

import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from pddl_tamp.logic.atoms import Step
from pddl_tamp.world.environment import Bounds, Values
from pddl_tamp.world.state import State

Input = Sequence[Any]

LOOKAHEAD = 2  # later actions
_LONGEST = 16  # a longer list of numbers is a picture or a cloud, and no coordinate


@dataclass(frozen=True)
class SamplerContext:
    """What a sampler is conditioned on: the state, the operator's objects, the next actions and the bounds.

    Any input may be missing in a given state, so reading one never raises.
    """

    state: State
    objects: Sequence[str]
    later: Sequence[Step] = ()
    bounds: Bounds | None = None

    def read(self, source: Input, values: Mapping[int, float] | None = None) -> Any:
        """An input's value, or None if there is none here."""
        try:
            if source[0] == "value":
                return (values or {})[source[1]]
            if source[0] == "bound":
                return (self.bounds or ())[source[1]][source[2]]
            if source[0] == "next":
                return self.later[0].name
            found = self.state[self._owner(source)][source[-2]]
            return found if source[-1] is None else found[source[-1]]
        except (LookupError, TypeError, ValueError):
            return None

    def number(self, source: Input, values: Mapping[int, float] | None = None) -> float | None:
        found = self.read(source, values)
        return float(found) if is_number(found) else None

    def _owner(self, source: Input) -> str:
        """The name of the thing whose feature an input is. It raises if there is none, or no single one."""
        kind, first, second = source[:3]
        if kind == "argument":
            return str(self.objects[first])
        if kind == "later":
            return str(self.later[first].args[second])
        if kind == "named":
            return str(self.state[first][second])
        if kind == "highest":
            levels = {name: self.state[name][second] for name in self.state.of_type(first)}
            top = max(levels.values())
            (only,) = (name for name, level in levels.items() if level == top)  # a tie is a ValueError
            return only
        return str(first)

    def inputs(self, constants: Collection[str]) -> Iterator[Input]:
        """All that can be read here, the most direct first."""
        state = self.state
        things = [name for name in state.things if name not in state.objects or name in constants]
        owners: list[tuple[Any, ...]] = [("argument", i) for i in range(len(self.objects))]
        owners += [("thing", name) for name in things]
        owners += [("named", n, key) for n in things for key, v in state[n].items() if isinstance(v, str)]
        owners += [("later", k, i) for k, step in enumerate(self.later[:LOOKAHEAD]) for i in range(len(step.args))]
        for type_ in dict.fromkeys(state.objects.values()):
            members = [state[name] for name in state.of_type(type_)]
            for key in members[0]:
                levels = [member.get(key) for member in members]
                if all(map(is_number, levels)) and len(set(levels)) <= 2:  # a flag, or the only one of its type
                    owners.append(("highest", type_, key))
        for owner in owners:
            try:
                features = state[self._owner((*owner, None))]
            except (LookupError, ValueError):
                continue
            for key, found in features.items():
                if not isinstance(found, list | tuple | np.ndarray):
                    yield [*owner, key, None]
                elif np.iterable(found) and len(found) <= _LONGEST:
                    yield from ([*owner, key, i] for i in range(len(found)))
        yield from (["bound", index, end] for index in range(len(self.bounds or ())) for end in (0, 1))
        yield ["next"]


@dataclass(frozen=True)
class Example:
    """Values that did what the operator says."""

    context: SamplerContext
    values: Values
    after: State


def is_number(value: object) -> bool:
    return isinstance(value, float | Real | np.bool_) and math.isfinite(value)
