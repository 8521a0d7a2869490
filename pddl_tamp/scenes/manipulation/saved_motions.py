"""What a saved motion says of its step, and whether it has that step's form. Nothing here looks at obstacles."""

from dataclasses import replace

import numpy as np

from pddl_tamp.robot.geometry.poses import Pose, angle_between
from pddl_tamp.robot.kernels.inverse import DRIFT
from pddl_tamp.robot.kinematics.chain import Chain
from pddl_tamp.robot.kinematics.contacts import FULL_RETREAT, Contact, Lines, retreats_of
from pddl_tamp.scenes.manipulation.states import ROBOT, held_object
from pddl_tamp.world.environment import Failure, Motion, RefinedStep

_WRONG_SEGMENTS = "the motion does not have the segments that this step needs"

# How far a saved motion may be off, in metres or radians.
_LIFT_STRAIGHT = 2e-3  # sideways, as the object leaves its support
_AT_CONTACT = 1e-3  # the tool, from the grasp
_JOINED = 1e-5  # the end of a segment, from the start of the next
_SAME_GAP = 1e-4  # between the fingers


def has_lines(chain: Chain, saved: Motion) -> bool:
    """Whether it has an approach and a retreat."""
    return len(saved) == 3 and _well_formed(chain, saved) and all(len(line.path) >= 2 for line in saved[1:])


def contact_of(chain: Chain, saved: Motion, contact: Contact, *, picking: bool) -> Contact:
    """The contact, with the motion's retreat and step aside."""
    if not has_lines(chain, saved):
        return contact
    empty = saved[1].path[::-1] if picking else saved[2].path
    start, second, end = chain.tool_along(np.array([empty[0], empty[1], empty[-1]], float))[:, :, 3]
    pointing = contact.tool[:, 2]
    retreats = (contact.retreat, *retreats_of(chain), FULL_RETREAT)
    retreat = min(retreats, key=lambda known: abs((start - end) @ pointing - known.stand_off))
    steps_aside = abs((second - start) @ pointing) < _AT_CONTACT
    return replace(contact, retreat=retreat, aside=contact.aside if steps_aside else 0.0)


def lines_of(chain: Chain, saved: Motion, contact: Contact, *, picking: bool) -> Lines | Failure:
    """The motion's lines, if they lead to the contact."""
    if not has_lines(chain, saved):
        return Failure(_WRONG_SEGMENTS)
    came = np.array(saved[1].path)[::-1].copy()
    went = np.array(saved[2].path)
    lines = Lines(came, went) if picking else Lines(went, came)
    at_contact, lifted = chain.tool_along(np.array([lines.free[0], lines.laden[1]]))
    slack = chain.slack
    if _off(at_contact, contact.tool, 3, slack) > _AT_CONTACT:
        return Failure("the approach does not end at the object")
    lift = lifted[2, 3] - contact.tool[2, 3]
    if lift <= 0 or _off(lifted, contact.tool, 2, slack and slack + DRIFT * lift) > _LIFT_STRAIGHT:
        return Failure("the object does not leave or meet its support straight up and down")
    return lines


def flaw(chain: Chain, step: RefinedStep) -> Failure | None:
    """What is wrong with the segments of a step's motion, their joins, their joints' values or their gripper."""
    carried = held_object(step.before)
    taken = held_object(step.after)
    if len(step.motion) != (1 if carried == taken else 3) or not _well_formed(chain, step.motion):
        return Failure(_WRONG_SEGMENTS)
    paths = [np.array(segment.path, float) for segment in step.motion]
    mobile = chain.mount.base == "mobile"
    ends = np.array([step.before[ROBOT]["q"], *(path[-1] for path in paths)])
    jumps = ends - [*(path[0] for path in paths), step.after[ROBOT]["q"]]
    if mobile:  # a whole turn of the base is no jump
        jumps[:, 2] = np.sin(jumps[:, 2] / 2)
    if not np.abs(jumps).max() < _JOINED:
        return Failure("the motion has a gap")
    if not all(map(chain.within_limits, paths)):
        return Failure("the motion passes a joint's limit")
    if mobile and any(map(_skids, paths)):
        return Failure("the base does not drive along its heading")
    for segment, held, gap in zip(step.motion, (carried, carried, taken), gaps_of(step)):
        if segment.holding != held or abs(segment.gripper - gap) > _SAME_GAP:
            return Failure("the motion's gripper is not as this step has it")
    return None


def gaps_of(step: RefinedStep) -> tuple[float, float, float]:
    """The gaps between the fingers that a step's transit, approach and retreat must have.

    The fingers may change their gap at either end of the transit, so the motion has that choice.
    """
    before = step.before[ROBOT]["gripper"]
    picks = held_object(step.after) and not held_object(step.before)
    coming = step.after[ROBOT]["gap"] if picks else before
    narrow, wide = sorted((before, coming))
    during = narrow if abs(step.motion[0].gripper - narrow) <= _SAME_GAP else wide
    return during, coming, step.after[ROBOT]["gripper"]


def _well_formed(chain: Chain, saved: Motion) -> bool:
    return all({len(q) for q in segment.path} == {len(chain.names)} for segment in saved)


def _off(pose: Pose, wanted: Pose, axes: int, slack: float) -> float:
    """By how much a pose misses another: in metres along the first few axes, or in radians beyond `slack`."""
    return max(float(np.abs(pose - wanted)[:axes, 3].max()), angle_between(pose, wanted) - slack)


def _skids(path: np.ndarray) -> bool:
    """Whether a mobile base moves sideways, or turns while it drives."""
    dx, dy, turn = np.diff(path[:, :3], axis=0).T
    yaw = path[:-1, 2]
    sideways = np.abs(dx * np.sin(yaw) - dy * np.cos(yaw))
    return bool((sideways + np.abs(turn) * np.hypot(dx, dy) > _JOINED).any())
