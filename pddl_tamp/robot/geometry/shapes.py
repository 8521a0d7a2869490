"""Rigid bodies: their shapes as written, the convex pieces that collide, and the triangles of their surfaces."""

import math
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from itertools import product
from pathlib import Path

import numpy as np

from pddl_tamp.robot.geometry.poses import IDENTITY, Pose, moved

Color = tuple[float, float, float]

_SIDES = 24  # of the prism that stands for a cylinder's surface
_CORNERS = np.array(list(product((-1.0, 1.0), repeat=3)))
_BOX_FACES = ((1, 3, 2, 0), (6, 7, 5, 4), (4, 5, 1, 0), (3, 7, 6, 2), (2, 6, 4, 0), (5, 7, 3, 1))


@dataclass(frozen=True, eq=False)
class Shape:
    """A shape as a scene file or a URDF gives it, with its pose in its body's frame."""

    kind: str  # box, cylinder, sphere, mesh or urdf
    size: tuple[float, float, float]  # a primitive's full extents, with a cylinder along z; a file's scale
    pose: Pose = field(default_factory=lambda: IDENTITY)
    path: Path | None = None


@dataclass(frozen=True, eq=False)
class Convex:
    """A convex piece of a body: all points within `skin` of a box, a cylinder, a sphere or a hull of vertices.

    `pose` and the half extents `half` give a box round it, without the skin, in the body's frame. A hull's
    vertices are in the frame of that box.
    """

    kind: str
    pose: Pose
    half: np.ndarray
    vertices: np.ndarray = field(default_factory=lambda: np.zeros((0, 3)))
    skin: float = 0.0
    faces: np.ndarray = field(default_factory=lambda: np.zeros((0, 3), int))  # a hull's, as rows of `vertices`

    def outline(self) -> np.ndarray:
        """Points on it, in the body's frame, whose hull is the piece but for its skin and its curves."""
        local = self.vertices if self.kind == "hull" else surface_of(self.kind, tuple(2 * self.half))
        return moved(self.pose, np.unique(local.reshape(-1, 3), axis=0))

    def triangles(self) -> np.ndarray:
        """Its surface without the skin, in the body's frame."""
        local = self.vertices[self.faces] if self.kind == "hull" else surface_of(self.kind, tuple(2 * self.half))
        return moved(self.pose, local)


@dataclass(frozen=True, eq=False)
class Geometry:
    """All that is known of a body's form, in its own frame. Bodies of one form share one."""

    pieces: tuple[Convex, ...]  # together they cover its surface
    triangles: np.ndarray  # n x 3 corners x 3, anticlockwise from outside
    from_file: bool = False  # whether any of it comes from a mesh or a URDF, and so may be an open surface
    shapes: tuple[Shape, ...] = ()  # as they were written, for drawing

    @cached_property
    def points(self) -> np.ndarray:
        return np.unique(self.triangles.reshape(-1, 3), axis=0)

    @cached_property
    def bounds(self) -> np.ndarray:
        """The lowest and the highest corner of a box round it."""
        return np.array([self.points.min(0), self.points.max(0)])

    @cached_property
    def centre(self) -> np.ndarray:
        """Its centre of mass if it is solid throughout, or its box's centre if its surface encloses nothing."""
        middle = self.bounds.mean(0)
        tetrahedra = self.triangles - middle  # each has its fourth corner at the middle
        volumes = np.linalg.det(tetrahedra)  # signed, and six times too large
        if volumes.sum() < 1e-3 * np.prod(self.bounds[1] - self.bounds[0]) + 1e-15:
            return np.asarray(middle)
        return np.asarray(np.clip(middle + volumes @ tetrahedra.sum(1) / 4 / volumes.sum(), *self.bounds))


@dataclass(frozen=True, eq=False)
class Body:
    """A fixture or an object, somewhere in the world."""

    name: str
    geometry: Geometry
    pose: Pose
    color: Color = (0.8, 0.8, 0.8)
    mass: float = 0.1
    support: bool = True  # whether things may be put on it
    fallback: Color | None = None  # while `color` is this, it is only for the parts that its files do not colour
    upright: float = math.inf  # while it is carried, the radians by which what points up at `pose` may tilt


def primitive(shape: Shape) -> Geometry:
    piece = Convex(shape.kind, shape.pose, np.array(shape.size) / 2)
    return Geometry((piece,), moved(shape.pose, surface_of(shape.kind, shape.size)), shapes=(shape,))


def compound(parts: list[Geometry]) -> Geometry:
    return Geometry(
        tuple(piece for part in parts for piece in part.pieces),
        np.concatenate([part.triangles for part in parts]),
        any(part.from_file for part in parts),
        tuple(shape for part in parts for shape in part.shapes),
    )


@lru_cache(maxsize=256)
def surface_of(kind: str, size: tuple[float, ...]) -> np.ndarray:
    """The triangles of a primitive about its centre."""
    if kind == "box":
        quads = _CORNERS[np.array(_BOX_FACES)]
    else:
        if kind == "cylinder":
            profile = [(0.0, -1.0), (1.0, -1.0), (1.0, 1.0), (0.0, 1.0)]  # radius and height
        else:
            latitudes = np.linspace(-math.pi / 2, math.pi / 2, _SIDES // 2 + 1)
            profile = [(round(math.cos(a), 12), math.sin(a)) for a in latitudes]
        turns = [math.tau * (n % _SIDES) / _SIDES for n in range(_SIDES + 1)]
        grid = np.array([[(r * math.cos(a), r * math.sin(a), z) for a in turns] for r, z in profile])
        quads = np.stack([grid[:-1, :-1], grid[:-1, 1:], grid[1:, 1:], grid[1:, :-1]], 2).reshape(-1, 4, 3)
    triangles = np.concatenate([quads[:, :3], quads[:, (0, 2, 3)]])
    return np.asarray(triangles[np.linalg.norm(normals(triangles), axis=1) > 1e-9] * size / 2)


def normals(triangles: np.ndarray) -> np.ndarray:
    """The outward normals, each as long as twice its triangle's area."""
    return np.cross(triangles[:, 1] - triangles[:, 0], triangles[:, 2] - triangles[:, 0])
