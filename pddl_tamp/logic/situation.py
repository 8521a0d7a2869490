"""Evaluating formulas in one state: its atoms, its numbers, and what the axioms derive from them.

Numbers are exact fractions. Conditions have Kleene's three values: a comparison of something without a value is
neither true nor false, and `truth` gives None for it, unless the rest of the condition settles the matter.

The state is kept as a database, with a relation for each predicate. A quantifier does not try every tuple of
objects: its variables are bound by joining the atoms that its body requires. Derived predicates are evaluated on
demand, a stratum at a time, by Datalog's semi-naive evaluation.
"""

import operator
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cache, reduce
from itertools import product
from typing import NamedTuple

from pddl_tamp.logic.atoms import EQUALS, Atom, Parameter, fresh_name
from pddl_tamp.logic.formulas import (
    And,
    Arithmetic,
    Axiom,
    Compare,
    Condition,
    Effect,
    Exists,
    Expression,
    Forall,
    Not,
    Or,
    Update,
    Variables,
    bound,
    compared_in,
    conjunction,
    conjuncts,
    disjuncts,
    exact,
    functions_of,
    literals_of,
    terms_of,
)
from pddl_tamp.logic.lifting import UNBOUND, Binding
from pddl_tamp.logic.outcome import Status, Stopped
from pddl_tamp.logic.strata import dependencies, strata

Args = tuple[str, ...]
ObjectsOf = Callable[[str], Sequence[str]]  # the objects of a type

MAX_BINDINGS = 5_000_000  # tried in one state
MAX_SUPPORT = 20  # derived atoms that `support` looks into
MAX_NUMBER_BITS = 200_000

RELATIONS = {"<": operator.lt, "<=": operator.le, "=": operator.eq, ">=": operator.ge, ">": operator.gt}
_ARITHMETIC = {"+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv}


class Undefined(Exception):
    """An effect needs a number that has no value. The argument says which."""


class GroundUpdate(NamedTuple):
    """A numeric effect with its amount evaluated."""

    operation: str
    function: Atom
    amount: Fraction


@dataclass
class Changes:
    """What a step does, worked out in the state before it."""

    add: list[Atom] = field(default_factory=list)
    delete: list[Atom] = field(default_factory=list)
    updates: list[GroundUpdate] = field(default_factory=list)


class _Relation:
    """The arguments of one predicate's true atoms, with an index for each position that has been looked up."""

    def __init__(self) -> None:
        self.rows: dict[Args, None] = {}  # a set that keeps its order, so that results are reproducible
        self._indices: dict[int, dict[str, dict[Args, None]]] = {}

    def add(self, row: Args) -> None:
        self.rows[row] = None
        for position, index in self._indices.items():
            index.setdefault(row[position], {})[row] = None

    def discard(self, row: Args) -> None:
        if row in self.rows:
            del self.rows[row]
            for position, index in self._indices.items():
                del index[row[position]][row]

    def having(self, position: int, obj: str) -> Collection[Args]:
        """The rows with `obj` at `position`."""
        if position not in self._indices:
            index = self._indices[position] = {}
            for row in self.rows:
                index.setdefault(row[position], {})[row] = None
        return self._indices[position].get(obj, ())


class Situation:
    """A state that `change` moves along a plan. `values` holds its functions, and `members(type)` its objects."""

    def __init__(
        self,
        atoms: Iterable[Atom],
        objects_of: ObjectsOf,
        values: Mapping[Atom, Fraction] | None = None,
        axioms: Sequence[Axiom] = (),
    ) -> None:
        self.values = dict(values or {})
        self.members = cache(lambda type_: dict.fromkeys(objects_of(type_)))
        self._relations: dict[str, _Relation] = {}
        self._needs = dependencies(axioms)
        self._strata = strata(self._needs)
        # Each rule is the variables of its head, all its variables with the head's first, and its body.
        self._rules: dict[str, list[tuple[Args, Variables, Condition]]] = {name: [] for name in self._needs}
        self._compared: dict[str, set[str]] = {}  # the functions that each derived predicate's own axioms read
        for axiom in axioms:
            head = tuple(name for name, _ in axiom.parameters)
            self._rules[axiom.predicate] += [(head, *rule) for rule in _rule_bodies(axiom.parameters, axiom.body)]
            for function in compared_in(axiom.body):
                self._compared.setdefault(axiom.predicate, set()).add(function.predicate)
        self._bindings_tried = 0
        for predicate, args in sorted(atoms):
            if predicate not in self._needs:
                self._relation(predicate).add(args)

    def __contains__(self, atom: object) -> bool:
        return isinstance(atom, Atom) and atom.args in self._relation(atom.predicate).rows

    def atoms(self, predicates: Iterable[str]) -> list[Atom]:
        return [Atom(name, args) for name in predicates for args in self._relation(name).rows]

    def numbers_behind(self, predicate: str) -> list[Atom]:
        """The functions with values that a derived predicate may depend on."""
        names = {f for p in (predicate, *self._needs.get(predicate, ())) for f in self._compared.get(p, ())}
        return [function for function in self.values if function.predicate in names] if names else []

    def change(self, add: Iterable[Atom], delete: Iterable[Atom], values: Mapping[Atom, Fraction] = {}) -> None:
        """Move on to the next state. An atom both deleted and added is true."""
        touched = set()
        for predicate, args in delete:
            self._relation(predicate).discard(args)
            touched.add(predicate)
        for predicate, args in add:
            self._relation(predicate).add(args)
            touched.add(predicate)
        self.values.update(values)
        if values:
            touched |= self._compared.keys()
        for name, needed in self._needs.items():
            if name in touched or not touched.isdisjoint(needed):
                self._relations.pop(name, None)  # it is derived again when it is next read
        self._bindings_tried = 0

    def value(self, expression: Expression, binding: Binding = UNBOUND) -> Fraction | None:
        """The expression's value, or None if a function in it has none or it divides by zero."""
        if isinstance(expression, Atom):
            return self.values.get(expression.bind(binding))
        if not isinstance(expression, Arithmetic):
            return exact(expression)
        operands = [x for part in expression.operands if (x := self.value(part, binding)) is not None]
        if len(operands) < len(expression.operands) or (expression.operation == "/" and 0 in operands[1:]):
            return None
        if expression.operation == "-" and len(operands) == 1:
            return -operands[0]
        return reduce(lambda a, b: within_size_limit(_ARITHMETIC[expression.operation](a, b)), operands)

    def truth(self, condition: Condition, binding: Binding = UNBOUND) -> bool | None:
        """Whether the condition holds, or None if that depends on a number without a value."""
        match condition:
            case Atom(predicate, terms):
                args = tuple(map(binding.get, terms, terms))
                return args[0] == args[1] if predicate == EQUALS else args in self._relation(predicate).rows
            case Not(atom):
                return not self.truth(atom, binding)
            case Compare(relation, left, right):
                a = self.value(left, binding)
                b = self.value(right, binding)
                return None if a is None or b is None else bool(RELATIONS[relation](a, b))
            case And(parts) | Or(parts):
                answers = (self.truth(part, binding) for part in parts)
            case Exists(variables, body):
                answers = (self.truth(body, b) for b in self.candidates(variables, body, binding))
            case Forall(variables, body):
                answers = (self.truth(body, b) for b in self.counterexample_candidates(variables, body, binding))
        decisive = isinstance(condition, Or | Exists)  # the answer of one part that settles the whole
        result: bool | None = not decisive
        for answer in answers:
            if answer is decisive:
                return decisive
            if answer is None:
                result = None
        return result

    def support(
        self, condition: Condition, binding: Binding = UNBOUND, seen: set[Atom] | None = None
    ) -> list[Atom]:
        """The atoms, other than derived ones, in one proof of a true condition.

        Negated atoms, comparisons and `forall`s contribute nothing. `seen` has the derived atoms already looked
        into.
        """
        seen = set() if seen is None else seen
        ways: Iterable[tuple[Condition, Binding]] = ()
        match condition:
            case Atom(predicate) if predicate in self._rules:
                atom = condition.bind(binding)
                if atom not in seen and len(seen) < MAX_SUPPORT:
                    seen.add(atom)
                    ways = (
                        (Exists(variables[len(head) :], body), dict(zip(head, atom.args)))
                        for head, variables, body in self._rules[predicate]
                    )
            case Atom(predicate) if predicate != EQUALS:
                return [condition.bind(binding)]
            case And(parts):
                return [atom for part in parts for atom in self.support(part, binding, seen)]
            case Or(parts):
                ways = ((part, binding) for part in parts)
            case Exists(variables, body):
                ways = ((body, wider) for wider in self.candidates(variables, body, binding))
        return next((self.support(part, wider, seen) for part, wider in ways if self.truth(part, wider)), [])

    def candidates(self, variables: Variables, body: Condition, binding: Binding = UNBOUND) -> Iterator[Binding]:
        """Bindings of the variables: at least all those under which `body` may hold."""
        return self._joined(variables, [part for part in conjuncts(body) if isinstance(part, Atom)], binding)

    def counterexample_candidates(
        self, variables: Variables, body: Condition, binding: Binding = UNBOUND
    ) -> Iterator[Binding]:
        """Bindings of the variables: at least all those under which `body` may fail."""
        return self._joined(variables, [part.atom for part in disjuncts(body) if isinstance(part, Not)], binding)

    def changes(self, effects: Iterable[Effect], binding: Binding = UNBOUND) -> Changes:
        """The ground changes that the effects make here. Raises Undefined."""
        changes = Changes()
        for effect in effects:
            for wider in self.candidates(effect.variables, effect.condition, binding):
                fires = self.truth(effect.condition, wider)
                if fires is None:
                    raise Undefined(self.why_undefined(compared_in(effect.condition), wider))
                if fires:
                    changes.add += [atom.bind(wider) for atom in effect.add]
                    changes.delete += [atom.bind(wider) for atom in effect.delete]
                    changes.updates += [self._update(update, wider) for update in effect.updates]
        return changes

    def why_undefined(self, functions: Iterable[Atom], binding: Binding = UNBOUND) -> str:
        """The reason that an expression over these functions has no value, for a message."""
        for function in functions:
            ground = function.bind(binding)
            if ground not in self.values:
                return f"{ground} has no value"
        return "it divides by zero"

    def _update(self, update: Update, binding: Binding) -> GroundUpdate:
        function = update.function.bind(binding)
        amount = self.value(update.amount, binding)
        if update.operation != "assign" and function not in self.values:
            raise Undefined(f"{function} has no value")
        if amount is None or (update.operation == "scale-down" and not amount):
            raise Undefined(self.why_undefined(functions_of(update.amount), binding))
        return GroundUpdate(update.operation, function, amount)

    def _joined(self, variables: Variables, atoms: Sequence[Atom], binding: Binding) -> Iterator[Binding]:
        """The extensions of `binding` to the variables, at least all those under which the atoms hold."""
        unbound = dict(variables)
        outer = {name: obj for name, obj in binding.items() if name not in unbound}
        return self._extensions(outer, unbound, atoms)

    def _extensions(
        self, binding: Binding, unbound: Mapping[str, str], atoms: Sequence[Atom]
    ) -> Iterator[Binding]:
        """A nested-loop join that takes the atom with the fewest rows next. `unbound` gives each variable's type.

        Variables that are in no atom range over all the objects of their types.
        """
        atoms = [a for a in atoms if a.predicate != EQUALS and not unbound.keys().isdisjoint(a.args)]
        if not atoms:
            for objects in product(*map(self.members, unbound.values())):
                self._count_binding()
                yield {**binding, **dict(zip(unbound, objects))}
            return
        rows, atom = min(((self._rows(a, binding, unbound), a) for a in atoms), key=lambda pair: len(pair[0]))
        yield from self._matching(atom, rows, binding, unbound, atoms)

    def _matching(
        self, atom: Atom, rows: Iterable[Args], binding: Binding, unbound: Mapping[str, str], atoms: Sequence[Atom]
    ) -> Iterator[Binding]:
        """One loop of the join: matches `atom` with each of the rows, then joins the remaining atoms."""
        left = {name: type_ for name, type_ in unbound.items() if name not in atom.args}
        others = atoms if left else ()
        for row in rows:
            self._count_binding()
            wider = dict(binding)
            for term, obj in zip(atom.args, row):
                if term in unbound:
                    if wider.setdefault(term, obj) != obj or obj not in self.members(unbound[term]):
                        break
                elif binding.get(term, term) != obj:
                    break
            else:
                yield from self._extensions(wider, left, others)

    def _rows(self, atom: Atom, binding: Binding, unbound: Mapping[str, str]) -> Collection[Args]:
        """The rows that may match the atom, from the most selective index among its known arguments."""
        relation = self._relation(atom.predicate)
        known = (relation.having(i, binding.get(t, t)) for i, t in enumerate(atom.args) if t not in unbound)
        return min(known, key=len, default=relation.rows)

    def _count_binding(self) -> None:
        self._bindings_tried += 1
        if self._bindings_tried > MAX_BINDINGS:
            raise Stopped(Status.MEMORY, f"one state has over {MAX_BINDINGS:,} bindings of quantifiers to try")

    def _relation(self, predicate: str) -> _Relation:
        if predicate not in self._relations:
            if predicate in self._needs:  # bottom up, so that a long chain of definitions needs no deep recursion
                wanted = self._needs[predicate] | {predicate}
                for stratum in self._strata:
                    if stratum <= wanted and not stratum <= self._relations.keys():
                        self._derive(stratum)
            else:
                self._relations[predicate] = _Relation()
        return self._relations[predicate]

    def _derive(self, stratum: frozenset[str]) -> None:
        """Evaluate a stratum to its least fixed point, in rounds. `last` has the last round's new rows."""
        self._relations.update({name: _Relation() for name in stratum})
        last: dict[str, list[Args]] | None = None
        while last is None or any(last.values()):
            last = {name: list(dict.fromkeys(self._consequences(name, stratum, last))) for name in sorted(stratum)}
            for name, rows in last.items():
                for row in rows:
                    self._relations[name].add(row)

    def _consequences(
        self, name: str, stratum: frozenset[str], last: Mapping[str, list[Args]] | None
    ) -> Iterator[Args]:
        """The new rows that one round derives for a predicate.

        After the first round, a new row needs one from the last round, so the join starts from those. That is
        sound only if the rule's recursive atoms are all plain conjuncts; any other rule is evaluated in full.
        """
        known = self._relations[name].rows
        for head, variables, body in self._rules[name]:
            atoms = [part for part in conjuncts(body) if isinstance(part, Atom)]
            recursive = [atom for atom in atoms if atom.predicate in stratum]
            if last is None or sum(atom.predicate in stratum for atom, _ in literals_of(body)) > len(recursive):
                bindings: Iterable[Binding] = self.candidates(variables, body)
            else:
                bindings = (
                    binding
                    for atom in recursive
                    for binding in self._matching(atom, last[atom.predicate], {}, dict(variables), atoms)
                )
            for binding in bindings:
                row = tuple(map(binding.__getitem__, head))
                if row not in known and self.truth(body, binding):
                    yield row


def within_size_limit(number: Fraction) -> Fraction:
    """The number itself. Raises Stopped if it has grown too long to compute with."""
    if max(number.numerator.bit_length(), number.denominator.bit_length()) > MAX_NUMBER_BITS:
        raise Stopped(Status.MEMORY, f"a number grows past {MAX_NUMBER_BITS:,} bits")
    return number


def _rule_bodies(variables: Variables, body: Condition) -> Iterator[tuple[Variables, Condition]]:
    """An axiom's body as rules for the join: one for each disjunct, with its existential variables as its own."""
    if isinstance(body, Or):
        for part in body.parts:
            yield from _rule_bodies(variables, part)
        return
    if not any(isinstance(part, Exists) for part in conjuncts(body)):
        yield variables, body
        return
    parts = []
    for part in conjuncts(body):
        if isinstance(part, Exists):
            names = {}
            for name, type_ in part.variables:
                names[name] = fresh_name(name, {*terms_of(body), *dict(variables)})
                variables += (Parameter(names[name], type_),)
            part = bound(part.body, names)
        parts.append(part)
    yield from _rule_bodies(variables, conjunction(parts))
