"""`pddl-tamp collect`"""

import typer

from pddl_tamp.cli import options
from pddl_tamp.cli.output import begin


def command(
    context: typer.Context,
    env: options.Env,
    out: options.Out,
    seed: options.Seed = 0,
    robot: options.Robot = None,
    demos: options.Demos = None,
    force: options.Force = False,
    as_json: options.Json = False,
) -> None:
    """Save demonstrations and random exploration as traces."""
    from pddl_tamp.api.collect import collected

    output = begin(context, as_json)
    output.finish_with_files(collected(env, out, seed, robot, force, demos))
