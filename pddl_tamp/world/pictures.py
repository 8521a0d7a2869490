"""A plan as an animated GIF, as a sheet of stills, or in a window."""

import io
import logging
import os
import sys
from collections.abc import Iterable, Sequence
from itertools import pairwise
from pathlib import Path
from typing import Any, Protocol, runtime_checkable

from pddl_tamp.files.reading import PathLike
from pddl_tamp.files.writing import OutputFile
from pddl_tamp.logic.errors import InputError
from pddl_tamp.world.environment import Environment, RefinedStep
from pddl_tamp.world.state import State

log = logging.getLogger(__name__)

Moment = tuple[float, State, str]  # a time, what to draw, and a caption

MAX_FRAMES = 240  # in the GIF of a plan; more are thinned out
MAX_FILM_FRAMES = 600  # likewise, of a run at true speed
STILLS = 4  # on a sheet
_FRAME_MS = 90
_PAUSE_MS = 1200  # on the last frame
_GAP = 6  # pixels between stills


@runtime_checkable
class _Timed(Protocol):
    """An environment that knows how long its steps take."""

    def states_in_time(self, start: State, steps: Sequence[RefinedStep]) -> Iterable[State]: ...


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
    """Draw a plan into the file, and play it in a window, as far as either is wanted."""
    if file or gui:
        env.frame([start, *(step.after for step in steps)])
    if file:
        file.write(_picture(env, start, steps, animated=file.path.suffix.lower() == ".gif"))
    if gui and isinstance(env, _Timed):
        env.play(env.states_in_time(start, steps))
    elif gui:
        env.play([start, *(state for step in steps for state in env.states_along(step))])


def show_film(env: Environment, film: Sequence[Moment], file: OutputFile | None, gui: bool) -> None:
    """The same for moments in time, which a GIF and the window show at true speed."""
    if file or gui:
        env.frame([state for _, state, _ in film])
    if file and file.path.suffix.lower() == ".gif":
        seconds, _, _ = film[-1]
        shown = _spread(film, min(MAX_FILM_FRAMES, 2 + int(seconds * 1000 / _FRAME_MS)))
        ticks = [10 * round(100 * time) for time, _, _ in shown]  # a GIF counts hundredths of a second
        file.write(_animation(env, [moment[1:] for moment in shown], [b - a for a, b in pairwise(ticks)]))
    elif file:
        file.write(_stills(env, [moment[1:] for moment in _spread(film, STILLS)]))
    if gui:
        env.play([state for _, state, _ in film])


def _animation(env: Environment, moments: Sequence[tuple[State, str]], durations: Sequence[int]) -> bytes:
    from PIL import Image

    log.info("Rendering %d frames", len(moments))
    buffer = io.BytesIO()
    # All frames share one palette, made from a few of them, so that colours do not flicker.
    some = [_captioned(env.draw(state), text) for state, text in _spread(moments, STILLS)]
    palette = _sheet(some).quantize(255, Image.Quantize.MAXCOVERAGE, kmeans=2)
    frames = (_captioned(env.draw(state), text) for state, text in moments)
    first, *rest = (frame.quantize(palette=palette, dither=Image.Dither.NONE) for frame in frames)
    first.save(
        buffer, "GIF", save_all=True, append_images=rest, duration=[*durations, _PAUSE_MS], loop=0, optimize=True
    )
    return buffer.getvalue()


def _stills(env: Environment, moments: Sequence[tuple[State, str]]) -> bytes:
    buffer = io.BytesIO()
    _sheet([_captioned(env.still(state), text) for state, text in moments]).save(buffer, "PNG")
    return buffer.getvalue()


def _picture(env: Environment, start: State, steps: Sequence[RefinedStep], *, animated: bool) -> bytes:
    captions = [f"{number}/{len(steps)}  {step.action}" for number, step in enumerate(steps, 1)]
    if animated:
        moments = [(state, text) for step, text in zip(steps, captions) for state in env.states_along(step)]
        frames = _spread([(start, "start"), *moments], MAX_FRAMES)
        return _animation(env, frames, [_FRAME_MS] * (len(frames) - 1))
    # The stills are the start, the end, and two between; if it can, those two show something being carried.
    moments = [(step.after, text) for step, text in zip(steps, captions)]
    carrying = [m for m, step in zip(moments[:-1], steps) if step.motion and step.motion[-1].holding]
    between = _spread(carrying if len(carrying) >= STILLS else moments[:-1], STILLS)
    middle = between[1:-1] if len(between) == STILLS else between[:2]
    if len(middle) == 1 and len(along := list(env.states_along(steps[-1]))) > 2:
        middle = [*middle, (along[len(along) // 2], f"during {captions[-1]}")]
    return _stills(env, [(start, "start"), *middle, *moments[-1:]])


def _spread(items: Sequence[Any], count: int) -> Sequence[Any]:
    """At most `count` of the items, evenly spaced from the first to the last."""
    if len(items) <= count:
        return items
    return [items[round(i * (len(items) - 1) / (count - 1))] for i in range(count)]


def _captioned(pixels: Any, caption: str) -> Any:
    from PIL import Image, ImageDraw

    image = Image.fromarray(pixels).convert("RGB")
    ImageDraw.Draw(image).text((12, 8), caption, "black", font_size=18, stroke_width=2, stroke_fill="white")
    return image


def _sheet(images: Sequence[Any]) -> Any:
    """Images of one size, two to a row, or in one row if that would leave a panel blank."""
    from PIL import Image

    width, height = (side + _GAP for side in images[0].size)
    columns = len(images) if len(images) % 2 else 2
    rows = len(images) // columns
    sheet = Image.new("RGB", (columns * width - _GAP, rows * height - _GAP), "white")
    for number, image in enumerate(images):
        sheet.paste(image, (number % columns * width, number // columns * height))
    return sheet


def require_screen() -> None:
    """PyBullet ends the whole process if it cannot open its window, so look first."""
    if sys.platform == "linux" and not os.environ.get("DISPLAY"):
        raise InputError("--gui needs a screen, and DISPLAY is not set; use --render FILE for a picture")
