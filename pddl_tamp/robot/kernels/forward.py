"""Forward kinematics as a product of exponentials (Brockett, 1984), and the placing of convex pieces.

Each joint is a rotation about, or a translation along, an axis that is given with all joints at zero. With
E_k(q_k) that motion, frame k + 1 is frame k times E_k(q_k). Whatever the first k joints carry is then at frame k
times its pose with all joints at zero.
"""

import math

import numpy as np

from pddl_tamp.jit import kernel, routine, subroutine
from pddl_tamp.robot.kernels.tables import (
    AXIS,
    CARRIER,
    COORDINATE,
    HALF,
    HIGH,
    LEVERS,
    LOW,
    NOW,
    NOW_X,
    POINT,
    POSE,
    PRISMATIC,
    RADIUS,
    RATIO,
    REST,
    SKIN,
    TRAVEL,
)
from pddl_tamp.robot.kernels.vectors import (
    add_scaled,
    compose,
    cross,
    dot,
    minus,
    norm,
    origin,
    store,
    triple,
)


@subroutine
def joint_value(joint: np.ndarray, q: np.ndarray) -> float:
    """How far a joint has moved at the configuration `q`."""
    return float(joint[RATIO] * q[int(joint[COORDINATE])])


@routine
def move_joints(joints: np.ndarray, q: np.ndarray, frames: np.ndarray) -> None:
    """Compute the frames at the configuration `q`. The first frame is given."""
    for k in range(len(joints)):
        axis = triple(joints[k], AXIS)
        point = triple(joints[k], POINT)
        slides = joints[k, PRISMATIC] != 0
        value = joint_value(joints[k], q)
        angle = 0.0 if slides else value
        sin = math.sin(angle)
        cos = math.cos(angle)
        for at in range(0, POSE, 4):  # Rodrigues' formula, applied to each row of the frame before
            row = triple(frames[k], at)
            on_axis = dot(row, axis)
            new = add_scaled((0.0, 0.0, 0.0), row, cos)
            new = add_scaled(new, cross(row, axis), sin)
            new = add_scaled(new, axis, on_axis * (1 - cos))
            shift = on_axis * value if slides else dot(minus(row, new), point)
            store(frames[k + 1], at, new)
            frames[k + 1, at + 3] = frames[k, at + 3] + shift


@kernel
def tool_poses(
    joints: np.ndarray, frames: np.ndarray, tool: np.ndarray, path: np.ndarray, out: np.ndarray
) -> None:
    """Write to `out` the pose at each configuration of a tool that is at `tool` with all joints at zero."""
    for n in range(len(path)):
        move_joints(joints, path[n], frames)
        compose(frames[len(joints)], tool, 0, out[n], 0)


@kernel
def place_pieces(local: np.ndarray, pose: np.ndarray, out: np.ndarray) -> None:
    """Write to `out` the poses and bounding boxes that the rows of `local` have when their body is at `pose`."""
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
            centre = row[NOW_X + 4 * i]
            row[LOW + i] = centre - reach
            row[HIGH + i] = centre + reach


@kernel
def set_levers(joints: np.ndarray, moving: np.ndarray) -> None:
    """Write each piece's LEVERS, which hold in every configuration.

    A revolute joint's is a bound on the distance of any point of the piece from its axis. A prismatic joint's is
    1.
    """
    for n in range(len(moving)):
        row = moving[n]
        # However the outer joints move, the piece stays within `reach` of `point`.
        point = origin(row, REST)
        reach = row[RADIUS]
        for k in range(int(row[CARRIER]) - 1, -1, -1):
            if joints[k, PRISMATIC]:
                row[LEVERS + k] = 1.0
                reach += joints[k, TRAVEL]
            else:
                pivot = triple(joints[k], POINT)
                offset = minus(point, pivot)
                row[LEVERS + k] = reach + norm(cross(offset, triple(joints[k], AXIS)))
                point = pivot
                reach += norm(offset)
