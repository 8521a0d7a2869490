"""The tree of frames that tf messages describe, and the motion of any frame in its root.

An edge is a signal of seven numbers: a frame's position and quaternion in its parent. A frame is seen when its own
edge is, and its parent's pose is interpolated at those times. A frame that is fixed to its parent is seen when the
parent is. A frame may change parents, as an object does that is attached to the hand while it is held.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy.spatial.transform import Rotation, Slerp

from pddl_tamp.logs.signals import Signal

IDENTITY = np.array([0.0, 0, 0, 0, 0, 0, 1])


@dataclass(frozen=True)
class Frames:
    edges: Mapping[str, Mapping[str, Signal]]  # by child, and then by parent
    times: np.ndarray  # at which a frame that never moves counts as seen

    @property
    def names(self) -> set[str]:
        return set(self.edges).union(*self.edges.values())

    def root(self, frame: str) -> str:
        passed = set()
        while frame in self.edges and frame not in passed:
            passed.add(frame)
            frame = next(iter(self.edges[frame]))
        return frame

    def motion(self, frame: str, below: tuple[str, ...] = ()) -> Signal:
        """A frame's poses in its root. `below` has the frames that are waiting for them, which ends a circle."""
        if frame not in self.edges or frame in below:
            return Signal(self.times, np.tile(IDENTITY, (len(self.times), 1)))
        parts = []
        for parent, edge in self.edges[frame].items():
            above = self.motion(parent, (*below, frame))
            is_fixed = len(self.edges[frame]) == 1 and not np.ptp(edge.values, axis=0).any()
            times = above.times if is_fixed else edge.times
            parts.append(Signal(times, composed(poses_at(above, times), poses_at(edge, times))))
        return Signal.of(np.concatenate([p.times for p in parts]), np.concatenate([p.values for p in parts]))


def poses_at(poses: Signal, times: np.ndarray) -> np.ndarray:
    values = poses.at(times)
    if len(poses) > 1:
        turns = Slerp(poses.times, Rotation.from_quat(poses.values[:, 3:]))
        values[:, 3:] = turns(np.clip(times, poses.times[0], poses.times[-1])).as_quat()
    return values


def composed(outer: np.ndarray, inner: np.ndarray) -> np.ndarray:
    """Row by row, where `inner` is given in the frame of `outer`. Either may be one row for all."""
    turn = Rotation.from_quat(outer[..., 3:])
    positions = outer[..., :3] + turn.apply(inner[..., :3])
    return np.hstack([positions, (turn * Rotation.from_quat(inner[..., 3:])).as_quat()])


def inverted(poses: np.ndarray) -> np.ndarray:
    back = Rotation.from_quat(poses[:, 3:]).inv()
    return np.hstack([-back.apply(poses[:, :3]), back.as_quat()])
