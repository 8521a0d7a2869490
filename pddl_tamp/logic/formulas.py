"""Conditions, numeric expressions and effects.

Conditions are in negation normal form: `Not` holds only an atom, and there is no implication.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from fractions import Fraction

from pddl_tamp.logic.atoms import Atom, Parameter, fresh_name
from pddl_tamp.logic.lifting import Binding

Variables = tuple[Parameter, ...]
Number = int | float

DURATION = Atom("?duration")  # of the durative action that mentions it
TOTAL_TIME = Atom("total-time")  # of the plan, in a metric


@dataclass(frozen=True)
class Arithmetic:
    """+, -, * or /, applied from left to right. With one operand, - negates."""

    operation: str
    operands: tuple["Expression", ...]


Expression = Number | Atom | Arithmetic  # an Atom is a function applied to terms


@dataclass(frozen=True)
class Not:
    atom: Atom


@dataclass(frozen=True)
class Compare:
    relation: str  # <, <=, =, >= or >
    left: Expression
    right: Expression


@dataclass(frozen=True)
class And:
    parts: tuple["Condition", ...] = ()


@dataclass(frozen=True)
class Or:
    parts: tuple["Condition", ...] = ()


@dataclass(frozen=True)
class Exists:
    variables: Variables
    body: "Condition"


@dataclass(frozen=True)
class Forall:
    variables: Variables
    body: "Condition"


Condition = Atom | Not | Compare | And | Or | Exists | Forall
TRUE = And()
FALSE = Or()


@dataclass(frozen=True)
class Update:
    """A numeric effect. Its amount is taken in the state before the step."""

    operation: str  # assign, increase, decrease, scale-up or scale-down
    function: Atom
    amount: Expression

    def bind(self, binding: Binding) -> "Update":
        return Update(self.operation, self.function.bind(binding), bound_expression(self.amount, binding))


@dataclass(frozen=True)
class Effect:
    """For every binding of `variables` under which `condition` held before the step, these changes."""

    variables: Variables = ()
    condition: Condition = TRUE
    add: tuple[Atom, ...] = ()
    delete: tuple[Atom, ...] = ()
    updates: tuple[Update, ...] = ()

    @property
    def is_plain(self) -> bool:
        """Whether it is neither quantified nor conditional."""
        return not self.variables and self.condition == TRUE

    def instance(self, binding: Binding) -> "Effect":
        """The effect for one binding of its own variables, and so without its quantifier."""
        return replace(self, variables=()).bind(binding)

    def bind(self, binding: Binding) -> "Effect":
        """The effect with `binding` substituted for its free terms."""
        variables, inner = _under_quantifier(self.variables, binding, self)
        return Effect(
            variables,
            bound(self.condition, inner),
            tuple(atom.bind(inner) for atom in self.add),
            tuple(atom.bind(inner) for atom in self.delete),
            tuple(update.bind(inner) for update in self.updates),
        )


@dataclass(frozen=True)
class Axiom:
    """`predicate` holds of the parameters wherever `body` does, and nowhere that no axiom says so."""

    predicate: str
    parameters: Variables
    body: Condition


@dataclass(frozen=True)
class Constraint:
    """A PDDL3 trajectory constraint, such as (always-within 5 p q), for every binding of `variables`."""

    kind: str
    times: tuple[Number, ...]
    conditions: tuple[Condition, ...]
    variables: Variables = ()


def exact(number: Number) -> Fraction:
    """The decimal that a number was written as, not its nearest binary fraction."""
    return Fraction(number) if isinstance(number, int) else Fraction(repr(float(number)))


def inexact(number: Fraction) -> Number:
    """An int if it is whole or too large for a float, and otherwise the nearest float."""
    return round(number) if number.denominator == 1 or abs(number) > 2**53 else float(number)


def conjunction(parts: Iterable[Condition]) -> Condition:
    """The `and` of the parts: flattened, without repeats, and FALSE if one of them is."""
    flat = tuple(dict.fromkeys(one for part in parts for one in conjuncts(part)))
    if FALSE in flat:
        return FALSE
    return flat[0] if len(flat) == 1 else And(flat)


def disjunction(parts: Iterable[Condition]) -> Condition:
    """The `or` of the parts: flattened, without repeats, and TRUE if one of them is."""
    flat = tuple(dict.fromkeys(one for part in parts for one in disjuncts(part)))
    if TRUE in flat:
        return TRUE
    return flat[0] if len(flat) == 1 else Or(flat)


def disjuncts(condition: Condition) -> tuple[Condition, ...]:
    return condition.parts if isinstance(condition, Or) else (condition,)


def conjuncts(condition: Condition) -> tuple[Condition, ...]:
    return condition.parts if isinstance(condition, And) else (condition,)


def separated(condition: Condition) -> tuple[tuple[Atom, ...], tuple[Atom, ...], tuple[Condition, ...]]:
    """A condition's conjuncts: the atoms, the negated atoms, and the rest."""
    parts = conjuncts(condition)
    return (
        tuple(part for part in parts if isinstance(part, Atom)),
        tuple(part.atom for part in parts if isinstance(part, Not)),
        tuple(part for part in parts if not isinstance(part, Atom | Not)),
    )


_OPPOSITE = {"<": ">=", "<=": ">", ">=": "<", ">": "<="}


def negated(condition: Condition) -> Condition:
    """The negation, pushed down to the atoms and comparisons."""
    match condition:
        case Atom():
            return Not(condition)
        case Not(atom):
            return atom
        case Compare("=", left, right):
            return Or((Compare("<", left, right), Compare(">", left, right)))
        case Compare(relation, left, right):
            return Compare(_OPPOSITE[relation], left, right)
        case And(parts):
            return disjunction(map(negated, parts))
        case Or(parts):
            return conjunction(map(negated, parts))
        case Exists(variables, body):
            return Forall(variables, negated(body))
        case Forall(variables, body):
            return Exists(variables, negated(body))


def bound(condition: Condition, binding: Binding) -> Condition:
    """The condition with `binding` substituted for its free terms."""
    match condition:
        case Atom():
            return condition.bind(binding)
        case Not(atom):
            return Not(atom.bind(binding))
        case Compare(relation, left, right):
            return Compare(relation, bound_expression(left, binding), bound_expression(right, binding))
        case And(parts) | Or(parts):
            return type(condition)(tuple(bound(part, binding) for part in parts))
        case Exists(variables, body) | Forall(variables, body):
            variables, inner = _under_quantifier(variables, binding, body)
            return type(condition)(variables, bound(body, inner))


def bound_expression(expression: Expression, binding: Binding) -> Expression:
    if isinstance(expression, Arithmetic):
        return Arithmetic(expression.operation, tuple(bound_expression(x, binding) for x in expression.operands))
    return expression.bind(binding) if isinstance(expression, Atom) else expression


def _under_quantifier(
    variables: Variables, binding: Binding, body: Condition | Effect
) -> tuple[Variables, dict[str, str]]:
    """A quantifier's variables, and the binding to apply to its body, for capture-avoiding substitution.

    The variables hide any outer ones of the same name. One that would capture a substituted term is renamed.
    """
    own = [name for name, _ in variables]
    inner = {term: value for term, value in binding.items() if term not in own}
    for name in own:
        if name in inner.values():
            inner[name] = fresh_name(name, {*own, *inner.values(), *terms_of(body)})
    return tuple(Parameter(inner.get(name, name), type_) for name, type_ in variables), inner


def parts_of(condition: Condition) -> Iterator[Condition]:
    """The condition, and every condition within it."""
    todo = [condition]
    while todo:
        part = todo.pop()
        yield part
        if isinstance(part, And | Or):
            todo += reversed(part.parts)
        elif isinstance(part, Exists | Forall):
            todo.append(part.body)


def literals_of(condition: Condition) -> Iterator[tuple[Atom, bool]]:
    """Each atom in a condition, and whether it stands without negation."""
    for part in parts_of(condition):
        if isinstance(part, Atom):
            yield part, True
        elif isinstance(part, Not):
            yield part.atom, False


def functions_of(expression: Expression) -> Iterator[Atom]:
    """The function terms that an expression reads."""
    if isinstance(expression, Atom):
        yield expression
    elif isinstance(expression, Arithmetic):
        for operand in expression.operands:
            yield from functions_of(operand)


def compared_in(condition: Condition) -> Iterator[Atom]:
    """The functions that a condition reads."""
    for part in parts_of(condition):
        if isinstance(part, Compare):
            yield from (*functions_of(part.left), *functions_of(part.right))


def terms_of(formula: Condition | Effect) -> set[str]:
    """Every variable and object that a formula mentions, quantified or not."""
    if isinstance(formula, Effect):
        changed = [*formula.add, *formula.delete]
        changed += [atom for u in formula.updates for atom in (u.function, *functions_of(u.amount))]
        return terms_of(formula.condition).union(*(atom.args for atom in changed))
    atoms = (*(atom for atom, _ in literals_of(formula)), *compared_in(formula))
    return {term for atom in atoms for term in atom.args}


def substituted(condition: Condition, meaning: Callable[[Atom], Condition]) -> Condition:
    """The condition with each atom replaced by `meaning(atom)`, and with TRUE and FALSE simplified away."""
    match condition:
        case Atom():
            return meaning(condition)
        case Not(atom):
            return negated(meaning(atom))
        case Compare():
            return condition
        case And(parts):
            return conjunction(substituted(part, meaning) for part in parts)
        case Or(parts):
            return disjunction(substituted(part, meaning) for part in parts)
        case Exists(variables, body) | Forall(variables, body):
            inner = substituted(body, meaning)
            vacuous = FALSE if isinstance(condition, Exists) else TRUE  # whether or not the types have objects
            return vacuous if inner == vacuous else type(condition)(variables, inner)


def renumbered(condition: Condition, stem: str, first: int = 0) -> Condition:
    """The condition with its quantified variables named `stem` plus a number, counted from the outside in.

    Conditions that differ only in the names of those variables become equal.
    """
    match condition:
        case And(parts) | Or(parts):
            return type(condition)(tuple(renumbered(part, stem, first) for part in parts))
        case Exists(variables, body) | Forall(variables, body):
            numbered = tuple(Parameter(f"{stem}{i}", type_) for i, (_, type_) in enumerate(variables, first))
            body = bound(body, {old.name: new.name for old, new in zip(variables, numbered)})
            return type(condition)(numbered, renumbered(body, stem, first + len(variables)))
    return condition
