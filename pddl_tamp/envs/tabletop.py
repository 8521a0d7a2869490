"""The base of environments in which an arm slides along a counter."""

import math
from abc import abstractmethod
from collections.abc import Iterable, Iterator, Mapping, Sequence
from colorsys import hsv_to_rgb
from dataclasses import asdict
from functools import cache, cached_property
from itertools import pairwise
from typing import Any

import numpy as np

from pddl_tamp.envs.counter import gripper
from pddl_tamp.envs.counter.collision import GROUND
from pddl_tamp.envs.counter.description import load_robot
from pddl_tamp.envs.counter.gripper import ROBOT, SCENE
from pddl_tamp.envs.counter.manipulator import Manipulator
from pddl_tamp.envs.counter.poses import times, to_bullet
from pddl_tamp.envs.counter.solids import Solid
from pddl_tamp.envs.counter.viewer import FLOOR, RAIL_GAP, Viewer
from pddl_tamp.world.environment import Environment, Failure, Motion, RefinedStep, Values
from pddl_tamp.world.state import State

COUNTER_DEPTH = 0.6
REACHABLE = (0.14, 0.42)  # in y, for a grasp from above
BASE_SPREAD = 0.15  # how far from straight in front of its work the base may stand
_FRAME_STEP = 0.12  # in joint space


class Tabletop(Environment):
    """Every object is a Solid with further features. A subclass lays out its fixtures with `layout`."""

    def __init__(self, robot: str = "panda") -> None:
        self.robot = load_robot(robot)
        self._furniture = cache(self._build_furniture)
        self.manipulator = Manipulator(self.robot, lambda state: tuple(self.furniture(state).values()))

    @abstractmethod
    def layout(self, size: int) -> Sequence[Solid]:
        """The fixtures for problems of a size, starting with `counter(length)`."""

    def furniture(self, state: State) -> Mapping[str, Solid]:
        return self._furniture(state[SCENE]["size"])

    def _build_furniture(self, size: int) -> dict[str, Solid]:
        fixtures, (y, z) = self.layout(size), self.robot.base
        x = (-0.4, fixtures[0].size[0] + 0.4)
        ground = {
            "floor": Solid.slab(GROUND, (x[0] - 9, x[1] + 9), (-9, 9), (FLOOR - 0.1, FLOOR), (0.93, 0.93, 0.92))
        }
        if z - RAIL_GAP > FLOOR:
            ground["rail"] = Solid.slab(GROUND, x, (y - 0.12, y + 0.08), (FLOOR, z - RAIL_GAP), (0.55, 0.58, 0.62))
        return ground | {solid.name: solid for solid in fixtures}

    def initial_state(self, size: int, type_: str, solids: Iterable[Solid], **features: Any) -> State:
        """The robot at home, and these objects, each with the given further features."""
        things = {solid.name: solid.features() | features for solid in solids}
        return State(
            dict.fromkeys(things, type_), {**things, ROBOT: self.manipulator.at_home(0.3), SCENE: {"size": size}}
        )

    def sample_pick(self, state: State, rng: np.random.Generator, name: str) -> Values:
        """(base, yaw) for a grasp from above."""
        f = state[name]
        return sample_base(rng, f["x"]), gripper.sample_yaw(rng, f["yaw"] if f["shape"] == "box" else None)

    def motion(self, step: RefinedStep, rng: np.random.Generator, deadline: float) -> Motion | Failure:
        return self.manipulator.motion(step, rng, deadline)

    def check_motion(self, step: RefinedStep) -> Failure | None:
        return self.manipulator.check(step)

    def describe(self, state: State) -> Mapping[str, Any]:
        return {
            "robot": asdict(self.robot),
            "fixtures": [solid._asdict() for solid in self.furniture(state).values()],
        }

    def states_along(self, step: RefinedStep) -> Iterator[State]:
        for segment in step.motion:
            state = step.after if segment.phase in ("retreat", "hold") else step.before
            name = segment.holding
            grasp = gripper.in_hand(Solid.of(name, state[name]), gripper.tool(state[ROBOT]))[1] if name else None
            path = np.array(segment.path)
            lengths = np.cumsum([0, *(math.dist(a, b) for a, b in pairwise(path))])
            for length in np.linspace(0, lengths[-1], 3 + int(lengths[-1] / _FRAME_STEP))[1:]:
                q = tuple(float(np.interp(length, lengths, column)) for column in path.T)
                moving = state.changed(ROBOT, q=q)
                if name and grasp is not None:  # in transit it may lean, which its usual features cannot say
                    moving = moving.changed(name, pose=to_bullet(times(self.manipulator.arm.forward(q), grasp)))
                yield moving

    def appearance(self, state: State, name: str) -> Solid:
        """How an object looks; a subclass can show its attributes as colour."""
        return Solid.of(name, state[name])

    @cached_property
    def _viewer(self) -> Viewer:
        return Viewer(self.robot, self.furniture, self.appearance)

    def draw(self, state: State) -> np.ndarray:
        return self._viewer.picture(state)

    def play(self, states: Iterable[State]) -> None:
        Viewer(self.robot, self.furniture, self.appearance, window=True).play(states)

    def close(self) -> None:
        self.manipulator.client.close()
        if "_viewer" in vars(self):
            self._viewer.client.close()


def counter(length: float) -> Solid:
    return Solid.slab("the counter", (0, length), (0, COUNTER_DEPTH), (FLOOR, 0), (0.87, 0.82, 0.72))


def sample_base(rng: np.random.Generator, x: float) -> float:
    return x + rng.uniform(-BASE_SPREAD, BASE_SPREAD)


def free_spot(
    rng: np.random.Generator,
    x: tuple[float, float],
    y: tuple[float, float],
    taken: Sequence[tuple[float, float]],
    spacing: float,
    tries: int = 20,
) -> tuple[float, float]:
    """A random point at least `spacing` from those taken, or the roomiest of those tried."""
    best, room = (x[0], y[0]), -1.0
    for _ in range(tries):
        spot = rng.uniform(*x), rng.uniform(*y)
        distance = min((math.dist(spot, other) for other in taken), default=math.inf)
        if distance >= spacing:
            return spot
        if distance > room:
            best, room = spot, distance
    return best


def footprints(state: State, but: str | None = None) -> list[tuple[float, float]]:
    return [(state[name]["x"], state[name]["y"]) for name in state.objects if name != but]


def distinct_color(number: int) -> tuple[float, float, float]:
    return hsv_to_rgb((0.08 + number * 0.382) % 1, 0.85, 0.95)
