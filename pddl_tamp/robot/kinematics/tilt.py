"""How far a load may tilt while it is carried. Angles are in radians.

A body's `upright` is a *hard* limit: no motion may break it. A body without one has a *soft* limit about the way
up that it had when it was picked, which is dropped if no path that keeps it is found quickly.
"""

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from pddl_tamp.robot.geometry.poses import Pose
from pddl_tamp.robot.geometry.shapes import Body
from pddl_tamp.robot.kernels import cone
from pddl_tamp.robot.kernels import tables as t
from pddl_tamp.robot.kinematics.chain import Chain

SOFT_LIMIT = 0.5  # what lies loose on a tray slides off at about this angle
TIMING_RESERVE = 2e-3  # of a limit, which a path leaves for the timed trajectory's rounding and splines

_SAMPLES = 100  # on each edge, for a tilt that is only reported


class TiltLimit:
    """`up`, a unit vector in the tool's frame, is to stay within `angle` of the vertical."""

    def __init__(self, chain: Chain, up: np.ndarray, angle: float, *, hard: bool = True) -> None:
        self.chain = chain
        self.up = up
        self.angle = angle
        self.hard = hard
        # An arm with few joints may hold its load askew by its slack, which is set aside too if there is room.
        usable = max(angle - chain.slack, min(angle, chain.slack))
        joints = chain.joints[chain.level_joints :]
        size = len(chain.names)
        self.cone = cone.Cone(  # what paths are planned in
            joints,
            chain.frames[: len(joints) + 1].copy(),
            chain.tool[:, :3] @ up,
            usable - TIMING_RESERVE - cone.TOLERANCE,
            chain.lower,
            chain.upper,
            chain.weights,
            np.empty((cone.WORK_ROWS, size)),
            np.empty((cone.MOST_CORNERS, size)),
        )

    @property
    def levers(self) -> np.ndarray:
        """For each coordinate, a bound on the radians that the load tilts for a unit of it."""
        turning = self.cone.joints[self.cone.joints[:, t.PRISMATIC] == 0]
        coordinates = turning[:, t.COORDINATE].astype(int)
        return np.bincount(coordinates, np.abs(turning[:, t.RATIO]), len(self.chain.names))

    def allows(self, path: np.ndarray) -> bool:
        """Whether a path, which may be one configuration, keeps the limit with enough to spare for timing it."""
        return cone.stays_along(self.cone, path)

    def broken_by(self, path: np.ndarray) -> bool:
        """Whether a path passes the limit itself. None that `allows` accepts does, and no part of one."""
        return not cone.stays_along(self.cone._replace(angle=float(self.angle)), path)

    def tilt(self, tool: Pose) -> float:
        """The load's tilt with the tool at a pose."""
        return math.acos(max(-1.0, min(1.0, float(tool[2, :3] @ self.up))))

    def greatest_tilt(self, path: np.ndarray) -> float:
        """The load's greatest tilt at many points of a path."""
        points = np.concatenate([path, *(np.linspace(a, b, _SAMPLES) for a, b in pairwise(path))])
        return max(map(self.tilt, self.chain.tool_along(points)))

    def projected(self, configurations: np.ndarray, held_still: Sequence[int] = ()) -> np.ndarray:
        """For each configuration, one nearby that is well within the limit. Those that have none are left out.

        The coordinates `held_still` must be the same in all of them, and do not change.
        """
        within = self.cone
        if still := list(held_still):
            within = within._replace(lower=within.lower.copy(), upper=within.upper.copy())
            within.lower[still] = within.upper[still] = configurations[0, still]
        moved = np.array(configurations, float)
        inside = np.empty(len(moved), bool)
        cone.project_each(within, moved, inside)
        return moved[inside]

    def joins(self, start: np.ndarray, goal: np.ndarray) -> bool:
        """Whether the arm can go more or less straight from one posture to another, if nothing is in its way."""
        base = self.chain.base_joints
        return cone.bend(self.cone, start, np.concatenate([start[:base], goal[base:]])) > 0


def hard_limit(chain: Chain, body: Body, in_hand: Sequence[float]) -> TiltLimit:
    """The limit of a body that has `upright`. `in_hand` is its pose in the tool's frame, row by row."""
    return TiltLimit(chain, _up_in_hand(in_hand, body.pose), float(body.upright))


def soft_limit(chain: Chain, resting: Pose, in_hand: Sequence[float]) -> TiltLimit:
    """The limit for a body without one of its own, about the way up that it has at the pose `resting`."""
    return TiltLimit(chain, _up_in_hand(in_hand, resting), SOFT_LIMIT, hard=False)


def no_limit(chain: Chain) -> TiltLimit:
    """One that every path keeps, for the kernels that must be given a cone."""
    return TiltLimit(chain, np.array([0.0, 0.0, 1.0]), math.inf)


def _up_in_hand(in_hand: Sequence[float], pose: Pose) -> np.ndarray:
    """In the tool's frame, the direction of the load that points up when the load is at a pose."""
    return np.asarray(np.reshape(in_hand, (3, 4))[:, :3] @ pose[2, :3])
