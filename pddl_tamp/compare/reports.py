"""`report`: every table and plot, from the results file alone."""

import re
from pathlib import Path

from pddl_tamp.compare import tables
from pddl_tamp.compare.page import page
from pddl_tamp.compare.results import RESULTS, read_results
from pddl_tamp.compare.statistics import summarize
from pddl_tamp.files.reading import PathLike
from pddl_tamp.files.writing import write_files
from pddl_tamp.logic.atoms import fresh_name
from pddl_tamp.logic.errors import InputError


def report(results: PathLike) -> list[Path]:
    """Write the reports beside a results file, which may be given by its folder. Returns their paths."""
    from pddl_tamp.compare.plots import plots

    path = results_file(results)
    if not (rows := read_results(path)):
        raise InputError(f"{path}: it holds no runs")
    summaries = summarize(rows)
    summary_tables = [tables.summary_table(summary) for summary in summaries]
    files: dict[str, str | bytes] = {
        "summary.csv": tables.csv_text(tables.summary_records(summaries)),
        "runs.csv": tables.runs_csv(rows),
        "summary.md": "\n".join(map(tables.markdown_text, summary_tables)),
        "summary.tex": "% Needs \\usepackage{booktabs}\n" + "\n".join(map(tables.latex_text, summary_tables)),
    }
    pictures: dict[str, dict[str, bytes]] = {}
    for summary in summaries:
        stem = fresh_name(re.sub(r"[^a-z0-9]+", "-", summary.suite.lower()).strip("-")[:60] or "suite", pictures)
        pictures[stem] = {}
        for name, svg, pdf in plots(summary):
            pictures[stem][name], files[f"{stem}-{name}.pdf"] = svg, pdf
    files["report.html"] = page(summaries, list(pictures.values()), rows)
    # A file name that is not valid Unicode reaches us with lone surrogates in it.
    write_files(
        path.parent, {n: c.encode(errors="replace") if isinstance(c, str) else c for n, c in files.items()}
    )
    return [path.parent / name for name in files]


def results_file(results: PathLike) -> Path:
    return Path(results, RESULTS) if Path(results).is_dir() else Path(results)
