"""When an engine's "no plan" is a proof, and an exact search that settles small tasks where it is not."""

import re
from collections import deque
from collections.abc import Iterator
from fractions import Fraction
from typing import NamedTuple

from pddl_tamp.logic.atoms import Atom, Atoms, Plan, Step
from pddl_tamp.logic.features import CONSTRAINTS, NUMERIC, OPAQUE, PROCESSES, TIMED, features_of
from pddl_tamp.logic.formulas import exact
from pddl_tamp.logic.outcome import Limits, Result, Status, Stopped, check_deadline
from pddl_tamp.logic.situation import Situation, Undefined, within_size_limit
from pddl_tamp.logic.task import Task
from pddl_tamp.pddl.validator.timeline import UPDATES

EXHAUSTIVE = "breadth-first"
MAX_EFFORT = 2_000_000  # atoms and values, summed over the states generated; and the bindings tried
_STATE_EFFORT = 50  # what a state costs besides its size, in the same measure
_TRY_EFFORT = 10  # and a step that turns out not to apply


class _State(NamedTuple):
    atoms: Atoms
    values: frozenset[tuple[Atom, Fraction]]


def why_no_proof(family: str, search: str, task: Task) -> str:
    """Why this engine's "no plan" for the task would be no proof, or '' if it would be one."""
    features = features_of(task)
    if family == "lpg":
        return "its search is incomplete"
    if family == "enhsp" and PROCESSES in features:
        return "it lets time pass only in whole units"
    if family == "enhsp" and features:
        return "it rounds numbers" if NUMERIC in features else "its pruning is not known to be safe beyond STRIPS"
    if not family and features:
        return "it is not known to be complete beyond STRIPS"
    if re.search(r"\b(bound|max_time)\s*=", search):
        return "the search has a bound"
    if re.search(r"\b(cg|cea|ehc)\s*\(|autotune|seq-sat-fdss", search):
        return "the search can prune states that lead to the goal"
    if features and re.search(r"landmark|\bhm\s*\(|bjolp", search):
        return "its heuristic is not safe beyond STRIPS"
    return ""


def search_exhaustively(task: Task, limits: Limits) -> Result:
    """A shortest plan or a proof that there is none, by breadth-first search in exact arithmetic.

    The status is FAILED if the task is too large, or has time, constraints or opaque features.
    """
    unknown = Result(Status.FAILED, planner=EXHAUSTIVE)
    if not features_of(task).keys().isdisjoint({*TIMED, *OPAQUE, CONSTRAINTS}):
        return unknown
    start = _State(task.problem.init, frozenset((f, exact(value)) for f, value in task.problem.values.items()))
    plans: dict[_State, Plan] = {start: ()}
    queue = deque([start])
    effort = 0
    deadline = limits.deadline()
    try:
        while queue:
            state = queue.popleft()
            situation = Situation(state.atoms, task.objects_of, dict(state.values), task.domain.axioms)
            if situation.truth(task.problem.goal_condition):
                return Result(Status.SOLVED, plans[state], planner=EXHAUSTIVE)
            for step, after in _successors(task, state, situation):
                check_deadline(deadline)
                if after:
                    effort += _STATE_EFFORT + len(after.atoms) + len(after.values) + len(plans[state])
                else:
                    effort += _TRY_EFFORT
                if effort > MAX_EFFORT:
                    return unknown
                if after and after not in plans:
                    plans[after] = (*plans[state], step)
                    queue.append(after)
    except Stopped:
        return unknown
    return Result(Status.UNSOLVABLE, message="no reachable state meets the goal", planner=EXHAUSTIVE)


def _successors(task: Task, state: _State, situation: Situation) -> Iterator[tuple[Step, _State | None]]:
    """Each step that is tried, and where it leads if it applies."""
    for operator in task.domain.operators:
        precondition = operator.precondition
        for binding in situation.candidates(operator.parameters, precondition):
            step = Step(operator.name, tuple(binding[name] for name in operator.variables))
            has_cost = not task.problem.minimize_cost or situation.value(operator.cost, binding) is not None
            try:
                applies = has_cost and situation.truth(precondition, binding)
                changes = situation.changes(operator.all_effects, binding) if applies else None
            except Undefined:
                changes = None
            if changes is None:
                yield step, None
                continue
            values = dict(situation.values)
            for operation, function, amount in changes.updates:
                values[function] = within_size_limit(UPDATES[operation](values.get(function, amount), amount))
            atoms = state.atoms.difference(changes.delete).union(changes.add)
            yield step, _State(atoms, frozenset(values.items()))
