"""One operator that does what a sequence of operators does, under every binding."""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from itertools import product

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
    """One list in which each object has one slot, `first` leading, and each step's index vector into it."""
    objects = tuple(dict.fromkeys([*first, *(arg for step in steps for arg in step.args)]))
    return objects, tuple(Call(step.name, tuple(map(objects.index, step.args))) for step in steps)


def compose(calls: Calls, domain: Domain) -> Operator | None:
    """The macro, or None if there is an obstacle."""
    found = macro_or_obstacle(calls, domain)
    return None if isinstance(found, str) else found


def macro_or_obstacle(calls: Calls, domain: Domain) -> Operator | str:
    """The macro, or why PDDL cannot state it.

    Where one object in two parameters would make the macro differ from its steps, an inequality rules it out.
    """
    parameters = _parameters(calls, domain)
    if parameters is None:
        return "PDDL cannot state its parameters' types"
    variables = [parameter.name for parameter in parameters]
    steps = [domain.by_name[call.name].bind(call.step(variables).args) for call in calls]
    costs = [step.cost for step in steps if step.cost]
    if len(costs) > 1 and any(isinstance(cost, Atom) for cost in costs):
        return "PDDL cannot state its cost"
    composer = _Composer({**domain.constants, **dict(parameters)}, domain)
    beyond = Regression(domain, dict(parameters))
    for step in steps:
        try:
            step = beyond.taken_from(step, {atom: true for atom, (true, _) in composer.written.items()})
        except Inexpressible as obstacle:
            return str(obstacle)
        if FALSE in beyond.conditions or not composer.append(step):
            return "its steps cannot follow one another"
    needed = composer.needed
    written = composer.written
    delete = tuple(atom for atom, (true, _) in written.items() if not true)
    unsure = {atom.predicate for effect in beyond.effects for atom in effect.delete}
    add = tuple(  # an atom that held and is restored needs no mention, unless a delete could be the same atom
        atom
        for atom, (true, _) in written.items()
        if true
        and (
            not needed.get(atom)
            or atom.predicate in unsure
            or any(composer.may_coincide(atom, other) for other in delete)
        )
    )
    pre, pre_not = (tuple(atom for atom, true in needed.items() if true == wanted) for wanted in (True, False))
    cost = (
        costs[0]
        if len(costs) == 1
        else inexact(sum((exact(c) for c in costs if not isinstance(c, Atom)), Fraction()))
    )
    true, false, conditions = separated(conjunction(beyond.conditions))
    macro = Operator("macro", parameters, pre, pre_not, add, delete, cost, conditions, tuple(beyond.effects))
    return macro.extended(pre=true, pre_not=false) if true or false else macro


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
    def __init__(self, types: dict[str, str], domain: Domain) -> None:
        self.types = types
        self.domain = domain
        self.needed: dict[Atom, bool] = {}  # the value that an atom must have at the start
        self.written: dict[Atom, tuple[bool, int]] = {}  # the value last given to an atom, and by which step
        self.steps = 0

    def append(self, step: Operator) -> bool:
        """Add a step. False if it cannot follow."""
        self.steps += 1
        for atom, wanted in (*product(step.pre, [True]), *product(step.pre_not, [False])):
            if atom.predicate == EQUALS and atom.args[0] == atom.args[1]:
                if not wanted:
                    return False
                continue
            value, since = self.written.get(atom) or (self.needed.setdefault(atom, wanted), 0)
            if value != wanted:
                return False
            for other, (true, when) in list(self.written.items()):
                if true != wanted and (when, true) > (since, value):  # within one step, adds come last
                    self._separate(atom, other)
        self.written.update(dict.fromkeys(step.delete, (False, self.steps)))
        self.written.update(dict.fromkeys(step.add, (True, self.steps)))
        for atom, (other, (true, when)) in product(step.delete, list(self.written.items())):
            if true and when < self.steps:  # in the macro, that earlier add would win over this delete
                self._separate(atom, other)
        return not any(a.predicate == EQUALS and true and self._apart(*a.args) for a, true in self.needed.items())

    def may_coincide(self, first: Atom, second: Atom) -> bool:
        return first.predicate == second.predicate and not any(map(self._apart, first.args, second.args))

    def _apart(self, a: str, b: str) -> bool:
        if a == b:
            return False
        stated = False in (self.needed.get(Atom(EQUALS, (a, b))), self.needed.get(Atom(EQUALS, (b, a))))
        return (
            stated
            or not (is_variable(a) or is_variable(b))
            or not self.domain.overlap(self.types[a], self.types[b])
        )

    def _separate(self, first: Atom, second: Atom) -> None:
        if self.may_coincide(first, second):
            a, b = next(sorted(pair) for pair in zip(first.args, second.args) if pair[0] != pair[1])
            if self.needed.setdefault(Atom(EQUALS, (a, b)), False):  # a step wants them equal: a contradiction
                self.needed[Atom(EQUALS, (b, a))] = False
