"""`pddl-tamp learn`"""

import functools
import time
from collections.abc import Callable
from pathlib import Path
from typing import Annotated

import typer

from pddl_tamp.cli import options
from pddl_tamp.cli.output import begin
from pddl_tamp.cli.summaries import model_lines, model_record, verdict_lines, verdict_record
from pddl_tamp.logic.errors import InputError


def command(
    context: typer.Context,
    traces: Annotated[
        list[Path], typer.Argument(metavar="TRACE...", help="Traces, or pose logs with --scene: files or folders.")
    ],
    out: options.Out,
    signature: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A PDDL domain with the types, predicates and actions.")
    ] = None,
    scene: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="The scene of pose logs, which are CSV files or ROS 2 bags."),
    ] = None,
    explore: Annotated[
        list[Path] | None, typer.Option(metavar="FILE", help="Random actions, failed ones too: files or folders.")
    ] = None,
    problem: Annotated[
        list[Path] | None, typer.Option(metavar="FILE", help="Training problems for auto and IPS.")
    ] = None,
    macros: options.Macros = "auto",
    planner: Annotated[
        str | None, typer.Option(metavar="P", help="The planner that macros must pay for. [default: as in solve]")
    ] = None,
    no_ips: options.NoIps = False,
    macro_costs: options.MacroCosts = False,
    noise: Annotated[
        float | None, typer.Option(metavar="P", help="The share of wrongly observed atoms. [default: estimated]")
    ] = None,
    partial: Annotated[
        bool,
        typer.Option("--partial", help="What a state does not list is unknown; write false atoms as (not ...)."),
    ] = False,
    preconditions: Annotated[
        str, typer.Option(metavar="R", help="safe, or greedy (LOFT's); auto is greedy only with --macros pairs.")
    ] = "auto",
    learner: options.Learner = "default",
    seed: options.Seed = 0,
    force: options.Force = False,
    as_json: options.Json = False,
) -> None:
    """Learn a model from traces, or from pose logs."""
    output = begin(context, as_json)
    from pddl_tamp.learning.learner import prepare
    from pddl_tamp.learning.macros.cost_model import cost_model_for
    from pddl_tamp.learning.model import Model

    learn_from: Callable[..., Model]
    if signature and not scene:
        from pddl_tamp.api.learn import learn

        learn_from = functools.partial(
            learn,
            signature,
            explore=explore or (),
            problems=problem or (),
            noise=noise,
            partial=partial,
            preconditions=preconditions,
            learner=learner,
        )
    elif scene and not signature:
        from pddl_tamp.api.learn_from_logs import learn_from_logs

        for_traces = {
            "--explore": explore,
            "--problem": problem,
            "--noise": noise is not None,
            "--partial": partial,
            "--preconditions": preconditions != "auto",
            "--learner": learner != "default",
        }
        if given := [flag for flag, is_given in for_traces.items() if is_given]:
            raise InputError(f"{given[0]} is for traces with --signature, and not for pose logs with --scene")
        learn_from = functools.partial(learn_from_logs, scene)
    else:
        raise InputError("give either --signature, to learn from traces, or --scene, to learn from pose logs")
    prepare(macros, cost_model_for(planner))  # so that loading the search is not timed as learning
    start = time.perf_counter()
    model = learn_from(
        traces,
        macros=macros,
        ips=not no_ips,
        macro_costs=macro_costs,
        seed=seed,
        out=out,
        force=force,
        planner=planner,
    )
    seconds = time.perf_counter() - start
    lines = [*model_lines(model), f"Learned in {seconds:.2f} s; wrote {out / 'domain.pddl'}"]
    assert model.verdict
    record = {**model_record(model), "learn_s": seconds, **verdict_record(model.verdict)}
    output.finish(record, [*lines, "", *verdict_lines(model.verdict)])
