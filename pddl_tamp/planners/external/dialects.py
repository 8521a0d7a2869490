"""What each engine really reads, and the chain of rewrites that brings a task into that form.

A task with opaque features goes through each of these functions unchanged, as no rewrite knows all that it means.
"""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace
from functools import partial

from pddl_tamp.logic.atoms import TOTAL_COST, Plan
from pddl_tamp.logic.domain import Domain
from pddl_tamp.logic.features import (
    ADL,
    CLASSICAL,
    CONDITIONAL_EFFECTS,
    CONSTRAINTS,
    CONTINUOUS_EFFECTS,
    DERIVED,
    DISJUNCTION,
    NUMERIC,
    POWERS,
    PROCESSES,
    QUANTIFIED_EFFECTS,
    QUANTIFIERS,
    TEMPORAL,
    TIMED,
    TIMED_LITERALS,
    features_of,
    opaque_features,
)
from pddl_tamp.logic.task import Problem, Task
from pddl_tamp.pddl import simplify
from pddl_tamp.pddl.rewrites import conditions, metrics, numbers
from pddl_tamp.pddl.rewrites.constraints import without_constraints
from pddl_tamp.pddl.rewrites.renaming import Renaming
from pddl_tamp.pddl.to_strips import steps_in, without_adl

# The features of Unified Planning's ProblemKind that an engine must declare to have one of ours
_KINDS = {
    DISJUNCTION: {"DISJUNCTIVE_CONDITIONS"},
    QUANTIFIERS: {"EXISTENTIAL_CONDITIONS", "UNIVERSAL_CONDITIONS"},
    CONDITIONAL_EFFECTS: {"CONDITIONAL_EFFECTS"},
    QUANTIFIED_EFFECTS: {"FORALL_EFFECTS"},
    NUMERIC: {"REAL_FLUENTS"},
    TEMPORAL: {"CONTINUOUS_TIME"},
    TIMED_LITERALS: {"TIMED_EFFECTS"},
    CONSTRAINTS: {"TRAJECTORY_CONSTRAINTS"},
    PROCESSES: {"PROCESSES", "EVENTS"},
    CONTINUOUS_EFFECTS: {"INCREASE_CONTINUOUS_EFFECTS", "DECREASE_CONTINUOUS_EFFECTS"},
}


@dataclass(frozen=True)
class Dialect:
    """What an engine reads correctly: its features beyond STRIPS, and which of STRIPS's common extensions."""

    features: frozenset[str]
    costs: bool = True
    whole_costs: bool = False  # it adds costs up in a 32-bit number
    negation: bool = True
    equality: bool = True
    subtypes: bool = True
    repairs: tuple[Callable[[Task], Task], ...] = ()  # for what it claims to read, but reads wrongly


_DOWNWARD = Dialect(CLASSICAL, whole_costs=True)
_DIALECTS = {
    "fast-downward": _DOWNWARD,
    "symk": _DOWNWARD,
    "enhsp": Dialect(
        ADL | {NUMERIC, PROCESSES, POWERS},
        whole_costs=True,
        repairs=(conditions.without_quantifiers, conditions.without_overridden_deletes),
    ),
    "lpg": Dialect(
        ADL - {CONDITIONAL_EFFECTS} | TIMED | {NUMERIC},
        costs=False,
        equality=False,
        repairs=(conditions.without_quantifiers, numbers.with_fixed_durations),
    ),
}


def family_of(engine: str) -> str:
    """The program behind an engine such as 'enhsp-opt', or '' for one that we know only by what it declares."""
    return next((family for family in _DIALECTS if f"{engine}-".startswith(f"{family}-")), "")


def dialect_of(engine: str, declared: Collection[str]) -> Dialect:
    """`declared` are the features of the engine's ProblemKind."""
    if family := family_of(engine):
        return _DIALECTS[family]
    return Dialect(
        frozenset(feature for feature, needed in _KINDS.items() if needed.issubset(declared)),
        costs="ACTIONS_COST" in declared,
        whole_costs="REAL_NUMBERS_IN_ACTIONS_COST" not in declared,
        negation="NEGATIVE_CONDITIONS" in declared,
        equality="EQUALITIES" in declared and "NEGATIVE_CONDITIONS" in declared,
        subtypes="HIERARCHICAL_TYPING" in declared,
        # Unified Planning's reader takes no other durations, and Tamer divides as C does.
        repairs=(partial(numbers.with_fixed_durations, keep_intervals=True), numbers.with_real_division),
    )


def reduced(task: Task, features: Collection[str]) -> Task:
    """The task with the same plans and the same best plans, and with as little beyond `features` as we can.

    Static numbers become facts and action costs, constraints become conditional effects, and derived predicates
    are inlined. If what is left is classical but still beyond `features`, it is compiled to STRIPS.
    """
    if opaque_features(task):
        return task
    task = without_joint_types(task)
    present = features_of(task)
    if NUMERIC in present or (task.domain.functions and not TIMED.isdisjoint(present)):
        task = numbers.with_values_required(task)
        task = numbers.without_static_comparisons(task)
        task = metrics.with_cost_as_fluent(task)
        task = metrics.with_metric_as_costs(task)
        task = metrics.without_unread_updates(task)
    if CONSTRAINTS not in features:
        task = without_constraints(task)
    if DERIVED not in features:
        task = conditions.without_definitions(task)
    needed = features_of(task).keys()
    return _on_one_problem(without_adl, task) if needed <= CLASSICAL and not needed <= set(features) else task


def in_dialect(task: Task, dialect: Dialect) -> Task:
    """A reduced task as the engine needs it, but for its names and the scale of its costs."""
    if opaque_features(task):
        return task
    if dialect.costs and task.problem.minimize_cost:
        task = numbers.with_values_required(task)
        values = {f: value for f, value in task.problem.values.items() if f.predicate != TOTAL_COST}
        task = Task(task.domain, replace(task.problem, values=values))
    else:
        task = _on_one_problem(simplify.without_costs, task)
    for repair in dialect.repairs:
        task = repair(task)
    task = _on_one_problem(simplify.with_simple_types, task)
    if not dialect.negation:
        task = _on_one_problem(simplify.without_negation, task)
    if not dialect.equality:
        task = _on_one_problem(simplify.without_equality, task)
    if not dialect.subtypes:
        task = _on_one_problem(partial(simplify.with_simple_types, flat=True), task)
    if task.domain.functions or task.domain.durative:
        task = numbers.with_plain_arithmetic(numbers.without_unused_functions(task))
    return conditions.without_empty_parts(task)


def without_joint_types(task: Task) -> Task:
    """The task with no object of several types: planners refuse one, or keep only one of its types."""
    if opaque_features(task) or not task.has_joint_types:
        return task
    return _on_one_problem(simplify.with_simple_types, task)


def with_safe_names(task: Task) -> tuple[Task, Callable[[Plan], Plan]]:
    """The task in names that every planner reads, and the function that translates its plans back."""
    if opaque_features(task):
        return task, lambda plan: plan
    renaming = Renaming(task)
    return renaming.task, renaming.original


def _on_one_problem(rewrite: Callable[[Domain, Sequence[Problem]], simplify.Tasks], task: Task) -> Task:
    """Applies a rewrite that is made for several problems with one domain."""
    domain, (problem,) = rewrite(task.domain, [task.problem])
    return Task(domain, problem)


def original_plan(plan: Plan, task: Task, reduction: Task) -> Plan:
    """The plan for `task` that a plan for its reduction, in any dialect, stands for."""
    in_reduction = (simplify.original_step(step, reduction.domain) for step in plan)
    added = reduction.domain.actions.keys() - task.domain.actions.keys()
    return tuple(step for step in steps_in(task.domain, in_reduction) if step and step.name not in added)
