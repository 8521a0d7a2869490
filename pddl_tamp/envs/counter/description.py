"""A robot's description: the little that its URDF does not say."""

import math
import tomllib
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pddl_tamp.files.reading import read_text
from pddl_tamp.files.records import expecting
from pddl_tamp.logic.errors import InputError, suggestion

_BUILT_IN = Path(__file__).with_name("descriptions")
_KEYS = {"urdf", "arm", "home", "base", "gripper", "tool"}
_KEYS |= {"joints", "closed", "open", "width", "link", "offset", "approach", "closing"}


@dataclass(frozen=True)
class Robot:
    spec: str  # what `--robot` must be to get this robot again, from any folder
    urdf: str
    arm: tuple[str, ...]  # from the base outwards
    home: tuple[float, ...]  # over the counter, with the gripper pointing down
    base: tuple[float, ...]  # (y, z) of the base, from the counter's front top edge; it slides along x
    fingers: tuple[str, ...]
    closed: tuple[float, ...]
    open: tuple[float, ...]
    width: float  # between the open fingers
    tool: str  # a link that is fixed to the gripper
    offset: tuple[float, ...]  # from it to the point between the fingertips
    approach: tuple[float, ...]  # in that link's frame, where the fingers point
    closing: tuple[float, ...]  # and the line along which they close


def load_robot(spec: str = "panda") -> Robot:
    """The robot that `--robot` names: `panda`, `fetch:PATH`, or a description in TOML."""
    name, _, urdf = spec.partition(":")
    built_in = sorted(path.stem for path in _BUILT_IN.glob("*.toml"))
    if name in built_in:
        path, spec = _BUILT_IN / f"{name}.toml", f"{name}:{Path(urdf).expanduser().absolute()}" if urdf else name
    elif Path(spec).is_file():
        path, urdf, spec = Path(spec), "", str(Path(spec).absolute())
    else:
        raise InputError(
            f"unknown robot '{spec}'{suggestion(name, built_in)} (use panda, fetch:PATH or a TOML file)"
        )
    try:
        data = tomllib.loads(read_text(path, 1))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"{path}: not valid TOML: {error}") from None
    if not urdf and "urdf" not in data and name in built_in:
        raise InputError(f"robot '{name}' needs the path of its URDF: --robot {name}:PATH")
    with expecting(path, "a robot's description"):
        gripper, tool = data["gripper"], data["tool"]
        for key in sorted({*data, *gripper, *tool} - _KEYS):
            raise InputError(f"{path}: unknown key '{key}'{suggestion(key, _KEYS)}")
        arm, fingers = tuple(map(str, data["arm"])), tuple(map(str, gripper["joints"]))
        robot = Robot(
            spec,
            _find_urdf(Path(urdf).expanduser() if urdf else _beside(path, data["urdf"]), name),
            arm,
            _numbers("home", data["home"], len(arm)),
            _numbers("base", data["base"], 2),
            fingers,
            _numbers("closed", gripper["closed"], len(fingers)),
            _numbers("open", gripper["open"], len(fingers)),
            float(gripper["width"]),
            str(tool["link"]),
            _numbers("offset", tool.get("offset", (0, 0, 0)), 3),
            _numbers("approach", tool["approach"], 3),
            _numbers("closing", tool["closing"], 3),
        )
        lengths = math.hypot(*robot.approach) * math.hypot(*robot.closing)
        if not abs(sum(a * b for a, b in zip(robot.approach, robot.closing))) < 1e-3 * lengths:
            raise ValueError("approach and closing must be directions at right angles")
        if not robot.width > 0 or not arm or not fingers:
            raise ValueError("it needs arm joints, gripper joints and a width above 0")
    return robot


def _numbers(key: str, values: Sequence[Any], count: int) -> tuple[float, ...]:
    if len(values) != count or not all(isinstance(v, int | float) and math.isfinite(v) for v in values):
        raise ValueError(f"'{key}' must be a list of {count} numbers")
    return tuple(map(float, values))


def _beside(description: Path, urdf: str) -> Path:
    if urdf.startswith("pybullet_data:"):
        import pybullet_data

        return Path(pybullet_data.getDataPath(), urdf.partition(":")[2])
    return description.parent / Path(urdf).expanduser()


def _find_urdf(path: Path, name: str) -> str:
    """A URDF file, or the one that a package's folder holds."""
    found = (sorted(path.rglob(f"{name}.urdf")) or sorted(path.rglob("*.urdf"))) if path.is_dir() else [path]
    if len(found) != 1 or not found[0].is_file():
        raise InputError(f"{path}: expected a URDF file, or a folder with just one")
    return str(found[0].absolute())
