"""`report`: every table and plot, from the results file alone."""

import os
import re
from collections.abc import Sequence
from pathlib import Path

from pddl_tamp.compare import tables
from pddl_tamp.compare.page import page
from pddl_tamp.compare.results import RESULTS, Row, read_results
from pddl_tamp.compare.statistics import summarize
from pddl_tamp.compare.unlisted_reports import unedited_reports
from pddl_tamp.files.manifest import read_manifest
from pddl_tamp.files.reading import PathLike
from pddl_tamp.files.writing import OutputFolder
from pddl_tamp.logic.atoms import fresh_name
from pddl_tamp.logic.errors import InputError

_TEXTS = ("summary.csv", "runs.csv", "summary.md", "summary.tex", "report.html")


def report(results: PathLike, *, force: bool = False) -> list[Path]:
    """Write the reports beside a results file, which may be given by its folder. Returns their paths."""
    path = results_file(results)
    rows = read_results(path)
    if not rows:
        raise InputError(f"{path}: it holds no runs")
    ours = _unlisted(path, force)
    return OutputFolder(path.parent, _TEXTS, force=force, inputs=[path], ours=ours).write(_report_files(rows))


def check_reports(out: PathLike, *, force: bool) -> None:
    """Refuse, before the runs, a folder in which the reports could not be written after them."""
    ours = _unlisted(Path(out, RESULTS), force)
    folder = OutputFolder(out, _TEXTS, force=force, ours=ours)
    if ours:
        folder.write(ours)  # enters them in the manifest now, since new rows would no longer reproduce them


def _unlisted(results: Path, force: bool) -> dict[str, bytes]:
    """Our unedited reports, if the folder's manifest is lost or it never had one. `force` has no need of them."""
    folder = results.parent
    if force or not os.path.isfile(results):
        return {}
    if not any(os.path.exists(folder / name) for name in _TEXTS if name not in read_manifest(folder)):
        return {}
    rows = read_results(results)
    return unedited_reports(folder, rows, _report_files) if rows else {}


def _report_files(rows: Sequence[Row]) -> dict[str, str | bytes]:
    """The content of every report, by file name."""
    from pddl_tamp.compare.plots import plots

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
            pictures[stem][name] = svg
            files[f"{stem}-{name}.pdf"] = pdf
    files["report.html"] = page(summaries, list(pictures.values()), rows)
    return files


def results_file(results: PathLike) -> Path:
    return Path(results, RESULTS) if Path(results).is_dir() else Path(results)
