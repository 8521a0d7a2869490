"""Bodies and a robot in a PyBullet server, there only to be drawn."""

import logging
from collections.abc import Collection, Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import numpy as np

from pddl_tamp.logic.errors import InputError
from pddl_tamp.robot.description.robot import Robot
from pddl_tamp.robot.drawing.camera import FOCAL, HEIGHT, WIDTH, Camera
from pddl_tamp.robot.drawing.figure import LINK_COLOR, figure_urdf
from pddl_tamp.robot.drawing.looks import Look, shape_looks
from pddl_tamp.robot.drawing.snapshot import Snapshot
from pddl_tamp.robot.geometry.poses import inverse, to_quaternion
from pddl_tamp.robot.geometry.shapes import Body, Color, Geometry
from pddl_tamp.robot.geometry.triangles import planes_of
from pddl_tamp.robot.physics.bullet import Client, pybullet, silenced
from pddl_tamp.robot.physics.bullet_urdf import load_in_bullet

log = logging.getLogger(__name__)

Key = tuple[str, str, int]  # what a body is, its name, and how many before it have that name
Window = tuple[int, int, int, int]  # of a picture: left, top, right and bottom, in pixels

WHOLE: Window = (0, 0, WIDTH, HEIGHT)

_CHUNK = 2500  # triangles in one visual shape; PyBullet on macOS takes 8192 vertices
_TWO_SIDED = 100_000  # a file with fewer triangles is drawn from both sides, since it may be open
_NEAR = 0.05  # the clipping planes, in distances to the camera's target
_FAR = 30.0
_LIGHT = (-0.45, 0.55, 0.7)  # in the camera's frame: from above its left shoulder
_GHOST_ALPHA = 0.45
_NO_TEXTURE = -1  # as PyBullet has it


class Layer(NamedTuple):
    color: np.ndarray  # rows x columns x RGB
    nearness: np.ndarray  # the inverse of depth, which is linear across a flat face; 0 where there is nothing


class _Visual(NamedTuple):
    """A part of a geometry in PyBullet, with the colour and the texture that its files give it."""

    shape: int
    color: Color | None
    texture: int


def looks_same(a: Body, b: Body) -> bool:
    return a is b or (a.geometry is b.geometry and a.color == b.color and np.array_equal(a.pose, b.pose))


class BulletScene:
    def __init__(
        self, robot: Robot | None = None, *, window: bool = False, links: Collection[str] | None = None
    ) -> None:
        self.client = Client(window=window)
        self.robot = robot
        self._window = window
        self._shown: dict[Key, tuple[Body, list[int]]] = {}
        self._visuals: dict[Geometry, list[_Visual]] = {}
        self._stand_ins: dict[str, Geometry] = {}  # for the links of a robot whose own meshes cannot be drawn
        self._figure: int | None = None  # the robot's id, if PyBullet can draw its URDF
        self._values: dict[str, float] = {}
        if robot:
            self._load(robot, robot.tree.above if links is None else links)

    def show(self, bodies: Mapping[Key, Body], snapshot: Snapshot) -> bool:
        """Show just these bodies, and the robot as in the snapshot. Returns whether a body changed."""
        if self._figure is not None:
            self._pose_robot(snapshot)
        elif self.robot:
            links = snapshot.links(self.robot)
            parts = {("link", n, 0): Body(n, form, links[n], LINK_COLOR) for n, form in self._stand_ins.items()}
            bodies = {**bodies, **parts}
        gone = [
            k for k, (old, _) in self._shown.items() if k not in bodies or bodies[k].geometry is not old.geometry
        ]
        for key in gone:
            for part in self._shown.pop(key)[1]:
                self.client.removeBody(part)
        changed = [
            k for k, body in bodies.items() if k not in self._shown or not looks_same(body, self._shown[k][0])
        ]
        for key in changed:
            self._place(key, bodies[key])
        return bool(gone or changed)

    def layer(self, camera: Camera, window: Window, samples: int) -> Layer:
        """A part of the picture, with `samples` times as many rows and columns as it has pixels."""
        left, top, right, bottom = window
        shape = ((bottom - top) * samples, (right - left) * samples)
        if not self._shown and self._figure is None:
            return Layer(np.zeros((*shape, 3), np.uint8), np.zeros(shape, np.float32))
        near = _NEAR * camera.distance
        far = _FAR * camera.distance
        sides = left - WIDTH / 2, right - WIDTH / 2, HEIGHT / 2 - bottom, HEIGHT / 2 - top
        projection = pybullet.computeProjectionMatrix(*(side * near / FOCAL for side in sides), near, far)
        _, _, rgba, depth, _ = self.client.getCameraImage(
            *shape[::-1],
            np.vstack([inverse(camera.pose), (0, 0, 0, 1)]).T.ravel().tolist(),
            projection,
            lightDirection=(camera.pose[:, :3] @ _LIGHT + (0, 0, 0.5)).tolist(),
            lightAmbientCoeff=0.55,
            lightDiffuseCoeff=0.48,
            lightSpecularCoeff=0.0,
            renderer=pybullet.ER_TINY_RENDERER,
            flags=pybullet.ER_NO_SEGMENTATION_MASK,
        )
        depth = np.asarray(depth, np.float32).reshape(shape)  # from 0 at `near` to 1 at `far`
        nearness = ((1 - depth) * (1 / near - 1 / far) + 1 / far) * (depth < 1 - 1e-6)
        return Layer(np.asarray(rgba, np.uint8).reshape(*shape, 4)[:, :, :3], nearness)

    def _load(self, robot: Robot, links: Collection[str]) -> None:
        try:
            with TemporaryDirectory() as folder:
                text = figure_urdf(robot.tree, links, Path(folder))
                self._figure = load_in_bullet(self.client, robot.tree, text)
        except InputError as error:
            log.info("Drawing the robot's collision shapes: %s", error)
        else:
            self._indices, _ = self.client.indices(self._figure)
            return
        for link, pieces in robot.tree.pieces.items():
            if pieces and link in links:
                self._stand_ins[link] = Geometry(pieces, np.concatenate([p.triangles() for p in pieces]))

    def _pose_robot(self, snapshot: Snapshot) -> None:
        assert self.robot
        self.client.resetBasePositionAndOrientation(self._figure, *to_quaternion(snapshot.base))
        values = self.robot.tree.completed(snapshot.joints)
        changed = [name for name in values if name in self._indices and values[name] != self._values.get(name)]
        if changed:  # in one call, since in a window each waits for a frame
            indices = [self._indices[name] for name in changed]
            targets = [[values[name]] for name in changed]
            self.client.resetJointStatesMultiDof(self._figure, indices, targets)
        self._values = values

    def _place(self, key: Key, body: Body) -> None:
        old, parts = self._shown.get(key, (None, []))
        visuals = self._visual(body.geometry)
        if old is None:
            parts = [self.client.createMultiBody(baseVisualShapeIndex=visual.shape) for visual in visuals]
        alpha = _GHOST_ALPHA if self._window and key[0] == "mark" else 1
        natural = body.color == body.fallback
        for part, visual in zip(parts, visuals):
            self.client.resetBasePositionAndOrientation(part, *to_quaternion(body.pose))
            if old is None or old.color != body.color:
                color = visual.color if natural and visual.color else body.color
                self.client.changeVisualShape(part, -1, rgbaColor=(*color, alpha), specularColor=(0, 0, 0))
                if visual.texture != _NO_TEXTURE:
                    texture = visual.texture if natural else _NO_TEXTURE
                    self.client.changeVisualShape(part, -1, textureUniqueId=texture)
        self._shown[key] = body, parts

    def _visual(self, geometry: Geometry) -> list[_Visual]:
        if geometry not in self._visuals:
            looks = [Look(geometry.triangles)]
            if geometry.from_file and geometry.shapes:
                with suppress(InputError):  # a file may have gone since it was read
                    looks = [look for shape in geometry.shapes for look in shape_looks(shape)]
            two_sided = geometry.from_file and sum(len(look.triangles) for look in looks) < _TWO_SIDED
            self._visuals[geometry] = [visual for look in looks for visual in self._created(look, two_sided)]
        return self._visuals[geometry]

    def _created(self, look: Look, two_sided: bool) -> Iterator[_Visual]:
        triangles = look.triangles
        uv = np.zeros((len(triangles), 3, 2)) if look.uv is None else look.uv
        if two_sided:
            triangles, uv = (np.concatenate([corners, corners[:, ::-1]]) for corners in (triangles, uv))
        texture = _NO_TEXTURE
        if look.texture:
            with TemporaryDirectory() as folder:
                path = Path(folder, "texture.bmp")
                look.texture.save(path)
                texture = self.client.loadTexture(str(path))
        for start in range(0, len(triangles), _CHUNK):
            chunk = triangles[start : start + _CHUNK]
            with silenced():
                shape = self.client.createVisualShape(
                    pybullet.GEOM_MESH,
                    vertices=chunk.reshape(-1, 3).tolist(),
                    normals=planes_of(chunk)[0].repeat(3, 0).tolist(),
                    uvs=uv[start : start + _CHUNK].reshape(-1, 2).tolist(),
                    indices=list(range(3 * len(chunk))),
                )
            yield _Visual(shape, look.color, texture)
