"""Blocks: restack random piles into other random piles."""

import math
from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path

import numpy as np

from pddl_tamp.envs import gripper
from pddl_tamp.envs.rail import counter
from pddl_tamp.envs.solids import TOUCHING, Solid
from pddl_tamp.envs.tabletop import Tabletop, distinct_color, footprints, free_spot, sample_base
from pddl_tamp.logic.atoms import Step
from pddl_tamp.world.environment import Action, Failure, Predicate, Scenario, Values
from pddl_tamp.world.state import State

EDGE = 0.04  # metres, as are all lengths here
NEW_PILE = 0.2  # the probability that a block starts one
TALLEST = 8  # the Panda cannot draw back from a much higher pile
SPACING = 0.17  # between piles, so that the hand can pass a tall one
ROWS = (0.12, 0.26)  # the range of y in which piles stand


def on(state: State, upper: str, lower: str) -> bool:
    a = state[upper]
    b = state[lower]
    touching = abs(a["z"] - b["z"] - EDGE) < TOUCHING and math.hypot(a["x"] - b["x"], a["y"] - b["y"]) < EDGE / 2
    return bool(touching) and not gripper.holding(state, upper)


def clear(state: State, block: str) -> bool:
    return not gripper.holding(state, block) and not any(on(state, other, block) for other in state.objects)


ON = Predicate("on", ["block", "block"], on)
ON_TABLE = Predicate("ontable", ["block"], lambda state, block: abs(state[block]["z"]) < TOUCHING)


class Blocks(Tabletop):
    types = ("block",)
    predicates = (
        Predicate("clear", ["block"], clear),
        Predicate("handempty", [], gripper.hand_empty),
        Predicate("holding", ["block"], gripper.holding),
        Predicate("isblock", ["block"], lambda state, block: state[block]["shape"] == "box"),
        ON,
        ON_TABLE,
    )
    oracle = Path(__file__).with_suffix(".pddl")
    training_sizes = (3, 4, 5)
    test_sizes = (6,)
    explorations = 100

    def __init__(self, robot: str = "panda") -> None:
        super().__init__(robot)
        self.actions = (
            Action("pick", ["block"], self.sample_pick, self.pick_bounds),
            Action("putontable", [], self.sample_table, self.place_bounds),
            Action("stack", ["block"], self.sample_stack, self.pick_bounds),
        )

    def layout(self, size: int) -> Sequence[Solid]:
        return [counter(_length(size))]

    def scenario(self, size: int, rng: np.random.Generator) -> Scenario:
        names = [f"block{i}" for i in range(size)]
        piles = _piles(names, rng)
        spots = list[tuple[float, float]]()
        solids = []
        for pile in piles:
            spots.append(free_spot(rng, (0.1, _length(size) - 0.1), ROWS, spots, SPACING, tries=200))
            yaw = rng.uniform(-math.pi, math.pi)
            for level, name in enumerate(pile):
                color = distinct_color(names.index(name))
                solids.append(Solid(name, "box", (EDGE, EDGE, EDGE), *spots[-1], level * EDGE, yaw, color))
        wanted = piles
        while wanted == piles and size > 1:
            wanted = _piles(names, rng)
        goal = [ON_TABLE(pile[0]) for pile in wanted] + [ON(b, a) for pile in wanted for a, b in pairwise(pile)]
        return Scenario(self.initial_state(size, "block", solids), goal)

    def sample_table(self, state: State, rng: np.random.Generator) -> Values:
        """(base, x, y, yaw)"""
        ends = (0.1, self.furniture(state)["the counter"].size[0] - 0.1)
        x, y = free_spot(rng, ends, ROWS, footprints(state, gripper.held_object(state)), SPACING)
        return sample_base(rng, x), x, y, gripper.sample_yaw(rng)

    def sample_stack(self, state: State, rng: np.random.Generator, target: str) -> Values:
        """(base, yaw), with the held block square on the target: it is square in the hand."""
        return self.sample_pick(state, rng, target)

    def simulate(self, state: State, action: Step, values: Values) -> State | Failure:
        if action.name == "pick":
            return self.pick(state, action.args[0], *values)
        held = gripper.held_object(state)
        if held is None or held in action.args:
            return Failure("the hand holds no other block")
        if action.name == "putontable":
            base, x, y, yaw = values
            return self.place(state, held, base, x, y, 0.0, yaw)
        base, yaw = values
        target = state[action.args[0]]
        return self.place(state, held, base, target["x"], target["y"], target["z"] + EDGE, yaw)


def _length(size: int) -> float:
    return 0.3 + 0.26 * size


def _piles(names: list[str], rng: np.random.Generator) -> list[list[str]]:
    """Each block goes on the one before it, or starts a new pile."""
    piles: list[list[str]] = []
    for name in names:
        if not piles or len(piles[-1]) == TALLEST or rng.random() < NEW_PILE:
            piles.append([])
        piles[-1].append(name)
    return piles
