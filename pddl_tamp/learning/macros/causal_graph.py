"""A picture of Algorithm 1's causal pairs: which were kept, which dropped, and how often each occurs."""

import io
from functools import partial

from pddl_tamp.learning.model import Model

_KEPT = "#1a7f37"
_DROPPED = "#8c8c8c"
_BEND = 0.16  # of an arrow, as a share of its length, so that a pair and its reverse do not overlap


def causal_graph(model: Model, kind: str) -> bytes:
    """The picture as a file of this kind: png, pdf or svg."""
    import networkx as nx
    from matplotlib.figure import Figure
    from matplotlib.lines import Line2D
    from matplotlib.patches import FancyArrowPatch

    graph: nx.DiGraph[str] = nx.DiGraph()
    graph.add_nodes_from(call.name for call in model.actions.values())
    graph.add_edges_from((pair.first, pair.second) for pair in model.pairs)
    at = nx.circular_layout(graph)

    side = max(5.5, 0.8 * len(graph))
    figure = Figure(figsize=(1.25 * side, side), layout="constrained")
    axes = figure.subplots()
    axes.set(xlim=(-1.35, 1.35), ylim=(-1.25, 1.2), aspect="equal")
    axes.set_axis_off()
    box = {"boxstyle": "round,pad=0.45", "facecolor": "#eef2f8", "edgecolor": "#44506a"}
    write = partial(axes.text, ha="center", va="center", parse_math=False)
    labels = {name: write(x, y, name, size=11, bbox=box, zorder=3) for name, (x, y) in at.items()}
    figure.draw_without_rendering()  # so that arrows can stop at the boxes
    for pair in model.pairs:
        start = at[pair.first]
        end = at[pair.second]
        color = _KEPT if pair.kept else _DROPPED
        arrow = FancyArrowPatch(
            start, end, arrowstyle="-|>", connectionstyle=f"arc3,rad={_BEND}", mutation_scale=18
        )
        arrow.set(color=color, linewidth=2.4 if pair.kept else 1.1, linestyle="-" if pair.kept else "--")
        arrow.set_patchA(labels[pair.first].get_bbox_patch())  # type: ignore[arg-type]
        arrow.set_patchB(labels[pair.second].get_bbox_patch())  # type: ignore[arg-type]
        axes.add_patch(arrow)
        dx, dy = end - start
        # The label sits on the arc, a little before its middle, clear of the reverse arrow's label.
        x, y = start + 0.42 * (end - start) + (0.49 * _BEND * dy, -0.49 * _BEND * dx)
        text = f"{pair.count}×\n" + "\n".join(pair.predicates)
        backing = {"boxstyle": "round,pad=0.15", "facecolor": "white", "edgecolor": "none"}
        write(x, y, text, size=9, color=color, bbox=backing)
    kinds = [Line2D([], [], color=_KEPT, linewidth=2.4), Line2D([], [], color=_DROPPED, linestyle="--")]
    figure.legend(
        kinds,
        ["kept", "dropped: never seen, or rarer than its reverse"],
        loc="outside lower center",
        ncols=2,
        frameon=False,
    )
    figure.suptitle(f"Causal pairs of actions in {model.domain.name}", parse_math=False)
    buffer = io.BytesIO()
    figure.savefig(buffer, format=kind, dpi=110)
    return buffer.getvalue()
