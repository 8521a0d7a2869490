"""Robots as makers publish them: as xacro, and with the arm and the hand in separate files."""

import numpy as np
import pytest

import pddl_tamp
from pddl_tamp.logic.errors import InputError
from pddl_tamp.robot.description.loading import load_robot
from pddl_tamp.robot.description.urdf import read_urdf
from pddl_tamp.robot.geometry.poses import inverse, pose_at, times
from pddl_tamp.scenes.identity import fingerprint
from tests.support.hands import ARM, PALM, link, sliding, urdf
from tests.support.scene_samples import judged, lathed, scene, toml

XACRO = '<robot name="r" xmlns:xacro="http://www.ros.org/wiki/xacro">\n{}\n</robot>'
MAIN = """<xacro:arg name="Length" default="1"/>
<xacro:include filename="$(find parts)/rod.xacro"/>
<xacro:include filename="sizes.xacro"/>
<xacro:rod name="é" length="$(arg Length)"/>
<gazebo><plugin file="$(find simulator)/lost.yaml"/></gazebo>"""
ROD = """<xacro:macro name="rod" params="name length">
<link name="${name}"><collision><geometry>
  <mesh filename="file://$(find parts)/rod.obj" scale="${width} ${width} ${length}"/>
</geometry></collision></link></xacro:macro>"""
ROD_MESH = lathed([(0, 0), (1, 0), (1, 1), (0, 1)])


@pytest.fixture
def workspace(write):
    """Writes two packages side by side, with `old` replaced by `new`, and gives the main file."""

    def make(old="", new="", encoding="utf-8"):
        write("src/parts/rod.obj", ROD_MESH)
        write("src/parts/rod.xacro", XACRO.format(ROD.replace(old, new)))
        write("src/robot/sizes.xacro", XACRO.format('<xacro:property name="width" value="${pi / 100}"/>'))
        text = XACRO.format(MAIN.replace(old, new)).replace("\n", "\r\n")
        return write("src/robot/r.urdf.xacro", text.encode(encoding))

    return make


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "latin-1"])
def test_xacro_is_expanded_with_no_ros(encoding, workspace):
    (piece,) = read_urdf(workspace(encoding=encoding)).pieces["é"]
    assert np.ptp(piece.outline(), axis=0) == pytest.approx((0.0628, 0.0628, 1), abs=1e-3)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("${length}", "${lenght}", r"rod.xacro:4: name 'lenght' is not defined"),
        ("<xacro:rod ", "<xacro:rood ", r"r.urdf.xacro:5: unknown macro name"),
        ("find parts)/rod.x", "find lost)/rod.x", r"r.urdf.xacro:3: cannot find the package 'lost'"),
        ("sizes.xacro", "size.xacro", r"r.urdf.xacro:4: No such file"),
        (' default="1"', "", r"r.urdf.xacro:2: xacro:arg: missing attribute"),
        ('name="Length"', 'name="Other"', r"r.urdf.xacro:5: the xacro argument 'Length' has no value"),
        ("</geometry>", "", r"rod.xacro:5: not valid XML: mismatched tag"),
        ("rod.obj", "lost.obj", r"r.urdf.xacro: link 'é': cannot find the mesh"),
    ],
)
def test_a_mistake_in_xacro_gets_one_line(old, new, message, workspace, capfd):
    with pytest.raises(InputError, match=message) as caught:
        read_urdf(workspace(old, new))
    assert "\n" not in str(caught.value) and capfd.readouterr() == ("", "")


@pytest.mark.parametrize(("tag", "name"), [("sdf", "SDF"), ("mujoco", "MJCF")])
def test_other_formats_are_named(tag, name, write):
    with pytest.raises(InputError, match=f"r.xml:1: this is {name}, which is not read"):
        pddl_tamp.check(write("r.xml", f"<{tag}><model/></{tag}>"))


# Like the arm, the hand has a link called base_link and a joint called flange_j. It has a world of its own.
HAND = urdf(
    link("base_link", "world", (0, 0, 1), kind="fixed"),
    link("palm", "base_link", (0, 0, 0), PALM, kind="fixed"),
    sliding((0, "$(arg Travel)")).replace("right_j", "flange_j"),
    root="world",
).replace('name="r"', 'xmlns:xacro="http://www.ros.org/wiki/xacro"')
HAND_KEYS = {"urdf": "hands/hand.xacro", "link": "flange", "args": {"Travel": 0.04}}


@pytest.fixture
def apart(write):
    write("robot/arm.urdf", urdf(ARM))
    write("robot/hands/hand.xacro", HAND)
    return lambda **keys: write("robot/r.toml", 'urdf = "arm.urdf"\n' + toml({"hand": HAND_KEYS | keys}))


def test_a_robot_file_joins_a_hand_to_an_arm(apart):
    robot = load_robot(apart(position=[0, 0, 0.02], rpy=[0, 0, 0.5]))
    assert robot.arm == ("turret_j", "upper_j", "flange_j") and robot.opening == pytest.approx(0.08)
    assert robot.gripper.joints == ("left_j", "hand_flange_j") and "'hand_flange_j'" in robot.warnings[0]
    frames = robot.tree.frames({})
    assert times(inverse(frames["flange"]), frames["palm"]) == pytest.approx(pose_at((0, 0, 0.02), (0, 0, 0.5)))
    assert "world" not in frames and load_robot(robot.spec).gripper.joints == robot.gripper.joints


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"link": "flang"}, r"r.toml:4: the URDF has no link 'flang'; did you mean 'flange'"),
        ({"link": "base_link"}, r"r.toml:4: no joint moves 'base_link'"),
        ({"urdf": "lost.urdf"}, r"r.toml:3: there is no file"),
        ({"urdf": 3}, r"r.toml:2: a hand needs urdf"),
        ({"rpy": [0, 0, 90]}, r"r.toml:6: .* looks like degrees"),
        ({"position": [0, 0, 20]}, r"r.toml:6: .* looks like millimetres"),
        ({"args": {}}, r"hand.xacro:\d+: the xacro argument 'Travel' has no value"),
    ],
)
def test_mistakes_in_a_hand(keys, message, apart):
    with pytest.raises(InputError, match=message):
        load_robot(apart(**keys))


def test_a_joined_robot_plans_replays_from_elsewhere_and_is_written_whole(cli, write, tmp_path):
    write("cell/hands/hand.xacro", HAND)
    arm = "pybullet_data:xarm/xarm6_robot.urdf"
    keys = scene(robot={"urdf": arm, "hand": HAND_KEYS | {"link": "link6"}})
    path = write("cell/scene.toml", toml(keys))
    cli("run", "cell/scene.toml", "--planner", "astar", "--out", "o")
    cli("check", "cell/scene.toml", "--write-urdf", "whole.urdf", "--render", "check.png")
    verdict = pddl_tamp.replay(tmp_path / "o/plans/p01.json", trajectory=tmp_path / "path.json", physics=True)
    assert verdict, verdict.message
    before = fingerprint(pddl_tamp.load_environment(path))
    write("cell/hands/hand.xacro", HAND.replace("0.04 0.1 0.04", "0.05 0.1 0.04"))
    assert fingerprint(pddl_tamp.load_environment(path)) != before
    judged(write("whole.toml", toml(keys | {"robot": {"urdf": "whole.urdf"}})), tmp_path / "path.json")


def test_a_ur5_and_the_xacro_of_a_2f85_are_the_robot_that_was_joined_beforehand(data):
    folder = data / "robots"
    hand = folder / "robotiq_2f_85_gripper_visualization/urdf/robotiq_arg2f_85_model.xacro"
    ours = load_robot(folder / "ur5/ur5.urdf", {"hand": {"urdf": str(hand), "link": "tool0"}})
    theirs = load_robot(folder / "ur5/ur5_2f85.urdf")
    assert ours.arm == theirs.arm and ours.gripper.gaps == pytest.approx(theirs.gripper.gaps, abs=1e-5)
    pads = [robot.tree.frames({})["left_inner_finger_pad"] for robot in (ours, theirs)]
    assert pads[0] == pytest.approx(pads[1], abs=1e-6)
