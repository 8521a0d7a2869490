"""A suite's plots: the cactus plot, pairwise scatter plots, and where the time goes."""

import io
import math
import textwrap
import warnings
from collections.abc import Iterator
from itertools import combinations
from typing import Any

from matplotlib import rc_context
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, NullLocator

from pddl_tamp.compare.statistics import PHASES, Summary, SummaryLine, is_solved
from pddl_tamp.compare.tables import printable

MAX_PAIRS = 15  # scatter plots in one figure
_COLORS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000")  # Okabe and Ito's
_SHORTEST_S = 1e-4  # a logarithmic axis cannot show 0
_UNSOLVED = 1.7  # times the limit: where a scatter plot puts an unsolved run
_STYLE: Any = {
    "text.parse_math": False,  # a '$' in a name is a dollar sign
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "pdf.fonttype": 42,  # TrueType, as publishers refuse Type 3
    "svg.hashsalt": "pddl-tamp",  # so that the same plot gives the same bytes
}


def plots(summary: Summary) -> Iterator[tuple[str, bytes, bytes]]:
    """The name of each plot, with the plot as SVG and as PDF."""
    with rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph|constrained_layout")
        for name, draw in (("cactus", _cactus), ("time", _time_split), ("scatter", _scatters)):
            figure = draw(summary)
            if figure is not None:
                svg = io.BytesIO()
                pdf = io.BytesIO()
                figure.savefig(svg, format="svg", metadata={"Date": None})
                figure.set_layout_engine("none")
                figure.savefig(pdf, format="pdf", metadata={"CreationDate": None})
                yield name, svg.getvalue(), pdf.getvalue()


def _label(summary: Summary, line: SummaryLine) -> str:
    return textwrap.fill(printable(summary.label(line)), 34, max_lines=2, placeholder="…", break_on_hyphens=False)


def _set_time_axes(axes: Any, which: str, summary: Summary) -> tuple[float, float]:
    """Makes the axes in `which` logarithmic. Returns the lowest time shown and the limit, in seconds."""
    rows = summary.rows
    limit = max(max(row["timeout"], row["seconds"], _SHORTEST_S) for row in rows)
    low = max(min((row["seconds"] for row in rows if is_solved(row)), default=limit / 100), _SHORTEST_S) / 2
    for axis in which:
        axes.set(**{f"{axis}scale": "log", f"{axis}lim": (low, 2.5 * limit)})
        getattr(axes, f"{axis}axis").set_major_formatter(lambda value, position: f"{value:g}")
        getattr(axes, f"{axis}axis").set_minor_locator(NullLocator())
    return low, limit


def _cactus(summary: Summary) -> Figure:
    """The number of problems solved within each time."""
    figure = Figure(figsize=(7, max(3.4, 0.35 * len(summary.lines))), layout="constrained")
    axes = figure.subplots()
    low, limit = _set_time_axes(axes, "x", summary)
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
        curves, [" " + _label(summary, line) for line in summary.lines], loc="outside right upper", frameon=False
    )
    return figure


def _time_split(summary: Summary) -> Figure | None:
    """Bars of the mean time in search, sampling and motion planning."""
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
    axes.set_yticks(places, [_label(summary, line) for line in summary.lines])
    axes.invert_yaxis()
    axes.set_xlabel(f"Mean time (s) on the {summary.common} problems that all solved")
    if any(left):
        figure.legend(loc="outside upper right", ncols=3, frameon=False)
    return figure


def _scatters(summary: Summary) -> Figure | None:
    """Each problem's time for two lines that differ in one thing, the planner or the variant."""
    pairs = [(a, b) for a, b in combinations(summary.lines, 2) if a.planner == b.planner or a.variant == b.variant]
    pairs = pairs[:MAX_PAIRS]
    if not pairs:
        return None
    columns = min(len(pairs), 3)
    rows = math.ceil(len(pairs) / columns)
    figure = Figure(figsize=(3.1 * columns, 3.1 * rows + 0.3), layout="constrained")
    for number, (first, second) in enumerate(pairs, 1):
        axes = figure.add_subplot(rows, columns, number, aspect="equal")
        low, limit = _set_time_axes(axes, "xy", summary)
        shared = sorted(first.runs.keys() & second.runs.keys())
        xs, ys = (
            [max(line.runs[i]["seconds"], low) if is_solved(line.runs[i]) else _UNSOLVED * limit for i in shared]
            for line in (first, second)
        )
        axes.plot([low, limit], [low, limit], color="0.75", linewidth=0.8)
        axes.plot([low, limit, limit], [limit, limit, low], color="0.5", linewidth=0.8, linestyle=":")
        axes.scatter(xs, ys, s=14, color=_COLORS[0], alpha=0.55, linewidths=0)
        axes.set(xlabel=_label(summary, first), ylabel=_label(summary, second))
    figure.suptitle("Time (s); unsolved lie past the dotted line", size=9)
    return figure
