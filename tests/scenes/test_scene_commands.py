"""Every command, and the Python interface, on a scene."""

import csv
import json

import pytest
from PIL import Image

import pddl_tamp
from pddl_tamp import Action, Atom, Failure, InputError, Predicate, Scenario, SceneEnvironment
from pddl_tamp.learning.macros.composition import Call, compose
from pddl_tamp.learning.model import Evidence
from tests.support.samples import up_accepts
from tests.support.scene_samples import CUBE, PANDA, TABLE, box, judged, lathed, scene, solved, toml

XARM = "pybullet_data:xarm/xarm6_with_gripper.urdf"
TWO = scene("(and (on cube tray) (on other tray))", [CUBE, box("other", 0.4, -0.25)])
EVERYTHING = scene(
    "(and (on cube zone) (at other there))",
    TWO["object"],
    region=[{"name": "zone", "position": [0.45, 0.3, 0.02], "size": [0.15, 0.15]}],
    spot=[{"name": "there", "position": [0.5, 0.05, 0.02]}],
)
CHORES = """(define (domain chores) (:requirements :adl :derived-predicates) (:types dish)
  (:constants tray - object cube other - dish)
  (:predicates (on ?x ?y) (dirty ?d - dish) (soap) (spotless))
  (:derived (spotless) (forall (?d - dish) (not (dirty ?d))))
  (:action rinse :parameters () :precondition (soap)
    :effect (and (not (soap)) (forall (?d - dish) (when (on ?d tray) (not (dirty ?d)))))))"""


@pytest.fixture
def two(write):
    return write("two.toml", toml(TWO))


def test_run_says_what_is_true_and_its_plan_replays_from_elsewhere(cli, two, tmp_path):
    said = cli("run", "two.toml", "--planner", "astar", "--out", "o", "--render", "plan.png").stdout
    assert said.startswith("Used 3 operators") and "Learned" not in said
    assert Image.open(tmp_path / "plan.png").width > 800
    for name in ("path.json", "path.csv"):
        assert pddl_tamp.replay(tmp_path / "o/plans/p01.json", trajectory=tmp_path / name)
    judged(two, tmp_path / "path.json")
    points = json.loads((tmp_path / "path.json").read_text())["points"]
    assert len(list(csv.DictReader((tmp_path / "path.csv").open()))) == len(points)
    (tmp_path / "path.csv").write_text("mine")
    with pytest.raises(InputError, match="force"):
        pddl_tamp.replay(tmp_path / "o/plans/p01.json", trajectory=tmp_path / "path.csv")
    cli("replay", "o/plans/p01.json", "--trajectory", "path.csv", "--force")


@pytest.mark.parametrize("planner", ["gbfs", "fast-downward", "fast-downward:astar(blind())", "pyperplan"])
def test_any_planner_solves_it_and_unified_planning_agrees(planner, write, tmp_path):
    assert len(solved(write("all.toml", toml(EVERYTHING)), judge=False, planner=planner).steps) >= 4
    out = tmp_path / "run"
    assert up_accepts(out / "model/domain.pddl", out / "problems/p01.pddl", (out / "plans/p01.plan").read_text())


def test_a_size_or_no_goal_is_refused(two, write):
    with pytest.raises(InputError, match="takes no --size"):
        pddl_tamp.run(two, size=3)
    with pytest.raises(InputError, match=r"aimless\.toml: the scene has no goal"):
        pddl_tamp.run(write("aimless.toml", toml(scene(""))), planner="astar")


def test_a_plan_remembers_the_robot_that_replaced_the_scenes(two):
    assert len(solved(two, judge=False, robot=XARM).scenario.state["robot"]["q"]) == 6


def test_replay_notices_a_scene_that_moved_or_changed(two, write, tmp_path):
    solved(two, judge=False)
    plan, moved = tmp_path / "run/plans/p01.json", two.rename(tmp_path / "moved.toml")
    with pytest.raises(InputError, match=r"no longer there.*--env"):
        pddl_tamp.replay(plan)
    assert pddl_tamp.replay(plan, environment=moved)
    for change, message in [
        ({"object": [CUBE, box("other", 0.3, -0.25)]}, "'other' starts elsewhere"),
        ({"object": [*TWO["object"], box("third", 0.3, 0.1)]}, "'third' is new"),
        ({"goal": "(on cube other)"}, "the goal differs"),
        ({"robot": PANDA | {"joints": {"panda_joint1": 1.0}}}, "panda_joint1 starts elsewhere"),
    ]:
        write("two.toml", toml(TWO | change))
        with pytest.raises(InputError, match=message):
            pddl_tamp.replay(plan)
    write("two.toml", toml(TWO | {"fixture": [TABLE, box("tray", 0.1, 0.45, (0.1, 0.1, 0.02))]}))
    assert not pddl_tamp.replay(plan)


def test_a_model_is_learned_from_a_scene_and_used_on_it(two, tmp_path):
    signature, demos, explore = pddl_tamp.collect(two, tmp_path / "data")
    pddl_tamp.learn(signature, demos, explore=explore, out=tmp_path / "model")
    assert len(solved(two, judge=False, model=tmp_path / "model").steps) == 4
    run = pddl_tamp.run(two, planner="astar", macros="pairs")
    assert run.learned and run.model.macros and run.solved


def test_pick_and_place_can_be_one_macro(write, tmp_path):
    solved(path := write("all.toml", toml(EVERYTHING)), judge=False)
    model = pddl_tamp.load_model(tmp_path / "run/model")
    for calls in ((Call("pick", (0,)), Call(name, (0, 1))) for name in ("place", "place-at")):
        model = model.with_macro(calls, compose(calls, model.domain), Evidence(1))
    solution = solved(path, model=model)
    assert (len(solution.skeleton), len(solution.steps)) == (2, 4)


def test_macros_weighs_pick_and_place_on_the_exported_files(two, tmp_path):
    solved(two, judge=False)
    model = pddl_tamp.add_macros(tmp_path / "run/model/domain.pddl", [tmp_path / "run/problems/p01.pddl"])
    assert [(d.steps, "work" in d.reason) for d in model.decisions] == [(("pick", "place"), True)]


def test_constants_of_the_users_domain_are_exported_once_and_learned(write, tmp_path):
    write(
        "own.pddl",
        """(define (domain own) (:constants tray) (:predicates (on ?x ?y) (clean ?x))
        (:action wash :parameters (?x) :precondition (on ?x tray) :effect (clean ?x)))""",
    )
    solved(write("scene.toml", toml(scene("(clean cube)", domain="own.pddl"))), judge=False)
    out = tmp_path / "run"
    assert up_accepts(out / "model/domain.pddl", out / "problems/p01.pddl", (out / "plans/p01.plan").read_text())
    (wash,) = (
        op for op in pddl_tamp.train(tmp_path / "scene.toml", macros="none").domain.operators if "wash" in op.name
    )
    assert Atom("on", (wash.variables[0], "tray")) in wash.pre


def test_compare_takes_scenes_and_notices_a_changed_mesh(write, tmp_path):
    write("set/a.toml", toml(TWO))
    write("set/b.toml", toml(scene(objects=[{"name": "cube", "mesh": "peg.obj", "position": [0.5, 0, 0]}])))

    def keys(source, radius):
        write("set/peg.obj", lathed([(0, 0), (radius, 0), (radius, 0.08), (0, 0.08)]))
        rows = pddl_tamp.compare_planners(
            tmp_path / source, tmp_path / "results", planners=["astar"], reports=False
        )
        assert [(r["suite"], r["problem"], r["variant"], r["status"]) for r in rows] == [
            ("set", name, "oracle", "solved") for name in "ab"
        ]
        return [row["key"] for row in rows]

    before, after = keys("set", 0.02), keys("set/*.toml", 0.025)
    assert before[0] == after[0] and before[1] != after[1]


def test_check_prints_and_draws_what_was_inferred(cli, write, tmp_path):
    write("wide.toml", toml(scene("(on crate tray)", [CUBE, box("crate", 0.4, -0.3, (0.1, 0.1, 0.1))])))
    record = cli("check", "wide.toml", "--json", code=1).record
    assert record["robot"]["gripper"]["opening"] == pytest.approx(0.08, abs=1e-3) and len(record["posture"]) == 7
    assert record["objects"]["cube"]["grasps"] > 0 and "too wide" in record["objects"]["crate"]["why"]
    assert len(record["findings"]) == 1 and Image.open(tmp_path / record["picture"]).height > 800
    assert "arm: 6 joints" in cli("check", XARM, "--render", "arm.png").stdout
    assert (tmp_path / "arm.png").is_file()
    assert pddl_tamp.check(write("arm.toml", f'urdf = "{XARM}"\n')) == []


@pytest.mark.parametrize("planner", ["astar", "fast-downward"])
def test_the_users_own_domain_joins_the_scenes(planner, write):
    write("chores.pddl", CHORES)
    keys = TWO | {"goal": "(spotless)", "domain": "chores.pddl", "init": "(soap) (dirty cube) (dirty other)"}
    steps = solved(write("scene.toml", toml(keys)), judge=False, planner=planner).steps
    assert len(steps) == 5 and str(steps[-1].action) == "(rinse)"


@pytest.mark.parametrize(
    ("goal", "steps"),
    [
        ("(and (not (on cube table)) (hand-empty))", 2),
        ("(or (on cube tray) (on other tray))", 2),
        ("(forall (?o - movable) (on ?o tray))", 4),
        ("(exists (?o - movable) (on ?o other))", 2),
    ],
)
def test_a_goal_is_any_condition(goal, steps, write):
    assert len(solved(write("scene.toml", toml(TWO | {"goal": goal})), judge=False).steps) == steps


def test_plan_and_execute_use_the_scenes_own_operators(two):
    env = pddl_tamp.load_environment(two)
    scenario = Scenario(env.start, [Atom("on", ("cube", "other"))])
    assert [step.action.name for step in pddl_tamp.plan(env, None, scenario, planner="astar").steps] == [
        "pick",
        "place",
    ]
    slips = [True]
    done = pddl_tamp.execute(
        env, None, scenario, lambda step: step.before if slips and slips.pop() else step.after, planner="astar"
    )
    assert done.finished and done.state["cube"]["z"] == pytest.approx(0.06, abs=0.003)


class Oven(SceneEnvironment):
    def __init__(self):
        super().__init__(
            scene("(hot cube)"),
            predicates=[Predicate("hot", ["movable"], lambda state, name: state[name].get("heat", 0) > 50)],
            actions=[Action("heat", ["movable"], lambda state, rng, name: [rng.uniform(0, 100)])],
            domain="""(define (domain oven) (:constants tray) (:predicates (on ?x ?y) (hot ?x))
                      (:action heat :parameters (?x) :precondition (on ?x tray) :effect (hot ?x)))""",
        )

    def simulate(self, state, action, values):
        if action.name != "heat":
            return super().simulate(state, action, values)
        return state.changed(action.args[0], heat=values[0]) if state[action.args[0]]["y"] > 0.2 else Failure()


def test_python_adds_predicates_and_actions(tmp_path):
    (solution,) = pddl_tamp.run(Oven(), planner="astar", out=tmp_path).solutions
    assert [step.action.name for step in solution.steps] == ["pick", "place", "heat"]
    assert solution.steps[-1].values[0] > 50
    assert pddl_tamp.replay(tmp_path / "plans/p01.json", environment=Oven())
    assert pddl_tamp.check(Oven()) == []


def test_a_plan_for_a_scene_built_in_python_asks_for_it(tmp_path):
    pddl_tamp.run(env := SceneEnvironment(scene()), planner="astar", out=tmp_path)
    with pytest.raises(InputError, match=r"built in Python.*environment="):
        pddl_tamp.replay(tmp_path / "plans/p01.json")
    assert pddl_tamp.replay(tmp_path / "plans/p01.json", environment=env)


def test_a_learned_pick_takes_the_object_from_where_it_is():
    env = SceneEnvironment(TWO)
    model = pddl_tamp.train(env, macros="none", demos=4)
    for name, call in model.actions.items():
        operator = model.domain.by_name[name]
        assert call.name != "pick" or set(operator.delete) <= set(operator.pre)
    assert "pick" in {call.name for call in model.actions.values()}
    assert pddl_tamp.run(env, model=model, planner="astar").solved == 1
