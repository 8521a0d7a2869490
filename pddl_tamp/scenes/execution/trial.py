"""Trajectories run under physics, and watched for the first slip, collision, lag or topple. Lengths are in metres.

At each tick the motors are given the trajectory's positions and speeds. From a grasp to its release the fingers
aim closer than the object is wide, so that only friction holds it.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pddl_tamp.robot.geometry.poses import Pose, inverse, moved, pose_at, shifted, times, yaw_between
from pddl_tamp.robot.geometry.shapes import Geometry
from pddl_tamp.robot.motion.trajectory import Event, Trajectory
from pddl_tamp.robot.physics.dynamics import RATE, Dynamics
from pddl_tamp.scenes.manipulation.manipulator import Manipulator
from pddl_tamp.scenes.manipulation.states import ROBOT, grasp_of, held_object, pose_features, pose_of
from pddl_tamp.world.state import State

# Ticks of the simulation between two frames, two looks at the robot's contacts, and two looks at every object.
_FRAME = RATE // 40
_WATCH_ROBOT = RATE // 20
_WATCH_OBJECTS = RATE // 5

_SQUEEZE = 0.01  # the fingers aim so much closer than the object is wide
_SLIPPED = 0.01  # a shift in the hand that is reported
_DROPPED = 0.03  # and one that loses the object
_KNOCKED = 0.01  # a shift of an object that the hand was not meant to touch
_CLEAR_OF_REST = 0.02  # further from where it is taken or left, a load should touch nothing
_LAGGED = 0.1  # radians or metres between a joint and its target
_TOPPLED = 0.5  # radians of tilt
_SETTLING = 0.05  # with less, an object is taken to be as level as before
_FALL_S = 1.0  # from an object's first shift to its lying down, at most


class Mishap(NamedTuple):
    time: float
    what: str


class _Push(NamedTuple):
    first: int  # tick
    last: int
    name: str
    velocity: np.ndarray  # its mean


class Trial:
    """The true state of a simulated world. `mishap` is the first thing that went wrong."""

    def __init__(self, manipulator: Manipulator, start: State) -> None:
        self._oriented = manipulator.oriented
        self._spelling = manipulator.spelling
        self.chain = manipulator.chain
        setting = manipulator.setting(start)
        robot = start[ROBOT]
        self.objects = {name: replace(body, pose=pose_of(start[name])) for name, body in setting.objects.items()}
        joints = dict(zip(self.chain.names, robot["q"])) | self.chain.joint_values(robot["q"], robot["gripper"])
        self.dynamics = Dynamics(self.chain, setting.fixtures.values(), self.objects.values(), joints)
        self.ticks = 0
        self.q = tuple(robot["q"])  # where the robot really is, at the end of the last run
        self.mishap: Mishap | None = None
        self._targets = np.array(list(joints.values()))
        self._rest = {name: body.pose for name, body in self.objects.items()}  # where each was last left
        self._held: tuple[str, Pose] | None = None  # and its pose in the tool's frame when it was grasped
        self._handled: list[str] = []  # what the fingers may touch: the last object and the next
        self._let_go: np.ndarray | None = None  # where the tool will be at the next grasp or release
        self._strayed: str | None = None  # the object whose shift was the first mishap
        self._pushes: list[_Push] = []
        if name := held_object(start):
            self._held = name, grasp_of(start)

    @property
    def time(self) -> float:
        return self.ticks / RATE

    def push(self, name: str, offset: tuple[float, float], delay: float, speed: float) -> None:
        first = self.ticks + round(delay * RATE)
        ticks = max(round(math.hypot(*offset) / speed * RATE), 2)
        self._pushes.append(_Push(first, first + ticks, name, np.array(offset) * RATE / ticks))

    def run(self, trajectory: Trajectory, after: float = 0.0) -> Iterator[float]:
        """Follow a trajectory, and hold still for `after` seconds. Yields the trajectory's time at each frame."""
        clock = np.arange(0, trajectory.duration + after + _FRAME / RATE, 1 / RATE)
        names = {written: name for name, written in self._spelling.items()}
        events = [event._replace(object=names.get(event.object, event.object)) for event in trajectory.events]
        targets, speeds = self._commands(trajectory, clock)
        self._expect(events, trajectory)
        for time, target, speed in zip(clock.tolist(), targets.tolist(), speeds.tolist()):
            if events and events[0].time <= time:
                event = events.pop(0)
                self._grip(event.kind, event.object)
                self._expect(events, trajectory)
            for first, last, name, velocity in self._pushes:
                if first <= self.ticks <= last:  # a raised cosine, which starts and ends at rest
                    share = 1 - math.cos(math.tau * (self.ticks - first) / (last - first))
                    self.dynamics.slide(name, (velocity * share).tolist())
            self.dynamics.step(target, speed)
            self.ticks += 1
            if self.ticks % _WATCH_ROBOT == 0:
                self._watch(target)
            if self.ticks % _FRAME == 0:
                yield time
        joints = self.dynamics.joints()
        self.q = tuple(joints[name] for name in self.chain.names)

    def _commands(self, trajectory: Trajectory, clock: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The position and the speed for each motor at each tick."""
        targets = np.tile(self._targets, (len(clock), 1))
        for name, column in zip(trajectory.joint_names, trajectory.positions.T):
            k = self.dynamics.names.index(name)
            turns = round((self._targets[k] - column[0]) / math.tau) if name == "base_yaw" else 0
            targets[:, k] = np.interp(clock, trajectory.times, column) + turns * math.tau
        speeds = np.gradient(targets, axis=0) * RATE
        self._targets = targets[-1].copy()
        squeezing = np.full(len(clock), self._held is not None)
        for event in trajectory.events:
            squeezing[clock >= event.time] = event.kind == "grasp"
        if gripper := self.chain.robot.gripper:
            gaps = np.interp(clock[squeezing], trajectory.times, trajectory.gaps) - _SQUEEZE
            for name, values in zip(gripper.joints, gripper.postures.T):
                targets[squeezing, self.dynamics.names.index(name)] = np.interp(gaps, gripper.gaps, values)
        return targets, speeds

    def _expect(self, events: list[Event], trajectory: Trajectory) -> None:
        """Note which object the next event is about, and where it happens."""
        if events:
            self._handled = [*self._handled[-1:], events[0].object]
            self._let_go = self.chain.forward(trajectory.at(events[0].time)[: len(self.chain.names)])[:, 3]

    def _grip(self, kind: str, name: str) -> None:
        pose = self._rest[name] = self.dynamics.pose(name)
        if kind == "grasp":
            self.dynamics.grip_for(self.objects[name].mass)
            self._held = name, times(inverse(self.dynamics.tool()), pose)
        else:
            self.dynamics.forget_contacts(name)
            self._held = None

    def give_up(self) -> None:
        """Stop squeezing: the hand has lost what it held."""
        self._held = None

    def _apart(self, name: str, first: Pose, second: Pose) -> float:
        """How far an object's centre of mass is at one pose from where it is at another."""
        centre = self.objects[name].geometry.centre
        return math.dist(moved(first, centre), moved(second, centre))

    def _is_ball(self, name: str) -> bool:
        return [piece.kind for piece in self.objects[name].geometry.pieces] == ["sphere"]

    def _watch(self, target: list[float]) -> None:
        """Note the first mishap. A fall starts as a shift, so an object that strays is watched for a while."""
        if not self.mishap:
            if what := self._collision() or self._lag(target) or self._load_mishap() or self._object_mishap():
                self.mishap = Mishap(self.time, what)
        elif self._strayed and self.time < self.mishap.time + _FALL_S and self._has_toppled(self._strayed):
            self.mishap = Mishap(self.mishap.time, f"topple: {self._strayed} falls over")

    def _has_toppled(self, name: str) -> bool:
        return not self._is_ball(name) and _tilt(self.dynamics.pose(name), self._rest[name]) > _TOPPLED

    def _collision(self) -> str:
        for body, link in self.dynamics.touched():
            is_hand = self.chain.carrier(link) == len(self.chain.joints)
            if not (is_hand and body in self._handled):
                return f"collision: {link} hits {body}"
        return ""

    def _lag(self, target: list[float]) -> str:
        for (name, value), wanted in zip(self.dynamics.joints().items(), target):
            if name in self.chain.robot.arm and abs(value - wanted) > _LAGGED:
                return f"lag: {name} falls behind, as the effort that the URDF allows it is too small"
        return ""

    def _load_mishap(self) -> str:
        if not self._held:
            return ""
        name, grasp = self._held
        pose = self.dynamics.pose(name)
        tool = self.dynamics.tool()
        if self._apart(name, pose, times(tool, grasp)) > _SLIPPED:
            return f"slip: {name} slips in the hand"
        landing = self._let_go is not None and math.dist(tool[:, 3], self._let_go) < _CLEAR_OF_REST
        if landing or self._apart(name, pose, self._rest[name]) <= _CLEAR_OF_REST:
            return ""
        return next((f"collision: {name} hits {body}" for body, _ in self.dynamics.touched(name)), "")

    def _object_mishap(self) -> str:
        if self.ticks % _WATCH_OBJECTS:
            return ""
        for name in self.objects:
            if self._held and name == self._held[0]:
                continue
            if self._has_toppled(name):
                return f"topple: {name} falls over"
            allowed = _DROPPED if name in self._handled else _KNOCKED
            if self._apart(name, self.dynamics.pose(name), self._rest[name]) > allowed:
                self._strayed = name
                return f"slip: {name} does not stay where it was left"
        return ""

    def state(self, planned: State, *, levelled: bool = True) -> State:
        """A planned state with the objects where they really are. What the hand has lost is no longer held.

        If `levelled`, an object that is all but as level as planned is exactly so, and a ball has not rolled.
        """
        state = planned
        for name, body in self.objects.items():
            pose = self.dynamics.pose(name)
            meant = pose_of(planned[name])
            if levelled and not self._oriented and _tilt(pose, meant) > _TOPPLED:
                pose = _righted(body.geometry, pose)
            if levelled and (self._is_ball(name) or _tilt(pose, meant) < _SETTLING):
                yaw = 0.0 if self._is_ball(name) else yaw_between(meant, pose)
                level = times(pose_at(rpy=(0, 0, yaw)), meant)
                pose = shifted(level, moved(pose, body.geometry.centre) - moved(level, body.geometry.centre))
            state = state.changed(name, **pose_features(pose, planned[name]))
        if held := held_object(planned):
            meant = times(self.dynamics.tool(), grasp_of(planned))
            touching = any(body == held for body, _ in self.dynamics.touched())
            if not touching or self._apart(held, self.dynamics.pose(held), meant) > _DROPPED:
                state = state.changed(ROBOT, holding="", grasp=())
        return state

    def picture(self, planned: State) -> State:
        """The state to draw: everything where it is, and nothing attached to the hand."""
        joints = self.dynamics.joints()
        gripper = self.chain.robot.gripper
        q = [joints[name] for name in self.chain.names]
        gap = gripper.gap_at(joints) if gripper else 0.0
        return self.state(planned, levelled=False).changed(ROBOT, q=q, gripper=gap, holding="")


def _righted(geometry: Geometry, pose: Pose) -> Pose:
    """The most upright pose in which a cube fills the same space. Any other shape keeps its pose."""
    piece, *others = geometry.pieces
    if others or piece.kind != "box" or np.ptp(piece.half) > 1e-9:
        return pose
    up = int(np.abs(pose[2, :3]).argmax())
    z = pose[:, up] * np.sign(pose[2, up])
    x = pose[:, up - 1]
    turn = np.column_stack([x, np.cross(z, x), z])
    return np.column_stack([turn, moved(pose, geometry.centre) - turn @ geometry.centre])


def _tilt(first: Pose, second: Pose) -> float:
    """The angle between what is up in the one and in the other."""
    return math.acos(min(1.0, max(-1.0, float(first[2, :3] @ second[2, :3]))))
