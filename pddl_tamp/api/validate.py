"""`validate`: check a plan against a domain or a model."""

import math
from collections.abc import Sequence

from pddl_tamp.files.reading import PathLike
from pddl_tamp.learning.action_plans import validate_actions
from pddl_tamp.learning.model import Model
from pddl_tamp.learning.tasks import read_model_task
from pddl_tamp.logic.atoms import Step
from pddl_tamp.logic.errors import InputError
from pddl_tamp.pddl.plans import as_plan, in_sequence
from pddl_tamp.pddl.validation import misuse, validate_plan
from pddl_tamp.pddl.verdict import Validation


def validate(
    domain: PathLike | Model, problem: PathLike, plan: PathLike | Sequence[Step], *, tolerance: float | None = None
) -> Validation:
    """Check a plan. For a model, it may be over the model's operators or in primitive actions.

    A stated duration may be off by `tolerance`: by default 1 % of it, but at least 0.0001 and at most 0.01. The
    action still ends when the domain says.
    """
    if tolerance is not None and not 0 <= tolerance < math.inf:
        raise InputError(f"the tolerance must be a number from 0 up, not {tolerance}")
    model, task = read_model_task(domain, problem)
    calls = model.actions.values() if model else ()
    read = as_plan(plan, {*task.domain.actions, *(call.name for call in calls)})
    steps = read.steps
    if model and any(misuse(step, task.domain) for step in steps):
        actions = {(call.name, len(call.indices)) for call in calls}
        if all((step.name, len(step.args)) in actions for step in steps):
            return validate_actions(model, task, steps, read.schedule)
        # A problem with constraints sees the states within macros, so its task has none, though the plan may.
        if not any(misuse(step, model.domain) for step in steps) and in_sequence(read.schedule):
            return validate_plan(task, model.unfold(steps))
    return validate_plan(task, steps, read.schedule, tolerance)
