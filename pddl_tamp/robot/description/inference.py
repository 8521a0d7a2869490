"""Which of a URDF's joints are the arm and which the gripper: as the keys say, and otherwise as it is built.

The gripper comes first. It is the one that the keys name, or else the only one that `grippers` finds. The arm is
then every joint that can be driven between the root and the hand. With no gripper, it is the longest chain.
"""

import json
from dataclasses import replace

import numpy as np

from pddl_tamp.robot.description.grippers.finding import best_fit
from pddl_tamp.robot.description.grippers.hand import Hand, hands_of
from pddl_tamp.robot.description.grippers.overrides import Overrides, not_on_hand
from pddl_tamp.robot.description.grippers.stand_ins import with_stand_ins
from pddl_tamp.robot.description.robot import Gripper, Robot
from pddl_tamp.robot.description.robot_keys import Keys
from pddl_tamp.robot.description.tree import Tree

_MAX_MOTORS = 4  # of a gripper by itself; a body with more, whose limbs close on each other, walks on them


def infer_robot(spec: str, tree: Tree, keys: Keys) -> Robot:
    tree = with_stand_ins(tree)
    movable = tree.movable
    arm, fingers = (keys.names(key, "movable joint", movable) for key in ("arm", "gripper.joints"))
    link = keys.name("tool.link", "link", tree.pieces)
    warnings = list(tree.warnings)
    gripper = None
    no_gripper = ""
    if hand := _named_hand(tree, keys, fingers) if fingers else _found_hand(tree, keys, link, arm):
        overrides = Overrides(hand, keys)
        gripper = overrides.gripper()
        warnings += overrides.warnings
        tree = _with_room_for(gripper, tree)
        end = gripper.hand
    else:
        no_gripper = _why_no_gripper(tree)
        for key in keys.values:
            if key.startswith(("gripper.", "tool.")) and key != "tool.link":
                raise keys.error(key, f"'{key}' needs 'gripper.joints' to name the fingers: {no_gripper}")
        end = link or _far_end(tree, keys, arm)
        warnings.append(f"this arm can move but not grasp: {no_gripper}")
    chain = _arm_to(tree, end)
    for name in arm:
        if mimic := movable[name].mimic:
            raise keys.error("arm", f"joint '{name}' mimics '{mimic.leader}', so leave it out of 'arm'")
        if name not in chain and movable[name] not in tree.above[end]:
            raise keys.error("arm", f"joint '{name}' does not move '{end}'; these do: {', '.join(chain)}")
    arm = arm or chain
    if not arm:
        raise keys.error("tool.link", f"no joint moves '{end}', so there is no arm")
    home = _home(tree, keys, arm)
    warnings += _bare_links(tree, arm + (gripper.joints if gripper else ()))
    return Robot(spec, tree, arm, gripper, home, keys.numbers("base", 2), tuple(warnings), no_gripper)


def _home(tree: Tree, keys: Keys, arm: tuple[str, ...]) -> tuple[float, ...] | None:
    values = keys.numbers("home", len(arm))
    for name, value in zip(arm, values or ()):
        low = tree.joints[name].lower
        high = tree.joints[name].upper
        if not low - 1e-6 <= value <= high + 1e-6:
            raise keys.error("home", f"'home' puts '{name}' at {value:g}, outside its limits, {low:g} to {high:g}")
    return values


def _with_room_for(gripper: Gripper, tree: Tree) -> Tree:
    """The tree, with the fingers' limits widened to their stroke, or PyBullet would hold them back.

    The keys may go past the limits, and so does many a mimic joint.
    """
    joints = dict(tree.joints)
    for name, values in zip(gripper.joints, gripper.postures.T.tolist()):
        joint = joints[name]
        joints[name] = replace(joint, lower=min(joint.lower, *values), upper=max(joint.upper, *values))
    return replace(tree, joints=joints)


def _arm_to(tree: Tree, link: str) -> tuple[str, ...]:
    """The joints that can be driven to move a link."""
    leaders = (tree.joints[joint.driver] for joint in tree.moving_above(link))
    return tuple(dict.fromkeys(joint.name for joint in leaders if joint.lower < joint.upper))


def _found_hand(tree: Tree, keys: Keys, link: str | None, arm: tuple[str, ...]) -> Hand | None:
    """The one gripper that the geometry shows, among those that fit the `link` and `arm` that were given."""
    hands = hands_of(tree)
    pairs = [hand for hand in hands if len(hand.fingers) > 1 and best_fit(hand)]
    found = [hand for hand in pairs if hand.wrist]
    if any(len(hand.leaders) <= _MAX_MOTORS for hand in pairs) and not (found or link or arm):
        example = f'hand = {{ urdf = {json.dumps(tree.path.name)}, link = "..." }}'
        raise keys.error("", f"this is a gripper with no arm; join it to one with {example}")
    for hand in hands:  # a lone finger is looked for only where no pair was found
        apart = all(hand.wrist not in (*tree.above[other.link], *other.joints) for other in found)
        if hand.wrist and len(hand.fingers) == 1 and apart and best_fit(hand):
            found.append(hand)
    found = [hand for hand in found if set(arm) <= {*_arm_to(tree, hand.link)}] or found
    if link:
        above = tree.moving_above(link)
        rigid = [hand for hand in found if tree.moving_above(hand.link) == above]
        # A link on a finger, or further up the arm, is a mistake for which there is advice.
        near = [hand.link for hand in found if above and above[-1] in (*tree.above[hand.link], *hand.joints)]
        if not rigid and near:
            raise not_on_hand(keys, link, *near)
        found = rigid
    # A hand that was joined on is the one that is meant.
    found = [hand for hand in found if any(j.child == tree.attached for j in tree.above[hand.link])] or found
    if len(found) > 1:
        raise keys.error("", _choices(tree, "grippers", [hand.link for hand in found]))
    for key in ("gripper.open", "gripper.closed"):
        if found and key in keys:
            leaders = json.dumps([joint.name for joint in found[0].leaders])
            raise keys.error(key, f"'{key}' needs 'gripper.joints' to say whose values: {leaders}")
    return found[0] if found else None


def _why_no_gripper(tree: Tree) -> str:
    cause = "no fingers that close on each other were found"
    for hand in hands_of(tree):
        locked = [joint for joint in hand.leaders if joint.lower == joint.upper]
        if hand.wrist and locked and hand.could_grip():
            names = json.dumps([joint.name for joint in locked])
            limits = f"joint '{locked[0].name}' has limits of {locked[0].lower:g} to {locked[0].upper:g}"
            keys = f"gripper = {{ joints = {names}, open = [...], closed = [...] }}"
            return f"{cause}, since {limits} and cannot move; if it drives the fingers, give its range with {keys}"
    return cause


def _far_end(tree: Tree, keys: Keys, arm: tuple[str, ...]) -> str:
    """The link that ends the `arm` that was given, or else the longest chain."""
    if arm:
        return max((tree.joints[name].child for name in arm), key=lambda link: len(tree.above[link]))
    hands = [hand for hand in hands_of(tree) if hand.wrist and len(hand.fingers) > 1 and hand.has_short_branches()]
    digits = {joint for hand in hands for joint in hand.fingers}  # of a hand that is no two-jawed gripper
    chains = {_arm_to(tree, link): link for link in reversed(tree.above) if digits.isdisjoint(tree.above[link])}
    longest = max(map(len, chains))
    ends = [link for chain, link in chains.items() if len(chain) == longest]
    if len(ends) > 1:
        raise keys.error("", _choices(tree, "longest chains of joints and no gripper", ends[::-1]))
    return ends[0]


def _choices(tree: Tree, what: str, links: list[str]) -> str:
    lines = [f"this robot has {len(links)} {what}; choose with one of these, under [robot] or in a robot file:"]
    for link in links[:12]:
        chain = _arm_to(tree, link)
        lines.append(f"  tool = {{ link = {json.dumps(link)} }}  # {len(chain)} joints, to {chain[-1]}")
    return "\n".join(lines)


def _named_hand(tree: Tree, keys: Keys, names: tuple[str, ...]) -> Hand:
    """The hand whose fingers these joints drive."""
    driven = [j for j in tree.joints.values() if j.name in names or j.driver in names]
    chain = min((tree.moving_above(joint.parent) for joint in driven), key=len)
    if not chain or any(chain[-1] not in tree.above[joint.parent] for joint in driven):
        raise keys.error("gripper.joints", "'gripper.joints' must all be on one hand, at the end of an arm")
    return Hand(tree, [joint for joint in driven if tree.moving_above(joint.parent) == chain])


def _bare_links(tree: Tree, joints: tuple[str, ...]) -> list[str]:
    """A warning about links that are drawn, or that span part of the arm, but that nothing can hit."""
    bare = {link for link in tree.visible if not tree.pieces[link]}
    solid = {tree.moving_above(link)[-1:] for link, pieces in tree.pieces.items() if pieces}
    for joint in (tree.joints[name] for name in joints):
        above = tree.moving_above(joint.parent)[-1:]  # the joint that carries this one, if any does
        if above and above[0].name in joints and above not in solid and np.linalg.norm(joint.origin[:, 3]) > 0.02:
            bare.add(joint.parent)
    names = ", ".join(link for link in tree.pieces if link in bare)
    return [f"these links have no collision shape, so they can pass through things: {names}"] if bare else []
