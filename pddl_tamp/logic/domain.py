"""Lifted operators and domains: STRIPS with types, negation, equality and action costs."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

from pddl_tamp.logic.atoms import EQUALS, Atom, Atoms

OBJECT = "object"
TOTAL_COST = "total-cost"


class Parameter(NamedTuple):
    """A variable and its type: a type's name, or a union spelt '(either a b)'."""

    name: str
    type: str = OBJECT


def alternatives(type_: str) -> list[str]:
    """The named types that a parameter's type stands for."""
    return type_[1:-1].split()[1:] if type_.startswith("(") else [type_]


@dataclass(frozen=True)
class Operator:
    """Applies where all of `pre` and none of `pre_not` hold. An atom both deleted and added stays true."""

    name: str
    parameters: tuple[Parameter, ...] = ()
    pre: tuple[Atom, ...] = ()
    pre_not: tuple[Atom, ...] = ()
    add: tuple[Atom, ...] = ()
    delete: tuple[Atom, ...] = ()
    cost: float | Atom = 0  # a number or a static function; it counts only if the problem minimizes cost

    @cached_property
    def variables(self) -> tuple[str, ...]:
        return tuple(parameter.name for parameter in self.parameters)

    @property
    def atoms(self) -> tuple[Atom, ...]:
        return self.pre + self.pre_not + self.add + self.delete

    def bind(self, args: Sequence[str]) -> "Operator":
        """The operator with `args` in place of its parameters, which it then no longer lists."""
        binding = dict(zip(self.variables, args, strict=True))
        pre, pre_not, add, delete = (
            tuple([atom.bind(binding) for atom in atoms])
            for atoms in (self.pre, self.pre_not, self.add, self.delete)
        )
        cost = self.cost.bind(binding) if isinstance(self.cost, Atom) else self.cost
        return Operator(self.name, (), pre, pre_not, add, delete, cost)

    def extended(
        self,
        *,
        pre: Iterable[Atom] = (),
        pre_not: Iterable[Atom] = (),
        add: Iterable[Atom] = (),
        delete: Iterable[Atom] = (),
    ) -> "Operator":
        """The operator with further conditions and effects."""
        return replace(
            self,
            pre=tuple(dict.fromkeys((*self.pre, *pre))),
            pre_not=tuple(dict.fromkeys((*self.pre_not, *pre_not))),
            add=tuple(dict.fromkeys((*self.add, *add))),
            delete=tuple(dict.fromkeys((*self.delete, *delete))),
        )

    def applies(self, state: Atoms) -> bool:
        """Whether a bound operator's preconditions hold."""
        return all(a.holds(state) for a in self.pre) and not any(a.holds(state) for a in self.pre_not)

    def apply(self, state: Atoms) -> Atoms:
        """The state after a bound operator."""
        return state.difference(self.delete).union(self.add)


@dataclass(frozen=True)
class Domain:
    """A PDDL domain. `types` gives each type's parents, and `constants` each constant's type."""

    name: str
    types: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    constants: Mapping[str, str] = field(default_factory=dict)
    predicates: Mapping[str, tuple[Parameter, ...]] = field(default_factory=dict)
    operators: tuple[Operator, ...] = ()
    functions: Mapping[str, tuple[Parameter, ...]] = field(default_factory=dict)
    requirements: frozenset[str] = field(default=frozenset(), compare=False)  # as the file declared them

    @cached_property
    def by_name(self) -> Mapping[str, Operator]:
        return {operator.name: operator for operator in self.operators}

    @cached_property
    def fluents(self) -> frozenset[str]:
        """The predicates that some operator changes."""
        return frozenset(atom.predicate for op in self.operators for atom in op.add + op.delete)

    @cached_property
    def used_predicates(self) -> frozenset[str]:
        """The predicates that some operator reads or changes."""
        return frozenset(atom.predicate for op in self.operators for atom in op.atoms) - {EQUALS}

    @cached_property
    def _ancestors(self) -> dict[str, frozenset[str]]:
        return {}

    def ancestors(self, type_: str) -> frozenset[str]:
        """The type itself and every type above it."""
        if type_ not in self._ancestors:
            found, todo = {type_, OBJECT}, [type_]
            while todo:
                parents = set(self.types.get(todo.pop(), ())) - found
                found |= parents
                todo += parents
            self._ancestors[type_] = frozenset(found)
        return self._ancestors[type_]

    def fits(self, type_: str, wanted: str) -> bool:
        """Whether everything of `type_` is of the `wanted` type."""
        return type_ == wanted or all(
            not self.ancestors(one).isdisjoint(alternatives(wanted)) for one in alternatives(type_)
        )

    def overlap(self, first: str, second: str) -> bool:
        """Whether one object can be of both types."""
        return first == second or any(self.fits(t, first) and self.fits(t, second) for t in (OBJECT, *self.types))

    def common_type(self, types: Iterable[str]) -> str:
        """The most specific named type that covers all of `types`."""
        shared = frozenset.intersection(*(self.ancestors(t) for type_ in types for t in alternatives(type_)))
        return max(sorted(shared), key=lambda t: len(self.ancestors(t)))
