"""The summary as tables: for the terminal, CSV, Markdown and LaTeX. Users' names stay text in each."""

import csv
import io
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from pddl_tamp.compare.results import RUN_NAMES, Row
from pddl_tamp.compare.statistics import PHASES, Estimate, Summary

_HEADINGS = {
    "seconds": "Time (s)",
    "search_s": "Search (s)",
    "sampling_s": "Sampling (s)",
    "motion_s": "Motion (s)",
    "steps": "Steps",
    "expanded": "Expanded",
}
_RUN_COLUMNS = (*RUN_NAMES, "status", "seconds", *PHASES, "steps", "cost", "expanded", "validated", "message")
_LATEX_ESCAPES = {
    **{c: "\\" + c for c in "&%$#_{}"},
    **{c: "{" + c + "}" for c in "[]*"},  # at the start of a row, the \\ before it would take these as its own
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "±": r"$\pm$",
    "–": "--",
}


@dataclass(frozen=True)
class TableCell:
    text: str
    value: float | None = None  # to sort by; None for a name


@dataclass(frozen=True)
class ReportTable:
    title: str
    headings: list[str]
    rows: list[list[TableCell]]
    note: str = ""
    text_columns: int = 2  # so many, on the left, hold text; the others hold numbers

    def texts(self, escape: Callable[[str], str]) -> list[list[str]]:
        return [[escape(cell.text) for cell in row] for row in self.rows]


def number_text(value: float, like: float | None = None) -> str:
    """About three significant digits, or as many decimals as `like` would get."""
    size = abs(value if like is None else like)
    decimals = next((d for d, floor in enumerate((100, 10, 1, 0.1, 0.01)) if size >= floor), 5 if size else 0)
    return f"{value:.{decimals}f}"


def estimate_cell(estimate: Estimate | None) -> TableCell:
    if estimate is None:
        return TableCell("–")
    spread = "" if estimate.spread is None else f" ± {number_text(estimate.spread, estimate.mean)}"
    return TableCell(number_text(estimate.mean) + spread, estimate.mean)


def summary_table(summary: Summary) -> ReportTable:
    refines = any(row.get("sampling_s") is not None for row in summary.rows)
    keys = [key for key in _HEADINGS if refines or key not in PHASES]
    rows = [
        [
            TableCell(line.planner),
            TableCell(line.variant),
            TableCell(f"{line.solved}/{len(line.runs)}", line.solved),
            *map(estimate_cell, (line.coverage, line.agile, *(line.means[key] for key in keys))),
        ]
        for line in summary.lines
    ]
    headings = ["Planner", "Variant", "Solved", "Coverage (%)", "Agile", *(_HEADINGS[key] for key in keys)]
    return ReportTable(summary.suite, headings, rows, summary.note)


def printable(text: str) -> str:
    """The text on one line, and with no control character that a terminal would obey."""
    return "".join(c if c.isprintable() else " " for c in text)


def terminal_text(table: ReportTable) -> str:
    grid = [table.headings, *table.texts(printable)]
    widths = [max(map(len, column)) for column in zip(*grid)]
    grid.insert(1, ["-" * width for width in widths])
    lines = [
        "  ".join(
            t.ljust(w) if i < table.text_columns else t.rjust(w) for i, (t, w) in enumerate(zip(row, widths))
        )
        for row in grid
    ]
    return "\n".join([printable(table.title), *lines, table.note, ""])


def markdown_text(table: ReportTable) -> str:
    def escaped(text: str) -> str:
        return re.sub(r"[\\`*_\[\]<>|&#$~!]", lambda match: "\\" + match[0], printable(text))

    rule = ["---" if i < table.text_columns else "---:" for i in range(len(table.headings))]
    grid = [table.headings, rule, *table.texts(escaped)]
    return "\n".join(
        [f"## {escaped(table.title)}", "", *(f"| {' | '.join(row)} |" for row in grid), "", table.note, ""]
    )


def latex_text(table: ReportTable) -> str:
    def escaped(text: str) -> str:
        return "".join(_LATEX_ESCAPES.get(c, c) for c in printable(text))

    grid = [list(map(escaped, table.headings)), *table.texts(escaped)]
    heading, *rows = ("    " + " & ".join(row) + r" \\" for row in grid)
    columns = "l" * table.text_columns + "r" * (len(table.headings) - table.text_columns)
    lines = [
        r"\begin{table*}",
        r"  \centering\footnotesize",
        rf"  \caption{{{escaped(table.title)}. {escaped(table.note)}}}",
        rf"  \begin{{tabular}}{{{columns}}}",
        r"    \toprule",
        heading,
        r"    \midrule",
        *rows,
        r"    \bottomrule",
        r"  \end{tabular}",
        r"\end{table*}",
    ]
    return "\n".join(lines) + "\n"


def summary_records(summaries: Sequence[Summary]) -> list[Row]:
    """The summary unrounded, one flat record a line."""
    records = []
    for summary in summaries:
        for line in summary.lines:
            record: Row = {"suite": summary.suite, "planner": line.planner, "variant": line.variant}
            record |= {"runs": len(line.runs), "solved": line.solved, "solved_by_all": summary.common}
            for key, estimate in {"coverage": line.coverage, "agile": line.agile, **line.means}.items():
                record |= {key: estimate and estimate.mean, f"{key}_sd": estimate and estimate.spread}
            records.append(record)
    return records


def runs_csv(rows: Sequence[Row]) -> str:
    return csv_text([{key: row.get(key) for key in _RUN_COLUMNS} for row in rows])


def csv_text(records: Sequence[Row]) -> str:
    def inert(value: Any) -> Any:
        """A spreadsheet would run a cell that starts like a formula; after an apostrophe, it is text."""
        is_formula = isinstance(value, str) and (
            value.lstrip().startswith(("=", "+", "-", "@")) or value[:1] in ("\t", "\r")
        )
        return "'" + value if is_formula else value

    buffer = io.StringIO()
    writer = csv.writer(buffer)
    writer.writerow(records[0])
    writer.writerows(map(inert, record.values()) for record in records)
    return buffer.getvalue()
