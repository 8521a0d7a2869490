"""`train`"""

from pddl_tamp.envs.registry import opened_environment
from pddl_tamp.files.reading import PathLike
from pddl_tamp.learning.learner import prepare
from pddl_tamp.learning.model import Model
from pddl_tamp.refine.experience import gather_aloud, learn_from
from pddl_tamp.world.environment import Environment
from pddl_tamp.world.simulator import Simulator


def train(environment: PathLike | Environment, *, macros: str = "auto", ips: bool = True, seed: int = 0) -> Model:
    """Collect experience in an environment and learn a model from it."""
    prepare(macros)
    with opened_environment(environment) as env:
        return learn_from(gather_aloud(Simulator(env), seed), macros, ips, seed)[0]
