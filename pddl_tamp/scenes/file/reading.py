"""The scene file, or the same keys in a dict, as a Scene."""

import math
import re
import tomllib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from pddl_tamp.files.reading import PathLike, read_text
from pddl_tamp.logic.errors import InputError
from pddl_tamp.robot.geometry.shapes import Body
from pddl_tamp.scenes.file import mounting
from pddl_tamp.scenes.file.colors import color_in_name, fixture_color, object_color, read_color
from pddl_tamp.scenes.file.entries import Entry, Origin
from pddl_tamp.scenes.file.forms import (
    FORM_KEYS,
    HINTS,
    MAX_FIXTURE,
    POSE_KEYS,
    Forms,
    read_path,
    read_pose,
    read_position,
)
from pddl_tamp.scenes.file.scene import GRASPS, Region, Scene
from pddl_tamp.scenes.file.toml_lines import key_lines
from pddl_tamp.scenes.file.units import check_units

MAX_MIB = 4
MAX_COUNT = {"fixture": 5000, "object": 1000, "region": 1000, "spot": 5000, "posture": 1000}
MAX_MASS = 1000.0  # kilograms
LEAST_UPRIGHT = 0.01  # radians; a smaller limit is taken as this, as no edge keeps a load exactly level
MAX_UPRIGHT = 3.15  # radians: upside down, however pi is rounded

_SETTINGS = ("goal", "init", "domain", "grasps")
_BODY_KEYS = ("name", *POSE_KEYS, *FORM_KEYS, "color", "colour", "mass", "support")
_KEYS = {
    "fixture": _BODY_KEYS,
    "object": (*_BODY_KEYS, "upright"),
    "region": ("name", "position", "size"),
    "spot": ("name", *POSE_KEYS),
    "posture": ("name", "joints"),
}
_MISPLACED = dict.fromkeys(_SETTINGS, "it belongs at the top of the file, before the first [table]")
_ONLY_OBJECTS = {"upright": "only an [[object]] has it, since nothing else is carried"}
_NAME = re.compile(r"[A-Za-z][A-Za-z0-9_-]{0,99}")
_RESERVED = ("and", "or", "not", "imply", "exists", "forall", "when", "either")
# What a line that is not TOML often has in it, and the advice for that.
_SYNTAX_HINTS = (
    (r"^\s*```", "remove this Markdown fence"),
    ("[\u00a0\u2000-\u200b\u202f\u3000]", "the line has a no-break or other unusual space; use a plain one"),
    ("[\u2212\u2013]", "write a minus as -"),
    (r"^\s*[(<]", "this looks like PDDL or XML, not a scene file"),
    (r"(?i)^\s*\[+\s*(fixture|object|region|spot|posture)\s*\]", "each of these begins with two brackets"),
    ("[\u2018\u2019\u201c\u201d]", "use straight quotes"),
    (r'"[^"]*\\', "write / between folders"),
    (r"=\s*(True|False|TRUE|FALSE)\b", "true and false are in lower case"),
    (r"[\s,\[=-]\.\d|\d\.[\s,\]]", "a decimal point needs a digit on each side"),
    (r"^[^=]*=\s*(?!true|false)[A-Za-z(]", "text goes in quotes, and lists in square brackets"),
    (r"\{[^}]*$", "a { table } must close on its line"),
)

Table = Mapping[str, Entry]


def read_scene(path: PathLike, robot: str | None = None) -> Scene:
    """`robot`, which is anything that `--robot` takes, replaces the scene's."""
    text = read_text(path, MAX_MIB)
    try:
        data = tomllib.loads(text)
        lines = key_lines(text)
    except tomllib.TOMLDecodeError as error:
        raise InputError(_syntax_message(path, text, str(error))) from None
    except (RecursionError, ValueError):
        raise InputError(f"{path}: not a scene: a value is nested too deeply, or is too long a number") from None
    return _scene(Entry(data, Origin(Path(path), lines)), robot)


def scene_from(data: Mapping[str, Any], robot: str | None = None) -> Scene:
    """From the keys of a scene file. Paths are relative to the current folder."""
    return _scene(Entry(data, Origin(None, {})), robot)


def _syntax_message(path: PathLike, text: str, message: str) -> str:
    """tomllib's complaint with its file and line, and with advice if the mistake is a common one."""
    rows = text.rstrip().split("\n")
    found = re.search(r"at line (\d+)", message)
    line = min(int(found[1]), len(rows)) if found else len(rows)
    cause = message.rsplit(" (at ", 1)[0]
    row = rows[line - 1]
    if "overwrite" in cause:
        return f"{path}:{line}: not valid TOML: this key or table is given twice"
    hint = next((f"; {advice}" for pattern, advice in _SYNTAX_HINTS if re.search(pattern, row[:500])), "")
    return f"{path}:{line}: not valid TOML: {cause[0].lower()}{cause[1:200]}{hint}"


def _scene(document: Entry, robot: str | None) -> Scene:
    hints = dict.fromkeys(mounting.KEYS, "a scene has it under [robot], or under the body that it belongs to")
    top = document.table((*_SETTINGS, "robot", *_KEYS), hints)
    names: dict[str, Entry] = {}
    listed = {kind: list(_named(top[kind], kind, names)) if kind in top else [] for kind in _KEYS}
    if "robot" not in top and robot is None:
        document.fail("there is no [robot] table; it needs at least urdf = the robot's file")
    robot_table = top.get("robot") or Entry({}, document.origin)
    if not isinstance(robot_table.value, Mapping):
        robot_table.must_be("one table, [robot], with urdf = the robot's file")
    mount = mounting.read_mount(robot_table.owned_by("[robot]"), robot, _MISPLACED)
    forms = Forms()
    fixtures, objects = (
        {item[0]: _body(*item, forms, kind == "object", number) for number, item in enumerate(listed[kind])}
        for kind in ("fixture", "object")
    )
    lines = {name: entry.line for name, entry in names.items()} | {"[robot]": robot_table.line}
    scene = Scene(
        mount,
        fixtures,
        objects,
        regions={name: _region(entry, table) for name, entry, table in listed["region"]},
        spots={name: read_pose(table) for name, _, table in listed["spot"]},
        postures={
            name: mounting.read_posture(_required(entry, table, "joints"), mount)
            for name, entry, table in listed["posture"]
        },
        grasps=_grasps(top["grasps"]) if "grasps" in top else GRASPS,
        goal=_pddl(top.get("goal")),
        init=_pddl(top.get("init")),
        domain=read_path(top["domain"]) if "domain" in top else None,
        path=document.origin.path,
        spelling={name: entry.value.strip() for name, entry in names.items()},
        lines=lines | {f"{key}=": top[key].line for key in _SETTINGS if key in top},
    )
    check_units(scene, {name: table for items in listed.values() for name, _, table in items})
    return scene


def _named(array: Entry, kind: str, names: dict[str, Entry]) -> Iterator[tuple[str, Entry, Table]]:
    """The tables of one kind, each after its name, which is added to `names`."""
    items = [array] if isinstance(array.value, Mapping) else array.items(f"tables, each headed [[{kind}]]")
    if len(items) > MAX_COUNT[kind]:
        items[MAX_COUNT[kind]].fail(f"{len(items):,} {kind}s are more than the limit of {MAX_COUNT[kind]:,}")
    hints = {**(HINTS if "rpy" in _KEYS[kind] else {}), **_MISPLACED, **_ONLY_OBJECTS}
    for number, item in enumerate(items, 1):
        item = item.owned_by(f"{kind} number {number}")
        entry = next((entry for key, entry in item.pairs().items() if key.strip().lower() == "name"), None)
        entry = entry or _required(item, item.table(_KEYS[kind], hints), "name")
        written = entry.text().strip()
        name = written.lower()
        if not _NAME.fullmatch(written):
            entry.must_be("a PDDL name: a letter, then up to 99 of a-z, 0-9, - and _")
        if name in _RESERVED:
            entry.fail(f"'{written}' is a word of PDDL's own; choose another name")
        if other := names.get(name):
            place = f" on line {other.line}" if other.origin.path else ""
            case = "" if other.value == entry.value else " (PDDL ignores letter case)"
            entry.fail(f"the name '{written}' is taken by {other.owner}{place}{case}")
        owner = f"{kind} '{written}'"
        names[name] = entry.owned_by(owner)
        item = item.owned_by(owner)
        yield name, item, item.table(_KEYS[kind], hints)


def _required(owner: Entry, table: Table, key: str) -> Entry:
    if key not in table:
        owner.fail(f"{key} is missing")
    return table[key]


def _body(name: str, entry: Entry, table: Table, forms: Forms, movable: bool, number: int) -> Body:
    if "color" in table and "colour" in table:
        table["colour"].fail("it has both color and colour; give one")
    given = table.get("color") or table.get("colour")
    fallback = object_color(number) if movable else fixture_color(number)
    color = read_color(given) if given else color_in_name(table["name"].value) or fallback
    mass = table["mass"].number(positive=movable) if "mass" in table else Body.mass
    if mass < 0 or (movable and mass > MAX_MASS):
        table["mass"].must_be(f"in kilograms, from 0 to {MAX_MASS:g}")
    support = table["support"].flag() if "support" in table else True
    geometry = forms.read(entry, table, movable=movable)
    upright = _upright(table["upright"]) if "upright" in table else Body.upright
    return Body(name, geometry, read_pose(table), color, mass, support, fallback=fallback, upright=upright)


def _upright(entry: Entry) -> float:
    if isinstance(entry.value, bool):
        entry.must_be("the greatest tilt in radians, such as 0.2")
    angle = entry.number()
    if not 0 <= angle <= MAX_UPRIGHT:
        hint = f"; if that is in degrees, write {math.radians(angle):.3g}" if 0 < angle <= 180 else ""
        entry.must_be("in radians, from 0 to pi", hint)
    return max(angle, LEAST_UPRIGHT)


def _region(entry: Entry, table: Table) -> Region:
    x, y = _required(entry, table, "size").numbers("x", "y", positive=True)
    if max(x, y) > MAX_FIXTURE:
        table["size"].must_be(f"in metres, at most {MAX_FIXTURE:g}")
    return Region(read_position(table["position"]) if "position" in table else (0.0, 0.0, 0.0), (x, y))


def _grasps(entry: Entry) -> tuple[str, ...]:
    items = [entry] if isinstance(entry.value, str) else entry.items('a list, such as ["top", "side"]')
    if not items:
        entry.fail('grasps is empty; list "top", "side" or both')
    return tuple(dict.fromkeys(item.choice(GRASPS) for item in items))


def _pddl(entry: Entry | None) -> str:
    return entry.text('PDDL in quotes, such as "(on cup tray)"') if entry else ""
