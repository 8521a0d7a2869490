"""Conditions and effects. STRIPS literals are collected; anything richer is checked and noted as a feature."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

from pddl_tamp.logic.atoms import EQUALS, Atom, is_variable
from pddl_tamp.logic.domain import TOTAL_COST, Domain, Parameter
from pddl_tamp.logic.errors import suggestion
from pddl_tamp.pddl.declarations import read_parameters
from pddl_tamp.pddl.syntax import Node, Source

DISJUNCTION = "disjunctive conditions"
QUANTIFIERS = "quantified conditions"
CONDITIONAL_EFFECTS = "conditional effects"
QUANTIFIED_EFFECTS = "quantified effects"
DERIVED = "derived predicates"
NUMERIC = "numeric fluents"
TEMPORAL = "durative actions"
TIMED_LITERALS = "timed initial literals"
PROCESSES = "processes and events"
CONSTRAINTS = "constraints and preferences"

Scope = Mapping[str, str]  # the type of each variable


@dataclass
class Literals:
    true: list[Atom] = field(default_factory=list)
    false: list[Atom] = field(default_factory=list)
    costs: list[float | Atom] = field(default_factory=list)


def number(item: object) -> float | None:
    """The finite number that a word spells, as an int if it is whole."""
    try:
        value = float(item) if isinstance(item, str) else math.nan
    except ValueError:
        return None
    if not math.isfinite(value):
        return None
    return int(value) if value.is_integer() else value


class FormulaReader:
    """Reads the formulas of one file. `features` says where each feature beyond STRIPS first appears."""

    def __init__(self, source: Source, domain: Domain, objects: Mapping[str, str]) -> None:
        self.source, self.domain, self.objects = source, domain, objects
        self.features: dict[str, Node] = {}

    def note(self, feature: str, node: Node) -> None:
        self.features.setdefault(feature, node)

    def atom(self, node: Node, scope: Scope) -> Atom:
        if node.head == EQUALS:
            return self._applied(node, scope, {EQUALS: (Parameter("?a"), Parameter("?b"))}, "predicate")
        return self._applied(node, scope, self.domain.predicates, "predicate")

    def function(self, node: Node, scope: Scope) -> Atom:
        return self._applied(node, scope, {TOTAL_COST: (), **self.domain.functions}, "function")

    def _applied(self, node: Node, scope: Scope, known: Mapping[str, tuple[Parameter, ...]], what: str) -> Atom:
        name = self.source.word(node, 0, f"a {what}")
        if name not in known:
            raise self.source.error(node, f"unknown {what} '{name}'{suggestion(name, known)}", 0)
        if len(node) - 1 != len(known[name]):
            raise self.source.error(node, f"'{name}' takes {len(known[name])} argument(s), not {len(node) - 1}")
        for index, parameter in enumerate(known[name], 1):
            term = self.source.word(node, index, "an object or a variable")
            kind, terms = ("variable", scope) if is_variable(term) else ("object", self.objects)
            if term not in terms:
                raise self.source.error(node, f"unknown {kind} '{term}'{suggestion(term, terms)}", index)
            type_ = terms[term]
            if not self.domain.fits(type_, parameter.type) and not self.domain.overlap(type_, parameter.type):
                message = f"'{term}' is of type {type_}, but '{name}' wants {parameter.type} here"
                raise self.source.error(node, message, index)
        return Atom(name, tuple(node[1:]))

    def condition(self, node: Node, scope: Scope, into: Literals, *, negated: bool = False) -> None:
        head = self._connective(node)
        if not node:
            return
        if head in ("and", "or", "imply"):
            if head == "imply" or (len(node) != 2 and (head == "or") != negated):
                self.note(DISJUNCTION, node)
            for index in range(1, len(node)):
                self.condition(self.source.list_at(node, index, "a condition"), scope, into, negated=negated)
        elif head == "not":
            self.condition(self._operand(node, 1), scope, into, negated=not negated)
        elif head in ("forall", "exists"):
            self.note(QUANTIFIERS, node)
            self.condition(self._operand(node, 2), self._widened(node, scope), into)
        elif head in ("<", ">", "<=", ">=") or (head == EQUALS and any(isinstance(x, Node) for x in node)):
            self.note(NUMERIC, node)
        elif head == "preference":
            self.note(CONSTRAINTS, node)
        else:
            (into.false if negated else into.true).append(self.atom(node, scope))

    def effect(self, node: Node, scope: Scope, into: Literals) -> None:
        head = self._connective(node)
        if not node:
            return
        if head == "and":
            for index in range(1, len(node)):
                self.effect(self.source.list_at(node, index, "an effect"), scope, into)
        elif head == "forall":
            self.note(QUANTIFIED_EFFECTS, node)
            self.effect(self._operand(node, 2), self._widened(node, scope), into)
        elif head == "when":
            self.note(CONDITIONAL_EFFECTS, node)
            self.condition(self.source.list_at(node, 1, "a condition"), scope, Literals())
            self.effect(self._operand(node, 2), scope, into)
        elif head in ("increase", "decrease", "assign", "scale-up", "scale-down"):
            self._numeric_effect(node, scope, into)
        else:
            literal = self._operand(node, 1) if head == "not" else node
            if literal.head == EQUALS:
                raise self.source.error(literal, "an effect cannot change equality")
            (into.false if head == "not" else into.true).append(self.atom(literal, scope))

    def _numeric_effect(self, node: Node, scope: Scope, into: Literals) -> None:
        if len(node) != 3:
            raise self.source.error(node, f"'{node.head}' takes a function and an amount")
        target = self.function(node[1], scope).predicate if isinstance(node[1], Node) else node[1]
        amount, value = node[2], number(node[2])
        if node.head != "increase" or target != TOTAL_COST:
            self.note(NUMERIC, node)
        elif isinstance(amount, Node):
            if amount.head in ("+", "-", "*", "/", TOTAL_COST):
                self.note(NUMERIC, node)
            else:
                into.costs.append(self.function(amount, scope))
        elif value is None or value < 0:
            raise self.source.error(node, f"a cost must be a function or a number from 0 up, not '{amount}'", 2)
        else:
            into.costs.append(value)

    def _connective(self, node: Node) -> str:
        """The node's head, unless the domain uses that word for a predicate and it is used as one here."""
        is_atom = node.head in self.domain.predicates and all(isinstance(item, str) for item in node)
        return "" if is_atom else node.head

    def _operand(self, node: Node, index: int) -> Node:
        if len(node) > index + 1:
            raise self.source.error(node, f"too many operands for '{node.head}'", index + 1)
        return self.source.list_at(node, index, f"a formula after '{node.head}'")

    def _widened(self, node: Node, scope: Scope) -> Scope:
        variables = self.source.list_at(node, 1, "variables")
        return {**scope, **dict(read_parameters(self.source, variables, 0, self.domain.types))}
