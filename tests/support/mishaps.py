"""A tabletop on which things go wrong, for testing execution."""

import math

import numpy as np

from pddl_tamp.envs import gripper
from pddl_tamp.envs.solids import Solid
from pddl_tamp.envs.tabletop import REACHABLE, Tabletop
from pddl_tamp.world.environment import RefinedStep
from pddl_tamp.world.state import State

_TRIES = 200


class Mishaps:
    """Carries out steps. A placement is off by `noise` metres (a standard deviation), and with probability
    `drop` the object falls instead, and comes to rest anywhere within reach where it fits."""

    def __init__(
        self, environment: Tabletop, rng: np.random.Generator, *, drop: float = 0.1, noise: float = 0.003
    ) -> None:
        self.environment = environment
        self.rng = rng
        self.drop = drop
        self.noise = noise
        self.drops = 0

    def __call__(self, step: RefinedStep) -> State:
        name = gripper.held_object(step.before)
        if name is None or gripper.holding(step.after, name):
            return step.after
        dropped = self.rng.random() < self.drop
        fixtures = [solid for solid in self.environment.furniture(step.after).values() if solid.top >= 0]
        others = [Solid.of(other, step.after[other]) for other in step.after.objects if other != name]
        meant = Solid.of(name, step.after[name])
        length = self.environment.furniture(step.after)["the counter"].size[0]
        for _ in range(_TRIES):
            if dropped:
                x = self.rng.uniform(0.05, length - 0.05)
                y = self.rng.uniform(*REACHABLE)
                z = max(solid.top for solid in fixtures if solid.spans(x, y))
                landed = meant._replace(x=x, y=y, z=z, yaw=self.rng.uniform(-math.pi, math.pi))
            else:
                landed = meant._replace(
                    x=self.rng.normal(meant.x, self.noise), y=self.rng.normal(meant.y, self.noise)
                )
            if _fits(landed, fixtures, others):
                self.drops += dropped
                return step.after.changed(name, x=landed.x, y=landed.y, z=landed.z, yaw=landed.yaw)
        return step.after


def _fits(solid: Solid, fixtures: list[Solid], others: list[Solid]) -> bool:
    """Whether it would be supported there, and clear of everything that rises above its bottom."""
    room = solid.radius + 0.004
    for other in others:
        if other.top > solid.z + 1e-4 and math.hypot(other.x - solid.x, other.y - solid.y) < room + other.radius:
            return False
    for fixture in fixtures:
        near = (
            abs(fixture.x - solid.x) < fixture.size[0] / 2 + room
            and abs(fixture.y - solid.y) < fixture.size[1] / 2 + room
        )
        if near and fixture.top > solid.z + 1e-4 and fixture.z < solid.top:
            return False
    return any(other.supports(solid.features()) for other in (*fixtures, *others))
