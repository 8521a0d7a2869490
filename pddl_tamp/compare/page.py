"""The report as one HTML page that needs no other file and no network."""

import base64
import hashlib
import json
from collections.abc import Mapping, Sequence
from html import escape
from pathlib import Path

from pddl_tamp.compare.results import Row
from pddl_tamp.compare.statistics import Instance, Summary, is_solved
from pddl_tamp.compare.tables import ReportTable, TableCell, number_text, summary_table

_MAX_OPEN_ROWS = 40  # a longer table starts folded away


def page(summaries: Sequence[Summary], pictures: Sequence[Mapping[str, bytes]], rows: Sequence[Row]) -> str:
    """The page's HTML. `pictures` has each suite's plots as SVG, by name."""
    style, script = (Path(__file__).with_suffix(suffix).read_text("utf-8") for suffix in (".css", ".js"))
    # The policy lets only our own script run, whatever a name or a message in the results may hold.
    script_hash = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    policy = f"default-src 'none'; img-src data:; style-src 'unsafe-inline'; script-src 'sha256-{script_hash}'"
    parts = [
        '<!doctype html><html lang="en"><head><meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width">',
        f'<meta http-equiv="Content-Security-Policy" content="{policy}">',
        f"<title>Planner comparison</title><style>{style}</style></head><body><h1>Planner comparison</h1>",
        f"<p>{len(rows)} runs. Click a heading to sort by it.</p>",
    ]
    for summary, plots in zip(summaries, pictures):
        parts += [f"<h2>{escape(summary.suite)}</h2>", _table_html(summary_table(summary)), '<div class="plots">']
        for name, svg in plots.items():
            parts.append(
                f'<img alt="{name} plot" src="data:image/svg+xml;base64,{base64.b64encode(svg).decode()}">'
            )
        parts.append("</div>")
        for table in (_failures(summary), _by_problem(summary)):
            if table.rows:
                opened = " open" if len(table.rows) <= _MAX_OPEN_ROWS else ""
                heading = f"<summary>{table.title} ({len(table.rows)})</summary>"
                parts.append(f"<details{opened}>{heading}{_table_html(table)}</details>")
    parts += ["<h2>Set-up</h2>", _table_html(_setup(rows)), f"<script>{script}</script></body></html>"]
    return "\n".join(parts) + "\n"


def _table_html(table: ReportTable) -> str:
    classes = [" class=text" if i < table.text_columns else "" for i in range(len(table.headings))]

    def cell(class_: str, content: TableCell) -> str:
        value = "" if content.value is None else f' data-value="{content.value}"'
        return f"<td{class_}{value}>{escape(content.text)}</td>"

    head = "".join(f"<th{c}><button>{escape(text)}</button></th>" for c, text in zip(classes, table.headings))
    body = "\n".join(f"<tr>{''.join(map(cell, classes, row))}</tr>" for row in table.rows)
    note = f'<p class="note">{escape(table.note)}</p>' if table.note else ""
    return (
        f'<div class="scroll"><table><thead><tr>{head}</tr></thead><tbody>\n{body}\n</tbody></table></div>{note}'
    )


def _instance_cells(instance: Instance) -> list[TableCell]:
    problem, seed = instance
    return [TableCell(problem), TableCell(str(seed), seed)]


def _failures(summary: Summary) -> ReportTable:
    rows = [
        [
            *_instance_cells(instance),
            *map(TableCell, (summary.label(line), row["status"], str(row.get("message", "")))),
        ]
        for line in summary.lines
        for instance, row in line.runs.items()
        if not is_solved(row)
    ]
    return ReportTable("Failures", ["Problem", "Seed", "Planner", "Status", "Reason"], rows, text_columns=5)


def _by_problem(summary: Summary) -> ReportTable:
    def cell(row: Row | None) -> TableCell:
        if row is None or not is_solved(row):
            return TableCell(row["status"] if row else "not run")
        return TableCell(f"{number_text(row['seconds'])} ({row['steps']})", row["seconds"])

    instances = sorted({instance for line in summary.lines for instance in line.runs})
    rows = [_instance_cells(one) + [cell(line.runs.get(one)) for line in summary.lines] for one in instances]
    headings = ["Problem", "Seed", *map(summary.label, summary.lines)]
    return ReportTable("Problems", headings, rows, "Seconds, with steps in brackets.")


def _setup(rows: Sequence[Row]) -> ReportTable:
    def described(value: object) -> str:
        if isinstance(value, dict):
            return ", ".join(f"{key} {item}" for key, item in value.items())
        return json.dumps(value)

    facts = {("Limits", f"{row['suite']}: {row['timeout']:g} s, {row.get('memory_mb')} MB") for row in rows}
    facts |= {(key.capitalize(), described(row.get(key))) for row in rows for key in ("machine", "versions")}
    return ReportTable(
        "Set-up", ["What", "Value"], [[TableCell(what), TableCell(value)] for what, value in sorted(facts)]
    )
