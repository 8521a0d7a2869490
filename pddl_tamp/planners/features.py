"""PDDL's features beyond STRIPS: what Unified Planning calls them, and which planner to suggest for each."""

from collections.abc import Collection
from dataclasses import replace

from pddl_tamp.logic.features import (
    CONDITIONAL_EFFECTS,
    CONSTRAINTS,
    DERIVED,
    DISJUNCTION,
    NUMERIC,
    QUANTIFIED_EFFECTS,
    QUANTIFIERS,
    TEMPORAL,
    TIMED_LITERALS,
)
from pddl_tamp.logic.outcome import Result, Status
from pddl_tamp.logic.task import Task

# By our name, least demanding first: the ProblemKind features that an engine needs, and a planner that has them
FEATURES = {
    DISJUNCTION: ({"DISJUNCTIVE_CONDITIONS"}, "fast-downward"),
    QUANTIFIERS: ({"EXISTENTIAL_CONDITIONS", "UNIVERSAL_CONDITIONS"}, "fast-downward"),
    CONDITIONAL_EFFECTS: ({"CONDITIONAL_EFFECTS"}, "fast-downward"),
    QUANTIFIED_EFFECTS: ({"FORALL_EFFECTS"}, "fast-downward"),
    DERIVED: ({"DERIVED_PREDICATES"}, "fast-downward"),  # our word: Unified Planning has none
    NUMERIC: ({"REAL_FLUENTS"}, "enhsp"),
    TEMPORAL: ({"CONTINUOUS_TIME"}, "lpg"),
    TIMED_LITERALS: ({"TIMED_EFFECTS"}, "lpg"),
    CONSTRAINTS: ({"TRAJECTORY_CONSTRAINTS"}, "cmd:TEMPLATE with a PDDL3 planner"),
}


def supported_features(declared: Collection[str]) -> frozenset[str]:
    """Our features that an engine has, given those of its ProblemKind."""
    return frozenset(feature for feature, (needed, _) in FEATURES.items() if needed.issubset(declared))


def unsupported(planner: str, features: Collection[str]) -> Result:
    """The answer of a planner that lacks the features. It suggests one for the most demanding of them."""
    suggested = next(name for feature, (_, name) in reversed(FEATURES.items()) if feature in features)
    message = f"{planner} does not support {', '.join(sorted(features))}; try --planner {suggested}"
    return Result(Status.UNSUPPORTED, message=message, planner=planner)


def refused(planner: str, task: Task, features: Collection[str]) -> Result:
    """`unsupported`, naming the kinds of constraint that no rewrite removes."""
    result = unsupported(planner, features)
    timed = sorted({c.kind for c in (*task.domain.constraints, *task.problem.constraints) if c.times})
    return replace(result, message=f"{result.message} that has {', '.join(timed)}") if timed else result
