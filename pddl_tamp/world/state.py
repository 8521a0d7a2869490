"""Continuous states."""

from collections.abc import Mapping
from itertools import compress
from operator import is_not
from types import MappingProxyType
from typing import Any


class State:
    """Named things and their features, read-only: `state["cup"]["x"]`.

    `objects` gives the type of each thing that the symbolic planner sees. Others, such as the robot, only have
    features. A feature is a number, a string, or a list of these, so that plans can be saved as JSON.
    """

    __slots__ = ("_features", "objects")

    def __init__(self, objects: Mapping[str, str], features: Mapping[str, Mapping[str, Any]]) -> None:
        self.objects: Mapping[str, str] = MappingProxyType(dict(objects))
        self._features = {name: MappingProxyType(dict(features.get(name, {}))) for name in (*objects, *features)}

    def __getitem__(self, name: str) -> Mapping[str, Any]:
        return self._features[name]

    def changed(self, name: str, /, **features: Any) -> "State":
        """A new state, in which one thing has these values."""
        state = State.__new__(State)  # without __init__, so that all the other things' features are shared
        state.objects = self.objects
        state._features = {**self._features, name: MappingProxyType({**self._features[name], **features})}
        return state

    @property
    def things(self) -> list[str]:
        """The names of all that has features, objects or not."""
        return list(self._features)

    def including(self, name: str, features: Mapping[str, Any]) -> "State":
        """A new state, in which one thing, perhaps a new one, has just these features."""
        state = State.__new__(State)
        state.objects = self.objects
        state._features = {**self._features, name: MappingProxyType(dict(features))}
        return state

    def of_type(self, type_: str) -> list[str]:
        """The objects of exactly this type."""
        return [name for name, own in self.objects.items() if own == type_]

    def differences(self, other: "State") -> list[str]:
        """The things whose features are not the same in both states."""
        return [
            name
            for name, ours in self._features.items()
            if (theirs := other._features.get(name)) is not ours and _plain(ours) != _plain(theirs)
        ]

    def replaced(self, other: "State") -> list[str]:
        """The things whose features were set since the other state, which has the same things."""
        ours = self._features
        theirs = other._features
        return list(compress(ours, map(is_not, ours.values(), map(theirs.get, ours))))

    def as_dict(self) -> dict[str, Any]:
        """A copy in plain dicts and lists; `State(**copy)` is an equal state."""
        return {"objects": dict(self.objects), "features": _plain(self._features)}

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, State)
            and self._features.keys() == other._features.keys()
            and self.objects == other.objects
            and not self.differences(other)
        )

    def __reduce__(self) -> tuple[Any, ...]:
        return State, (dict(self.objects), {name: dict(values) for name, values in self._features.items()})

    def __repr__(self) -> str:
        return f"State({_plain(self._features)})"


def _plain(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return value.tolist() if hasattr(value, "tolist") else value  # NumPy's arrays and numbers
