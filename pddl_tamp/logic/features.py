"""What a domain or problem uses beyond STRIPS with types, negation, equality and action costs."""

from collections.abc import Iterable

from pddl_tamp.logic.domain import Domain, Part
from pddl_tamp.logic.formulas import TOTAL_TIME, TRUE, Compare, Exists, Forall, Or, functions_of, parts_of
from pddl_tamp.logic.task import Metric, Problem, Task

DISJUNCTION = "disjunctive conditions"
QUANTIFIERS = "quantified conditions"
CONDITIONAL_EFFECTS = "conditional effects"
QUANTIFIED_EFFECTS = "quantified effects"
DERIVED = "derived predicates"
NUMERIC = "numeric fluents"
TEMPORAL = "durative actions"
TIMED_LITERALS = "timed initial literals"
CONSTRAINTS = "constraints and preferences"  # released under this name; preferences are refused on reading

ADL = frozenset({DISJUNCTION, QUANTIFIERS, CONDITIONAL_EFFECTS, QUANTIFIED_EFFECTS})
CLASSICAL = ADL | {DERIVED}  # what a model may have
TIMED = frozenset({TEMPORAL, TIMED_LITERALS})
EVERYTHING = CLASSICAL | TIMED | {NUMERIC, CONSTRAINTS}

Features = dict[str, str]  # each feature, and the label of the first part that has it

_OF_CONDITIONS = {Or: DISJUNCTION, Exists: QUANTIFIERS, Forall: QUANTIFIERS, Compare: NUMERIC}


def features_of(task: Task) -> Features:
    return problem_features(task.problem) | domain_features(task.domain)


def domain_features(domain: Domain) -> Features:
    if not (domain.axioms or domain.durative or domain.constraints) and all(o.is_strips for o in domain.operators):
        return {}
    found = [(DERIVED, f"derived predicate '{axiom.predicate}'") for axiom in domain.axioms]
    for action in domain.durative:
        label = f"action '{action.name}'"
        found.append((TEMPORAL, label))
        if action.spanning:
            found.append((CONDITIONAL_EFFECTS, label))
        if any(any(functions_of(bound.right)) for bound in action.duration + action.duration_at_end):
            found.append((NUMERIC, label))
    if domain.constraints:
        found.append((CONSTRAINTS, "the domain's constraints"))
    return _with_formula_features(found, domain.parts)


def problem_features(problem: Problem) -> Features:
    if not (problem.conditions or problem.timed or problem.constraints or problem.metric):
        return {}
    found = []
    if problem.timed:
        found.append((TIMED_LITERALS, "the initial state"))
    if problem.constraints:
        found.append((CONSTRAINTS, "the problem's constraints"))
    if problem.metric not in (None, Metric(True, TOTAL_TIME)):
        found.append((NUMERIC, "the metric"))
    return _with_formula_features(found, problem.parts)


def _with_formula_features(found: list[tuple[str, str]], parts: Iterable[Part]) -> Features:
    """The features in `found`, each with a label, and those of the parts' conditions and effects."""
    for part in parts:
        kinds = dict.fromkeys(type(inner) for condition in part.all_conditions for inner in parts_of(condition))
        found += [(_OF_CONDITIONS[kind], part.label) for kind in kinds if kind in _OF_CONDITIONS]
        for effect in part.effects:
            if effect.variables:
                found.append((QUANTIFIED_EFFECTS, part.label))
            if effect.condition != TRUE:
                found.append((CONDITIONAL_EFFECTS, part.label))
            if effect.updates:
                found.append((NUMERIC, part.label))
    return dict(reversed(found))  # reversed, so that a feature's first label is the one that stays
