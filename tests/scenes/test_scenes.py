"""Scenes of many kinds are solved, and those that cannot be say why."""

import math
import re
import sys
from pathlib import Path

import pytest

import pddl_tamp
from pddl_tamp import InputError
from tests.support.samples import ROOT
from tests.support.scene_samples import CUBE, PANDA, TABLE, TRAY, box, lathed, scene, solved, spot, toml

QUARTER = math.pi / 2
BASE = box("base", 0.5, 0.1, (0.06, 0.06, 0.04))
SHELF = {
    "name": "shelf",
    "position": [0.7, 0, 0],
    "shapes": [
        *({"box": [0.24, 0.5, 0.02], "position": [0, 0, z]} for z in (0.25, 0.55)),
        *({"box": [0.24, 0.02, 0.56], "position": [0, y, 0.28]} for y in (-0.26, 0.26)),
    ],
}
HAMMER = {
    "name": "cube",
    "position": [0.5, -0.1, 0.015],
    "shapes": [{"box": [0.14, 0.025, 0.03]}, {"box": [0.03, 0.1, 0.03], "position": [0.085, 0, 0]}],
}


def shaped(z, **keys):
    return scene(objects=[{"name": "cube", "position": [0.5, -0.1, z], **keys}])


SCENES = {
    "a stack turned over": scene(
        "(and (on a b) (on b c))", [box("a", 0.5, 0), box("b", 0.5, 0, z=0.04), box("c", 0.5, 0, z=0.08)]
    ),
    "a turned spot": scene("(at cube there)", spot=[spot("there", 0.4, 0.1, rpy=[0, 0, 0.8])]),
    "a swap of spots": scene(
        "(and (at a right) (at b left))",
        [box("a", 0.5, 0.1), box("b", 0.5, -0.1)],
        spot=[spot("left", 0.5, 0.1), spot("right", 0.5, -0.1)],
    ),
    "a spot on an object": scene("(at cube up)", [CUBE, BASE], spot=[spot("up", 0.5, 0.1, 0.06)]),
    "a spot on an object that moves": scene(
        "(and (at cube up) (at base down))",
        [CUBE, BASE],
        spot=[spot("up", 0.4, -0.3, 0.06), spot("down", 0.4, -0.3)],
    ),
    "a region": scene("(on cube zone)", region=[{"name": "zone", "position": [0.3, -0.3, 0], "size": [0.1, 0.1]}]),
    "a compound": scene(objects=[HAMMER]),
    "a lying cylinder": shaped(0.02, cylinder=[0.02, 0.12], rpy=[QUARTER, 0, 0.4]),
    "a lying box": shaped(0.02, box=[0.04, 0.05, 0.14], rpy=[0, QUARTER, 1.0]),
    "a sphere": shaped(0.025, sphere=0.025),
    "onto a shelf": scene("(on cube shelf)", [box("cube", 0.45, -0.3, (0.04, 0.04, 0.12))], [TABLE, SHELF]),
    "out of a shelf": scene("(on cube table)", [box("cube", 0.66, 0, (0.04, 0.04, 0.12), 0.26)], [TABLE, SHELF]),
    "furniture": scene(
        objects=[box("cube", 0.35, -0.35, z=0.625)],
        fixtures=[
            {"name": "table", "urdf": "pybullet_data:table/table.urdf", "position": [0.5, 0, 0]},
            {
                "name": "tray",
                "urdf": "pybullet_data:tray/traybox.urdf",
                "position": [0.5, 0.15, 0.625],
                "scale": 0.6,
            },
        ],
        robot=PANDA | {"position": [0, 0, 0.625]},
    ),
    "a rail": scene(
        fixtures=[box("table", 1, 0.55, (3, 0.5, 0.1)), box("tray", 2, 0.5, (0.2, 0.2, 0.02), 0.1)],
        objects=[box("cube", 0, 0.5, z=0.1)],
        robot=PANDA | {"base": "rail"},
    ),
    "the xArm6": scene(robot={"urdf": "pybullet_data:xarm/xarm6_with_gripper.urdf"}),
}


@pytest.mark.parametrize("name", SCENES)
def test_it_is_solved(name, write):
    assert solved(write("scene.toml", toml(SCENES[name]))).steps


def test_the_example_is_solved_and_is_the_one_in_the_readme(write):
    text = (ROOT / "examples/tidy.toml").read_text()
    assert len(solved(write("tidy.toml", text)).steps) == 8
    assert text in (ROOT / "README.md").read_text()


def test_what_is_in_the_way_is_put_back(write):
    post = box("post", 0.5, -0.055, (0.04, 0.04, 0.16))
    cube = box("cube", 0.5, -0.1)
    keys = scene(
        "(and (on cube tray) (at post home))", [cube, post], grasps="top", spot=[spot("home", 0.5, -0.055, 0.08)]
    )
    steps = [str(step.action) for step in solved(write("scene.toml", toml(keys))).steps]
    assert steps[0] == "(pick post)" and steps[-1] == "(place-at post home)"


def test_a_mesh_is_picked_up(write):
    write("peg.obj", lathed([(0, 0), (0.025, 0), (0.022, 0.08), (0, 0.08)]))
    assert len(solved(write("scene.toml", toml(shaped(0, mesh="peg.obj")))).steps) == 2


@pytest.mark.parametrize("movable", [False, True])
def test_a_bowl_holds_something(movable, write):
    write("bowl.obj", lathed([(0, 0), (0.09, 0), (0.14, 0.06), (0.13, 0.06), (0.085, 0.01), (0, 0.01)]))
    bowl = {"name": "bowl", "mesh": "bowl.obj", "position": [0.45, 0.25, 0]}
    keys = scene("(on cube bowl)", [CUBE, *[bowl] * movable], [TABLE, *[bowl] * (not movable)])
    cube = solved(write("scene.toml", toml(keys)), judge=False).steps[-1].after["cube"]  # it would see the hull
    assert cube["z"] == pytest.approx(0.03, abs=0.003)
    assert math.dist((cube["x"], cube["y"]), (0.45, 0.25)) < 0.085 - 0.02


def test_baxter_uses_the_arm_that_is_chosen(write):
    pattern = "cmeel.prefix/share/example-robot-data/robots/baxter_description/urdf/baxter.urdf"
    urdf = next((Path(folder, pattern) for folder in sys.path if Path(folder, pattern).is_file()), None)
    if urdf is None:
        pytest.skip("example-robot-data is not installed")
    keys = scene(
        objects=[box("cube", 0.6, 0.3, (0.025, 0.025, 0.05), -0.3)],
        fixtures=[
            box("table", 0.8, 0.2, (0.6, 0.9, 0.04), -0.34),
            box("tray", 0.62, 0.52, (0.2, 0.2, 0.02), -0.3),
        ],
        robot={"urdf": str(urdf)},
    )
    with pytest.raises(InputError, match="2 grippers"):
        pddl_tamp.load_environment(write("scene.toml", toml(keys)))
    keys["robot"]["tool"] = {"link": "left_gripper_base_link"}
    assert len(solved(write("scene.toml", toml(keys)), judge=False).steps) == 2  # PyBullet cannot find its meshes


@pytest.mark.parametrize(
    ("keys", "line", "message"),
    [
        (scene(objects=[CUBE, box("other", 0.51, -0.1)]), "other", "'other' overlaps 'cube'"),
        (scene(objects=[box("cube", 0.5, -0.1, z=-0.02)]), "cube", "'cube' overlaps 'table'; raise it by 0.020"),
        (scene(objects=[box("cube", 0.5, -0.1, z=0.1)]), "cube", "'cube' floats 0.100 above"),
        (scene(objects=[box("cube", 3, 0)]), "cube", "'cube' floats with nothing beneath it"),
        (
            scene(fixtures=[TABLE, TRAY, box("beam", 0, 0, (2, 2, 0.05), 0.3)]),
            "[robot]",
            "the robot starts in collision with beam",
        ),
        (
            scene(region=[{"name": "zone", "position": [0.4, 0, 0.3], "size": [0.1, 0.1]}]),
            "zone",
            "region 'zone' does not lie on",
        ),
        (
            scene("(at cube up)", spot=[spot("up", 0.4, 0, 0.3)]),
            "up",
            "at spot 'up', nothing would hold 'cube' up",
        ),
        (
            scene("(at cube in)", spot=[spot("in", 0.4, 0, 0)]),
            "in",
            "at spot 'in', 'cube' would be inside 'table'",
        ),
        (scene("(on cube trey)"), "goal", ".*did you mean 'tray'"),
        (scene("(on tray cube)"), "goal", ".*'tray'.*fixture"),
    ],
)
def test_an_impossible_start_is_refused_with_its_line(keys, line, message, write):
    text = toml(keys)
    number = 1 + next(n for n, row in enumerate(text.split("\n")) if row.startswith((line, f'name = "{line}"')))
    with pytest.raises(InputError, match=rf"scene.toml:{number}\S* {message}"):
        pddl_tamp.run(write("scene.toml", text), planner="astar")


HEMMED = [box("left", 0.5, -0.1 + 0.075, (0.2, 0.1, 0.2)), box("right", 0.5, -0.1 - 0.075, (0.2, 0.1, 0.2))]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (
            scene(objects=[box("cube", 1.6, 0)], fixtures=[TABLE | {"box": [3, 1.2, 0.04]}, TRAY]),
            "cube is out of reach",
        ),
        (scene(fixtures=[TABLE, box("tray", 2, 0, (0.2, 0.2, 0.02))]), "tray is out of reach"),
        (scene(objects=[box("cube", 0.5, -0.1, (0.1, 0.1, 0.1))]), "cube is too wide for the gripper.* 100 mm"),
        (scene(fixtures=[TABLE, TRAY, *HEMMED]), "cube has no free grasp because of .*(left|right)"),
        (scene(objects=[CUBE, *HEMMED]), "cube has no free grasp because of .*(left|right)"),
        (
            scene(fixtures=[TABLE, TRAY, box("lid", 0.45, 0.3, (0.24, 0.24, 0.02), 0.04)]),
            "no room for cube.* on tray",
        ),
        (
            scene(objects=[CUBE, box("crate", 0.45, 0.3, (0.2, 0.2, 0.1), 0.02, support=False)]),
            "no room for cube on tray because of crate",
        ),
    ],
)
def test_with_no_plan_it_says_why(keys, message):
    (solution,) = pddl_tamp.run(pddl_tamp.SceneEnvironment(keys), planner="astar", timeout=1.5).solutions
    assert not solution.solved
    assert re.search(message, solution.message), solution.message
