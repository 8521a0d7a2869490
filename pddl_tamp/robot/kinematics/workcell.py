"""A robot among fixtures and objects, and what it would run into."""

import math
from collections.abc import Iterable, Sequence
from enum import Enum
from typing import NamedTuple

import numpy as np

from pddl_tamp.robot.geometry.poses import Pose, inverse, shifted, times
from pddl_tamp.robot.geometry.shapes import Body
from pddl_tamp.robot.kernels import tables as t
from pddl_tamp.robot.kernels.forward import place_pieces
from pddl_tamp.robot.kernels.sweep import obstacle_along
from pddl_tamp.robot.kinematics.linkage import MARGIN, Linkage

_TOUCHING = 1e-3  # metres by which a support may reach above the bottom of what rests on it
_RAISED = 0.005  # metres: more than the convex pieces of two meshes that touch reach into each other
_UPWARDS = 0.1  # the least z of the direction from a piece to what is then above it
_WELL_INTO = 0.002  # metres: deeper than bodies that only touch
_NO_PAIRS = np.zeros((0, 2), np.int64)
_MOST_PENDING = 1 << 23  # pairs, at 8 bytes each
_HAND_JOINTS = 3  # a hand that is checked without its arm slides along the world's x, y and z
_HAND_WEIGHTS = np.ones(_HAND_JOINTS)


class Fit(Enum):
    """What a load may touch as it is lifted from where it rests, besides what ends below its bottom."""

    CLEAR = "nothing"
    SNUG = "it may graze all that it touches at rest"
    SETTLED = "it is there now, so it may also start a little way into what holds it up"


class Resting(NamedTuple):
    """The object in the hand, where it rests at the start of a path."""

    name: str
    pose: Pose
    fit: Fit


class Hits(NamedTuple):
    """What is in the way: something that cannot be moved, or else all the objects that are."""

    fixture: str = ""
    objects: tuple[str, ...] = ()

    def __bool__(self) -> bool:
        return bool(self.fixture or self.objects)


class Workcell:
    """Collision checks. Each takes `moving`: the robot's rows from its linkage, with or without a load."""

    def __init__(self, linkage: Linkage, fixtures: Iterable[Body], objects: Iterable[Body]) -> None:
        self.linkage = linkage
        self.chain = linkage.chain
        self.pieces = linkage.pieces
        fixtures = list(fixtures)
        objects = list(objects)
        bodies = [*fixtures, *objects]
        self.has_objects = bool(objects)
        self.names = [body.name for body in bodies]
        self.objects = {body.name: body for body in objects}  # as they were given, wherever they are put
        self.geometry = {body.name: body.geometry for body in bodies}
        blocks = [self.pieces.at(body.geometry, body.pose) for body in bodies]
        for number, rows in enumerate(blocks):
            rows[:, t.OWNER] = number
            rows[:, t.ROLE] = t.FIXTURE if number < len(fixtures) else t.OBJECT
        self.fixed = np.concatenate([np.zeros((0, t.FIXED_COLUMNS)), *blocks])
        ends = np.cumsum([len(rows) for rows in blocks]).tolist()
        self.rows = {body.name: self.fixed[end - len(rows) : end] for body, rows, end in zip(bodies, blocks, ends)}
        self._hits = np.zeros(len(bodies), np.uint8)
        self._settings = np.zeros(t.SETTINGS)
        self._settings[t.RESTS_AT] = -math.inf
        most_moving = len(linkage.unladen) + max((len(body.geometry.pieces) for body in objects), default=0) + 1
        pairs = most_moving * (len(self.fixed) + most_moving)
        pending = np.empty(max(2 * pairs, min(pairs * t.DEPTH, _MOST_PENDING)), np.int64)
        self._scratch = pending, np.zeros((t.DEPTH + 1, 4)), np.zeros(max(len(self.chain.names), _HAND_JOINTS))
        self._hand_joints = np.zeros((_HAND_JOINTS, t.JOINT_COLUMNS))
        self._hand_joints[:, [t.PRISMATIC, t.RATIO]] = 1
        self._hand_joints[:, t.COORDINATE] = range(_HAND_JOINTS)
        self._hand_frames = np.zeros((_HAND_JOINTS + 1, t.FRAME_COLUMNS))
        self._from_tool = inverse(self.chain.tool)

    def put(self, name: str, pose: Pose | None) -> None:
        """Move an object, or take it away."""
        rows = self.rows[name]
        rows[:, t.ROLE] = t.ABSENT if pose is None else t.OBJECT
        if pose is not None:
            place_pieces(self.pieces.local(self.geometry[name]), pose.ravel(), rows)

    def tables(self, moving: np.ndarray, margin: float = MARGIN, room: float = 0.0) -> t.Tables:
        """The kernels' tables, set to stop at the first thing in the way. They hold until the next check."""
        settings = self._settings
        chain = self.chain
        settings[t.MARGIN] = margin
        settings[t.ROOM] = room
        settings[t.LEVEL_JOINTS] = self.chain.level_joints
        settings[t.COLLECT] = settings[t.SNUG] = 0
        pairs = self.linkage.pairs if len(moving) > len(self.linkage.base) else _NO_PAIRS
        world = self.fixed, self.pieces.vertices
        robot = chain.joints, chain.weights, chain.frames, moving
        return t.Tables(*robot, *world, pairs, settings, self._hits, *self._scratch)

    def free(self, moving: np.ndarray, path: np.ndarray, margin: float = MARGIN, room: float = 0.0) -> bool:
        """Whether a path keeps `margin` from everything, and `room` more from objects and round a load."""
        return obstacle_along(self.tables(moving, margin, room), path, -math.inf) == t.FREE

    def standing(self, stances: np.ndarray) -> Iterable[np.ndarray]:
        """Those of the configurations, each as a path of one, at which the base is free."""
        return (q[None] for q in stances if self.free(self.linkage.base, q[None]))

    def hits(
        self, moving: np.ndarray, path: np.ndarray, *, resting: Resting | None = None, margin: float = MARGIN
    ) -> Hits:
        """What is in the way on a path. If the load is `resting`, the first edge must lift it straight up."""
        return self._collect_hits(self.tables(moving, margin), path, resting)

    def hand(self, moving: np.ndarray) -> np.ndarray:
        """The rows of the hand and its load alone, for `hand_hits`."""
        rows = np.zeros((len(moving) - self.linkage.first_of_hand, t.moving_columns(_HAND_JOINTS)))
        rows[:, : t.FIXED_COLUMNS] = moving[self.linkage.first_of_hand :, : t.FIXED_COLUMNS]
        rows[:, t.CARRIER] = _HAND_JOINTS
        rows[:, t.LEVERS : t.LEVERS + _HAND_JOINTS] = 1
        return rows

    def hand_hits(
        self, tool: Pose, hand: np.ndarray, offsets: np.ndarray, *, resting: Resting | None = None
    ) -> Hits:
        """What is in the way of the hand alone, whatever the arm does, as it shifts from `tool` by offsets."""
        root = times(tool, self._from_tool)
        self._hand_frames[0, : t.POSE] = root.ravel()
        self._hand_joints[:, t.AXIS : t.AXIS + 3] = root[:, :3]  # the world's axes, in the frame `root`
        tables = self.tables(hand)._replace(
            joints=self._hand_joints, weights=_HAND_WEIGHTS, frames=self._hand_frames, pairs=_NO_PAIRS
        )
        self._settings[t.LEVEL_JOINTS] = _HAND_JOINTS - 1
        return self._collect_hits(tables, offsets, resting)

    def _let_rest(self, resting: Resting) -> float:
        """Mark the pieces that a load may touch, and return the height below which it may touch any."""
        geometry = self.geometry[resting.name]
        rows = self.rows[resting.name]
        bottom = min(rows[:, t.BOTTOM].tolist())
        if resting.fit is Fit.CLEAR:
            return bottom + _TOUCHING
        if len(rows) > 1 or geometry.from_file:  # the pieces' boxes may reach lower than the body does
            bottom = float((geometry.points @ resting.pose[2, :3]).min() + resting.pose[2, 3])
        near = self.pieces.distances(rows, self.fixed, 2 * MARGIN)[:, 0] < 2 * MARGIN
        self.fixed[:, t.MARK] = near * t.GRAZED
        self._settings[t.SNUG] = 1
        if resting.fit is Fit.SETTLED:
            higher = np.flatnonzero(near & (self.fixed[:, t.TOP] >= bottom + _TOUCHING))
            higher = higher[self.fixed[higher, t.ROLE] != t.ABSENT]
            if len(higher):
                raised = self.pieces.at(geometry, shifted(resting.pose, (0, 0, _RAISED)))
                _, upwards = self.pieces.distances(raised, self.fixed[higher], 2 * _RAISED).T
                self.fixed[higher[upwards > _UPWARDS], t.MARK] = t.BENEATH
        return bottom + _TOUCHING

    def _collect_hits(self, tables: t.Tables, path: np.ndarray, resting: Resting | None) -> Hits:
        rests_at = self._let_rest(resting) if resting else -math.inf
        self._settings[t.COLLECT] = 1
        found = obstacle_along(tables, path, rests_at)
        objects = self._hits.nonzero()[0].tolist()
        if objects:
            self._hits[:] = 0
        if found != t.FREE:
            return Hits("the robot itself" if found == t.SELF else self.names[found])
        return Hits("", tuple(self.names[number] for number in objects))

    def overlapped(self, name: str, pose: Pose) -> set[str]:
        """The bodies that an object would be well into at a pose."""
        return {other for other, _, _ in self.near(self.pieces.at(self.geometry[name], pose), 1e-6, _WELL_INTO)}

    def near(self, rows: np.ndarray, within: float, inset: float = 0.0) -> Sequence[tuple[str, float, float]]:
        """For each piece within a distance of some rows: its body, the distance, and the direction's z."""
        found = self.pieces.distances(rows, self.fixed, within, inset)
        close = np.flatnonzero((found[:, 0] < within) & (self.fixed[:, t.ROLE] != t.ABSENT)).tolist()
        return [(self.names[int(self.fixed[n, t.OWNER])], found[n, 0], found[n, 1]) for n in close]
