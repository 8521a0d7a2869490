"""`collect`"""

from pathlib import Path

from pddl_tamp.envs.registry import opened_environment
from pddl_tamp.files.reading import PathLike
from pddl_tamp.files.writing import OutputFolder
from pddl_tamp.pddl.traces import traces_text
from pddl_tamp.pddl.writer import domain_text
from pddl_tamp.refine.experience import gather_aloud
from pddl_tamp.world.environment import Environment
from pddl_tamp.world.simulator import Simulator


def collect(
    environment: PathLike | Environment,
    out: PathLike,
    *,
    seed: int = 0,
    robot: str | None = None,
    force: bool = False,
) -> list[Path]:
    """Write `signature.pddl`, `demos.traj` and `explore.traj`, ready for `learn`."""
    folder = OutputFolder(out, ("signature.pddl", "demos.traj", "explore.traj"), force=force)
    with opened_environment(environment, robot) as env:
        experience = gather_aloud(Simulator(env), seed)
    files = {
        "signature.pddl": domain_text(experience.signature),
        "demos.traj": traces_text(experience.demonstrations),
    }
    if experience.exploration:
        files["explore.traj"] = traces_text(experience.exploration)
    return folder.write(files)
