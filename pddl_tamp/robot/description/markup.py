"""A URDF's XML, with the line of each element."""

import math
import re
from dataclasses import dataclass, field
from pathlib import Path
from xml.parsers import expat

from pddl_tamp.files.reading import read_text
from pddl_tamp.logic.errors import InputError

MAX_MIB = 16
MAX_DEPTH = 64
MAX_ELEMENTS = 200_000
_XACRO = "this is a xacro file; expand it first, with `xacro FILE > robot.urdf` (pip install xacro)"


@dataclass(eq=False)
class Element:
    tag: str
    attributes: dict[str, str]
    where: str  # file:line
    children: list["Element"] = field(default_factory=list)

    def error(self, cause: str) -> InputError:
        return InputError(f"{self.where}: {cause}")

    def all(self, tag: str) -> list["Element"]:
        return [child for child in self.children if child.tag == tag]

    def first(self, tag: str) -> "Element":
        """An absent element reads as an empty one."""
        return next(iter(self.all(tag)), None) or Element(tag, {}, self.where)

    def text(self, key: str) -> str:
        value = self.attributes.get(key, "")
        if "${" in value or "$(" in value:
            raise self.error(_XACRO)
        if not value.strip():
            raise self.error(f'expected <{self.tag} {key}="...">')
        return value

    def numbers(self, key: str, count: int, default: tuple[float, ...] | None = None) -> tuple[float, ...]:
        if default is not None and not self.attributes.get(key, "").strip():
            return default
        text = self.text(key)
        try:
            values = tuple(map(float, text.replace(", ", " ").split()))
        except ValueError:
            values = ()
        if len(values) != count or any(map(math.isnan, values)):
            wanted = "a number" if count == 1 else f"{count} numbers with spaces between them"
            raise self.error(f"'{key}' of <{self.tag}> must be {wanted}, not '{text[:60]}'")
        if self.tag != "limit" and max(map(abs, values)) > 1e6:
            raise self.error(f"'{key}' of <{self.tag}> is too large: '{text[:60]}'")
        return values

    def number(self, key: str, default: float | None = None) -> float:
        return self.numbers(key, 1, None if default is None else (default,))[0]

    def xml(self) -> str:
        from html import escape

        attributes = "".join(f' {key}="{escape(value)}"' for key, value in self.attributes.items())
        return f"<{self.tag}{attributes}>{''.join(child.xml() for child in self.children)}</{self.tag}>\n"


def read_markup(path: Path) -> Element:
    """The <robot> element of a URDF file."""
    parser = expat.ParserCreate("utf-8")
    open_elements = [Element("", {}, str(path))]
    count = 0

    def start(tag: str, attributes: dict[str, str]) -> None:
        nonlocal count
        element = Element(tag, attributes, f"{path}:{parser.CurrentLineNumber}")
        count += 1
        if len(open_elements) > MAX_DEPTH or count > MAX_ELEMENTS:
            raise element.error(f"past the limit of {MAX_ELEMENTS} elements, nested {MAX_DEPTH} deep")
        if tag.startswith("xacro:") and not any(e.tag == "gazebo" for e in open_elements):
            raise element.error(_XACRO)
        open_elements[-1].children.append(element)
        open_elements.append(element)

    def entity(*_: object) -> None:
        raise InputError(f"{path}:{parser.CurrentLineNumber}: a URDF may not declare XML entities")

    parser.StartElementHandler = start
    parser.EntityDeclHandler = entity
    parser.EndElementHandler = lambda _: open_elements.pop()
    text = read_text(path, MAX_MIB)
    # ROS and PyBullet accept a declaration that is not first, and "--" in a comment.
    text = re.sub(r"<\?xml\s[^<>]*>|<!--.*?(?:-->|\Z)", lambda m: "\n" * m[0].count("\n"), text, flags=re.S)
    try:
        parser.Parse(text, True)
    except expat.ExpatError as error:
        if not (len(open_elements) == 1 and open_elements[0].all("robot")):  # they ignore what follows, too
            raise InputError(f"{path}:{error.lineno}: not valid XML: {expat.ErrorString(error.code)}") from None
    root = open_elements[0].children[0]
    if root.tag != "robot":
        raise root.error(f"not a URDF: it starts with <{root.tag}>, not <robot>")
    return root
