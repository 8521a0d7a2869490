"""Composition: one operator that does what a sequence of operators does, under every binding.

The steps are run symbolically, in order. A precondition that no earlier step settles becomes the macro's, and the
last value given to each atom is its effect. That treats differently written atoms as different, though a binding
may give two parameters one object. Wherever that would make the macro differ from its steps, the macro gets an
inequality that rules the binding out.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from itertools import filterfalse, product

from pddl_tamp.learning.macros.regression import Inexpressible, Regression
from pddl_tamp.logic.atoms import EQUALS, Atom, Parameter, Step, is_variable
from pddl_tamp.logic.domain import Domain, Operator
from pddl_tamp.logic.formulas import FALSE, conjunction, exact, inexact, separated


@dataclass(frozen=True, order=True)
class Call:
    """One step of a macro or operator: a name, and an index vector into the caller's parameters."""

    name: str
    indices: tuple[int, ...]

    def step(self, args: Sequence[str]) -> Step:
        return Step(self.name, tuple([args[index] for index in self.indices]))


Calls = tuple[Call, ...]


def unify_arguments(steps: Sequence[Step], first: Sequence[str] = ()) -> tuple[tuple[str, ...], Calls]:
    """The paper's argument unification: one slot for each object, and each step's index vector into those.

    The objects in `first` take the leading slots.
    """
    objects = tuple(dict.fromkeys([*first, *(arg for step in steps for arg in step.args)]))
    return objects, tuple(Call(step.name, tuple(map(objects.index, step.args))) for step in steps)


def compose(calls: Calls, domain: Domain) -> Operator | None:
    """The macro, or None if there is an obstacle."""
    found = macro_or_obstacle(calls, domain)
    return None if isinstance(found, str) else found


def macro_or_obstacle(calls: Calls, domain: Domain) -> Operator | str:
    """The macro, or why PDDL cannot state it."""
    parameters = _parameters(calls, domain)
    if parameters is None:
        return "PDDL cannot state its parameters' types"
    types = dict(parameters)
    steps = [domain.by_name[call.name].bind(call.step(list(types)).args) for call in calls]
    costs = [step.cost for step in steps if step.cost]
    numbers = [exact(cost) for cost in costs if not isinstance(cost, Atom)]
    if len(costs) > 1 and len(numbers) < len(costs):  # a cost is a number or a function, never a sum
        return "PDDL cannot state its cost"
    composer = _Composer({**domain.constants, **types}, domain)
    regression = Regression(domain, types)
    for step in steps:
        try:
            step = regression.strips_part(step, composer.written)
        except Inexpressible as obstacle:
            return str(obstacle)
        if FALSE in regression.conditions or not composer.append(step):
            return "its steps cannot follow one another"

    pre, pre_not = _by_value(composer.needed)
    written, delete = _by_value(composer.written)
    maybe_deleted = {atom.predicate for effect in regression.effects for atom in effect.delete}
    # An atom that held at the start and holds at the end needs no mention, unless a delete could be the same atom.
    add = tuple(
        atom
        for atom in written
        if atom not in pre
        or atom.predicate in maybe_deleted
        or any(composer.may_coincide(atom, other) for other in delete)
    )
    cost = costs[0] if len(costs) == 1 else inexact(sum(numbers, Fraction()))
    true, false, conditions = separated(conjunction(regression.conditions))
    macro = Operator("macro", parameters, pre, pre_not, add, delete, cost, conditions, tuple(regression.effects))
    return macro.extended(pre=true, pre_not=false) if true or false else macro


def _by_value(values: Mapping[Atom, bool]) -> tuple[tuple[Atom, ...], tuple[Atom, ...]]:
    """The true atoms, and the false ones."""
    return tuple(filter(values.get, values)), tuple(filterfalse(values.get, values))


def _parameters(calls: Calls, domain: Domain) -> tuple[Parameter, ...] | None:
    """Each slot gets the narrowest of the types that the steps give it."""
    types: dict[int, str] = {}
    for call in calls:
        for index, (_, type_) in zip(call.indices, domain.by_name[call.name].parameters, strict=True):
            if domain.fits(type_, types.setdefault(index, type_)):
                types[index] = type_
            elif not domain.fits(types[index], type_):
                return None
    return tuple(Parameter(f"?x{index}", types[index]) for index in range(len(types)))


class _Composer:
    """The net precondition and effect of the STRIPS steps so far."""

    def __init__(self, types: dict[str, str], domain: Domain) -> None:
        self.types = types
        self.domain = domain
        self.needed: dict[Atom, bool] = {}  # the value that an atom must have at the start
        self.written: dict[Atom, bool] = {}  # the value last given to an atom
        self.when: dict[Atom, int] = {}  # and by which step, counting from 1
        self.steps = 0

    def append(self, step: Operator) -> bool:
        """Add a step. False if it cannot follow."""
        self.steps += 1
        for atom, wanted in (*product(step.pre, [True]), *product(step.pre_not, [False])):
            if atom.predicate == EQUALS and atom.args[0] == atom.args[1]:
                if not wanted:
                    return False
                continue
            value = self.written[atom] if atom in self.written else self.needed.setdefault(atom, wanted)
            if value != wanted:
                return False
            # A later write of the opposite value must not be to this same atom. Within one step, adds come last.
            for other, true in self.written.items():
                if true != wanted and (self.when[other], true) > (self.when.get(atom, 0), wanted):
                    self._separate(atom, other)
        self.written |= dict.fromkeys(step.delete, False) | dict.fromkeys(step.add, True)
        self.when |= dict.fromkeys(step.delete + step.add, self.steps)
        for atom, other in product(step.delete, self.written):
            if self.written[other] and other not in step.add:  # in the macro, that earlier add would win
                self._separate(atom, other)
        return not any(a.predicate == EQUALS and true and self._apart(*a.args) for a, true in self.needed.items())

    def may_coincide(self, first: Atom, second: Atom) -> bool:
        """Whether some binding makes the two the same ground atom."""
        return first.predicate == second.predicate and not any(map(self._apart, first.args, second.args))

    def _apart(self, a: str, b: str) -> bool:
        """Whether two terms can never be the same object."""
        if a == b:
            return False
        stated = False in (self.needed.get(Atom(EQUALS, (a, b))), self.needed.get(Atom(EQUALS, (b, a))))
        return (
            stated
            or not (is_variable(a) or is_variable(b))
            or not self.domain.overlap(self.types[a], self.types[b])
        )

    def _separate(self, first: Atom, second: Atom) -> None:
        """Require an inequality that keeps the two atoms from being the same."""
        if self.may_coincide(first, second):
            a, b = next(sorted((a, b)) for a, b in zip(first.args, second.args) if a != b)
            if self.needed.setdefault(Atom(EQUALS, (a, b)), False):  # a step wants them equal: a contradiction
                self.needed[Atom(EQUALS, (b, a))] = False
