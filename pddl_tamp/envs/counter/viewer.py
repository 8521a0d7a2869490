"""Tabletop states as pictures, with no screen needed, or in PyBullet's window."""

import time
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from pddl_tamp.envs.counter.description import Robot
from pddl_tamp.envs.counter.gripper import ROBOT
from pddl_tamp.envs.counter.solids import Solid
from pddl_tamp.envs.counter.urdf import RobotBody
from pddl_tamp.robot.bullet import Client, pybullet
from pddl_tamp.world.pictures import require_screen
from pddl_tamp.world.state import State

FLOOR = -0.5
RAIL_GAP = 0.012  # between a raised base and its rail, where the carriage goes

_WIDTH, _HEIGHT = 800, 450
_WIDEST_VIEW = 3.0  # metres of counter; along a longer one, the camera follows the robot
_YAW, _PITCH = 180, -32  # from behind the counter, so that the robot hides nothing
_FRAME_S = 1 / 40


@dataclass
class _Shown:
    """A body in the viewer, and how it was last made to look."""

    body: int
    form: object
    pose: object = None
    color: object = None


class Viewer:
    def __init__(
        self,
        robot: Robot,
        furniture: Callable[[State], Mapping[str, Solid]],
        appearance: Callable[[State, str], Solid],
        *,
        window: bool = False,
    ) -> None:
        if window:
            require_screen()
        self.furniture, self.appearance = furniture, appearance
        self.client = Client(window=window)
        self.body = RobotBody(self.client, robot, visible=True)
        self._shown: dict[str, _Shown] = {}

    def picture(self, state: State) -> np.ndarray:
        target, distance = self._show(state)
        view = pybullet.computeViewMatrixFromYawPitchRoll(target, distance, _YAW, _PITCH, 0, 2)
        projection = pybullet.computeProjectionMatrixFOV(30, _WIDTH / _HEIGHT, 0.5, 20)
        image = self.client.getCameraImage(
            _WIDTH,
            _HEIGHT,
            view,
            projection,
            lightDirection=(0.6, 1.2, 2.0),
            renderer=pybullet.ER_TINY_RENDERER,
            flags=pybullet.ER_NO_SEGMENTATION_MASK,
        )
        return np.asarray(image[2], np.uint8).reshape(_HEIGHT, _WIDTH, 4)[:, :, :3]

    def play(self, states: Iterable[State]) -> None:
        try:
            self.client.configureDebugVisualizer(pybullet.COV_ENABLE_GUI, 0)
            first, *rest = states
            target, distance = self._show(first)
            self.client.resetDebugVisualizerCamera(distance / 2, _YAW, _PITCH, target)
            due = time.perf_counter()
            for number, state in enumerate(rest, 1):
                due += _FRAME_S
                if time.perf_counter() < due or number == len(rest):  # a slow screen drops frames
                    self._show(state)
                    time.sleep(max(due - time.perf_counter(), 0))
            time.sleep(1)
        except pybullet.error:
            pass  # the user closed the window
        finally:
            self.client.close()

    def _show(self, state: State) -> tuple[tuple[float, float, float], float]:
        """Make the bodies match the state. Returns what the camera should look at, and from how far."""
        q, fixtures = state[ROBOT]["q"], dict(self.furniture(state))
        self.body.move(q, state[ROBOT]["gripper"])
        if rail := fixtures.get("rail"):
            fixtures["carriage"] = rail._replace(
                size=(0.26, 0.24, RAIL_GAP), x=q[0], z=rail.top, color=(0.2, 0.2, 0.22)
            )
        solids = {f"fixture {key}": solid for key, solid in fixtures.items()}
        solids |= {name: self.appearance(state, name) for name in state.objects}
        for key, shown in list(self._shown.items()):
            if key not in solids or shown.form != (solids[key].shape, solids[key].size):
                self.client.removeBody(self._shown.pop(key).body)
        for key, solid in solids.items():
            if key not in self._shown:
                shape = self.client.createVisualShape(**solid.geometry("length"))
                body = self.client.createMultiBody(baseVisualShapeIndex=shape)
                self._shown[key] = _Shown(body, (solid.shape, solid.size))
            shown, resting = self._shown[key], (solid.middle, pybullet.getQuaternionFromEuler((0, 0, solid.yaw)))
            pose = state[key].get("pose", resting) if key in state.objects else resting
            if pose != shown.pose:  # in a window, each call waits for a frame
                self.client.resetBasePositionAndOrientation(shown.body, *pose)
            if solid.color != shown.color:
                self.client.changeVisualShape(
                    shown.body, -1, rgbaColor=(*solid.color, 1), specularColor=(0.1, 0.1, 0.1)
                )
            shown.pose, shown.color = pose, solid.color
        length = fixtures["the counter"].size[0]
        width = min(length, _WIDEST_VIEW)
        return (min(max(q[0], width / 2), length - width / 2), 0.1, 0.25), max(1.05 * width + 0.4, 2.45)
