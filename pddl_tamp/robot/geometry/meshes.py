"""Mesh files, read as triangles: n x 3 corners x 3."""

import re
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from pddl_tamp.files.reading import read_text
from pddl_tamp.logic.errors import InputError
from pddl_tamp.robot.geometry.triangles import planes_of

MAX_MIB = 128
_OTHER_FORMATS = (".dae", ".ply", ".glb", ".gltf", ".off")
_MOST_CORNERS = 200  # of a polygon that is searched for ears, which takes cubic time
_STL_HEADER = 84  # bytes: 80 of text, and the count of facets
_STL_FACET = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("spare", "<u2")])


def read_mesh(path: Path) -> list[np.ndarray]:
    """The triangles of each part: an OBJ's objects and groups, or another format's meshes."""
    suffix = path.suffix.lower()
    if suffix not in (".stl", ".obj", *_OTHER_FORMATS):
        raise InputError(f"{path}: a mesh must be one of .stl, .obj, {', '.join(_OTHER_FORMATS)}")
    try:
        if path.stat().st_size > MAX_MIB << 20:
            raise InputError(f"{path}: larger than the limit of {MAX_MIB} MiB")
        parts = {".stl": _read_stl, ".obj": _read_obj}.get(suffix, _read_other)(path)
    except OSError as error:
        raise InputError(f"{path}: cannot read it: {error.strerror}") from None
    parts = [part for part in parts if len(part)]
    if not parts:
        raise InputError(f"{path}: it holds no triangles")
    if not all((np.abs(part) < 1e9).all() for part in parts):
        raise InputError(f"{path}: a coordinate is not a finite number")
    return parts


def is_binary_stl(path: Path) -> bool:
    """Whether its length is just what its header promises. Its first word may be "solid" all the same."""
    with path.open("rb") as file:
        count = int.from_bytes(file.read(_STL_HEADER)[80:], "little")
    return path.stat().st_size == _STL_HEADER + count * _STL_FACET.itemsize


def write_stl(path: Path, triangles: np.ndarray) -> None:
    facets = np.zeros(len(triangles), _STL_FACET)
    facets["normal"] = planes_of(triangles)[0]
    facets["corners"] = triangles
    path.write_bytes(bytes(80) + len(facets).to_bytes(4, "little") + facets.tobytes())


def _read_stl(path: Path) -> list[np.ndarray]:
    data = path.read_bytes()
    count = int.from_bytes(data[80:_STL_HEADER], "little")
    if len(data) >= _STL_HEADER + count * _STL_FACET.itemsize:  # text there reads as a count past the size limit
        facets = np.frombuffer(data, _STL_FACET, count, _STL_HEADER)
        if count or is_binary_stl(path):
            with np.errstate(invalid="ignore"):
                return [facets["corners"].astype(float)]
    if b"facet" not in data[:2000].replace(b"\0", b"").lower():
        raise InputError(f"{path}: not an STL file, or one that is cut short")
    text = read_text(path, MAX_MIB).lower()
    corners = []
    for match in re.finditer(r"(?<!\S)vertex\s+(\S+)\s+(\S+)\s+(\S+)", text):
        try:
            corners.append([float(word) for word in match.groups()])
        except ValueError:
            line = text.count("\n", 0, match.start()) + 1
            raise InputError(f"{path}:{line}: a vertex needs three numbers") from None
    if len(corners) % 3 or "endsolid" not in text[-2000:].replace(" ", ""):
        raise InputError(f"{path}: cut short: it must have three vertices to a facet, and end with 'endsolid'")
    return [np.array(corners).reshape(-1, 3, 3)]


def _read_obj(path: Path) -> list[np.ndarray]:
    vertices: list[tuple[float, float, float]] = []
    groups: list[list[tuple[int, int, int]]] = [[]]
    highest = (-1, 0)  # the highest vertex that a face names, and that face's line
    continued = ""  # the text of the lines before, if they ended with a backslash
    for number, line in enumerate(read_text(path, MAX_MIB).split("\n"), 1):
        line = continued + line.partition("#")[0]
        continued = line[:-1] + " " if line.endswith("\\") else ""
        if continued:
            continue
        key, *words = line.split() or [""]
        try:
            if key == "v":
                vertices.append((float(words[0]), float(words[1]), float(words[2])))
            elif key == "f":
                written = [int(word.partition("/")[0]) for word in words]
                face = [n - 1 if n >= 0 else len(vertices) + n for n in written]
                if min(face) < 0:
                    raise ValueError
                highest = max(highest, (max(face), number))
                groups[-1] += [(face[0], face[1], face[2])] if len(face) == 3 else _triangulated(face, vertices)
            elif key in ("o", "g"):
                groups.append([])
        except (ValueError, IndexError):
            wanted = "a vertex needs three numbers" if key == "v" else "a face needs vertex numbers, from 1"
            raise InputError(f"{path}:{number}: {wanted}") from None
    vertex, number = highest
    if vertex >= len(vertices):
        raise InputError(f"{path}:{number}: there is no vertex {vertex + 1}")
    points = np.array(vertices)
    return [points[np.array(group)] for group in groups if group]


def _triangulated(face: list[int], vertices: list[tuple[float, float, float]]) -> list[tuple[int, int, int]]:
    """A polygon's triangles: ears are clipped while it has a reflex corner, and the rest is a fan."""
    if len(face) == 4 and max(face) < len(vertices):  # common, so kept quick
        (ax, ay, az), *others = (vertices[n] for n in face)
        b, c, d = ((x - ax, y - ay, z - az) for x, y, z in others)
        bc, cd, cc, bd = (p[0] * q[0] + p[1] * q[1] + p[2] * q[2] for p, q in ((b, c), (c, d), (c, c), (b, d)))
        if bc * cd < bd * cc:  # b and d lie on one side of the diagonal ac, so the other diagonal is needed
            face = face[1:] + face[:1]
    triangles = []
    while 4 < len(face) <= _MOST_CORNERS and max(face) < len(vertices):
        here = np.array([vertices[n] for n in face])
        before = np.roll(here, 1, 0)
        after = np.roll(here, -1, 0)
        normal = np.cross(here, after).sum(0)
        turns = np.cross(here - before, after - here) @ normal
        reflex = here[turns < -1e-6 * np.abs(turns).max()]
        if not len(reflex):
            break
        for n in np.flatnonzero(turns > 0):
            ear = np.array([before[n], here[n], after[n]])
            others = reflex[(reflex[:, None] != ear).any(2).all(1)]
            inside = (np.cross(np.roll(ear, -1, 0) - ear, others[:, None] - ear) @ normal >= 0).all(1)
            if not inside.any():
                break
        else:
            break
        triangles.append((face[n - 1], face[n], face[(n + 1) % len(face)]))
        face = face[:n] + face[n + 1 :]
        if len(face) == 4:
            return triangles + _triangulated(face, vertices)
    return triangles + [(face[0], b, c) for b, c in pairwise(face[1:])]


def _read_other(path: Path) -> list[np.ndarray]:
    try:
        return [triangles for _, triangles in placed_meshes(path, materials=False)]
    except Exception as error:  # trimesh's readers raise whatever they run into
        raise InputError(f"{path}: cannot read this mesh: {str(error)[:200] or type(error).__name__}") from None


def placed_meshes(path: Path, *, materials: bool) -> Iterator[tuple[Any, np.ndarray]]:
    """Each mesh that trimesh finds in a file, with its triangles in the file's frame and in metres."""
    import trimesh

    options: dict[str, Any] = {"ignore_broken": True} if path.suffix.lower() == ".dae" else {}
    scene = trimesh.load_scene(path, process=False, skip_materials=not materials, **options)
    for node in scene.graph.nodes_geometry:
        placement, name = scene.graph[node]
        mesh = scene.geometry[name]
        if isinstance(mesh, trimesh.Trimesh):
            metres = trimesh.units.unit_conversion(mesh.units, "meters") if mesh.units else 1.0
            yield mesh, (np.array(mesh.triangles) @ placement[:3, :3].T + placement[:3, 3]) * metres
