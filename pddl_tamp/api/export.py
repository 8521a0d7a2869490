"""`export`: write a model's domain and problems as PDDL files for any planner."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from pddl_tamp.files.reading import PathLike
from pddl_tamp.files.writing import OutputFolder
from pddl_tamp.learning.model import Model
from pddl_tamp.learning.storage import model_domain_text, model_inputs, model_or_domain
from pddl_tamp.logic.atoms import fresh_name
from pddl_tamp.logic.errors import InputError
from pddl_tamp.logic.features import CLASSICAL
from pddl_tamp.logic.outcome import Stopped
from pddl_tamp.logic.task import Problem
from pddl_tamp.pddl.reader import read_problem
from pddl_tamp.pddl.rewrites.portable import portable
from pddl_tamp.pddl.simplify import plainest, with_simple_types
from pddl_tamp.pddl.to_strips import without_adl
from pddl_tamp.pddl.writer import domain_text, problem_text


def export(
    model: PathLike | Model,
    problems: Sequence[PathLike],
    out: PathLike,
    *,
    strips: bool = False,
    force: bool = False,
) -> list[Path]:
    """Write `domain.pddl` and the problems without pruned atoms; with `strips`, for the plainest planners."""
    stems = ["domain"]
    for path in problems:
        stems.append(fresh_name(Path(path).stem, stems))
    names = [f"{stem}.pddl" for stem in stems]
    folder = OutputFolder(out, names, force=force, inputs=[*problems, *model_inputs(model)])
    source = "the model" if isinstance(model, Model) else model
    model = model_or_domain(model)
    tasks = [model.task(read_problem(path, model.domain, CLASSICAL)) for path in problems]
    if any(task.has_joint_types for task in tasks):
        model = model.without_macros()  # as `model.task` does
    domain = model.domain
    read = [task.problem for task in tasks]
    if strips:
        try:
            domain, read = plainest(*without_adl(*with_simple_types(domain, read)))
        except Stopped as stop:
            raise InputError(f"{source}: cannot be written as plain STRIPS: {stop.message}") from None
    if strips or problems:  # a domain alone must go on fitting the user's own problems
        domain, read = portable(domain, read)
    # The domain's requirements must cover the goals of all the problems.
    everything = Problem("all", {}, frozenset(), (), conditions=tuple(p.goal_condition for p in read))
    text = (
        domain_text(domain, everything) if strips else model_domain_text(replace(model, domain=domain), everything)
    )
    texts = [problem_text(problem, domain, without_or=True) for problem in read]
    return folder.write(dict(zip(names, [text, *texts])))
