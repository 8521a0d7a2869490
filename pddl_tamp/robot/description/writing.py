"""A tree as one plain URDF, which any program can read from any folder."""

import math

from pddl_tamp.logic.errors import InputError
from pddl_tamp.robot.description.locating import find_mesh
from pddl_tamp.robot.description.markup import Element, words
from pddl_tamp.robot.description.tree import Joint, Tree
from pddl_tamp.robot.description.urdf import mesh_scale
from pddl_tamp.robot.geometry.poses import rpy_of

_INERTIA = ("ixx", "ixy", "ixz", "iyy", "iyz", "izz")


def urdf_text(tree: Tree) -> str:
    return f'<?xml version="1.0" encoding="utf-8"?>\n{plain_markup(tree).xml()}'


def plain_markup(tree: Tree) -> Element:
    """Its links, joints and materials, with the joints as we plan with them and each mesh at its absolute path.

    What the specification leaves optional and PyBullet does not is filled in. Lost visual meshes are left out.
    """
    robot = tree.markup.copy()
    robot.attributes = {"name": robot.attributes.get("name") or "robot"}
    robot.children = [child for child in robot.children if child.tag in ("link", "joint", "material")]
    for number, material in enumerate(element for element in robot.descendants() if element.tag == "material"):
        material.attributes["name"] = material.attributes.get("name") or f"unnamed_{number}"
    for link in robot.all("link"):
        link.children = [c for c in link.children if c.tag not in ("visual", "collision") or _locate(c)]
        for inertial in link.all("inertial"):
            inertial.put("mass", **{"value": "0"} | inertial.first("mass").attributes)
            inertial.put("inertia", **dict.fromkeys(_INERTIA, "0") | inertial.first("inertia").attributes)
    for element in robot.all("joint"):
        _restate(element, tree.joints[element.text("name")])
    return robot


def _locate(shape: Element) -> bool:
    """Give the mesh of a <visual> or <collision> its absolute path. Returns whether there is a shape to be had."""
    for mesh in shape.first("geometry").all("mesh"):
        try:
            if not (path := find_mesh(mesh.text("filename"), mesh.file)):
                return False
            mesh.attributes = {"filename": str(path), "scale": words(mesh_scale(mesh))}
        except InputError:
            return False
    return bool(shape.first("geometry").children)


def _restate(element: Element, joint: Joint) -> None:
    element.attributes["type"] = joint.kind
    element.children = [child for child in element.children if child.tag != "dynamics" or child.attributes]
    element.put("axis", xyz=words(joint.axis))
    if joint.kind != "fixed":
        ends = {"lower": str(joint.lower), "upper": str(joint.upper)} if math.isfinite(joint.lower) else {}
        element.put("limit", effort=str(joint.effort), velocity=str(joint.velocity), **ends)
    elif element.all("mimic"):  # it follows a fixed joint, and so is held at its offset
        element.children = [child for child in element.children if child.tag != "mimic"]
        element.put("origin", xyz=words(joint.origin[:, 3]), rpy=words(rpy_of(joint.origin)))
