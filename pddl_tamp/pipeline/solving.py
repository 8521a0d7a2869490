"""`solve`, `validate`, `expand` and `export`: the commands that need no environment and learn nothing."""

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from pddl_tamp.learning.model import Model
from pddl_tamp.learning.storage import load_model, model_domain_text
from pddl_tamp.model.atoms import Plan, Step, fresh_name
from pddl_tamp.model.errors import InputError
from pddl_tamp.model.outcome import DEFAULT_MEMORY_MB, Limits, Result, Stopped
from pddl_tamp.model.task import Task
from pddl_tamp.pddl.files import PathLike, write_files
from pddl_tamp.pddl.plans import PlanFile, read_plan
from pddl_tamp.pddl.reader import parse_task, read_domain, read_problem, read_task
from pddl_tamp.pddl.simplify import original_step, plainest
from pddl_tamp.pddl.syntax import Source
from pddl_tamp.pddl.validation import Validation, misuse, validate_plan
from pddl_tamp.pddl.writer import domain_text, problem_text
from pddl_tamp.pipeline.action_plans import validate_actions
from pddl_tamp.planners.base import Planner
from pddl_tamp.planners.checking import check_plan, solve_checked
from pddl_tamp.planners.registry import opened


def solve(
    domain: PathLike | Model,
    problem: PathLike,
    *,
    planner: str | Planner | None = None,
    timeout: float | None = None,
    memory_mb: float = DEFAULT_MEMORY_MB,
    seed: int = 0,
) -> Result:
    """Solve a PDDL problem and validate the plan. With a model or its folder, the plan is in primitive actions."""
    limits = Limits(timeout, memory_mb)
    model, task = _task(domain, problem)
    with opened(planner, seed) as chosen:
        return solve_in_model(chosen, model, task, limits)


def solve_in_model(planner: Planner, model: Model | None, task: Task, limits: Limits) -> Result:
    result = solve_checked(planner, task, limits)
    if model is None or not result.solved:
        return result
    cost = result.cost if task.rich else validate_plan(task, model.unfold(result.plan)).cost
    return replace(result, plan=model.expand(result.plan), cost=cost)


def validate(domain: PathLike | Model, problem: PathLike, plan: PathLike | Sequence[Step]) -> Validation:
    """Check a plan. For a model, it may be over the model's operators or in primitive actions."""
    model, task = _task(domain, problem)
    read = _plan(plan)
    if model and not task.rich and any(misuse(step, task.domain) for step in read.steps):
        actions = {(call.name, len(call.indices)) for call in model.actions.values()}
        if all((step.name, len(step.args)) in actions for step in read.steps):
            return validate_actions(model, task, read.steps)
    return check_plan(task, read.steps, read.schedule)


def expand(model: PathLike | Model, plan: PathLike | Sequence[Step]) -> Plan:
    """A plan over a model's operators and macros, as primitive actions."""
    model, read = _model(model), _plan(plan)
    steps = [original_step(step, model.domain) for step in read.steps]
    for number, step in enumerate(steps):
        if mistake := misuse(step, model.domain):
            raise InputError(
                f"{plan}:{read.lines[number]}: {mistake}" if read.lines else f"step {number + 1}: {mistake}"
            )
    return model.expand(steps)


def export(
    model: PathLike | Model, problems: Sequence[PathLike], out: PathLike, *, strips: bool = False
) -> list[Path]:
    """Write `domain.pddl` and the problems without pruned atoms; with `strips`, for the plainest planners."""
    source, model = model, _model(model)
    domain, read = model.domain, [model.task(read_problem(path, model.domain)).problem for path in problems]
    if strips:
        try:
            domain, read = plainest(domain, read)
        except Stopped as stop:
            raise InputError(f"cannot be written as plain STRIPS: {stop.message}") from None
    everything = (
        replace(read[0], goal_not=sum((p.goal_not for p in read), ()), goal=sum((p.goal for p in read), ()))
        if read
        else None
    )
    files = {"domain": domain_text(domain, everything) if strips else model_domain_text(model, everything)}
    for path, problem in zip(problems, read):
        files[fresh_name(Path(path).stem, files)] = problem_text(problem, domain)
    written = [Path(out, f"{stem}.pddl") for stem in files]
    inputs = [*problems] if isinstance(source, Model) else [*problems, source, Path(source, "domain.pddl")]
    for path in {p.resolve() for p in written} & {Path(p).resolve() for p in inputs}:
        raise InputError(f"{path}: exporting into {out} would overwrite this input; choose another folder")
    write_files(out, {path.name: text for path, text in zip(written, files.values())})
    return written


def _model(model: PathLike | Model) -> Model:
    """A model, its folder, or a plain domain file."""
    if isinstance(model, Model):
        return model
    return load_model(model) if Path(model).is_dir() else Model.of(read_domain(model))


def _task(domain: PathLike | Model, problem: PathLike) -> tuple[Model | None, Task]:
    if not isinstance(domain, Model) and not Path(domain).is_dir():
        return None, read_task(domain, problem)
    model = _model(domain)
    return model, task_for(model, Source.read(problem))


def task_for(model: Model, problem: Source) -> Task:
    task = parse_task(Source(domain_text(model.domain)), problem)
    return task if task.rich else model.task(task.problem)


def _plan(plan: PathLike | Sequence[Step]) -> PlanFile:
    if isinstance(plan, str | os.PathLike):
        return read_plan(plan)
    return PlanFile(tuple(Step(name, tuple(args)) for name, args in plan), (), ())
