"""`pddl-tamp solve`"""

import sys
from pathlib import Path
from typing import Annotated

import typer

import pddl_tamp
from pddl_tamp.cli import options
from pddl_tamp.cli.output import begin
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
    as_json: options.Json = False,
) -> None:
    """Solve a PDDL problem, and validate the plan."""
    output = begin(context, as_json)
    from pddl_tamp.files.writing import check_writable, write_file
    from pddl_tamp.pddl.plans import plan_text

    if plan_file and not plan_file.is_file() and not plan_file.is_char_device():
        check_writable(plan_file.parent)
    if plan_file and plan_file.resolve() in (domain.resolve(), problem.resolve()):
        raise pddl_tamp.InputError(f"{plan_file}: the plan would overwrite this input")
    result = pddl_tamp.solve(domain, problem, planner=planner, timeout=timeout, memory_mb=memory, seed=seed)
    text = plan_text(result.plan, result.cost, result.schedule)
    if plan_file and result.solved:
        write_file(plan_file, text)
    outcome = f"{len(result.plan)} steps" if result.solved else result.message
    print(f"{result.status} ({result.planner}, {result.seconds:.3f} s): {outcome}", file=sys.stderr)
    if result.solved and not result.validated:
        print(f"warning: {result.message}", file=sys.stderr)
    keys = ("status", "planner", "seconds", "expanded", "evaluated", "cost", "validated", "message")
    record = {key: getattr(result, key) for key in keys}
    record |= {"steps": len(result.plan) if result.solved else None, "plan": [str(step) for step in result.plan]}
    output.finish(record, text.splitlines(), ok=result.solved)
