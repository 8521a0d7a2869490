"""Reading a URDF as its specification says."""

import math
from dataclasses import replace
from itertools import chain
from pathlib import Path

import numpy as np

from pddl_tamp.logic.errors import InputError, suggestion
from pddl_tamp.robot.description.locating import find_mesh
from pddl_tamp.robot.description.markup import Element, read_markup
from pddl_tamp.robot.description.tree import Joint, Mimic, Tree
from pddl_tamp.robot.geometry.pieces import mesh_pieces, placed
from pddl_tamp.robot.geometry.poses import Pose, pose_at, times
from pddl_tamp.robot.geometry.shapes import Convex, Shape

MAX_LINKS = 2000
_KINDS = ("revolute", "continuous", "prismatic", "fixed")
_HELD = ("floating", "planar", "spherical")  # kinds that are read as fixed
_VERTICES = 40  # the budget of a link's hull
_VERTICES_AT_ENDS = 96  # hands and fingers work close to things
_THINNEST = 2e-6  # metres; a flat shape is given this thickness
_ENDLESS = 1e4  # radians: a revolute joint with a wider range is taken to be continuous


def read_urdf(path: Path | str, scale: float = 1.0, *, hollow: bool = False) -> Tree:
    """The tree of a URDF or xacro file, with its lengths multiplied by `scale`.

    A mesh collides as its convex hull, as in PyBullet, unless it is marked as concave or all are to stay `hollow`.
    """
    robot, expanded = read_markup(Path(path).absolute())
    return replace(tree_of(robot, scale, hollow=hollow), assembled=expanded)


def tree_of(robot: Element, scale: float = 1.0, *, hollow: bool = False) -> Tree:
    links = _named(robot, "link")
    elements = _named(robot, "joint")
    if not 0 < len(links) <= MAX_LINKS:
        hint = "" if links else "; if this file only defines a macro, name the file that calls it"
        raise robot.error(f"a URDF must have from 1 to {MAX_LINKS} links, and this has {len(links)}{hint}")
    warnings: list[str] = []
    joints = {name: _joint(element, links, scale, warnings) for name, element in elements.items()}
    joints = {name: _following(joint, joints, elements, warnings) for name, joint in joints.items()}
    root, joints = _ordered(joints, links, elements)
    below = dict.fromkeys(links, 0)  # the most joints that move between a link and an end of the tree
    for joint in reversed(joints.values()):
        below[joint.parent] = max(below[joint.parent], below[joint.child] + (joint.kind != "fixed"))
    pieces = {}
    for name, link in links.items():
        budget = _VERTICES_AT_ENDS if below[name] < 2 else _VERTICES
        found = (_pieces(collision, scale, None if hollow else budget) for collision in link.all("collision"))
        pieces[name] = tuple(chain.from_iterable(found))
    visible = frozenset(name for name, link in links.items() if link.all("visual"))
    return Tree(robot.file, root, joints, pieces, visible, tuple(warnings), markup=robot)


def _named(robot: Element, tag: str) -> dict[str, Element]:
    found: dict[str, Element] = {}
    for element in robot.all(tag):
        name = element.text("name")
        if name in found:
            raise element.error(f"there are two {tag}s named '{name}'")
        found[name] = element
    return found


def _origin(element: Element, scale: float) -> Pose:
    origin = element.first("origin")
    return pose_at(np.multiply(origin.numbers("xyz", 3, (0, 0, 0)), scale), origin.numbers("rpy", 3, (0, 0, 0)))


def _joint(element: Element, links: dict[str, Element], scale: float, warnings: list[str]) -> Joint:
    name = element.text("name")
    kind = element.text("type")
    parent, child = (element.first(end).text("link") for end in ("parent", "child"))
    for end, link in (("parent", parent), ("child", child)):
        if link not in links:
            raise element.first(end).error(f"there is no link '{link}'{suggestion(link, links)}")
    if kind in _HELD:
        warnings.append(f"{element.where}: the {kind} joint '{name}' is held fixed")
        kind = "fixed"
    if kind not in _KINDS:
        raise element.error(f"unknown joint type '{kind}'{suggestion(kind, _KINDS)}")
    if kind == "fixed":
        return Joint(name, kind, parent, child, _origin(element, scale), np.array([1.0, 0, 0]), 0.0, 0.0, 0.0, 0.0)
    axis = np.array(element.first("axis").numbers("xyz", 3, (1.0, 0, 0)))
    if np.linalg.norm(axis) < 1e-9:
        raise element.first("axis").error(f"the axis of joint '{name}' has no length")
    limits = None if kind == "continuous" else _limits(element, scale, warnings)
    lower, upper = limits or (-math.inf, math.inf)
    speed, effort = (abs(element.first("limit").number(key, 0.0)) for key in ("velocity", "effort"))
    mimic = None
    if element.all("mimic"):
        tag = element.first("mimic")
        mimic = Mimic(tag.text("joint"), tag.number("multiplier", 1.0), tag.number("offset", 0.0))
    kind = kind if limits else "continuous"
    axis = axis / np.linalg.norm(axis)
    speed = speed if speed < math.inf else 0.0
    return Joint(name, kind, parent, child, _origin(element, scale), axis, lower, upper, speed, effort, mimic)


def _limits(joint: Element, scale: float, warnings: list[str]) -> tuple[float, float] | None:
    """The limits of a revolute or prismatic joint, or None if they say that it turns freely."""
    name = joint.text("name")
    kind = joint.text("type")
    if not joint.all("limit"):
        raise joint.error(f"the {kind} joint '{name}' needs a <limit>")
    limit = joint.first("limit")
    lower, upper = (limit.number(key, 0.0) * (scale if kind == "prismatic" else 1) for key in ("lower", "upper"))
    if lower > upper:  # PyBullet's way of saying "no limit"
        if kind == "prismatic":
            raise limit.error(f"the lower limit of joint '{name}' is above its upper limit")
        warnings.append(f"{limit.where}: the limits of '{name}' are reversed, so it turns freely")
        return None
    if kind == "revolute" and upper - lower > _ENDLESS:
        return None
    if not math.isfinite(upper - lower):
        raise limit.error(f"the limits of joint '{name}' must be finite")
    return lower, upper


def _following(joint: Joint, joints: dict[str, Joint], elements: dict[str, Element], warnings: list[str]) -> Joint:
    """The joint, mimicking the head of its chain of mimics."""
    leader = joint
    factor = 1.0
    offset = 0.0
    seen = {joint.name}
    while leader.mimic:
        name, multiplier, shift = leader.mimic
        tag = elements[leader.name].first("mimic")
        if name not in joints:
            raise tag.error(f"there is no joint '{name}' to mimic{suggestion(name, joints)}")
        if name in seen:
            raise tag.error(f"joint '{name}' mimics itself")
        seen.add(name)
        leader = joints[name]
        offset += factor * shift
        factor *= multiplier
    if leader is joint:
        return joint
    if leader.kind == "fixed":
        warnings.append(f"{elements[joint.name].where}: '{joint.name}' mimics a fixed joint, so it is held fixed")
        return replace(joint, kind="fixed", origin=joint.displaced(offset), lower=0.0, upper=0.0, mimic=None)
    return replace(joint, mimic=Mimic(leader.name, factor, offset))


def _ordered(
    joints: dict[str, Joint], links: dict[str, Element], elements: dict[str, Element]
) -> tuple[str, dict[str, Joint]]:
    """The root, and the joints depth first from it."""
    children: dict[str, list[Joint]] = {name: [] for name in links}
    parents: dict[str, Joint] = {}
    for joint in joints.values():
        if parents.setdefault(joint.child, joint) is not joint:
            other = parents[joint.child].name
            raise elements[joint.name].error(f"link '{joint.child}' is already the child of joint '{other}'")
        children[joint.parent].append(joint)
    roots = [name for name in links if name not in parents]
    if len(roots) > 1:
        raise links[roots[1]].error(f"no joint connects link '{roots[1]}' with link '{roots[0]}'")
    ordered = {}
    waiting = children[roots[0]][::-1] if roots else []
    while waiting:
        joint = waiting.pop()
        ordered[joint.name] = joint
        waiting += children[joint.child][::-1]
    for name in joints:
        if name not in ordered:
            raise elements[name].error(f"joint '{name}' is on a loop of links, or below one; a URDF is a tree")
    return roots[0], ordered


def _pieces(collision: Element, scale: float, budget: int | None) -> list[Convex]:
    """The convex pieces of a <collision>, in the frame of its link. With no `budget`, a mesh keeps its hollows."""
    if collision.attributes.get("concave", "no").lower() not in ("no", "false", "0"):  # as in PyBullet
        budget = None
    pieces = []
    for shape in shapes_of(collision, scale):
        if shape.path is None:
            pieces.append(Convex(shape.kind, shape.pose, np.array(shape.size) / 2))
            continue
        try:
            pieces += [placed(piece, shape.pose) for piece in mesh_pieces(shape.path, shape.size, budget)]
        except InputError as error:
            raise collision.first("geometry").first("mesh").error(str(error)) from None
    return pieces


def shapes_of(element: Element, scale: float) -> list[Shape]:
    """The shapes of a <collision> or <visual>, in the frame of its link. A capsule is three."""
    pose = _origin(element, scale)
    shapes = element.first("geometry").children
    if not shapes:
        raise element.error(f"a <{element.tag}> needs a <geometry> with a box, cylinder, sphere or mesh in it")
    shape = shapes[0]
    if shape.tag == "mesh":
        name = shape.text("filename")
        if not (path := find_mesh(name, shape.file)):
            advice = "; keep the URDF in its package, or set ROS_PACKAGE_PATH" if "package:" in name else ""
            raise shape.error(f"cannot find the mesh '{name}'{advice}")
        x, y, z = (factor * scale for factor in mesh_scale(shape))
        return [Shape("mesh", (x, y, z), pose, path)]
    if shape.tag == "box":
        size = shape.numbers("size", 3)
    elif shape.tag in ("sphere", "cylinder", "capsule"):
        diameter = 2 * shape.number("radius")
        size = (diameter, diameter, diameter if shape.tag == "sphere" else shape.number("length"))
    else:
        raise shape.error(f"unknown shape <{shape.tag}>: use box, cylinder, sphere, capsule or mesh")
    if min(size) < 0:
        raise shape.error(f"a {shape.tag} cannot have a negative size")
    if not any(size):
        return []
    x, y, z = (max(extent * scale, _THINNEST) for extent in size)
    if shape.tag != "capsule":
        return [Shape(shape.tag, (x, y, z), pose)]
    ends = [Shape("sphere", (x, x, x), times(pose, pose_at((0, 0, side * z / 2)))) for side in (-1, 1)]
    return [Shape("cylinder", (x, y, z), pose), *ends]


def mesh_scale(mesh: Element) -> tuple[float, ...]:
    """PyBullet takes one number for all three axes."""
    single = len(mesh.attributes.get("scale", "").split()) == 1
    return mesh.numbers("scale", 1) * 3 if single else mesh.numbers("scale", 3, (1.0, 1.0, 1.0))
