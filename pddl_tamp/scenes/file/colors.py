"""The colours of bodies: as written, or chosen where the scene gives none."""

import colorsys
import re

from pddl_tamp.logic.errors import suggestion
from pddl_tamp.robot.geometry.shapes import Color
from pddl_tamp.scenes.file.entries import Entry

_WORDS = {
    "red": "d9413a", "orange": "f08c2e", "yellow": "f2cf3a", "green": "45a852", "cyan": "3cc4d6",
    "blue": "3b74d1", "purple": "8c5bc4", "magenta": "d148b8", "pink": "f29bbd", "brown": "8f6240",
    "black": "303033", "white": "f7f7f5", "grey": "919499", "gray": "919499",
}  # fmt: skip
_NEUTRALS = ("d9c7a7", "8fa1b3", "a9b89a", "b89a8a", "c9ccd1", "7f8c8a", "b3a5bf", "a38f6b")
_GOLDEN = 0.381966  # of a turn: hues this far apart never come close soon
_BRIGHTEST = 2.0  # scenes from other tools overshoot 1; past this, the scale is another


def object_color(number: int) -> Color:
    """For the object that comes `number`th, from 0."""
    hue = (0.58 + number * _GOLDEN) % 1
    lightness = (0.55, 0.62, 0.48)[number % 3]
    return colorsys.hls_to_rgb(hue, lightness, 0.68)


def fixture_color(number: int) -> Color:
    cycle, index = divmod(number, len(_NEUTRALS))
    red, green, blue = _from_hex(_NEUTRALS[index])
    shade = (1.0, 0.8, 1.15, 0.65)[cycle % 4]
    return red * shade, green * shade, blue * shade


def read_color(entry: Entry) -> Color:
    """An alpha is allowed, and not drawn."""
    what = '[red, green, blue] from 0 to 1, a name such as "red", or "#rrggbb"'
    if isinstance(entry.value, str):
        from PIL.ImageColor import colormap, getrgb

        word = entry.value.replace(" ", "").lower()
        if word in _WORDS:
            return _from_hex(_WORDS[word])
        if word not in colormap and not re.fullmatch(r"#([0-9a-f]{3}|[0-9a-f]{6}|[0-9a-f]{8})", word):
            entry.must_be(what, suggestion(word, colormap))
        return _from_hex(bytes(getrgb(word)[:3]).hex())
    count = len(entry.items(what))
    values = entry.numbers(*("red", "green", "blue", "alpha")[: 4 if count == 4 else 3])
    if min(values) < 0 or max(values) > _BRIGHTEST:
        entry.must_be(what, "; divide by 255" if min(values) >= 0 and max(values) <= 255 else "")
    return min(values[0], 1.0), min(values[1], 1.0), min(values[2], 1.0)


def color_in_name(name: str) -> Color | None:
    """The colour of a name such as green_box or RedCube."""
    words = (word.lower() for word in re.findall("[A-Z]?[a-z]+|[A-Z]+", name))
    return next((_from_hex(_WORDS[word]) for word in words if word in _WORDS), None)


def _from_hex(digits: str) -> Color:
    red, green, blue = bytes.fromhex(digits)
    return red / 255, green / 255, blue / 255
