"""Visual shapes that stand in for the collision shapes of a gripper that its maker left without any."""

from collections.abc import Collection
from dataclasses import replace

from pddl_tamp.logic.errors import InputError
from pddl_tamp.robot.description.grippers.finding import best_fit
from pddl_tamp.robot.description.grippers.hand import MAX_FINGER_JOINTS, Hand, hands_of
from pddl_tamp.robot.description.tree import Tree
from pddl_tamp.robot.description.urdf import tree_of


def with_stand_ins(tree: Tree) -> Tree:
    """The tree, in which a gripper collides as it looks if only its visual shapes show it to be one."""
    bare = {link for link in tree.visible if not tree.pieces[link] and _is_near_an_end(tree, link)}
    if not bare or _grippers(tree):
        return tree
    try:
        hands = _grippers(_solid(tree, bare))
    except InputError:  # a visual mesh may be lost
        return tree
    links = bare.intersection(link for hand in hands for link in (*hand.palm, *hand.finger_links))
    if not links:
        return tree
    names = ", ".join(link for link in tree.pieces if link in links)
    warning = f"these links of the gripper have no collision shape, so their visual shapes are used: {names}"
    return replace(_solid(tree, links), warnings=(*tree.warnings, warning))


def _is_near_an_end(tree: Tree, link: str) -> bool:
    own = tree.moving_above(link)
    chains = (tree.moving_above(other) for other in tree.pieces)
    return all(len(chain) - len(own) <= MAX_FINGER_JOINTS for chain in chains if chain[: len(own)] == own)


def _grippers(tree: Tree) -> list[Hand]:
    return [hand for hand in hands_of(tree) if hand.wrist and best_fit(hand)]


def _solid(tree: Tree, links: Collection[str]) -> Tree:
    robot = tree.markup.copy()
    for link in robot.all("link"):
        if link.text("name") in links:
            for visual in link.all("visual"):
                collision = visual.new("collision")
                collision.children = [child.copy() for child in visual.children if child.tag != "material"]
                link.children.append(collision)
    return replace(tree, markup=robot, pieces=tree_of(robot).pieces)
