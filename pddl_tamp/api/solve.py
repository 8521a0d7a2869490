"""`solve`"""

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
) -> Result:
    """Solve a PDDL problem and validate the plan. With a model or its folder, the plan is in primitive actions."""
    limits = Limits(timeout, memory_mb)
    model, task = read_model_task(domain, problem)
    with opened(planner, seed) as chosen:
        return solve_in_model(chosen, model, task, limits)
