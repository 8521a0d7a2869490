"""Our planners as Unified Planning engines."""

import math
import time
import warnings
from typing import Any

from unified_planning.engines import Engine, LogLevel, LogMessage, OptimalityGuarantee, PlanGenerationResult
from unified_planning.engines import PlanGenerationResultStatus as UpStatus
from unified_planning.engines.mixins import OneshotPlannerMixin
from unified_planning.environment import get_environment
from unified_planning.model import ProblemKind

from pddl_tamp.logic.outcome import Limits, Result, Status, Stopped, check_deadline
from pddl_tamp.planners.checking import solve_checked
from pddl_tamp.planners.registry import get_planner
from pddl_tamp.planners.up_problem import Translation

_FEATURES = (
    "ACTION_BASED FLAT_TYPING HIERARCHICAL_TYPING NEGATIVE_CONDITIONS EQUALITIES PLAN_LENGTH ACTIONS_COST "
    "STATIC_FLUENTS_IN_ACTIONS_COST INT_NUMBERS_IN_ACTIONS_COST REAL_NUMBERS_IN_ACTIONS_COST "
    "UNDEFINED_INITIAL_NUMERIC BOUNDED_TYPES DISJUNCTIVE_CONDITIONS EXISTENTIAL_CONDITIONS UNIVERSAL_CONDITIONS "
    "CONDITIONAL_EFFECTS FORALL_EFFECTS STATIC_FLUENTS_IN_BOOLEAN_ASSIGNMENTS FLUENTS_IN_BOOLEAN_ASSIGNMENTS"
)
_STATUSES = {
    Status.SOLVED: UpStatus.SOLVED_SATISFICING,
    Status.UNSOLVABLE: UpStatus.UNSOLVABLE_PROVEN,
    Status.TIMEOUT: UpStatus.TIMEOUT,
    Status.MEMORY: UpStatus.MEMOUT,
    Status.UNSUPPORTED: UpStatus.UNSUPPORTED_PROBLEM,
    Status.FAILED: UpStatus.INTERNAL_ERROR,
}


class AStarEngine(Engine, OneshotPlannerMixin):
    engine_name = "pddl-tamp-astar"
    planner = "astar"
    optimal = False

    def __init__(self) -> None:
        Engine.__init__(self)
        OneshotPlannerMixin.__init__(self)
        get_planner(self.planner).prepare()  # now, so that compiling takes nothing from a timeout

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
        return self._solve_with_params(problem, heuristic, timeout, output_stream)

    def _solve_with_params(
        self,
        problem: Any,
        heuristic: Any = None,
        timeout: Any = None,
        output_stream: Any = None,
        warm_start_plan: Any = None,
        **others: Any,
    ) -> Any:
        for name, value in {"heuristic": heuristic, "warm_start_plan": warm_start_plan, **others}.items():
            if value is not None:
                warnings.warn(f"{self.name} ignores the argument '{name}'", stacklevel=3)
        start = time.perf_counter()
        try:
            result, plan = self._search(problem, math.inf if timeout is None else start + timeout)
        except Stopped as stop:
            result = Result(stop.status, message=stop.message)
            plan = None
        status = _STATUSES[result.status]
        if result.solved and self.optimal and problem.quality_metrics:
            status = UpStatus.SOLVED_OPTIMALLY
        metrics = {"engine_internal_time": str(time.perf_counter() - start), "expanded": str(result.expanded or 0)}
        if output_stream is not None:
            output_stream.write(f"{self.name}: {result.status}, {metrics['expanded']} states expanded\n")
        level = LogLevel.ERROR if result.status in (Status.UNSUPPORTED, Status.FAILED) else LogLevel.INFO
        log = [LogMessage(level, result.message)] if result.message else []
        return PlanGenerationResult(status, plan, self.name, metrics, log)

    def _search(self, problem: Any, deadline: float) -> tuple[Result, Any]:
        """Our result, and its plan as Unified Planning's object. Raises Stopped."""
        kind = problem.kind
        if not self.supports(kind):  # a user may skip the library's own check, or have it only warn
            beyond = ", ".join(sorted(kind.features - self.supported_kind().features))
            raise Stopped(Status.UNSUPPORTED, f"{self.name} does not support {beyond}")
        translation = Translation(problem, deadline)
        task = translation.task()
        check_deadline(deadline)
        result = solve_checked(get_planner(self.planner), task, Limits().until(deadline))
        if result.status == Status.UNSOLVABLE:  # the reason would be in names that the user has never seen
            return Result(result.status, expanded=result.expanded), None
        return result, translation.plan(result.plan) if result.solved else None


class OptimalEngine(AStarEngine):
    engine_name = "pddl-tamp-astar-opt"
    planner = "astar:hmax"
    optimal = True


class TreeEngine(AStarEngine):
    engine_name = "pddl-tamp-astar-tree"
    planner = "astar-tree"


class GreedyEngine(AStarEngine):
    engine_name = "pddl-tamp-gbfs"
    planner = "gbfs"


def register_engines(environment: Any = None) -> list[str]:
    """Add our planners to a Unified Planning environment, by default the global one. Returns their names."""
    factory = get_environment(environment).factory
    engines = (AStarEngine, OptimalEngine, TreeEngine, GreedyEngine)
    for engine in engines:
        if engine.engine_name not in factory.engines:
            factory.add_engine(engine.engine_name, __name__, engine.__name__)
    return [engine.engine_name for engine in engines]
