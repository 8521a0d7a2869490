"""Cover, after LOFT: a hand moves blocks along a line until they cover their targets.

The hand may act only over a block's starting interval, or over the middle fifth of a target. So where a block is
grasped decides whether it can later cover its target, and refinement must backtrack across steps.
"""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from pddl_tamp.logic.atoms import Step
from pddl_tamp.world.environment import (
    Action,
    Environment,
    Failure,
    Motion,
    Predicate,
    RefinedStep,
    Scenario,
    Segment,
    Values,
)
from pddl_tamp.world.state import State

# Lengths at size 2. The line stays 1 long, so at larger sizes they shrink in proportion.
BLOCK_WIDTHS = (0.10, 0.07)
TARGET_WIDTHS = (0.05, 0.03)
GAP = 0.04  # between any two things at the start

HAND = "hand"
LINE = ((0.0, 1.0),)
_LIFTED = 1.0


def holding(state: State, block: str) -> bool:
    return bool(state[block]["height"] > 0)


def held_block(state: State) -> str | None:
    return next((block for block in state.of_type("block") if holding(state, block)), None)


def hand_empty(state: State) -> bool:
    return held_block(state) is None


def covers(state: State, block: str, target: str) -> bool:
    b = state[block]
    t = state[target]
    return not holding(state, block) and bool(2 * abs(b["x"] - t["x"]) <= b["width"] - t["width"])


def sample_pick(state: State, rng: np.random.Generator, block: str) -> Values:
    return (state[block]["x"] + state[block]["width"] * rng.uniform(-0.5, 0.5),)


def sample_place(state: State, rng: np.random.Generator, target: str) -> Values:
    return (state[target]["x"] + state[target]["width"] * rng.uniform(-0.1, 0.1),)


COVERS = Predicate("covers", ["block", "targ"], covers)


class Cover(Environment):
    types = ("block", "targ")
    predicates = (
        COVERS,
        Predicate("handempty", [], hand_empty),
        Predicate("holding", ["block"], holding),
        Predicate("isblock", ["block"], lambda state, block: "height" in state[block]),
        Predicate("istarget", ["targ"], lambda state, target: "height" not in state[target]),
    )
    actions = (Action("pick", ["block"], sample_pick, LINE), Action("place", ["targ"], sample_place, LINE))
    oracle = Path(__file__).with_suffix(".pddl")
    training_sizes = test_sizes = (2,)
    explorations = 100
    timeout = 1.0

    def scenario(self, size: int, rng: np.random.Generator) -> Scenario:
        scale = 2 / max(size, 2)
        widths = {f"block{i}": BLOCK_WIDTHS[i % 2] * scale for i in range(size)}
        widths |= {f"targ{i}": TARGET_WIDTHS[i % 2] * scale for i in range(size)}
        slack = 1 - sum(widths.values()) - GAP * scale * (len(widths) + 1)
        features = {HAND: {"x": 0.5}}
        edge = 0.0
        for name, shift in zip(rng.permutation(list(widths)).tolist(), sorted(rng.uniform(0, slack, len(widths)))):
            edge += GAP * scale + widths[name]
            x = float(edge + shift - widths[name] / 2)
            features[name] = {"x": x, "width": widths[name]}
            if name.startswith("block"):
                features[name] |= {"start": x, "height": 0.0}
        wanted: list[int] = []
        while not wanted:
            wanted = [i for i in range(size) if rng.random() < 0.5]
        state = State({name: name.rstrip("0123456789") for name in widths}, features)
        return Scenario(state, [COVERS(f"block{i}", f"targ{i}") for i in wanted])

    def simulate(self, state: State, action: Step, values: Values) -> State | Failure:
        (x,) = values
        blocks = state.of_type("block")
        over_start = any(2 * abs(x - state[b]["start"]) <= state[b]["width"] for b in blocks)
        over_target = any(10 * abs(x - state[t]["x"]) <= state[t]["width"] for t in state.of_type("targ"))
        if not over_start and not over_target:
            return Failure("the hand may not act there")
        held = held_block(state)
        if action.name == "pick":
            block = action.args[0]
            if held or 2 * abs(x - state[block]["x"]) > state[block]["width"]:
                return Failure("the hand is full, or not over the block")
            return state.changed(HAND, x=x).changed(block, height=_LIFTED)
        if held is None:
            return Failure("the hand is empty")
        middle = x + state[held]["x"] - state[HAND]["x"]
        width = state[held]["width"]
        overlapped = [
            b for b in blocks if b != held and 2 * abs(middle - state[b]["x"]) < width + state[b]["width"]
        ]
        if overlapped:
            return Failure("blocks would overlap", overlapped)
        return state.changed(HAND, x=x).changed(held, x=middle, height=0.0)

    def motion(self, step: RefinedStep, rng: np.random.Generator, deadline: float) -> Motion:
        """The hand travels above the blocks, where nothing can be in its way."""
        held = held_block(step.before)
        return (Segment("transit", ((step.before[HAND]["x"],), (step.after[HAND]["x"],)), held),)

    def check_motion(self, step: RefinedStep) -> Failure | None:
        path = [q for segment in step.motion for q in segment.path]
        joined = path and np.allclose([path[0], path[-1]], [[step.before[HAND]["x"]], [step.after[HAND]["x"]]])
        if joined and all(0 <= q[0] <= 1 for q in path):
            return None
        return Failure("the hand's path has a gap or leaves the line")

    def states_along(self, step: RefinedStep) -> Iterator[State]:
        """The hand travels, goes down, and comes up again."""
        held = step.motion[0].holding
        start = step.before[HAND]["x"]
        end = step.after[HAND]["x"]
        for x in np.linspace(start, end, 10):
            state = step.before.changed(HAND, x=x)
            yield state.changed(held, x=state[held]["x"] + x - start) if held else state
        for state, levels in ((step.before, np.linspace(1, 0, 5)), (step.after, np.linspace(0, 1, 5))):
            carried = held_block(state)
            for level in levels:
                lowered = state.changed(HAND, x=end, height=level)
                if carried:
                    lowered = lowered.changed(
                        carried, x=state[carried]["x"] + end - state[HAND]["x"], height=level
                    )
                yield lowered

    def draw(self, state: State) -> np.ndarray:
        from colorsys import hsv_to_rgb

        from PIL import Image, ImageDraw

        image = Image.new("RGB", (800, 260), "white")
        pen = ImageDraw.Draw(image)
        pen.line((20, 200, 780, 200), "black", 2)
        for name, type_ in state.objects.items():
            f = state[name]
            number = int(name.removeprefix(type_))
            left, right = (20 + 760 * (f["x"] + side * f["width"] / 2) for side in (-1, 1))
            top, bottom = (202, 214) if type_ == "targ" else (165 - 70 * f["height"], 199 - 70 * f["height"])
            color = tuple(int(255 * c) for c in hsv_to_rgb((0.08 + number * 0.382) % 1, 0.7, 0.95))
            pen.rectangle((left, top, right, bottom), color, "black")
            pen.text(((left + right) / 2, 226 if type_ == "targ" else top + 17), name, "black", anchor="mm")
        x = 20 + 760 * state[HAND]["x"]
        tip = 165 - 70 * state[HAND].get("height", _LIFTED)
        pen.line((x, 0, x, tip), "dimgray", 4)
        pen.rectangle((x - 8, tip - 5, x + 8, tip), "dimgray")
        return np.asarray(image)
