"""`graph`: draw the causal pairs that Algorithm 1 found."""

from pathlib import Path

from pddl_tamp.files.reading import PathLike
from pddl_tamp.files.writing import OutputFile
from pddl_tamp.learning.macros.causal_graph import causal_graph
from pddl_tamp.learning.model import Model
from pddl_tamp.learning.storage import as_model, model_inputs
from pddl_tamp.logic.errors import InputError


def draw_causal_graph(model: PathLike | Model, out: PathLike, *, force: bool = False) -> None:
    """Draw the causal graph of a model's actions as PNG, PDF or SVG."""
    kind = Path(out).suffix.lower().lstrip(".")
    if kind not in ("png", "pdf", "svg"):
        raise InputError(f"{out}: the graph is drawn as .png, .pdf or .svg")
    OutputFile(out, force=force, inputs=model_inputs(model)).write(causal_graph(as_model(model), kind))
