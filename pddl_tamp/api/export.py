"""`export`: write a model's domain and problems as PDDL files for any planner."""

from collections.abc import Sequence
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
from pddl_tamp.pddl.simplify import plainest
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
    domain = model.domain
    read = [model.task(read_problem(path, domain, CLASSICAL)).problem for path in problems]
    if strips:
        try:
            domain, read = plainest(*without_adl(domain, read))
        except Stopped as stop:
            raise InputError(f"{source}: cannot be written as plain STRIPS: {stop.message}") from None
    # The domain's requirements must cover the goals of all the problems.
    everything = Problem("all", {}, frozenset(), (), conditions=tuple(p.goal_condition for p in read))
    text = domain_text(domain, everything) if strips else model_domain_text(model, everything)
    return folder.write(dict(zip(names, [text, *(problem_text(problem, domain) for problem in read)])))
