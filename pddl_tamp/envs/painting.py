"""Painting: wash, dry and paint objects, then put them on a shelf or in a box.

No rule says which grasp goes where. The shelf's roof is in the way of a hand from above, and the box's walls
are in the way of one from the side.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from pddl_tamp.envs import gripper
from pddl_tamp.envs.rail import counter
from pddl_tamp.envs.solids import TOUCHING, Solid
from pddl_tamp.envs.tabletop import Tabletop, footprints, free_spot, sample_base
from pddl_tamp.logic.atoms import Atom, Step
from pddl_tamp.robot.geometry.shapes import Body
from pddl_tamp.scenes.manipulation.states import ROBOT
from pddl_tamp.world.environment import Action, Bounds, Failure, Predicate, Scenario, Values
from pddl_tamp.world.state import State

SIZE = (0.04, 0.04, 0.12)  # metres, as are all lengths here
SIDE_TILT = (0.88, 0.98)  # radians from straight down
ROW = 0.42  # the y at which the objects stand
PITCH = 0.15  # between them
SHELF_ROW = 0.46
AMOUNT = ((0.0, 1.5),)  # the bounds of washing or drying

# An object's paint is one number.
BLANK = 0.0
BOX_COLOR = 0.3
SHELF_COLOR = 0.8
TOLERANCE = 0.05

RED = (0.85, 0.25, 0.2)
BLUE = (0.25, 0.45, 0.85)
BROWN = (0.45, 0.33, 0.2)
PALE_BLUE = (0.6, 0.9, 0.95)
WHITE = (0.97, 0.97, 0.97)


def _feature(name: str, test: Callable[[float], bool]) -> Callable[[State, str], bool]:
    return lambda state, obj: test(state[obj][name])


class Painting(Tabletop):
    types = ("obj",)
    oracle = Path(__file__).with_suffix(".pddl")
    training_sizes = (3, 4, 5)
    test_sizes = (6, 7, 8, 9, 10)
    explorations = 2500

    def __init__(self, robot: str = "panda") -> None:
        super().__init__(robot)
        tests: dict[str, Callable[..., bool]] = {
            "holding": gripper.holding,
            "holdingside": lambda state, obj: gripper.holding(state, obj) and state[ROBOT]["tilt"] > 0.5,
            "holdingtop": lambda state, obj: gripper.holding(state, obj) and state[ROBOT]["tilt"] <= 0.5,
            "inbox": partial(self.rests_on, "the box"),
            "inshelf": partial(self.rests_on, "the shelf"),
            "isblank": _feature("paint", lambda paint: paint == BLANK),
            "isboxcolor": _feature("paint", lambda paint: abs(paint - BOX_COLOR) <= TOLERANCE),
            "isclean": _feature("dirt", lambda dirt: dirt <= 0),
            "isdirty": _feature("dirt", lambda dirt: dirt > 0),
            "isdry": _feature("wetness", lambda wetness: wetness <= 0),
            "isshelfcolor": _feature("paint", lambda paint: abs(paint - SHELF_COLOR) <= TOLERANCE),
            "iswet": _feature("wetness", lambda wetness: wetness > 0),
            "ontable": _feature("z", lambda z: abs(z) < TOUCHING),
        }
        self.predicates = (
            Predicate("handempty", [], gripper.hand_empty),
            *(Predicate(n, ["obj"], t) for n, t in tests.items()),
        )
        self.actions = (
            Action("dry", ["obj"], lambda state, rng, obj: [state[obj]["wetness"] + rng.uniform(0, 0.2)], AMOUNT),
            Action(
                "paint",
                [],
                lambda state, rng: [rng.choice([BOX_COLOR, SHELF_COLOR]) + rng.uniform(-0.04, 0.04)],
                [(0, 1)],
            ),
            Action("pick", ["obj"], self.sample_pick, self.pick_bounds),
            Action("place", [], self.sample_place, self.place_bounds),
            Action("wash", ["obj"], lambda state, rng, obj: [state[obj]["dirt"] + rng.uniform(0, 0.2)], AMOUNT),
        )

    def layout(self, size: int) -> Sequence[Solid]:
        """Along the counter: the objects' row, the box and the shelf."""
        x = PITCH * size + 0.3
        wall = 0.01
        xs = (x - 0.08, x + 0.08)
        ys = (0.25, 0.37)
        zs = (0.0, 0.14)
        box = [Solid.slab("the box", xs, ys, (0, wall), RED)]
        for i, wall_range in enumerate(((-wall, 0), (0, wall))):
            side, end = ((edge + wall_range[0], edge + wall_range[1]) for edge in (xs[i], ys[i]))
            box.append(Solid.slab(f"the box's side {i}", side, (ys[0] - wall, ys[1] + wall), zs, RED))
            box.append(Solid.slab(f"the box's end {i}", xs, end, zs, RED))
        xs = (x + 0.3, x + 0.54 + 0.12 * size)
        ys = (SHELF_ROW - 0.06, SHELF_ROW + 0.08)
        roof = 0.29
        shelf = [
            Solid.slab("the shelf", xs, ys, (0, 0.04), BLUE),
            Solid.slab("the shelf's roof", xs, ys, (roof, roof + wall), BLUE),
            Solid.slab("the shelf's left side", (xs[0] - wall, xs[0]), ys, (0, roof + wall), BLUE),
            Solid.slab("the shelf's right side", (xs[1], xs[1] + wall), ys, (0, roof + wall), BLUE),
        ]
        return [counter(xs[1] + 0.1), *box, *shelf]

    def scenario(self, size: int, rng: np.random.Generator) -> Scenario:
        xs = [0.1 + PITCH * i + rng.uniform(-0.015, 0.015) for i in range(size)]
        solids = [
            Solid(f"obj{i}", "cylinder", SIZE, x, ROW + rng.uniform(-0.01, 0.01), 0.0) for i, x in enumerate(xs)
        ]
        state = self.initial_state(size, "obj", solids, dirt=0.0, wetness=0.0, paint=BLANK)
        for name in state.objects:
            if trouble := ("dirt", "wetness", None)[rng.integers(3)]:
                state = state.changed(name, **{trouble: rng.uniform(0.5, 1.0)})
        wanted = [("inshelf", "isshelfcolor")] * (size - 1) + [("inbox", "isboxcolor")]
        return Scenario(
            state, [Atom(p, (name,)) for name, predicates in zip(state.objects, wanted) for p in predicates]
        )

    def pick_bounds(self, state: State, *objects: str) -> Bounds:
        """With any tilt, from straight down to level."""
        return *super().pick_bounds(state), (0, math.pi / 2)

    def sample_pick(self, state: State, rng: np.random.Generator, name: str) -> Values:
        """(base, yaw, tilt): from above or from the side, at random."""
        tilt = rng.uniform(*SIDE_TILT) if rng.random() < 0.5 else 0.0
        return sample_base(rng, state[name]["x"]), rng.uniform(-0.25, 0.25), tilt

    def sample_place(self, state: State, rng: np.random.Generator) -> Values:
        """(base, x, y, yaw): in the box or on the shelf, at random."""
        if rng.random() < 0.5:
            box = self.furniture(state)["the box"]
            x = box.x + rng.uniform(-0.01, 0.01)
            y = box.y + rng.uniform(-0.01, 0.01)
        else:
            shelf = self.furniture(state)["the shelf"]
            taken = footprints(state, gripper.held_object(state))
            reach = shelf.size[0] / 2 - 0.13
            x, y = free_spot(
                rng, (shelf.x - reach, shelf.x + reach), (SHELF_ROW - 0.01, SHELF_ROW + 0.01), taken, 0.09
            )
        return sample_base(rng, x), x, y, rng.uniform(-0.25, 0.25)

    def simulate(self, state: State, action: Step, values: Values) -> State | Failure:
        if action.name == "pick":
            on_table = abs(state[action.args[0]]["z"]) < TOUCHING
            return self.pick(state, action.args[0], *values) if on_table else Failure("it is not on the table")
        name = gripper.held_object(state)
        if name is None or action.args not in ((), (name,)):
            return Failure("it is not in the hand")
        dirt, wetness, paint = (state[name][feature] for feature in ("dirt", "wetness", "paint"))
        if action.name == "wash":
            if not 0 < dirt <= values[0]:
                return Failure("it does not get cleaner")
            return state.changed(name, dirt=0.0, wetness=values[0])
        if action.name == "dry":
            if not 0 < wetness <= values[0]:
                return Failure("it does not get drier")
            return state.changed(name, wetness=0.0)
        if action.name == "paint":
            ready = dirt <= 0 and wetness <= 0 and paint == BLANK
            return state.changed(name, paint=values[0]) if ready else Failure("it is not clean, dry and blank")
        base, x, y, yaw = values
        for surface in (self.furniture(state)[place] for place in ("the box", "the shelf")):
            if surface.spans(x, y):
                return self.place(state, name, base, x, y, surface.top, yaw)
        return Failure("that is neither in the box nor on the shelf")

    def appearance(self, state: State, body: Body) -> Body:
        f = state[body.name]
        if f["paint"] != BLANK:
            return replace(body, color=RED if abs(f["paint"] - BOX_COLOR) <= TOLERANCE else BLUE)
        if f["dirt"] > 0:
            return replace(body, color=BROWN)
        return replace(body, color=PALE_BLUE if f["wetness"] > 0 else WHITE)
