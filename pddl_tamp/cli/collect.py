"""`pddl-tamp collect`"""

import typer

import pddl_tamp
from pddl_tamp.cli import options
from pddl_tamp.cli.output import begin


def command(
    context: typer.Context,
    env: options.Env,
    out: options.Out,
    seed: options.Seed = 0,
    robot: options.Robot = None,
    force: options.Force = False,
    as_json: options.Json = False,
) -> None:
    """Save demonstrations and random exploration as traces."""
    output = begin(context, as_json)
    files = [str(path) for path in pddl_tamp.collect(env, out, seed=seed, robot=robot, force=force)]
    output.finish({"files": files}, [f"Wrote {file}" for file in files])
