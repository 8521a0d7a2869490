"""Forward kinematics as a product of exponentials, and the placing of pieces."""

import math

import numpy as np

from pddl_tamp.jit import kernel, routine
from pddl_tamp.robot.kernels.tables import (
    AXIS,
    CARRIER,
    HALF,
    HIGH,
    LEVERS,
    LOW,
    NOW,
    POINT,
    POSE,
    RADIUS,
    REST,
    SKIN,
    SLIDES,
    TRAVEL,
)
from pddl_tamp.robot.kernels.vectors import along, compose, cross, dot, minus, origin, triple


@routine
def move_joints(joints: np.ndarray, q: np.ndarray, frames: np.ndarray) -> None:
    """Fill `frames` from its first row on."""
    for k in range(len(joints)):
        axis = triple(joints[k], AXIS)
        point = triple(joints[k], POINT)
        slides = joints[k, SLIDES] != 0
        sin, cos = (0.0, 1.0) if slides else (math.sin(q[k]), math.cos(q[k]))
        for i in range(3):  # Rodrigues' formula, applied to each row of the frame before
            row = triple(frames[k], 4 * i)
            on_axis = dot(row, axis)
            new = along(along(along((0.0, 0.0, 0.0), row, cos), cross(row, axis), sin), axis, on_axis * (1 - cos))
            shift = on_axis * q[k] if slides else dot(minus(row, new), point)
            frames[k + 1, 4 * i], frames[k + 1, 4 * i + 1], frames[k + 1, 4 * i + 2] = new
            frames[k + 1, 4 * i + 3] = frames[k, 4 * i + 3] + shift


@kernel
def tool_poses(
    joints: np.ndarray, frames: np.ndarray, tool: np.ndarray, path: np.ndarray, out: np.ndarray
) -> None:
    """Where the pose `tool`, given with all joints at zero, is at each configuration."""
    for n in range(len(path)):
        move_joints(joints, path[n], frames)
        compose(frames[len(joints)], tool, 0, out[n], 0)


@kernel
def place_pieces(local: np.ndarray, pose: np.ndarray, out: np.ndarray) -> None:
    """Give the rows of `out` the poses that those of `local` have when their body is at `pose`."""
    for n in range(len(local)):
        row = out[n]
        compose(pose, local[n], REST, row, NOW)
        for i in range(POSE):
            row[REST + i] = row[NOW + i]
        for i in range(3):
            reach = 0.0
            for j in range(3):
                reach += abs(row[NOW + 4 * i + j]) * row[HALF + j]
            reach = min(reach + row[SKIN], row[RADIUS])
            row[LOW + i], row[HIGH + i] = row[NOW + 4 * i + 3] - reach, row[NOW + 4 * i + 3] + reach


@kernel
def set_levers(joints: np.ndarray, moving: np.ndarray) -> None:
    """For each piece and joint, a bound on how far from the joint's axis any point of the piece can be."""
    for n in range(len(moving)):
        row = moving[n]
        point = origin(row, REST)
        reach = row[RADIUS]
        for k in range(int(row[CARRIER]) - 1, -1, -1):
            if joints[k, SLIDES]:
                row[LEVERS + k] = 1.0
                reach += joints[k, TRAVEL]
            else:
                way = minus(point, triple(joints[k], POINT))
                across = cross(way, triple(joints[k], AXIS))
                row[LEVERS + k] = reach + math.sqrt(dot(across, across))
                point = triple(joints[k], POINT)
                reach = reach + math.sqrt(dot(way, way))
