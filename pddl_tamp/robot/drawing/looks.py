"""How links and bodies look: their visual shapes, in parts of one colour or texture each."""

import logging
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from PIL import Image

from pddl_tamp.logic.errors import InputError
from pddl_tamp.robot.description.locating import find_mesh
from pddl_tamp.robot.description.markup import Element
from pddl_tamp.robot.description.tree import Tree
from pddl_tamp.robot.description.urdf import read_urdf, shapes_of
from pddl_tamp.robot.geometry.meshes import MAX_MIB, placed_meshes, read_mesh
from pddl_tamp.robot.geometry.pieces import stamp
from pddl_tamp.robot.geometry.poses import Pose, moved
from pddl_tamp.robot.geometry.shapes import Color, Shape, surface_of

log = logging.getLogger(__name__)

_WHITE: Color = (1.0, 1.0, 1.0)
_DARKEST = 0.16  # pure black would show no form
_MOST_COLORS = 24  # to which those of a mesh's vertices are reduced, since each takes a shape of its own
_LARGEST_TEXTURE = 1024  # pixels a side, which is more than a picture shows


class Look(NamedTuple):
    triangles: np.ndarray
    color: Color | None = None  # if its files give none, that of the body or a default
    texture: Image.Image | None = None
    uv: np.ndarray | None = None  # with a texture: triangles x 3 corners x 2

    def at(self, pose: Pose) -> "Look":
        return self._replace(triangles=moved(pose, self.triangles))


def shape_looks(shape: Shape) -> list[Look]:
    """In the frame of the shape's body."""
    if shape.path is None:
        looks = [Look(surface_of(shape.kind, shape.size))]
    elif shape.kind == "mesh":
        looks = [_scaled(look, shape.size) for look in _mesh_looks(shape.path, stamp(shape.path))]
    else:
        tree = read_urdf(shape.path, shape.size[0], hollow=True)
        frames = tree.frames({})
        looks = [look.at(frames[link]) for link, own in link_looks(tree, shape.size[0]).items() for look in own]
    return [look.at(shape.pose) for look in looks]


def link_looks(tree: Tree, scale: float = 1.0) -> dict[str, list[Look]]:
    """In each link's frame. A link whose visual shapes are missing or cannot be read looks as it collides."""
    materials = [element for element in tree.markup.descendants() if element.tag == "material"]
    named = {m.attributes["name"]: m for m in reversed(materials) if m.children and m.attributes.get("name")}
    looks = {}
    for link in tree.markup.all("link"):
        try:
            found = [look for visual in link.all("visual") for look in _element_looks(visual, scale, named)]
        except InputError as error:
            log.info("Drawing collision shapes instead: %s", error)
            found = []
        plain = (look for collision in link.all("collision") for look in _element_looks(collision, scale, {}))
        looks[link.text("name")] = found or list(plain)
    return looks


def _element_looks(element: Element, scale: float, named: dict[str, Element]) -> list[Look]:
    """A mesh of several colours, or with a texture, keeps them. Any other shape takes the URDF's material."""
    looks = [look for shape in shapes_of(element, scale) for look in shape_looks(shape)]
    material = element.first("material")
    if not material.children:
        material = named.get(material.attributes.get("name", ""), material)
    color = _material_color(material)
    if color is None or len({look.color for look in looks}) > 1 or any(look.texture for look in looks):
        return looks
    return [look._replace(color=color) for look in looks]


def _material_color(material: Element) -> Color | None:
    """Of a URDF's <material>. One that has only a texture has that texture's mean colour."""
    with suppress(InputError):
        return _color(np.array(material.first("color").numbers("rgba", 4)))
    with suppress(InputError, OSError, Image.DecompressionBombError):
        if path := find_mesh(material.first("texture").text("filename"), material.file):
            with Image.open(path) as image:
                return _color(np.asarray(image.convert("RGB")).mean((0, 1)) / 255)
    return None


def _color(channels: np.ndarray) -> Color:
    rgb = channels[:3].clip(0, 1)
    red, green, blue = (rgb + max(0.0, _DARKEST - rgb.max())).tolist()
    return red, green, blue


def _scaled(look: Look, scale: tuple[float, ...]) -> Look:
    corners = slice(None, None, -1 if np.prod(scale) < 0 else 1)  # a mirror would turn its faces inwards
    uv = None if look.uv is None else look.uv[:, corners]
    return look._replace(triangles=look.triangles[:, corners] * scale, uv=uv)


@lru_cache(maxsize=128)
def _mesh_looks(path: Path, _stamp: object) -> list[Look]:
    """The parts of a mesh file by material. If its materials cannot be read, it is one part with no colour."""
    looks = []
    if path.suffix.lower() != ".stl" and path.stat().st_size <= MAX_MIB << 20:
        try:
            for mesh, triangles in placed_meshes(path, materials=True):
                looks += _painted(mesh.visual, mesh.faces, triangles)
        except Exception as error:  # trimesh raises whatever it runs into
            log.info("Drawing %s without its materials: %s", path, error)
            looks = []
    alike: dict[object, list[Look]] = {}
    for look in looks:
        alike.setdefault(look.texture.tobytes() if look.texture else look.color, []).append(look)
    return [_merged(parts) for parts in alike.values()] or [Look(np.concatenate(read_mesh(path)))]


def _merged(looks: list[Look]) -> Look:
    """Parts of one colour or texture, as one."""
    uvs = [look.uv for look in looks if look.uv is not None]
    triangles = np.concatenate([look.triangles for look in looks])
    return looks[0]._replace(triangles=triangles, uv=np.concatenate(uvs) if uvs else None)


def _painted(visual: Any, faces: np.ndarray, triangles: np.ndarray) -> list[Look]:
    """The looks that trimesh's `visual` gives to one mesh."""
    if not len(triangles):
        return []
    if visual.kind in ("face", "vertex"):
        strip = Image.fromarray(np.array(visual.face_colors[None, :, :3])).quantize(_MOST_COLORS)
        colors, which = np.unique(np.asarray(strip.convert("RGB"))[0], axis=0, return_inverse=True)
        return [Look(triangles[which.ravel() == n], _color(color / 255)) for n, color in enumerate(colors)]
    material = getattr(visual, "material", None)
    image = getattr(material, "baseColorTexture", None) or getattr(material, "image", None)
    if image and visual.uv is not None and max(image.size) > 2:  # trimesh makes up a tiny one if there is none
        texture = image.convert("RGB")
        texture.thumbnail((_LARGEST_TEXTURE, _LARGEST_TEXTURE))
        return [Look(triangles, _WHITE, texture, np.array(visual.uv)[faces])]
    from trimesh.visual.color import DEFAULT_COLOR

    if material is None or np.array_equal(material.main_color, DEFAULT_COLOR):
        return [Look(triangles)]
    return [Look(triangles, _color(material.main_color / 255))]
