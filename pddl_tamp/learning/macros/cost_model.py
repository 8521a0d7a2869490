"""The cost model of macro selection: how the work of the planner that macros must pay for is estimated.

An outside planner's work cannot be counted, so one of our own searches stands for it.
"""

from dataclasses import dataclass
from importlib.util import find_spec

from pddl_tamp.planners.base import Planner
from pddl_tamp.planners.registry import IN_HOUSE, opened

# Fast Downward grounds in Python, so that grounding weighs far more against search than it does for us. The
# weight is less than that whole difference, since on the large problems that macros are for, search gains on it.
OUTSIDE_GROUNDING_WEIGHT = 4
LARGER = 16  # macros must stay affordable on a problem with so many times the ground operators


@dataclass(frozen=True)
class CostModel:
    """An in-house search that stands for a planner. Its work can be counted, and so is the same in every run."""

    search: str = "astar"
    grounding_weight: int = 1  # of grounding's work, where the search's weighs 1
    optimal: bool = False  # such a planner can use a macro only at the cost of its steps
    larger: int = 1  # the size, relative to a training problem, to which ground operators are extrapolated


def is_optimal(planner: Planner) -> bool:
    """Whether the planner is known to promise a cheapest plan."""
    return planner.name in ("astar:hmax", "astar:blind") or bool(getattr(planner, "optimal", False))


def cost_model_for(planner: str | Planner | None) -> CostModel:
    """None means the planner that `solve` would use. It is not loaded: that takes longer than learning does."""
    name = planner.name if isinstance(planner, Planner) else planner
    if name in (None, "default", "fast-downward") and find_spec("up_fast_downward"):
        return CostModel("gbfs", OUTSIDE_GROUNDING_WEIGHT, larger=LARGER)
    if name in (None, "default", "astar:hadd"):
        return CostModel("astar", larger=LARGER)
    with opened(planner) as chosen:
        optimal = is_optimal(chosen)
    if name in IN_HOUSE:
        return CostModel(name, optimal=optimal, larger=LARGER)
    return CostModel("astar:hmax" if optimal else "gbfs", OUTSIDE_GROUNDING_WEIGHT, optimal, LARGER)
