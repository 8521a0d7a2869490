"""`pddl-tamp solve`"""

from pathlib import Path
from typing import Annotated

import typer

from pddl_tamp.cli import options
from pddl_tamp.cli.solving import Request, answer
from pddl_tamp.logic.outcome import DEFAULT_MEMORY_MB


def command(
    context: typer.Context,
    domain: options.DomainOrModel,
    problem: options.ProblemFile,
    planner: options.PlannerName = None,
    timeout: options.Timeout = None,
    memory: options.Memory = DEFAULT_MEMORY_MB,
    seed: options.Seed = 0,
    plan_file: Annotated[Path | None, typer.Option(metavar="F", help="Also write the plan here.")] = None,
    force: options.Force = False,
    as_json: options.Json = False,
) -> None:
    """Solve a PDDL problem, and validate the plan."""
    answer(Request(domain, problem, planner, timeout, memory, seed, plan_file, force, as_json), context.obj)
