"""`pddl-tamp graph`"""

from pathlib import Path
from typing import Annotated

import typer

import pddl_tamp
from pddl_tamp.cli import options
from pddl_tamp.cli.output import begin


def command(
    context: typer.Context,
    model: options.ModelFolder,
    out: Annotated[Path, typer.Option(metavar="FILE", help="A .png, .pdf or .svg.")],
    force: options.Force = False,
    as_json: options.Json = False,
) -> None:
    """Draw the causal graph of a model's actions."""
    output = begin(context, as_json)
    pddl_tamp.draw_causal_graph(model, out, force=force)
    output.finish_with_files([out])
