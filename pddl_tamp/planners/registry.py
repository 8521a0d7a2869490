"""From a planner's name to the planner. Each kind is imported only when it is asked for."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from pddl_tamp.planners.base import Planner

IN_HOUSE = {
    "astar": "A* with h_add and duplicate detection",
    "astar:hmax": "A* with h_max: optimal",
    "astar:blind": "A* with no heuristic: optimal",
    "astar-tree": "the paper's search: A* with h_add, no closed list, random tie-breaking",
    "gbfs": "lazy greedy search with h_FF, preferred operators and novelty",
}


@dataclass(frozen=True)
class PlannerInfo:
    name: str
    available: bool
    note: str  # what it is, or how to get it


def get_planner(name: str | None = None, seed: int = 0) -> Planner:
    """The planner that `--planner NAME` means. Use it in a `with` block: it may keep a process."""
    if name is None or name == "default":
        from pddl_tamp.planners.default import DefaultPlanner

        return DefaultPlanner(seed)
    if name in IN_HOUSE or name == "astar:hadd":
        from pddl_tamp.planners.in_house import InHousePlanner

        return InHousePlanner(name, seed)
    if name.startswith("cmd:"):
        from pddl_tamp.planners.executable import CommandPlanner

        return CommandPlanner(name.removeprefix("cmd:"))
    from pddl_tamp.planners.engines import EnginePlanner
    from pddl_tamp.planners.plugins import PluginPlanner, plugins

    found = plugins()
    if name in found:
        return PluginPlanner(name, found[name], seed)
    return EnginePlanner(name, seed, also_known=(*IN_HOUSE, *found))


@contextmanager
def opened(planner: str | Planner | None, seed: int = 0) -> Iterator[Planner]:
    """A planner for the length of a block. One that the caller made is left open."""
    if isinstance(planner, Planner):
        yield planner
    else:
        with get_planner(planner, seed) as made:
            yield made


def list_planners() -> list[PlannerInfo]:
    """What is installed, and how to get the rest."""
    from pddl_tamp.planners.installed import PACKAGES, installed_engines, obstacle
    from pddl_tamp.planners.plugins import plugins

    found = [PlannerInfo(name, True, note) for name, note in IN_HOUSE.items()]
    for name in sorted({*installed_engines(), *PACKAGES}):
        reason = obstacle(name)
        found.append(PlannerInfo(name, not reason, reason or "Unified Planning engine"))
    return found + [PlannerInfo(name, True, f"plug-in, {target}") for name, target in sorted(plugins().items())]
