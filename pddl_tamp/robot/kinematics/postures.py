"""Postures that a robot's geometry suggests: ready for work, tucked in for driving, and at rest in a scene."""

import math
from functools import cached_property, lru_cache

import numpy as np

from pddl_tamp.robot.geometry.poses import IDENTITY, Pose, moved, pose_at, shifted
from pddl_tamp.robot.geometry.shapes import Shape, primitive
from pddl_tamp.robot.kernels import tables as t
from pddl_tamp.robot.kinematics.linkage import MARGIN, Linkage
from pddl_tamp.robot.kinematics.tilt import TiltLimit
from pddl_tamp.robot.kinematics.workcell import Workcell

_SEEDS = 64  # for inverse kinematics
_SEED_SPREAD = 0.9  # radians: the scale of their deviations from the ready posture
_READY = ((0.5, 0.1), (0.4, 0.0), (0.6, -0.1), (0.3, 0.2))  # the tool's way ahead and up, in arm's lengths
_ELBOW_UP = 0.2  # arm's lengths by which the ready posture may be lower than the highest one found
_TUCK_TRIES = 100  # random poses of the tool near the shoulder
_TUCKS = 6  # the best of those are improved by hill climbing
_TUCK_STEPS = 50  # for so many steps
_COMPACT = 24  # so many of the best are also projected into a limit on tilt
_LEVEL_TUCKS = 10  # and so many of those are kept: more, as the arm cannot get to each within the limit
_LOOSER = 0.2  # arm's lengths by which one of those may stick out further than the best
_UP_DIGITS = 1  # loads whose ways up in the hand agree to so many decimals share those
_LOAD = 0.18  # the diameter of a ball in the hand, in arm's lengths, for which a tucked posture leaves room
_ROOM = 0.012  # metres that a posture of our choice keeps from everything
_REST_TRIES = 2000  # random postures, the last resort


class Postures:
    """Unless it says otherwise, each posture is a whole configuration, with the base where it starts."""

    def __init__(self, linkage: Linkage) -> None:
        self.linkage = linkage
        self.chain = linkage.chain
        self._alone = Workcell(linkage, [], [])
        self._middle = self.chain.span.mean(0)
        self._middle[: self.chain.base_joints] = self.chain.start_base
        self._level_tucks = lru_cache(maxsize=64)(self._find_level_tucks)

    def _random(self, count: int) -> np.ndarray:
        low, high = self.chain.span
        postures = np.random.default_rng(count).uniform(low, high, (count, len(low)))
        postures[:, : self.chain.base_joints] = self.chain.start_base
        return postures

    def _tool_at(self, ahead: float, aside: float, up: float, rpy: tuple[float, float, float]) -> Pose:
        """A pose that is so many arm's lengths from the shoulder, along the base's axes at the start."""
        chain = self.chain
        turn = chain.mount.pose[:, :3]
        shoulder = chain.carried_by_base(chain.envelope[0], self._middle)
        return np.column_stack(
            [turn @ pose_at(rpy=rpy)[:, :3], shoulder + chain.length * turn @ (ahead, aside, up)]
        )

    def _strain(self, q: np.ndarray) -> float:
        """How far the arm's joints are from the middles of their ranges."""
        low, high = self.chain.span
        shares = (q - self._middle) / (high - low + 1e-9)
        return float(np.sum(shares[self.chain.base_joints :] ** 2))

    def _elbow_height(self, q: np.ndarray) -> float:
        """The sum of the heights of the arm's joints, in arm's lengths. It is greatest with the elbow up."""
        chain = self.chain
        chain.forward(q)
        frames = chain.frames[:-1, : t.POSE].reshape(-1, 3, 4)
        points = chain.joints[:, t.POINT : t.POINT + 3]
        return sum(float(moved(frame, point)[2]) for frame, point in zip(frames, points)) / chain.length

    @cached_property
    def ready(self) -> np.ndarray:
        """The robot file's home; or the tool ahead and pointing down, elbow up and joints near mid-range."""
        chain = self.chain
        if chain.robot.home:
            return np.array([*chain.start_base, *chain.robot.home])
        seeds = np.array([self._middle, *self._random(12)])
        for ahead, up in _READY:
            targets = [self._tool_at(ahead, 0, up, (math.pi, 0, yaw)) for yaw in (0, math.pi)]
            found = [q for target in targets for q in chain.solutions(target, seeds)]
            for q in found:
                chain.unwind(q, self._middle)
            if found := [q for q in found if self._alone.free(self.linkage.unladen, q, _ROOM / 2)]:
                heights = [self._elbow_height(q[0]) for q in found]
                high = (q[0] for q, height in zip(found, heights) if height > max(heights) - _ELBOW_UP)
                return min(high, key=self._strain)
        return self._middle

    @cached_property
    def seeds(self) -> np.ndarray:
        """Seeds for inverse kinematics: the ready posture, and others ever further from it."""
        spread = np.random.default_rng(0).normal(size=(_SEEDS, len(self._middle)))
        spread *= np.minimum(np.sqrt(np.arange(_SEEDS)) / 2, 1.5)[:, None] * _SEED_SPREAD
        spread *= (self.chain.span[1] - self.chain.span[0]).clip(max=math.pi) / math.pi
        return np.clip(self.ready + spread, self.chain.lower, self.chain.upper)

    @cached_property
    def tucked(self) -> list[np.ndarray]:
        """Postures of the arm alone that stick out least from a mobile base, with room for a load."""
        if self.chain.mount.base != "mobile":
            return []
        return [q[self.chain.base_joints :] for q in self._tucks[0]]

    def tucked_within(self, limit: TiltLimit) -> list[np.ndarray]:
        """The same for a load whose tilt is limited."""
        if self.chain.mount.base != "mobile":
            return []
        up = tuple(np.round(limit.up, _UP_DIGITS).tolist())
        return list(limit.projected(self._level_tucks(up, limit.angle, limit.hard))[:, self.chain.base_joints :])

    def _find_level_tucks(self, up: tuple[float, ...], angle: float, hard: bool) -> np.ndarray:
        """The compact postures, projected into a limit. Only a hard limit is worth the time of hill climbing."""
        limit = TiltLimit(self.chain, np.array(up) / math.hypot(*up), angle)
        tucks, others = self._tucks
        postures = np.array([*tucks, *others[:_COMPACT]])
        postures[:, : self.chain.base_joints] = self.chain.start_base
        found = self._best(list(limit.projected(postures)))[:_LEVEL_TUCKS]
        if hard:
            rng = np.random.default_rng(0)
            found = self._best([self._improved(q, rng, limit) for q in found])
        most = self._sprawl(found[0]) + _LOOSER * self.chain.length if found else 0.0
        found = [q for q in found if self._sprawl(q) <= most]
        return np.reshape(found, (-1, len(self.chain.names)))

    @cached_property
    def _tucks(self) -> tuple[list[np.ndarray], list[np.ndarray]]:
        """The tucked postures, and those with the tool near the shoulder that they come from. Both best first."""
        rng = np.random.default_rng(0)
        found = []
        for _ in range(_TUCK_TRIES):
            rpy = (rng.choice([math.pi / 2, math.pi]), 0.0, rng.uniform(-math.pi, math.pi))
            target = self._tool_at(rng.uniform(0, 0.25), rng.uniform(-0.25, 0.25), rng.uniform(-0.4, 0.4), rpy)
            found += [q for (q,) in self.chain.solutions(target, self.seeds[rng.integers(_SEEDS, size=2)])]
        found = found or list(self._random(_TUCK_TRIES))  # an arm with few joints can take none of those poses
        found.sort(key=self._sprawl)
        return self._best([self._improved(q, rng) for q in found[:_TUCKS]]), found

    def _best(self, postures: list[np.ndarray]) -> list[np.ndarray]:
        """Those that are free, the most compact first, with their joints wound as in the ready posture."""
        sprawls = [self._sprawl(q) for q in postures]
        best = [postures[n].copy() for n in np.argsort(sprawls, kind="stable") if sprawls[n] < math.inf]
        for q in best:
            self.chain.unwind(q[None], self.ready)
        return best

    @cached_property
    def _laden(self) -> np.ndarray:
        """The robot's rows, with a ball in its hand."""
        radius = _LOAD * self.chain.length / 2
        ball = primitive(Shape("sphere", (2 * radius,) * 3)), shifted(IDENTITY, (0, 0, radius / 3))
        return self.linkage.laden(self.linkage.opening, ball)

    def _sprawl(self, q: np.ndarray) -> float:
        """About how many metres the arm and its load stick out, and more if they hang near the ground."""
        chain = self.chain
        base = self.linkage.base
        if not self._alone.free(self._laden, q[None], _ROOM / 2):
            return math.inf
        ground = base[:, t.BOTTOM].min(initial=chain.mount.pose[2, 3])
        posed = self.linkage.posed(self._laden[len(base) :], q)
        out = np.hypot(*(posed[:, [t.NOW_X, t.NOW_Y]] - chain.start_base[:2]).T) + 0.7 * posed[:, t.RADIUS]
        penalty = 1.0 if posed[:, t.BOTTOM].min() < ground + 10 * _ROOM else 0.0
        return float(out.max() + 0.1 * out.mean() + penalty)

    def _improved(self, q: np.ndarray, rng: np.random.Generator, limit: TiltLimit | None = None) -> np.ndarray:
        """A posture that sprawls less, by hill climbing."""
        chain = self.chain
        least = self._sprawl(q)
        steps = rng.normal(0, 0.12, (_TUCK_STEPS, len(q)))
        steps[:, : chain.base_joints] = 0
        for step in steps:
            nearby = np.clip(q + step / chain.weights, chain.lower, chain.upper)[None]
            for candidate in limit.projected(nearby) if limit else nearby:
                if (cost := self._sprawl(candidate)) < least:
                    least = cost
                    q = candidate
        return q

    def rest(self, workcell: Workcell) -> np.ndarray:
        """A free posture that has the mount's own joint values. If there is none, the first that was tried."""
        chain = self.chain
        given = {k: chain.mount.joints[name] for k, name in enumerate(chain.names) if name in chain.mount.joints}
        if len(given) == len(chain.robot.arm):
            return np.array([given.get(k, value) for k, value in enumerate(self._middle)])
        tucked = [(*chain.start_base, *arm) for arm in self.tucked]
        postures = np.array([*tucked, *self.seeds, *self._random(_REST_TRIES)])
        postures[:, : chain.base_joints] = chain.start_base
        postures[:, list(given)] = list(given.values())
        for margin, count in ((_ROOM, len(tucked) + 1), (_ROOM / 2, _SEEDS), (MARGIN, len(postures))):
            for q in postures[:count]:
                if workcell.free(self.linkage.unladen, q[None], margin):
                    return np.array(q)
        return np.array(postures[0])
