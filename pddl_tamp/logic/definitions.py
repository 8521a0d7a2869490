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

MAX_UNFOLDED = 2000  # derived atoms in one condition
MAX_DEFINITION_DEPTH = 80  # of nested formulas


class NeedsObjects(Exception):
    """Something cannot be said over variables alone. The argument names it."""


def unfolded(condition: Condition, names: Container[str], types: Mapping[str, str], domain: Domain) -> Condition:
    """The condition without the derived predicates in `names`. `types` are those of its free terms."""
    needs = dependencies(domain.axioms)
    done = count(1)

    def within(part: Condition, types: Mapping[str, str], depth: int) -> Condition:
        match part:
            case Atom() if part.predicate in names:
                if part.predicate in needs[part.predicate]:
                    raise NeedsObjects(f"the recursive derived predicate '{part.predicate}'")
                if next(done) > MAX_UNFOLDED or depth > MAX_DEFINITION_DEPTH:
                    raise NeedsObjects(f"the long definition of the derived predicate '{part.predicate}'")
                return within(definition(part, types, domain), types, depth + 1)
            case Not(atom):
                return negated(within(atom, types, depth))
            case And(parts) | Or(parts):
                join = conjunction if isinstance(part, And) else disjunction
                return join([within(inner, types, depth + 1) for inner in parts])
            case Exists(variables, body) | Forall(variables, body):
                return type(part)(variables, within(body, {**types, **dict(variables)}, depth + 1))
        return part

    return within(condition, {**domain.constants, **types}, 0)


def definition(atom: Atom, types: Mapping[str, str], domain: Domain) -> Condition:
    """When a derived atom holds, by its own axioms."""
    bodies = []
    for axiom in domain.axioms:
        if axiom.predicate == atom.predicate:
            # (exists (?y - t) (= ?x ?y)) is the one way to say that ?x is of the narrower type t
            narrower = [
                Exists((Parameter(other := fresh_name("?any", [term]), p.type),), Atom(EQUALS, (term, other)))
                for term, p in zip(atom.args, axiom.parameters)
                if not domain.fits(types[term], p.type)
            ]
            body = bound(axiom.body, {p.name: term for p, term in zip(axiom.parameters, atom.args)})
            bodies.append(conjunction([*narrower, body]))
    return disjunction(bodies)
