"""The faces of bodies that look upwards, and the points on them where something can stand."""

import numpy as np

from pddl_tamp.robot.geometry.poses import Pose, moved
from pddl_tamp.robot.geometry.rays import pierced
from pddl_tamp.robot.geometry.shapes import Geometry, normals

Rectangle = np.ndarray  # its lowest and highest (x, y)

_LEVEL = 0.996  # the least z in the unit normal of a face to stand on: 5 degrees of slope
_SLOPING = 0.9  # and of one that may be under the edge of what stands there: 26 degrees
_STEP = 0.001  # metres by which the surface under a foot may be lower, or higher
_RISE = 0.3  # it may also rise at this slope, as a bowl's floor does
# Points round the unit circle, at which a surface is probed.
_FEET = np.array([(1, 0), (0, 1), (-1, 0), (0, -1), (0.7, 0.7), (-0.7, 0.7), (0.7, -0.7), (-0.7, -0.7)])


class Surface:
    """The upward faces of a body at a pose. If none is level, as on a shallow dish, the most level ones count."""

    def __init__(self, geometry: Geometry, pose: Pose) -> None:
        triangles = moved(pose, geometry.triangles)
        outwards = normals(triangles)
        upward = outwards[:, 2] / (np.linalg.norm(outwards, axis=1) + 1e-30)
        self._sloping = triangles[upward > _SLOPING]
        level = upward > min(_LEVEL, max(_SLOPING, upward.max(initial=0) - 0.01))
        self._level = triangles[level]
        self._areas = outwards[level, 2]

    def __bool__(self) -> bool:
        return bool(len(self._level))

    @property
    def area(self) -> float:
        return float(self._areas.sum() / 2)

    @property
    def corners(self) -> np.ndarray:
        return self._level.reshape(-1, 3)

    @property
    def middle(self) -> np.ndarray:
        """The (x, y) of its centroid."""
        return np.asarray(self._areas @ self._level[:, :, :2].mean(1) / self._areas.sum())

    def random(self, rng: np.random.Generator, count: int) -> np.ndarray:
        """Points (x, y), evenly over its area."""
        faces = np.searchsorted(np.cumsum(self._areas), rng.random(count) * self._areas.sum() * (1 - 1e-12))
        return np.asarray(np.einsum("nc,ncx->nx", rng.dirichlet((1, 1, 1), count), self._level[faces, :, :2]))

    def sample(self, rng: np.random.Generator, count: int = 32) -> np.ndarray:
        """Points (x, y, z) of its level faces: those at its middle first, and then random ones."""
        return self.above(np.concatenate([[self.middle], self.random(rng, count)])) if self else np.zeros((0, 3))

    def above(self, points: np.ndarray) -> np.ndarray:
        """The points (x, y, z) of its level faces that lie over or under these (x, y), in their order."""
        found = [np.column_stack([points[n], z]) for n, _, z in pierced(self._level, points)]
        return np.concatenate([np.zeros((0, 3)), *found])

    def holds(self, points: np.ndarray, radius: float) -> np.ndarray:
        """For each of its points, whether it goes on for a radius all round, without falling away."""
        feet = (points[:, None, :2] + radius * _FEET).reshape(-1, 2)
        held = np.zeros(len(feet), bool)
        for foot, _, z in pierced(self._sloping, feet):
            rise = z - points[foot // len(_FEET), 2]
            held[foot[(rise > -_STEP) & (rise < _STEP + _RISE * radius)]] = True
        return np.asarray(held.reshape(-1, len(_FEET)).all(1))
