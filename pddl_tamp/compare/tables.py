"""The summary as tables: for the terminal, CSV, Markdown and LaTeX. Users' names stay text in each."""

import csv
import io
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from pddl_tamp.compare.statistics import PHASES, Figure, Row, Summary

_MEANS = {"seconds": "Time (s)", "search_s": "Search (s)", "sampling_s": "Sampling (s)", "motion_s": "Motion (s)"}
_MEANS |= {"steps": "Steps", "expanded": "Expanded"}
_RUN_COLUMNS = "suite problem planner variant seed status seconds search_s sampling_s motion_s"
_RUN_COLUMNS += " steps cost expanded validated message"
_LATEX = {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}", "±": r"$\pm$"}
_LATEX |= {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "[": "{[}", "]": "{]}", "*": "{*}"}
_LATEX |= {c: "\\" + c for c in "&%$#_{}"}


@dataclass(frozen=True)
class Cell:
    text: str
    value: float | None = None  # to sort by; None for a name


@dataclass(frozen=True)
class Table:
    title: str
    headings: list[str]
    rows: list[list[Cell]]
    note: str = ""
    names: int = 2  # so many columns, on the left, hold text


def number_text(value: float, like: float | None = None) -> str:
    """About three significant digits, or as many decimals as `like` would get."""
    size = abs(value if like is None else like)
    decimals = next((d for d, floor in enumerate((100, 10, 1, 0.1, 0.01)) if size >= floor), 5 if size else 0)
    return f"{value:.{decimals}f}"


def figure_cell(figure: Figure | None) -> Cell:
    if figure is None:
        return Cell("–")
    spread = "" if figure.spread is None else f" ± {number_text(figure.spread, figure.mean)}"
    return Cell(number_text(figure.mean) + spread, figure.mean)


def summary_table(summary: Summary) -> Table:
    refines = any(row.get("sampling_s") is not None for line in summary.lines for row in line.runs.values())
    keys = [key for key in _MEANS if refines or key not in PHASES]
    rows = [
        [
            Cell(line.planner),
            Cell(line.variant),
            Cell(f"{line.solved}/{len(line.runs)}", line.solved),
            *map(figure_cell, (line.coverage, line.agile, *(line.means[key] for key in keys))),
        ]
        for line in summary.lines
    ]
    return Table(
        summary.suite,
        ["Planner", "Variant", "Solved", "Coverage (%)", "Agile", *map(_MEANS.__getitem__, keys)],
        rows,
        summary.note,
    )


def printable(text: str) -> str:
    """On one line, and with nothing that a terminal would obey."""
    return "".join(c if c.isprintable() else " " for c in text)


def terminal_text(table: Table) -> str:
    grid = [table.headings, *([printable(cell.text) for cell in row] for row in table.rows)]
    widths = [max(map(len, column)) for column in zip(*grid)]
    grid.insert(1, ["-" * width for width in widths])
    lines = [
        "  ".join(t.ljust(w) if i < table.names else t.rjust(w) for i, (t, w) in enumerate(zip(row, widths)))
        for row in grid
    ]
    return "\n".join([printable(table.title), *lines, table.note, ""])


def markdown_text(table: Table) -> str:
    def escaped(text: str) -> str:
        return re.sub(r"[\\`*_\[\]<>|&#$~!]", lambda match: "\\" + match[0], printable(text))

    rule = ["---" if i < table.names else "---:" for i in range(len(table.headings))]
    grid = [table.headings, rule, *([escaped(cell.text) for cell in row] for row in table.rows)]
    return "\n".join(
        [f"## {escaped(table.title)}", "", *(f"| {' | '.join(row)} |" for row in grid), "", table.note, ""]
    )


def latex_text(table: Table) -> str:
    def escaped(text: str) -> str:
        return "".join("--" if c == "–" else _LATEX.get(c, c) for c in printable(text))

    heading, *rows = (
        "    " + " & ".join(map(escaped, row)) + r" \\"
        for row in (table.headings, *([c.text for c in r] for r in table.rows))
    )
    columns = "l" * table.names + "r" * (len(table.headings) - table.names)
    opening = [
        r"\begin{table*}",
        r"  \centering\footnotesize",
        rf"  \caption{{{escaped(table.title)}. {escaped(table.note)}}}",
    ]
    body = [
        rf"  \begin{{tabular}}{{{columns}}}",
        r"    \toprule",
        heading,
        r"    \midrule",
        *rows,
        r"    \bottomrule",
    ]
    return "\n".join([*opening, *body, r"  \end{tabular}", r"\end{table*}", ""])


def summary_records(summaries: Sequence[Summary]) -> list[dict[str, Any]]:
    """The summary unrounded, one flat record a line."""
    records = []
    for summary in summaries:
        for line in summary.lines:
            record: dict[str, Any] = {"suite": summary.suite, "planner": line.planner, "variant": line.variant}
            record |= {"runs": len(line.runs), "solved": line.solved, "solved_by_all": summary.common}
            for key, figure in {"coverage": line.coverage, "agile": line.agile, **line.means}.items():
                record |= {key: figure and figure.mean, f"{key}_sd": figure and figure.spread}
            records.append(record)
    return records


def runs_csv(rows: Sequence[Row]) -> str:
    return csv_text([{key: row.get(key) for key in _RUN_COLUMNS.split()} for row in rows])


def csv_text(records: Sequence[dict[str, Any]]) -> str:
    def inert(value: Any) -> Any:
        """A spreadsheet would run a cell that starts like a formula; after an apostrophe, it is text."""
        is_formula = isinstance(value, str) and (
            value.lstrip().startswith(("=", "+", "-", "@")) or value[:1] in ("\t", "\r")
        )
        return "'" + value if is_formula else value

    buffer = io.StringIO()
    csv.writer(buffer).writerows(
        [list(records[0]), *([inert(value) for value in record.values()] for record in records)]
    )
    return buffer.getvalue()
