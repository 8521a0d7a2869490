"""The masses and inertias that a simulation gives to a robot's links.

A URDF's own are used wherever a body of the link's size could have them. Many files hold placeholders instead,
such as 0.1 kg m² for a finger, or zeros, and PyBullet gives a link with none a whole kilogram. Such a link is
taken to be a solid box round its collision shapes. One with no shape is a frame, and weighs next to nothing.

A link beside a joint that mimics another is made heavier to turn. It often stands for a closed linkage, as a tiny
link between two joints on one axis, and PyBullet's iterative solver cannot pass a load through that.
"""

import math

import numpy as np

from pddl_tamp.logic.errors import InputError
from pddl_tamp.robot.description.markup import Element, words
from pddl_tamp.robot.description.tree import Tree

_DENSITY = 500.0  # kg/m³, over the box of a link whose mass is not given
_FRAME_MASS = 0.001  # kg; PyBullet takes a link with no mass to be fixed in the world
_LEAST_SIZE = 0.02  # metres along each side of the box
_THINNEST = 0.01  # the least share of the box's moments that a real link may have
_LINKAGE_SHARE = 0.1  # of the moment of all that it carries: the least for a link beside a mimic joint
_MOMENTS = ("ixx", "iyy", "izz")
_TENSOR = (("ixx", "ixy", "ixz"), ("ixy", "iyy", "iyz"), ("ixz", "iyz", "izz"))


def mend_inertias(robot: Element, tree: Tree) -> None:
    """Give each link of a tree's markup an <inertial> that is sound."""
    links = {link.text("name"): link for link in robot.all("link")}
    masses = {name: _mend(link, [piece.outline() for piece in tree.pieces[name]]) for name, link in links.items()}
    places = {link: frame[:, 3] for link, frame in tree.frames({}).items()}
    for name in {end for joint in tree.movable.values() if joint.mimic for end in (joint.parent, joint.child)}:
        carried = (link for link, above in tree.above.items() if any(joint.parent == name for joint in above))
        load = sum(masses[link] * math.dist(places[link], places[name]) ** 2 for link in carried)
        inertia = links[name].first("inertial").first("inertia")
        for key in _MOMENTS:
            inertia.attributes[key] = str(max(_number(inertia, key), _LINKAGE_SHARE * load))


def _mend(link: Element, outlines: list[np.ndarray]) -> float:
    """Replace a link's mass if it has none, and its inertia if that cannot be right. Returns the mass."""
    points = np.concatenate(outlines or [np.zeros((1, 3))])
    size = np.maximum(np.ptp(points, axis=0), _LEAST_SIZE)
    mass = _number(link.first("inertial").first("mass"), "value")
    if mass <= 0:
        mass = _DENSITY * float(size.prod()) if outlines else _FRAME_MASS
        link.put("inertial")
        link.first("inertial").put("mass", value=str(mass))
        link.first("inertial").put("origin", xyz=words((points.min(0) + points.max(0)) / 2))
    inertial = link.first("inertial")
    moments = np.linalg.eigvalsh([[_number(inertial.first("inertia"), key) for key in row] for row in _TENSOR])
    of_box = mass * (size @ size - size**2) / 12
    # No point of a link is further from its centre of mass than its box is long. A bare link's size is unknown.
    most = mass * float(size @ size) if outlines else math.inf
    if not _THINNEST * of_box.min() < moments.min() <= moments.max() < most:
        inertial.put("inertia", ixy="0", ixz="0", iyz="0", **dict(zip(_MOMENTS, map(str, of_box.tolist()))))
        inertial.first("origin").attributes.pop("rpy", None)
    return mass


def _number(element: Element, key: str) -> float:
    """An attribute's value, or zero if it is missing or is no number: planning never needed it."""
    try:
        return element.number(key, 0.0)
    except InputError:
        return 0.0
