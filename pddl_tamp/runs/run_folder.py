"""The folder that `run` writes: the model, the problems and their plans."""

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from pddl_tamp.files.reading import PathLike
from pddl_tamp.files.writing import OutputFolder
from pddl_tamp.learning.model import Model
from pddl_tamp.learning.storage import MODEL_FILES, load_model, model_files, model_inputs
from pddl_tamp.logic.task import Task
from pddl_tamp.pddl.plans import plan_text
from pddl_tamp.pddl.rewrites.conditions import with_ground_goal
from pddl_tamp.pddl.writer import problem_text
from pddl_tamp.refine.bilevel import Solution
from pddl_tamp.runs.saved_plans import saved_plan_text
from pddl_tamp.training.saved_rounds import round_file
from pddl_tamp.world.environment import Environment

CURVE = "curve.png"
AS_USED = "model-as-used"  # for a model that a scene completed, where the one that it was given is in the way

# An earlier run's plan would pass for this one's.
_STALE = rf"problems/p\d+\.pddl|plans/p\d+\.(plan|json)|{AS_USED}/.*"


class RunFolder:
    """Made before the work, to refuse early. `source` is the model that the run was given, if any."""

    def __init__(
        self, out: Path, problems: int, source: PathLike | Model | None, *, force: bool, rounds: int = 0
    ) -> None:
        inputs = model_inputs(source)
        # As in `run --model DIR/model --out DIR`, which leaves the model's files as they are.
        self._in_place = bool(inputs) and os.path.realpath(inputs[0]) == os.path.realpath(out / "model")
        names = [] if self._in_place else [f"model/{name}" for name in MODEL_FILES]
        names += [name for number in range(1, problems + 1) for name in _names(number)]
        if rounds:
            names += [CURVE, *map(round_file, range(1, rounds + 1))]
        self._acted = rounds > 0
        self._folder = OutputFolder(out, names, force=force, inputs=inputs)

    def write(self, model: Model, solutions: Sequence[Solution], env: Environment, spec: str) -> None:
        home = AS_USED if self._in_place and model.hints else "model"
        files: dict[str, str | bytes] = {f"{home}/{name}": text for name, text in model_files(model).items()}
        if self._in_place and model_files(model) == model_files(load_model(self._folder.path / "model")):
            files = {}
        if self._acted:
            from pddl_tamp.runs.curve import curve_picture

            files[CURVE] = curve_picture(model.curve)
        for number, solution in enumerate(solutions, 1):
            problem, skeleton, plan = _names(number)
            posed = with_ground_goal(Task(model.domain, replace(solution.problem, name=Path(problem).stem)))
            files[problem] = problem_text(posed, model.domain, without_or=True)
            if solution.solved:
                files[skeleton] = plan_text(solution.skeleton)
                files[plan] = saved_plan_text(solution, env, spec)
        self._folder.write(files, stale=_STALE if self._in_place else rf"curve\.png|{_STALE}", movable=["model"])


def _names(number: int) -> tuple[str, str, str]:
    """The files of a problem, its skeleton and its refined plan."""
    return f"problems/p{number:02d}.pddl", f"plans/p{number:02d}.plan", f"plans/p{number:02d}.json"
