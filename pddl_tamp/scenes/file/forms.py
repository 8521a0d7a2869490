"""The poses and geometries that a scene file gives."""

import math
import os
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from pddl_tamp.logic.errors import InputError, suggestion
from pddl_tamp.robot.description.bodies import geometry_of
from pddl_tamp.robot.description.locating import find_file
from pddl_tamp.robot.geometry.poses import Pose, from_quaternion, pose_at
from pddl_tamp.robot.geometry.shapes import Geometry, Shape, compound
from pddl_tamp.scenes.file.entries import Entry

KINDS = ("box", "cylinder", "sphere", "mesh", "urdf")
POSE_KEYS = ("position", "orientation", "rpy")
FORM_KEYS = (*KINDS, "shapes", "scale")
HINTS = {
    **dict.fromkeys(("pose", "xyz", "pos", "origin", "center", "centre"), "use position, and orientation or rpy"),
    **dict.fromkeys(("quaternion", "quat", "rotation", "euler", "yaw"), "use orientation (x, y, z, w) or rpy"),
    **dict.fromkeys(
        ("size", "radius", "height", "type", "geometry", "cube"),
        "a geometry is box = [x, y, z], cylinder = [radius, height], sphere = radius, mesh, urdf or shapes",
    ),
}

MAX_SHAPES = 20_000  # in a scene
MAX_DISTANCE = 1000.0  # metres from the origin, along each axis
MAX_OBJECT = 5.0  # metres across, as are the sizes below
MAX_FIXTURE = 1000.0
_MIN_SIZE = 1e-5
_MAX_THICKNESS = 10.0  # floors and walls are wide, but thin
_MAX_HEIGHT = 50.0  # of a position, or of a fixture's mesh
MILLIMETRES = "lengths are in metres, and this looks like millimetres"


def read_position(entry: Entry) -> tuple[float, float, float]:
    x, y, z = entry.numbers("x", "y", "z")
    if max(abs(x), abs(y)) > MAX_DISTANCE or abs(z) > _MAX_HEIGHT:
        limits = f"the limit is {MAX_DISTANCE:g} m along x and y, and {_MAX_HEIGHT:g} m along z"
        entry.fail(f"position is [{x:g}, {y:g}, {z:g}]: {MILLIMETRES} ({limits})")
    return x, y, z


def read_pose(table: Mapping[str, Entry]) -> Pose:
    position = read_position(table["position"]) if "position" in table else (0.0, 0.0, 0.0)
    if "orientation" in table:
        if "rpy" in table:
            table["rpy"].fail("it has both orientation and rpy; give one")
        entry = table["orientation"]
        if len(entry.items("4 numbers [x, y, z, w]")) == 3:
            entry.must_be("4 numbers [x, y, z, w]", "; for roll, pitch and yaw, use rpy")
        quaternion = entry.numbers("x", "y", "z", "w")
        if math.hypot(*quaternion) < 1e-9:
            entry.fail("orientation is all zeros, which is no rotation; unturned is [0, 0, 0, 1]")
        return from_quaternion(position, quaternion)
    rpy = table["rpy"].numbers("roll", "pitch", "yaw") if "rpy" in table else (0.0, 0.0, 0.0)
    angle = max(rpy, key=abs)
    if abs(angle) > math.tau + 0.1:
        table["rpy"].fail(f"rpy is in radians, and {angle:g} looks like degrees: write {math.radians(angle):.4f}")
    return pose_at(position, rpy)


class Forms:
    """Reads the geometries of one scene, and gives bodies of equal form the same one."""

    def __init__(self) -> None:
        self._known: dict[tuple[object, ...], Geometry] = {}
        self._count = 0

    def read(self, body: Entry, table: Mapping[str, Entry], *, movable: bool) -> Geometry:
        if _kind(body, table, (*KINDS, "shapes")) == "shapes":
            items = table["shapes"].items("a list of tables, such as [{ box = [0.1, 0.1, 0.1] }]")
            if not items:
                table["shapes"].fail("shapes is empty")
            parts = [(item, item.table((*KINDS, "scale", *POSE_KEYS), HINTS)) for item in items]
        else:
            parts = [(body, {key: entry for key, entry in table.items() if key not in POSE_KEYS})]
        self._count += len(parts)
        if self._count > MAX_SHAPES:
            body.fail(f"the scene has more than the limit of {MAX_SHAPES:,} shapes")
        geometries = tuple(self._part(*part, movable) for part in parts)
        if geometries not in self._known:
            self._known[geometries] = compound(list(geometries)) if len(geometries) > 1 else geometries[0]
        return self._known[geometries]

    def _part(self, owner: Entry, table: Mapping[str, Entry], movable: bool) -> Geometry:
        kind = _kind(owner, table, KINDS)
        entry = table[kind]
        pose = read_pose(table)
        path = read_path(entry) if kind in ("mesh", "urdf") else None
        shape = Shape(kind, _scale(table.get("scale"), kind) if path else _extents(entry, kind), pose, path)
        key = (kind, shape.size, pose.tobytes(), path)
        if key not in self._known:
            if not path:  # before it is built, which an absurd size would upset
                _check_size(entry, shape, np.array(shape.size), movable)
            try:
                self._known[key] = geometry_of(shape)
            except InputError as error:
                entry.fail(str(error))
        geometry = self._known[key]
        _check_size(entry, shape, np.ptp(geometry.bounds, axis=0) if path else np.array(shape.size), movable)
        return geometry


def read_path(entry: Entry) -> Path:
    """Of a file that exists."""
    name = entry.file_name()
    path = find_file(name, entry.origin.folder)
    if not os.path.exists(path):  # it may have been written on Windows
        path = find_file(name.replace("\\", "/"), entry.origin.folder)
    if os.path.isdir(path):
        entry.fail(f"{entry.key} must be a file, and {path} is a folder")
    if not os.path.isfile(path):
        listable = os.path.isdir(path.parent) and os.access(path.parent, os.R_OK)
        close = suggestion(path.name, os.listdir(path.parent)) if listable else ""
        entry.fail(f"there is no file {os.path.normpath(path)}{close}")
    return path.parent.resolve() / path.name  # a link keeps its own suffix


def _kind(owner: Entry, table: Mapping[str, Entry], kinds: tuple[str, ...]) -> str:
    """Which of the kinds of geometry a table has. It must have just one."""
    given = [key for key in table if key in kinds]
    if not given:
        owner.fail(f"no geometry; give one of {', '.join(kinds)}")
    if len(given) > 1:
        table[given[1]].fail(f"two geometries, {given[0]} and {given[1]}; list each by itself in shapes")
    if "scale" in table and given[0] not in ("mesh", "urdf"):
        table["scale"].fail(f"scale goes with a mesh or a urdf, not with {given[0]}")
    return given[0]


def _extents(entry: Entry, kind: str) -> tuple[float, float, float]:
    if kind == "box":
        x, y, z = entry.numbers("x", "y", "z", positive=True)
        return x, y, z
    if kind == "cylinder":
        radius, height = entry.numbers("radius", "height", positive=True)
        return 2 * radius, 2 * radius, height
    diameter = 2 * entry.number(positive=True)
    return diameter, diameter, diameter


def _scale(entry: Entry | None, kind: str) -> tuple[float, float, float]:
    if entry and kind == "mesh" and isinstance(entry.value, list | tuple | np.ndarray):
        x, y, z = entry.numbers("x", "y", "z", positive=True)
        return x, y, z
    scale = entry.number(positive=True) if entry else 1.0
    return scale, scale, scale


def _check_size(entry: Entry, shape: Shape, extents: np.ndarray, movable: bool) -> None:
    """Refuse a size that no such body has. The usual cause is a length in millimetres."""
    limit = MAX_OBJECT if movable else MAX_FIXTURE
    size = f"the {shape.kind} measures {' x '.join(f'{extent:.4g}' for extent in extents)} m"
    if shape.path:  # a whole room may be one mesh
        if extents.max() > limit or extents.min() > _MAX_HEIGHT or extents[2] > _MAX_HEIGHT:
            entry.fail(f"{size}: if its file is in millimetres, set scale = 0.001")
    elif extents.max() > limit or extents.min() > _MAX_THICKNESS:
        entry.fail(f"{size}: {MILLIMETRES}")
    thinnest = extents.max() / 100 if shape.path else extents.min()  # a mesh may be flat
    if thinnest < _MIN_SIZE:
        entry.fail(f"{size}, which is too small; {'check its scale' if shape.path else 'lengths are in metres'}")
