"""How a state of a manipulation environment is laid out.

An object has `x`, `y`, `z`, `yaw` and, unless they are zero, `roll` and `pitch`: the pose of its frame.
The robot has `q`; `gripper`, the gap between its fingers; `x`, `y`, `z` of its tool; and `holding`, a name.
"""

from collections.abc import Mapping
from typing import Any

from pddl_tamp.robot.geometry.poses import Pose, pose_at, rpy_of
from pddl_tamp.world.state import State

ROBOT = "robot"

Features = Mapping[str, Any]


def pose_of(f: Features) -> Pose:
    return pose_at((f["x"], f["y"], f["z"]), (f.get("roll", 0.0), f.get("pitch", 0.0), f["yaw"]))


def pose_features(pose: Pose, old: Features | None = None) -> dict[str, float]:
    """`old` are the features that these replace."""
    (x, y, z), (roll, pitch, yaw) = pose[:, 3].tolist(), rpy_of(pose)
    level = abs(roll) + abs(pitch) < 1e-7 and "roll" not in (old or ())
    return {"x": x, "y": y, "z": z, "yaw": yaw} | ({} if level else {"roll": roll, "pitch": pitch})


def held_object(state: State) -> str | None:
    return state[ROBOT].get("holding") or None


def holding(state: State, name: str) -> bool:
    return bool(state[ROBOT].get("holding") == name)


def hand_empty(state: State) -> bool:
    return not state[ROBOT].get("holding")
