"""Picking, placing and moving: from contacts to states, and from states to motions.

A pick or a place has three segments: a *transit* through free space, a straight *approach* to the contact, and a
straight *retreat* from it. The straight ones decide whether the step works, so they are found when it is simulated
and kept in the state. The transit is dearer, and is planned only once the whole plan has its values.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pddl_tamp.robot.description.robot import Mount
from pddl_tamp.robot.geometry.poses import Pose, angle_between, shifted
from pddl_tamp.robot.geometry.shapes import Body
from pddl_tamp.robot.kernels.inverse import DRIFT
from pddl_tamp.robot.kinematics.chain import Configuration
from pddl_tamp.robot.kinematics.contacts import FULL_RETREAT, Contact, Contacts, Lines, retreats_of
from pddl_tamp.robot.kinematics.linkage import MARGIN, Linkage
from pddl_tamp.robot.kinematics.postures import Postures
from pddl_tamp.robot.kinematics.workcell import Hits, Workcell
from pddl_tamp.robot.motion.paths import POLISH, ROUGH_POLISH, find_path, load_kernels, margin_at
from pddl_tamp.scenes.manipulation.states import ROBOT, held_object, pose_features, pose_of
from pddl_tamp.world.environment import Failure, Motion, RefinedStep, Segment
from pddl_tamp.world.state import State

_GUARANTEED = 0.45  # of the margin: a path that was found free passes a check with so much
_SAVED = "saved"  # the robot's feature that holds a saved motion while its step is replayed
_WRONG_SEGMENTS = "the motion does not have the segments that this step needs"

# How far a saved motion may be off, in metres or radians.
_LIFT_STRAIGHT = 2e-3  # sideways, as the object leaves its support
_AT_CONTACT = 1e-3  # the tool, from the grasp
_JOINED = 1e-5  # the end of a segment, from the start of the next
_SAME_GAP = 1e-4  # between the fingers


@dataclass(frozen=True, eq=False)
class Setting:
    """The bodies of a state. Only the objects' poses are taken from the state itself."""

    fixtures: Mapping[str, Body]
    objects: Mapping[str, Body]


class Manipulator:
    """A mounted robot that acts on states. `setting` gives the bodies of each."""

    def __init__(self, mount: Mount, setting: Callable[[State], Setting], oriented: bool = False) -> None:
        self.setting = setting
        self.spelling: Mapping[str, str] = {}  # of objects' names in a trajectory, where that is not PDDL's
        self.oriented = oriented  # whether the predicates can tell the faces of a cube apart
        self.linkage = Linkage(mount)
        self.chain = self.linkage.chain
        self.postures = Postures(self.linkage)
        load_kernels(self.linkage)
        self._contacts: Contacts
        self._setting: Setting | None = None
        self._state: State | None = None  # that the workcell shows
        self._absent: str | None = None  # from it

    def contacts(self, state: State, without: str | None = None) -> Contacts:
        """The workcell as it is in a state, without the held object or the one that is named.

        There is one workcell, and only the objects that differ from the last call are moved in it.
        """
        without = without or held_object(state)
        if state is self._state and without == self._absent:
            return self._contacts
        setting = self.setting(state)
        if setting is not self._setting:
            self._setting = setting
            self._contacts = Contacts(Workcell(self.linkage, setting.fixtures.values(), setting.objects.values()))
            self._state = None
        stale = set(setting.objects if self._state is None else state.replaced(self._state))
        if without != self._absent:
            stale |= {self._absent or "", without or ""}
        for name in stale & setting.objects.keys():
            self._contacts.workcell.put(name, None if name == without else pose_of(state[name]))
        self._state = state
        self._absent = without
        return self._contacts

    def standing(self, q: Configuration, gap: float, held: str = "") -> dict[str, Any]:
        """The robot's features in a configuration."""
        x, y, z = self.chain.forward(q)[:, 3].tolist()
        return {"q": tuple(map(float, q)), "gripper": gap, "x": x, "y": y, "z": z, "holding": held}

    def moving(self, state: State, gap: float | None = None) -> np.ndarray:
        """The collision rows of the robot and of what it holds, with the fingers as they are or at `gap`."""
        robot = state[ROBOT]
        gap = robot["gripper"] if gap is None else gap
        if name := held_object(state):
            return self.contacts(state).moving(gap, name, tuple(robot["grasp"]))
        return self.contacts(state).moving(gap)

    def pick(self, state: State, contact: Contact, seeds: np.ndarray) -> State | Failure:
        contact = self._as_saved(state, contact, picking=True)
        lines = self._lines(state, contact, seeds, picking=True)
        if isinstance(lines, Failure):
            return lines
        lifted = pose_features(shifted(contact.pose, contact.offsets[-1]), state[contact.name])
        return self._retreated(
            state.changed(contact.name, **lifted), contact, lines.free, lines.laden, contact.name
        )

    def place(self, state: State, contact: Contact, seeds: np.ndarray) -> State | Failure:
        contact = self._as_saved(state, contact, picking=False)
        lines = self._lines(state, contact, seeds, picking=False)
        if isinstance(lines, Failure):
            return lines
        resting = pose_features(contact.pose, state[contact.name])
        return self._retreated(state.changed(contact.name, **resting), contact, lines.laden, lines.free, "")

    def _retreated(self, state: State, contact: Contact, came: np.ndarray, went: np.ndarray, held: str) -> State:
        """The state once the hand has drawn back. Both lines lead away from the contact."""
        x, y, z = (contact.tool[:, 3] + contact.retreated(laden=bool(held))).tolist()
        retreat = _listed(went)
        return state.changed(
            ROBOT,
            q=retreat[-1],
            gripper=contact.width if held else contact.gap,
            x=x,
            y=y,
            z=z,
            holding=held,
            grasp=contact.in_hand if held else (),
            gap=contact.gap,
            approach=_listed(came[::-1]),
            retreat=retreat,
            **({_SAVED: ()} if _SAVED in state[ROBOT] else {}),
        )

    def _lines(self, state: State, contact: Contact, seeds: np.ndarray, *, picking: bool) -> Lines | Failure:
        """Free paths to and from a contact, from the first seed that gives any."""
        contacts = self.contacts(state, contact.name)
        failure = Failure("it is out of reach")
        if saved := state[ROBOT].get(_SAVED):
            return self._saved_lines(contacts, contact, saved, picking)
        for lines in contacts.lines(contact, seeds, state[ROBOT]["q"]):
            hits = contacts.hits(contact, lines)
            if not hits:
                return lines
            failure = _blocked(hits)
            if hits.objects:  # another posture would put the hand in the same place
                break
        return failure

    def following(self, state: State, motion: Motion) -> State:
        """The state in which a pick or a place takes its lines from a saved motion, and checks them."""
        return state.changed(ROBOT, **{_SAVED: motion})

    def saved_gap(self, state: State) -> float | None:
        """How wide the fingers are at the end of the saved motion that is being followed, if one is."""
        saved = state[ROBOT].get(_SAVED)
        return saved[-1].gripper if saved else None

    def saved_tool(self, state: State) -> Pose | None:
        """Where the tool is at the contact of the saved motion that is being followed, if one is."""
        saved = state[ROBOT].get(_SAVED)
        return self.chain.forward(saved[1].path[-1]) if saved and self._has_lines(saved) else None

    def _as_saved(self, state: State, contact: Contact, *, picking: bool) -> Contact:
        """The contact, with the retreat and step aside of the saved motion that is followed, if one is."""
        saved = state[ROBOT].get(_SAVED)
        if not saved or not self._has_lines(saved):
            return contact
        empty = saved[1].path[::-1] if picking else saved[2].path
        start, second, end = self.chain.tool_along(np.array([empty[0], empty[1], empty[-1]], float))[:, :, 3]
        pointing = contact.tool[:, 2]
        retreats = (contact.retreat, *retreats_of(self.chain), FULL_RETREAT)
        retreat = min(retreats, key=lambda known: abs((start - end) @ pointing - known.stand_off))
        steps_aside = abs((second - start) @ pointing) < _AT_CONTACT
        return replace(contact, retreat=retreat, aside=contact.aside if steps_aside else 0.0)

    def _has_lines(self, saved: Motion) -> bool:
        paths = [segment.path for segment in saved]
        return len(paths) == 3 and self._well_formed(paths) and min(map(len, paths[1:])) >= 2

    def _saved_lines(self, contacts: Contacts, contact: Contact, saved: Motion, picking: bool) -> Lines | Failure:
        if not self._has_lines(saved):
            return Failure(_WRONG_SEGMENTS)
        came = np.array(saved[1].path)[::-1].copy()
        went = np.array(saved[2].path)
        lines = Lines(came, went) if picking else Lines(went, came)
        at_contact, lifted = self.chain.tool_along(np.array([lines.free[0], lines.laden[1]]))
        slack = self.chain.slack
        if _off(at_contact, contact.tool, 3, slack) > _AT_CONTACT:
            return Failure("the approach does not end at the object")
        lift = lifted[2, 3] - contact.tool[2, 3]
        if lift <= 0 or _off(lifted, contact.tool, 2, slack and slack + DRIFT * lift) > _LIFT_STRAIGHT:
            return Failure("the object does not leave or meet its support straight up and down")
        hits = contacts.hits(contact, lines, _GUARANTEED * MARGIN)
        return _blocked(hits) if hits else lines

    def _well_formed(self, paths: Iterable[Sequence[Sequence[float]]]) -> bool:
        return all({len(q) for q in path} == {len(self.chain.names)} for path in paths)

    def motion(self, step: RefinedStep, rng: np.random.Generator, deadline: float) -> Motion | Failure:
        """Transit, approach and retreat for a pick or a place; a transit or a hold for any other step."""
        before = step.before[ROBOT]
        after = step.after[ROBOT]
        carried = held_object(step.before)
        touches = carried != held_object(step.after)
        if not touches and tuple(before["q"]) == tuple(after["q"]):
            return (Segment("hold", (tuple(before["q"]),), carried, before["gripper"]),)
        ends = np.array([before["q"], after["approach"][0] if touches else after["q"]], float)
        coming = after["gap"] if touches and not carried else before["gripper"]
        workcell = self.contacts(step.before).workcell
        for gap in sorted({before["gripper"], coming}):  # narrow fingers pass more easily
            if not (hits := self._in_way_of_fingers(workcell, ends, before["gripper"], gap, coming)):
                break
        else:
            return Failure("no motion was found", hits.objects)
        moving = self.moving(step.before, gap)
        like = np.array(step.motion[0].path) if step.motion else None
        polish = ROUGH_POLISH if touches else POLISH
        tucked = self.postures.tucked
        transit = find_path(workcell, moving, ends[0], ends[1], tucked, rng, deadline, polish=polish, like=like)
        if transit is None:
            return Failure("no motion was found", workcell.hits(moving, ends).objects)
        if not touches:
            return (Segment("transit", _listed(transit), carried, gap),)
        return (
            Segment("transit", _listed(transit), carried, gap),
            Segment("approach", after["approach"], carried, coming),
            Segment("retreat", after["retreat"], held_object(step.after), after["gripper"]),
        )

    def _in_way_of_fingers(
        self, workcell: Workcell, ends: np.ndarray, before: float, during: float, after: float
    ) -> Hits:
        """What the fingers meet as they change their gap, at whichever end of a transit they do so."""
        if before == after:
            return Hits()
        swept = self.linkage.empty(min(before, after), max(before, after))
        return workcell.hits(swept, ends[1:] if during == before else ends[:1], margin=MARGIN / 2)

    def check(self, step: RefinedStep) -> Failure | None:
        """Check what `following` leaves of a saved motion: its joins, the joint limits and the transit."""
        before = step.before[ROBOT]
        after = step.after[ROBOT]
        carried = held_object(step.before)
        taken = held_object(step.after)
        segments = 1 if carried == taken else 3
        if len(step.motion) != segments or not self._well_formed(segment.path for segment in step.motion):
            return Failure(_WRONG_SEGMENTS)
        paths = [np.array(segment.path, float) for segment in step.motion]
        mobile = self.chain.mount.base == "mobile"
        jumps = np.array([before["q"], *(path[-1] for path in paths)]) - [*(path[0] for path in paths), after["q"]]
        if mobile:  # a whole turn of the base is no jump
            jumps[:, 2] = np.sin(jumps[:, 2] / 2)
        if not np.abs(jumps).max() < _JOINED:
            return Failure("the motion has a gap")
        if not all(map(self.chain.within_limits, paths)):
            return Failure("the motion passes a joint's limit")
        if mobile and any(map(_skids, paths)):
            return Failure("the base does not drive along its heading")
        coming = after["gap"] if taken and not carried else before["gripper"]
        narrow, wide = sorted((before["gripper"], coming))
        gaps = [narrow if abs(step.motion[0].gripper - narrow) <= _SAME_GAP else wide, coming, after["gripper"]]
        for segment, held, gap in zip(step.motion, (carried, carried, taken), gaps):
            if segment.holding != held or abs(segment.gripper - gap) > _SAME_GAP:
                return Failure("the motion's gripper is not as this step has it")
        workcell = self.contacts(step.before).workcell
        moving = self.moving(step.before, gaps[0])
        margin = _GUARANTEED * (margin_at(workcell, moving, paths[0][[0, -1]]) or MARGIN)
        hits = workcell.hits(moving, paths[0], margin=margin)
        hits = hits or self._in_way_of_fingers(workcell, paths[0][[0, -1]], before["gripper"], gaps[0], coming)
        return _blocked(hits) if hits else None


def _off(pose: Pose, wanted: Pose, axes: int, slack: float) -> float:
    """By how much a pose misses another: in metres along the first few axes, or in radians beyond `slack`."""
    return max(float(np.abs(pose - wanted)[:axes, 3].max()), angle_between(pose, wanted) - slack)


def _blocked(hits: Hits) -> Failure:
    return Failure(f"collision with {hits.fixture or ', '.join(hits.objects)}", list(hits.objects))


def _skids(path: np.ndarray) -> bool:
    """Whether a mobile base moves sideways, or turns while it drives."""
    dx, dy, turn = np.diff(path[:, :3], axis=0).T
    yaw = path[:-1, 2]
    sideways = np.abs(dx * np.sin(yaw) - dy * np.cos(yaw))
    return bool((sideways + np.abs(turn) * np.hypot(dx, dy) > _JOINED).any())


def _listed(path: np.ndarray) -> tuple[tuple[float, ...], ...]:
    return tuple(map(tuple, path.tolist()))
