"""Picking, placing and moving: from contacts to states, and from states to motions."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from pddl_tamp.robot.description.robot import Mount
from pddl_tamp.robot.geometry.poses import shifted
from pddl_tamp.robot.geometry.shapes import Body
from pddl_tamp.robot.kinematics.chain import Configuration
from pddl_tamp.robot.kinematics.contacts import Contact, Contacts, Lines
from pddl_tamp.robot.kinematics.linkage import MARGIN, Linkage
from pddl_tamp.robot.kinematics.postures import Postures
from pddl_tamp.robot.kinematics.workcell import Hits, Workcell
from pddl_tamp.robot.motion.paths import POLISH, ROUGH_POLISH, find_path, load_kernels, margin_at
from pddl_tamp.scenes.manipulation.states import ROBOT, held_object, pose_features, pose_of
from pddl_tamp.world.environment import Failure, Motion, RefinedStep, Segment
from pddl_tamp.world.state import State

OUT_OF_REACH = "it is out of reach"
GUARANTEED = 0.45  # of the margin: a path that was found free passes a check with so much

_SAVED = "saved"  # the robot's feature that holds a saved motion while its step is replayed
_LIFT_STRAIGHT, _AT_CONTACT = 2e-3, 1e-3  # how far a saved lift may stray sideways, and its tool from the grasp


@dataclass(frozen=True, eq=False)
class Setting:
    """The bodies of a state. Only the objects' poses are taken from the state itself."""

    fixtures: Mapping[str, Body]
    objects: Mapping[str, Body]


class Manipulator:
    def __init__(self, mount: Mount, setting: Callable[[State], Setting], oriented: bool = False) -> None:
        self.setting = setting
        self.spelling: Mapping[str, str] = {}  # of objects' names in a trajectory, where that is not PDDL's
        self.oriented = oriented  # whether the predicates can tell the faces of a cube apart
        self.linkage = Linkage(mount)
        self.chain = self.linkage.chain
        self.postures = Postures(self.linkage)
        load_kernels(self.linkage)
        self._setting: Setting | None = None
        self._state: State | None = None
        self._away: str | None = None

    def contacts(self, state: State, without: str | None = None) -> Contacts:
        """The workcell as it is in a state, without the held object or the one that is named."""
        without = without or held_object(state)
        if state is not self._state or without != self._away:
            if (setting := self.setting(state)) is not self._setting:
                workcell = Workcell(self.linkage, setting.fixtures.values(), setting.objects.values())
                self._setting = setting
                self._contacts = Contacts(workcell)
                self._state = None
            stale = set(setting.objects if self._state is None else state.replaced(self._state))
            stale |= {self._away or "", without or ""} if without != self._away else set()
            for name in stale & setting.objects.keys():
                self._contacts.workcell.put(name, None if name == without else pose_of(state[name]))
            self._state = state
            self._away = without
        return self._contacts

    def standing(self, q: Configuration, gap: float) -> dict[str, Any]:
        """The robot's features, with nothing in its hand."""
        x, y, z = self.chain.forward(q)[:, 3].tolist()
        return {"q": tuple(map(float, q)), "gripper": gap, "x": x, "y": y, "z": z, "holding": ""}

    def moving(self, state: State, gap: float | None = None) -> np.ndarray:
        """The rows of the robot and of what it holds."""
        robot = state[ROBOT]
        name = held_object(state)
        gap = robot["gripper"] if gap is None else gap
        return (
            self.contacts(state).moving(gap, name, tuple(robot["grasp"]))
            if name
            else self.contacts(state).moving(gap)
        )

    def pick(self, state: State, contact: Contact, seeds: np.ndarray) -> State | Failure:
        lines = self._lines(state, contact, seeds, picking=True)
        if isinstance(lines, Failure):
            return lines
        lifted = pose_features(shifted(contact.pose, contact.offsets[-1]), state[contact.name])
        return self._left(state.changed(contact.name, **lifted), contact, lines.free, lines.laden, contact.name)

    def place(self, state: State, contact: Contact, seeds: np.ndarray) -> State | Failure:
        lines = self._lines(state, contact, seeds, picking=False)
        if isinstance(lines, Failure):
            return lines
        resting = pose_features(contact.pose, state[contact.name])
        return self._left(state.changed(contact.name, **resting), contact, lines.laden, lines.free, "")

    def _left(self, state: State, contact: Contact, came: np.ndarray, went: np.ndarray, held: str) -> State:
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
        contacts = self.contacts(state, contact.name)
        failure = Failure(OUT_OF_REACH)
        if saved := state[ROBOT].get(_SAVED):
            return self._saved_lines(contacts, contact, saved, picking)
        for lines in contacts.lines(contact, seeds):
            if not (hits := contacts.hits(contact, lines)):
                for line in lines:
                    self.chain.unwind(line, state[ROBOT]["q"])
                return lines
            failure = blocked(hits)
            if hits.objects:  # another posture would put the hand in the same place
                break
        return failure

    def following(self, state: State, motion: Motion) -> State:
        """The state in which a pick or a place takes its lines from a saved motion, and checks them."""
        return state.changed(ROBOT, **{_SAVED: tuple(segment.path for segment in motion)})

    def _saved_lines(
        self, contacts: Contacts, contact: Contact, saved: Sequence[Any], picking: bool
    ) -> Lines | Failure:
        if len(saved) != 3 or not self._well_formed(saved) or min(map(len, saved[1:])) < 2:
            return Failure("the motion does not have the segments that this step needs")
        came = np.array(saved[1])[::-1].copy()
        went = np.array(saved[2])
        lines = Lines(came, went) if picking else Lines(went, came)
        if np.abs(self.chain.forward(lines.free[0]) - contact.tool).max() > _AT_CONTACT:
            return Failure("the approach does not end at the object")
        lift = self.chain.forward(lines.laden[1]) - contact.tool
        if lift[2, 3] <= 0 or np.abs(lift[:2]).max() > _LIFT_STRAIGHT:
            return Failure("the object does not leave or meet its support straight up and down")
        hits = contacts.hits(contact, lines, GUARANTEED * MARGIN)
        return blocked(hits) if hits else lines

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
        gap = min(before["gripper"], coming)
        workcell = self.contacts(step.before).workcell
        moving = self.moving(step.before, gap)
        hits = self._finger_hits(step.before, ends[int(coming > gap)], before["gripper"], coming)
        like = np.array(step.motion[0].path) if step.motion else None
        polish = ROUGH_POLISH if touches else POLISH
        tucked = self.postures.tucked
        transit = None
        if not hits:
            transit = find_path(
                workcell, moving, ends[0], ends[1], tucked, rng, deadline, polish=polish, like=like
            )
        if transit is None:
            return Failure("no motion was found", (hits or workcell.hits(moving, ends)).objects)
        if not touches:
            return (Segment("transit", _listed(transit), carried, gap),)
        return (
            Segment("transit", _listed(transit), carried, gap),
            Segment("approach", after["approach"], carried, coming),
            Segment("retreat", after["retreat"], held_object(step.after), after["gripper"]),
        )

    def _finger_hits(self, state: State, q: np.ndarray, gap: float, other: float) -> Hits:
        """What the fingers would meet in going from one gap to another."""
        if gap == other:
            return Hits()
        return self.contacts(state).workcell.hits(
            self.linkage.empty(min(gap, other), max(gap, other)), q[None], margin=MARGIN / 2
        )

    def check(self, step: RefinedStep) -> Failure | None:
        """Check what `following` leaves of a saved motion: its joins, the joint limits and the transit."""
        before = step.before[ROBOT]
        carried = held_object(step.before)
        taken = held_object(step.after)
        if len(step.motion) != (1 if carried == taken else 3) or not self._well_formed(
            s.path for s in step.motion
        ):
            return Failure("the motion does not have the segments that this step needs")
        paths = [np.array(segment.path, float) for segment in step.motion]
        jumps = np.array([before["q"], *(p[-1] for p in paths)]) - [*(p[0] for p in paths), step.after[ROBOT]["q"]]
        if self.chain.mount.base == "mobile":
            jumps[:, 2] = np.sin(jumps[:, 2] / 2)
        if not np.abs(jumps).max() < 1e-5:
            return Failure("the motion has a gap")
        if not all(map(self.chain.within_limits, paths)):
            return Failure("the motion passes a joint's limit")
        if self.chain.mount.base == "mobile" and any(map(_skids, paths)):
            return Failure("the base does not drive along its heading")
        coming = step.after[ROBOT]["gap"] if taken and not carried else before["gripper"]
        gaps = [min(before["gripper"], coming), coming, step.after[ROBOT]["gripper"]]
        if any(
            s.holding != h or abs(s.gripper - g) > 1e-4
            for s, h, g in zip(step.motion, (carried, carried, taken), gaps)
        ):
            return Failure("the motion's gripper is not as this step has it")
        workcell = self.contacts(step.before).workcell
        moving = self.moving(step.before, gaps[0])
        margin = GUARANTEED * (margin_at(workcell, moving, paths[0][[0, -1]]) or MARGIN)
        hits = workcell.hits(moving, paths[0], margin=margin)
        return blocked(hits) if hits else None


def blocked(hits: Hits) -> Failure:
    return Failure(f"collision with {hits.fixture or ', '.join(hits.objects)}", list(hits.objects))


def _skids(path: np.ndarray) -> bool:
    (dx, dy, turn), yaw = np.diff(path[:, :3], axis=0).T, path[:-1, 2]
    return bool((np.abs(dx * np.sin(yaw) - dy * np.cos(yaw)) + np.abs(turn) * np.hypot(dx, dy) > 1e-5).any())


def _listed(path: np.ndarray) -> tuple[tuple[float, ...], ...]:
    return tuple(map(tuple, path.tolist()))
