"""The learning curve, as a picture."""

import io
from collections.abc import Mapping, Sequence
from typing import Any

from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator


def curve_picture(curve: Sequence[Mapping[str, Any]]) -> bytes:
    """A PNG with a point for each round."""
    panels = {
        "training problems solved, %": [100 * point["solved"] / point["problems"] for point in curve],
        "operators": [point["operators"] for point in curve],
        "untested situations": [point["untested"] for point in curve],
    }
    figure = Figure(figsize=(8, 2.6), layout="constrained")
    steps = [point["steps"] for point in curve]
    for number, (title, values) in enumerate(panels.items(), 1):
        axes = figure.add_subplot(1, len(panels), number)
        axes.plot(steps, values, "o-", color="#0072b2", markersize=4, clip_on=False)
        axes.set_title(title, fontsize=10)
        top = max(*values, 100 if title.endswith("%") else 1)
        axes.set(xlabel="steps of acting", xlim=(0, None), ylim=(0, 1.05 * top))
        axes.xaxis.set_major_locator(MaxNLocator(4, integer=True))
        axes.yaxis.set_major_locator(MaxNLocator(5, integer=True, steps=[1, 2, 5, 10]))
        axes.spines[["top", "right"]].set_visible(False)
    picture = io.BytesIO()
    figure.savefig(picture, format="png", dpi=100)
    return picture.getvalue()
