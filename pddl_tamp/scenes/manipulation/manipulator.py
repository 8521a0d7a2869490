"""Picking, placing and moving: from contacts to states, and from states to motions.

A pick or a place has three segments: a *transit* through free space, a straight *approach* to the contact, and a
straight *retreat* from it. The straight ones decide whether the step works, so they are found when it is simulated
and kept in the state. The transit is dearer, and is planned only once the whole plan has its values.

All three keep a load within its hard limit on tilt. A transit keeps the soft limit too, if that is easy.
"""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from pddl_tamp.robot.description.robot import Mount
from pddl_tamp.robot.geometry.poses import Pose, shifted
from pddl_tamp.robot.geometry.shapes import Body
from pddl_tamp.robot.kinematics.chain import Configuration
from pddl_tamp.robot.kinematics.contacts import TILTED, Contact, Contacts, Lines
from pddl_tamp.robot.kinematics.linkage import MARGIN, Linkage
from pddl_tamp.robot.kinematics.postures import Postures
from pddl_tamp.robot.kinematics.tilt import TiltLimit, hard_limit, soft_limit
from pddl_tamp.robot.kinematics.workcell import Hits, Workcell
from pddl_tamp.robot.motion.paths import POLISH, ROUGH_POLISH, find_path, load_kernels, margin_at
from pddl_tamp.scenes.manipulation import saved_motions
from pddl_tamp.scenes.manipulation.states import ROBOT, held_object, pose_features, pose_of
from pddl_tamp.world.environment import Failure, Motion, RefinedStep, Segment
from pddl_tamp.world.state import State

_GUARANTEED = 0.45  # of the margin: a path that was found free passes a check with so much
_SAVED = "saved"  # the robot's feature that holds a saved motion while its step is replayed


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

    def tilt_limit(self, state: State) -> TiltLimit | None:
        """The limit on the tilt of what is held, if anything is: its own, or else the soft one."""
        name = held_object(state)
        if not name:
            return None
        body = self.setting(state).objects[name]
        if body.upright < math.inf:
            return hard_limit(self.chain, body, state[ROBOT]["grasp"])
        return soft_limit(self.chain, pose_of(state[name]), state[ROBOT]["grasp"])

    def too_tilted(self, state: State, path: np.ndarray) -> Failure | None:
        """The failure of a path, or of one configuration, that takes what is held beyond its hard limit."""
        limit = self.tilt_limit(state)
        if limit and limit.hard and limit.broken_by(path):
            return _tilted(state[ROBOT]["holding"], limit, limit.greatest_tilt(path))
        return None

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
        limit = contacts.hard_limit(contact)
        if limit and (tilt := limit.tilt(contact.tool)) > limit.angle:
            return _tilted(contact.name, limit, tilt)
        found: Iterable[Lines]
        if saved := state[ROBOT].get(_SAVED):
            followed = saved_motions.lines_of(self.chain, saved, contact, picking=picking)
            if isinstance(followed, Failure):
                return followed
            found = [followed]
        else:
            found = contacts.lines(contact, seeds, state[ROBOT]["q"])
        failure = Failure("it is out of reach")
        for lines in found:
            hits = contacts.hits(contact, lines, _GUARANTEED * MARGIN if saved else MARGIN)
            if not hits:
                return lines
            if limit and hits is TILTED:
                failure = _tilted(contact.name, limit, limit.greatest_tilt(lines.laden))
            else:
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
        return (
            self.chain.forward(saved[1].path[-1]) if saved and saved_motions.has_lines(self.chain, saved) else None
        )

    def _as_saved(self, state: State, contact: Contact, *, picking: bool) -> Contact:
        """The contact as the saved motion that is followed makes it, if one is."""
        saved = state[ROBOT].get(_SAVED)
        return saved_motions.contact_of(self.chain, saved, contact, picking=picking) if saved else contact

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
        transit = self._transit(step, ends, gap, ROUGH_POLISH if touches else POLISH, rng, deadline)
        if isinstance(transit, Failure):
            return transit
        if not touches:
            return (Segment("transit", _listed(transit), carried, gap),)
        return (
            Segment("transit", _listed(transit), carried, gap),
            Segment("approach", after["approach"], carried, coming),
            Segment("retreat", after["retreat"], held_object(step.after), after["gripper"]),
        )

    def _transit(
        self,
        step: RefinedStep,
        ends: np.ndarray,
        gap: float,
        polish: int,
        rng: np.random.Generator,
        deadline: float,
    ) -> np.ndarray | Failure:
        """A path within the load's limit on tilt. A soft one is dropped if an end breaks it or none is found."""
        state = step.before
        workcell = self.contacts(state).workcell
        moving = self.moving(state, gap)
        start, goal = ends
        like = np.array(step.motion[0].path) if step.motion else None

        def search(limit: TiltLimit | None) -> np.ndarray | None:
            tucked = self.postures.tucked_within(limit) if limit else self.postures.tucked
            return find_path(workcell, moving, start, goal, tucked, rng, deadline, polish, like, limit)

        limit = self.tilt_limit(state)
        path = search(limit) if limit and limit.allows(start[None]) and limit.allows(goal[None]) else None
        if path is None and not (limit and limit.hard):
            path = search(None)
        if path is not None:
            return path
        upright = f" that keeps {held_object(state)} upright" if limit and limit.hard else ""
        failure = Failure(f"no motion was found{upright}", workcell.hits(moving, ends).objects)
        return self.too_tilted(state, start[None]) or self.too_tilted(state, goal[None]) or failure

    def _in_way_of_fingers(
        self, workcell: Workcell, ends: np.ndarray, before: float, during: float, after: float
    ) -> Hits:
        """What the fingers meet as they change their gap, at whichever end of a transit they do so."""
        if before == after:
            return Hits()
        swept = self.linkage.empty(min(before, after), max(before, after))
        return workcell.hits(swept, ends[1:] if during == before else ends[:1], margin=MARGIN / 2)

    def check(self, step: RefinedStep) -> Failure | None:
        """Check what `following` leaves of a saved motion: its form, and its transit's collisions and tilt."""
        before = step.before[ROBOT]
        failure = saved_motions.flaw(self.chain, step)
        if failure:
            return failure
        transit = np.array(step.motion[0].path, float)
        ends = transit[[0, -1]]
        during, coming, _ = saved_motions.gaps_of(step)
        workcell = self.contacts(step.before).workcell
        moving = self.moving(step.before, during)
        margin = _GUARANTEED * (margin_at(workcell, moving, ends) or MARGIN)
        hits = workcell.hits(moving, transit, margin=margin)
        hits = hits or self._in_way_of_fingers(workcell, ends, before["gripper"], during, coming)
        return _blocked(hits) if hits else self.too_tilted(step.before, transit)


def _blocked(hits: Hits) -> Failure:
    return Failure(f"collision with {hits.fixture or ', '.join(hits.objects)}", list(hits.objects))


def _tilted(name: str, limit: TiltLimit, tilt: float) -> Failure:
    verdict = "more than" if tilt > limit.angle else "too near to"
    return Failure(f"{name} tilts by {tilt:.3f} rad, which is {verdict} its limit, upright = {limit.angle:g}")


def _listed(path: np.ndarray) -> tuple[tuple[float, ...], ...]:
    return tuple(map(tuple, path.tolist()))
