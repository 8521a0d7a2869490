"""What a domain or problem uses beyond STRIPS with types, negation, equality and action costs."""

from collections.abc import Iterable

from pddl_tamp.logic.domain import Domain, Part, Verbatim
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
CONSTRAINTS = "constraints and preferences"  # released under this name; here it means the constraints alone

# Opaque features, whose meaning we leave to other planners. A task with one is passed on as it was written.
PROCESSES = "processes and events"
CONTINUOUS_EFFECTS = "continuous effects"
CONTROL = "control parameters"
PREFERENCES = "preferences"
NESTED_CONSTRAINTS = "nested constraints"
OBJECT_FLUENTS = "object fluents"
POWERS = "powers, absolute values and trigonometric functions"
OTHER_FUNCTIONS = "roots, logarithms and other such functions"

ADL = frozenset({DISJUNCTION, QUANTIFIERS, CONDITIONAL_EFFECTS, QUANTIFIED_EFFECTS})
CLASSICAL = ADL | {DERIVED}  # what a model may have
TIMED = frozenset({TEMPORAL, TIMED_LITERALS})
OPAQUE = frozenset(
    {
        PROCESSES,
        CONTINUOUS_EFFECTS,
        CONTROL,
        PREFERENCES,
        NESTED_CONSTRAINTS,
        OBJECT_FLUENTS,
        POWERS,
        OTHER_FUNCTIONS,
    }
)
EVERYTHING = CLASSICAL | TIMED | OPAQUE | {NUMERIC, CONSTRAINTS}

Features = dict[str, str]  # each feature, and the label of the first part that has it

_OF_CONDITIONS = {Or: DISJUNCTION, Exists: QUANTIFIERS, Forall: QUANTIFIERS, Compare: NUMERIC}


def features_of(task: Task) -> Features:
    return problem_features(task.problem) | domain_features(task.domain)


def opaque_features(task: Task) -> Features:
    return _opaque(task.problem.verbatim) | _opaque(task.domain.verbatim)


def _opaque(verbatim: Verbatim | None) -> Features:
    return dict(verbatim.features) if verbatim else {}


def domain_features(domain: Domain) -> Features:
    if not (domain.axioms or domain.durative or domain.constraints) and all(o.is_strips for o in domain.operators):
        return _opaque(domain.verbatim)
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
    return _with_formula_features(found, domain.parts) | _opaque(domain.verbatim)


def problem_features(problem: Problem) -> Features:
    if not (problem.conditions or problem.timed or problem.constraints or problem.metric):
        return _opaque(problem.verbatim)
    found = []
    if problem.timed:
        found.append((TIMED_LITERALS, "the initial state"))
    if problem.constraints:
        found.append((CONSTRAINTS, "the problem's constraints"))
    if problem.metric not in (None, Metric(True, TOTAL_TIME)):
        found.append((NUMERIC, "the metric"))
    return _with_formula_features(found, problem.parts) | _opaque(problem.verbatim)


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
