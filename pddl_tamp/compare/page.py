"""The report as one HTML page that needs no other file and no network."""

import base64
import hashlib
import json
from collections.abc import Mapping, Sequence
from html import escape
from pathlib import Path

from pddl_tamp.compare.statistics import Row, Summary, is_solved
from pddl_tamp.compare.tables import Cell, Table, number_text, summary_table


def page(summaries: Sequence[Summary], pictures: Sequence[Mapping[str, bytes]], rows: Sequence[Row]) -> str:
    """`pictures` has each suite's plots as SVG."""
    style, script = (Path(__file__).with_suffix(suffix).read_text("utf-8") for suffix in (".css", ".js"))
    allowed = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    policy = f"default-src 'none'; img-src data:; style-src 'unsafe-inline'; script-src 'sha256-{allowed}'"
    parts = [
        '<!doctype html><html lang="en"><head><meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width">',
        f'<meta http-equiv="Content-Security-Policy" content="{policy}">',
        f"<title>Planner comparison</title><style>{style}</style></head><body><h1>Planner comparison</h1>",
        f"<p>{len(rows)} runs. Click a heading to sort by it.</p>",
    ]
    for summary, plots in zip(summaries, pictures):
        parts += [f"<h2>{escape(summary.suite)}</h2>", _table(summary_table(summary)), '<div class="plots">']
        for name, svg in plots.items():
            parts.append(
                f'<img alt="{name} plot" src="data:image/svg+xml;base64,{base64.b64encode(svg).decode()}">'
            )
        parts.append("</div>")
        for table in (_failures(summary), _by_problem(summary)):
            if table.rows:
                opened = " open" * (len(table.rows) <= 40)
                heading = f"<summary>{table.title} ({len(table.rows)})</summary>"
                parts.append(f"<details{opened}>{heading}{_table(table)}</details>")
    parts += ["<h2>Set-up</h2>", _table(_setup(rows)), f"<script>{script}</script></body></html>"]
    return "\n".join(parts) + "\n"


def _table(table: Table) -> str:
    def cell(column: int, content: Cell) -> str:
        value = "" if content.value is None else f' data-value="{content.value}"'
        return f"<td{' class=text' * (column < table.names)}{value}>{escape(content.text)}</td>"

    head = "".join(
        f"<th{' class=text' * (i < table.names)}><button>{escape(h)}</button></th>"
        for i, h in enumerate(table.headings)
    )
    body = "\n".join(
        f"<tr>{''.join(cell(i, content) for i, content in enumerate(row))}</tr>" for row in table.rows
    )
    note = f'<p class="note">{escape(table.note)}</p>' if table.note else ""
    return (
        f'<div class="scroll"><table><thead><tr>{head}</tr></thead><tbody>\n{body}\n</tbody></table></div>{note}'
    )


def _failures(summary: Summary) -> Table:
    rows = [
        [
            Cell(problem),
            Cell(str(seed), seed),
            Cell(summary.label(line)),
            Cell(row["status"]),
            Cell(str(row.get("message", ""))),
        ]
        for line in summary.lines
        for (problem, seed), row in line.runs.items()
        if not is_solved(row)
    ]
    return Table("Failures", ["Problem", "Seed", "Planner", "Status", "Reason"], rows, names=5)


def _by_problem(summary: Summary) -> Table:
    def cell(row: Row | None) -> Cell:
        if row is None or not is_solved(row):
            return Cell(row["status"] if row else "not run")
        return Cell(f"{number_text(row['seconds'])} ({row['steps']})", row["seconds"])

    instances = sorted({instance for line in summary.lines for instance in line.runs})
    rows = [
        [Cell(i[0]), Cell(str(i[1]), i[1]), *(cell(line.runs.get(i)) for line in summary.lines)] for i in instances
    ]
    return Table(
        "Problems",
        ["Problem", "Seed", *map(summary.label, summary.lines)],
        rows,
        "Seconds, with steps in brackets.",
    )


def _setup(rows: Sequence[Row]) -> Table:
    def described(value: object) -> str:
        return (
            ", ".join(f"{key} {item}" for key, item in value.items())
            if isinstance(value, dict)
            else json.dumps(value)
        )

    facts = {("Limits", f"{row['suite']}: {row['timeout']:g} s, {row.get('memory_mb')} MB") for row in rows}
    facts |= {(key.capitalize(), described(row.get(key))) for row in rows for key in ("machine", "versions")}
    return Table("Set-up", ["What", "Value"], [[Cell(what), Cell(value)] for what, value in sorted(facts)])
