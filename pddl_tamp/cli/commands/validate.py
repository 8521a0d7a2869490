"""`pddl-tamp validate`"""

from dataclasses import asdict

import typer

import pddl_tamp
from pddl_tamp.cli import options
from pddl_tamp.cli.output import begin


def command(
    context: typer.Context,
    domain: options.DomainOrModel,
    problem: options.ProblemFile,
    plan: options.PlanFile,
    as_json: options.Json = False,
) -> None:
    """Check a plan, and name the first step and atom that fail."""
    output = begin(context, as_json)
    verdict = pddl_tamp.validate(domain, problem, plan)
    lines = {
        True: f"valid, cost {verdict.cost}",
        False: f"invalid: {verdict.message}",
        None: f"unknown: {verdict.message}",
    }
    output.finish(asdict(verdict), [lines[verdict.valid]], ok=bool(verdict))
