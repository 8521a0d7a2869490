"""Snapshots as pictures, with no screen needed, or in PyBullet's window.

PyBullet's software renderer is slow, so a picture is made of layers. What has never moved is drawn once for each
camera, and a frame draws only the rest, in just the part of the picture that it covers.
"""

import math
import time
from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from functools import cached_property

import numpy as np
from PIL import Image, ImageFilter

from pddl_tamp.robot.description.robot import Robot
from pddl_tamp.robot.drawing.bullet_scene import WHOLE, BulletScene, Key, Layer, Window, looks_same
from pddl_tamp.robot.drawing.camera import HEIGHT, WIDTH, Camera
from pddl_tamp.robot.drawing.snapshot import Snapshot, body_points
from pddl_tamp.robot.geometry.shapes import Body
from pddl_tamp.robot.physics.bullet import pybullet

BACKGROUND = (244, 246, 249)

_MARGIN = 8  # pixels round what moves
_MARK_OPACITY = 0.45
_MARK_LEAD = 1.0005  # a mark that lies in a surface is in front of it
_EDGE = 0.003  # a step in depth of this share is outlined
_EDGE_SHADE = 0.6  # the brightness of an outline
_LAST_FRAME_S = 1.0  # for which the window stays open at the end
_WINDOW_ZOOM = 0.5  # PyBullet's window has a wider angle of view


class Viewer:
    """Draws a robot, or only some of its `links`, in a scene.

    With `window`, PyBullet's window opens at once; otherwise it opens only for `play`.
    """

    def __init__(self, robot: Robot, *, window: bool = False, links: Collection[str] | None = None) -> None:
        self.robot = robot
        self._links = links
        self._screen = BulletScene(robot, window=True) if window else None
        self._last: dict[Key, Body] = {}
        self._moved: set[Key] = set()  # the bodies that have moved
        self._view: tuple[Camera, int] | None = None  # that the backdrop was drawn for

    @cached_property
    def _stages(self) -> tuple[BulletScene, BulletScene, BulletScene]:
        """Three scenes: for what is still, for the marks, and for what moves."""
        return BulletScene(), BulletScene(), BulletScene(self.robot, links=self._links)

    def picture(self, snapshot: Snapshot, camera: Camera, *, fine: bool = False) -> np.ndarray:
        """Rows x columns x RGB. A `fine` one has a smoother robot, and takes two or three times as long."""
        camera = camera.following(*snapshot.base[:2, 3])
        bodies = _keyed("body", snapshot.bodies)
        changed = {key for key, body in bodies.items() if not looks_same(body, self._last.get(key, body))}
        self._moved = changed | (self._moved & bodies.keys())
        self._last = bodies
        moving = {key: body for key, body in bodies.items() if key in self._moved}
        backdrop_samples = 1 if camera.roam and not fine else 2  # a camera that moves must draw everything anew
        self._draw_backdrop(
            {k: b for k, b in bodies.items() if k not in moving}, snapshot, camera, backdrop_samples
        )
        samples = 2 if fine else 1
        (left, top, right, bottom), front = self._front(moving, snapshot, camera, samples)
        # The backdrop's samples that lie behind those of the front.
        n = backdrop_samples
        step = n // samples
        part = np.s_[top * n + step - 1 : bottom * n : step, left * n : right * n : step]
        back, marks = (Layer(layer.color[part], layer.nearness[part]) for layer in (self._still, self._marks))
        seen = front.nearness > back.nearness
        color = np.where(seen[:, :, None], front.color, back.color)
        patch = _composited(Layer(color, np.maximum(front.nearness, back.nearness)), marks, samples)
        picture = self._backdrop.copy()
        covered = seen.reshape(bottom - top, samples, right - left, samples).any((1, 3))
        region = picture[top:bottom, left:right]
        region[covered] = patch[covered]
        if not fine:  # blurring the outlines is a cheap stand-in for more samples
            jagged = _edges(front.nearness) & seen | _edges(~seen * np.float32(1))
            region[jagged] = np.asarray(Image.fromarray(region).filter(ImageFilter.SMOOTH))[jagged]
        return picture

    def _draw_backdrop(self, bodies: dict[Key, Body], snapshot: Snapshot, camera: Camera, samples: int) -> None:
        still, marks, _ = self._stages
        new_view = (camera, samples) != self._view
        stale = still.show(bodies, snapshot) or new_view
        stale_marks = marks.show(_keyed("mark", snapshot.marks), snapshot) or new_view
        if stale:
            self._still = still.layer(camera, WHOLE, samples)
        if stale_marks:
            self._marks = marks.layer(camera, WHOLE, samples)
        if stale or stale_marks:
            self._backdrop = _composited(self._still, self._marks, samples)
        self._view = camera, samples

    def _front(
        self, bodies: dict[Key, Body], snapshot: Snapshot, camera: Camera, samples: int
    ) -> tuple[Window, Layer]:
        """The robot and these bodies, and the part of the picture that they lie in."""
        stage = self._stages[2]
        stage.show(bodies, snapshot)
        points = np.concatenate([snapshot.robot_points(self.robot), *map(body_points, bodies.values())])
        window = _window(camera.pixels(points))
        layer = stage.layer(camera, window, samples)
        if _is_cut(layer, window):  # a visual mesh reaches beyond the collision shapes
            return WHOLE, stage.layer(camera, WHOLE, samples)
        return window, layer

    def play(self, snapshots: Iterable[tuple[float, Snapshot]], camera: Camera) -> None:
        """Show each at its time in seconds, then close the window. A slow screen drops frames."""
        screen = self._screen = self._screen or BulletScene(self.robot, window=True)
        start = None
        skipped = None
        looking = None

        def show(snapshot: Snapshot) -> None:
            nonlocal looking
            screen.show(_keyed("body", snapshot.bodies) | _keyed("mark", snapshot.marks), snapshot)
            if (view := camera.following(*snapshot.base[:2, 3])) != looking:  # else the user may turn it
                yaw = math.degrees(view.azimuth) + 90
                pitch = -math.degrees(view.elevation)
                looking = view
                screen.client.resetDebugVisualizerCamera(view.distance * _WINDOW_ZOOM, yaw, pitch, view.target)

        try:
            screen.client.configureDebugVisualizer(pybullet.COV_ENABLE_GUI, 0)
            for moment, snapshot in snapshots:
                wait = 0.0 if start is None else start + moment - time.perf_counter()
                skipped = snapshot if wait < 0 else None
                if skipped is None:
                    time.sleep(wait)
                    show(snapshot)
                if start is None:
                    start = time.perf_counter() - moment
            if skipped:
                show(skipped)
            time.sleep(_LAST_FRAME_S)
        except pybullet.error:
            pass  # the user closed the window
        finally:
            screen.client.close()
            self._screen = None

    def close(self) -> None:
        for stage in filter(None, (self._screen, *vars(self).pop("_stages", ()))):
            stage.client.close()
        self._screen = self._view = None


def _keyed(kind: str, bodies: Sequence[Body]) -> dict[Key, Body]:
    counts: Counter[str] = Counter()
    keyed = {}
    for body in bodies:
        keyed[kind, body.name, counts[body.name]] = body
        counts[body.name] += 1
    return keyed


def _window(pixels: np.ndarray) -> Window:
    """The part of the picture round some pixels."""
    size = np.array([WIDTH, HEIGHT])
    left, top = np.clip(pixels.min(0) - _MARGIN, 0, size - _MARGIN).astype(int).tolist()
    right, bottom = np.clip(pixels.max(0) + _MARGIN, _MARGIN, size).astype(int).tolist()
    return left, top, right, bottom


def _is_cut(layer: Layer, window: Window) -> bool:
    """Whether something that is drawn touches a side of the window that is not the picture's own."""
    near = layer.nearness
    rims = (near[:, :3], near[:3], near[:, -3:], near[-3:])
    return any(rim.any() for rim, side, limit in zip(rims, window, WHOLE) if side != limit)


def _composited(solid: Layer, marks: Layer, samples: int) -> np.ndarray:
    """The finished pixels: the marks laid over the solids, both outlined, on the background."""
    color = solid.color.copy()
    color[solid.nearness == 0] = BACKGROUND
    edges = _edges(solid.nearness)
    color[edges] = color[edges] * _EDGE_SHADE
    marked = marks.nearness * _MARK_LEAD > solid.nearness
    if marked.any():
        color[marked] = color[marked] * (1 - _MARK_OPACITY) + marks.color[marked] * _MARK_OPACITY
        edges = _edges(marks.nearness) & marked
        color[edges] = marks.color[edges] * 0.8
    return np.array(Image.fromarray(color).reduce(samples))


def _edges(nearness: np.ndarray) -> np.ndarray:
    """The pixels that stand out in front of their neighbours."""
    edges = np.zeros(nearness.shape, bool)
    middle = nearness[1:-1, 1:-1]
    around = np.minimum(nearness[:-2, 1:-1] + nearness[2:, 1:-1], nearness[1:-1, :-2] + nearness[1:-1, 2:])
    edges[1:-1, 1:-1] = around < middle * (2 - _EDGE)
    return edges
