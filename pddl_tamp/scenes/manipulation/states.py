"""How a state of a manipulation environment is laid out, in metres and radians.

An object has the pose of its frame: `x`, `y`, `z`, `yaw` and, unless they are zero, `roll` and `pitch`.

| the robot's feature | is |
| --- | --- |
| `q` | its configuration |
| `gripper` | the gap between its fingers |
| `x`, `y`, `z` | where its tool is |
| `holding`, `grasp` | the name of what it holds, and that object's pose in the tool's frame, row by row |
| `gap` | how wide the fingers were, or will be, open at the last contact |
| `approach`, `retreat` | the straight paths to and from that contact |
"""

from collections.abc import Container, Mapping
from typing import Any

import numpy as np

from pddl_tamp.robot.geometry.poses import Pose, pose_at, rpy_of
from pddl_tamp.world.state import State

ROBOT = "robot"

Features = Mapping[str, Any]


def pose_of(thing: Features) -> Pose:
    rpy = thing.get("roll", 0.0), thing.get("pitch", 0.0), thing["yaw"]
    return pose_at((thing["x"], thing["y"], thing["z"]), rpy)


def pose_features(pose: Pose, old: Container[str] = ()) -> dict[str, float]:
    """`old` are the features that these replace. If they have a tilt, it must be overwritten even by zero."""
    x, y, z = pose[:, 3].tolist()
    roll, pitch, yaw = rpy_of(pose)
    features = {"x": x, "y": y, "z": z, "yaw": yaw}
    if abs(roll) + abs(pitch) >= 1e-7 or "roll" in old:
        features |= {"roll": roll, "pitch": pitch}
    return features


def grasp_of(state: State) -> Pose:
    return np.reshape(state[ROBOT]["grasp"], (3, 4))


def held_object(state: State) -> str | None:
    return state[ROBOT].get("holding") or None


def holding(state: State, name: str) -> bool:
    return bool(state[ROBOT].get("holding") == name)


def hand_empty(state: State) -> bool:
    return not state[ROBOT].get("holding")
