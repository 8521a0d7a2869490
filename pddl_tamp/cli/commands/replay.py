"""`pddl-tamp replay`"""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

import pddl_tamp
from pddl_tamp.cli import options
from pddl_tamp.cli.output import begin


def command(
    context: typer.Context,
    plan: Annotated[Path, typer.Argument(metavar="PLAN", help="A plan that run saved, such as plans/p01.json.")],
    env: Annotated[
        str | None,
        typer.Option(
            "--env", metavar="ENV", help="Its environment, if that is your own code or a scene that has moved."
        ),
    ] = None,
    robot: options.Robot = None,
    render: options.Render = None,
    gui: options.Gui = False,
    trajectory: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write the timed trajectory, as .json or .csv.")
    ] = None,
    physics: Annotated[
        bool, typer.Option("--physics", help="Run it with motors, friction and gravity, and judge the goal then.")
    ] = False,
    force: options.Force = False,
    as_json: options.Json = False,
) -> None:
    """Check or show a saved plan: every step, every motion, the goal."""
    output = begin(context, as_json)
    verdict = pddl_tamp.replay(
        plan,
        environment=env,
        robot=robot,
        render=render,
        gui=gui,
        trajectory=trajectory,
        physics=physics,
        force=force,
    )
    line = f"valid: {verdict.cost} steps reach the goal" if verdict else f"invalid: {verdict.message}"
    if physics and verdict:
        line += f" under physics; {verdict.message}" if verdict.message else " under physics"
    output.finish(asdict(verdict), [line], ok=bool(verdict))
