"""How the gripper and objects stand to each other, computed from a state's poses.

A scene's state names the object that is held. Here `holding` goes by the poses and the fingers' gap instead, since
these environments accept states that have only those: an observer's, and those of saved plans in format 1.
"""

import math

import numpy as np

from pddl_tamp.envs.solids import Solid
from pddl_tamp.robot.geometry.poses import Pose
from pddl_tamp.scenes.manipulation.states import ROBOT
from pddl_tamp.world.state import State

DEPTH = 0.02  # metres, of the fingertips' middle below the top of what they hold
_ALIGNED = 0.01  # of a quarter turn: how square to a box the fingers must be


def holding(state: State, name: str) -> bool:
    """Whether the fingers are closed, with the point between them inside the object."""
    robot = state[ROBOT]
    f = state[name]
    return bool(
        robot["gripper"] < robot["open"]
        and 0 < robot["z"] - f["z"] < f["size"][2]
        and math.hypot(robot["x"] - f["x"], robot["y"] - f["y"]) < f["size"][0] / 2
    )


def held_object(state: State) -> str | None:
    if hand_empty(state):
        return None
    if (picked := state[ROBOT].get("holding")) and holding(state, picked):
        return str(picked)
    return next((name for name in state.objects if holding(state, name)), None)


def hand_empty(state: State) -> bool:
    return bool(state[ROBOT]["gripper"] >= state[ROBOT]["open"])


def tool_at(x: float, y: float, z: float, yaw: float, tilt: float, side: int = 1) -> Pose:
    """With no tilt the tool points straight down, and with no yaw it closes along the counter. Tilting swings the
    fingers forward, away from the robot. With a `side` of -1, the two fingers have changed places."""
    cos = math.cos(yaw)
    sin = math.sin(yaw)
    down = side * math.cos(tilt)
    forward = math.sin(tilt)
    return np.array(
        [
            [-sin * down, side * cos, -sin * forward, x],
            [cos * down, side * sin, cos * forward, y],
            [side * forward, 0.0, -side * down, z],
        ]
    )


def grasp_width(solid: Solid, yaw: float) -> float | None:
    """How wide the object is between fingers at this yaw; None if they would not lie flat on a box."""
    if solid.shape != "box":
        return solid.size[0]
    quarters = (yaw - solid.yaw) / (math.pi / 2)
    return solid.size[round(quarters) % 2] if abs(quarters - round(quarters)) < _ALIGNED else None


def sample_yaw(rng: np.random.Generator, square_to: float | None = None) -> float:
    """A tool yaw within a quarter turn of its home; if asked, a multiple of 90 degrees from `square_to`."""
    if square_to is None:
        return rng.uniform(-math.pi / 2, math.pi / 2)
    return square_to % (math.pi / 2) - (math.pi / 2 if rng.random() < 0.5 else 0)
