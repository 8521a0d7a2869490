"""What a domain or problem uses beyond STRIPS with types, negation, equality and action costs."""

from collections.abc import Iterable, Iterator

from pddl_tamp.logic.domain import Domain, Part
from pddl_tamp.logic.formulas import TOTAL_TIME, TRUE, Compare, Exists, Forall, Or, functions_of, parts_of
from pddl_tamp.logic.task import Problem, Task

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
        found += [(CONDITIONAL_EFFECTS, label) for _ in action.spanning]
        found += [
            (NUMERIC, label) for c in action.duration + action.duration_at_end for _ in functions_of(c.right)
        ]
    found += [(CONSTRAINTS, "the domain's constraints") for _ in domain.constraints]
    return dict(reversed([*found, *_of_parts(domain.parts)]))


def problem_features(problem: Problem) -> Features:
    if not (problem.conditions or problem.timed or problem.constraints or problem.metric):
        return {}
    found = [(TIMED_LITERALS, "the initial state") for _ in problem.timed]
    found += [(CONSTRAINTS, "the problem's constraints") for _ in problem.constraints]
    if problem.metric and (problem.metric.expression != TOTAL_TIME or not problem.metric.minimize):
        found.append((NUMERIC, "the metric"))
    return dict(reversed([*found, *_of_parts(problem.parts)]))


def _of_parts(parts: Iterable[Part]) -> Iterator[tuple[str, str]]:
    for part in parts:
        kinds = dict.fromkeys(type(inner) for condition in part.all_conditions for inner in parts_of(condition))
        yield from ((_OF_CONDITIONS[kind], part.label) for kind in kinds if kind in _OF_CONDITIONS)
        for effect in part.effects:
            uses = {
                QUANTIFIED_EFFECTS: effect.variables,
                CONDITIONAL_EFFECTS: effect.condition != TRUE,
                NUMERIC: effect.updates,
            }
            yield from ((feature, part.label) for feature, used in uses.items() if used)
