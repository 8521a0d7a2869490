"""URDFs of arms with several kinds of gripper, and other ways to write the same robot."""

import math
from xml.etree import ElementTree

import numpy as np

from pddl_tamp.robot.geometry.poses import IDENTITY, inverse, pose_at, rpy_of, times


def words(values):
    return " ".join(repr(float(value)) for value in values)


def link(name, parent, at, *boxes, kind="revolute", axis=(1, 0, 0), limits=(-2, 2), rpy=(0, 0, 0), mimic=None):
    """A link and the joint above it. A box is its size, its centre and, if it is turned, its rpy."""
    shapes = "".join(
        f'<collision><origin xyz="{words(centre)}" rpy="{words(turn[0] if turn else (0, 0, 0))}"/>'
        f'<geometry><box size="{words(size)}"/></geometry></collision>'
        for size, centre, *turn in boxes
    )
    follows = f'<mimic joint="{mimic[0]}_j" multiplier="{mimic[1]}"/>' if mimic else ""
    return f"""<link name="{name}">{shapes}</link>
    <joint name="{name}_j" type="{kind}"><parent link="{parent}"/><child link="{name}"/>
    <origin xyz="{words(at)}" rpy="{words(rpy)}"/><axis xyz="{words(axis)}"/>
    <limit lower="{limits[0]}" upper="{limits[1]}" effort="50" velocity="1"/>{follows}</joint>\n"""


def urdf(*parts, root="base_link", shape=""):
    return f'<robot name="r"><link name="{root}">{shape}</link>\n{"".join(parts)}</robot>'


def half_turn(side):
    """The second of two fingers is the first, turned about the palm's z."""
    return (0, 0, 0 if side > 0 else math.pi)


ARM = (
    link("turret", "base_link", (0, 0, 0.1), ((0.06, 0.06, 0.1), (0, 0, 0)), axis=(0, 0, 1))
    + link("upper", "turret", (0, 0, 0.1), ((0.3, 0.04, 0.04), (0.15, 0, 0)), axis=(0, 1, 0))
    + link("flange", "upper", (0.33, 0, 0), ((0.04,) * 3, (0, 0, 0)), axis=(0, 0, 1), rpy=(0, math.pi / 2, 0))
)
PALM = ((0.04, 0.1, 0.04), (0, 0, 0.02))
FINGER = ((0.02, 0.01, 0.06), (0, 0.005, 0.03))  # its face is at y = 0


def sliding(limits=(0, 0.035)):
    return "".join(
        link(name, "palm", (0, 0, 0.04), FINGER, kind="prismatic", axis=(0, 1, 0), limits=limits,
             rpy=half_turn(side), mimic=mimic)
        for name, side, mimic in (("left", 1, None), ("right", -1, ("left", 1)))
    )  # fmt: skip


def hinged(*fingers):
    """Each finger is at an x and a y on the palm, and is turned about z so that it faces the others."""
    return "".join(
        link(f"finger{n}", "palm", (x, y, 0.04), FINGER, limits=(-0.3, 0.6), rpy=(0, 0, yaw))
        for n, (x, y, yaw) in enumerate(fingers)
    )


def linkage(crank=0.06, lean=0.6):
    """Two parallelograms, laid out as Robotiq's are. The pads' followers have limits that they cannot keep."""
    y = crank * math.sin(lean)
    z = crank * math.cos(lean)
    bar = ((0.02, 0.006, crank), (0, y / 2, z / 2), (-lean, 0, 0))
    pad = ((0.02, 0.006, 0.05), (0, -0.017, 0.025))
    parts = []
    for name, side in (("left", 1), ("right", -1)):
        shared = {"limits": (0, 0.9), "rpy": half_turn(side)}
        drive = ("left", 1)
        parts += [
            link(name, "palm", (0, side * 0.03, 0.04), bar, mimic=drive if side < 0 else None, **shared),
            link(f"{name}_strut", "palm", (0, side * 0.013, 0.047), bar, mimic=drive, **shared),
            link(f"{name}_pad", name, (0, y, z), pad, limits=(0, 0.9), mimic=("left", -1)),
        ]
    return "".join(parts)


FIXED_JAW = link("thumb", "palm", (0, -0.02, 0.04), FINGER, kind="fixed", rpy=half_turn(-1))
SLIDING_JAW = link("jaw", "palm", (0, -0.02, 0.04), FINGER, kind="prismatic", axis=(0, 1, 0), limits=(0, 0.05))
# The fingers of each kind, which point along the palm's z and close along its y, and their opening in metres.
GRIPPERS = {
    "sliding": (sliding(), 0.07),
    "hinged": (hinged((0, 0.015, 0), (0, -0.015, math.pi)), 0.0531),
    "three fingers": (hinged((0.012, 0.015, -0.15), (-0.012, 0.015, 0.15), (0, -0.015, math.pi)), 0.0515),
    "linkage": (linkage(), 0.0878),
    "long linkage": (linkage(0.1, 0.65), 0.141),
    "one sliding jaw": (FIXED_JAW + SLIDING_JAW, 0.05),
    "one hinged jaw": (FIXED_JAW + link("jaw", "palm", (0, -0.01, 0.04), FINGER, limits=(-1.7, 0.2)), 0.0394),
}  # fmt: skip


def arm_with(fingers, rpy=(0, 0, math.pi / 2)):
    return urdf(ARM, link("palm", "flange", (0, 0, 0.02), PALM, kind="fixed", rpy=rpy), fingers)


def rewritten(text, rng, digits):
    """The same robot, with pi rounded, its frames turned, and its parts shuffled and renamed. With the names."""
    robot = ElementTree.fromstring(text)
    links = robot.findall("link")
    joints = robot.findall("joint")
    for origin in robot.iter("origin"):
        quarters = _numbers(origin, "rpy") / (math.pi / 2)
        pi = np.where(np.abs(quarters - quarters.round()) < 1e-6, round(math.pi, digits), math.pi)
        origin.set("rpy", words(quarters * pi / 2))
    turns = {joint.find("child").get("link"): pose_at(rpy=rng.uniform(-3, 3, 3)) for joint in joints}
    for element in links:
        for shape in element.findall("collision"):
            _turn(shape, turns.get(element.get("name"), IDENTITY), IDENTITY)
    for joint in joints:
        parent, child = (turns.get(joint.find(end).get("link"), IDENTITY) for end in ("parent", "child"))
        _turn(joint, parent, child)
        for axis in joint.findall("axis"):
            axis.set("xyz", words(_numbers(axis, "xyz") @ child[:, :3]))
    parts = [(links + joints)[n] for n in rng.permutation(len(links) + len(joints))]
    names = {part.get("name"): f"part{rng.integers(10**9)}" for part in parts}
    robot[:] = parts
    for element in robot.iter():
        element.attrib = {
            key: names.get(value, value) if key in ("name", "link", "joint") else value
            for key, value in element.attrib.items()
        }
    return ElementTree.tostring(robot, "unicode"), names


def _numbers(element, key):
    return np.array(element.get(key, "0 0 0").split(), float)


def _turn(element, before, after):
    """Give an element the origin that it has once the frames on each side of it are turned."""
    origin = element.find("origin")
    if origin is None:
        origin = ElementTree.SubElement(element, "origin")
    pose = times(inverse(before), times(pose_at(_numbers(origin, "xyz"), _numbers(origin, "rpy")), after))
    origin.attrib = {"xyz": words(pose[:, 3]), "rpy": words(rpy_of(pose))}
