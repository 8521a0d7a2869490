"""`train`: learn a model in an environment, without solving test problems."""

from pddl_tamp.envs.registry import opened_environment
from pddl_tamp.files.reading import PathLike
from pddl_tamp.learning.model import Model
from pddl_tamp.training.pipeline import Training
from pddl_tamp.world.environment import Environment
from pddl_tamp.world.simulator import Simulator


def train(
    environment: PathLike | Environment,
    *,
    macros: str = "auto",
    ips: bool = True,
    seed: int = 0,
    samplers: str = "given",
    predicates: str = "given",
    demos: int | None = None,
    rounds: int = 0,
) -> Model:
    """Collect experience in an environment and learn a model from it."""
    training = Training(macros, ips, samplers, predicates, demos, rounds)
    with opened_environment(environment) as env:
        model, _ = training.train(Simulator(env), seed)
    return model
