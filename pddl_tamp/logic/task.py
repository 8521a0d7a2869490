"""Problems, and the tasks that they make with a domain."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

from pddl_tamp.logic.atoms import Atom, Atoms
from pddl_tamp.logic.domain import Domain


@dataclass(frozen=True)
class Problem:
    """A PDDL problem. Unless it minimizes cost, every step costs 1."""

    name: str
    objects: Mapping[str, str]
    init: Atoms
    goal: tuple[Atom, ...]
    goal_not: tuple[Atom, ...] = ()
    values: Mapping[Atom, float] = field(default_factory=dict)  # of the static cost functions
    minimize_cost: bool = False

    @property
    def goal_predicates(self) -> frozenset[str]:
        return frozenset(atom.predicate for atom in self.goal + self.goal_not)


@dataclass(frozen=True)
class RichPddl:
    """PDDL beyond STRIPS, kept as text for the planners that can read it."""

    domain: str
    problem: str
    features: frozenset[str]


@dataclass(frozen=True)
class Task:
    """What a planner solves. If `rich` is set, only the declarations in `domain` and `problem` are complete."""

    domain: Domain
    problem: Problem
    rich: RichPddl | None = None

    @cached_property
    def objects(self) -> Mapping[str, str]:
        """The type of every object, the domain's constants first."""
        return {**self.domain.constants, **self.problem.objects}

    def objects_of(self, type_: str) -> list[str]:
        fitting = {t for t in set(self.objects.values()) if self.domain.fits(t, type_)}
        return [name for name, t in self.objects.items() if t in fitting]
