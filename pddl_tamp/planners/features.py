"""PDDL's features beyond STRIPS: what Unified Planning calls them, and who has them."""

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

# Our name: (the ProblemKind features that an engine needs, a planner that has them)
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


def lacking(features: Collection[str], supported: Collection[str]) -> list[str]:
    return [feature for feature in features if not FEATURES[feature][0].issubset(supported)]


def usual_planner(features: Collection[str]) -> str:
    """A planner for the most demanding of the features."""
    return next(planner for feature, (_, planner) in reversed(FEATURES.items()) if feature in features)


def unsupported(planner: str, features: Collection[str]) -> Result:
    message = f"{planner} does not support {', '.join(sorted(features))}; try --planner {usual_planner(features)}"
    return Result(Status.UNSUPPORTED, message=message, planner=planner)


def refused(planner: str, task: Task, features: Collection[str]) -> Result:
    """`unsupported`, naming the kinds of constraint that no rewrite removes."""
    result = unsupported(planner, features)
    timed = sorted({c.kind for c in (*task.domain.constraints, *task.problem.constraints) if c.times})
    return replace(result, message=f"{result.message} that has {', '.join(timed)}") if timed else result
