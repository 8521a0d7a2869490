"""Lifted operators and domains."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

from pddl_tamp.logic.atoms import EQUALS, OBJECT, Atom, Atoms, alternatives, declared_types
from pddl_tamp.logic.errors import InputError
from pddl_tamp.logic.formulas import (
    And,
    Axiom,
    Compare,
    Condition,
    Constraint,
    Effect,
    Not,
    Variables,
    bound,
    conjunction,
    literals_of,
)
from pddl_tamp.logic.situation import ObjectsOf, Situation, Undefined
from pddl_tamp.logic.strata import reachable


@dataclass(frozen=True)
class Operator:
    """Applies where all of `pre` and `conditions`, and none of `pre_not`, hold.

    An atom both deleted and added stays true. In STRIPS, `conditions` and `effects` are empty.
    """

    name: str
    parameters: Variables = ()
    pre: tuple[Atom, ...] = ()
    pre_not: tuple[Atom, ...] = ()
    add: tuple[Atom, ...] = ()
    delete: tuple[Atom, ...] = ()
    cost: float | Atom = 0  # a number or a function; it counts only if the problem has a use for total-cost
    conditions: tuple[Condition, ...] = ()  # the conjuncts of the precondition that are not literals
    effects: tuple[Effect, ...] = ()  # those that are conditional, quantified or numeric

    @cached_property
    def variables(self) -> tuple[str, ...]:
        return tuple(parameter.name for parameter in self.parameters)

    @property
    def atoms(self) -> tuple[Atom, ...]:
        """The atoms of the operator's STRIPS part."""
        return self.pre + self.pre_not + self.add + self.delete

    @property
    def is_strips(self) -> bool:
        return not self.conditions and not self.effects

    @property
    def precondition(self) -> Condition:
        return conjunction((*self.pre, *map(Not, self.pre_not), *self.conditions))

    @property
    def all_effects(self) -> tuple[Effect, ...]:
        """`add` and `delete` as an effect of their own, then the others. The cost is not among them."""
        return (Effect(add=self.add, delete=self.delete), *self.effects)

    def bind(self, args: Sequence[str]) -> "Operator":
        """The operator with `args` in place of its parameters, which it then no longer lists."""
        binding = dict(zip(self.variables, args, strict=True))
        pre, pre_not, add, delete = (
            tuple([atom.bind(binding) for atom in atoms])
            for atoms in (self.pre, self.pre_not, self.add, self.delete)
        )
        cost = self.cost.bind(binding) if isinstance(self.cost, Atom) else self.cost
        conditions = self.conditions and tuple(bound(condition, binding) for condition in self.conditions)
        effects = self.effects and tuple(effect.bind(binding) for effect in self.effects)
        return Operator(self.name, (), pre, pre_not, add, delete, cost, conditions, effects)

    def extended(
        self,
        *,
        pre: Iterable[Atom] = (),
        pre_not: Iterable[Atom] = (),
        add: Iterable[Atom] = (),
        delete: Iterable[Atom] = (),
    ) -> "Operator":
        """The operator with further literals in its precondition and effect, each listed once."""
        return replace(
            self,
            pre=tuple(dict.fromkeys((*self.pre, *pre))),
            pre_not=tuple(dict.fromkeys((*self.pre_not, *pre_not))),
            add=tuple(dict.fromkeys((*self.add, *add))),
            delete=tuple(dict.fromkeys((*self.delete, *delete))),
        )

    def applies(self, state: Atoms, objects_of: ObjectsOf | None = None) -> bool:
        """Whether a bound operator's preconditions hold. Quantifiers need the task's `objects_of`."""
        if not all(a.holds(state) for a in self.pre) or any(a.holds(state) for a in self.pre_not):
            return False
        if not self.conditions:
            return True
        truth = Situation(state, objects_of or self._no_objects).truth(And(self.conditions))
        if truth is None:
            raise self._needs_numbers()
        return truth

    def apply(self, state: Atoms, objects_of: ObjectsOf | None = None) -> Atoms:
        """The atoms that hold after a bound operator. Quantifiers need the task's `objects_of`."""
        if not self.effects:
            return state.difference(self.delete).union(self.add)
        effects = [replace(effect, updates=()) for effect in self.all_effects if effect.add or effect.delete]
        try:
            changes = Situation(state, objects_of or self._no_objects).changes(effects)
        except Undefined:
            raise self._needs_numbers() from None
        return state.difference(changes.delete).union(changes.add)

    def _no_objects(self, type_: str) -> Sequence[str]:
        raise InputError(f"'{self.name}' quantifies over {type_}, so it needs objects_of=task.objects_of")

    def _needs_numbers(self) -> InputError:
        return InputError(f"'{self.name}' compares numbers, which a set of atoms lacks; use pddl_tamp.validate")


@dataclass(frozen=True)
class SpanningEffect:
    """An effect at the end of a durative action that also has a condition at its start, or throughout."""

    at_start: Condition
    over_all: Condition
    effect: Effect  # its variables range over all three


@dataclass(frozen=True)
class DurativeAction:
    """`start` and `end` have the action's name and parameters. `invariant` must hold between the two."""

    start: Operator
    invariant: Condition
    end: Operator
    duration: tuple[Compare, ...] = ()  # each with DURATION on its left, and evaluated at the start
    duration_at_end: tuple[Compare, ...] = ()
    spanning: tuple[SpanningEffect, ...] = ()

    @property
    def name(self) -> str:
        return self.start.name

    @property
    def parameters(self) -> Variables:
        return self.start.parameters


class Part(NamedTuple):
    """The conditions and effects of one piece of a domain or problem, such as an action or the goal.

    `label` is what messages call the piece. Code that must see every formula of a task walks its parts.
    """

    label: str
    conditions: tuple[Condition, ...]
    effects: tuple[Effect, ...] = ()

    @property
    def all_conditions(self) -> tuple[Condition, ...]:
        return (*self.conditions, *(effect.condition for effect in self.effects))


@dataclass(frozen=True)
class Verbatim:
    """The text of a file in a task with opaque features, and where this file has any.

    Only the text says all that such a file means. What was read from it leaves the opaque parts out.
    """

    text: str
    features: Mapping[str, str]


@dataclass(frozen=True)
class Domain:
    """A PDDL domain. `types` gives each type's parents, and `constants` each constant's type."""

    name: str
    types: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    constants: Mapping[str, str] = field(default_factory=dict)
    predicates: Mapping[str, Variables] = field(default_factory=dict)
    operators: tuple[Operator, ...] = ()
    functions: Mapping[str, Variables] = field(default_factory=dict)
    requirements: frozenset[str] = field(default=frozenset(), compare=False)  # as the file declared them
    axioms: tuple[Axiom, ...] = ()
    durative: tuple[DurativeAction, ...] = ()
    constraints: tuple[Constraint, ...] = ()
    verbatim: Verbatim | None = field(default=None, repr=False)

    @cached_property
    def by_name(self) -> Mapping[str, Operator]:
        """The operators by name, without the durative actions."""
        return {operator.name: operator for operator in self.operators}

    @cached_property
    def actions(self) -> Mapping[str, Operator | DurativeAction]:
        """Everything that a step can name."""
        return {**self.by_name, **{action.name: action for action in self.durative}}

    @cached_property
    def parts(self) -> tuple[Part, ...]:
        found = [Part(f"action '{op.name}'", (op.precondition,), op.all_effects) for op in self.operators]
        for action in self.durative:
            conditions = [action.start.precondition, action.invariant, action.end.precondition]
            conditions += [condition for span in action.spanning for condition in (span.at_start, span.over_all)]
            effects = (
                *action.start.all_effects,
                *action.end.all_effects,
                *(span.effect for span in action.spanning),
            )
            found.append(Part(f"action '{action.name}'", tuple(conditions), effects))
        found += [Part(f"derived predicate '{axiom.predicate}'", (axiom.body,)) for axiom in self.axioms]
        return (*found, *(Part("the domain's constraints", c.conditions) for c in self.constraints))

    @cached_property
    def derived(self) -> frozenset[str]:
        """The predicates that axioms define."""
        return frozenset(axiom.predicate for axiom in self.axioms)

    @cached_property
    def fluents(self) -> frozenset[str]:
        """The predicates that some effect changes."""
        effects = (effect for part in self.parts for effect in part.effects)
        return frozenset(atom.predicate for effect in effects for atom in effect.add + effect.delete)

    @cached_property
    def used_predicates(self) -> frozenset[str]:
        """The predicates that anything in the domain reads, changes or derives."""
        conditions = (condition for part in self.parts for condition in part.all_conditions)
        read = {atom.predicate for condition in conditions for atom, _ in literals_of(condition)}
        return self.fluents.union(read, self.derived) - {EQUALS}

    @cached_property
    def _ancestors(self) -> dict[str, frozenset[str]]:
        """The cache of `ancestors`."""
        return {}

    def ancestors(self, type_: str) -> frozenset[str]:
        """The named types that a type is, or is below."""
        if type_ not in self._ancestors:
            self._ancestors[type_] = reachable(declared_types(type_), self.types) | {OBJECT}
        return self._ancestors[type_]

    def fits(self, type_: str, wanted: str) -> bool:
        """Whether everything of `type_` is of the `wanted` type."""
        return type_ == wanted or all(
            not self.ancestors(one).isdisjoint(alternatives(wanted)) for one in alternatives(type_)
        )

    def overlap(self, first: str, second: str) -> bool:
        """Whether one object can be of both types, unless a problem declares it with several."""
        types = (OBJECT, *self.types, *set(self.constants.values()))
        return first == second or any(self.fits(t, first) and self.fits(t, second) for t in types)

    def common_type(self, types: Iterable[str]) -> str:
        """The most specific named type that covers all of `types`."""
        shared = frozenset.intersection(*(self.ancestors(t) for type_ in types for t in alternatives(type_)))
        return max(sorted(shared), key=lambda t: len(self.ancestors(t)))
