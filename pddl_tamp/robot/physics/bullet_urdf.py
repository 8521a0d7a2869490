"""A URDF rewritten so that PyBullet loads what we plan with, wherever its meshes are."""

import atexit
import shutil
import tempfile
from functools import cache, lru_cache
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from pddl_tamp.logic.errors import InputError
from pddl_tamp.robot.description.tree import Tree
from pddl_tamp.robot.description.writing import plain_markup
from pddl_tamp.robot.geometry.meshes import is_binary_stl, read_mesh
from pddl_tamp.robot.geometry.pieces import stamp
from pddl_tamp.robot.physics.inertias import mend_inertias

if TYPE_CHECKING:
    from pddl_tamp.robot.physics.bullet import Client

# Of a link's <contact>. Anchors jam the fingers after a half turn, and soft pads let a load twist.
_LEFT_OUT = ("friction_anchor", "stiffness", "damping")


def bullet_urdf(tree: Tree) -> str:
    """The rewritten text, with no visual shapes. It may name temporary meshes, which last until we exit."""
    robot = plain_markup(tree)
    mend_inertias(robot, tree)
    for link in robot.all("link"):
        link.children = [child for child in link.children if child.tag != "visual"]
        for collision in link.all("collision"):
            for mesh in collision.first("geometry").all("mesh"):
                path = Path(mesh.text("filename"))
                mesh.attributes["filename"] = str(_readable(path, stamp(path)))
        for contact in link.all("contact"):
            contact.children = [child for child in contact.children if child.tag not in _LEFT_OUT]
    return robot.xml()


def load_in_bullet(client: "Client", tree: Tree, text: str | None = None) -> int:
    """The id of a new body with a fixed base. `text` is a URDF of the tree, by default its `bullet_urdf`."""
    from pddl_tamp.robot.physics.bullet import pybullet, silenced

    text = text or bullet_urdf(tree)
    flags = 0 if "<visual" in text else pybullet.URDF_IGNORE_VISUAL_SHAPES  # or it would draw the collision shapes
    flags |= pybullet.URDF_USE_INERTIA_FROM_FILE
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder, "robot.urdf")
        copy.write_text(text, "utf-8")
        try:
            with silenced():
                return int(client.loadURDF(str(copy), useFixedBase=True, flags=flags))
        except pybullet.error:
            raise InputError(f"{tree.path}: PyBullet cannot load it") from None


@lru_cache(maxsize=512)
def _readable(path: Path, _stamp: object) -> Path:
    """The mesh itself if PyBullet reads it as we do, or else a copy as an OBJ file."""
    if path.suffix.lower() == ".stl" and is_binary_stl(path):
        return path
    if path.suffix.lower() == ".obj":
        with path.open("rb") as file:
            head = file.read(200)
        if head[:1].isascii() and b"\0" not in head:
            return path
    parts = read_mesh(path)
    count = 0
    with tempfile.NamedTemporaryFile("w", suffix=".obj", dir=_scratch(), delete=False) as copy:
        for number, part in enumerate(parts):
            copy.write(f"o part{number}\n")
            np.savetxt(copy, part.reshape(-1, 3), "v %.9g %.9g %.9g")
            np.savetxt(copy, count + 1 + np.arange(3 * len(part)).reshape(-1, 3), "f %d %d %d")
            count += 3 * len(part)
    return Path(copy.name)


@cache
def _scratch() -> str:
    folder = tempfile.mkdtemp(prefix="pddl-tamp-meshes-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return folder
