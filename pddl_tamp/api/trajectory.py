"""`trajectory`: time a solution's motions, and write them for a controller."""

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


def trajectory(
    environment: Environment,
    solution: Solution,
    *,
    smooth: bool = True,
    out: PathLike | None = None,
    force: bool = False,
) -> "Trajectory":
    """A solution's timed trajectory. Unless `smooth`, it keeps to the plan's edges and stops at every corner."""
    file = None if out is None else trajectory_file(out, force=force)
    if not solution.solved:
        raise InputError(f"there is no plan to time: {solution.status}")
    timed = trajectory_of(environment, solution.scenario.state, solution.steps, smooth=smooth)
    if file:
        write_trajectory(timed, file)
    return timed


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
