"""`check`"""

from pddl_tamp.envs.registry import opened_environment
from pddl_tamp.logic.errors import InputError
from pddl_tamp.refine.experience import gather
from pddl_tamp.refine.oracle import oracle_model
from pddl_tamp.refine.oracle_trial import OracleTrial
from pddl_tamp.world.checks import random_walks
from pddl_tamp.world.environment import Environment
from pddl_tamp.world.randomness import Stream, generator
from pddl_tamp.world.simulator import Simulator


def check(environment: str | Environment, *, seed: int = 0, robot: str | None = None) -> list[str]:
    """Try an environment out. Returns what is wrong with it, if anything."""
    with opened_environment(environment, robot) as env:
        simulator, findings = Simulator(env), list[str]()
        try:
            states = random_walks(simulator, seed, findings)
            if not findings and env.oracle is not None:
                findings += OracleTrial(simulator, oracle_model(simulator), generator(seed, Stream.CHECK)).run(
                    states
                )
            if not findings:
                gather(simulator, seed)
        except InputError as error:
            findings.append(str(error))
    return findings
