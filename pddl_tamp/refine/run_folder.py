"""The folder that `run` writes: the model, the problems and their plans."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from pddl_tamp.files.writing import write_files
from pddl_tamp.learning.model import Model
from pddl_tamp.learning.storage import model_files
from pddl_tamp.pddl.plans import plan_text
from pddl_tamp.pddl.writer import problem_text
from pddl_tamp.refine.bilevel import Solution
from pddl_tamp.refine.saved_plans import saved_plan_text
from pddl_tamp.world.environment import Environment


def write_run(out: Path, model: Model, solutions: Sequence[Solution], env: Environment, spec: str) -> None:
    files = {f"model/{name}": text for name, text in model_files(model).items()}
    for number, solution in enumerate(solutions, 1):
        name = f"p{number:02d}"
        files[f"problems/{name}.pddl"] = problem_text(replace(solution.problem, name=name), model.domain)
        if solution.solved:
            files[f"plans/{name}.plan"] = plan_text(solution.skeleton)
            files[f"plans/{name}.json"] = saved_plan_text(solution, env, spec)
    earlier_run = (out / "model" / "model.json").exists()
    write_files(out, files)
    for path in (*out.glob("problems/p*"), *out.glob("plans/p*")) if earlier_run else ():
        stale = path.relative_to(out).as_posix()  # an earlier run's plan would pass for this one's
        if stale not in files and re.fullmatch(r"problems/p\d+\.pddl|plans/p\d+\.(plan|json)", stale):
            path.unlink(missing_ok=True)
