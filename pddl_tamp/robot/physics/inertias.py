"""The masses and inertias that a simulation gives to a robot's links.

A URDF's own are used wherever a body of the link's size could have them. Many files hold placeholders instead, such
as 0.1 kg m² for a finger, or zeros, and PyBullet gives a link with none a whole kilogram. Such a link is taken to
be a solid box round its collision shapes; one with no shape is a frame, and weighs next to nothing.

A link beside a joint that mimics another is made heavier to turn. It often stands for a closed linkage, as a tiny
link between two joints on one axis, and PyBullet's iterative solver cannot pass a load through that.
"""

import math
from xml.etree import ElementTree

import numpy as np

from pddl_tamp.robot.description.tree import Tree

_DENSITY = 500.0  # kg/m³, over the box of a link whose mass is not given
_FRAME_MASS = 0.001  # kg; PyBullet takes a link with no mass to be fixed in the world
_LEAST_SIZE = 0.02  # metres along each side of the box
_THINNEST = 0.01  # the least share of the box's moments that a real link may have
_LINKAGE_SHARE = 0.1  # of the moment of all that it carries: the least for a link beside a mimic joint
_MOMENTS = ("ixx", "iyy", "izz")
_ENTRIES = (("ixx", "ixy", "ixz"), ("ixy", "iyy", "iyz"), ("ixz", "iyz", "izz"))


def with_sound_inertias(text: str, tree: Tree) -> str:
    """The text of a URDF, with an <inertial> that is sound in each of the tree's links."""
    robot = ElementTree.fromstring(text)
    inertials = {link.attrib["name"]: _child(link, "inertial") for link in robot.findall("link")}
    for name, inertial in inertials.items():
        _mend(inertial, [piece.outline() for piece in tree.pieces[name]])
    frames = tree.frames({})
    for name in {end for joint in tree.movable.values() if joint.mimic for end in (joint.parent, joint.child)}:
        carried = (link for link, above in tree.above.items() if any(joint.parent == name for joint in above))
        load = sum(
            _mass(inertials[link]) * math.dist(frames[link][:, 3], frames[name][:, 3]) ** 2 for link in carried
        )
        inertia = _child(inertials[name], "inertia")
        for key in _MOMENTS:
            inertia.set(key, str(max(_number(inertia, key), _LINKAGE_SHARE * load)))
    return ElementTree.tostring(robot, encoding="unicode")


def _mend(inertial: ElementTree.Element, outlines: list[np.ndarray]) -> None:
    points = np.concatenate(outlines or [np.zeros((1, 3))])
    size = np.maximum(np.ptp(points, axis=0), _LEAST_SIZE)
    mass = _mass(inertial)
    if not mass > 0:
        mass = _DENSITY * float(size.prod()) if outlines else _FRAME_MASS
        middle = (points.min(0) + points.max(0)) / 2
        _child(inertial, "mass").set("value", str(mass))
        _child(inertial, "origin").attrib = {"xyz": " ".join(map(str, middle.tolist()))}
    inertia = _child(inertial, "inertia")
    moments = np.linalg.eigvalsh([[_number(inertia, key) for key in row] for row in _ENTRIES])
    of_box = mass * (size @ size - size**2) / 12
    # No point of a link is further from its centre of mass than its box is long. A bare link's size is unknown.
    most = mass * float(size @ size) if outlines else np.inf
    if not (_THINNEST * of_box.min() < moments.min() and moments.max() < most):
        inertia.attrib = dict.fromkeys(("ixy", "ixz", "iyz"), "0")
        inertia.attrib |= {key: str(moment) for key, moment in zip(_MOMENTS, of_box.tolist())}
        _child(inertial, "origin").attrib.pop("rpy", None)


def _mass(inertial: ElementTree.Element) -> float:
    return _number(_child(inertial, "mass"), "value")


def _child(parent: ElementTree.Element, tag: str) -> ElementTree.Element:
    """The first child with a tag, which is added if there is none."""
    found = parent.find(tag)
    return ElementTree.SubElement(parent, tag) if found is None else found


def _number(element: ElementTree.Element, key: str) -> float:
    """An attribute's value; zero if it is missing or is no finite number."""
    try:
        value = float(element.get(key, 0))
    except ValueError:
        return 0.0
    return value if np.isfinite(value) else 0.0
