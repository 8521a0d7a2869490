"""Kitchen: chop, cook and serve every ingredient."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from pddl_tamp.envs import gripper
from pddl_tamp.envs.rail import counter
from pddl_tamp.envs.solids import Solid
from pddl_tamp.envs.tabletop import REACHABLE, Tabletop, distinct_color, footprints, free_spot, sample_base
from pddl_tamp.logic.atoms import Atom, Step
from pddl_tamp.logic.errors import InputError
from pddl_tamp.robot.geometry.shapes import Body
from pddl_tamp.world.environment import Action, Failure, Predicate, Scenario, Values
from pddl_tamp.world.state import State

INGREDIENTS = (
    ("tomato", "sphere", (0.05, 0.05, 0.05), (0.95, 0.12, 0.08)),
    ("carrot", "cylinder", (0.04, 0.04, 0.055), (1.0, 0.55, 0.05)),
    ("tofu", "box", (0.045, 0.045, 0.045), (0.98, 0.97, 0.9)),
    ("onion", "sphere", (0.044, 0.044, 0.044), (0.62, 0.2, 0.75)),
    ("squash", "cylinder", (0.055, 0.055, 0.04), (1.0, 0.9, 0.1)),
    ("salmon", "box", (0.04, 0.056, 0.04), (1.0, 0.55, 0.6)),
    ("leek", "box", (0.04, 0.04, 0.055), (0.55, 0.95, 0.3)),
)
PADS = {"board": (0.55, 0.36, 0.18), "burner": (0.7, 0.14, 0.12), "dish": (0.2, 0.55, 0.32)}
PAD_HEIGHT = 0.01  # metres, as are all lengths here
SPACING = 0.1  # between ingredients, so that the open fingers fit
RAW = 20.0  # degrees Celsius
DONE = 75.0


class Kitchen(Tabletop):
    types = ("ingredient",)
    oracle = Path(__file__).with_suffix(".pddl")
    training_sizes = (2, 3)
    test_sizes = (7,)
    explorations = 1500

    def __init__(self, robot: str = "panda") -> None:
        super().__init__(robot)
        places = ("counter", *PADS)
        one = ["ingredient"]
        self.predicates = (
            *(Predicate(f"on-{place}", one, partial(self.rests_on, f"the {place}")) for place in places),
            Predicate("holding", one, gripper.holding),
            Predicate("hand-empty", [], gripper.hand_empty),
            Predicate("chopped", one, lambda state, name: state[name]["pieces"] > 1),
            Predicate("cooked", one, lambda state, name: state[name]["temperature"] >= DONE),
        )
        self.actions = (
            Action("pick", one, self.sample_pick, self.pick_bounds),
            *(
                Action(f"place-on-{place}", one, partial(self.sample_place, place), self.place_bounds)
                for place in places
            ),
            Action("chop", one),
            Action("cook", one),
        )

    def pad_size(self, pad: str, size: int) -> tuple[float, float]:
        return _zone(size), REACHABLE[1] - REACHABLE[0] + 0.08

    def layout(self, size: int) -> Sequence[Solid]:
        """Along the counter: a bare stretch, the board, the burner and the dish."""
        pads = []
        edge = _zone(size) + 0.1
        for pad, color in PADS.items():
            length, depth = self.pad_size(pad, size)
            room = max(length, 0.25)
            x = edge + room / 2
            pads.append(
                Solid(f"the {pad}", "box", (length, depth, PAD_HEIGHT), x, sum(REACHABLE) / 2, 0, 0, color)
            )
            edge += room + 0.06
        return [counter(edge), *pads]

    def scenario(self, size: int, rng: np.random.Generator) -> Scenario:
        solids: list[Solid] = []
        for number in range(size):
            batch, kind = divmod(number, len(INGREDIENTS))
            name, shape, extent, color = INGREDIENTS[kind]
            x, y = free_spot(rng, (0.06, _zone(size)), REACHABLE, [(s.x, s.y) for s in solids], SPACING, tries=200)
            if batch:
                name = f"{name}{batch + 1}"
                color = distinct_color(number)
            solids.append(Solid(name, shape, extent, x, y, 0.0, rng.uniform(-math.pi, math.pi), color))
        state = self.initial_state(size, "ingredient", solids, pieces=1, temperature=RAW)
        return Scenario(state, [Atom(wanted, (s.name,)) for s in solids for wanted in ("cooked", "on-dish")])

    def sample_place(self, place: str, state: State, rng: np.random.Generator, name: str) -> Values:
        """(base, x, y, yaw)"""
        xs = (0.06, _zone(len(state.objects)))
        ys = REACHABLE
        if place != "counter":
            pad = self.furniture(state)[f"the {place}"]
            inset = Solid.of(name, state[name]).radius
            dx, dy = (max(extent / 2 - inset, 0) for extent in pad.size[:2])
            xs = (pad.x - dx, pad.x + dx)
            ys = (pad.y - dy, pad.y + dy)
        x, y = free_spot(rng, xs, ys, footprints(state, name), SPACING)
        return sample_base(rng, x), x, y, gripper.sample_yaw(rng)

    def simulate(self, state: State, action: Step, values: Values) -> State | Failure:
        (name,) = action.args
        if action.name == "pick":
            return self.pick(state, name, *values)
        if action.name == "chop":
            if not self.rests_on("the board", state, name):
                return Failure("it is not on the board")
            return state.changed(name, pieces=8)
        if action.name == "cook":
            if not self.rests_on("the burner", state, name) or state[name]["pieces"] <= 1:
                return Failure("it is not chopped and on the burner")
            return state.changed(name, temperature=DONE)
        base, x, y, yaw = values
        surface = self.furniture(state)["the " + action.name.removeprefix("place-on-")]
        if not surface.spans(x, y):
            return Failure(f"that is not on {surface.name}")
        return self.place(state, name, base, x, y, surface.top, yaw)

    def appearance(self, state: State, body: Body) -> Body:
        f = state[body.name]
        red, green, blue = f["color"]
        shade = 0.8 if f["temperature"] >= DONE else 1.0  # cooking browns it
        return replace(body, color=(red * shade, green * shade**2, blue * shade**3))


class TightKitchen(Kitchen):
    """The board and the burner have room for one ingredient each, and start occupied. No predicate says so."""

    name = "kitchen-tight"
    training_sizes = (3, 4)

    def pad_size(self, pad: str, size: int) -> tuple[float, float]:
        return super().pad_size(pad, size) if pad == "dish" else (0.07, 0.07)

    def scenario(self, size: int, rng: np.random.Generator) -> Scenario:
        if size < 2:
            raise InputError("kitchen-tight needs a size of at least 2")
        scenario = super().scenario(size, rng)
        state = scenario.state
        occupants = rng.permutation(list(scenario.state.objects))[:2].tolist()
        for name, place in zip(occupants, ("the board", "the burner")):
            pad = self.furniture(state)[place]
            state = state.changed(name, x=pad.x, y=pad.y, z=pad.top)
        unwanted = occupants[rng.integers(2)]
        return Scenario(state, [atom for atom in scenario.goal if unwanted not in atom.args])


def _zone(size: int) -> float:
    """The length of a stretch with room for all."""
    return 0.12 + 0.065 * size
