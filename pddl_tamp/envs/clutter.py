"""Clutter: fetch a short can from among taller ones. No predicate says what is in the way of what.

Each can stands right beside an earlier, shorter one, where it is in the way of the hand. The second blocks the
target, and the third the second. The tallest can always be taken, so every problem has a plan.
"""

import math
from collections.abc import Sequence
from functools import partial
from pathlib import Path

import numpy as np

from pddl_tamp.envs import gripper
from pddl_tamp.envs.rail import counter
from pddl_tamp.envs.solids import Solid
from pddl_tamp.envs.tabletop import REACHABLE, Tabletop, distinct_color, sample_base
from pddl_tamp.logic.atoms import Atom, Step
from pddl_tamp.world.environment import Action, Failure, Predicate, Scenario, Values
from pddl_tamp.world.state import State

WIDTH = 0.04  # metres, as are all lengths here
SHORTEST = 0.04
TALLER = 0.04  # each can than the one before
BESIDE = 0.044  # between the middles of neighbours
GROUP = 7  # beyond so many cans, the rest stand in further groups
GROUP_ROOM = 0.5
TRAY = 0.07  # room for one


class Clutter(Tabletop):
    types = ("can",)
    oracle = Path(__file__).with_suffix(".pddl")
    training_sizes = (3, 4)
    test_sizes = (7,)
    explorations = 300

    def __init__(self, robot: str = "panda") -> None:
        super().__init__(robot)
        self.predicates = (
            Predicate("on-table", ["can"], partial(self.rests_on, "the counter")),
            Predicate("on-tray", ["can"], partial(self.rests_on, "the tray")),
            Predicate("holding", ["can"], gripper.holding),
            Predicate("hand-empty", [], gripper.hand_empty),
        )
        self.actions = (
            Action("pick", ["can"], self.sample_pick),
            Action("place-on-table", ["can"], partial(self.sample_place, "table")),
            Action("place-on-tray", ["can"], partial(self.sample_place, "tray")),
        )

    def layout(self, size: int) -> Sequence[Solid]:
        tray = Solid(
            "the tray", "box", (TRAY, TRAY, 0.01), _table(size) + 0.1, sum(REACHABLE) / 2, 0, 0, (0.2, 0.55, 0.32)
        )
        return [counter(tray.x + 0.15), tray]

    def scenario(self, size: int, rng: np.random.Generator) -> Scenario:
        cans: list[Solid] = []
        for number in range(size):
            group, rank = divmod(number, GROUP)
            x = 0.6 + GROUP_ROOM * group
            y = sum(REACHABLE) / 2
            while rank and not _has_room(x, y, cans):
                blocked = cans[-1 if rank < 3 else -1 - rng.integers(rank)]
                angle = rng.uniform(0, math.tau)
                x = blocked.x + BESIDE * math.cos(angle)
                y = blocked.y + BESIDE * math.sin(angle)
            name, color = (f"can{number}", distinct_color(number)) if number else ("target", (0.95, 0.1, 0.1))
            cans.append(Solid(name, "cylinder", (WIDTH, WIDTH, SHORTEST + TALLER * rank), x, y, 0.0, 0.0, color))
        return Scenario(self.initial_state(size, "can", cans), [Atom("on-tray", ("target",))])

    def sample_place(self, place: str, state: State, rng: np.random.Generator, can: str) -> Values:
        """(base, x, y, yaw), anywhere on the surface: also where the can will be in the way again."""
        tray = self.furniture(state)["the tray"]
        play = (TRAY - WIDTH) / 2
        x = tray.x + rng.uniform(-play, play)
        y = tray.y + rng.uniform(-play, play)
        if place == "table":
            x = rng.uniform(0.05, _table(len(state.objects)))
            y = rng.uniform(*REACHABLE)
        return sample_base(rng, x), x, y, gripper.sample_yaw(rng)

    def simulate(self, state: State, action: Step, values: Values) -> State | Failure:
        if action.name == "pick":
            return self.pick(state, action.args[0], *values)
        base, x, y, yaw = values
        surface = "the tray" if action.name == "place-on-tray" else "the counter"
        return self.place(state, action.args[0], base, x, y, self.furniture(state)[surface].top, yaw)


def _has_room(x: float, y: float, cans: Sequence[Solid]) -> bool:
    return REACHABLE[0] < y < REACHABLE[1] and all(math.hypot(x - c.x, y - c.y) >= BESIDE - 1e-6 for c in cans)


def _table(size: int) -> float:
    """The length of the counter before the tray."""
    return 0.7 + GROUP_ROOM * math.ceil(size / GROUP)
