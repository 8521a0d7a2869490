"""A state in which formulas are evaluated: atoms, numbers, and what the axioms derive from them.

Numbers are exact. A comparison of something without a value is neither true nor false, and `truth` gives None
for it, unless the rest of the condition settles the matter.
"""

import operator
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cache, reduce
from itertools import product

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


@dataclass
class Changes:
    """What a step does, worked out in the state before it."""

    add: list[Atom] = field(default_factory=list)
    delete: list[Atom] = field(default_factory=list)
    updates: list[tuple[str, Atom, Fraction]] = field(default_factory=list)  # operation, function, amount


class _Table:
    """One predicate's true atoms, with an index for each argument that is looked up by."""

    def __init__(self, rows: Iterable[Args] = ()) -> None:
        self.rows = dict.fromkeys(rows)
        self._indices: dict[int, dict[str, dict[Args, None]]] = {}

    def add(self, row: Args) -> None:
        self.rows[row] = None
        for position, index in self._indices.items():
            index.setdefault(row[position], {})[row] = None

    def discard(self, row: Args) -> None:
        if self.rows.pop(row, False) is None:
            for position, index in self._indices.items():
                del index[row[position]][row]

    def having(self, position: int, obj: str) -> Collection[Args]:
        if position not in self._indices:
            index = self._indices[position] = {}
            for row in self.rows:
                index.setdefault(row[position], {})[row] = None
        return self._indices[position].get(obj, ())


class Situation:
    def __init__(
        self,
        atoms: Iterable[Atom],
        objects_of: ObjectsOf,
        values: Mapping[Atom, Fraction] | None = None,
        axioms: Sequence[Axiom] = (),
    ) -> None:
        self.values = dict(values or {})
        self.members = cache(lambda type_: dict.fromkeys(objects_of(type_)))
        self._tables: dict[str, _Table] = {}
        self._needs = dependencies(axioms)
        self._strata = strata(self._needs)
        self._rules: dict[str, list[tuple[Args, Variables, Condition]]] = {name: [] for name in self._needs}
        for axiom in axioms:
            head = tuple(name for name, _ in axiom.parameters)
            self._rules[axiom.predicate] += [(head, *case) for case in _cases(axiom.parameters, axiom.body)]
        self._compared: dict[str, set[str]] = {}  # the functions that each derived predicate's own axioms read
        for axiom in axioms:
            for function in compared_in(axiom.body):
                self._compared.setdefault(axiom.predicate, set()).add(function.predicate)
        self._bindings_tried = 0
        for predicate, args in sorted(atoms):
            if predicate not in self._needs:
                self._table(predicate).add(args)

    def __contains__(self, atom: object) -> bool:
        return isinstance(atom, Atom) and atom.args in self._table(atom.predicate).rows

    def atoms(self, predicates: Iterable[str]) -> list[Atom]:
        return [Atom(name, args) for name in predicates for args in self._table(name).rows]

    def numbers_behind(self, predicate: str) -> list[Atom]:
        """The functions with values that a derived predicate may depend on."""
        names = {f for p in (predicate, *self._needs.get(predicate, ())) for f in self._compared.get(p, ())}
        return [function for function in self.values if function.predicate in names] if names else []

    def change(self, add: Iterable[Atom], delete: Iterable[Atom], values: Mapping[Atom, Fraction] = {}) -> None:
        """Move on to the next state. An atom both deleted and added is true."""
        touched = set()
        for predicate, args in delete:
            self._table(predicate).discard(args)
            touched.add(predicate)
        for predicate, args in add:
            self._table(predicate).add(args)
            touched.add(predicate)
        self.values.update(values)
        if values:
            touched |= self._compared.keys()
        for name, needed in self._needs.items():
            if name in touched or not touched.isdisjoint(needed):
                self._tables.pop(name, None)
        self._bindings_tried = 0

    def value(self, expression: Expression, binding: Binding = UNBOUND) -> Fraction | None:
        """None if a function in it has no value, or if it divides by zero."""
        if isinstance(expression, Atom):
            return self.values.get(expression.bind(binding))
        if not isinstance(expression, Arithmetic):
            return exact(expression)
        operands = [x for part in expression.operands if (x := self.value(part, binding)) is not None]
        if len(operands) < len(expression.operands) or (expression.operation == "/" and 0 in operands[1:]):
            return None
        if expression.operation == "-" and len(operands) == 1:
            return -operands[0]
        return reduce(lambda a, b: manageable(_ARITHMETIC[expression.operation](a, b)), operands)

    def truth(self, condition: Condition, binding: Binding = UNBOUND) -> bool | None:
        match condition:
            case Atom(predicate, terms):
                args = tuple(map(binding.get, terms, terms))
                return args[0] == args[1] if predicate == EQUALS else args in self._table(predicate).rows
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
                answers = (self.truth(body, b) for b in self.suspects(variables, body, binding))
        decisive = isinstance(condition, Or | Exists)
        result: bool | None = not decisive
        for answer in answers:
            if answer is decisive:
                return decisive
            result = None if answer is None else result
        return result

    def support(
        self, condition: Condition, binding: Binding = UNBOUND, seen: set[Atom] | None = None
    ) -> list[Atom]:
        """Basic atoms that a true condition rests on. A `forall`, and what is false, are passed over."""
        seen = set() if seen is None else seen
        ways: Iterable[tuple[Condition, Binding]] = ()
        match condition:
            case Atom(predicate) if predicate in self._rules:
                if (atom := condition.bind(binding)) not in seen and len(seen) < MAX_SUPPORT:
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

    def suspects(self, variables: Variables, body: Condition, binding: Binding = UNBOUND) -> Iterator[Binding]:
        """Bindings of the variables: at least all those under which `body` may fail."""
        parts = body.parts if isinstance(body, Or) else (body,)
        return self._joined(variables, [part.atom for part in parts if isinstance(part, Not)], binding)

    def changes(self, effects: Iterable[Effect], binding: Binding = UNBOUND) -> Changes:
        """The ground changes that the effects make here. Raises Undefined."""
        changes = Changes()
        for effect in effects:
            for wider in self.candidates(effect.variables, effect.condition, binding):
                if (fires := self.truth(effect.condition, wider)) is None:
                    raise Undefined(self.why_undefined(compared_in(effect.condition), wider))
                if fires:
                    changes.add += [atom.bind(wider) for atom in effect.add]
                    changes.delete += [atom.bind(wider) for atom in effect.delete]
                    changes.updates += [self._update(update, wider) for update in effect.updates]
        return changes

    def why_undefined(self, functions: Iterable[Atom], binding: Binding = UNBOUND) -> str:
        missing = (ground for f in functions if (ground := f.bind(binding)) not in self.values)
        return next((f"{ground} has no value" for ground in missing), "it divides by zero")

    def _update(self, update: Update, binding: Binding) -> tuple[str, Atom, Fraction]:
        function = update.function.bind(binding)
        amount = self.value(update.amount, binding)
        if update.operation != "assign" and function not in self.values:
            raise Undefined(f"{function} has no value")
        if amount is None or (update.operation == "scale-down" and not amount):
            raise Undefined(self.why_undefined(functions_of(update.amount), binding))
        return update.operation, function, amount

    def _joined(self, variables: Variables, guards: Sequence[Atom], binding: Binding) -> Iterator[Binding]:
        """The bindings under which the guards hold, found from the true atoms rather than by trying all."""
        open_ = dict(variables)
        outer = {name: obj for name, obj in binding.items() if name not in open_}
        useful = [g for g in guards if g.predicate != EQUALS and not open_.keys().isdisjoint(g.args)]
        return self._widened(outer, open_, useful)

    def _widened(self, binding: Binding, open_: Mapping[str, str], guards: Sequence[Atom]) -> Iterator[Binding]:
        if not guards:
            for objects in product(*map(self.members, open_.values())):
                self._count()
                yield {**binding, **dict(zip(open_, objects))}
            return
        rows, guard = min(((self._rows(g, binding, open_), g) for g in guards), key=lambda pair: len(pair[0]))
        yield from self._through(guard, rows, binding, open_, guards)

    def _through(
        self, guard: Atom, rows: Iterable[Args], binding: Binding, open_: Mapping[str, str], guards: Sequence[Atom]
    ) -> Iterator[Binding]:
        """The bindings that match `guard` with one of the rows."""
        left = {name: type_ for name, type_ in open_.items() if name not in guard.args}
        others = [g for g in guards if g.predicate != EQUALS and not left.keys().isdisjoint(g.args)]
        for row in rows:
            self._count()
            wider = dict(binding)
            if all(
                wider.setdefault(term, obj) == obj and obj in self.members(open_[term])
                if term in open_
                else binding.get(term, term) == obj
                for term, obj in zip(guard.args, row)
            ):
                yield from self._widened(wider, left, others)

    def _rows(self, guard: Atom, binding: Binding, open_: Mapping[str, str]) -> Collection[Args]:
        table = self._table(guard.predicate)
        known = (table.having(i, binding.get(t, t)) for i, t in enumerate(guard.args) if t not in open_)
        return min(known, key=len, default=table.rows)

    def _count(self) -> None:
        self._bindings_tried += 1
        if self._bindings_tried > MAX_BINDINGS:
            raise Stopped(Status.MEMORY, f"one state has over {MAX_BINDINGS:,} bindings of quantifiers to try")

    def _table(self, predicate: str) -> _Table:
        if predicate not in self._tables:
            if predicate in self._needs:  # bottom up, so that a long chain of definitions needs no deep recursion
                wanted = self._needs[predicate] | {predicate}
                for stratum in self._strata:
                    if stratum <= wanted and not stratum <= self._tables.keys():
                        self._derive(stratum)
            else:
                self._tables[predicate] = _Table()
        return self._tables[predicate]

    def _derive(self, stratum: frozenset[str]) -> None:
        """The least fixed point. After the first round, a rule looks only at what the last round found."""
        self._tables.update({name: _Table() for name in stratum})
        last: dict[str, list[Args]] | None = None
        while last is None or any(last.values()):
            found = {
                name: list(dict.fromkeys(self._consequences(name, stratum, last))) for name in sorted(stratum)
            }
            for name, rows in found.items():
                for row in rows:
                    self._tables[name].add(row)
            last = found

    def _consequences(
        self, name: str, stratum: frozenset[str], last: Mapping[str, list[Args]] | None
    ) -> Iterator[Args]:
        known = self._tables[name].rows
        for head, variables, body in self._rules[name]:
            guards = [part for part in conjuncts(body) if isinstance(part, Atom)]
            recursive = [guard for guard in guards if guard.predicate in stratum]
            if last is None or sum(atom.predicate in stratum for atom, _ in literals_of(body)) > len(recursive):
                bindings: Iterable[Binding] = self.candidates(variables, body)
            else:
                bindings = (
                    binding
                    for guard in recursive
                    for binding in self._through(guard, last[guard.predicate], {}, dict(variables), guards)
                )
            for binding in bindings:
                if (row := tuple(map(binding.__getitem__, head))) not in known and self.truth(body, binding):
                    yield row


def manageable(number: Fraction) -> Fraction:
    if max(number.numerator.bit_length(), number.denominator.bit_length()) > MAX_NUMBER_BITS:
        raise Stopped(Status.MEMORY, f"a number grows past {MAX_NUMBER_BITS:,} bits")
    return number


def _cases(variables: Variables, body: Condition) -> Iterator[tuple[Variables, Condition]]:
    """A rule's body as alternatives, each with its existential variables made the rule's own."""
    if isinstance(body, Or):
        for part in body.parts:
            yield from _cases(variables, part)
        return
    parts = []
    hoisted = list(variables)
    for part in conjuncts(body):
        if isinstance(part, Exists):
            taken = {*terms_of(body), *dict(hoisted)}
            names = {}
            for name, type_ in part.variables:
                names[name] = fresh_name(name, taken)
                taken.add(names[name])
                hoisted.append(Parameter(names[name], type_))
            parts.append(bound(part.body, names))
        else:
            parts.append(part)
    if any(isinstance(part, Exists) for part in conjuncts(body)):
        yield from _cases(tuple(hoisted), conjunction(parts))
    else:
        yield variables, body
