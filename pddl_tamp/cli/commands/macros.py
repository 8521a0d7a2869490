"""`pddl-tamp macros`"""

from pathlib import Path
from typing import Annotated

import typer

import pddl_tamp
from pddl_tamp.cli import options
from pddl_tamp.cli.output import begin
from pddl_tamp.cli.summaries import model_lines, model_record


def command(
    context: typer.Context,
    domain: Annotated[Path, typer.Argument(metavar="DOMAIN", help="A PDDL domain.")],
    problems: options.ProblemFiles,
    out: options.Out,
    planner: Annotated[
        str, typer.Option(metavar="P", help="The planner that macros must pay for. It finds the plans to mine.")
    ] = "gbfs",
    timeout: options.Timeout = 60,
    macro_costs: options.MacroCosts = False,
    force: options.Force = False,
    as_json: options.Json = False,
) -> None:
    """Add macros to a domain, mined from small problems."""
    output = begin(context, as_json)
    model = pddl_tamp.add_macros(
        domain, problems, planner=planner, timeout=timeout, macro_costs=macro_costs, out=out, force=force
    )
    output.finish(model_record(model), [*model_lines(model), f"Wrote {out / 'domain.pddl'}"])
