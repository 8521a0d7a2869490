"""`pddl-tamp learn`"""

import time
from pathlib import Path
from typing import Annotated

import typer

from pddl_tamp.cli import options
from pddl_tamp.cli.output import begin
from pddl_tamp.cli.summaries import model_lines, model_record, verdict_lines, verdict_record


def command(
    context: typer.Context,
    traces: Annotated[
        list[Path], typer.Argument(metavar="TRACE...", help="Demonstrations: files, or folders of them.")
    ],
    signature: Annotated[
        Path, typer.Option(metavar="FILE", help="A PDDL domain with the types, predicates and actions.")
    ],
    out: options.Out,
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
    seed: options.Seed = 0,
    force: options.Force = False,
    as_json: options.Json = False,
) -> None:
    """Learn a model from traces."""
    output = begin(context, as_json)
    from pddl_tamp.api.learn import learn
    from pddl_tamp.learning.learner import prepare
    from pddl_tamp.learning.macros.cost_model import cost_model_for

    prepare(macros, cost_model_for(planner))  # so that loading the search is not timed as learning
    start = time.perf_counter()
    model = learn(
        signature,
        traces,
        explore=explore or (),
        problems=problem or (),
        macros=macros,
        ips=not no_ips,
        macro_costs=macro_costs,
        seed=seed,
        out=out,
        force=force,
        noise=noise,
        partial=partial,
        preconditions=preconditions,
        planner=planner,
    )
    seconds = time.perf_counter() - start
    lines = [*model_lines(model), f"Learned in {seconds:.2f} s; wrote {out / 'domain.pddl'}"]
    assert model.verdict
    record = {**model_record(model), "learn_s": seconds, **verdict_record(model.verdict)}
    output.finish(record, [*lines, "", *verdict_lines(model.verdict)])
