"""`pddl-tamp expand`"""

import typer

import pddl_tamp
from pddl_tamp.cli import options
from pddl_tamp.cli.output import begin


def command(
    context: typer.Context, model: options.ModelFolder, plan: options.PlanFile, as_json: options.Json = False
) -> None:
    """Print a plan over learned operators as primitive actions."""
    output = begin(context, as_json)
    steps = [str(step) for step in pddl_tamp.expand(model, plan)]
    output.finish({"steps": len(steps), "plan": steps}, steps)
