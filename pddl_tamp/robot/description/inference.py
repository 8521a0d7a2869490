"""Which of a URDF's joints are the arm and which the gripper: as the keys say, and otherwise as it is built."""

import json
from dataclasses import replace

import numpy as np

from pddl_tamp.robot.description.fingers import Hand, hands_of, moving_above
from pddl_tamp.robot.description.robot import Gripper, Robot
from pddl_tamp.robot.description.robot_keys import Keys
from pddl_tamp.robot.description.tree import Tree
from pddl_tamp.robot.geometry.poses import Pose, Vector, inverse, moved, times

_SLACK = 0.005  # metres by which a key may differ from the geometry
_ALIGNED = 0.95  # the cosine within which a given direction agrees with the geometry


def infer_robot(spec: str, tree: Tree, keys: Keys) -> Robot:
    movable = {name: joint for name, joint in tree.joints.items() if joint.kind != "fixed"}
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
    chain = arm_to(tree, end)
    for name in arm:
        if mimic := movable[name].mimic:
            raise keys.error("arm", f"joint '{name}' mimics '{mimic[0]}', so leave it out of 'arm'")
        if name not in chain and movable[name] not in tree.above[end]:
            raise keys.error("arm", f"joint '{name}' does not move '{end}'; these do: {', '.join(chain)}")
    if not (arm := arm or chain):
        raise keys.error("tool.link", f"no joint moves '{end}', so there is no arm")
    home = keys.numbers("home", len(arm))
    for name, value in zip(arm, home or ()):
        if not (low := movable[name].lower) - 1e-6 <= value <= (high := movable[name].upper) + 1e-6:
            raise keys.error("home", f"'home' puts '{name}' at {value:g}, outside its limits, {low:g} to {high:g}")
    for name, values in zip(gripper.joints, gripper.postures.T) if gripper else ():
        if values.min() < movable[name].lower - 1e-4 or values.max() > movable[name].upper + 1e-4:
            warnings.append(f"joint '{name}' mimics its way past its own limits as the fingers move")
    warnings += _bare_links(tree, arm + (gripper.joints if gripper else ()))
    return Robot(spec, tree, arm, gripper, home, keys.numbers("base", 2), tuple(warnings))


def arm_to(tree: Tree, link: str) -> tuple[str, ...]:
    """The joints that can be driven to move a link."""
    leaders = (tree.joints[j.mimic[0]] if j.mimic else j for j in moving_above(tree, link))
    return tuple(dict.fromkeys(joint.name for joint in leaders if joint.lower < joint.upper))


def _found_gripper(tree: Tree, keys: Keys, link: str | None, arm: tuple[str, ...]) -> Gripper | None:
    hands = hands_of(tree)
    found = [g for hand in hands if len(hand.fingers) > 1 and (g := hand.gripper())]
    for hand in hands:  # a lone finger is looked for only where no pair was found
        apart = all(hand.wrist not in tree.above[g.hand] and hand.wrist.name not in g.joints for g in found)
        if len(hand.fingers) == 1 and apart and (gripper := hand.gripper()):
            found.append(gripper)
    found = [g for g in found if set(arm) <= {*arm_to(tree, g.hand)}] or found
    if link:
        above = moving_above(tree, link)
        rigid = [g for g in found if moving_above(tree, g.hand) == above]
        near = [g for g in found if any(j.name in g.joints or j in tree.above[g.hand] for j in above[-1:])]
        if not rigid and near:
            hands_named = " or ".join(f"'{g.hand}'" for g in near)
            raise keys.error("tool.link", f"link '{link}' is not fixed to the gripper; use {hands_named}")
        found = rigid
    if len(found) > 1:
        raise keys.error("", _choices(tree, "grippers", [gripper.hand for gripper in found]))
    for key in ("gripper.open", "gripper.closed"):
        if found and key in keys:
            leaders = tuple(name for name in found[0].joints if not tree.joints[name].mimic)
            raise keys.error(key, f"'{key}' needs 'gripper.joints' to say whose values: {json.dumps(leaders)}")
    return found[0] if found else None


def _far_end(tree: Tree, keys: Keys, arm: tuple[str, ...]) -> str:
    """The link that ends the longest chain."""
    if arm:
        return max((tree.joints[name].child for name in arm), key=lambda link: len(tree.above[link]))
    hands = [hand for hand in hands_of(tree) if len(hand.fingers) > 1 and hand.has_short_branches()]
    digits = {joint for hand in hands for joint in hand.fingers}  # of a hand that is no two-jawed gripper
    chains = {arm_to(tree, link): link for link in reversed(tree.above) if digits.isdisjoint(tree.above[link])}
    longest = max(map(len, chains))
    ends = [link for chain, link in chains.items() if len(chain) == longest]
    if len(ends) > 1:
        raise keys.error("", _choices(tree, "longest chains of joints and no gripper", ends[::-1]))
    return ends[0]


def _choices(tree: Tree, what: str, links: list[str]) -> str:
    lines = [f"this robot has {len(links)} {what}; choose with one of these, under [robot] or in a robot file:"]
    for link in links[:12]:
        chain = arm_to(tree, link)
        lines.append(f"  tool = {{ link = {json.dumps(link)} }}  # {len(chain)} joints, to {chain[-1]}")
    return "\n".join(lines)


def _named_gripper(tree: Tree, keys: Keys, names: tuple[str, ...]) -> Gripper:
    """The gripper that these joints drive."""
    driven = [j for j in tree.joints.values() if j.name in names or (j.mimic and j.mimic[0] in names)]
    chain = min((moving_above(tree, joint.parent) for joint in driven), key=len)
    if not chain or any(chain[-1] not in tree.above[joint.parent] for joint in driven):
        raise keys.error("gripper.joints", "'gripper.joints' must all be on one hand, at the end of an arm")
    hand = Hand(tree, [joint for joint in driven if moving_above(tree, joint.parent) == chain])
    opened, closed = (keys.numbers(f"gripper.{key}", len(names)) for key in ("open", "closed"))
    for key, values in (("gripper.open", opened), ("gripper.closed", closed)):
        for name, value in zip(names, values or ()):
            if not (low := tree.joints[name].lower) - 1e-6 <= value <= (high := tree.joints[name].upper) + 1e-6:
                raise keys.error(
                    key, f"'{key}' puts '{name}' at {value:g}, outside its limits, {low:g} to {high:g}"
                )
    if not (opened and closed):
        if not (gripper := hand.gripper()):
            raise keys.error("gripper.joints", "these joints close no fingers; give 'open' and 'closed' too")
        if not (opened or closed):
            return gripper
        ends = [tree.completed(gripper.values(gap)) for gap in (gripper.opening, 0.0)]
        opened, closed = (given or tuple(end[n] for n in names) for given, end in zip((opened, closed), ends))
    stroke = dict(zip(names, opened)), dict(zip(names, closed))
    if gripper := hand.gripper(stroke):
        return gripper
    if hand.gripper(stroke[::-1]):
        raise keys.error("gripper.open", "the fingers are nearer at 'open' than at 'closed'; swap the two")
    width = keys.length("gripper.width")
    link = keys.values.get("tool.link")
    approach, closing = _directions(keys, None)
    if not width or not link or approach is None or closing is None:
        cause = "no gap can be measured between these fingers' collision shapes"
        raise keys.error("gripper.joints", f"{cause}; give gripper.width, and tool.link, approach and closing")
    tool = _frame(approach, closing, keys.numbers("tool.offset", 3) or (0, 0, 0))
    if moving_above(tree, link) != chain:
        raise keys.error("tool.link", f"link '{link}' is not fixed to the gripper; use '{hand.link}'")
    joints = tuple(joint.name for joint in driven)
    postures = np.array([[tree.completed(end)[name] for name in joints] for end in stroke[::-1]])
    # With nothing to measure, the fingers are taken to be of a common size.
    return Gripper(link, tool, joints, np.array([0, width]), postures, np.full(2, 0.01), -0.03, 0.02, np.zeros(2))


def _directions(keys: Keys, inferred: Pose | None) -> list[np.ndarray | None]:
    """The approach and the closing line as given, of unit length."""
    directions: list[np.ndarray | None] = []
    for key, column in (("tool.approach", 2), ("tool.closing", 1)):
        given = keys.numbers(key, 3)
        if given and not np.linalg.norm(given) > 1e-9:
            raise keys.error(key, f"'{key}' must be a direction, not zero")
        directions.append(np.divide(given, np.linalg.norm(given)) if given else None)
        if (first := directions[0]) is not None and given and column == 1 and abs(first @ directions[1]) > 1e-3:
            raise keys.error(key, "approach and closing must be directions at right angles")
    for key, column, direction in zip(("tool.approach", "tool.closing"), (2, 1), directions):
        if inferred is not None and direction is not None:
            cosine = direction @ inferred[:, column]
            if (cosine if column == 2 else abs(cosine)) < _ALIGNED:
                verb = "point" if column == 2 else "close"
                raise keys.error(
                    key, f"the fingers {verb} along {listed(inferred[:, column])}, not as '{key}' says"
                )
    return directions


def _frame(approach: np.ndarray, closing: np.ndarray, origin: Vector) -> Pose:
    across = np.cross(closing, approach)
    across /= np.linalg.norm(across)
    return np.column_stack([across, np.cross(approach, across), approach, origin])


def _with_tool(gripper: Gripper, tree: Tree, keys: Keys, link: str) -> Gripper:
    """The gripper in `link`'s frame, with as much of its tool frame as the keys give."""
    if moving_above(tree, link) != moving_above(tree, gripper.hand):
        raise keys.error("tool.link", f"link '{link}' is not fixed to the gripper; use '{gripper.hand}'")
    frames = tree.frames({})
    inferred = times(times(inverse(frames[link]), frames[gripper.hand]), gripper.tool)

    def between_fingers(point: Vector) -> bool:
        x, y, z = moved(inverse(inferred), np.array(point))
        sideways = abs(x) <= gripper.pad / 2 + _SLACK and abs(y) <= gripper.opening / 2
        return bool(sideways and gripper.palm < z <= gripper.tips.max() + _SLACK)

    approach, closing = _directions(keys, inferred)
    offset = keys.numbers("tool.offset", 3)
    if offset and not between_fingers(offset):
        cause = f"'tool.offset' is not between the fingers; from '{link}', that point is {listed(inferred[:, 3])}"
        raise keys.error("tool.offset", f"{cause}. Leave the key out to use it")
    if not offset and "tool.link" in keys and approach is not None and between_fingers((0, 0, 0)):
        offset = (0, 0, 0)  # a frame given in full is at its link
    z = inferred[:, 2] if approach is None else approach
    y = inferred[:, 1] if closing is None else closing
    tool = _frame(z, y, offset or inferred[:, 3])
    _, across, along = moved(inverse(tool), inferred[:, 3])
    middles = gripper.middles * np.sign(y @ inferred[:, 1]) + across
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
    solid = {moving_above(tree, link)[-1:] for link, pieces in tree.pieces.items() if pieces}
    for joint in (tree.joints[name] for name in joints):
        above = moving_above(tree, joint.parent)[-1:]
        if above and above[0].name in joints and above not in solid and np.linalg.norm(joint.origin[:, 3]) > 0.02:
            bare.add(joint.parent)
    names = ", ".join(link for link in tree.pieces if link in bare)
    return [f"these links have no collision shape, so they can pass through things: {names}"] if bare else []


def listed(vector: Vector) -> str:
    """As it would be written in TOML."""
    return f"[{', '.join(f'{round(float(value), 4) + 0.0:g}' for value in vector)}]"
