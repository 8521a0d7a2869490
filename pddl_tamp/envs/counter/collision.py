"""Collision checks of the arm, and of what it holds, against the scene and against the arm itself."""

import math
from collections.abc import Sequence
from functools import cache
from itertools import combinations, pairwise
from typing import Any

import numpy as np

from pddl_tamp.envs.counter.arm import Arm
from pddl_tamp.envs.counter.kernels import POSE_SHAPE, TRANSLATION
from pddl_tamp.envs.counter.kernels.gaps import BOX, CYLINDER, HULL, SKIN, SPHERE
from pddl_tamp.envs.counter.kernels.sweep import CLEAR, PROVED, Bodies, sweep
from pddl_tamp.envs.counter.poses import to_bullet
from pddl_tamp.envs.counter.solids import TOUCHING, Solid
from pddl_tamp.envs.counter.urdf import BASE_LINK

MARGIN = 0.002  # closer than this is a collision; between the places checked, half of it is guaranteed
SELF, GROUND = "the arm itself", "the ground"  # the base may touch solids called GROUND
_HORIZON = 0.1  # exact distances are not needed beyond this

# Rows (KIND, FIRST_VERTEX, END_VERTEX).
_FORMS = {"box": (BOX, 0, 0), "cylinder": (CYLINDER, 0, 0), "sphere": (SPHERE, 0, 0)}
_BOX_SLACK = 0.01  # PyBullet pads its bounding boxes by less than this
_CONTACT_DISTANCE = 8  # in a point of PyBullet's getClosestPoints

Held = tuple[Solid, np.ndarray]  # and its middle's pose in the tool's frame


class Collider:
    """What collision checks need to know of one robot."""

    def __init__(self, arm: Arm) -> None:
        self.arm, self.body, self.client = arm, arm.body, arm.body.client
        links = (BASE_LINK, *range(len(self.body.joint_info)))
        self.links = [link for link in links if self.client.getCollisionShapeData(self.body.id, link)]
        self.carriers = [1 + len(set(self.body.ancestry(link)) & set(self.body.arm)) for link in self.links]
        self.boxes, self.pairs = cache(self._boxes), cache(self._pairs)
        self._shapes: dict[object, int] = {}
        self.forms, self.vertices = self._hulls()
        self.body.move(arm.home.tolist(), self.body.robot.width)
        self.self_pairs = [  # neighbours touch by design, and so do links that touch in the home pose
            (a, b) if self.carriers[a] > self.carriers[b] else (b, a)
            for a, b in combinations(range(len(self.links)), 2)
            if abs(self.carriers[a] - self.carriers[b]) > 1
            and not self.client.getClosestPoints(self.body.id, self.body.id, MARGIN, self.links[a], self.links[b])
        ]

    def shape(self, solid: Solid) -> int:
        key = solid.shape, solid.size
        if key not in self._shapes:
            self._shapes[key] = self.client.createCollisionShape(**solid.geometry())
        return self._shapes[key]

    def _hulls(self) -> tuple[list[tuple[int, int, int]], np.ndarray]:
        """Each link's form. A link whose vertices do not fill its bounding box is taken to be that box."""
        forms, vertices = [], [np.zeros((0, 3))]
        for link in self.links:
            (pose, half), hull = self.body.bounding_box(link), self.body.hull(link)
            local = np.zeros((0, 3)) if hull is None else (hull - pose[:, TRANSLATION]) @ pose[:, :TRANSLATION]
            slack = half - np.array([local.max(0, initial=0), -local.min(0, initial=0)])
            first = sum(map(len, vertices))
            fills = len(local) and slack.min() > -SKIN and slack.max() < _BOX_SLACK
            forms.append((HULL, first, first + len(local)) if fills else _FORMS["box"])
            vertices.append(local)
        return forms, np.concatenate(vertices)

    def _boxes(self, gripper: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The links' poses, half extents and levers, with the fingers so far apart."""
        self.body.move([0.0] * len(self.arm.home), gripper)
        poses, halves = map(np.array, zip(*map(self.body.bounding_box, self.links)))
        levers = [
            self.arm.levers(k, p[:, TRANSLATION], math.hypot(*h)) for k, p, h in zip(self.carriers, poses, halves)
        ]
        return poses, halves, np.array(levers)

    def _pairs(self, obstacles: int, grounds: int, holding: bool) -> np.ndarray:
        """Bodies are numbered links first, then the held one if any, then the obstacles."""
        links, first = len(self.links), len(self.links) + holding
        pairs = [
            (a, first + b) for a, k in enumerate(self.carriers) for b in range(grounds if k == 1 else 0, obstacles)
        ]
        pairs += self.self_pairs
        if holding:
            pairs += [(links, b) for b, k in enumerate(self.carriers) if k < len(self.arm.home)]
            pairs += [(links, first + b) for b in range(obstacles)]  # last, where `Scene.along` expects them
        return np.array(pairs, np.int64)


class Scene:
    """The robot among fixed obstacles, of which any called GROUND come first."""

    def __init__(
        self, collider: Collider, obstacles: Sequence[Solid], gripper: float, held: Held | None = None
    ) -> None:
        self.collider, self.obstacles, self.gripper, self.held = collider, obstacles, gripper, held
        arm = collider.arm
        poses, halves, levers = collider.boxes(gripper)
        carriers = list(collider.carriers)
        if held:
            pose, half = arm.carried(held[1]), np.array(held[0].size) / 2
            carriers.append(len(arm.home))
            poses, halves = np.concatenate([poses, [pose]]), np.concatenate([halves, [half]])
            levers = np.concatenate([levers, [arm.levers(carriers[-1], pose[:, TRANSLATION], math.hypot(*half))]])
        x, y, z, yaw, *size = np.array([(s.x, s.y, s.z, s.yaw, *s.size) for s in obstacles]).T
        fixed = np.zeros((len(obstacles), *POSE_SHAPE))
        fixed[:, 0, 0] = fixed[:, 1, 1] = np.cos(yaw)
        fixed[:, 1, 0], fixed[:, 0, 1], fixed[:, 2, 2] = np.sin(yaw), -np.sin(yaw), 1
        fixed[:, :, TRANSLATION].T[:] = x, y, z + size[2] / 2
        self._tops, self._first = z + size[2], len(carriers)
        poses, halves = np.concatenate([poses, fixed]), np.concatenate([halves, np.array(size).T / 2])
        pairs = collider.pairs(len(obstacles), sum(s.name == GROUND for s in obstacles), held is not None)
        all_carriers = np.array(carriers + [0] * len(obstacles))
        forms = np.array(
            collider.forms + [_FORMS[solid.shape] for solid in (*(held[:1] if held else ()), *obstacles)]
        )
        self._bodies = Bodies(
            carriers=all_carriers,
            poses=poses,
            halves=np.ascontiguousarray(halves),
            forms=forms,
            vertices=collider.vertices,
            levers=levers,
            pairs=pairs,
            placed=poses.copy(),
            due=np.zeros(len(pairs)),
        )
        self._q = np.zeros(len(arm.home))
        self._posed: list[float] = []

    def along(
        self, path: Sequence[np.ndarray], *, rests_at: float | None = None, margin: float = MARGIN
    ) -> list[str]:
        """What the robot runs into first on a path; nothing if it is free.

        `rests_at` is the height at which the held object rests at the start, if it does. The path's first piece
        must then lift it straight up, and there the object may touch what is beneath it.
        """
        for number, (start, end) in enumerate(pairwise(path)):
            self._bodies.due[:] = 0
            if rests_at is not None and number == 0:
                self._bodies.due[-len(self._tops) :][self._tops < rests_at + TOUCHING] = PROVED
            if hits := self._sweep(start, end, margin):
                return hits
        return []

    def _sweep(self, start: np.ndarray, end: np.ndarray, margin: float) -> list[str]:
        arm, bodies, hits = self.collider.arm, self._bodies, []
        pair, distance = CLEAR, 0.0
        self._posed = []
        while (
            pair := sweep(arm.joints, bodies, start, end, margin, pair, distance, self._q, arm.frames)
        ) != CLEAR:
            a, b = bodies.pairs[pair].tolist()
            distance = self._distance(a, b)
            if distance < margin:  # go no further, but find what else is in the way at this very place
                hits.append(self.obstacles[b - self._first].name if b >= self._first else SELF)
                start = end = self._q.copy()
                bodies.due[bodies.due > bodies.due[pair]] = PROVED
                distance = math.inf
        return list(dict.fromkeys(hits))

    def _distance(self, a: int, b: int) -> float:
        collider, q = self.collider, self._q.tolist()
        if q != self._posed and min(a, b) < len(collider.links):
            collider.body.move(q, self.gripper)
            self._posed = q
        points = collider.client.getClosestPoints(
            distance=_HORIZON, **self._side(min(a, b), "A"), **self._side(max(a, b), "B")
        )
        return min((point[_CONTACT_DISTANCE] for point in points), default=_HORIZON)

    def _side(self, body: int, side: str) -> dict[str, Any]:
        collider = self.collider
        if body < len(collider.links):
            return {"body" + side: collider.body.id, "linkIndex" + side: collider.links[body]}
        solid = self.held[0] if self.held and body < self._first else self.obstacles[body - self._first]
        position, orientation = to_bullet(self._bodies.placed[body])
        return {
            "body" + side: -1,
            "collisionShape" + side: collider.shape(solid),
            "collisionShapePosition" + side: position,
            "collisionShapeOrientation" + side: orientation,
        }
