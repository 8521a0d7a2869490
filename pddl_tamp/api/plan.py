"""`plan`: bilevel planning for one scenario that the user made."""

from pddl_tamp.files.reading import PathLike
from pddl_tamp.learning.model import Model
from pddl_tamp.learning.storage import as_model
from pddl_tamp.logic.outcome import Limits
from pddl_tamp.planners.base import Planner
from pddl_tamp.planners.registry import opened
from pddl_tamp.refine.bilevel import Bilevel, Solution, Strategy
from pddl_tamp.world.environment import Environment, Scenario
from pddl_tamp.world.randomness import Stream, generator


def plan(
    environment: Environment,
    model: PathLike | Model | None,
    scenario: Scenario,
    *,
    planner: str | Planner | None = None,
    timeout: float | None = None,
    refinement: str = "informed",
    samples: int = 10,
    seed: int = 0,
) -> Solution:
    """Plan for one scenario of your own, down to the motions. With no model, use the environment's operators."""
    with opened(planner, seed) as chosen:
        bilevel = Bilevel.checked(
            environment, None if model is None else as_model(model), chosen, Strategy(refinement, samples)
        )
        bilevel.simulator.check_scenario(scenario)
        rng = generator(seed, Stream.REFINEMENT)
        return bilevel.solve(scenario, Limits(environment.timeout if timeout is None else timeout), rng)
