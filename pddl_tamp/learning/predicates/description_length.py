"""Scoring a set of predicates by minimum description length (Rissanen, 1978), in nats.

With given predicates, the successful cases of an action fall into outcomes by their effects. Each outcome gets an
approximate operator, whose precondition is every literal that always held before it. The length is

    sum over predicates of (PREDICATE + SIZE * size)  +  sum over outcomes of (OPERATOR + n * H(k / n))

where n probes met the outcome's precondition, k of those had the outcome, and H is the binary entropy. Good
predicates make few outcomes, each of which is certain where its precondition holds. Only probes count in n, since
a demonstration's outcomes reflect its goal and not what the action does at random.

An action with continuous values can be sampled until an invented predicate comes out as wanted. So its outcomes
that differ only in those count as one, of m cases, and the last term becomes

    (k / m) * n * H(m / n)  +  CHOSEN * m * H(k / m)

Changes to objects outside the slots are not predicted: operators give those atoms up, by a quantified delete. That
costs as much as an operator, and a little for each step that loses something by it.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from pddl_tamp.learning.predicates.cases import CaseSet, Grouping
from pddl_tamp.learning.predicates.table import Candidate

# What it costs to describe, in nats: an operator, a predicate, and each unit of a predicate's size.
OPERATOR = 6.0
PREDICATE = 8.0
SIZE = 3.0
UNMARKED = 12.0  # an extra object with no atom of its own, which the operator learner cannot bind well
CHOSEN = 0.1  # the weight of doubt that refinement can remove by sampling again
UNPREDICTED = 0.05  # and a step in which a predicate changes for bystanders


class CandidateLiteral(NamedTuple):
    predicate: Candidate
    positive: bool
    cases: int  # in which it held


def description_length(
    case_sets: Sequence[CaseSet], predicates: Sequence[Candidate], conditions: Sequence[Candidate] = ()
) -> float:
    """The length as above. `conditions` are predicates that count in preconditions only, and cost nothing."""
    length = sum(PREDICATE + SIZE * predicate.size for predicate in predicates)
    length += UNMARKED * sum(_unmarked_slots(case_set, predicates) for case_set in case_sets)
    return length + sum(OPERATOR + doubt for doubt in doubt_of_outcomes(case_sets, predicates, conditions))


def _unmarked_slots(case_set: CaseSet, predicates: Sequence[Candidate]) -> int:
    """How many of the extra objects are told from others only by what does not hold of them."""
    extra = set(range(len(case_set.slots) - len(case_set.extra_types), len(case_set.slots)))
    for predicate in predicates if extra else ():
        for atom in case_set.lifted(predicate):
            ways = (atom.true, atom.false) if predicate.opposite else (atom.true,)
            if any(held & case_set.worked == case_set.worked for held in ways):
                extra.difference_update(atom.slots)
    return len(extra)


def doubt_of_outcomes(
    case_sets: Sequence[CaseSet], predicates: Sequence[Candidate], conditions: Sequence[Candidate] = ()
) -> Iterator[float]:
    """For each outcome, the nats that its operator leaves unexplained.

    A conjunction earns nothing by being false. That would hide a disjunction, as in "not both far and dirty".
    """
    deniable = [predicate for predicate in (*predicates, *conditions) if predicate.formula[0] != "and"]
    for case_set in case_sets:
        literals = [atom.true for predicate in (*predicates, *conditions) for atom in case_set.lifted(predicate)]
        literals += [atom.false for predicate in deniable for atom in case_set.lifted(predicate)]
        kinds = case_set.outcomes([p for p in predicates if p.formula[0] == "atom"]) if case_set.sampled else ()
        for outcome in case_set.outcomes(predicates):
            met = case_set.probed
            for held in literals:
                if held & outcome == outcome:
                    met &= held
            worked = (outcome & met).bit_count()
            alike = next((kind & met for kind in kinds if kind & outcome), outcome & met).bit_count()
            yield CHOSEN * _nats(worked, alike) + worked / max(alike, 1) * _nats(alike, met.bit_count())


def _nats(some: int, total: int) -> float:
    """The length of saying which of `total` cases are the `some`: total * H(some / total)."""
    return sum(n * math.log(total / n) for n in (some, total - some) if n)


def incidental_length(predicate: Candidate, grouping: Grouping) -> float:
    """The length of giving up a predicate's changes for bystanders."""
    table = grouping.table
    actions = [
        table.tries[table.successes[step]].action for step in np.flatnonzero(grouping.bystanders(predicate))
    ]
    return OPERATOR * len(set(actions)) + UNPREDICTED * len(actions)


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
