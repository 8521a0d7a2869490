"""Plans under physics, with the loop open and closed."""

import re
import subprocess
import sys

import numpy as np
import pytest
from PIL import Image, ImageSequence

import pddl_tamp
from pddl_tamp import Atom, InputError, Physics, Scenario, SceneEnvironment
from pddl_tamp.scenes.execution.trial import Trial
from tests.support.arms import planar, three_objects
from tests.support.scene_samples import CUBE, PANDA, TABLE, TRAY, box, lathed, outside_judge, scene, solved, toml

BOWL = lathed([(0, 0), (0.11, 0), (0.13, 0.03), (0.12, 0.03), (0.105, 0.01), (0, 0.01)], 10)
PRISM = lathed([(0, 0), (0.025, 0), (0.025, 0.05), (0, 0.05)], 6)
STAND = """<robot name="stand"><link name="top"><collision><origin xyz="0 0 0.02"/>
<geometry><box size="0.2 0.2 0.04"/></geometry></collision></link></robot>"""
FRAME_JOINT = '<joint name="frame" type="fixed"><parent link="palm"/><child link="frame"/></joint>'
HAMMER = [
    {"box": [0.03, 0.03, 0.05], "position": [0, 0, 0.045]},
    {"box": [0.05, 0.05, 0.02], "position": [0, 0, 0.01]},
]
HERE, THERE = {"name": "cube", "position": [0.5, -0.1, 0]}, {"name": "tray", "position": [0.45, 0.3, 0]}
SCENES = {
    "a mesh into a bowl": scene(
        objects=[HERE | {"mesh": "prism.obj"}], fixtures=[TABLE, THERE | {"mesh": "bowl.obj"}]
    ),
    "a compound onto a URDF": scene(
        objects=[HERE | {"shapes": HAMMER}], fixtures=[TABLE, THERE | {"urdf": "stand.urdf"}]
    ),
    "the xArm6": scene(robot={"urdf": "pybullet_data:xarm/xarm6_with_gripper.urdf"}),
    "closed fingers": scene(robot=PANDA | {"joints": {"panda_finger_joint1": 0.0, "panda_finger_joint2": 0.0}}),
}


def blindly(env, start=None, push=None):
    """The verdict on a plan from the scene's start, in a world that may start otherwise."""
    solution = pddl_tamp.plan(env, None, Scenario(env.start, env.goal), planner="astar")
    assert solution.solved, solution.message
    with Physics(env, start or env.start) as world:
        if push:
            world.push(**push)
        return world.run(solution.steps, env.goal)


@pytest.mark.parametrize("name", SCENES)
def test_the_goal_holds(name, write):
    write("bowl.obj", BOWL), write("prism.obj", PRISM), write("stand.urdf", STAND)
    verdict = blindly(pddl_tamp.load_environment(write("scene.toml", toml(SCENES[name]))))
    assert verdict and not verdict.message, verdict.message


def test_a_mobile_base_carries_its_load(data):
    verdict = blindly(pddl_tamp.load_environment(data / "scenes/manipulation/simple.toml"))
    assert verdict and "slip" not in verdict.message, verdict.message


def test_the_command_shows_it_at_true_speed_and_the_outside_judge_agrees(cli, write, tmp_path):
    path = write("scene.toml", toml(scene("(holding cube)")))
    solution = solved(path, judge=False)
    record = cli("replay", "run/plans/p01.json", "--physics", "--render", "plan.gif", "--json").record
    assert record["valid"] and record["cost"] == 1
    timed = pddl_tamp.trajectory(pddl_tamp.load_environment(path), solution)
    shown = [frame.info["duration"] for frame in ImageSequence.Iterator(Image.open(tmp_path / "plan.gif"))]
    assert sum(shown) / 1000 == pytest.approx(timed.duration + 1 + 1.2, abs=0.1)  # it settles, and pauses
    judge = outside_judge("physics_judge.py")
    env = pddl_tamp.load_environment(path := write("tray.toml", toml(scene())))
    pddl_tamp.trajectory(env, pddl_tamp.run(env, planner="astar").solutions[0], out=tmp_path / "path.json")
    done = subprocess.run(
        [sys.executable, "-B", judge, path, tmp_path / "path.json"], capture_output=True, text=True
    )
    assert done.stdout.splitlines()[-1] == "ok"


def test_too_heavy_an_object_slips(cli, write, tmp_path):
    solved(write("scene.toml", toml(scene(objects=[CUBE | {"mass": 20}]))), judge=False)
    record = cli("replay", "run/plans/p01.json", "--physics", "--render", "plan.png", "--json", code=1).record
    assert (record["valid"], record["step"], record["atom"]) == (False, 1, "(on cube tray)")
    assert "slip: cube slips in the hand" in record["message"]
    assert Image.open(tmp_path / "plan.png").width > 800


def test_a_topple_is_reported():
    ledge = box("ledge", 0.3, -0.4, (0.05, 0.05, 0.1))
    keys = scene(
        "(and (on cube tray) (on pin ledge))",
        [CUBE, box("pin", 0.3, -0.4, (0.02, 0.02, 0.1), 0.1)],
        [TABLE, TRAY, ledge],
    )
    env = SceneEnvironment(keys)
    verdict = blindly(env, env.start.changed("pin", x=0.329))
    assert not verdict and "topple: pin falls over" in verdict.message, verdict.message


def test_a_collision_is_reported():
    env = SceneEnvironment(scene(objects=[CUBE, box("crate", 0.2, -0.45, (0.2, 0.2, 0.06), mass=30)]))
    verdict = blindly(env, env.start.changed("crate", x=0.45, y=0.3, z=0.05))
    assert not verdict and re.search(r"collision: \w+ hits crate", verdict.message), verdict.message


def test_a_push_defeats_the_open_loop_and_not_the_closed_one():
    env = SceneEnvironment(scene(objects=[CUBE | {"name": "Cube"}]))
    assert not blindly(env, push={"name": "Cube", "offset": (0.0, -0.1), "speed": 0.2})
    with Physics(env, env.start, noise=0.005, seed=1) as world:
        assert 0 < abs(world.observed["cube"]["x"] - world.state["cube"]["x"]) < 0.01
        world.push("Cube", (0.0, -0.1))
        done = pddl_tamp.execute(env, None, Scenario(world.observed, env.goal), world, planner="astar")
        assert done.finished and done.replans and world.verdict(env.goal), done.message


@pytest.mark.parametrize(("noise", "pushed"), [(0.0, "block1"), (0.003, "block0")])
def test_a_pile_that_is_pushed_is_noticed_and_rebuilt(noise, pushed, environment):
    env = environment("blocks")
    scenario = Scenario(env.scenario(2, np.random.default_rng(1)).state, [Atom("on", ("block0", "block1"))])
    with Physics(env, scenario.state, noise=noise) as world:
        world.push(pushed, (0.08, 0.0), speed=0.4)
        done = pddl_tamp.execute(
            env, None, Scenario(world.observed, scenario.goal), world, planner="astar", timeout=5
        )
        assert done.finished and done.replans and world.verdict(scenario.goal), done.message


def test_a_load_that_always_slips_is_never_reported_delivered():
    env = SceneEnvironment(scene(objects=[CUBE | {"mass": 20}]))
    with Physics(env, env.start) as world:
        done = pddl_tamp.execute(env, None, Scenario(env.start, env.goal), world, planner="astar", max_replans=1)
    assert not done.finished and [step.action.name for step in done.steps] == ["pick", "pick"]
    assert "slip" in world.mishap


def test_bad_input_is_refused():
    env = SceneEnvironment(scene())
    with pytest.raises(InputError, match="metres"):
        Physics(env, env.start, noise=5)
    with Physics(env, env.start) as world:
        for name, offset, delay in (("cub", (0.1, 0), 0), ("cube", (0.1, 0, 0), 0), ("cube", (0.1, 0), -1)):
            with pytest.raises(InputError, match="push"):
                world.push(name, offset, delay=delay)


def test_the_fingers_let_go_after_half_a_turn():
    turned = {"name": "turned", "position": [0.5, 0.1, 0.02], "rpy": [0, 0, 3.0]}
    env = SceneEnvironment(scene("(at cube turned)", spot=[turned]))
    for seed in range(4):
        (solution,) = pddl_tamp.run(env, planner="astar", seed=seed).solutions
        with Physics(env, env.start) as world:
            verdict = world.run(solution.steps, env.goal)
        assert verdict and not verdict.message, verdict.message


def test_a_joint_that_is_too_weak_for_its_motion_is_named(write):
    weak = planar(5).replace('upper="2.6" effort="30"', 'upper="2.6" effort="0.001"', 1)
    robot = {"urdf": str(write("robot.urdf", weak)), "joints": {"pan": 1.0}}
    posture = {"name": "aside", "joints": {"pan": -1.0}}
    verdict = blindly(SceneEnvironment({"goal": "(in-posture aside)", "robot": robot, "posture": [posture]}))
    assert not verdict and "lag: pan falls behind" in verdict.message, verdict.message


def test_a_joint_that_could_not_hold_the_arm_up_is_taken_to_be_counterbalanced(write, caplog):
    weak = planar(5).replace('upper="1.9" effort="30"', 'upper="1.9" effort="0.5"', 1)
    verdict = blindly(SceneEnvironment(three_objects({"urdf": str(write("robot.urdf", weak))}, 0.26, 0.025)))
    assert verdict and not verdict.message, verdict.message
    assert re.findall(r"'(\w+)' cannot hold the arm up", caplog.text) == ["shoulder"]


def test_sound_inertias_are_used_and_placeholders_are_not(write):
    text = planar(5).replace("</robot>", '<link name="frame"/>' + FRAME_JOINT + "</robot>")
    own = 'ixx="4e-4" iyy="3e-4" izz="2e-4" ixy="0" ixz="0" iyz="0"'
    for link, inertia in (("shoulder", own), ("elbow", own.replace("e-4", ""))):
        text = re.sub(rf'(<link name="{link}">.*?<inertia )[^/]*', rf"\g<1>{inertia}", text)
    env = SceneEnvironment(three_objects({"urdf": str(write("robot.urdf", text))}, 0.26, 0.025))
    dynamics = Trial(env.manipulator, env.start).dynamics
    _, links = dynamics.client.indices(dynamics.robot)
    info = {name: dynamics.client.getDynamicsInfo(dynamics.robot, index) for name, index in links.items()}
    dynamics.client.close()
    assert info["shoulder"][2] == pytest.approx((4e-4, 3e-4, 2e-4))
    assert info["elbow"][2] == pytest.approx(0.2 / 12 * np.array([0.0173, 0.0173, 0.0008]))  # a solid box's
    assert info["frame"][0] < 0.01
