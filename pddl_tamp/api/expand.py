"""`expand`: turn a plan that some planner found for a model's domain into primitive actions."""

from collections.abc import Sequence

from pddl_tamp.files.reading import PathLike
from pddl_tamp.learning.model import Model
from pddl_tamp.learning.storage import model_or_domain
from pddl_tamp.logic.atoms import Plan, Step
from pddl_tamp.logic.errors import InputError
from pddl_tamp.pddl.plans import as_plan
from pddl_tamp.pddl.to_strips import steps_in
from pddl_tamp.pddl.validation import misuse


def expand(model: PathLike | Model, plan: PathLike | Sequence[Step]) -> Plan:
    """A plan over a model's operators and macros, as primitive actions."""
    model = model_or_domain(model)
    read = as_plan(plan, model.domain.actions)
    steps = steps_in(model.domain, read.steps)  # None for a goal step that `export --strips` added
    for number, step in enumerate(steps):
        if step and (mistake := misuse(step, model.domain)):
            where = f"{plan}:{read.lines[number]}" if read.lines else f"step {number + 1}"
            raise InputError(f"{where}: {mistake}")
    return model.expand(filter(None, steps))
