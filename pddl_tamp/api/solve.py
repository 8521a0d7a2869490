"""`solve`: solve one PDDL problem, in a plain domain or a model."""

from pddl_tamp.files.reading import PathLike
from pddl_tamp.learning.model import Model
from pddl_tamp.learning.tasks import read_model_task, solve_in_model
from pddl_tamp.logic.outcome import DEFAULT_MEMORY_MB, Limits, Result
from pddl_tamp.planners.base import Planner
from pddl_tamp.planners.registry import opened


def solve(
    domain: PathLike | Model,
    problem: PathLike,
    *,
    planner: str | Planner | None = None,
    timeout: float | None = None,
    memory_mb: float = DEFAULT_MEMORY_MB,
    seed: int = 0,
    guard: bool = True,
) -> Result:
    """Solve a PDDL problem and validate the plan. With a model or its folder, the plan is in primitive actions.

    Unless `guard` is false, a portfolio also tries the task without the model's macros, so that they cost little.
    """
    limits = Limits(timeout, memory_mb)
    model, task = read_model_task(domain, problem)
    with opened(planner, seed) as chosen:
        if guard and model and model.macros:
            from pddl_tamp.learning.portfolio.solving import Portfolio

            return solve_in_model(Portfolio(chosen, model), model, task, limits)
        return solve_in_model(chosen, model, task, limits)
