"""A URDF rewritten so that PyBullet loads what we plan with, wherever its meshes are."""

import atexit
import shutil
import tempfile
from functools import cache, lru_cache
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from pddl_tamp.logic.errors import InputError
from pddl_tamp.robot.description.markup import Element
from pddl_tamp.robot.description.tree import Tree
from pddl_tamp.robot.description.writing import plain_markup
from pddl_tamp.robot.geometry.meshes import is_binary_stl, read_mesh
from pddl_tamp.robot.geometry.pieces import stamp
from pddl_tamp.robot.physics.inertias import mend_inertias

if TYPE_CHECKING:
    from pddl_tamp.robot.physics.bullet import Client


def bullet_urdf(tree: Tree, *, visual: bool) -> str:
    """The rewritten text. It may name temporary meshes, which last as long as this process.

    Without `visual`, a link has no <visual> and is drawn as it collides.
    """
    robot = plain_markup(tree)
    mend_inertias(robot, tree)
    for link in robot.all("link"):
        if not (visual and all(_make_readable(shape) for shape in link.all("visual"))):
            link.children = [child for child in link.children if child.tag != "visual"]
        for shape in link.all("collision"):
            _make_readable(shape)
    return robot.xml()


def load_in_bullet(client: "Client", tree: Tree, *, visual: bool, text: str | None = None) -> int:
    """The id of a new body with a fixed base. `text` is an edited `bullet_urdf`."""
    from pddl_tamp.robot.physics.bullet import pybullet, silenced

    flags = pybullet.URDF_USE_MATERIAL_COLORS_FROM_MTL if visual else pybullet.URDF_IGNORE_VISUAL_SHAPES
    flags |= pybullet.URDF_USE_INERTIA_FROM_FILE
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder, "robot.urdf")
        copy.write_text(text or bullet_urdf(tree, visual=visual), "utf-8")
        try:
            with silenced():
                return int(client.loadURDF(str(copy), useFixedBase=True, flags=flags))
        except pybullet.error:
            if visual and text is None:
                return load_in_bullet(client, tree, visual=False)
            raise InputError(f"{tree.path}: PyBullet cannot load it") from None


def _make_readable(shape: Element) -> bool:
    """Point a <visual> or <collision> at a file that PyBullet reads. Returns whether that could be done."""
    for mesh in shape.first("geometry").all("mesh"):
        path = Path(mesh.text("filename"))
        try:
            if not (shape.tag == "visual" and path.suffix.lower() == ".dae"):
                mesh.attributes["filename"] = str(_readable(path, stamp(path)))
        except (InputError, OSError):
            return False
    return True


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
