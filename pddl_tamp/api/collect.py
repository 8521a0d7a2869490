"""`collect`: save an environment's demonstrations and random exploration as files to learn from."""

import logging
from pathlib import Path

from pddl_tamp.envs.registry import opened_environment
from pddl_tamp.files.reading import PathLike
from pddl_tamp.files.writing import OutputFolder
from pddl_tamp.pddl.traces import traces_text
from pddl_tamp.pddl.writer import domain_text
from pddl_tamp.training.data import gather
from pddl_tamp.training.demonstration_files import demonstrations_text
from pddl_tamp.training.demonstrations import demonstrations
from pddl_tamp.training.learned_samplers import with_imitation
from pddl_tamp.training.pipeline import check_demos
from pddl_tamp.world.environment import Environment
from pddl_tamp.world.simulator import Simulator

log = logging.getLogger(__name__)

_WITH_NUMBERS = "demos.jsonl"


def collect(
    environment: PathLike | Environment,
    out: PathLike,
    *,
    seed: int = 0,
    robot: str | None = None,
    force: bool = False,
    demos: int | None = None,
) -> list[Path]:
    """Write `signature.pddl`, `demos.traj` and `explore.traj`, and return their paths, ready for `learn`.

    `demos.jsonl`, beside them, has the demonstrations with their states and values, for an environment's `traces`.
    """
    return [path for path in collected(environment, out, seed, robot, force, demos) if path.name != _WITH_NUMBERS]


def collected(
    environment: PathLike | Environment,
    out: PathLike,
    seed: int,
    robot: str | None,
    force: bool,
    demos: int | None,
) -> list[Path]:
    """As `collect`, with every path written."""
    check_demos(demos)
    folder = OutputFolder(out, ("signature.pddl", "demos.traj", "explore.traj", _WITH_NUMBERS), force=force)
    with opened_environment(environment, robot) as env:
        simulator = Simulator(env)
        episodes = demonstrations(simulator, seed, demos)
        data = gather(with_imitation(simulator, episodes), seed, episodes, verbose=True)
    files = {"signature.pddl": domain_text(data.signature), "demos.traj": traces_text(data.demonstrations)}
    if data.exploration:
        files["explore.traj"] = traces_text(data.exploration)
    try:
        if episodes:
            files[_WITH_NUMBERS] = demonstrations_text(episodes)
    except TypeError as error:
        log.warning("%s is left out, as the states cannot be saved: %s", _WITH_NUMBERS, error)
    return folder.write(files)
