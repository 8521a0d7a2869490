"""Trajectories run under physics, watched for the first slip, collision or topple."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from pddl_tamp.robot.geometry.poses import Pose, inverse, moved, pose_at, shifted, times
from pddl_tamp.robot.geometry.shapes import Geometry
from pddl_tamp.robot.motion.trajectory import Event, Trajectory
from pddl_tamp.robot.physics.dynamics import RATE, Dynamics
from pddl_tamp.scenes.manipulation.manipulator import Manipulator
from pddl_tamp.scenes.manipulation.states import ROBOT, held_object, pose_features, pose_of
from pddl_tamp.world.state import State

SLIPPED, DROPPED = 0.01, 0.03  # an object's shift in the hand: one that is reported, and one that loses it
LOOK = 6  # steps of the simulation between two looks at it

_SQUEEZE = 0.01  # the fingers aim so much closer than the object is wide
_TOPPLED, _SETTLING = 0.5, 0.05  # radians of tilt; below the second, an object is taken to be as level as before
_KNOCKED = 0.01
_FALL_S = 1.0  # from an object's first shift to its lying down, at most
_CLEAR_OF_REST = 0.02  # further from where it is taken or left, a load should touch nothing


class Trial:
    """The true state of a simulated world. `mishaps` lists what went wrong, each with its time."""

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
        self.mishaps = list[tuple[float, str]]()
        self._targets = np.array(list(joints.values()))
        self._rest = {name: body.pose for name, body in self.objects.items()}  # where each was last left
        self._held: tuple[str, Pose] | None = None  # and its pose in the tool's frame when it was grasped
        self._handled: list[str] = []  # what the fingers may touch: the last object and the next
        self._let_go: np.ndarray | None = None  # where the tool will be at the next release
        self._strayed: str | None = None  # the object whose shift was the first mishap
        self._pushes: list[tuple[int, int, str, np.ndarray]] = []
        if name := held_object(start):
            self._held = name, np.reshape(robot["grasp"], (3, 4))

    @property
    def time(self) -> float:
        return self.ticks / RATE

    def push(self, name: str, offset: tuple[float, float], delay: float, speed: float) -> None:
        first = self.ticks + round(delay * RATE)
        ticks = max(round(math.hypot(*offset) / speed * RATE), 2)
        self._pushes.append((first, first + ticks, name, np.array(offset) * RATE / ticks))

    def run(self, trajectory: Trajectory, after: float = 0.0) -> Iterator[float]:
        """Follow a trajectory and then hold still for a while. Yields the trajectory's time at each look."""
        clock = np.arange(0, trajectory.duration + after + LOOK / RATE, 1 / RATE)
        targets = np.tile(self._targets, (len(clock), 1))
        gaps = np.interp(clock, trajectory.times, trajectory.gaps)
        for name, column in zip(trajectory.joint_names, trajectory.positions.T):
            k = self.dynamics.names.index(name)
            turns = round((self._targets[k] - column[0]) / math.tau) if name == "base_yaw" else 0
            targets[:, k] = np.interp(clock, trajectory.times, column) + turns * math.tau
        speeds = np.gradient(targets, axis=0) * RATE
        self._targets = targets[-1].copy()
        names = {written: name for name, written in self._spelling.items()}
        events = [event._replace(object=names.get(event.object, event.object)) for event in trajectory.events]
        squeezing = np.full(len(clock), self._held is not None)
        for event in events:
            squeezing[clock >= event.time] = event.kind == "grasp"
        if gripper := self.chain.robot.gripper:
            for name, values in zip(gripper.joints, gripper.postures.T):
                tighter = np.interp(gaps[squeezing] - _SQUEEZE, gripper.gaps, values)
                targets[squeezing, self.dynamics.names.index(name)] = tighter
        self._expect(events, trajectory)
        for time, target, speed in zip(clock.tolist(), targets.tolist(), speeds.tolist()):
            if events and events[0].time <= time:
                self._grip(*events.pop(0)[1:])
                self._expect(events, trajectory)
            for first, last, name, velocity in self._pushes:
                if first <= self.ticks <= last:
                    self.dynamics.slide(
                        name,
                        (velocity * (1 - math.cos(math.tau * (self.ticks - first) / (last - first)))).tolist(),
                    )
            self.dynamics.step(target, speed)
            self.ticks += 1
            if self.ticks % LOOK == 0:
                if self.ticks % (2 * LOOK) == 0:
                    self._watch()
                yield time

    def _expect(self, events: list[Event], trajectory: Trajectory) -> None:
        for event in events[:1]:
            self._handled = [*self._handled[-1:], event.object]
            self._let_go = self.chain.forward(trajectory.at(event.time)[: len(self.chain.names)])[:, 3]

    def _grip(self, kind: str, name: str) -> None:
        pose = self._rest[name] = self.dynamics.pose(name)
        self._held = (name, times(inverse(self.dynamics.tool()), pose)) if kind == "grasp" else None

    def give_up(self) -> None:
        """Stop squeezing: the hand has lost what it held."""
        self._held = None

    def _apart(self, name: str, first: Pose, second: Pose) -> float:
        centre = self.objects[name].geometry.centre
        return math.dist(moved(first, centre), moved(second, centre))

    def _is_ball(self, name: str) -> bool:
        return [piece.kind for piece in self.objects[name].geometry.pieces] == ["sphere"]

    def _watch(self) -> None:
        """Note the first mishap. A fall starts as a shift, so an object that strays is watched for a while."""
        if not self.mishaps:
            self.mishaps += [(self.time, mishap)] if (mishap := self._mishap()) else []
        elif self._strayed and self.time < self.mishaps[0][0] + _FALL_S and self._has_toppled(self._strayed):
            self.mishaps[0] = self.mishaps[0][0], f"topple: {self._strayed} falls over"

    def _has_toppled(self, name: str) -> bool:
        return not self._is_ball(name) and _tilt(self.dynamics.pose(name), self._rest[name]) > _TOPPLED

    def _mishap(self) -> str:
        dynamics = self.dynamics
        held = self._held[0] if self._held else None
        for body, link in dynamics.touched():
            if body not in self._handled or self.chain.carrier(link) < len(self.chain.names):
                return f"collision: {link} hits {body}"
        if held and self._held:
            pose = dynamics.pose(held)
            tool = dynamics.tool()
            if self._apart(held, pose, times(tool, self._held[1])) > SLIPPED:
                return f"slip: {held} slips in the hand"
            landing = self._let_go is not None and math.dist(tool[:, 3], self._let_go) < _CLEAR_OF_REST
            if not landing and self._apart(held, pose, self._rest[held]) > _CLEAR_OF_REST:
                for body, _ in dynamics.touched(held):
                    return f"collision: {held} hits {body}"
        for name in self.objects if self.ticks % (8 * LOOK) == 0 else ():
            if name != held:
                if self._has_toppled(name):
                    return f"topple: {name} falls over"
                allowed = DROPPED if name in self._handled else _KNOCKED
                if self._apart(name, dynamics.pose(name), self._rest[name]) > allowed:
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
                turn = pose[:2, :3] @ meant[:2, :3].T
                yaw = 0.0 if self._is_ball(name) else math.atan2(turn[1, 0] - turn[0, 1], turn[0, 0] + turn[1, 1])
                level = times(pose_at(rpy=(0, 0, yaw)), meant)
                pose = shifted(level, moved(pose, body.geometry.centre) - moved(level, body.geometry.centre))
            state = state.changed(name, **pose_features(pose, planned[name]))
        if held := held_object(planned):
            meant = times(self.dynamics.tool(), np.reshape(planned[ROBOT]["grasp"], (3, 4)))
            touching = any(body == held for body, _ in self.dynamics.touched())
            if not touching or self._apart(held, self.dynamics.pose(held), meant) > DROPPED:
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
