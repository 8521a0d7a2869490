"""`execute`: carry a plan out in the user's world, replanning when things go otherwise."""

from pddl_tamp.files.reading import PathLike
from pddl_tamp.learning.model import Model
from pddl_tamp.learning.storage import as_model
from pddl_tamp.logic.outcome import Limits
from pddl_tamp.planners.base import Planner
from pddl_tamp.planners.registry import opened
from pddl_tamp.refine.bilevel import Bilevel, Strategy
from pddl_tamp.refine.executor import Act, Execution, execute_plan
from pddl_tamp.world.environment import Environment, Scenario
from pddl_tamp.world.randomness import Stream, generator


def execute(
    environment: Environment,
    model: PathLike | Model | None,
    scenario: Scenario,
    act: Act,
    *,
    planner: str | Planner | None = None,
    timeout: float | None = None,
    max_replans: int = 20,
    seed: int = 0,
) -> Execution:
    """Plan, and carry the plan out through `act(step) -> observed state`, replanning when things go otherwise."""
    with opened(planner, seed) as chosen:
        bilevel = Bilevel.checked(environment, None if model is None else as_model(model), chosen, Strategy())
        bilevel.simulator.check_scenario(scenario)
        rng = generator(seed, Stream.REFINEMENT)
        limits = Limits(environment.timeout if timeout is None else timeout)
        return execute_plan(bilevel, scenario, act, limits, max_replans, rng)
