"""`pddl-tamp run`"""

from contextlib import nullcontext
from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any

import typer

import pddl_tamp
from pddl_tamp.cli import options, run_summary
from pddl_tamp.cli.folders import new_folder
from pddl_tamp.cli.output import begin
from pddl_tamp.cli.summaries import model_lines, model_record, verdict_lines
from pddl_tamp.logic.outcome import DEFAULT_MEMORY_MB


def command(
    context: typer.Context,
    env: options.Env,
    problems: Annotated[int, typer.Option(metavar="N", help="How many test problems to solve.")] = 1,
    size: options.Size = None,
    seed: options.Seed = 0,
    planner: options.PlannerName = None,
    macros: options.Macros = "auto",
    no_ips: options.NoIps = False,
    macro_costs: options.MacroCosts = False,
    model: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Plan with this model instead of learning.")
    ] = None,
    oracle: Annotated[bool, typer.Option("--oracle", help="Plan with the environment's own operators.")] = False,
    timeout: options.Timeout = None,
    memory: options.Memory = DEFAULT_MEMORY_MB,
    refinement: Annotated[
        str, typer.Option(metavar="R", help="informed, or chronological (the paper's).")
    ] = "informed",
    samples: Annotated[int, typer.Option(metavar="N", help="Samples for each step before backtracking.")] = 10,
    samplers: Annotated[
        str, typer.Option(metavar="S", help="given, or learned from the demonstrations.")
    ] = "given",
    predicates: Annotated[
        str, typer.Option(metavar="P", help="given, or invented from the goal's alone.")
    ] = "given",
    demos: options.Demos = None,
    rounds: Annotated[
        int, typer.Option(metavar="N", help="Rounds of learning by acting, after the demonstrations.")
    ] = 0,
    learner: options.Learner = "default",
    robot: options.Robot = None,
    render: options.Render = None,
    gui: options.Gui = False,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Where to write. [default: a new folder in out/]")
    ] = None,
    verbose: Annotated[
        bool, typer.Option("--verbose", "-v", help="Also print the evidence, each problem and its steps.")
    ] = False,
    force: options.Force = False,
    as_json: options.Json = False,
) -> None:
    """The main job: collect, learn, export, plan and refine."""
    output = begin(context, as_json)
    from pddl_tamp.envs.registry import opened_environment
    from pddl_tamp.learning.storage import model_inputs
    from pddl_tamp.world import pictures
    from pddl_tamp.world.environment import Environment
    from pddl_tamp.world.simulator import Simulator

    picture = pictures.requested(render, gui, force=force, inputs=model_inputs(model))
    if picture:
        picture.decide_now()
    with opened_environment(env, robot) as environment:
        with nullcontext(out) if out else new_folder(Simulator(environment).signature.name) as folder:
            result = pddl_tamp.run(
                environment,
                problems=problems,
                size=size,
                seed=seed,
                planner=planner,
                macros=macros,
                ips=not no_ips,
                macro_costs=macro_costs,
                model=model,
                oracle=oracle,
                timeout=timeout,
                memory_mb=memory,
                refinement=refinement,
                samples=samples,
                samplers=samplers,
                predicates=predicates,
                demos=demos,
                rounds=rounds,
                learner=learner,
                out=folder,
                force=force,
            )
        can_draw = type(environment).draw is not Environment.draw
        first = next((solution for solution in result.solutions if solution.solved), None)
        if first:
            pictures.show(environment, first.scenario.state, first.steps, picture, gui)
    record = {"solved": result.solved, **model_record(result.model), "learn_s": result.learn_s, "out": str(folder)}
    record["verdict"] = result.model.verdict and asdict(result.model.verdict)
    record["curve"] = list(result.model.curve)
    record["problems"] = [_problem_record(solution) for solution in result.solutions]
    lines = [*run_summary.summary(result), "", *run_summary.files(result, folder, env, can_draw, render)]
    if verbose:
        evidence = [*model_lines(result.model), *verdict_lines(result.model.verdict)]
        lines = [*evidence, *run_summary.details(result), "", *lines]
    else:
        lines.append("Add --verbose for every step, and the evidence for each operator and macro.")
    output.finish(record, lines, ok=result.solved == problems)


def _problem_record(solution: "pddl_tamp.Solution") -> dict[str, Any]:
    keys = ("search_s", "sampling_s", "motion_s", "planner", "skeletons", "samples", "expanded", "message")
    steps = len(solution.steps) if solution.solved else None
    return {"status": solution.status, "steps": steps, **{key: getattr(solution, key) for key in keys}}
