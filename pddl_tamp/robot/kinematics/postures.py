"""Postures that a robot's geometry suggests: ready for work, tucked in for driving, and at rest in a scene."""

import math
from functools import cached_property

import numpy as np

from pddl_tamp.robot.geometry.poses import IDENTITY, Pose, pose_at, shifted
from pddl_tamp.robot.geometry.shapes import Shape, primitive
from pddl_tamp.robot.kernels import tables as t
from pddl_tamp.robot.kinematics.linkage import MARGIN, Linkage
from pddl_tamp.robot.kinematics.workcell import Workcell

_SEEDS, _SEED_SPREAD = 64, 0.9  # of inverse kinematics: how many, and their deviation from the ready posture
_READY = ((0.5, 0.1), (0.4, 0.0), (0.6, -0.1), (0.3, 0.2))  # the tool's way ahead and up, in arm's lengths
_TUCK_TRIES = 100
_TUCKS = 6
_TUCK_STEPS = 50
_LOAD = 0.18  # the diameter of a ball in the hand, in arm's lengths, for which a tucked posture leaves room
_ROOM = 0.012  # a posture of our choice keeps so far from everything
_REST_TRIES = 2000


class Postures:
    """All are configurations, with the base where it starts."""

    def __init__(self, linkage: Linkage) -> None:
        self.linkage = linkage
        self.chain = linkage.chain
        self._robot = linkage.empty(linkage.opening, linkage.opening)
        self._middle = self.chain.span.mean(0)
        self._middle[: self.chain.based] = self.chain.start_base

    def _random(self, count: int) -> np.ndarray:
        postures = np.random.default_rng(count).uniform(
            self.chain.span[0], self.chain.span[1], (count, len(self._middle))
        )
        postures[:, : self.chain.based] = self.chain.start_base
        return postures

    def _tool_at(self, ahead: float, aside: float, up: float, rpy: tuple[float, float, float]) -> Pose:
        """In arm's lengths from the shoulder, as the base is turned at the start."""
        shoulder = self.chain.envelope()[0]
        length = self.chain.length
        mount = self.chain.mount
        shoulder = self.chain.carried_by_base(shoulder, self._middle)
        turn = mount.pose[:, :3]
        return np.column_stack([turn @ pose_at(rpy=rpy)[:, :3], shoulder + length * turn @ (ahead, aside, up)])

    def _strain(self, q: np.ndarray) -> float:
        return float(
            np.sum(
                ((q - self._middle) / (self.chain.span[1] - self.chain.span[0] + 1e-9))[self.chain.based :] ** 2
            )
        )

    @cached_property
    def ready(self) -> np.ndarray:
        """The robot file's home; or the tool ahead and pointing down, with the joints near mid-range."""
        chain = self.chain
        if chain.robot.home:
            return np.array([*chain.start_base, *chain.robot.home])
        alone = Workcell(self.linkage, [], [])
        seeds = np.array([self._middle, *self._random(12)])
        for ahead, up in _READY:
            targets = [self._tool_at(ahead, 0, up, (math.pi, 0, yaw)) for yaw in (0, math.pi)]
            found = [q for target in targets for q in chain.solutions(target, seeds)]
            for q in found:
                chain.unwind(q, self._middle)
            if found := [q for q in found if alone.free(self._robot, q, _ROOM / 2)]:
                return min((q[0] for q in found), key=self._strain)
        return self._middle

    @cached_property
    def seeds(self) -> np.ndarray:
        """For inverse kinematics: the ready posture, and others ever further from it."""
        spread = np.random.default_rng(0).normal(size=(_SEEDS, len(self._middle)))
        spread *= np.minimum(np.sqrt(np.arange(_SEEDS)) / 2, 1.5)[:, None] * _SEED_SPREAD
        spread *= (self.chain.span[1] - self.chain.span[0]).clip(max=math.pi) / math.pi
        return np.clip(self.ready + spread, self.chain.lower, self.chain.upper)

    @cached_property
    def tucked(self) -> list[np.ndarray]:
        """Postures of the arm alone that stick out least from a mobile base, with room for a load."""
        chain = self.chain
        linkage = self.linkage
        rng = np.random.default_rng(0)
        if chain.mount.base != "mobile":
            return []
        radius = _LOAD * chain.length / 2
        ball = primitive(Shape("sphere", (2 * radius,) * 3)), shifted(IDENTITY, (0, 0, radius / 3))
        laden = linkage.laden(linkage.opening, ball)
        alone = Workcell(linkage, [], [])
        found = []
        ground = laden[: linkage.soles, t.LOW + 2].min(initial=chain.mount.pose[2, 3])

        def sprawl(q: np.ndarray) -> float:
            if not alone.free(laden, q[None], _ROOM / 2):
                return math.inf
            posed = linkage.posed(laden[linkage.soles :], q)
            out = np.hypot(*(posed[:, [t.NOW + 3, t.NOW + 7]] - chain.start_base[:2]).T) + 0.7 * posed[:, t.RADIUS]
            return float(out.max() + 0.1 * out.mean() + (posed[:, t.LOW + 2].min() < ground + 10 * _ROOM))

        for _ in range(_TUCK_TRIES):
            rpy = (rng.choice([math.pi / 2, math.pi]), 0.0, rng.uniform(-math.pi, math.pi))
            target = self._tool_at(rng.uniform(0, 0.25), rng.uniform(-0.25, 0.25), rng.uniform(-0.4, 0.4), rpy)
            found += [
                (sprawl(q[0]), q[0]) for q in chain.solutions(target, self.seeds[rng.integers(_SEEDS, size=2)])
            ]
        tucks = []
        for least, q in sorted(found, key=lambda entry: entry[0])[:_TUCKS]:
            for step in rng.normal(0, 0.12, (_TUCK_STEPS, len(q))) * (np.arange(len(q)) >= chain.based):
                nearby = np.clip(q + step / chain.joints[:, t.WEIGHT], chain.lower, chain.upper)
                least, q = min((least, q), (sprawl(nearby), nearby), key=lambda entry: entry[0])
            chain.unwind(q[None], self.ready)
            tucks += [(least, q[chain.based :])] if least < math.inf else []
        return [arm for _, arm in sorted(tucks, key=lambda entry: entry[0])]

    def rest(self, workcell: Workcell) -> np.ndarray:
        """A free posture that has the mount's own joint values. If there is none, the first that was tried."""
        chain = self.chain
        given = {k: chain.mount.joints[name] for k, name in enumerate(chain.names) if name in chain.mount.joints}
        if len(given) == len(chain.robot.arm):
            return np.array([given.get(k, value) for k, value in enumerate(self._middle)])
        tucked = [(*chain.start_base, *arm) for arm in self.tucked]
        postures = np.array([*tucked, *self.seeds, *self._random(_REST_TRIES)])
        postures[:, : chain.based] = chain.start_base
        postures[:, list(given)] = list(given.values())
        for margin, count in ((_ROOM, len(tucked) + 1), (_ROOM / 2, _SEEDS), (MARGIN, len(postures))):
            for n in range(count):
                if workcell.free(self._robot, postures[n : n + 1], margin):
                    return np.array(postures[n])
        return np.array(postures[0])
