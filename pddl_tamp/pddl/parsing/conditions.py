"""Reads atoms, numeric expressions, conditions and trajectory constraints, checking names and types."""

import math
import re
from collections.abc import Iterator, Mapping
from decimal import Decimal

from pddl_tamp.logic.atoms import EQUALS, TOTAL_COST, Atom, Parameter, fresh_name, is_variable
from pddl_tamp.logic.domain import Domain
from pddl_tamp.logic.errors import suggestion
from pddl_tamp.logic.features import CONTINUOUS_EFFECTS, NESTED_CONSTRAINTS, OBJECT_FLUENTS, PREFERENCES
from pddl_tamp.logic.formulas import (
    TRUE,
    Arithmetic,
    Compare,
    Condition,
    Constraint,
    Exists,
    Expression,
    Forall,
    Number,
    Variables,
    conjunction,
    disjunction,
    negated,
)
from pddl_tamp.logic.situation import RELATIONS
from pddl_tamp.pddl.parsing.declarations import read_parameters
from pddl_tamp.pddl.parsing.unsupported import OPAQUE_FUNCTIONS, OpaqueUses, unexpected
from pddl_tamp.pddl.syntax import Node, Source

# The parameter that each variable in the text stands for. A variable that hides an outer one is renamed on
# reading, so that no formula has two of one name.
Scope = Mapping[str, Parameter]

MAX_SCOPE = 128  # variables at one place
# How many times, and then conditions, each kind of constraint takes
CONSTRAINT_KINDS = {
    "at end": (0, 1),
    "always": (0, 1),
    "sometime": (0, 1),
    "within": (1, 1),
    "at-most-once": (0, 1),
    "sometime-after": (0, 2),
    "sometime-before": (0, 2),
    "always-within": (1, 2),
    "hold-during": (2, 1),
    "hold-after": (1, 1),
}

ELAPSED = Atom("#t")  # the time for which a process or a continuous effect has run

_NUMBER = re.compile(r"[-+]?(?:[0-9]++\.?[0-9]*+|\.[0-9]++)(?:e[-+]?[0-9]++)?")
_EQUALITY = {EQUALS: (Parameter("?a"), Parameter("?b"))}


def number(item: object) -> Number | None:
    """The finite number that a word spells, as an int if it is whole. None for anything else."""
    if not isinstance(item, str) or not _NUMBER.fullmatch(item):
        return None
    value = float(item)
    if not value.is_integer():
        return value if math.isfinite(value) else None
    return int(value) if abs(value) < 2**53 else int(Decimal(item))  # past 2**53, a float drops digits


def scope_of(parameters: Variables) -> Scope:
    return {parameter.name: parameter for parameter in parameters}


def _constraint_kind(node: Node) -> str:
    return "at end" if node[:2] == ["at", "end"] else node.head


class ConditionReader:
    """Reads the formulas of one file. `specials` are built-in functions that it may name, such as ?duration.

    Opaque features are noted in `opaque`, or refused if there is none. An opaque condition is read as true, and
    an opaque expression as 0.
    """

    def __init__(
        self,
        source: Source,
        domain: Domain,
        objects: Mapping[str, str],
        specials: tuple[Atom, ...] = (),
        opaque: OpaqueUses | None = None,
    ) -> None:
        self.source = source
        self.domain = domain
        self.objects = objects
        self.functions = {TOTAL_COST: (), **{atom.predicate: () for atom in specials}, **domain.functions}
        self.opaque = opaque or OpaqueUses(source)
        self._has_object_fluents = bool(domain.verbatim and OBJECT_FLUENTS in domain.verbatim.features)

    def atom(self, node: Node, scope: Scope) -> Atom:
        return self._applied(
            node, scope, _EQUALITY if node.head == EQUALS else self.domain.predicates, "predicate"
        )

    def function(self, node: Node, index: int, scope: Scope) -> Atom:
        """The function term at item `index`. A function without arguments needs no parentheses."""
        if index < len(node) and isinstance(name := node[index], str):
            if self.functions.get(name) == ():
                return Atom(name)
            message = f"expected a function or a finite number, not '{name}'{suggestion(name, self.functions)}"
            raise unexpected(self.source, node, name, message, index)
        return self._applied(self.source.list_at(node, index, "a function"), scope, self.functions, "function")

    def _applied(self, node: Node, scope: Scope, known: Mapping[str, Variables], what: str) -> Atom:
        """A predicate or function among `known`, applied to terms whose types can fit it."""
        name = self.source.word(node, 0, f"a {what}")
        if name not in known:
            message = f"unknown {what} '{name}'{suggestion(name, known)}"
            raise unexpected(self.source, node, name, message, 0)
        if len(node) - 1 != len(known[name]):
            raise self.source.error(node, f"'{name}' takes {len(known[name])} argument(s), not {len(node) - 1}")
        args = []
        for index, parameter in enumerate(known[name], 1):
            if self._has_object_fluents and isinstance(node[index], Node):
                args.append(str(self.function(node, index, scope)))
                continue
            word = term = self.source.word(node, index, "an object or a variable")
            if word in scope:
                term, type_ = scope[word]
            elif word in self.objects:
                type_ = self.objects[word]
            else:
                kind, terms = ("variable", scope) if is_variable(word) else ("object", self.objects)
                raise self.source.error(node, f"unknown {kind} '{word}'{suggestion(word, terms)}", index)
            if not self.domain.fits(type_, parameter.type) and not self.domain.overlap(type_, parameter.type):
                message = f"'{word}' is of type {type_}, but '{name}' wants {parameter.type} here"
                raise self.source.error(node, message, index)
            args.append(term)
        return Atom(name, tuple(args))

    def expression(self, node: Node, index: int, scope: Scope) -> Expression:
        """The numeric expression at item `index`."""
        item = node[index] if index < len(node) else None
        value = number(item[0] if isinstance(item, Node) and len(item) == 1 else item)  # 5 may be written (5)
        if value is not None:
            return value
        if item is not None and self._is_opaque_expression(node, index, scope):
            return 0
        if not isinstance(item, Node) or item.head not in ("+", "-", "*", "/"):
            return self.function(node, index, scope)
        if len(item) < (2 if item.head == "-" else 3) or (item.head in "-/" and len(item) > 3):
            raise self.source.error(item, f"'{item.head}' takes two operands")
        return Arithmetic(item.head, tuple(self.expression(item, i, scope) for i in range(1, len(item))))

    def _is_opaque_expression(self, node: Node, index: int, scope: Scope) -> bool:
        """Notes the feature, and checks the operands, if item `index` is one."""
        item = node[index]
        head = item.head if isinstance(item, Node) else item
        if head in self.functions:
            return False
        if item == ELAPSED.predicate:
            self.opaque.note(CONTINUOUS_EFFECTS, node, index)
        elif isinstance(item, Node) and head == "is-violated":
            self.opaque.note(PREFERENCES, item)
        elif isinstance(item, Node) and head in OPAQUE_FUNCTIONS:
            self.opaque.note(OPAQUE_FUNCTIONS[head], item)
            for operand in range(1, len(item)):
                self.expression(item, operand, scope)
        else:
            return self.is_object_value(item, scope)
        return True

    def is_object_value(self, item: object, scope: Scope) -> bool:
        """Whether the item is something that an object fluent may be equal to, in a domain that has any."""
        is_word = self._has_object_fluents and isinstance(item, str)
        return is_word and (item in scope or item in self.objects or item == "undefined")

    def preferred(self, node: Node) -> Node:
        """The formula in (preference NAME FORMULA), where the name may be left out."""
        self.opaque.note(PREFERENCES, node)
        return self.last(node, 2 if len(node) > 1 and isinstance(node[1], str) else 1)

    def condition(self, node: Node, scope: Scope, *, negate: bool = False) -> Condition:
        """The condition, or with `negate` its negation, in negation normal form."""
        head = self.connective(node)
        if not node or head in ("and", "or"):
            parts = [self.condition(part, scope, negate=negate) for part in self.operands(node, "a condition")]
            return disjunction(parts) if (head == "or") != negate else conjunction(parts)
        if head == "not":
            return self.condition(self.last(node, 1), scope, negate=not negate)
        if head == "preference":
            self.condition(self.preferred(node), scope)
            return TRUE
        if head == "imply":
            premise = self.condition(self.source.list_at(node, 1, "a condition"), scope, negate=not negate)
            conclusion = self.condition(self.last(node, 2), scope, negate=negate)
            join = conjunction if negate else disjunction
            return join([premise, conclusion])
        if head in ("forall", "exists"):
            variables, inner = self.quantifier(node, scope)
            body = self.condition(self.last(node, 2), inner, negate=negate)
            kind = Forall if (head == "forall") != negate else Exists
            return kind(variables, body) if variables else body
        leaf = self._comparison(node, scope) if self._compares(node, scope) else self.atom(node, scope)
        return negated(leaf) if negate else leaf

    def _compares(self, node: Node, scope: Scope) -> bool:
        """Whether the node compares numbers. '=' does if an operand is a number or a function, and not a term."""
        if node.head != EQUALS:
            return node.head in RELATIONS
        return any(
            isinstance(item, Node)
            or (
                item not in scope
                and item not in self.objects
                and (item in self.functions or number(item) is not None)
            )
            for item in node[1:]
        )

    def _comparison(self, node: Node, scope: Scope) -> Compare:
        if len(node) != 3:
            raise self.source.error(node, f"'{node.head}' compares two numbers")
        return Compare(node.head, self.expression(node, 1, scope), self.expression(node, 2, scope))

    def constraints(self, node: Node, scope: Scope, variables: Variables = ()) -> Iterator[Constraint]:
        """The trajectory constraints in a node. `variables` are those of the `forall`s around it."""
        if not node or node.head in ("and", ":constraints"):
            for part in self.operands(node, "a constraint"):
                yield from self.constraints(part, scope, variables)
        elif node.head == "forall":
            more, inner = self.quantifier(node, scope)
            yield from self.constraints(self.last(node, 2), inner, variables + more)
        elif node.head == "preference":
            list(self.constraints(self.preferred(node), scope, variables))
        elif inner_constraint := self._constraint_within(node):
            self.opaque.note(NESTED_CONSTRAINTS, inner_constraint)
        else:
            yield self._constraint(node, scope, variables)

    def _constraint_within(self, node: Node) -> Node | None:
        for item in node:
            if isinstance(item, Node):
                if self.connective(item) and _constraint_kind(item) in CONSTRAINT_KINDS:
                    return item
                if found := self._constraint_within(item):
                    return found
        return None

    def _constraint(self, node: Node, scope: Scope, variables: Variables) -> Constraint:
        kind = _constraint_kind(node)
        if kind not in CONSTRAINT_KINDS:
            message = f"expected a constraint such as (always ...){suggestion(kind, CONSTRAINT_KINDS)}"
            raise unexpected(self.source, node, kind, message)
        times, count = CONSTRAINT_KINDS[kind]
        first = len(kind.split())  # the index of the first operand
        numbers = tuple(x for x in map(number, node[first : first + times]) if x is not None)
        if len(node) != first + times + count or len(numbers) < times:
            raise self.source.error(node, f"'{kind}' takes {times} number(s) and then {count} condition(s)")
        parts = [self.source.list_at(node, i, "a condition") for i in range(first + times, len(node))]
        return Constraint(kind, numbers, tuple(self.condition(part, scope) for part in parts), variables)

    def connective(self, node: Node) -> str:
        """The node's head, unless the domain uses that word for a predicate and it is used as one here."""
        is_atom = node.head in self.domain.predicates and all(isinstance(item, str) for item in node)
        return "" if is_atom else node.head

    def operands(self, node: Node, what: str) -> list[Node]:
        """The items after the head, each of which must be in parentheses."""
        return [self.source.list_at(node, index, what) for index in range(1, len(node))]

    def last(self, node: Node, index: int) -> Node:
        """Item `index`, a formula that must end the node."""
        if len(node) > index + 1:
            raise self.source.error(node, f"too many operands for '{node.head}'", index + 1)
        return self.source.list_at(node, index, f"a formula after '{node.head}'")

    def quantifier(self, node: Node, scope: Scope) -> tuple[Variables, Scope]:
        """A quantifier's variables, and the scope within it."""
        inner = dict(scope)
        variables = []
        declared = self.source.list_at(node, 1, "variables")
        for name, type_ in read_parameters(self.source, declared, 0, self.domain.types):
            variables.append(Parameter(fresh_name(name, {p.name for p in inner.values()}), type_))
            if name in inner:  # out of reach from here on, but its name stays taken
                inner[f"hidden {inner[name].name}"] = inner[name]
            inner[name] = variables[-1]
        if len(inner) > MAX_SCOPE:
            raise self.source.error(node, f"more than the limit of {MAX_SCOPE} variables at once")
        return tuple(variables), inner
