"""From a shape as it is written to the pieces that collide and the triangles of its surface."""

from functools import lru_cache
from pathlib import Path

import numpy as np

from pddl_tamp.logic.errors import InputError
from pddl_tamp.robot.description.urdf import read_urdf, shapes_of
from pddl_tamp.robot.geometry.pieces import mesh_pieces, mesh_shells, placed, stamp
from pddl_tamp.robot.geometry.poses import moved
from pddl_tamp.robot.geometry.shapes import Convex, Geometry, Shape, primitive, surface_of


def geometry_of(shape: Shape) -> Geometry:
    if shape.path is None:
        return primitive(shape)
    pieces, triangles = _read(shape.kind, shape.path, tuple(map(float, shape.size)), stamp(shape.path))
    pieces = tuple(placed(piece, shape.pose) for piece in pieces)
    return Geometry(pieces, moved(shape.pose, triangles), from_file=True, shapes=(shape,))


@lru_cache(maxsize=128)
def _read(
    kind: str, path: Path, scale: tuple[float, ...], _stamp: object
) -> tuple[tuple[Convex, ...], np.ndarray]:
    if kind == "mesh":
        return mesh_pieces(path, scale, None), _mesh_surface(path, scale)
    tree = read_urdf(path, scale[0], hollow=True)
    frames = tree.frames({})
    pieces = tuple(placed(piece, frame) for link, frame in frames.items() for piece in tree.pieces[link])
    if not pieces:
        raise InputError(f"{path}: none of its links has a collision shape")
    links = {link.text("name"): link for link in tree.markup.all("link")}
    surfaces = [
        moved(frame, _surface(shape))
        for link, frame in frames.items()
        for collision in links[link].all("collision")
        for shape in shapes_of(collision, scale[0])
    ]
    return pieces, np.concatenate(surfaces)


def _surface(shape: Shape) -> np.ndarray:
    own = _mesh_surface(shape.path, shape.size) if shape.path else surface_of(shape.kind, shape.size)
    return moved(shape.pose, own)


def _mesh_surface(path: Path, scale: tuple[float, ...]) -> np.ndarray:
    return np.concatenate([shell.triangles for shell in mesh_shells(path, scale)])
