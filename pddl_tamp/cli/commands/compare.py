"""`pddl-tamp compare`"""

from typing import Annotated

import typer

import pddl_tamp
from pddl_tamp.cli import options
from pddl_tamp.cli.commands.report import report_on
from pddl_tamp.cli.output import begin


def command(
    context: typer.Context,
    suites: Annotated[
        list[str],
        typer.Argument(metavar="SUITE...", help="Folders of PDDL or of scenes, environments or TOML files."),
    ],
    out: options.Out,
    planner: Annotated[list[str] | None, typer.Option(metavar="P", help="A planner; repeat it for each.")] = None,
    variant: Annotated[
        list[str] | None,
        typer.Option(
            "--variant",
            "--macros",
            metavar="V",
            help="none, pairs, auto or oracle, then +no-ips, +costs, +chronological or +loft; repeatable.",
        ),
    ] = None,
    seeds: Annotated[
        int | None, typer.Option(metavar="N", max=10_000, help="Run with seeds 0 to N-1. [default: 1]")
    ] = None,
    problems: Annotated[
        int | None, typer.Option(metavar="N", help="For each seed, in an environment. [default: 20; 1 in a scene]")
    ] = None,
    size: options.Size = None,
    robot: options.Robot = None,
    timeout: Annotated[
        float | None, typer.Option(metavar="S", help="For each run. [default: 60, or the environment's]")
    ] = None,
    memory: Annotated[float | None, typer.Option(metavar="MB", help="For each run. [default: 4096]")] = None,
    jobs: Annotated[int, typer.Option(metavar="N", help="Runs at a time.")] = 1,
    scheduler: Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask cluster.")] = None,
    force: options.Force = False,
    as_json: options.Json = False,
) -> None:
    """Run a grid of planners, variants, problems and seeds."""
    output = begin(context, as_json)
    from rich.console import Console
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeElapsedColumn, TimeRemainingColumn

    from pddl_tamp.compare.reports import check_reports

    console = Console(stderr=True)
    bar = Progress(
        BarColumn(),
        MofNCompleteColumn(),
        TimeElapsedColumn(),
        TimeRemainingColumn(),
        console=console,
        refresh_per_second=2,
    )
    task = bar.add_task("runs")

    def progress(done: int, total: int) -> None:
        if console.is_terminal:
            bar.start()
            bar.update(task, completed=done, total=total)
        elif done and 10 * done // total > 10 * (done - 1) // total:  # at each tenth of the way
            console.print(f"{done} of {total} runs done")

    check_reports(out, force=force)  # so that it is refused before the runs, not after them
    try:
        pddl_tamp.compare_planners(
            suites,
            out,
            planners=planner or None,
            variants=variant or None,
            seeds=None if seeds is None else range(seeds),
            problems=problems,
            size=size,
            timeout=timeout,
            memory_mb=memory,
            robot=robot,
            jobs=jobs,
            scheduler=scheduler,
            reports=False,
            progress=progress,
            force=force,
        )
    finally:
        if bar.live.is_started:
            bar.stop()
    report_on(out, output, force)
