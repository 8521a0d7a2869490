"""`pddl-tamp export`"""

from pathlib import Path
from typing import Annotated

import typer

import pddl_tamp
from pddl_tamp.cli import options
from pddl_tamp.cli.output import begin


def command(
    context: typer.Context,
    model: options.ModelFolder,
    out: options.Out,
    problems: Annotated[list[Path] | None, typer.Argument(metavar="PROBLEM...", help="PDDL problems.")] = None,
    strips: Annotated[bool, typer.Option("--strips", help="Compile down to plain typed STRIPS.")] = False,
    force: options.Force = False,
    as_json: options.Json = False,
) -> None:
    """Write a model's domain and problems for any planner."""
    output = begin(context, as_json)
    output.finish_with_files(pddl_tamp.export(model, problems or [], out, strips=strips, force=force))
