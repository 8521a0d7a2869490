"""`pddl-tamp solve`"""

from pathlib import Path
from typing import Annotated

import typer

import pddl_tamp
from pddl_tamp.cli import options
from pddl_tamp.cli.output import begin, note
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
    output = begin(context, as_json)
    from pddl_tamp.files.writing import OutputFile
    from pddl_tamp.learning.storage import model_inputs
    from pddl_tamp.pddl.plans import plan_text
    from pddl_tamp.planners.base import Interrupted

    file = plan_file and OutputFile(plan_file, force=force, inputs=[*model_inputs(domain), problem])
    try:
        result = pddl_tamp.solve(domain, problem, planner=planner, timeout=timeout, memory_mb=memory, seed=seed)
    except Interrupted as interrupted:
        result = interrupted.result
        output.interrupted = True
    text = plan_text(result.plan, result.cost, result.schedule)
    if file and result.solved:
        file.write(text)
    outcome = f"{len(result.plan)} steps" if result.solved else result.message
    note(f"{result.status} ({result.planner}, {result.seconds:.3f} s): {outcome}")
    if result.solved and not result.validated:
        note(f"warning: {result.message}")
    keys = ("status", "planner", "seconds", "expanded", "evaluated", "cost", "validated", "message")
    record = {key: getattr(result, key) for key in keys}
    record |= {"steps": len(result.plan) if result.solved else None, "plan": list(map(str, result.plan))}
    output.finish(record, text.splitlines(), ok=result.solved)
