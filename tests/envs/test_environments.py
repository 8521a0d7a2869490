"""The arm, the environments and their pictures, on real PyBullet."""

import json
import math
import os
import shutil
import subprocess
import sys
from contextlib import closing
from itertools import islice

import numpy as np
import pytest
from PIL import Image

import pddl_tamp
from pddl_tamp import Failure, InputError, State, Step
from pddl_tamp.world.environment import RefinedStep
from pddl_tamp.world.simulator import Simulator
from tests.support.bullet_judge import Judge
from tests.support.samples import ROOT

SUPPORTS = {
    "on-dish": "the dish",
    "ontable": "the counter",
    "inbox": "the box",
    "inshelf": "the shelf",
    "on-tray": "the tray",
}


def judge_plan(path):
    record = json.loads(path.read_text())
    with closing(Judge(record)) as judge:
        judge.play()
        placed = [
            (args[0], SUPPORTS.get(name) or args[1]) for name, *args in record["goal"] if name in (*SUPPORTS, "on")
        ]
        assert placed and all(judge.rests_on(*pair) for pair in placed)
        assert judge.settle() < 0.003
    assert pddl_tamp.replay(path)


@pytest.mark.parametrize(
    ("name", "size"), [("kitchen", 7), ("blocks", 6), ("painting", 4), ("clutter", 7), ("kitchen-tight", 3)]
)
def test_saved_plans_pass_an_independent_checker(name, size, environment, tmp_path):
    assert (
        pddl_tamp.run(environment(name), oracle=True, size=size, planner="astar", timeout=60, out=tmp_path).solved
        == 1
    )
    judge_plan(tmp_path / "plans/p01.json")


def test_fetch_solves_kitchen(data, trained, tmp_path):
    robot = f"fetch:{data / 'robots/fetch_description'}"
    assert (
        len(
            pddl_tamp.run("kitchen", model=trained("kitchen"), robot=robot, planner="astar", timeout=60)
            .solutions[0]
            .steps
        )
        == 56
    )
    pddl_tamp.run(
        "kitchen", model=trained("kitchen"), robot=robot, planner="astar", size=2, timeout=60, out=tmp_path
    )
    judge_plan(tmp_path / "plans/p01.json")


@pytest.mark.parametrize("name", ["blocks", "kitchen"])
@pytest.mark.parametrize("urdf", ["xarm/xarm6_with_gripper.urdf", "franka_panda/panda.urdf", "fetch_lift.urdf"])
def test_an_arm_from_its_urdf_alone(urdf, name, request, tmp_path):
    stands = urdf.startswith("fetch")
    robot = (
        request.getfixturevalue("data") / "robots/fetch_description/robots" / urdf
        if stands
        else f"pybullet_data:{urdf}"
    )
    assert pddl_tamp.run(
        name, oracle=True, robot=str(robot), size=2, planner="astar", timeout=60, out=tmp_path
    ).solved
    judge_plan(tmp_path / "plans/p01.json")
    scene = json.loads((tmp_path / "plans/p01.json").read_text())["scene"]
    assert (scene["robot"]["base"][1] == -0.5) == stands


def test_fetch_solves_painting(data, tmp_path):
    robot = f"fetch:{data / 'robots/fetch_description'}"
    assert pddl_tamp.run(
        "painting", oracle=True, robot=robot, size=6, planner="astar", timeout=60, out=tmp_path
    ).solved
    judge_plan(tmp_path / "plans/p01.json")


def test_an_arm_without_fingers_is_refused():
    with pytest.raises(InputError, match="needs a gripper"):
        pddl_tamp.load_environment("blocks", "pybullet_data:kuka_iiwa/model.urdf")


def nudge(values, index):
    values[index] += 0.01


@pytest.mark.parametrize(
    "spoil",
    [
        lambda steps: nudge(steps[0]["values"], 0),
        lambda steps: nudge(steps[1]["values"], -1),
        lambda steps: nudge(steps[0]["motion"][0]["path"][0], 2),
        lambda steps: nudge(steps[0]["motion"][1]["path"][-1], 2),
        lambda steps: nudge(steps[0]["motion"][2]["path"][1], 1),
        lambda steps: nudge(steps[-1]["motion"][2]["path"][-1], 2),
        lambda steps: steps[-1]["motion"][2]["path"].pop(),
        lambda steps: steps[-1]["motion"][2]["path"].extend([[0.3, 0, 1.4, 0, -1.5, 0, 2.0, 0]] * 9),
        lambda steps: steps[0]["motion"].pop(),
        lambda steps: steps[0].update(motion=steps[0]["motion"][:1]),
        lambda steps: steps[0]["motion"].clear(),
        lambda steps: steps[1]["motion"][0].update(holding=None),
    ],
)
def test_a_released_plan_is_refused_once_it_is_spoilt(spoil, environment, write):
    record = json.loads((ROOT / "tests/data/format-1/blocks.json").read_text())
    spoil(record["steps"])
    assert not pddl_tamp.replay(write("spoilt.json", json.dumps(record)), environment=environment("blocks"))


def test_what_is_held_follows_from_an_observed_states_poses(environment):
    env, rng = environment("kitchen"), np.random.default_rng(0)
    simulator, pick, place = Simulator(env), Step("pick", ("tomato",)), Step("place-on-dish", ("tomato",))
    start = simulator.scenario(2, rng).state
    held = next(o for o in outcomes(simulator, start, pick, rng) if isinstance(o, State))
    slipped = held.changed("tomato", **start["tomato"]).changed("robot", gripper=held["robot"]["open"])
    record = held.as_dict()
    record["features"]["robot"] = {
        k: held["robot"][k] for k in ("x", "y", "z", "yaw", "tilt", "q", "gripper", "open")
    }
    for state, action, carried in (
        (slipped, pick, [None, None, "tomato"]),
        (State(**record), place, ["tomato", "tomato", None]),
    ):
        after = next(o for o in outcomes(simulator, state, action, rng) if isinstance(o, State))
        motion = env.motion(RefinedStep(action, (), state, after, ()), rng, math.inf)
        assert [segment.holding for segment in motion] == carried


def test_both_checkers_catch_a_spoilt_path(environment, tmp_path):
    pddl_tamp.run(environment("blocks"), oracle=True, size=3, planner="astar", out=tmp_path)
    path = tmp_path / "plans/p01.json"
    record = json.loads(path.read_text())
    transit = record["steps"][0]["motion"][0]["path"]
    transit.insert(1, [transit[0][0], 0, 1.4, 0, -1.5, 0, 2.0, 0])  # through the counter
    path.write_text(json.dumps(record))
    assert (
        pddl_tamp.replay(path).message.startswith("step 1, (pick")
        and "collision" in pddl_tamp.replay(path).message
    )
    with closing(Judge(record)) as judge, pytest.raises(AssertionError, match="the robot hits"):
        judge.play()


def outcomes(simulator, state, action, rng):
    for _ in range(1000):
        yield simulator.step(state, action, simulator.sample(state, action, rng))


def test_geometry_alone_keeps_each_grasp_from_the_wrong_place(environment):
    simulator, rng, seen, reasons = Simulator(environment("painting")), np.random.default_rng(0), set(), set()
    start = simulator.scenario(3, rng).state
    for held in islice(outcomes(simulator, start, Step("pick", ("obj1",)), rng), 40):
        for placed in islice(outcomes(simulator, held, Step("place"), rng), 15 * isinstance(held, State)):
            if isinstance(placed, State):
                atoms = simulator.abstract(held) | simulator.abstract(placed)
                seen.add(
                    tuple(
                        sorted(
                            a.predicate
                            for a in atoms
                            if a.predicate in ("holdingside", "holdingtop", "inbox", "inshelf")
                        )
                    )
                )
            else:
                reasons.add(placed.reason)
    assert seen == {("holdingside", "inshelf"), ("holdingtop", "inbox")}
    assert any("the shelf's roof" in reason for reason in reasons) and any(
        "the box's" in reason for reason in reasons
    )


def test_in_clutter_the_target_is_blocked_and_so_is_its_blocker(environment):
    simulator, rng = Simulator(environment("clutter")), np.random.default_rng(0)
    for _ in range(10):
        state = simulator.scenario(7, rng).state
        for can, blocker in (("target", "can1"), ("can1", "can2")):
            tries = list(islice(outcomes(simulator, state, Step("pick", (can,)), rng), 10))
            assert all(isinstance(outcome, Failure) and blocker in outcome.blockers for outcome in tries)


def test_predicates_follow_poses(environment):
    simulator = Simulator(environment("kitchen"))
    state = simulator.scenario(2, np.random.default_rng(0)).state
    board = environment("kitchen").furniture(state)["the board"]

    def about(state):
        return {atom.predicate for atom in simulator.abstract(state) if atom.args == ("tomato",)}

    assert about(state) == {"on-counter"}
    assert about(state.changed("tomato", x=board.x, y=board.y, z=board.top)) == {"on-board"}
    assert about(state.changed("tomato", z=0.2)) == set()


def test_a_users_own_robot(write, trained):
    description = (ROOT / "pddl_tamp/robot/description/built_in/panda.toml").read_text()
    near = write("near.toml", description.replace("[-0.3, 0.0]", "[-0.25, -0.1]"))
    assert pddl_tamp.run("kitchen", robot=str(near), model=trained("kitchen"), size=2, planner="astar").solved == 1
    for old, new, message in [
        ("joint7", "jiont7", "did you mean 'panda_joint7'"),
        ("home", "hom", "unknown key 'hom'"),
        ("1.7, ", "", "list of 7"),
    ]:
        with pytest.raises(InputError, match=message):
            pddl_tamp.load_environment("kitchen", str(write("bad.toml", description.replace(old, new))))
    with pytest.raises(InputError, match="needs the path of its URDF"):
        pddl_tamp.load_environment("kitchen", "fetch")


@pytest.mark.parametrize("name", ["blocks", "cover"])
def test_pictures_show_a_change(name, environment, trained, tmp_path):
    pddl_tamp.run(environment(name), oracle=True, size=2, planner="astar", out=tmp_path)
    pddl_tamp.replay(tmp_path / "plans/p01.json", render=tmp_path / "plan.png")
    pddl_tamp.replay(tmp_path / "plans/p01.json", render=tmp_path / "plan.gif")
    pddl_tamp.draw_causal_graph(trained(name, "pairs"), tmp_path / "graph.png")
    with Image.open(tmp_path / "plan.gif") as gif:
        first = np.array(gif.convert("RGB"))[40:]  # below the caption
        gif.seek(gif.n_frames - 1)
        assert gif.n_frames > 8 and (np.array(gif.convert("RGB"))[40:] != first).any(axis=2).sum() > 500
    for still in ("plan.png", "graph.png"):
        assert len(Image.open(tmp_path / still).getcolors(1 << 24)) > 20


def test_the_window(cli, tmp_path):
    plan = ROOT / "tests/data/format-1/blocks.json"
    headless = {key: value for key, value in os.environ.items() if key != "DISPLAY"}
    if sys.platform == "linux":
        assert "needs a screen" in cli("replay", plan, "--gui", env=headless, code=2).stderr
    if not shutil.which("xvfb-run"):
        pytest.skip("no xvfb-run, so no virtual screen")
    command = ["xvfb-run", "-a", sys.executable, "-m", "pddl_tamp", "replay", plan, "--gui", "--json"]
    assert (
        '"valid": true' in subprocess.run(command, capture_output=True, text=True, timeout=200, check=True).stdout
    )
