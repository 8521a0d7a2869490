"""Derived predicates replaced by their definitions, without knowing the objects."""

from collections.abc import Container, Mapping
from itertools import count

from pddl_tamp.logic.atoms import EQUALS, Atom, Parameter, fresh_name
from pddl_tamp.logic.domain import Domain
from pddl_tamp.logic.formulas import (
    And,
    Condition,
    Exists,
    Forall,
    Not,
    Or,
    bound,
    conjunction,
    disjunction,
    negated,
)
from pddl_tamp.logic.strata import dependencies

# Unfolding can grow a condition exponentially, and it recurses on Python's stack.
MAX_UNFOLDED = 2000  # derived atoms in one condition
MAX_DEFINITION_DEPTH = 80  # of nested formulas


class NeedsObjects(Exception):
    """A formula cannot be compiled without knowing the problem's objects. The argument names the construct."""


def unfolded(condition: Condition, names: Container[str], types: Mapping[str, str], domain: Domain) -> Condition:
    """The condition without the derived predicates in `names`. `types` are those of its free terms."""
    needs = dependencies(domain.axioms)
    unfoldings = count(1)

    def unfold(part: Condition, types: Mapping[str, str], depth: int) -> Condition:
        match part:
            case Atom() if part.predicate in names:
                if part.predicate in needs[part.predicate]:
                    raise NeedsObjects(f"the recursive derived predicate '{part.predicate}'")
                if next(unfoldings) > MAX_UNFOLDED or depth > MAX_DEFINITION_DEPTH:
                    raise NeedsObjects(f"the long definition of the derived predicate '{part.predicate}'")
                return unfold(definition(part, types, domain), types, depth + 1)
            case Not(atom):
                return negated(unfold(atom, types, depth))
            case And(parts) | Or(parts):
                join = conjunction if isinstance(part, And) else disjunction
                return join([unfold(inner, types, depth + 1) for inner in parts])
            case Exists(variables, body) | Forall(variables, body):
                return type(part)(variables, unfold(body, {**types, **dict(variables)}, depth + 1))
        return part

    return unfold(condition, {**domain.constants, **types}, 0)


def definition(atom: Atom, types: Mapping[str, str], domain: Domain) -> Condition:
    """The condition under which a derived atom holds: the disjunction of its axioms' bodies."""
    bodies = []
    for axiom in domain.axioms:
        if axiom.predicate == atom.predicate:
            type_tests = [
                _has_type(term, parameter.type)
                for term, parameter in zip(atom.args, axiom.parameters)
                if not domain.fits(types[term], parameter.type)
            ]
            body = bound(axiom.body, {p.name: term for p, term in zip(axiom.parameters, atom.args)})
            bodies.append(conjunction([*type_tests, body]))
    return disjunction(bodies)


def _has_type(term: str, type_: str) -> Condition:
    """PDDL has no type test, but (exists (?any - t) (= ?x ?any)) says that ?x is of type t."""
    witness = fresh_name("?any", [term])
    return Exists((Parameter(witness, type_),), Atom(EQUALS, (term, witness)))
