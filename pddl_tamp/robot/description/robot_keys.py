"""The keys of a robot file, or of a scene's [robot] table, which override what is inferred."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from pddl_tamp.logic.errors import InputError, suggestion
from pddl_tamp.robot.geometry.poses import Pose, Vector, from_quaternion, pose_at

ROBOT_KEYS = ("args", "hand", "arm", "home", "base", "gripper", "tool")
_TABLES = {
    "hand": ("urdf", "args", "link", "position", "orientation", "rpy"),
    "gripper": ("joints", "closed", "open", "width"),
    "tool": ("link", "offset", "approach", "closing"),
}
_MAX_OFFSET = 2.0  # metres from a link to what is fixed to it; more is a length in millimetres


@dataclass
class Keys:
    """Values by dotted key, such as `tool.link`, and where each was written."""

    source: str  # for a message about no key in particular
    values: dict[str, Any] = field(default_factory=dict)
    places: dict[str, Callable[[str], str]] = field(default_factory=dict)

    def add(self, table: Mapping[str, Any], where: Callable[[str], str]) -> None:
        """Take the keys of a table, over any earlier ones. `where` gives the "file:line" of a dotted key."""
        for key, value in table.items():
            if key not in ROBOT_KEYS:
                raise InputError(f"{where(key)}: unknown key '{key}'{suggestion(key, ('urdf', *ROBOT_KEYS))}")
            flat = {key: value}
            if known := _TABLES.get(key):
                if not isinstance(value, Mapping):
                    raise InputError(f"{where(key)}: '{key}' must be a table, with any of {', '.join(known)}")
                for inner in value:
                    if inner not in known:
                        hint = suggestion(inner, known)
                        raise InputError(f"{where(f'{key}.{inner}')}: unknown key '{inner}'{hint}")
                flat = {f"{key}.{inner}": v for inner, v in value.items()}
            if key == "hand":  # it replaces an earlier hand whole
                if not isinstance(value.get("urdf"), str) or not value["urdf"].strip():
                    raise InputError(f'{where(key)}: a hand needs urdf = "PATH"')
                self.values = {k: v for k, v in self.values.items() if not k.startswith("hand.")}
            self.values |= flat
            self.places |= dict.fromkeys(flat, where)

    def __contains__(self, key: str) -> bool:
        return key in self.values

    def error(self, key: str, cause: str) -> InputError:
        return InputError(f"{self.places[key](key) if key in self else self.source}: {cause}")

    def numbers(self, key: str, count: int) -> tuple[float, ...] | None:
        if (values := self.values.get(key)) is None:
            return None
        if not isinstance(values, list | tuple) or len(values) != count or not all(map(_is_number, values)):
            raise self.error(key, f"'{key}' must be a list of {count} numbers")
        return tuple(map(float, values))

    def length(self, key: str) -> float | None:
        if (value := self.values.get(key)) is not None and not (_is_number(value) and value > 0):
            raise self.error(key, f"'{key}' must be a number above 0")
        return value

    def offset(self, key: str) -> tuple[float, ...] | None:
        if (values := self.numbers(key, 3)) and math.hypot(*values) > _MAX_OFFSET:
            raise self.error(key, f"'{key}' is in metres, and this looks like millimetres")
        return values

    def pose(self, table: str) -> Pose:
        """A table's `position`, with its `orientation` or `rpy`."""
        position = self.offset(f"{table}.position") or (0, 0, 0)
        rpy = self.numbers(f"{table}.rpy", 3)
        if quaternion := self.numbers(f"{table}.orientation", 4):
            if rpy:
                raise self.error(f"{table}.rpy", f"'{table}' has both orientation and rpy; give one")
            if math.hypot(*quaternion) < 1e-9:
                raise self.error(f"{table}.orientation", "orientation is all zeros; unturned is [0, 0, 0, 1]")
            return from_quaternion(position, quaternion)
        if rpy and max(map(abs, rpy)) > math.tau + 0.1:
            raise self.error(f"{table}.rpy", f"'{table}.rpy' is in radians, and this looks like degrees")
        return pose_at(position, rpy or (0, 0, 0))

    def arguments(self, key: str) -> dict[str, str]:
        """A table of xacro's arguments, as they would be typed."""
        table = self.values.get(key, {})
        if not isinstance(table, Mapping) or not all(isinstance(v, str | int | float) for v in table.values()):
            raise self.error(key, f"'{key}' must be a table of words and numbers, such as {{ model = \"long\" }}")
        return {name: str(v).lower() if isinstance(v, bool) else str(v) for name, v in table.items()}

    def name(self, key: str, kind: str, known: Mapping[str, object]) -> str | None:
        if (name := self.values.get(key)) is not None:
            self._check(key, name, kind, known)
        return name

    def names(self, key: str, kind: str, known: Mapping[str, object]) -> tuple[str, ...]:
        if (names := self.values.get(key)) is None:
            return ()
        if not isinstance(names, list | tuple) or not names:
            raise self.error(key, f"'{key}' must be a list of names, and not empty")
        for name in names:
            self._check(key, name, kind, known)
            if names.count(name) > 1:
                raise self.error(key, f"'{key}' lists '{name}' twice")
        return tuple(names)

    def _check(self, key: str, name: object, kind: str, known: Mapping[str, object]) -> None:
        if not isinstance(name, str):
            raise self.error(key, f"'{key}' needs the name of a {kind}, in quotes")
        if name not in known:
            raise self.error(key, f"the URDF has no {kind} '{name}'{suggestion(name, known)}")


def listed(vector: Vector) -> str:
    """A vector as it would be written in TOML."""
    return f"[{', '.join(f'{round(float(value), 4) + 0.0:g}' for value in vector)}]"


def _is_number(value: object) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool) and abs(value) < 1e9
