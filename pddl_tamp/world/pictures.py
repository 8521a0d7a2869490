"""A plan as an animated GIF, as a sheet of stills, or in a window."""

import io
import logging
import os
import sys
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from pddl_tamp.files.reading import PathLike
from pddl_tamp.files.writing import OutputFile
from pddl_tamp.logic.errors import InputError
from pddl_tamp.world.environment import Environment, RefinedStep
from pddl_tamp.world.state import State

log = logging.getLogger(__name__)

MAX_FRAMES = 240
STILLS = 4
_FRAME_MS, _PAUSE_MS = 90, 1200


def requested(
    render: PathLike | None, gui: bool, *, force: bool = False, inputs: Iterable[PathLike] = ()
) -> OutputFile | None:
    """The file to draw into. Refuses, before any work, what could not be shown after it."""
    if render is not None and Path(render).suffix.lower() not in (".png", ".gif"):
        raise InputError(f"{render}: a plan is rendered as .png or .gif")
    if gui:
        require_screen()
    return None if render is None else OutputFile(render, force=force, inputs=inputs)


def show(env: Environment, start: State, steps: Sequence[RefinedStep], file: OutputFile | None, gui: bool) -> None:
    if file or gui:
        env.frame([start, *(step.after for step in steps)])
    if file:
        file.write(_picture(env, start, steps, animated=file.path.suffix.lower() == ".gif"))
    if gui:
        env.play([start, *(state for step in steps for state in env.states_along(step))])


def _picture(env: Environment, start: State, steps: Sequence[RefinedStep], *, animated: bool) -> bytes:
    from PIL import Image

    buffer = io.BytesIO()
    captions = [f"{number}/{len(steps)}  {step.action}" for number, step in enumerate(steps, 1)]
    if animated:
        moments = [(state, text) for step, text in zip(steps, captions) for state in env.states_along(step)]
        moments = _spread([(start, "start"), *moments], MAX_FRAMES)
        log.info("Rendering %d frames", len(moments))
        frames = [_captioned(env.draw(state), text) for state, text in moments]
        palette = _sheet(_spread(frames, STILLS)).quantize(255, Image.Quantize.MAXCOVERAGE, kmeans=2)
        first, *rest = (frame.quantize(palette=palette, dither=Image.Dither.NONE) for frame in frames)
        durations = [_FRAME_MS] * len(rest) + [_PAUSE_MS]
        first.save(buffer, "GIF", save_all=True, append_images=rest, duration=durations, loop=0, optimize=True)
    else:
        moments = [(step.after, text) for step, text in zip(steps, captions)]
        carrying = [m for m, step in zip(moments[:-1], steps) if step.motion and step.motion[-1].holding]
        between = _spread(carrying if len(carrying) >= STILLS else moments[:-1], STILLS)
        moments = [(start, "start"), *(between[1:-1] if len(between) == STILLS else between[:2]), *moments[-1:]]
        _sheet([_captioned(env.still(state), text) for state, text in moments]).save(buffer, "PNG")
    return buffer.getvalue()


def _spread(items: list[Any], count: int) -> list[Any]:
    """At most `count` of the items, evenly spaced from the first to the last."""
    return (
        items if len(items) <= count else [items[round(i * (len(items) - 1) / (count - 1))] for i in range(count)]
    )


def _captioned(pixels: Any, caption: str) -> Any:
    from PIL import Image, ImageDraw

    image = Image.fromarray(pixels).convert("RGB")
    ImageDraw.Draw(image).text((12, 8), caption, "black", font_size=18, stroke_width=2, stroke_fill="white")
    return image


def _sheet(images: Sequence[Any]) -> Any:
    from PIL import Image

    (width, height), columns, gap = images[0].size, min(len(images), 2), 6
    sheet = Image.new(
        "RGB", (columns * (width + gap) - gap, -(-len(images) // columns) * (height + gap) - gap), "white"
    )
    for number, image in enumerate(images):
        sheet.paste(image, (number % columns * (width + gap), number // columns * (height + gap)))
    return sheet


def require_screen() -> None:
    """PyBullet ends the whole process if it cannot open its window, so look first."""
    if sys.platform == "linux" and not os.environ.get("DISPLAY"):
        raise InputError("--gui needs a screen, and DISPLAY is not set; use --render FILE for a picture")
