"""A URDF rewritten so that PyBullet loads what we plan with, wherever its meshes are."""

import atexit
import shutil
import tempfile
from functools import cache, lru_cache
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from pddl_tamp.logic.errors import InputError
from pddl_tamp.robot.description.locating import find_mesh
from pddl_tamp.robot.description.markup import Element, read_markup
from pddl_tamp.robot.description.urdf import mesh_scale, read_urdf
from pddl_tamp.robot.geometry.meshes import is_binary_stl, read_mesh
from pddl_tamp.robot.geometry.pieces import stamp

if TYPE_CHECKING:
    from pddl_tamp.robot.physics.bullet import Client


def bullet_urdf(path: Path | str, *, visual: bool) -> str:
    """The rewritten text. It may name temporary meshes, which last as long as this process.

    Without `visual`, or if a visual mesh cannot be read, a link has no <visual> and is drawn as it collides.
    """
    path = Path(path).absolute()
    robot = read_markup(path)
    tree = read_urdf(path)
    robot.attributes = {"name": robot.attributes.get("name") or "robot"}
    robot.children = [child for child in robot.children if child.tag in ("link", "joint", "material")]
    for link in robot.all("link"):
        visuals = link.all("visual")
        drawn = visual and all(_mend(shape, path) for shape in visuals)
        link.children = [child for child in link.children if drawn or child.tag != "visual"]
        for shape in link.all("collision"):
            _mend(shape, path)
        for inertial in link.all("inertial"):
            _set(inertial, "mass", {"value": "0"} | inertial.first("mass").attributes)
            zeros = dict.fromkeys(("ixx", "ixy", "ixz", "iyy", "iyz", "izz"), "0")
            _set(inertial, "inertia", zeros | inertial.first("inertia").attributes)
    for element in robot.all("joint"):
        joint = tree.joints[element.text("name")]
        element.attributes["type"] = joint.kind
        element.children = [c for c in element.children if c.tag != "dynamics" or c.attributes]
        _set(element, "axis", {"xyz": " ".join(map(str, joint.axis))})
        if joint.kind == "continuous":
            _set(element, "limit", {"effort": str(joint.effort), "velocity": str(joint.velocity)})
    return robot.xml()


def load_in_bullet(
    client: "Client", path: Path | str, *, visual: bool, scale: float = 1.0, text: str | None = None
) -> int:
    """The id of a new body with a fixed base. `text` is an edited `bullet_urdf`."""
    from pddl_tamp.robot.physics.bullet import pybullet, silenced

    flags = pybullet.URDF_USE_MATERIAL_COLORS_FROM_MTL if visual else pybullet.URDF_IGNORE_VISUAL_SHAPES
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder, "robot.urdf")
        copy.write_text(text or bullet_urdf(path, visual=visual), "utf-8")
        try:
            with silenced():
                return int(client.loadURDF(str(copy), useFixedBase=True, globalScaling=scale, flags=flags))
        except pybullet.error:
            if visual and text is None:
                return load_in_bullet(client, path, visual=False, scale=scale)
            raise InputError(f"{path}: PyBullet cannot load it") from None


def _set(parent: Element, tag: str, attributes: dict[str, str]) -> None:
    parent.children = [*(c for c in parent.children if c.tag != tag), Element(tag, attributes, parent.where)]


def _mend(shape: Element, urdf: Path) -> bool:
    """Point a <visual> or <collision> at a file that PyBullet reads. Returns whether that could be done."""
    for material in shape.all("material"):
        material.attributes["name"] = material.attributes.get("name") or material.where
    for mesh in shape.first("geometry").all("mesh"):
        try:
            if not (path := find_mesh(mesh.text("filename"), urdf)):
                return False
            if not (shape.tag == "visual" and path.suffix.lower() == ".dae"):
                path = _readable(path, stamp(path))
            mesh.attributes = {"filename": str(path), "scale": " ".join(map(str, mesh_scale(mesh)))}
        except (InputError, OSError):
            return False
    return bool(shape.first("geometry").children)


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
