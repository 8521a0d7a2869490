"""Tasks in a model's domain, and their plans as primitive actions."""

from dataclasses import replace
from pathlib import Path

from pddl_tamp.files.reading import PathLike
from pddl_tamp.learning.model import Model
from pddl_tamp.learning.storage import as_model
from pddl_tamp.logic.features import EVERYTHING
from pddl_tamp.logic.outcome import Limits, Result
from pddl_tamp.logic.task import Task
from pddl_tamp.pddl.reader import parse_problem, read_task
from pddl_tamp.pddl.syntax import Source
from pddl_tamp.planners.base import Planner, finished
from pddl_tamp.planners.checking import checked, solve_checked


def read_model_task(domain: PathLike | Model, problem: PathLike) -> tuple[Model | None, Task]:
    """The task, and its model unless `domain` is a plain file."""
    if not isinstance(domain, Model) and not Path(domain).is_dir():
        return None, read_task(domain, problem)
    model = as_model(domain)
    return model, task_for(model, Source.read(problem))


def task_for(model: Model, problem: Source) -> Task:
    return model.task(parse_problem(problem, model.domain, EVERYTHING))


def solve_in_model(planner: Planner, model: Model | None, task: Task, limits: Limits) -> Result:
    """Solve the task and check the plan. With a model, the plan is returned as primitive actions."""
    return finished(lambda: solve_checked(planner, task, limits), lambda result: _expanded(result, model, task))


def _expanded(result: Result, model: Model | None, task: Task) -> Result:
    if model is None or not result.solved:
        return result
    result = checked(replace(result, plan=model.unfold(result.plan)), task)
    return replace(result, plan=model.expand(result.plan))
