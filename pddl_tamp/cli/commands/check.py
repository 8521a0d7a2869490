"""`pddl-tamp check`"""

from contextlib import nullcontext
from pathlib import Path
from typing import Annotated

import typer

from pddl_tamp.cli import options
from pddl_tamp.cli.folders import new_folder
from pddl_tamp.cli.output import begin


def command(
    context: typer.Context,
    env: Annotated[str, typer.Argument(metavar="ENV", help=f"{options.ENVIRONMENTS} Or a robot's URDF.")],
    seed: options.Seed = 0,
    robot: options.Robot = None,
    render: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="The .png of what was inferred. [default: in a new folder in out/]"),
    ] = None,
    write_urdf: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Write the robot as one plain URDF: expanded, and with its hand."),
    ] = None,
    force: options.Force = False,
    as_json: options.Json = False,
) -> None:
    """Show what was inferred about a robot or a scene, and look for the usual mistakes."""
    output = begin(context, as_json)
    from pddl_tamp.api.check import examine, names_robot
    from pddl_tamp.envs.registry import is_scene

    drawn = render is None and (robot is not None or is_scene(env) or names_robot(env))
    with new_folder("check") if drawn else nullcontext() as folder:
        if folder:
            render = folder / "check.png"
        found = examine(env, seed, robot, render, force, write_urdf)
    picture = str(render) if render and found.facts and render.is_file() else None
    lines = found.lines
    if picture:
        lines.append(f"It is drawn in {picture}")
    if write_urdf:
        lines.append(f"Its URDF is written to {write_urdf}")
    lines += [f"- {finding}" for finding in found.findings] or ["No mistakes found."]
    record = {"ok": not found.findings, "findings": found.findings, **found.facts, "picture": picture}
    output.finish(record, lines, ok=not found.findings)
