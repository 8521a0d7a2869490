"""A picture of a log with its cuts, by which a user can check them."""

import io
import math

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from pddl_tamp.logs.signals import Signal
from pddl_tamp.logs.tracing import Reading

_GREY = "#707070"
_FAULT = "#c00000"
_INCHES_A_GRIP = 0.9
_INCHES = (11, 60)  # the least and the most width
_MARGIN = 0.08  # of a panel's range, above and below


def picture(reading: Reading) -> bytes:
    """A PNG of the gap and of x, y and z over time. Dots are readings, lines are rests, and bands are grips."""
    log = reading.log
    cuts = reading.cuts
    width = min(max(_INCHES[0], _INCHES_A_GRIP * len(cuts.grips)), _INCHES[1])
    figure = Figure(figsize=(width, 8), dpi=90)
    figure.subplots_adjust(left=0.8 / width, right=1 - 1.5 / width, bottom=0.07, top=0.77, hspace=0.1)
    top, *panels = figure.subplots(4, sharex=True)
    colors = {name: f"C{number}" for number, name in enumerate(cuts.rests)}
    top.plot(log.gripper.times, log.gripper.values, color="black", linewidth=1)
    top.set(ylabel="gap (m)", xlim=(0, log.duration))
    _frame(top, [log.gripper], 0)
    for axis, panel in enumerate(panels):
        panel.plot(log.hand.times, log.hand.values[:, axis], color=_GREY, linewidth=0.8, label="hand")
        for name, rests in cuts.rests.items():
            seen = log.positions[name]
            panel.plot(seen.times, seen.values[:, axis], ".", color=colors[name], markersize=2.5, label=name)
            ends = [grip.start for grip in cuts.grips if grip.name == name] + [rest.start for rest in rests]
            for rest in rests:
                end = min([log.duration, *(time for time in ends if time > rest.start)])
                panel.plot([max(rest.start, 0), end], [rest.position[axis]] * 2, color=colors[name], linewidth=0.8)
        panel.set_ylabel(f"{'xyz'[axis]} (m)")
        _frame(panel, [log.hand, *log.positions.values()], axis)
    panels[-1].set_xlabel("seconds since the start of the log")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="center right", markerscale=4, frameon=False)

    def write(time: float, text: str, color: str) -> None:
        place = top.get_xaxis_transform()
        top.text(time, 1.04, text, transform=place, color=color, size=9, rotation=60, parse_math=False)

    for grip in cuts.grips:
        start = max(grip.start, 0)
        for panel in (top, *panels):
            color = colors[grip.name] if grip.name else _GREY
            panel.axvspan(start, min(grip.end, log.duration), color=color, alpha=0.16, linewidth=0)
        if not grip.name or grip in reading.regrasps:
            write(start, f"regrasp of {grip.name}" if grip.name else "missed grasp", _GREY)
    for event in reading.events:
        if math.isfinite(event.time):
            write(event.time, f"{event.step}{' left out' * bool(event.fault)}", _FAULT if event.fault else "black")
    name = log.path.name.encode(errors="replace").decode()
    figure.suptitle(name, x=0.8 / width, horizontalalignment="left", parse_math=False)
    file = io.BytesIO()
    figure.savefig(file, format="png", metadata={"Software": None})
    return file.getvalue()


def _frame(panel: Axes, signals: list[Signal], column: int) -> None:
    """Limits that no glitch stretches."""
    values = [signal.filtered(0.5).values[:, column] for signal in signals if signal]
    low = min(one.min() for one in values)
    high = max(one.max() for one in values)
    margin = _MARGIN * max(high - low, 0.02)
    panel.set_ylim(low - margin, high + margin)
    panel.yaxis.set_major_locator(MaxNLocator(4))
