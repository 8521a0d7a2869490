"""Atoms and plan steps. Names are lower-case strings, and a variable's starts with '?'."""

from collections.abc import Container, Iterable, Mapping
from typing import NamedTuple

EQUALS = "="
OBJECT = "object"
TOTAL_COST = "total-cost"


class Atom(NamedTuple):
    """A predicate applied to objects (ground) or to variables and constants (lifted)."""

    predicate: str
    args: tuple[str, ...] = ()

    def bind(self, binding: Mapping[str, str]) -> "Atom":
        """This atom with the terms that `binding` knows replaced."""
        return Atom(self.predicate, tuple([binding.get(term, term) for term in self.args]))

    def holds(self, state: Container["Atom"]) -> bool:
        """Whether this ground atom is true in a closed world. Equality needs no state."""
        return self.args[0] == self.args[1] if self.predicate == EQUALS else self in state

    def __str__(self) -> str:
        return f"({' '.join((self.predicate, *self.args))})"


class Step(NamedTuple):
    """An operator or action applied to objects."""

    name: str
    args: tuple[str, ...] = ()

    def __str__(self) -> str:
        return f"({' '.join((self.name, *self.args))})"


Atoms = frozenset[Atom]
Plan = tuple[Step, ...]


def is_variable(term: str) -> bool:
    return term.startswith("?")


def fresh_name(wanted: str, taken: Container[str]) -> str:
    """`wanted` if it is free, and otherwise the first free name among `wanted-2`, `wanted-3` and so on."""
    name = wanted
    number = 1
    while name in taken:
        number += 1
        name = f"{wanted}-{number}"
    return name


class Parameter(NamedTuple):
    """A variable and its type: a type's name, or a union spelt '(either a b)'."""

    name: str
    type: str = OBJECT


def alternatives(type_: str) -> list[str]:
    """The named types that a parameter's type stands for."""
    return type_[1:-1].split()[1:] if type_.startswith("(") else [type_]


def joint_type(names: Iterable[str]) -> str:
    """The type of an object that is declared with each of these types, spelt 'a and b'."""
    return " and ".join(sorted(set(names)))


def declared_types(type_: str) -> list[str]:
    """The named types that an object's type stands for. The inverse of `joint_type`."""
    return [type_] if type_.startswith("(") else type_.split(" and ")
