"""`pddl-tamp report`"""

from pathlib import Path
from typing import Annotated

import typer

import pddl_tamp
from pddl_tamp.cli import options
from pddl_tamp.cli.output import Output, begin


def command(
    context: typer.Context,
    results: Annotated[
        Path, typer.Argument(metavar="DIR", help="A folder that compare wrote, or its results.jsonl.")
    ],
    force: options.Force = False,
    as_json: options.Json = False,
) -> None:
    """Make the tables, plots and page of a comparison."""
    report_on(results, begin(context, as_json), force)


def report_on(results: Path, output: Output, force: bool) -> None:
    from pddl_tamp.compare import tables
    from pddl_tamp.compare.reports import results_file
    from pddl_tamp.compare.results import read_results
    from pddl_tamp.compare.statistics import summarize

    files = pddl_tamp.report(results, force=force)
    rows = read_results(results_file(results))
    summaries = summarize(rows)
    lines = [tables.terminal_text(tables.summary_table(summary)) for summary in summaries]
    record = {"runs": len(rows), "summary": tables.summary_records(summaries), "files": list(map(str, files))}
    output.finish(record, [*lines, f"Wrote {files[-1]}, and beside it CSV, Markdown, LaTeX and PDF files"])
