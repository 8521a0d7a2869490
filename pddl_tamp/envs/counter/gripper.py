"""How the gripper and objects stand to each other, computed from a state's poses."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from pddl_tamp.envs.counter.collision import Held
from pddl_tamp.envs.counter.poses import inverse, times, tool_at, upright
from pddl_tamp.envs.counter.solids import Solid
from pddl_tamp.world.state import State

ROBOT, SCENE = "robot", "scene"  # things in a state that are not objects
DEPTH = 0.02  # of the fingertips' middle below the top of what they hold
_ALIGNED = 0.01


def holding(state: State, name: str) -> bool:
    """Whether the fingers are closed, with the point between them inside the object."""
    robot, f = state[ROBOT], state[name]
    inside = (
        0 < robot["z"] - f["z"] < f["size"][2]
        and math.hypot(robot["x"] - f["x"], robot["y"] - f["y"]) < f["size"][0] / 2
    )
    return bool(inside and robot["gripper"] < robot["open"])


def held_object(state: State) -> str | None:
    return next((name for name in state.objects if holding(state, name)), None) if not hand_empty(state) else None


def hand_empty(state: State) -> bool:
    return bool(state[ROBOT]["gripper"] >= state[ROBOT]["open"])


def tool(robot: Mapping[str, Any]) -> np.ndarray:
    return tool_at(robot["x"], robot["y"], robot["z"], robot["yaw"], robot["tilt"])


def in_hand(solid: Solid, tool_pose: np.ndarray) -> Held:
    return solid, times(inverse(tool_pose), upright(*solid.middle, solid.yaw))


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
