"""The base of environments in which an arm slides along a counter. Lengths are in metres.

They share the scenes' manipulator, and so their states, collision checks, motions and pictures. Their grasps and
supports are simpler, and are part of the saved plans' format: every object is upright and is taken near its top,
so a grasp is just a yaw and a tilt, and it rests on whatever is beneath its middle.
"""

import math
from abc import abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from colorsys import hsv_to_rgb
from dataclasses import replace
from functools import lru_cache
from itertools import chain, repeat
from typing import Any

import numpy as np

from pddl_tamp.envs import gripper, rail
from pddl_tamp.envs.solids import Solid
from pddl_tamp.robot.description.loading import load_robot
from pddl_tamp.robot.geometry.poses import inverse, pose_at, times
from pddl_tamp.robot.geometry.shapes import Body
from pddl_tamp.robot.kinematics.contacts import Contact
from pddl_tamp.robot.kinematics.linkage import MARGIN
from pddl_tamp.scenes.manipulation.manipulator import Setting
from pddl_tamp.scenes.manipulation.states import ROBOT, held_object, pose_of
from pddl_tamp.scenes.robot_environment import Manipulation
from pddl_tamp.world.environment import Bounds, Failure, Motion, RefinedStep, Values
from pddl_tamp.world.state import State

SCENE = "scene"  # like the robot, a thing in a state that is no object
REACHABLE = (0.14, 0.42)  # in y, for a grasp from above
BASE_SPREAD = 0.15  # how far from straight in front of its work the base may stand
_START = 0.3  # of the base, along the counter
_SEEDS = 16  # of inverse kinematics; a grasp close to the robot's body needs an elbow far from its home
_KEPT = 32  # layouts and settings


class Tabletop(Manipulation):
    """Every object is a Solid with further features. A subclass lays out its fixtures with `layout`."""

    def __init_subclass__(cls) -> None:
        # A user's subclass may have a simulate of its own, which we cannot vouch for.
        cls.repeatable = cls.simulate.__module__.startswith(f"{__package__}.")

    def __init__(self, robot: str = "panda") -> None:
        super().__init__(rail.mount(load_robot(robot)))
        self._home = rail.home(self.manipulator.postures)
        self._side = rail.side_of(self.manipulator.chain, self._home)
        self._seeds = self.manipulator.postures.seeds[:_SEEDS].copy()
        self._furniture = lru_cache(_KEPT)(self._build_furniture)
        self._settings = lru_cache(_KEPT)(self._build_setting)
        self._latest: tuple[Mapping[str, str], Setting] | None = None

    @abstractmethod
    def layout(self, size: int) -> Sequence[Solid]:
        """The fixtures for problems of a size, starting with `counter(length)`."""

    def furniture(self, state: State) -> Mapping[str, Solid]:
        """The layout for this state's problem, and the ground."""
        return self._furniture(state[SCENE]["size"])

    def _build_furniture(self, size: int) -> dict[str, Solid]:
        fixtures = self.layout(size)
        _, y, z = self.manipulator.chain.mount.pose[:, 3].tolist()
        return rail.ground(fixtures[0].size[0], y, z) | {solid.name: solid for solid in fixtures}

    def rests_on(self, fixture: str, state: State, name: str) -> bool:
        return self.furniture(state)[fixture].supports(state[name])

    def setting(self, state: State) -> Setting:
        """The states of one problem share their `objects`, and these keep their forms."""
        if not self._latest or self._latest[0] is not state.objects:
            forms = tuple((name, state[name]["shape"], tuple(state[name]["size"])) for name in state.objects)
            self._latest = state.objects, self._settings(state[SCENE]["size"], forms)
        return self._latest[1]

    def _build_setting(self, size: int, forms: tuple[tuple[str, str, Any], ...]) -> Setting:
        return Setting(
            {key: solid.body() for key, solid in self._furniture(size).items()},
            {name: Solid(name, shape, extent, 0, 0, 0).body() for name, shape, extent in forms},
        )

    def initial_state(self, size: int, type_: str, solids: Iterable[Solid], **features: Any) -> State:
        """The robot at home, and these objects, each with the given further features."""
        things = {solid.name: solid.features() | features for solid in solids}
        opening = self.manipulator.linkage.opening
        robot = self.manipulator.standing((_START, *self._home[1:]), opening)
        robot |= {"open": opening, "yaw": 0, "tilt": 0}
        return State(dict.fromkeys(things, type_), {**things, ROBOT: robot, SCENE: {"size": size}})

    def pick_bounds(self, state: State, *objects: str) -> Bounds:
        """(base, yaw): anywhere along the counter, turned any way."""
        base, _, _, yaw = self.place_bounds(state)
        return base, yaw

    def place_bounds(self, state: State, *objects: str) -> Bounds:
        """(base, x, y, yaw): anywhere on the counter, likewise."""
        length, depth, _ = self.furniture(state)["the counter"].size
        return (-BASE_SPREAD, length + BASE_SPREAD), (0, length), (0, depth), (-math.pi, math.pi)

    def sample_pick(self, state: State, rng: np.random.Generator, name: str) -> Values:
        """(base, yaw) for a grasp from above."""
        f = state[name]
        return sample_base(rng, f["x"]), gripper.sample_yaw(rng, f["yaw"] if f["shape"] == "box" else None)

    def pick(self, state: State, name: str, base: float, yaw: float, tilt: float = 0.0) -> State | Failure:
        """Where the arm cannot do it with the hand as it is at home, it tries with the hand turned over."""
        if not gripper.hand_empty(state):
            return Failure("the hand is not empty")
        solid = Solid.of(name, state[name])
        if above := [other for other in state.objects if solid.supports(state[other])]:
            return Failure("something rests on it", above)
        outcome = self._touch(state, solid, base, yaw, tilt, self._side, picking=True)
        if isinstance(outcome, Failure) and not outcome.blockers:
            turned = self._touch(state, solid, base, yaw, tilt, -self._side, picking=True)
            return outcome if isinstance(turned, Failure) and not turned.blockers else turned
        return outcome

    def place(
        self, state: State, name: str, base: float, x: float, y: float, z: float, yaw: float
    ) -> State | Failure:
        """Put the held object down at (x, y, z), with the tool at this yaw."""
        if not gripper.holding(state, name):
            return Failure("it is not in the hand")
        f = state[name]
        robot = state[ROBOT]
        others = (Solid.of(other, state[other]) for other in state.objects if other != name)
        resting = {"x": x, "y": y, "z": z}
        if not any(solid.supports(resting) for solid in chain(self.furniture(state).values(), others)):
            return Failure("nothing would support it there")
        turned = math.remainder(f["yaw"] + yaw - robot["yaw"], math.tau)
        solid = Solid(name, f["shape"], f["size"], x, y, z, turned)
        side = robot.get("side") or rail.side_of(self.manipulator.chain, robot["q"], robot["yaw"])
        return self._touch(state, solid, base, yaw, robot["tilt"], side, picking=False)

    def _touch(
        self, state: State, solid: Solid, base: float, yaw: float, tilt: float, side: int, *, picking: bool
    ) -> State | Failure:
        """Take or leave an object where it rests."""
        width = gripper.grasp_width(solid, yaw)
        opening = self.manipulator.linkage.opening
        if width is None or width > opening - 3 * MARGIN:
            return Failure("the fingers do not fit round it that way")
        pose = pose_at((solid.x, solid.y, solid.z), (0, 0, solid.yaw))
        tool = gripper.tool_at(solid.x, solid.y, solid.top - gripper.DEPTH, yaw, tilt, side)
        contact = Contact(solid.name, pose, tool, width, state[ROBOT]["open"], rail.RETREAT)
        self._seeds[:, 0] = base  # inverse kinematics leaves the base where its seed has it
        after = (self.manipulator.pick if picking else self.manipulator.place)(state, contact, self._seeds)
        if isinstance(after, Failure):
            return after
        if not abs(after[ROBOT]["q"][0] - base) < 1e-5:  # a saved motion may have the base elsewhere
            return Failure("the motion has a gap")
        return after.changed(ROBOT, yaw=yaw, tilt=tilt, side=side)

    def _as_posed(self, state: State) -> State:
        """With the hand holding what the poses say. A state that was observed may have no other word of it."""
        name = gripper.held_object(state)
        robot = state[ROBOT]
        if name == held_object(state):
            return state
        if name is None:
            return state.changed(ROBOT, holding="")
        grasp = times(inverse(self.manipulator.chain.forward(robot["q"])), pose_of(state[name]))
        return state.changed(ROBOT, holding=name, grasp=tuple(grasp.ravel().tolist()))

    def _posed_step(self, step: RefinedStep) -> RefinedStep:
        before = self._as_posed(step.before)
        after = self._as_posed(step.after)
        return step if before is step.before and after is step.after else replace(step, before=before, after=after)

    def motion(self, step: RefinedStep, rng: np.random.Generator, deadline: float) -> Motion | Failure:
        return super().motion(self._posed_step(step), rng, deadline)

    def check_motion(self, step: RefinedStep) -> Failure | None:
        return super().check_motion(self._posed_step(step))

    def describe(self, state: State) -> Mapping[str, Any]:
        return {
            "robot": rail.description(self.manipulator.chain.mount, self._home),
            "fixtures": [solid._asdict() for solid in self.furniture(state).values()],
        }

    def appearance(self, state: State, body: Body) -> Body:
        return replace(body, color=tuple(state[body.name]["color"]))

    def decoration(self, state: State) -> tuple[Sequence[Body], Sequence[Body]]:
        track = self.furniture(state).get("rail")
        return [rail.carriage(track, state[ROBOT]["q"][0]).body()] if track else [], ()

    def focus(self, state: State) -> np.ndarray:
        """The whole of the counter's top."""
        length, depth, _ = self.furniture(state)["the counter"].size
        return np.array([*super().focus(state), *((x, y, 0) for x in (0, length) for y in (0, depth))])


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
    best = (x[0], y[0])
    room = -1.0
    taken = [other for other in taken if x[0] - spacing < other[0] < x[1] + spacing]
    for _ in range(tries):
        spot = rng.uniform(*x), rng.uniform(*y)
        distance = min(map(math.dist, taken, repeat(spot)), default=math.inf)
        if distance >= spacing:
            return spot
        if distance > room:
            best = spot
            room = distance
    return best


def footprints(state: State, but: str | None = None) -> list[tuple[float, float]]:
    return [(f["x"], f["y"]) for f in (state[name] for name in state.objects if name != but)]


def distinct_color(number: int) -> tuple[float, float, float]:
    """Hues a golden angle apart, so that none comes close to another soon."""
    return hsv_to_rgb((0.08 + number * 0.382) % 1, 0.85, 0.95)
