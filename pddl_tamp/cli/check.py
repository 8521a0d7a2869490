"""`pddl-tamp check`"""

import typer

import pddl_tamp
from pddl_tamp.cli import options
from pddl_tamp.cli.output import begin


def command(
    context: typer.Context,
    env: options.Env,
    seed: options.Seed = 0,
    robot: options.Robot = None,
    as_json: options.Json = False,
) -> None:
    """Look for the usual mistakes in an environment."""
    output = begin(context, as_json)
    findings = pddl_tamp.check(env, seed=seed, robot=robot)
    lines = [f"- {finding}" for finding in findings] or ["No mistakes found."]
    output.finish({"ok": not findings, "findings": findings}, lines, ok=not findings)
