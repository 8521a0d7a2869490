"""Scoring a set of predicates by minimum description length (Rissanen, 1978), in nats.

With given predicates, the successful cases of an action fall into outcomes by their effects. Each outcome gets an
approximate operator, whose precondition is every literal that always held before it. The length is

    sum over predicates of (PREDICATE + SIZE * size)  +  sum over outcomes of (OPERATOR + n * H(k / n))

where n probes met the outcome's precondition, k of those had the outcome, and H is the binary entropy. Good
predicates make few outcomes, each of which is certain where its precondition holds. Only probes count in n, since
a demonstration's outcomes reflect its goal and not what the action does at random.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import combinations
from typing import NamedTuple

from pddl_tamp.learning.macros.composition import Call
from pddl_tamp.learning.model import Model
from pddl_tamp.learning.predicates.cases import CaseSet
from pddl_tamp.learning.predicates.table import Candidate
from pddl_tamp.logic.atoms import EQUALS, Atom, Parameter
from pddl_tamp.logic.domain import Domain, Operator

# What it costs to describe, in nats: an operator, a predicate, and each unit of a predicate's size.
OPERATOR = 6.0
PREDICATE = 8.0
SIZE = 3.0


class CandidateLiteral(NamedTuple):
    predicate: Candidate
    positive: bool
    cases: int  # in which it held


def description_length(
    case_sets: Sequence[CaseSet], predicates: Sequence[Candidate], conditions: Sequence[Candidate] = ()
) -> float:
    """The length as above. `conditions` are predicates that count in preconditions only, and cost nothing."""
    length = sum(PREDICATE + SIZE * predicate.size for predicate in predicates)
    for case_set in case_sets:
        atoms = [atom for predicate in (*predicates, *conditions) for atom in case_set.lifted(predicate)]
        literals = [held for atom in atoms for held in (atom.true, atom.false)]
        for outcome in case_set.outcomes(predicates):
            met = case_set.probed
            for held in literals:
                if held & outcome == outcome:
                    met &= held
            worked = (outcome & met).bit_count()
            tried = met.bit_count()
            length += OPERATOR + sum(n * math.log(tried / n) for n in (worked, tried - worked) if n)
    return length


def needed_literals(
    case_set: CaseSet, outcome: int, predicates: Sequence[Candidate]
) -> Iterator[CandidateLiteral]:
    """Greedily, few of the literals that always held before an outcome, which rule out all that they all do."""
    always = [
        CandidateLiteral(predicate, positive, held)
        for predicate in predicates
        for atom in case_set.lifted(predicate)
        for positive, held in ((True, atom.true), (False, atom.false))
        if held & outcome == outcome
    ]
    met = case_set.cases
    while always:
        best = min(always, key=lambda literal: (met & literal.cases).bit_count())
        if met & best.cases == met:
            break
        yield best
        met &= best.cases


def approximate_model(case_sets: Sequence[CaseSet], names: Mapping[Candidate, str], signature: Domain) -> Model:
    """The approximate operators as a model. `signature` declares the predicates, under these names."""
    operators = list[Operator]()
    actions = {}
    for case_set in case_sets:
        for operator in _operators(case_set, names, signature):
            name = f"{case_set.action}-{len(operators)}"
            operators.append(replace(operator, name=name))
            actions[name] = Call(case_set.action, tuple(range(len(case_set.slots) - len(case_set.extra_types))))
    return Model(replace(signature, operators=tuple(operators)), actions)


def _operators(case_set: CaseSet, names: Mapping[Candidate, str], signature: Domain) -> Iterator[Operator]:
    types = [
        *(parameter.type for parameter in signature.by_name[case_set.action].parameters),
        *case_set.extra_types,
    ]
    variables = [f"?x{number}" for number in range(len(types))]
    extra = variables[len(types) - len(case_set.extra_types) :]
    distinct = [Atom(EQUALS, (a, b)) for a, b in combinations(variables, 2) if b in extra]
    lifted = [
        (Atom(name, tuple(variables[slot] for slot in one.slots)), one)
        for predicate, name in names.items()
        for one in case_set.lifted(predicate)
    ]
    for outcome in case_set.outcomes(list(names)):
        add = tuple(a for a, one in lifted if one.added & outcome)
        delete = tuple(a for a, one in lifted if one.deleted & outcome)
        if add or delete:
            yield Operator(
                case_set.action,
                tuple(map(Parameter, variables, types)),
                pre=tuple(a for a, one in lifted if one.true & outcome == outcome),
                pre_not=(*(a for a, one in lifted if one.false & outcome == outcome), *distinct),
                add=add,
                delete=delete,
            )
