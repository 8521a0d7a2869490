"""Which of a URDF's joints are the arm and which the gripper: as the keys say, and otherwise as it is built.

The gripper comes first. It is the one that the keys name, or else the only one that `grippers` finds. The arm is
then every joint that can be driven between the root and the hand. With no gripper, it is the longest chain of
joints. Keys that contradict the geometry are refused, with what was measured.
"""

import json
from dataclasses import replace

import numpy as np

from pddl_tamp.logic.errors import InputError
from pddl_tamp.robot.description.grippers.finding import best_fit
from pddl_tamp.robot.description.grippers.hand import Hand, Stroke, hands_of
from pddl_tamp.robot.description.robot import Gripper, Robot
from pddl_tamp.robot.description.robot_keys import Keys
from pddl_tamp.robot.description.tree import Tree
from pddl_tamp.robot.geometry.poses import Pose, Vector, inverse, moved, times

_SLACK = 0.005  # metres by which a key may differ from the geometry
_ALIGNED = 0.95  # the cosine within which a given direction agrees with the geometry


def infer_robot(spec: str, tree: Tree, keys: Keys) -> Robot:
    movable = tree.movable
    arm, fingers = (keys.names(key, "movable joint", movable) for key in ("arm", "gripper.joints"))
    link = keys.name("tool.link", "link", tree.pieces)
    warnings = list(tree.warnings)
    gripper = _named_gripper(tree, keys, fingers) if fingers else _found_gripper(tree, keys, link, arm)
    if gripper:
        gripper = _narrowed(_with_tool(gripper, tree, keys, link or gripper.hand), keys)
        end = gripper.hand
    else:
        for key in keys.values:
            if key.startswith(("gripper.", "tool.")) and key != "tool.link":
                raise keys.error(key, f"'{key}' is set, but no fingers were found; name them in 'gripper.joints'")
        end = link or _far_end(tree, keys, arm)
        warnings.append("no fingers that close on each other were found, so this arm can move but not grasp")
    chain = _arm_to(tree, end)
    for name in arm:
        if mimic := movable[name].mimic:
            raise keys.error("arm", f"joint '{name}' mimics '{mimic.leader}', so leave it out of 'arm'")
        if name not in chain and movable[name] not in tree.above[end]:
            raise keys.error("arm", f"joint '{name}' does not move '{end}'; these do: {', '.join(chain)}")
    arm = arm or chain
    if not arm:
        raise keys.error("tool.link", f"no joint moves '{end}', so there is no arm")
    home = _joint_values(tree, keys, "home", arm)
    if gripper:
        for name, values in zip(gripper.joints, gripper.postures.T):
            if values.min() < movable[name].lower - 1e-4 or values.max() > movable[name].upper + 1e-4:
                joint = movable[name]
                joint = replace(joint, lower=min(joint.lower, values.min()), upper=max(joint.upper, values.max()))
                tree = replace(tree, joints={**tree.joints, name: joint})
    warnings += _bare_links(tree, arm + (gripper.joints if gripper else ()))
    return Robot(spec, tree, arm, gripper, home, keys.numbers("base", 2), tuple(warnings))


def _joint_values(tree: Tree, keys: Keys, key: str, names: tuple[str, ...]) -> tuple[float, ...] | None:
    """The values that a key gives to some joints, which must be within their limits."""
    values = keys.numbers(key, len(names))
    for name, value in zip(names, values or ()):
        low = tree.joints[name].lower
        high = tree.joints[name].upper
        if not low - 1e-6 <= value <= high + 1e-6:
            raise keys.error(key, f"'{key}' puts '{name}' at {value:g}, outside its limits, {low:g} to {high:g}")
    return values


def _not_on_hand(keys: Keys, link: str, *hands: str) -> InputError:
    choices = " or ".join(f"'{hand}'" for hand in hands)
    return keys.error("tool.link", f"link '{link}' is not fixed to the gripper; use {choices}")


def _arm_to(tree: Tree, link: str) -> tuple[str, ...]:
    """The joints that can be driven to move a link."""
    leaders = (tree.joints[joint.driver] for joint in tree.moving_above(link))
    return tuple(dict.fromkeys(joint.name for joint in leaders if joint.lower < joint.upper))


def _gripper(hand: Hand, stroke: Stroke | None = None) -> Gripper | None:
    fit = best_fit(hand, stroke)
    return fit.gripper if fit else None


def _found_gripper(tree: Tree, keys: Keys, link: str | None, arm: tuple[str, ...]) -> Gripper | None:
    """The one gripper that the geometry shows, among those that fit the `link` and `arm` that were given."""
    hands = [hand for hand in hands_of(tree) if hand.wrist]
    found = [g for hand in hands if len(hand.fingers) > 1 and (g := _gripper(hand))]
    for hand in hands:  # a lone finger is looked for only where no pair was found
        apart = all(hand.wrist not in (*tree.above[g.hand], *map(tree.joints.get, g.joints)) for g in found)
        if len(hand.fingers) == 1 and apart and (gripper := _gripper(hand)):
            found.append(gripper)
    if not link:  # a hand that was joined on is the one that is meant
        found = [g for g in found if any(joint.child == tree.attached for joint in tree.above[g.hand])] or found
    found = [g for g in found if set(arm) <= {*_arm_to(tree, g.hand)}] or found
    if link:
        above = tree.moving_above(link)
        rigid = [g for g in found if tree.moving_above(g.hand) == above]
        # A link on a finger, or further up the arm, is a mistake for which there is advice.
        near = [g.hand for g in found if above and (above[-1].name in g.joints or above[-1] in tree.above[g.hand])]
        if not rigid and near:
            raise _not_on_hand(keys, link, *near)
        found = rigid
    if len(found) > 1:
        raise keys.error("", _choices(tree, "grippers", [gripper.hand for gripper in found]))
    for key in ("gripper.open", "gripper.closed"):
        if found and key in keys:
            leaders = tuple(name for name in found[0].joints if not tree.joints[name].mimic)
            raise keys.error(key, f"'{key}' needs 'gripper.joints' to say whose values: {json.dumps(leaders)}")
    return found[0] if found else None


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


def _named_gripper(tree: Tree, keys: Keys, names: tuple[str, ...]) -> Gripper:
    """The gripper that these joints drive."""
    driven = [j for j in tree.joints.values() if j.name in names or j.driver in names]
    chain = min((tree.moving_above(joint.parent) for joint in driven), key=len)
    if not chain or any(chain[-1] not in tree.above[joint.parent] for joint in driven):
        raise keys.error("gripper.joints", "'gripper.joints' must all be on one hand, at the end of an arm")
    hand = Hand(tree, [joint for joint in driven if tree.moving_above(joint.parent) == chain])
    opened, closed = (_joint_values(tree, keys, key, names) for key in ("gripper.open", "gripper.closed"))
    if not (opened and closed):
        if not (gripper := _gripper(hand)):
            raise keys.error("gripper.joints", "these joints close no fingers; give 'open' and 'closed' too")
        if not (opened or closed):
            return gripper
        ends = [tree.completed(gripper.values(gap)) for gap in (gripper.opening, 0.0)]
        opened, closed = (given or tuple(end[n] for n in names) for given, end in zip((opened, closed), ends))
    stroke = dict(zip(names, opened)), dict(zip(names, closed))
    if gripper := _gripper(hand, stroke):
        return gripper
    if _gripper(hand, stroke[::-1]):
        raise keys.error("gripper.open", "the fingers are nearer at 'open' than at 'closed'; swap the two")
    width = keys.length("gripper.width")
    link = keys.values.get("tool.link")
    approach, closing = _directions(keys)
    if not width or not link or approach is None or closing is None:
        cause = "no gap can be measured between these fingers' collision shapes"
        raise keys.error("gripper.joints", f"{cause}; give gripper.width, and tool.link, approach and closing")
    tool = _frame(approach, closing, keys.numbers("tool.offset", 3) or (0, 0, 0))
    if tree.moving_above(link) != chain:
        raise _not_on_hand(keys, link, hand.link)
    joints = tuple(joint.name for joint in driven)
    postures = np.array([[tree.completed(end)[name] for name in joints] for end in stroke[::-1]])
    # With nothing to measure, the fingers are taken to be of a common size.
    return Gripper(link, tool, joints, np.array([0, width]), postures, np.full(2, 0.01), -0.03, 0.02, np.zeros(2))


def _direction(keys: Keys, key: str) -> np.ndarray | None:
    if not (given := keys.numbers(key, 3)):
        return None
    if np.linalg.norm(given) <= 1e-9:
        raise keys.error(key, f"'{key}' must be a direction, not zero")
    return np.divide(given, np.linalg.norm(given))


def _directions(keys: Keys) -> tuple[np.ndarray | None, np.ndarray | None]:
    """The approach and the closing line, of unit length, as far as the keys give them."""
    approach = _direction(keys, "tool.approach")
    closing = _direction(keys, "tool.closing")
    if approach is not None and closing is not None and abs(approach @ closing) > 1e-3:
        raise keys.error("tool.closing", "approach and closing must be directions at right angles")
    return approach, closing


def _frame(approach: np.ndarray, closing: np.ndarray, origin: Vector) -> Pose:
    """The pose with z along `approach`, and y as near to `closing` as that allows."""
    across = np.cross(closing, approach)
    across /= np.linalg.norm(across)
    return np.column_stack([across, np.cross(approach, across), approach, origin])


def _with_tool(gripper: Gripper, tree: Tree, keys: Keys, link: str) -> Gripper:
    """The gripper in `link`'s frame, with as much of its tool frame as the keys give."""
    if tree.moving_above(link) != tree.moving_above(gripper.hand):
        raise _not_on_hand(keys, link, gripper.hand)
    frames = tree.frames({})
    inferred = times(times(inverse(frames[link]), frames[gripper.hand]), gripper.tool)

    def between_fingers(point: Vector) -> bool:
        x, y, z = moved(inverse(inferred), np.array(point))
        sideways = abs(x) <= gripper.pad / 2 + _SLACK and abs(y) <= gripper.opening / 2
        return bool(sideways and gripper.palm < z <= gripper.tips.max() + _SLACK)

    _, own_y, own_z, own_origin = inferred.T
    approach, closing = _directions(keys)
    z = own_z if approach is None else approach
    y = own_y if closing is None else closing
    if z @ own_z < _ALIGNED:
        raise keys.error("tool.approach", f"the fingers point along {listed(own_z)}, not as 'tool.approach' says")
    if abs(y @ own_y) < _ALIGNED:
        raise keys.error("tool.closing", f"the fingers close along {listed(own_y)}, not as 'tool.closing' says")
    offset = keys.numbers("tool.offset", 3)
    if offset and not between_fingers(offset):
        cause = f"'tool.offset' is not between the fingers; from '{link}', that point is {listed(own_origin)}"
        raise keys.error("tool.offset", f"{cause}. Leave the key out to use it")
    if not offset and "tool.link" in keys and approach is not None and between_fingers((0, 0, 0)):
        offset = (0, 0, 0)  # a frame given in full is at its link
    tool = _frame(z, y, offset or own_origin)
    _, across, along = moved(inverse(tool), own_origin)
    middles = gripper.middles * np.sign(y @ own_y) + across
    tips = gripper.tips + along
    palm = float(gripper.palm + along)
    return replace(gripper, hand=link, tool=tool, tips=tips, palm=palm, middles=middles)


def _narrowed(gripper: Gripper, keys: Keys) -> Gripper:
    """The gripper, opening no wider than `gripper.width`."""
    width = keys.length("gripper.width") or gripper.opening
    if not gripper.gaps[0] < width <= 1.25 * gripper.opening + _SLACK:
        span = f"{gripper.gaps[0]:.4f} to {gripper.opening:.4f} m"
        raise keys.error("gripper.width", f"'gripper.width' is {width:g}, but the fingers open from {span}")
    if width >= gripper.opening:
        return gripper
    gaps = np.append(gripper.gaps[gripper.gaps < width - 1e-9], width)
    tips, middles, *joints = (
        np.interp(gaps, gripper.gaps, column) for column in (gripper.tips, gripper.middles, *gripper.postures.T)
    )
    return replace(gripper, gaps=gaps, postures=np.column_stack(joints), tips=tips, middles=middles)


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


def listed(vector: Vector) -> str:
    """A vector as it would be written in TOML."""
    return f"[{', '.join(f'{round(float(value), 4) + 0.0:g}' for value in vector)}]"
