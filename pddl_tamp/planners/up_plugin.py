"""Our planners as Unified Planning engines."""

from typing import Any

from unified_planning.engines import Engine, OptimalityGuarantee, PlanGenerationResult
from unified_planning.engines import PlanGenerationResultStatus as UpStatus
from unified_planning.engines.mixins import OneshotPlannerMixin
from unified_planning.environment import get_environment
from unified_planning.io import PDDLWriter
from unified_planning.model import ProblemKind
from unified_planning.plans import ActionInstance, SequentialPlan

from pddl_tamp.logic.outcome import Limits, Status
from pddl_tamp.pddl.reader import parse_task
from pddl_tamp.pddl.syntax import Source
from pddl_tamp.planners.checking import solve_checked
from pddl_tamp.planners.registry import get_planner

_FEATURES = (
    "ACTION_BASED FLAT_TYPING HIERARCHICAL_TYPING NEGATIVE_CONDITIONS EQUALITIES PLAN_LENGTH ACTIONS_COST "
    "STATIC_FLUENTS_IN_ACTIONS_COST INT_NUMBERS_IN_ACTIONS_COST REAL_NUMBERS_IN_ACTIONS_COST "
    "UNDEFINED_INITIAL_NUMERIC"
)
_STATUSES = {
    Status.UNSOLVABLE: UpStatus.UNSOLVABLE_PROVEN,
    Status.TIMEOUT: UpStatus.TIMEOUT,
    Status.MEMORY: UpStatus.MEMOUT,
    Status.UNSUPPORTED: UpStatus.UNSUPPORTED_PROBLEM,
    Status.FAILED: UpStatus.INTERNAL_ERROR,
}


class AStarEngine(Engine, OneshotPlannerMixin):
    engine_name, planner, optimal = "pddl-tamp-astar", "astar", False

    def __init__(self) -> None:
        Engine.__init__(self)
        OneshotPlannerMixin.__init__(self)

    @property
    def name(self) -> str:
        return self.engine_name

    @staticmethod
    def supported_kind() -> ProblemKind:
        return ProblemKind(_FEATURES.split(), version=3)

    @staticmethod
    def supports(problem_kind: ProblemKind) -> bool:
        return bool(problem_kind <= AStarEngine.supported_kind())

    @classmethod
    def satisfies(cls, optimality_guarantee: OptimalityGuarantee) -> bool:
        return cls.optimal or optimality_guarantee == OptimalityGuarantee.SATISFICING

    def _solve(self, problem: Any, heuristic: Any = None, timeout: Any = None, output_stream: Any = None) -> Any:
        writer = PDDLWriter(problem)
        task = parse_task(Source(writer.get_domain()), Source(writer.get_problem()))
        result = solve_checked(get_planner(self.planner), task, Limits(timeout))
        metrics = {"engine_internal_time": str(result.seconds), "expanded": str(result.expanded)}
        if not result.solved:
            return PlanGenerationResult(_STATUSES[result.status], None, self.name, metrics)
        item = writer.get_item_named
        actions = [ActionInstance(item(name), tuple(map(item, args))) for name, args in result.plan]
        status = (
            UpStatus.SOLVED_OPTIMALLY if self.optimal and problem.quality_metrics else UpStatus.SOLVED_SATISFICING
        )
        return PlanGenerationResult(status, SequentialPlan(actions, problem.environment), self.name, metrics)


class OptimalEngine(AStarEngine):
    engine_name, planner, optimal = "pddl-tamp-astar-opt", "astar:hmax", True


class TreeEngine(AStarEngine):
    engine_name, planner = "pddl-tamp-astar-tree", "astar-tree"


class GreedyEngine(AStarEngine):
    engine_name, planner = "pddl-tamp-gbfs", "gbfs"


def register_engines(environment: Any = None) -> list[str]:
    """Add our planners to a Unified Planning environment, by default the global one. Returns their names."""
    factory = get_environment(environment).factory
    engines = (AStarEngine, OptimalEngine, TreeEngine, GreedyEngine)
    for engine in engines:
        if engine.engine_name not in factory.engines:
            factory.add_engine(engine.engine_name, __name__, engine.__name__)
    return [engine.engine_name for engine in engines]
