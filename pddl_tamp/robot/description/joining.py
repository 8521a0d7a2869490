"""An arm and a hand from separate files, joined into one URDF."""

from collections.abc import Collection

from pddl_tamp.robot.description.markup import Element, words
from pddl_tamp.robot.geometry.poses import Pose, rpy_of

_PREFIX = "hand_"  # for each name of the hand's that the arm has too
_WORLD = "world"  # by convention no part of a robot, but the ground that it is bolted to
# The attribute in which an element names something, and what kind of thing that is.
_NAMES = {
    "link": ("name", "link"),
    "parent": ("link", "link"),
    "child": ("link", "link"),
    "joint": ("name", "joint"),
    "mimic": ("joint", "joint"),
    "material": ("name", "material"),
}


def joined(arm: Element, hand: Element, link: str, pose: Pose) -> tuple[Element, str, list[str]]:
    """The arm with the hand's root fixed at `pose` in the frame of `link`; that root's name; and any warnings."""
    hand = hand.copy()
    hand.children = [child for child in hand.children if child.tag in ("link", "joint", "material")]
    if not hand.all("link"):
        raise hand.error("the hand has no links; if this file only defines a macro, name the file that calls it")
    _unbolt(hand)
    theirs = _declared(arm)
    own = _declared(hand)
    taken = theirs | own
    renamed = {}
    for kind, name in sorted(own & theirs):
        renamed[kind, name] = _unused(kind, _PREFIX + name, taken)
        taken.add((kind, renamed[kind, name]))
    warnings = [
        f"the arm has a joint '{name}' too, so the hand's is called '{renamed['joint', name]}'"
        for joint in hand.all("joint")
        if ("joint", name := joint.text("name")) in renamed and joint.text("type") != "fixed"
    ]
    for element in hand.descendants():
        key, kind = _NAMES.get(element.tag, ("", ""))
        if new := renamed.get((kind, element.attributes.get(key, ""))):
            element.attributes[key] = new
    root = _root(hand)
    mount = hand.new("joint", name=_unused("joint", f"{_PREFIX}mount", taken), type="fixed")
    mount.put("parent", link=link)
    mount.put("child", link=root)
    mount.put("origin", xyz=words(pose[:, 3]), rpy=words(rpy_of(pose)))
    robot = arm.copy()
    robot.children += [mount, *hand.children]
    return robot, root, warnings


def _root(robot: Element) -> str:
    """A link that is no joint's child. If there is none, or more, the URDF's reader will say so."""
    children = {joint.first("child").text("link") for joint in robot.all("joint")}
    return min((link.text("name") for link in robot.all("link")), key=children.__contains__)


def _unbolt(hand: Element) -> None:
    """Remove a `world` root, and the joint that only says where the hand stands when it is shown alone."""
    bolts = [joint for joint in hand.all("joint") if joint.first("parent").text("link") == _WORLD]
    if _root(hand) == _WORLD and len(bolts) == 1 and bolts[0].text("type") in ("fixed", "floating", "planar"):
        ground = [link for link in hand.all("link") if link.text("name") == _WORLD]
        hand.children = [child for child in hand.children if child not in (*bolts, *ground)]


def _declared(robot: Element) -> set[tuple[str, str]]:
    """The kind and the name of each link, joint and material."""
    parts = [*robot.all("link"), *robot.all("joint")]
    materials = [element for element in robot.descendants() if element.tag == "material"]
    return {(element.tag, name) for element in (*parts, *materials) if (name := element.attributes.get("name"))}


def _unused(kind: str, name: str, taken: Collection[tuple[str, str]]) -> str:
    while (kind, name) in taken:
        name = _PREFIX + name
    return name
