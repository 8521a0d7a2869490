"""Predicate invention, in a world that the grammar was not written for."""

import json
import re
import shutil
from dataclasses import replace

import pytest

import pddl_tamp
from pddl_tamp import Action, Environment, Failure, InputError, Predicate, Scenario, State
from pddl_tamp.learning.predicates.classifiers import Classifier
from pddl_tamp.learning.predicates.definitions import definition, mistake_in
from pddl_tamp.learning.predicates.grammar import conjunctions, negated
from pddl_tamp.learning.predicates.naming import comment, readable_name
from pddl_tamp.learning.predicates.selection import PredicateSearch
from pddl_tamp.learning.predicates.table import FeatureTable
from pddl_tamp.logic.atoms import Parameter, Step
from pddl_tamp.pddl.syntax import is_name
from pddl_tamp.refine.invented import equipped
from pddl_tamp.training.demonstrations import demonstrations
from pddl_tamp.training.predicate_invention import invent
from pddl_tamp.world.observations import Tried
from pddl_tamp.world.simulator import Simulator
from tests.support.samples import ROOT

SAMPLE = ROOT / "tests/data/format-2/invented"
WATERED = Predicate("watered", ["plant"], lambda state, plant: state[plant]["soil"] > 0.5)


def forbidden(state, *objects):
    raise AssertionError("no goal names this predicate")


def near(state, plant):
    return all(abs(a - b) < 0.3 for a, b in zip(state["the gardener"]["at"], state[plant]["at"]))


def sample_walk(state, rng, plant):
    return [x + rng.uniform(-0.1, 0.1) for x in state[plant]["at"]]


class Garden(Environment):
    """Walk to a plant, take its cloche off if it has one, and water it from a can that holds enough for one."""

    types = ("plant",)
    predicates = (WATERED, Predicate("near", ["plant"], forbidden))
    actions = (
        Action("walk", ["plant"], sample_walk),
        Action("fill", []),
        Action("uncover", ["plant"]),
        Action("water", ["plant"]),
    )
    test_sizes = (6,)

    def scenario(self, size, rng):
        plants = {
            f"plant{i}": {
                "at": [3 * i + rng.uniform(1, 2), rng.uniform(0, 9)],
                "soil": rng.uniform(0, 0.2),
                "cloche": bool(rng.random() < 0.5),
                "note": None,
            }
            for i in range(size)
        }
        things = {"the gardener": {"at": [-2.0, 0.0]}, "can": {"level": "empty"}}
        return Scenario(State(dict.fromkeys(plants, "plant"), plants | things), [WATERED(p) for p in plants])

    def simulate(self, state, action, values):
        if action.name == "fill":
            return state.changed("can", level="full")
        (plant,) = action.args
        if action.name == "walk":
            return state.changed("the gardener", at=list(values))
        if not near(state, plant):
            return Failure("it is too far")
        if action.name == "uncover":
            return state.changed(plant, cloche=False)
        if state[plant]["cloche"] or state["can"]["level"] == "empty":
            return Failure("no water gets to it")
        return state.changed(plant, soil=0.9).changed("can", level="empty")

    def demonstrate(self, scenario, rng):
        for plant in scenario.state.objects:
            yield Step("fill"), ()
            yield Step("walk", (plant,)), sample_walk(scenario.state, rng, plant)
            if scenario.state[plant]["cloche"]:
                yield Step("uncover", (plant,)), ()
            yield Step("water", (plant,)), ()


@pytest.fixture(scope="module")
def garden(tmp_path_factory):
    out = tmp_path_factory.mktemp("garden") / "run"
    return pddl_tamp.run(Garden(), predicates="invented", problems=5, planner="astar", out=out), out


def test_larger_problems_are_solved_without_the_other_predicates(garden):
    run, _ = garden
    assert run.solved == 5
    assert all(solution.skeletons == 1 for solution in run.solutions)
    meanings = " ".join(map(comment, run.model.definitions.values()))
    assert all(feature in meanings for feature in ("the gardener.at", "cloche", "can.level"))
    assert run.model.domain.predicates.keys() - run.model.definitions.keys() == {"watered"}


def test_a_saved_model_plans_replays_and_executes(garden):
    run, out = garden
    model = pddl_tamp.load_model(out / "model")
    env = Garden()
    assert model.definitions == run.model.definitions
    text = (out / "model/domain.pddl").read_text()
    assert all(f"; {comment(entry)}\n    ({name}" in text for name, entry in model.definitions.items())
    assert pddl_tamp.run(env, model=out / "model", seed=7, planner="astar").solved == 1
    assert pddl_tamp.replay(out / "plans/p01.json", environment=env)
    scenario = run.solutions[0].scenario
    assert pddl_tamp.execute(env, model, scenario, lambda step: step.after, planner="astar").finished
    assert pddl_tamp.solve(out / "model/domain.pddl", out / "problems/p01.pddl", planner="fast-downward").solved
    simulator = equipped(Simulator(env), model)
    assert equipped(simulator, model) is simulator


def test_the_same_seed_invents_the_same(garden):
    simulator = Simulator(Garden())
    assert invent(simulator, demonstrations(simulator, 0), 0)[1] == garden[0].model.definitions


@pytest.mark.parametrize("name", ["garden", "blocks", "kitchen"])
def test_every_candidate_classifies_as_it_was_scored(name):
    simulator = Simulator(Garden() if name == "garden" else pddl_tamp.load_environment(name))
    demos = demonstrations(simulator, 0, 8)
    signature = simulator.signature
    table = FeatureTable(
        [Tried(s.before, s.action, s.values, s.after) for d in demos for s in d.steps], [], signature
    )
    given = [table.given(p, simulator.holds) for p in sorted({atom.predicate for atom in demos[0].scenario.goal})]
    pool = PredicateSearch(table, given).pool
    assert len(pool) > 10
    mixed = [
        both for one in pool[::9] for other in (*given, *pool[-2:]) for both in conjunctions(one, other, table)
    ]
    for candidate in (*pool, *(negated(c, table) for c in pool[::5]), *mixed):
        entry = definition(candidate.types, candidate.formula)
        declared = {**signature.predicates, "new": tuple(Parameter("?x", t) for t in candidate.types)}
        assert mistake_in("new", entry, replace(signature, predicates=declared), ["new"]) == ""
        assert is_name(readable_name(candidate.formula))
        holds = Classifier(entry, simulator.classifiers, signature)
        for row, *places in zip(*(axis[::7] for axis in table.fitting(candidate.types).nonzero())):
            objects = [table.objects[row][place] for place in places]
            assert holds(table.states[row], *objects) == candidate.truth[(row, *places)], comment(entry)


def test_bounds_follow_the_size_of_the_problem():
    """Kitchen's board and burner differ only in x, and lie elsewhere in every size."""
    run = pddl_tamp.run("kitchen", predicates="invented", demos=30, macros="none", planner="astar", timeout=20)
    assert run.solved == 1
    assert any("* scene.size" in comment(entry) for entry in run.model.definitions.values())


def test_the_stored_sample_still_plans():
    assert pddl_tamp.run("blocks", model=SAMPLE, planner="astar", timeout=60).solved == 1


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"formula": ["exec", "1"]}, "is no formula"),
        ({"formula": []}, "is no formula"),
        ({"formula": ["names", ["feature", "robot", "holding", None], "?b"]}, '"?b" is no variable'),
        ({"formula": ["within", ["feature", "?a", "z", None], "low", None]}, '"low" is no bound'),
        ({"formula": ["atom", "robot-holding", ["?a"]]}, "is no predicate"),
        ({"formula": ["atom", "on", ["?a"]]}, "takes 2 argument"),
        ({"formula": ["some", "?b", "cup", ["atom", "on", ["?a", "?b"]]]}, '"cup" is no type'),
        ({"parameters": []}, "those in domain.pddl"),
        ({"colour": 1}, "just 'parameters' and 'formula'"),
    ],
)
def test_a_damaged_definition_is_refused(tmp_path, change, cause):
    path = shutil.copytree(SAMPLE, tmp_path / "model") / "model.json"
    record = json.loads(path.read_text())
    record["definitions"]["robot-holding"] |= change
    path.write_text(json.dumps(record))
    with pytest.raises(InputError, match=rf"model\.json: the definition of 'robot-holding'.*{re.escape(cause)}"):
        pddl_tamp.load_model(path.parent)


def test_symbolic_traces_are_refused():
    with pytest.raises(InputError, match="its traces are symbolic"):
        invent(Simulator(type("Recorded", (Garden,), {"traces": ["garden.traj"]})()), [], 0)


def test_states_without_usable_features_are_refused():
    class Opaque(Environment):
        types = ("lamp",)
        actions = (Action("light", ["lamp"]),)
        predicates = (Predicate("lit", ["lamp"], lambda state, lamp: state[lamp]["parts"]["bulb"]),)

        def scenario(self, size, rng):
            return Scenario(State({"a": "lamp"}, {"a": {"parts": {"bulb": False}}}), [self.predicates[0]("a")])

        def simulate(self, state, action, values):
            return state.changed("a", parts={"bulb": True})

        def demonstrate(self, scenario, rng):
            return [(Step("light", ("a",)), ())]

    with pytest.raises(InputError, match="no feature is a number or a string"):
        pddl_tamp.train(Opaque(), predicates="invented")
