"""The rigid things on a counter. Its top is z = 0; x runs along it, and y away from the robot."""

import math
from collections.abc import Mapping
from functools import lru_cache
from typing import Any, NamedTuple

from pddl_tamp.logic.errors import InputError
from pddl_tamp.robot.geometry.poses import pose_at
from pddl_tamp.robot.geometry.shapes import Body, Color, Geometry, Shape, primitive

TOUCHING = 1e-3  # metres
_SHAPES = ("box", "cylinder", "sphere")


class Solid(NamedTuple):
    """An upright box, cylinder or sphere. (x, y, z) is the middle of its bottom, and `size` its full extent."""

    name: str
    shape: str
    size: tuple[float, float, float]
    x: float
    y: float
    z: float
    yaw: float = 0.0
    color: Color = (0.8, 0.8, 0.8)

    @classmethod
    def of(cls, name: str, f: Mapping[str, Any]) -> "Solid":
        """An object, from its features."""
        return cls(name, f["shape"], tuple(f["size"]), f["x"], f["y"], f["z"], f["yaw"], f["color"])

    @classmethod
    def slab(
        cls, name: str, x: tuple[float, float], y: tuple[float, float], z: tuple[float, float], color: Color
    ) -> "Solid":
        """A fixture, from its ranges."""
        return cls(name, "box", (x[1] - x[0], y[1] - y[0], z[1] - z[0]), sum(x) / 2, sum(y) / 2, z[0], 0.0, color)

    def features(self) -> dict[str, Any]:
        return {key: value for key, value in self._asdict().items() if key != "name"}

    @property
    def top(self) -> float:
        return self.z + self.size[2]

    @property
    def middle(self) -> tuple[float, float, float]:
        return self.x, self.y, self.z + self.size[2] / 2

    @property
    def radius(self) -> float:
        """Of the smallest circle round its footprint."""
        return math.hypot(*self.size[:2]) / 2 if self.shape == "box" else self.size[0] / 2

    def spans(self, x: float, y: float) -> bool:
        """Whether a point is over or under it."""
        dx = x - self.x
        dy = y - self.y
        cos = math.cos(self.yaw)
        sin = math.sin(self.yaw)
        return 2 * abs(dx * cos + dy * sin) <= self.size[0] and 2 * abs(dy * cos - dx * sin) <= self.size[1]

    def supports(self, f: Mapping[str, Any]) -> bool:
        """Whether the object with these features rests on it."""
        return bool(abs(f["z"] - self.z - self.size[2]) < TOUCHING) and self.spans(f["x"], f["y"])

    def body(self) -> Body:
        pose = pose_at((self.x, self.y, self.z), (0, 0, self.yaw))
        return Body(self.name, _geometry(self.shape, self.size), pose, self.color)


@lru_cache(maxsize=1024)
def _geometry(shape: str, size: tuple[float, float, float]) -> Geometry:
    if shape not in _SHAPES:
        raise InputError(f"a shape is one of {', '.join(_SHAPES)}, not '{shape}'")
    return primitive(Shape(shape, size, pose_at((0, 0, size[2] / 2))))
