"""Invention of ranges, cones and lines of sight, and learning from noisy demonstrations."""

import cmath
import json
import math
import random

import pytest

import pddl_tamp
from pddl_tamp import Action, Environment, Failure, InputError, Predicate, Scenario, State
from pddl_tamp.learning.predicates.classifiers import Classifier
from pddl_tamp.learning.predicates.thresholds import _Seen, _shared
from pddl_tamp.logic.atoms import Atom, Step
from pddl_tamp.training.demonstration_files import demonstrations_text, read_demonstrations
from pddl_tamp.training.demonstrations import demonstrations
from pddl_tamp.training.denoising import estimate_noise
from pddl_tamp.training.probes import _situation
from pddl_tamp.world.environment import RefinedStep
from pddl_tamp.world.features import FeatureKey, flattened, with_numbers
from pddl_tamp.world.observations import Demonstration
from pddl_tamp.world.simulator import Simulator

READ = Predicate("read", ["sign"], lambda state, sign: state[sign]["reads"] > 0)


def visible(state, sign):
    """The camera looks backwards, and its heading is in degrees. The offsets are complex numbers."""
    x, y, heading = state["cart"]["pose"]
    offsets = {name: complex(state[name]["east"] - x, state[name]["north"] - y) for name in state.objects}
    way = offsets.pop(sign)
    bearing = math.remainder(math.atan2(way.imag, way.real) - math.radians(heading + 180), math.tau)
    hidden = any(0 < (other / way).real < 1 and abs((other / way).imag * way) < 0.4 for other in offsets.values())
    return abs(way) < 2.5 and abs(bearing) < 0.5 and not hidden


def sample_drive(state, rng, sign):
    distance = rng.uniform(1, 3)
    angle = rng.uniform(0, math.tau)
    heading = (math.degrees(angle) + rng.uniform(-40, 40)) % 360
    return (
        state[sign]["east"] + distance * math.cos(angle),
        state[sign]["north"] + distance * math.sin(angle),
        heading,
    )


class Signs(Environment):
    types = ("sign",)
    predicates = (READ,)
    actions = (Action("drive", ["sign"], sample_drive), Action("look", ["sign"]))
    training_sizes = (3, 4)
    test_sizes = (6,)
    demonstrations = 40

    def scenario(self, size, rng):
        shift = rng.uniform(0, 8, 2)
        signs = {
            f"sign{i}": {
                "east": shift[0] + i % 2 * 1.5 + rng.uniform(0, 0.5),
                "north": shift[1] + 0.7 * i,
                "reads": 0,
            }
            for i in range(size)
        }
        state = State(dict.fromkeys(signs, "sign"), signs | {"cart": {"pose": [-4.0, 0.0, 0.0]}})
        return Scenario(state, [READ(sign) for sign in signs])

    def simulate(self, state, action, values):
        if action.name == "drive":
            return state.changed("cart", pose=list(values))
        return state.changed(action.args[0], reads=1) if visible(state, *action.args) else Failure("out of sight")

    def demonstrate(self, scenario, rng):
        state = scenario.state
        for sign in state.objects:
            while not visible(state.changed("cart", pose=(values := sample_drive(state, rng, sign))), sign):
                pass
            yield Step("drive", (sign,)), values
            yield Step("look", (sign,)), ()


def test_a_range_a_cone_and_a_line_of_sight_become_one_predicate():
    env = Signs()
    run = pddl_tamp.run(env, predicates="invented", problems=3, macros="none", planner="astar", timeout=60)
    assert run.solved == 3
    assert list(run.model.definitions) == ["in-view"]
    entry = run.model.definitions["in-view"]
    assert all(kind in json.dumps(entry) for kind in ("distance", "direction", "aside"))
    simulator = Simulator(env)
    holds = Classifier(entry, {}, simulator.signature)
    cases = [(s, sign) for demo in demonstrations(simulator, 1, 10) for s in demo.states for sign in s.objects]
    assert sum(holds(*case) == visible(*case) for case in cases) > 0.97 * len(cases)


def test_bounds_that_nearly_agree_become_the_outer_one():
    seen = [_Seen(-0.499, 0.494, 0.99), _Seen(-0.497, 0.5, 0.99), _Seen(-0.6, None, 3.0), _Seen(0.49, 0.495, 0.0)]
    assert list(_shared(seen)) == [(-0.499, 0.5), (-0.499, 0.5), (-0.6, None), (0.49, 0.495)]


DOWN = Predicate("down", ["pin"], lambda state, pin: state[pin]["down"])


def way_to(state, pin):
    return complex(state[pin]["x"] - state["ramp"]["x"], state[pin]["y"] - state["ramp"]["y"])


def guards(state, pin):
    way = way_to(state, pin)
    ratios = {other: way_to(state, other) / way for other in state.objects if other != pin}
    between = [other for other, ratio in ratios.items() if 0 < ratio.real < 1 and abs(ratio.imag * way) < 0.3]
    return [other for other in between if not state[other]["down"]]


def sample_aim(state, rng, pin):
    return [cmath.phase(way_to(state, pin)) + rng.uniform(-0.1, 0.1)]


class Skittles(Environment):
    """All the pins are within a narrow arc. One shields those behind it, but only while it stands."""

    types = ("pin",)
    predicates = (DOWN,)
    actions = (Action("aim", ["pin"], sample_aim), Action("bowl", ["pin"]))
    training_sizes = (4, 5)
    test_sizes = (8,)
    demonstrations = 40

    def scenario(self, size, rng):
        pins = {f"pin{i}": {"x": 2 + 0.5 * i, "y": rng.uniform(-1.5, 1.5), "down": False} for i in range(size)}
        ramp = {"x": rng.uniform(-1, 0), "y": rng.uniform(-1, 1), "yaw": 0.0}
        return Scenario(State(dict.fromkeys(pins, "pin"), pins | {"ramp": ramp}), list(map(DOWN, pins))[-2:])

    def simulate(self, state, action, values):
        (pin,) = action.args
        if action.name == "aim":
            return state.changed("ramp", yaw=values[0])
        if abs(cmath.phase(way_to(state, pin)) - state["ramp"]["yaw"]) > 0.1 or guards(state, pin):
            return Failure("missed")
        return state.changed(pin, down=True)

    def demonstrate(self, scenario, rng):
        state = scenario.state
        pins = [pin for _, (pin,) in scenario.goal]
        while pins := [pin for pin in pins if not state[pin]["down"]]:
            pin = pins[0]
            while shielding := guards(state, pin):
                pin = shielding[0]
            yield Step("aim", (pin,)), sample_aim(state, rng, pin)
            yield Step("bowl", (pin,)), ()
            state = state.changed(pin, down=True)


def test_an_obstacle_is_named_so_that_plans_clear_it_first(tmp_path):
    run = pddl_tamp.run(Skittles(), predicates="invented", problems=5, planner="astar", out=tmp_path)
    assert sorted(run.model.definitions) == ["in-way-of", "ramp-facing"]
    assert run.solved == 5 and max(len(solution.steps) for solution in run.solutions) > 4
    assert pddl_tamp.load_model(tmp_path / "model") == run.model


def test_a_relation_to_any_other_object_makes_a_new_situation_to_try():
    def barred(*pairs):
        return _situation(["a"], frozenset(Atom("in-way-of", tuple(pair)) for pair in pairs))

    assert barred("ba") == barred("ca", "bc") != barred("ab") != barred() == barred("bc") != barred("ba")


def measured(demos, sigma):
    """With every position and yaw read afresh in every state."""
    rng = random.Random(0)
    scales = {"x": sigma, "y": sigma, "z": sigma, "yaw": 10 * sigma}
    for demo in demos:
        states = [
            with_numbers(s, {k: rng.gauss(v, scales[k.name]) for k, v in flattened(s).items() if k.name in scales})
            for s in demo.states
        ]
        steps = [RefinedStep(s.action, s.values, *pair) for s, *pair in zip(demo.steps, states, states[1:])]
        yield Demonstration(Scenario(states[0], demo.scenario.goal), steps)


@pytest.mark.parametrize("sigma", [1e-6, 2e-3])
def test_noise_is_estimated_and_the_true_atoms_are_restored(sigma, write, caplog):
    simulator = Simulator(pddl_tamp.load_environment("blocks"))
    exact = demonstrations(simulator, 0, 15)
    assert not estimate_noise(exact, simulator).deviations
    noisy = list(measured(exact, sigma))
    deviations = estimate_noise(noisy, simulator).deviations
    assert {key.name for key in deviations} == {"x", "y", "z", "yaw"}
    assert deviations[FeatureKey("block", "z", None)] == pytest.approx(sigma, rel=0.25)
    restored = read_demonstrations([write("noisy.jsonl", demonstrations_text(noisy))], simulator)
    assert "standard deviations are block.x" in caplog.text
    assert len(restored) >= 13
    truth = [list(map(simulator.abstract, demo.states)) for demo in exact]
    assert all(list(map(simulator.abstract, demo.states)) in truth for demo in restored)


def test_a_demonstration_that_misses_its_goal_is_left_out(write, caplog):
    simulator = Simulator(Signs())
    good, other = demonstrations(simulator, 0, 2)
    bad = write("bad.jsonl", demonstrations_text([Demonstration(other.scenario, other.steps[:-1])]))
    assert len(read_demonstrations([write("good.jsonl", demonstrations_text([good])), bad], simulator)) == 1
    assert "bad.jsonl:1: the goal (read sign3) does not hold after the last step, so" in caplog.text
    with pytest.raises(InputError, match=r"bad\.jsonl:1: the goal .* does not hold"):
        read_demonstrations([bad], simulator)
