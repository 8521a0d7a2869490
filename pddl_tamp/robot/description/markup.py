"""A URDF's XML, with the line of each element."""

import math
import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from xml.parsers import expat

from pddl_tamp.files.reading import read_text
from pddl_tamp.logic.errors import InputError
from pddl_tamp.robot.description.xacro_files import expanded

MAX_MIB = 16
MAX_DEPTH = 64
MAX_ELEMENTS = 200_000
_EXPRESSION = re.compile(r"\$[{(]")  # of xacro's
_OTHER_FORMATS = {"sdf": "SDF", "gazebo": "SDF", "mujoco": "MJCF"}  # by the tag that they start with


@dataclass(eq=False)
class Element:
    tag: str
    attributes: dict[str, str]
    file: Path  # that it is from, and from which its meshes are looked for
    where: str  # file:line
    children: list["Element"] = field(default_factory=list)

    def error(self, cause: str) -> InputError:
        return InputError(f"{self.where}: {cause}")

    def all(self, tag: str) -> list["Element"]:
        return [child for child in self.children if child.tag == tag]

    def first(self, tag: str) -> "Element":
        """An absent element reads as an empty one."""
        return next(iter(self.all(tag)), None) or self.new(tag)

    def descendants(self) -> Iterator["Element"]:
        for child in self.children:
            yield child
            yield from child.descendants()

    def new(self, tag: str, /, **attributes: str) -> "Element":
        """An element that counts as written where this one is."""
        return Element(tag, attributes, self.file, self.where)

    def put(self, tag: str, /, **attributes: str) -> None:
        """Replace the children that have this tag by a new one."""
        self.children = [*(child for child in self.children if child.tag != tag), self.new(tag, **attributes)]

    def copy(self) -> "Element":
        return replace(self, attributes=dict(self.attributes), children=[c.copy() for c in self.children])

    def text(self, key: str) -> str:
        value = self.attributes.get(key, "")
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

    def xml(self, indent: str = "") -> str:
        from html import escape

        attributes = "".join(f' {key}="{escape(value)}"' for key, value in self.attributes.items())
        if not self.children:
            return f"{indent}<{self.tag}{attributes}/>\n"
        inside = "".join(child.xml(indent + "  ") for child in self.children)
        return f"{indent}<{self.tag}{attributes}>\n{inside}{indent}</{self.tag}>\n"


def words(numbers: Iterable[float]) -> str:
    """Numbers as an attribute has them."""
    return " ".join(repr(float(number)) for number in numbers)


def read_markup(path: Path, args: Mapping[str, str] = {}) -> tuple[Element, bool]:
    """The <robot> element of a URDF or xacro file, and whether xacro expanded it. `args` are for xacro."""
    # ROS and PyBullet accept a declaration that is not first, and "--" in a comment.
    skipped = r"(?s)<\?xml\s[^<>]*>|<!--.*?(?:-->|\Z)"
    text = re.sub(skipped, lambda found: "\n" * found[0].count("\n"), read_text(path, MAX_MIB))
    robot = _parsed(text, path, has_lines=True)
    if not (args or _needs_xacro(robot) or (path.suffix.lower() == ".xacro" and _EXPRESSION.search(text))):
        return robot, False
    return _parsed(expanded(path, text, args), path, has_lines=False), True


def _needs_xacro(robot: Element) -> bool:
    """Whether it has macros or expressions that matter. Many a plain URDF has some left in its <gazebo> tags."""
    kept = [e for child in robot.children if child.tag != "gazebo" for e in (child, *child.descendants())]
    parts = [*robot.all("link"), *robot.all("joint")]
    inside = [e for part in parts for c in part.children if c.tag != "visual" for e in (c, *c.descendants())]
    values = (value for element in (*parts, *inside) for value in element.attributes.values())
    return any(element.tag.startswith("xacro:") for element in kept) or any(map(_EXPRESSION.search, values))


def _parsed(text: str, path: Path, *, has_lines: bool) -> Element:
    """Unless the text `has_lines` that are the file's, an element is placed by the link or joint that it is in."""
    parser = expat.ParserCreate("utf-8")
    open_elements = [Element("", {}, path, str(path))]
    count = 0

    def start(tag: str, attributes: dict[str, str]) -> None:
        nonlocal count
        where = f"{path}:{parser.CurrentLineNumber}" if has_lines else open_elements[-1].where
        if not has_lines and len(open_elements) == 2 and "name" in attributes:
            where = f"{path}: {tag} '{attributes['name']}'"
        element = Element(tag, attributes, path, where)
        count += 1
        if len(open_elements) > MAX_DEPTH or count > MAX_ELEMENTS:
            raise element.error(f"past the limit of {MAX_ELEMENTS} elements, nested {MAX_DEPTH} deep")
        if count == 1 and tag in _OTHER_FORMATS:
            raise element.error(f"this is {_OTHER_FORMATS[tag]}, which is not read; give a URDF or xacro file")
        open_elements[-1].children.append(element)
        open_elements.append(element)

    def entity(*_: object) -> None:
        raise InputError(f"{path}:{parser.CurrentLineNumber}: a URDF may not declare XML entities")

    parser.StartElementHandler = start
    parser.EntityDeclHandler = entity
    parser.EndElementHandler = lambda _: open_elements.pop()
    try:
        parser.Parse(text, True)
    except expat.ExpatError as error:
        if not (len(open_elements) == 1 and open_elements[0].all("robot")):  # ROS ignores what follows the robot
            raise InputError(f"{path}:{error.lineno}: not valid XML: {expat.ErrorString(error.code)}") from None
    root = open_elements[0].children[0]
    if root.tag != "robot":
        raise root.error(f"not a URDF: it starts with <{root.tag}>, not <robot>")
    return root
