"""The base of environments in which a robot picks and places: their motions, trajectories and pictures."""

import math
from abc import abstractmethod
from bisect import bisect_right
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import chain
from typing import TYPE_CHECKING, Any

import numpy as np

from pddl_tamp.robot.description.robot import Mount
from pddl_tamp.robot.drawing.snapshot import Snapshot, body_points
from pddl_tamp.robot.geometry.poses import times
from pddl_tamp.robot.geometry.shapes import Body
from pddl_tamp.robot.kinematics.linkage import MARGIN
from pddl_tamp.robot.motion.trajectory import Trajectory
from pddl_tamp.scenes.execution.smoothing import timed
from pddl_tamp.scenes.manipulation.manipulator import Manipulator, Setting
from pddl_tamp.scenes.manipulation.states import ROBOT, grasp_of, held_object, pose_of
from pddl_tamp.world.environment import Environment, Failure, Motion, RefinedStep
from pddl_tamp.world.pictures import require_screen
from pddl_tamp.world.state import State

if TYPE_CHECKING:
    from pddl_tamp.robot.drawing.camera import Camera
    from pddl_tamp.robot.drawing.viewer import Viewer

_FRAME_S = 0.25  # of the trajectory, between two frames of a GIF
_STEP_FRAMES = 20  # the most for one step
_FRAMED_STATES = 24  # about so many of a plan's states decide the camera's view
_PLAY_S = 1 / 40  # between two states in the window


class Manipulation(Environment):
    oriented = False  # whether predicates can tell a cube's faces apart

    def __init__(self, mount: Mount) -> None:
        self.manipulator = Manipulator(mount, self.setting, self.oriented)
        self.robot = mount.robot
        self._viewer: Viewer | None = None
        self._camera: tuple[Setting, Camera] | None = None  # with the setting that it was chosen for

    @abstractmethod
    def setting(self, state: State) -> Setting:
        """The bodies of a state. The same bodies must come as the same Setting, for speed."""

    def motion(self, step: RefinedStep, rng: np.random.Generator, deadline: float) -> Motion | Failure:
        return self.manipulator.motion(step, rng, deadline)

    def following(self, state: State, motion: Motion) -> State:
        return self.manipulator.following(state, motion) if len(motion) > 1 else state

    def check_motion(self, step: RefinedStep) -> Failure | None:
        failure = self.manipulator.check(step)
        if failure or len(step.motion) == 1:
            return failure
        robot = step.after[ROBOT]
        off = math.dist(self.manipulator.chain.forward(robot["q"])[:, 3], (robot["x"], robot["y"], robot["z"]))
        return None if off < MARGIN / 2 else Failure("the motion does not end where this step leaves the hand")

    def trajectory(self, start: State, steps: Sequence[RefinedStep], *, smooth: bool = True) -> Trajectory:
        return timed(self.manipulator, start, steps, smooth=smooth)

    def describe(self, state: State) -> Mapping[str, Any]:
        joints = self.manipulator.chain.mount.names
        return {"robot": {"spec": self.robot.spec, "urdf": str(self.robot.tree.path), "joints": joints}}

    def states_along(self, step: RefinedStep) -> Iterator[State]:
        trajectory = self.trajectory(step.before, [step])
        count = min(2 + int(trajectory.duration / _FRAME_S), _STEP_FRAMES)
        return self._states_at(np.linspace(0, trajectory.duration, count + 1)[1:], trajectory, [step])

    def states_in_time(self, start: State, steps: Sequence[RefinedStep]) -> Iterator[State]:
        """The states that `play` shows at true speed."""
        trajectory = self.trajectory(start, steps)
        yield from self._states_at(np.arange(0, trajectory.duration, _PLAY_S), trajectory, steps)
        yield steps[-1].after if steps else start

    def _states_at(
        self, clock: np.ndarray, trajectory: Trajectory, steps: Sequence[RefinedStep]
    ) -> Iterator[State]:
        """A step takes effect at its grasp or release, or else at its end."""
        events = iter(trajectory.events)
        count = len(self.manipulator.chain.names)
        effects = [next(events).time if len(s.motion) > 1 else end for s, end in zip(steps, trajectory.steps)]
        for time in clock.tolist():
            done = bisect_right(effects, time)
            q = trajectory.at(time)[:count]
            gap = np.interp(time, trajectory.times, trajectory.gaps)
            state = steps[done - 1].after if done else steps[0].before
            yield state.changed(ROBOT, q=tuple(q.tolist()), gripper=float(gap))

    def appearance(self, state: State, body: Body) -> Body:
        """How an object looks; a subclass can show its attributes as colour."""
        return body

    def decoration(self, state: State) -> tuple[Sequence[Body], Sequence[Body]]:
        """What is drawn besides the setting: solid things, and marks."""
        return (), ()

    def focus(self, state: State) -> np.ndarray:
        """The points that a picture must show, besides the robot."""
        objects = (replace(body, pose=pose_of(state[name])) for name, body in self.setting(state).objects.items())
        return np.concatenate([np.zeros((0, 3)), *map(body_points, (*objects, *self.decoration(state)[1]))])

    def snapshot(self, state: State) -> Snapshot:
        robot = state[ROBOT]
        setting = self.setting(state)
        kinematics = self.manipulator.chain
        poses = {name: pose_of(state[name]) for name in setting.objects}
        if held := held_object(state):
            poses[held] = times(kinematics.forward(robot["q"]), grasp_of(state))
        objects = [
            self.appearance(state, replace(body, pose=poses[name])) for name, body in setting.objects.items()
        ]
        solids, marks = self.decoration(state)
        joints = kinematics.joint_values(robot["q"], robot["gripper"])
        return Snapshot(
            kinematics.base_pose(robot["q"]), joints, [*setting.fixtures.values(), *solids, *objects], marks
        )

    def frame(self, states: Sequence[State]) -> None:
        from pddl_tamp.robot.drawing.camera import framing

        some = states[:: max(1, len(states) // _FRAMED_STATES)]
        robots = (self.snapshot(state).robot_points(self.robot)[::5] for state in some)
        focus = np.concatenate([self.focus(states[0]), self.focus(states[-1]), *robots])
        self._camera = self.setting(states[0]), framing(self.snapshot(states[0]), focus, self.robot)

    def view(self, state: State) -> tuple["Viewer", "Camera"]:
        from pddl_tamp.robot.drawing.viewer import Viewer

        if not self._camera or self._camera[0] is not self.setting(state):
            self.frame([state])
        assert self._camera
        self._viewer = self._viewer or Viewer(self.robot)
        return self._viewer, self._camera[1]

    def draw(self, state: State) -> np.ndarray:
        viewer, camera = self.view(state)
        return viewer.picture(self.snapshot(state), camera)

    def still(self, state: State) -> np.ndarray:
        viewer, camera = self.view(state)
        return viewer.picture(self.snapshot(state), camera, fine=True)

    def play(self, states: Iterable[State]) -> None:
        require_screen()
        states = iter(states)
        first = next(states)
        viewer, camera = self.view(first)
        snapshots = map(self.snapshot, chain([first], states))
        viewer.play(((n * _PLAY_S, snapshot) for n, snapshot in enumerate(snapshots)), camera)

    def close(self) -> None:
        if self._viewer:
            self._viewer.close()
            self._viewer = None
