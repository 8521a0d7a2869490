"""Picking and placing: the grasp, its inverse kinematics, the straight approach and retreat, and the way there."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from pddl_tamp.envs.counter import gripper
from pddl_tamp.envs.counter.arm import Arm
from pddl_tamp.envs.counter.collision import MARGIN, Collider, Scene
from pddl_tamp.envs.counter.description import Robot
from pddl_tamp.envs.counter.gripper import ROBOT
from pddl_tamp.envs.counter.poses import tool_at
from pddl_tamp.envs.counter.rrt import connect
from pddl_tamp.envs.counter.solids import Solid
from pddl_tamp.envs.counter.urdf import RobotBody
from pddl_tamp.jit.compiler import compiling
from pddl_tamp.robot.bullet import Client
from pddl_tamp.world.environment import Failure, Motion, RefinedStep, Segment
from pddl_tamp.world.state import State

LIFT = 0.02  # straight up, before a held object is drawn back along the fingers
STAND_OFF = 0.13
_PIECES = 3  # into which the straight lines are cut
_LIFT_STRAIGHT = 2e-3  # how far a saved lift may stray sideways


@dataclass(frozen=True)
class Contact:
    """The gripper at an object where that rests: the end of an approach and the start of a retreat."""

    solid: Solid
    base: float
    yaw: float
    tilt: float

    @property
    def pose(self) -> np.ndarray:
        return tool_at(self.solid.x, self.solid.y, self.solid.top - gripper.DEPTH, self.yaw, self.tilt)


class Manipulator:
    def __init__(self, robot: Robot, fixtures: Callable[[State], Sequence[Solid]]) -> None:
        self.robot, self.fixtures = robot, fixtures
        self.client = Client()
        with compiling("the kinematics"):
            self.arm = Arm(RobotBody(self.client, robot))
            self.collider = Collider(self.arm)
            next(self.arm.solutions(self.arm.forward(self.arm.home), 0.0), None)
            Scene(self.collider, [Solid("far", "box", (1, 1, 1), 9, 9, 9)], robot.width).along([self.arm.home] * 2)

    def at_home(self, base: float) -> dict[str, object]:
        """The robot's features at the start."""
        q = (base, *self.robot.home)
        x, y, z = self.arm.forward(q)[:, 3].tolist()
        return {
            "q": q,
            "gripper": self.robot.width,
            "open": self.robot.width,
            "x": x,
            "y": y,
            "z": z,
            "yaw": 0,
            "tilt": 0,
        }

    def pick(self, state: State, name: str, base: float, yaw: float, tilt: float = 0.0) -> State | Failure:
        if not gripper.hand_empty(state):
            return Failure("the hand is not empty")
        solid = Solid.of(name, state[name])
        if above := [other for other in state.objects if solid.supports(state[other])]:
            return Failure("something rests on it", above)
        contact = Contact(solid, base, yaw, tilt)
        lines = self._lines(state, contact)
        if isinstance(lines, Failure):
            return lines
        dx, dy, dz = self._laden_offsets(contact.pose)[-1].tolist()
        state = state.changed(name, x=solid.x + dx, y=solid.y + dy, z=solid.z + dz)
        return self._standing(state, contact, lines[1][-1], (dx, dy, dz), gripper.grasp_width(solid, yaw))

    def place(
        self, state: State, name: str, base: float, x: float, y: float, z: float, yaw: float
    ) -> State | Failure:
        """Put the held object down at (x, y, z), with the tool at this yaw."""
        if not gripper.holding(state, name):
            return Failure("it is not in the hand")
        turned = state[name]["yaw"] + yaw - state[ROBOT]["yaw"]
        after = state.changed(name, x=x, y=y, z=z, yaw=math.remainder(turned, math.tau))
        if not any(other.supports(after[name]) for other in self._obstacles(state, name)):
            return Failure("nothing would support it there")
        contact = Contact(Solid.of(name, after[name]), base, yaw, state[ROBOT]["tilt"])
        lines = self._lines(state, contact)
        if isinstance(lines, Failure):
            return lines
        return self._standing(
            after, contact, lines[0][-1], (-STAND_OFF * contact.pose[:, 2]).tolist(), self.robot.width
        )

    def motion(self, step: RefinedStep, rng: np.random.Generator, deadline: float) -> Motion | Failure:
        """Transit, approach and retreat for a pick or a place; any other step holds still."""
        before, after = step.before, step.after
        carried, taken = gripper.held_object(before), gripper.held_object(after)
        start, first_gap, last_gap = (
            np.array(before[ROBOT]["q"]),
            before[ROBOT]["gripper"],
            after[ROBOT]["gripper"],
        )
        if not (contact := self._contact(step)):
            return (Segment("hold", _listed([start]), carried, first_gap),)
        lines = self._lines(before, contact)
        if isinstance(lines, Failure):
            return lines
        approach, retreat = (lines[0][::-1], lines[1]) if taken else (lines[1][::-1], lines[0])
        scene, met = self._transit_scene(before), []

        def free(a: np.ndarray, b: np.ndarray) -> bool:
            met.append(scene.along([a, b]))
            return not met[-1]

        transit = connect(start, approach[0], free, self._samples(start, approach[0], rng), rng, deadline)
        if transit is None:
            return Failure("no motion was found", [name for name in met[0] if name in before.objects])
        return (
            Segment("transit", _listed(transit), carried, first_gap),
            Segment("approach", _listed(approach), carried, first_gap),
            Segment("retreat", _listed(retreat), taken, last_gap),
        )

    def check(self, step: RefinedStep) -> Failure | None:
        """Check a saved motion: its ends and joins, the joint limits, and collisions all along it."""
        paths = [[np.array(q, float) for q in segment.path] for segment in step.motion]
        contact, taken = self._contact(step), gripper.held_object(step.after)
        if len(paths) != (3 if contact else 1) or not all(
            path and {len(q) for q in path} == {len(self.arm.home)} for path in paths
        ):
            return Failure("the motion does not have the segments that this step needs")
        ends = zip(
            [step.before[ROBOT]["q"], *(p[-1] for p in paths)], [*(p[0] for p in paths), step.after[ROBOT]["q"]]
        )
        if not all(np.allclose(a, b, atol=1e-5) for a, b in ends):
            return Failure("the motion has a gap")
        if not all(self.arm.within_limits(q) for path in paths for q in path):
            return Failure("the motion passes a joint's limit")
        hits = self._transit_scene(step.before).along(paths[0], margin=MARGIN / 2 - 1e-4)
        if contact and not hits:
            free, laden = (paths[1][::-1], paths[2]) if taken else (paths[2], paths[1][::-1])
            lift = self.arm.forward(laden[min(1, len(laden) - 1)]) - contact.pose
            if not np.allclose(self.arm.forward(free[0]), contact.pose, atol=1e-4):
                return Failure("the approach does not end at the object")
            if lift[2, 3] <= 0 or np.abs(lift[:2]).max() > _LIFT_STRAIGHT:
                return Failure("the object does not leave or meet its support straight up and down")
            hits = self._line_hits(step.before, contact, free, laden)
        return _blocked(hits, step.before) if hits else None

    def _lines(self, state: State, contact: Contact) -> tuple[list[np.ndarray], list[np.ndarray]] | Failure:
        """The paths away from a contact, with the hand empty and full. Approaches are these reversed."""
        width = gripper.grasp_width(contact.solid, contact.yaw)
        if width is None or width > self.robot.width - 3 * MARGIN:
            return Failure("the fingers do not fit round it that way")
        pose, failure = contact.pose, Failure("it is out of reach")
        back = [-STAND_OFF * pose[:, 2] * piece / _PIECES for piece in range(1, _PIECES + 1)]
        for q in self.arm.solutions(pose, contact.base):
            free = self.arm.line(q, pose, back)
            if free and (laden := self.arm.line(q, pose, self._laden_offsets(pose))):
                if not (hits := self._line_hits(state, contact, free, laden)):
                    return free, laden
                failure = _blocked(hits, state)
                if failure.blockers:  # another posture would put the hand in the same place
                    break
        return failure

    @staticmethod
    def _laden_offsets(pose: np.ndarray) -> list[np.ndarray]:
        return [np.array([0, 0, LIFT]) - STAND_OFF * pose[:, 2] * piece / _PIECES for piece in range(_PIECES + 1)]

    def _line_hits(
        self, state: State, contact: Contact, free: list[np.ndarray], laden: list[np.ndarray]
    ) -> list[str]:
        solid, others = contact.solid, self._obstacles(state, contact.solid.name)
        if hits := Scene(self.collider, [*others, solid], self.robot.width).along(free):
            return [name if name != solid.name else "the object itself" for name in hits]
        width = gripper.grasp_width(solid, contact.yaw) or 0.0
        return Scene(self.collider, others, width, gripper.in_hand(solid, contact.pose)).along(
            laden, rests_at=solid.z
        )

    def _standing(
        self, state: State, contact: Contact, q: np.ndarray, offset: Sequence[float], gap: float | None
    ) -> State:
        x, y, z = (contact.pose[:, 3] + offset).tolist()
        return state.changed(
            ROBOT, q=tuple(q.tolist()), gripper=gap, x=x, y=y, z=z, yaw=contact.yaw, tilt=contact.tilt
        )

    @staticmethod
    def _contact(step: RefinedStep) -> Contact | None:
        carried, taken = gripper.held_object(step.before), gripper.held_object(step.after)
        name, robot = taken or carried, step.after[ROBOT]
        if name is None or carried == taken:
            return None
        resting = Solid.of(name, (step.before if taken else step.after)[name])
        return Contact(resting, robot["q"][0], robot["yaw"], robot["tilt"])

    def _obstacles(self, state: State, but: str | None) -> list[Solid]:
        return [*self.fixtures(state), *(Solid.of(name, state[name]) for name in state.objects if name != but)]

    def _transit_scene(self, state: State) -> Scene:
        name = gripper.held_object(state)
        held = gripper.in_hand(Solid.of(name, state[name]), gripper.tool(state[ROBOT])) if name else None
        return Scene(self.collider, self._obstacles(state, name), state[ROBOT]["gripper"], held)

    def _samples(self, start: np.ndarray, goal: np.ndarray, rng: np.random.Generator) -> Iterator[np.ndarray]:
        """First the home posture, where there is most room; then ever further from it."""
        spread = 0.0
        while True:
            for end in (start, goal):
                q = self.arm.home + spread * rng.normal(size=len(end))
                q[0] = end[0] + spread * rng.uniform(-0.5, 0.5)
                yield np.clip(q, *self.arm.limits)
            spread = min(spread + 0.1, 1.2)


def _blocked(hits: Sequence[str], state: State) -> Failure:
    return Failure(f"collision with {', '.join(hits)}", [name for name in hits if name in state.objects])


def _listed(path: Sequence[np.ndarray]) -> tuple[tuple[float, ...], ...]:
    return tuple(tuple(q.tolist()) for q in path)
