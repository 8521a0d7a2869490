"""The faces of bodies that look upwards, and the points on them where something can stand."""

import numpy as np

from pddl_tamp.robot.geometry.poses import Pose, moved
from pddl_tamp.robot.geometry.shapes import Geometry, normals
from pddl_tamp.scenes.manipulation.grasps import pierced

Rectangle = np.ndarray  # its lowest and highest (x, y)

_LEVEL, _SLOPING = 0.996, 0.9  # the z of the normal of a face to stand on, and of one that may hold a foot
_STEP_DOWN, _STEP_UP = 0.001, 0.3  # under a foot, the surface may be so much lower, or rise at this slope
_FEET = np.array([(1, 0), (0, 1), (-1, 0), (0, -1), (0.7, 0.7), (-0.7, 0.7), (0.7, -0.7), (-0.7, -0.7)])


class Surface:
    def __init__(self, triangles: np.ndarray) -> None:
        outwards = normals(triangles)
        upward = outwards[:, 2] / (np.linalg.norm(outwards, axis=1) + 1e-30)
        self._sloping = triangles[upward > _SLOPING]
        level = upward > min(_LEVEL, max(_SLOPING, upward.max(initial=0) - 0.01))
        self.level = triangles[level]
        self._areas = outwards[level, 2]

    @classmethod
    def of(cls, geometry: Geometry, pose: Pose) -> "Surface":
        return cls(moved(pose, geometry.triangles))

    def __bool__(self) -> bool:
        return bool(len(self.level))

    @property
    def bounds(self) -> Rectangle:
        return np.array([self.level[:, :, :2].min((0, 1)), self.level[:, :, :2].max((0, 1))])

    @property
    def middle(self) -> np.ndarray:
        return np.asarray(self._areas @ self.level[:, :, :2].mean(1) / self._areas.sum())

    def random(self, rng: np.random.Generator, count: int) -> np.ndarray:
        """Points (x, y), evenly over its area."""
        faces = np.searchsorted(np.cumsum(self._areas), rng.random(count) * self._areas.sum() * (1 - 1e-12))
        return np.asarray(np.einsum("nc,ncx->nx", rng.dirichlet((1, 1, 1), count), self.level[faces, :, :2]))

    def above(self, points: np.ndarray) -> np.ndarray:
        """The points (x, y, z) of its level faces that lie over or under these (x, y), in their order."""
        found = [np.column_stack([points[n], z]) for n, _, z in pierced(self.level, points)]
        return np.concatenate([np.zeros((0, 3)), *found])

    def holds(self, points: np.ndarray, radius: float) -> np.ndarray:
        """For each of its points, whether it goes on for a radius all round, without falling away."""
        feet = (points[:, None, :2] + radius * _FEET).reshape(-1, 2)
        held = np.zeros(len(feet), bool)
        for foot, _, z in pierced(self._sloping, feet):
            rise = z - points[foot // len(_FEET), 2]
            held[foot[(rise > -_STEP_DOWN) & (rise < _STEP_DOWN + _STEP_UP * radius)]] = True
        return np.asarray(held.reshape(-1, len(_FEET)).all(1))
