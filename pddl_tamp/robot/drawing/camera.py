"""Where to look at a scene from."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pddl_tamp.robot.description.robot import Robot
from pddl_tamp.robot.drawing.snapshot import Snapshot
from pddl_tamp.robot.geometry.poses import Pose, inverse, moved, pose_at, rpy_of, times

WIDTH = 800
HEIGHT = 450
FOCAL = HEIGHT / 2 / math.tan(math.radians(15))  # in pixels
WIDEST_VIEW = 8.0  # metres; in a longer scene the camera follows the robot

_FOLLOWED_VIEW = 4.0  # metres that it then shows
_END_VIEW = 1.2  # a camera that follows stops so many metres from the scene's end
_FILL = np.array([0.92, 0.84])  # of the picture's width and height, which leaves room for a caption
_CLOSEST = 0.3  # metres from the camera to the nearest point
_AZIMUTHS = np.radians(np.arange(10, 360, 20))  # from the robot's heading
_ELEVATIONS = np.radians([18, 30, 42, 58])
_BEST_AZIMUTH = 1.0  # radians: three-quarters from the front
_BEST_ELEVATION = 0.52  # and from a little above
# The weights in a view's score, in which seeing everything is worth 1.
_ARM_WEIGHT = 0.3
_SIZE_WEIGHT = 0.35
_AZIMUTH_WEIGHT = 0.07
_ELEVATION_WEIGHT = 0.6
_SIGHT_LINES = 80  # the most points whose visibility is tested
_OCCLUDERS = 400  # and the most boxes that they are tested against
_CLEARANCE = 0.01  # metres: a box this near to a point is what the point marks, and does not hide it


@dataclass(frozen=True)
class Camera:
    """It looks at `target`, from the direction that `azimuth` (about z, from x) and `elevation` give."""

    target: tuple[float, float, float]
    distance: float
    azimuth: float
    elevation: float
    roam: tuple[float, float, float, float] | None = None  # least x and y, then greatest, of a target that follows

    @cached_property
    def pose(self) -> Pose:
        """Its x points to the picture's right, its y up, and its z at the viewer."""
        pose = pose_at(self.target, (math.pi / 2 - self.elevation, 0, math.pi / 2 + self.azimuth))
        pose[:, 3] += self.distance * pose[:, 2]
        return pose

    def following(self, x: float, y: float) -> "Camera":
        """Looking as near to a place as it may roam."""
        if self.roam is None:
            return self
        x, y = np.clip((x, y), self.roam[:2], self.roam[2:]).tolist()
        return replace(self, target=(x, y, self.target[2]))

    def pixels(self, points: np.ndarray) -> np.ndarray:
        """The column and row at which each point appears."""
        local = moved(inverse(self.pose), points)
        return np.asarray(
            local[:, :2] * (FOCAL, -FOCAL) / np.maximum(-local[:, 2:], 1e-6) + (WIDTH / 2, HEIGHT / 2)
        )


def framing(snapshot: Snapshot, focus: np.ndarray, robot: Robot | None = None) -> Camera:
    """The view that the `focus` points fill, and in which least of them is hidden.

    Given the `robot`, all of it is in the picture too, and it hides things by its true shape.
    """
    focus = np.reshape(focus, (-1, 3))
    base = snapshot.base[:, 3]
    own = snapshot.robot_points(robot) if robot else base[None]
    framed = np.concatenate([focus, own]) if robot or not len(focus) else focus
    low = framed.min(0)
    high = framed.max(0)
    long = (high - low > WIDEST_VIEW) & (True, True, False)
    if not long.any():
        return _best(snapshot, robot, framed, focus, rpy_of(snapshot.base)[2] + _AZIMUTHS)
    middle = np.clip(base, low + _FOLLOWED_VIEW / 2, high - _FOLLOWED_VIEW / 2)

    def overlaid(points: np.ndarray) -> np.ndarray:
        """Every stretch of the scene, laid over the one at which the robot starts."""
        start = middle - _FOLLOWED_VIEW / 2
        return np.asarray(np.where(long, start + (points - start) % _FOLLOWED_VIEW, points))

    ends = [np.where(long, middle + side * _FOLLOWED_VIEW / 2, framed.mean(0)) for side in (-1, 1)]
    across = np.array([0, math.pi]) + (math.pi / 2 if long[0] else 0)
    nearby = focus[np.isclose(overlaid(focus), focus).all(1)]
    best = _best(snapshot, robot, np.vstack([overlaid(framed), *ends]), nearby, across)
    limits = [np.where(long, limit, best.target)[:2] for limit in (low + _END_VIEW, high - _END_VIEW)]
    return replace(best, roam=tuple(np.concatenate(limits).tolist())).following(*base[:2])


def _best(
    snapshot: Snapshot, robot: Robot | None, framed: np.ndarray, focus: np.ndarray, azimuths: np.ndarray
) -> Camera:
    """The camera that best shows the `focus` points, of those at these azimuths that fit the `framed` ones."""
    cameras = [fitted(framed, azimuth, elevation) for azimuth in azimuths for elevation in _ELEVATIONS]
    seen = _seen(cameras, focus, *_occluders(snapshot, robot)) if len(focus) else np.ones(len(cameras))
    if robot:
        arm = np.array([pose[:, 3] for pose in snapshot.links(robot).values()])
        seen = (1 - _ARM_WEIGHT) * seen + _ARM_WEIGHT * _seen(cameras, arm, *_occluders(snapshot, None))
    distances, azimuths, elevations = np.array([(c.distance, c.azimuth, c.elevation) for c in cameras]).T
    from_front = np.arccos(np.cos(azimuths - rpy_of(snapshot.base)[2]))
    angle = _AZIMUTH_WEIGHT * np.cos(from_front - _BEST_AZIMUTH)
    angle -= _ELEVATION_WEIGHT * (elevations - _BEST_ELEVATION) ** 2
    return cameras[int(np.argmax(seen + _SIZE_WEIGHT * distances.min() / distances + angle))]


def fitted(points: np.ndarray, azimuth: float, elevation: float, width: int = WIDTH) -> Camera:
    """The nearest camera in this direction that has the points in the middle `width` columns of its picture."""
    axes = Camera((0, 0, 0), 0, azimuth, elevation).pose[:, :3]
    local = points @ axes
    slopes = _FILL * (width, HEIGHT) / 2 / FOCAL  # of the sides of the view
    upper = (local[:, :2] + local[:, 2:] * slopes).max(0)
    lower = (local[:, :2] - local[:, 2:] * slopes).min(0)
    eye = max(float(((upper - lower) / 2 / slopes).max()), local[:, 2].max() + _CLOSEST)
    depth = (local[:, 2].min() + local[:, 2].max()) / 2
    x, y, z = (axes @ (*(upper + lower) / 2, depth)).tolist()
    return Camera((x, y, z), float(eye - depth), float(azimuth), float(elevation))


def _occluders(snapshot: Snapshot, robot: Robot | None) -> tuple[np.ndarray, np.ndarray]:
    """The poses and half sizes of the largest boxes that can hide something."""
    parts = [(body.pose, body.geometry.pieces) for body in snapshot.bodies]
    if robot:
        parts += [(pose, robot.tree.pieces[link]) for link, pose in snapshot.links(robot).items()]
    boxes = [(pose, piece) for pose, pieces in parts for piece in pieces]
    largest = sorted(boxes, key=lambda box: -math.prod(sorted(box[1].half)[1:]))[:_OCCLUDERS]
    poses = np.array([times(pose, piece.pose) for pose, piece in largest]).reshape(-1, 3, 4)
    return poses, np.array([piece.half for _, piece in largest]).reshape(-1, 3)


def _seen(cameras: list[Camera], points: np.ndarray, poses: np.ndarray, halves: np.ndarray) -> np.ndarray:
    """For each camera, the share of the points to which no box blocks its line of sight."""
    points = np.random.default_rng(0).permutation(points)[:_SIGHT_LINES]

    def in_boxes(world: np.ndarray) -> np.ndarray:  # axis x point x box
        return np.asarray(np.einsum("pbi,bij->jpb", world[:, None] - poses[:, :, 3], poses[:, :, :3], order="C"))

    starts = in_boxes(points)
    half = halves.T[:, None]
    outside = (np.abs(starts) > half + _CLEARANCE).any(0)
    shares = []
    for camera in cameras:
        ray = in_boxes(camera.pose[None, :, 3]) - starts
        ray[ray == 0] = 1e-12
        # The slab test: the shares of the ray between which it is within each box on all three axes.
        middle = -starts / ray
        spread = half / np.abs(ray)
        enters = (middle - spread).max(0)
        leaves = (middle + spread).min(0)
        shares.append(1 - (outside & (enters < leaves) & (enters < 1) & (leaves > 0)).any(1).mean())
    return np.array(shares)
