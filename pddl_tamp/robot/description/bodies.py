"""From a shape as it is written to the pieces that collide and the triangles of its surface."""

from functools import lru_cache
from pathlib import Path

import numpy as np

from pddl_tamp.logic.errors import InputError
from pddl_tamp.robot.description.urdf import read_urdf
from pddl_tamp.robot.geometry.pieces import mesh_pieces, mesh_shells, placed, stamp
from pddl_tamp.robot.geometry.poses import moved
from pddl_tamp.robot.geometry.shapes import Convex, Geometry, Shape, primitive


def geometry_of(shape: Shape) -> Geometry:
    if shape.path is None:
        return primitive(shape)
    pieces, triangles = _read(shape.kind, shape.path, tuple(map(float, shape.size)), stamp(shape.path))
    pieces = tuple(placed(piece, shape.pose) for piece in pieces)
    return Geometry(pieces, moved(shape.pose, triangles), from_file=True)


@lru_cache(maxsize=128)
def _read(
    kind: str, path: Path, scale: tuple[float, ...], _stamp: object
) -> tuple[tuple[Convex, ...], np.ndarray]:
    if kind == "mesh":
        triangles = np.concatenate([shell.triangles for shell in mesh_shells(path, scale)])
        return mesh_pieces(path, scale, None), triangles
    tree = read_urdf(path, scale[0])
    pieces = tuple(placed(piece, frame) for link, frame in tree.frames({}).items() for piece in tree.pieces[link])
    if not pieces:
        raise InputError(f"{path}: none of its links has a collision shape")
    return pieces, np.concatenate([piece.triangles() for piece in pieces])
