"""`export`"""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from pddl_tamp.files.reading import PathLike
from pddl_tamp.files.writing import write_files
from pddl_tamp.learning.model import Model
from pddl_tamp.learning.storage import model_domain_text, model_or_domain
from pddl_tamp.logic.atoms import fresh_name
from pddl_tamp.logic.errors import InputError
from pddl_tamp.logic.outcome import Stopped
from pddl_tamp.pddl.reader import read_problem
from pddl_tamp.pddl.simplify import plainest
from pddl_tamp.pddl.writer import domain_text, problem_text


def export(
    model: PathLike | Model, problems: Sequence[PathLike], out: PathLike, *, strips: bool = False
) -> list[Path]:
    """Write `domain.pddl` and the problems without pruned atoms; with `strips`, for the plainest planners."""
    source, model = model, model_or_domain(model)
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
