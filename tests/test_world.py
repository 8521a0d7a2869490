"""The arm, the environments and their pictures, on real PyBullet."""

import json
import os
import shutil
import subprocess
import sys
from contextlib import closing
from itertools import islice

import numpy as np
import pytest
from bullet_judge import Judge
from PIL import Image
from samples import ROOT

import pddl_tamp
from pddl_tamp import Failure, InputError, State, Step
from pddl_tamp.world.simulator import Simulator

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
    while True:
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
    description = (ROOT / "pddl_tamp/robot/descriptions/panda.toml").read_text()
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
