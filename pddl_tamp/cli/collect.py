"""`pddl-tamp collect`"""

from typing import Annotated

import typer

from pddl_tamp.cli import options
from pddl_tamp.cli.output import begin


def command(
    context: typer.Context,
    env: options.Env,
    out: options.Out,
    seed: options.Seed = 0,
    robot: options.Robot = None,
    demos: Annotated[
        int | None, typer.Option(metavar="N", help="How many demonstrations. [default: the environment's]")
    ] = None,
    force: options.Force = False,
    as_json: options.Json = False,
) -> None:
    """Save demonstrations and random exploration as traces."""
    from pddl_tamp.api.collect import collected

    output = begin(context, as_json)
    files = [str(path) for path in collected(env, out, seed, robot, force, demos)]
    output.finish({"files": files}, [f"Wrote {file}" for file in files])
