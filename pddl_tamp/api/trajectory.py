"""`trajectory`: time a solution's motions, and write them for a controller."""

import logging
import math
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from pddl_tamp.files.reading import PathLike
from pddl_tamp.files.writing import OutputFile
from pddl_tamp.logic.errors import InputError
from pddl_tamp.refine.bilevel import Solution
from pddl_tamp.world.environment import Environment, RefinedStep
from pddl_tamp.world.state import State

if TYPE_CHECKING:
    from pddl_tamp.robot.motion.trajectory import Trajectory

log = logging.getLogger(__name__)


def trajectory(
    environment: Environment,
    solution: Solution,
    *,
    smooth: bool = True,
    out: PathLike | None = None,
    force: bool = False,
) -> "Trajectory":
    """A solution's timed trajectory. Unless `smooth`, it keeps to the plan's edges and stops at every corner.

    A warning is logged if it starts from a posture that we chose, because the scene gives none.
    """
    file = None if out is None else trajectory_file(out, force=force)
    if not solution.solved:
        raise InputError(f"there is no plan to time: {solution.status}")
    timed = trajectory_of(environment, solution.scenario.state, solution.steps, smooth=smooth)
    warn_of_chosen_start(environment, solution.scenario.state, may_be_given=True)
    if file:
        write_trajectory(timed, file)
    return timed


def warn_of_chosen_start(environment: Environment, start: State, *, may_be_given: bool) -> None:
    """A controller would rush from where the arm really is to the first point, along a path that nobody checked.

    With `may_be_given`, a start other than the scene's is taken to be where the caller knows the arm to be.
    """
    from pddl_tamp.scenes.environment import SceneEnvironment
    from pddl_tamp.scenes.manipulation.states import ROBOT

    if not isinstance(environment, SceneEnvironment):
        return
    chain = environment.manipulator.chain
    posture = dict(zip(chain.names, start[ROBOT]["q"]))
    ours = dict(zip(chain.names, environment.start[ROBOT]["q"]))
    chosen = [name for name in chain.robot.arm if name not in chain.mount.joints]
    is_given = may_be_given and not all(math.isclose(posture[name], ours[name], abs_tol=1e-9) for name in chosen)
    if chosen and not is_given:
        values = ", ".join(f"{name} = {round(posture[name], 4) + 0.0:g}" for name in chosen)
        log.warning(
            "the trajectory starts from a posture that pddl-tamp chose (%s); move the arm there first, "
            "or give its real posture as `joints` under [robot] in the scene and plan again",
            values,
        )


def trajectory_file(path: PathLike, *, force: bool, inputs: Iterable[PathLike] = ()) -> OutputFile:
    if Path(path).suffix.lower() not in (".json", ".csv"):
        raise InputError(f"{path}: a trajectory is written as .json or .csv")
    return OutputFile(path, force=force, inputs=inputs)


def trajectory_of(
    environment: Environment, start: State, steps: Sequence[RefinedStep], *, smooth: bool = True
) -> "Trajectory":
    from pddl_tamp.scenes.robot_environment import Manipulation

    if not isinstance(environment, Manipulation):
        raise InputError(f"{type(environment).__name__} has no robot, so its plans have no trajectory")
    return environment.trajectory(start, steps, smooth=smooth)


def write_trajectory(timed: "Trajectory", file: OutputFile) -> None:
    file.write(timed.csv_text() if file.path.suffix.lower() == ".csv" else timed.json_text())
