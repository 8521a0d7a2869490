"""`train`: learn a model in an environment, without solving test problems."""

from pddl_tamp.envs.registry import opened_environment
from pddl_tamp.files.reading import PathLike
from pddl_tamp.learning.model import Model
from pddl_tamp.training.pipeline import Training
from pddl_tamp.training.trial import with_trial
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
    learner: str = "default",
) -> Model:
    """Collect experience in an environment, learn a model from it, and try that on fresh problems."""
    training = Training(macros, ips, samplers, predicates, demos, rounds, learner)
    with opened_environment(environment) as env:
        simulator = Simulator(env)
        model, _ = training.train(simulator, seed)
        # After rounds of acting, a trial would take steps that the curve does not count.
        return model if rounds else with_trial(model, simulator, seed)
