"""A robot's URDF for drawing only, in which each link has a visual shape for each of its colours.

PyBullet's own readers lose most of a mesh's materials and draw the rest black, so we write meshes that have none
to lose: an STL file for a plain colour, and an OBJ file for a texture.
"""

from collections.abc import Collection
from pathlib import Path

import numpy as np

from pddl_tamp.robot.description.markup import words
from pddl_tamp.robot.description.tree import Tree
from pddl_tamp.robot.description.writing import plain_markup
from pddl_tamp.robot.drawing.looks import Look, link_looks
from pddl_tamp.robot.geometry.meshes import write_stl

LINK_COLOR = (0.85, 0.85, 0.88)  # of a link whose files give none


def figure_urdf(tree: Tree, links: Collection[str], folder: Path) -> str:
    """The text, in which only these `links` can be seen. Its meshes are written into `folder`."""
    robot = plain_markup(tree)
    robot.children = [child for child in robot.children if child.tag != "material"]
    looks = link_looks(tree)
    for number, link in enumerate(robot.all("link")):
        name = link.text("name")
        link.children = []
        for part, look in enumerate(looks[name] if name in links else ()):
            stem = f"{number}-{part}"
            visual = link.new("visual")
            visual.put("geometry")
            visual.first("geometry").put("mesh", filename=str(_written(look, folder / stem)))
            visual.put("material", name=stem)
            visual.first("material").put("color", rgba=words((*(look.color or LINK_COLOR), 1)))
            link.children.append(visual)
    return robot.xml()


def _written(look: Look, stem: Path) -> Path:
    if look.texture is None or look.uv is None:
        write_stl(stem.with_suffix(".stl"), look.triangles)
        return stem.with_suffix(".stl")
    look.texture.save(stem.with_suffix(".bmp"))
    stem.with_suffix(".mtl").write_text(f"newmtl skin\nKd 1 1 1\nmap_Kd {stem.name}.bmp\n")
    count = len(look.triangles)
    corners = np.arange(1, 3 * count + 1).repeat(2)  # each numbers a vertex, and its place in the texture
    stem.with_suffix(".obj").write_text(
        f"mtllib {stem.name}.mtl\nusemtl skin\n"
        + "v %.6f %.6f %.6f\n" * (3 * count) % tuple(look.triangles.ravel().tolist())
        + "vt %.5f %.5f\n" * (3 * count) % tuple(look.uv.ravel().tolist())
        + "f %d/%d %d/%d %d/%d\n" * count % tuple(corners.tolist())
    )
    return stem.with_suffix(".obj")
