"""A suite's plots: the cactus plot, pairwise scatter plots, and where the time goes."""

import io
import textwrap
import warnings
from collections.abc import Iterator
from itertools import combinations
from typing import Any

from matplotlib import rc_context
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, NullLocator

from pddl_tamp.compare.statistics import PHASES, Line, Summary, is_solved
from pddl_tamp.compare.tables import printable

MAX_PAIRS = 15
_COLORS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000")  # Okabe and Ito's
_SHORTEST = 1e-4  # seconds, on a logarithmic axis
_STYLE: Any = {
    "text.parse_math": False,  # a '$' in a name is a dollar sign
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "pdf.fonttype": 42,
    "svg.hashsalt": "pddl-tamp",
}


def plots(summary: Summary) -> Iterator[tuple[str, bytes, bytes]]:
    """The name of each plot, with the plot as SVG and as PDF."""
    with rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph|constrained_layout")
        for name, draw in (("cactus", _cactus), ("time", _time_split), ("scatter", _scatters)):
            if (figure := draw(summary)) is not None:
                svg = io.BytesIO()
                pdf = io.BytesIO()
                figure.savefig(svg, format="svg", metadata={"Date": None})
                figure.set_layout_engine("none")
                figure.savefig(pdf, format="pdf", metadata={"CreationDate": None})
                yield name, svg.getvalue(), pdf.getvalue()


def _name(summary: Summary, line: Line) -> str:
    return textwrap.fill(printable(summary.label(line)), 34, max_lines=2, placeholder="…", break_on_hyphens=False)


def _logarithmic(axes: Any, which: str, summary: Summary) -> tuple[float, float]:
    rows = [row for line in summary.lines for row in line.runs.values()]
    limit = max(max(row["timeout"], row["seconds"], _SHORTEST) for row in rows)
    low = max(min((row["seconds"] for row in rows if is_solved(row)), default=limit / 100), _SHORTEST) / 2
    for axis in which:
        axes.set(**{f"{axis}scale": "log", f"{axis}lim": (low, 2.5 * limit)})
        getattr(axes, f"{axis}axis").set_major_formatter(lambda value, position: f"{value:g}")
        getattr(axes, f"{axis}axis").set_minor_locator(NullLocator())
    return low, limit


def _cactus(summary: Summary) -> Figure:
    figure = Figure(figsize=(7, max(3.4, 0.35 * len(summary.lines))), layout="constrained")
    axes = figure.subplots()
    low, limit = _logarithmic(axes, "x", summary)
    curves = []
    for number, line in enumerate(summary.lines):
        times = sorted(max(row["seconds"], low) for row in line.runs.values() if is_solved(row))
        style = {"color": _COLORS[number % len(_COLORS)], "linestyle": ("-", "--", "-.", ":")[number % 4]}
        curves += axes.step([low, *times, limit], [*range(len(times) + 1), len(times)], where="post", **style)  # type: ignore[arg-type]
    axes.set(
        xlabel="Time (s)", ylabel=f"Problems solved, of {summary.instances}", ylim=(0, 1.04 * summary.instances)
    )
    axes.yaxis.set_major_locator(MaxNLocator(integer=True))
    axes.grid(alpha=0.25)
    figure.legend(
        curves, [" " + _name(summary, line) for line in summary.lines], loc="outside right upper", frameon=False
    )
    return figure


def _time_split(summary: Summary) -> Figure | None:
    if not summary.common:
        return None
    figure = Figure(figsize=(7, 1.2 + 0.36 * len(summary.lines)), layout="constrained")
    axes = figure.subplots()
    left = [0.0] * len(summary.lines)
    places = range(len(summary.lines))
    for phase, color in zip(PHASES, _COLORS):
        widths = [mean.mean if (mean := line.means[phase]) else 0.0 for line in summary.lines]
        if any(widths):
            axes.barh(places, widths, left=left, color=color, label=phase.removesuffix("_s"))
            left = [a + b for a, b in zip(left, widths)]
    axes.set_yticks(places, [_name(summary, line) for line in summary.lines])
    axes.invert_yaxis()
    axes.set_xlabel(f"Mean time (s) on the {summary.common} problems that all solved")
    if any(left):
        figure.legend(loc="outside upper right", ncols=3, frameon=False)
    return figure


def _scatters(summary: Summary) -> Figure | None:
    """Pairs that differ in one thing, the planner or the variant."""
    pairs = [(a, b) for a, b in combinations(summary.lines, 2) if a.planner == b.planner or a.variant == b.variant]
    if not (pairs := pairs[:MAX_PAIRS]):
        return None
    columns = min(len(pairs), 3)
    rows = -(-len(pairs) // columns)
    figure = Figure(figsize=(3.1 * columns, 3.1 * rows + 0.3), layout="constrained")
    for number, pair in enumerate(pairs, 1):
        axes = figure.add_subplot(rows, columns, number, aspect="equal")
        low, limit = _logarithmic(axes, "xy", summary)
        shared = sorted(pair[0].runs.keys() & pair[1].runs.keys())
        xs, ys = (
            [max(ln.runs[i]["seconds"], low) if is_solved(ln.runs[i]) else 1.7 * limit for i in shared]
            for ln in pair
        )
        axes.plot([low, limit], [low, limit], color="0.75", linewidth=0.8)
        axes.plot([low, limit, limit], [limit, limit, low], color="0.5", linewidth=0.8, linestyle=":")
        axes.scatter(xs, ys, s=14, color=_COLORS[0], alpha=0.55, linewidths=0)
        axes.set(xlabel=_name(summary, pair[0]), ylabel=_name(summary, pair[1]))
    figure.suptitle("Time (s); unsolved lie past the dotted line", size=9)
    return figure
