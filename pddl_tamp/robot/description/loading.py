"""The robot that `--robot`, or a scene's [robot] table, names."""

import os
import re
import tomllib
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from pddl_tamp.files.reading import read_text
from pddl_tamp.logic.errors import InputError, suggestion
from pddl_tamp.robot.description.inference import infer_robot
from pddl_tamp.robot.description.joining import joined
from pddl_tamp.robot.description.locating import find_file
from pddl_tamp.robot.description.markup import read_markup
from pddl_tamp.robot.description.robot import Robot
from pddl_tamp.robot.description.robot_keys import Keys
from pddl_tamp.robot.description.tree import Tree
from pddl_tamp.robot.description.urdf import tree_of

ROBOT_SUFFIXES = (".urdf", ".xacro", ".sdf", ".xml", ".mjcf")  # the last three get a message of their own
_BUILT_IN = Path(__file__).with_name("built_in")


def load_robot(
    spec: str | os.PathLike[str] = "panda",
    overrides: Mapping[str, Any] | None = None,
    where: Callable[[str], str] | None = None,
) -> Robot:
    """`spec` is `panda`, `fetch:PATH`, a URDF or xacro file, a folder with one, or a robot file in TOML.

    `overrides` has keys of a robot file. `where` gives the "file:line" of one, such as `arm` or `tool.link`.
    """
    spec = os.fspath(spec)
    name, _, given = spec.partition(":")
    built_in = sorted(path.stem for path in _BUILT_IN.glob("*.toml"))
    if name in built_in:
        path = _BUILT_IN / f"{name}.toml"
        urdf = find_file(given, ".") if given else None
        spec = f"{name}:{urdf}" if urdf else name
    else:
        path = find_file(spec, ".")
        urdf = None
        if not spec or not os.path.exists(path):
            if path.suffix.lower() in (*ROBOT_SUFFIXES, ".toml"):
                raise InputError(f"{path}: there is no such file")
            kinds = "panda, fetch:PATH, a URDF or a TOML file"
            raise InputError(f"unknown robot '{spec}'{suggestion(name, built_in)} (use {kinds})")
        spec = spec if name == "pybullet_data" else str(path)
    keys = Keys(where("urdf") if where else str(urdf or path))
    if path.is_dir() or path.suffix.lower() in ROBOT_SUFFIXES or read_text(path, 16).lstrip().startswith("<"):
        urdf = path
    else:
        text = read_text(path, 1)
        try:
            table = tomllib.loads(text)
        except (ValueError, RecursionError) as error:
            raise InputError(f"{path}: not valid TOML: {error}") from None
        written = table.pop("urdf", None)
        keys.add(table, partial(_line_of, path, text))
        if not urdf and name in built_in and not written:
            raise InputError(f"robot '{name}' needs the path of its URDF: --robot {name}:PATH")
        if not urdf and not isinstance(written, str):
            raise InputError(f'{_line_of(path, text, "urdf")}: a robot file needs urdf = "PATH"')
        urdf = urdf or find_file(written, path.parent)
        if "hand.urdf" in keys:
            keys.values["hand.urdf"] = str(find_file(keys.values["hand.urdf"], path.parent))
    # In a scene, `base` may instead be a word, which says how the base moves.
    extra = {k: v for k, v in (overrides or {}).items() if not (k == "base" and isinstance(v, str))}
    keys.add(extra, where or (lambda _: keys.source))
    return infer_robot(spec, _assembled(_the_urdf(urdf, name if name in built_in else "*"), keys), keys)


def _assembled(urdf: Path, keys: Keys) -> Tree:
    """The tree of a file, with the hand that the keys join to it."""
    arm, expanded = read_markup(urdf, keys.arguments("args"))
    if "hand.urdf" not in keys or not arm.all("link"):
        return replace(tree_of(arm), assembled=expanded)
    links = {link.text("name"): link for link in arm.all("link")}
    if not (link := keys.name("hand.link", "link", links)):
        parents = {joint.first("parent").text("link") for joint in arm.all("joint")}
        ends = ", ".join(name for name in links if name not in parents)
        raise keys.error("hand.urdf", f"a hand needs the 'link' of the arm that it is fixed to; it ends in {ends}")
    file = find_file(keys.values["hand.urdf"], ".")
    if not os.path.exists(file):
        raise keys.error("hand.urdf", f"there is no file {file}")
    hand, _ = read_markup(_the_urdf(file, "*"), keys.arguments("hand.args"))
    robot, root, warnings = joined(arm, hand, link, keys.pose("hand"))
    tree = tree_of(robot)
    if not tree.moving_above(link):
        raise keys.error("hand.link", f"no joint moves '{link}'; fix the hand to a link at the end of the arm")
    return replace(tree, warnings=(*tree.warnings, *warnings), assembled=True, attached=root)


def _line_of(path: Path, text: str, key: str) -> str:
    """The "file:line" of a dotted key in TOML text, found part by part, since `tomllib` keeps no places."""
    found = None
    for part in key.split("."):
        pattern = re.compile(rf"(?m)^[^#\n]*?\b{re.escape(part)}[\"']?\s*[=\].]")
        found = pattern.search(text, found.start() if found else 0) or found
    line = text.count("\n", 0, found.start()) + 1 if found else None
    return f"{path}:{line}" if line else str(path)


def _the_urdf(path: Path, name: str) -> Path:
    """A URDF file, or the one that a package's folder holds."""
    found = [path]
    if os.path.isdir(path):
        found = sorted(path.rglob(f"{name}.urdf")) or sorted(path.rglob("*.urdf"))
    if len(found) != 1 or not os.path.isfile(found[0]):
        some = f"; it has {', '.join(str(f.relative_to(path)) for f in found[:8])}" if len(found) > 1 else ""
        raise InputError(f"{path}: expected a URDF file, or a folder with just one{some}")
    return found[0]
