"""Bounds, learned samplers, and demonstrations with numbers."""

import json
import math
import shutil
from dataclasses import replace

import numpy as np
import pytest

import pddl_tamp
from pddl_tamp import Action, Environment, Failure, InputError, Predicate, Scenario, State, Step
from pddl_tamp.learning.samplers.drawing import draw
from pddl_tamp.learning.samplers.fitting import fit_sampler
from pddl_tamp.learning.samplers.inputs import Example, SamplerContext
from pddl_tamp.training.demonstration_files import read_demonstrations
from pddl_tamp.training.demonstrations import demonstrations
from pddl_tamp.world.simulator import Simulator
from tests.support.samples import ROOT

STORED = ROOT / "tests/data/format-2"
HUNG = Predicate("hung", ["picture"], lambda state, picture: state[picture]["up"] > 0)


class Gallery(Environment):
    """A picture hangs only from a narrow band, which is further along in a longer hall."""

    types = ("picture",)
    predicates = (HUNG,)
    actions = (Action("hang", ["picture"], bounds=lambda state, picture: [(0, 1000), (-50, 50)]),)
    test_sizes = (6,)
    explorations = 20
    timeout = 60.0
    shift = 0.0

    def scenario(self, size, rng):
        pictures = {f"p{i}": {"up": 0, "wire": rng.uniform(-20, 20)} for i in range(size)}
        state = State(dict.fromkeys(pictures, "picture"), {**pictures, "hall": {"end": 10.0 * size}})
        return Scenario(state, [HUNG(name) for name in pictures])

    def demonstrate(self, scenario, rng):
        state = scenario.state
        return [
            (
                ("hang", [p]),
                [2 * state["hall"]["end"] + rng.uniform(-1, 1), state[p]["wire"] + rng.uniform(0, 0.1)],
            )
            for p in state.objects
        ]

    def simulate(self, state, action, values):
        (name,) = action.args
        along, height = values
        fits = abs(along - 2 * state["hall"]["end"]) <= 1 and 0 <= height - state[name]["wire"] <= 0.1
        return state.changed(name, up=1) if fits else Failure()


def bare_cover(*files):
    env = pddl_tamp.load_environment("cover")
    env.actions = [replace(a, sampler=None) for a in env.actions]
    env.oracle = None
    env.traces = files
    return env


def fitted(make, count=60):
    """`make(rng)` gives a context and its values."""
    rng = np.random.default_rng(0)
    examples = [Example(o, tuple(values), o.state) for o, values in (make(rng) for _ in range(count))]
    return json.loads(json.dumps(fit_sampler(examples)))


def test_samplers_learned_from_bounds_carry_over_to_a_larger_problem(tmp_path):
    pddl_tamp.save_model(pddl_tamp.train(Gallery(), samplers="learned"), tmp_path)
    run = pddl_tamp.run(Gallery(), model=tmp_path, planner="astar", problems=3)
    assert run.solved == 3 and all(solution.samples <= 12 for solution in run.solutions)


def test_a_misleading_sampler_loses_nothing():
    model = pddl_tamp.load_model(STORED / "cover-samplers")
    useless = {"rules": [{"value": 0, "low": [0, 0], "high": [0, 0], "shares": [0, 1]}]}
    model = replace(model, samplers=dict.fromkeys(model.samplers, useless))
    assert pddl_tamp.run("cover", model=model, planner="astar", problems=5, timeout=60).solved == 5


def test_learning_halves_the_samples_of_cover():
    model = pddl_tamp.load_model(STORED / "cover-samplers")
    after, before = (
        pddl_tamp.run("cover", model=m, planner="astar", problems=20, size=3, timeout=60).solutions
        for m in (model, replace(model, samplers={}))
    )
    assert all(s.solved for s in after) and 2 * sum(s.samples for s in after) < sum(s.samples for s in before)


@pytest.mark.parametrize("known", ["flag", "name", "later"])
def test_a_value_may_follow_an_object_that_is_no_argument(known):
    def make(rng, count=3):
        things = {f"o{i}": {"at": rng.uniform(0, 10 * count), "flag": 0} for i in range(count)}
        chosen = f"o{rng.integers(count)}"
        things[chosen]["flag"] = int(known == "flag")
        state = State(dict.fromkeys(things, "t"), {**things, "arm": {"has": chosen if known == "name" else ""}})
        later = [Step("use", (chosen,))] if known == "later" else []
        return SamplerContext(state, (), later), [things[chosen]["at"] + rng.uniform(1, 1.1)]

    sampler = fitted(make)
    rng = np.random.default_rng(1)
    for context, (wanted,) in (make(rng, 9) for _ in range(20)):
        assert draw(sampler, context, rng).values[0] == pytest.approx(wanted, abs=0.1)
    assert draw(sampler, SamplerContext(State({}, {}), ()), rng) is None


def test_an_angle_is_learned_up_to_its_symmetry_for_the_shape_that_needs_it():
    def make(rng, forms=("round", "round", "square")):
        form = str(rng.choice(forms))
        turn = rng.uniform(-3, 3)
        value = turn % (math.pi / 2) if form == "square" else rng.uniform(0, math.pi / 2)
        return SamplerContext(State({"o": "t"}, {"o": {"form": form, "turn": turn}}), ["o"]), [value]

    sampler = fitted(make)
    rng = np.random.default_rng(1)
    for context, (wanted,) in (make(rng, ["square"]) for _ in range(20)):
        assert math.remainder(draw(sampler, context, rng).values[0] - wanted, math.pi / 2) == pytest.approx(
            0, abs=1e-6
        )


@pytest.mark.parametrize("count", [1, 2, 9])
def test_few_or_equal_examples_give_a_sampler(count):
    context = SamplerContext(State({"o": "t"}, {"o": {"a": 1.0, "b": None, "c": [], "d": math.nan}}), ["o"])
    sampler = fitted(lambda rng: (context, [2.0, 3.0]), count)
    assert draw(sampler, context, np.random.default_rng(0)).values == (2.0, 3.0)


@pytest.mark.parametrize("bounds", [(0, 1), [(1, 0)], [(0, math.inf)], [(0, 1, 2)], lambda state, picture: None])
def test_bad_bounds_are_named(bounds):
    env = Gallery()
    env.actions = (Action("hang", ["picture"], bounds=bounds),)
    with pytest.raises(InputError, match="the bounds of 'hang' must be a list with a finite"):
        pddl_tamp.train(env)


@pytest.mark.parametrize("name", ["cover", "blocks", "painting", "kitchen"])
def test_the_bounds_hold_what_the_written_samplers_demonstrate(name):
    simulator = Simulator(pddl_tamp.load_environment(name))
    for step in (step for demo in demonstrations(simulator, 0, 2) for step in demo.steps):
        bounds = simulator.bounds(step.before, step.action) or []
        assert all(low <= value <= high for value, (low, high) in zip(step.values, bounds, strict=True))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda sampler: sampler.pop("rules"), "'rules' is missing"),
        (lambda sampler: sampler.update(trust=2), "'trust' must be"),
        (lambda sampler: sampler["rules"][0].update(value=3), "each value needs one rule"),
        (lambda sampler: sampler["rules"][0].update(anchor=["nothing"]), "is no input"),
        (lambda sampler: sampler["rules"][0].update(low=[math.nan, 0]), "'low' must be two numbers"),
    ],
)
def test_a_damaged_sampler_gets_a_clear_error(change, message, tmp_path):
    folder = shutil.copytree(STORED / "cover-samplers", tmp_path / "m")
    record = json.loads((folder / "model.json").read_text())
    change(record["samplers"]["place-covers"])
    (folder / "model.json").write_text(json.dumps(record))
    with pytest.raises(InputError, match=f"model.json.*sampler of 'place-covers'.*{message}"):
        pddl_tamp.load_model(folder)


def test_collected_numbers_replace_the_oracle_and_the_samplers(cli, tmp_path):
    assert any(
        f.endswith("demos.jsonl")
        for f in cli("collect", "cover", "--demos", 30, "--out", "d", "--json").record["files"]
    )
    file = tmp_path / "d/demos.jsonl"
    simulator = Simulator(pddl_tamp.load_environment("cover"))
    read = read_demonstrations([file], simulator)
    made = demonstrations(simulator, 0, 30)
    assert [(d.states, [s.values for s in d.steps]) for d in read] == [
        (d.states, [s.values for s in d.steps]) for d in made
    ]
    env = bare_cover(file, tmp_path / "d/demos.traj")
    assert pddl_tamp.run(env, samplers="learned", planner="astar", problems=5, timeout=60).solved == 5


@pytest.mark.parametrize(
    "saved",
    [
        lambda records: json.dumps(records, indent=2).encode("utf-16"),
        lambda records: "\r\n\r\n".join(json.dumps(r, indent=1) for r in records).encode("utf-8-sig"),
    ],
)
def test_demonstrations_are_read_however_they_are_saved(saved, tmp_path):
    file = STORED / "cover-demos.jsonl"
    simulator = Simulator(bare_cover())
    (tmp_path / "other").write_bytes(saved([json.loads(line) for line in file.read_text().splitlines()]))
    stored = read_demonstrations([file], simulator)
    assert read_demonstrations([tmp_path / "other"], simulator) == stored
    assert len(stored) == 3


def test_a_saved_plan_is_a_demonstration():
    (demo,) = demonstrations(Simulator(bare_cover(ROOT / "tests/data/format-1/cover.json")), 0)
    assert demo.steps[0].after != demo.scenario.state


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"format": 2', '"format": 9', "has format 9"),
        ('"goal"', '"aim"', "'goal' is missing"),
        ('"pick"', '"pik"', "step 1: unknown action 'pik'"),
        ('"values": [', '"values": [1, ', r"step 1: 'pick' takes 1 value\(s\), not 2"),
        ('"values": [', '"values": [NaN, ', "finite numbers"),
        ('"after"', '"afer"', "unknown key 'afer'"),
        ('"height"', '"hight"', "KeyError: 'height'"),
        ("]}\n", "\n", "not valid JSON"),
    ],
)
def test_a_bad_demonstration_is_refused_with_its_line(old, new, message, write):
    first, second, third = (STORED / "cover-demos.jsonl").read_text().splitlines(keepends=True)
    assert old in second
    with pytest.raises(InputError, match=f"bad.jsonl:2:.*{message}"):
        pddl_tamp.train(bare_cover(write("bad.jsonl", first + second.replace(old, new) + third)))
