"""`pddl-tamp validate`"""

from dataclasses import asdict
from typing import Annotated

import typer

import pddl_tamp
from pddl_tamp.cli import options
from pddl_tamp.cli.output import begin


def command(
    context: typer.Context,
    domain: options.DomainOrModel,
    problem: options.ProblemFile,
    plan: options.PlanFile,
    tolerance: Annotated[
        float | None,
        typer.Option(metavar="T", help="How far a stated duration may be off. By default 1 %, and at most 0.01."),
    ] = None,
    as_json: options.Json = False,
) -> None:
    """Check a plan, and name the first step and atom that fail."""
    output = begin(context, as_json)
    verdict = pddl_tamp.validate(domain, problem, plan, tolerance=tolerance)
    lines = {
        True: f"valid, cost {verdict.cost}",
        False: f"invalid: {verdict.message}",
        None: f"unknown: {verdict.message}",
    }
    output.finish(asdict(verdict), [lines[verdict.valid]], ok=bool(verdict))
