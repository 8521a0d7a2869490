"""Problems, and the tasks that they make with a domain."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

from pddl_tamp.logic.atoms import Atom, Atoms, declared_types
from pddl_tamp.logic.domain import Domain, Part, Verbatim
from pddl_tamp.logic.formulas import (
    Condition,
    Constraint,
    Effect,
    Expression,
    Not,
    Number,
    conjunction,
    literals_of,
)


@dataclass(frozen=True)
class Metric:
    minimize: bool
    expression: Expression


@dataclass(frozen=True)
class TimedEffect:
    """What happens at a set time, whatever the plan does."""

    time: Number
    effect: Effect


@dataclass(frozen=True)
class Problem:
    """A PDDL problem. A plan's cost is its total-cost, or the `metric`; with neither, its number of steps."""

    name: str
    objects: Mapping[str, str]
    init: Atoms
    goal: tuple[Atom, ...]
    goal_not: tuple[Atom, ...] = ()
    values: Mapping[Atom, float] = field(default_factory=dict)  # of the functions, at first
    minimize_cost: bool = False
    conditions: tuple[Condition, ...] = ()  # the conjuncts of the goal that are not literals
    metric: Metric | None = None  # any but minimizing total-cost
    timed: tuple[TimedEffect, ...] = ()
    constraints: tuple[Constraint, ...] = ()
    verbatim: Verbatim | None = field(default=None, repr=False)

    @property
    def goal_condition(self) -> Condition:
        return conjunction((*self.goal, *map(Not, self.goal_not), *self.conditions))

    @property
    def parts(self) -> tuple[Part, ...]:
        return (
            Part("the goal", (self.goal_condition,)),
            *(Part("the initial state", (), (timed.effect,)) for timed in self.timed),
            *(Part("the problem's constraints", constraint.conditions) for constraint in self.constraints),
        )

    @property
    def goal_predicates(self) -> frozenset[str]:
        """Those that the goal and the constraints name."""
        others = (*self.conditions, *(c for constraint in self.constraints for c in constraint.conditions))
        atoms = (*self.goal, *self.goal_not, *(atom for c in others for atom, _ in literals_of(c)))
        return frozenset(atom.predicate for atom in atoms)


@dataclass(frozen=True)
class RichPddl:
    """A task beyond STRIPS as text, and the features that take it there."""

    domain: str
    problem: str
    features: frozenset[str]


@dataclass(frozen=True)
class Task:
    """What a planner solves. `rich` is for users' planners: it repeats `domain` and `problem` as text."""

    domain: Domain
    problem: Problem
    rich: RichPddl | None = field(default=None, compare=False)

    @cached_property
    def objects(self) -> Mapping[str, str]:
        """The type of every object, the domain's constants first."""
        return {**self.domain.constants, **self.problem.objects}

    @property
    def has_joint_types(self) -> bool:
        """Whether some object is declared with several types, none of them below another."""
        return any(len(declared_types(type_)) > 1 for type_ in set(self.objects.values()))

    def objects_of(self, type_: str) -> list[str]:
        fitting = {t for t in set(self.objects.values()) if self.domain.fits(t, type_)}
        return [name for name, t in self.objects.items() if t in fitting]
