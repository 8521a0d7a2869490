"""Arms and grippers, inferred from URDFs and overridden by keys."""

import json
import re
import sys
from pathlib import Path

import numpy as np
import pytest

from pddl_tamp.envs import rail
from pddl_tamp.logic.errors import InputError
from pddl_tamp.robot.description.facts import robot_facts, robot_lines
from pddl_tamp.robot.description.loading import load_robot
from pddl_tamp.robot.description.locating import find_file
from pddl_tamp.robot.geometry.poses import pose_at, times, to_quaternion
from pddl_tamp.robot.physics.bullet import Client, pybullet
from pddl_tamp.robot.physics.bullet_urdf import bullet_urdf, load_in_bullet

PANDA = "pybullet_data:franka_panda/panda.urdf"
XARM = "pybullet_data:xarm/xarm6_with_gripper.urdf"


def part(name, parent, kind, at, axis="0 0 1", limits=(-2, 2), box=".05 .05 .05", centre="0 0 0", rpy="0 0 0"):
    shape = f'<collision><origin xyz="{centre}"/><geometry><box size="{box}"/></geometry></collision>'
    return f"""<link name="{name}">{shape if box else ""}</link>
    <joint name="{name}_j" type="{kind}"><parent link="{parent}"/><child link="{name}"/><axis xyz="{axis}"/>
    <origin xyz="{at}" rpy="{rpy}"/><limit lower="{limits[0]}" upper="{limits[1]}"/></joint>"""


def arm(n, parent="root", at="0 0 .1", fixed_jaw=False):
    """Three joints, and fingers 6 cm long that point along x and open to 6 cm along z."""
    finger = {"box": ".06 .02 .01", "limits": (0, 0.06 if fixed_jaw else 0.03)}
    return (
        part(f"{n}1", parent, "revolute", at)
        + part(f"{n}2", f"{n}1", "revolute", ".3 0 0", "0 1 0")
        + part(f"{n}3", f"{n}2", "continuous", ".3 0 0", "1 0 0", box=".04 .04 .14")
        + part(f"{n}4", f"{n}3", "prismatic", ".05 0 .005", "0 0 1", **finger)
        + part(f"{n}5", f"{n}3", "fixed" if fixed_jaw else "prismatic", ".05 0 -.005", "0 0 -1", **finger)
    )


@pytest.fixture
def built(write):
    return lambda *parts: str(write("r.urdf", f'<robot name="r"><link name="root"/>{"".join(parts)}</robot>'))


def check_gaps_in_pybullet(robot):
    """A block 2 cm deep that is 4 mm narrower than the gap in the table is 2 mm from each pad."""
    client = Client()
    gripper = robot.gripper
    body = load_in_bullet(client, robot.tree)
    index = {client.getJointInfo(body, n)[1].decode(): n for n in range(client.getNumJoints(body))}
    for gap in np.linspace(0.015, gripper.opening, 5):
        shape = client.createCollisionShape(pybullet.GEOM_BOX, halfExtents=(0.03, gap / 2 - 0.002, 0.01))
        block = client.createMultiBody(0, shape)
        values = robot.tree.completed(gripper.values(gap))
        for name, value in gripper.values(gap).items():
            client.resetJointState(body, index[name], value)
            assert robot.tree.joints[name].lower - 1e-9 <= value <= robot.tree.joints[name].upper + 1e-9
        tool = times(robot.tree.frames(values)[gripper.hand], gripper.tool)
        centre = times(tool, pose_at((0, gripper.middle(gap), gripper.tip(gap) - 0.01)))
        client.resetBasePositionAndOrientation(block, *to_quaternion(centre))
        contacts = [c for c in client.getClosestPoints(body, block, 0.1) if c[3] >= index[robot.arm[-1]]]
        contacts = [c for c in contacts if (c[5] - centre[:, 3]) @ tool[:, 2] > -0.02]  # not the palm's
        for side in (-1, 1):
            nearest = min(c[8] for c in contacts if side * (c[5] - centre[:, 3]) @ tool[:, 1] > 0)
            # PyBullet pads a mesh by 1 mm.
            assert abs(nearest - 0.002) < 0.0015
    assert np.linalg.det(gripper.tool[:, :3]) == pytest.approx(1) and gripper.palm < 0 < gripper.tips.min()
    client.close()


def tool_in_root(robot):
    return times(robot.tree.frames({})[robot.gripper.hand], robot.gripper.tool)


def test_the_panda_is_inferred_as_its_file_describes_it():
    inferred = load_robot(PANDA)
    described = load_robot()
    assert inferred.arm == described.arm and inferred.gripper.joints == described.gripper.joints
    assert tool_in_root(inferred) == pytest.approx(tool_in_root(described), abs=0.003)
    assert described.gripper.tool == pytest.approx(np.eye(3, 4)) and described.counter == (-0.3, 0)
    assert inferred.gripper.opening == pytest.approx(0.08, abs=0.001) and not inferred.warnings
    check_gaps_in_pybullet(inferred)
    check_gaps_in_pybullet(described)


def test_the_fetch(data):
    folder = data / "robots/fetch_description"
    lifting = load_robot(folder / "robots/fetch_lift.urdf")
    described = load_robot(f"fetch:{folder}")
    assert lifting.arm == ("torso_lift_joint", *described.arm)
    assert tool_in_root(lifting) == pytest.approx(tool_in_root(described), abs=0.002)
    assert robot_facts(lifting)["stay_put"] == [
        "r_wheel_joint",
        "l_wheel_joint",
        "head_pan_joint",
        "head_tilt_joint",
    ]
    assert lifting.gripper.opening == pytest.approx(0.1, abs=0.001)
    check_gaps_in_pybullet(lifting)


def test_the_fetchs_hulls_are_tight_enough_for_it_to_stand_at_the_counter(data):
    """From further back, where a slightly fatter robot does as well, it cannot reach all of Kitchen."""
    robot = load_robot(data / "robots/fetch_description/robots/fetch.urdf")
    assert rail.mount(robot).pose[1, 3] == -0.3


def test_the_xarm_with_or_without_mimic_tags_and_names(write):
    robot = load_robot(XARM)
    assert len(robot.arm) == 6 and robot.gripper.opening == pytest.approx(0.088, abs=0.003)
    check_gaps_in_pybullet(robot)
    text = re.sub(r"<mimic.*?/>", "", bullet_urdf(robot.tree))
    text = re.sub(r'(name|link)="(\w+)"', lambda m: f'{m[1]}="{m[2].encode().hex()}"', text)
    bare = load_robot(write("bare.urdf", text))
    assert bare.gripper.postures == pytest.approx(robot.gripper.postures)
    assert bare.gripper.tool == pytest.approx(robot.gripper.tool)


@pytest.mark.parametrize(
    ("name", "link", "joints"),
    [
        ("pr2", "r_gripper_palm_link", 8),
        ("baxter", "left_gripper_base_link", 7),
        ("so100", None, 5),
        ("so101", None, 5),
        ("z1", None, 6),
        ("tiago_pro", "gripper_left_base_link", 8),
    ],
)
def test_arms_of_example_robot_data(name, link, joints):
    found = [path for entry in sys.path for path in Path(entry).glob(f"cmeel.prefix/share/**/{name}.urdf")]
    if not found:
        pytest.skip("example-robot-data is not installed")
    robot = load_robot(found[0], {"tool": {"link": link}} if link else None)
    assert len(robot.arm) == joints
    check_gaps_in_pybullet(robot)


def test_two_arms_need_a_choice(built):
    torso = part("torso", "root", "prismatic", "0 0 .5", limits=(0, 0.3))
    head = part("pan", "torso", "revolute", "0 0 .3") + part(
        "tilt", "pan", "revolute", ".05 0 0", "0 1 0", (-1, 1)
    )
    path = built(torso, head, arm("l", "torso", "0 .2 0"), arm("r", "torso", "0 -.2 0"))
    with pytest.raises(InputError, match=r'(?s)2 grippers.*tool = \{ link = "l3" \}.*tool = \{ link = "r3" \}'):
        load_robot(path)
    joints = ["torso_j", "r1_j", "r2_j", "r3_j"]
    for keys in ({"tool": {"link": "r3"}}, {"arm": joints}, {"gripper": {"joints": ["r4_j", "r5_j"]}}):
        facts = json.loads(json.dumps(robot_facts(load_robot(path, keys)), allow_nan=False))
        assert [joint["name"] for joint in facts["arm"]] == joints and len(facts["stay_put"]) == 7
        assert facts["tool"] == {"link": "r3", "offset": [0.07, 0, 0], "approach": [1, 0, 0], "closing": [0, 0, 1]}
        assert (facts["gripper"]["opening"], facts["gripper"]["reach"]) == (0.06, 0.06)


def test_one_finger_against_a_fixed_jaw(built):
    robot = load_robot(built(arm("a", fixed_jaw=True)))
    assert robot.gripper.joints == ("a4_j",) and robot.gripper.opening == pytest.approx(0.06)
    assert robot.gripper.middle(0) == pytest.approx(-0.03)
    check_gaps_in_pybullet(robot)


@pytest.mark.parametrize("seed", range(6))
def test_a_gripper_mounted_at_any_angle(seed, built):
    rpy = np.random.default_rng(seed).uniform(-3, 3, 3)
    mount = part("mount", "a3", "fixed", ".08 0 0", rpy=" ".join(map(str, rpy)), box=".04 .04 .14")
    text = re.sub(r'<parent link="a3"/>', '<parent link="mount"/>', arm("a").replace(".04 .04 .14", ".01 .01 .01"))
    robot = load_robot(built(text, mount))
    assert pytest.approx(np.array([(1, 0, 0), (0.07, 0, 0)])) == robot.gripper.tool[:, 2:].T


def test_an_arm_without_a_gripper_and_a_link_without_a_shape(built):
    robot = load_robot("pybullet_data:kuka_iiwa/model.urdf")
    assert robot.gripper is None and len(robot.arm) == 7 and "can move but not grasp" in robot_lines(robot)[-1]
    text = re.sub(r'(?<=<link name="a2">).*?(?=</link>)', "", arm("a"))
    (warning,) = load_robot(built(text, part("frame", "a3", "fixed", "0 0 0", box=None))).warnings
    assert warning.endswith("can pass through things: a2")


def test_keys_override(write):
    urdf = find_file(PANDA, ".")
    path = write("r.toml", f'urdf = "{urdf}"\n[gripper]\nwidth = 0.05\n[tool]\noffset = [0, 0, 0.09]\n')
    robot = load_robot(path, {"base": "mobile", "tool": {"closing": [0, -1, 0]}})
    assert robot.spec == str(path) and robot.gripper.opening == 0.05
    assert robot.gripper.tip(0.02) == pytest.approx(0.0222, abs=1e-4) and robot.gripper.tool[1, 1] == -1
    check_gaps_in_pybullet(robot)
    path.write_text(path.read_text().replace("0.09", "0.2"))
    robot = load_robot(path)
    assert re.search(r"r.toml:5: 'tool.offset' .* not between the fingers.*\[0, 0, 0.1022\]", *robot.warnings)
    assert robot.gripper.tool[2, 3] == 0.2 and robot.gripper.tip(0.02) == pytest.approx(-0.0878, abs=1e-4)


FINGERS = ["panda_finger_joint1", "panda_finger_joint2"]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"hom": []}, "hom: unknown key 'hom'; did you mean 'home'"),
        ({"home": [0] * 6}, "home: 'home' must be a list of 7 numbers"),
        ({"home": [90] * 7}, "outside its limits"),
        ({"arm": ["panda_jiont7"]}, "did you mean 'panda_joint7'"),
        ({"arm": FINGERS[:1]}, "does not move 'panda_hand'"),
        ({"tool": "panda_hand"}, "must be a table"),
        ({"tool": {"link": "panda_link5"}}, "tool.link: link 'panda_link5' is not fixed to the gripper"),
        ({"tool": {"link": "panda_leftfinger"}}, "not fixed to the gripper; use 'panda_hand'"),
        ({"tool": {"approach": [0, 0, -1]}}, r"the fingers point along \[0, 0, 1\]"),
        ({"tool": {"approach": [0, 0, 1], "closing": [0, 1, 1]}}, "at right angles"),
        ({"tool": {"closing": [1, 0, 0]}}, r"close on nothing; .* close along \[0, 1, 0\]"),
        ({"tool": {"approach": [0, 1, 0]}}, "close on nothing"),
        ({"tool": {"offset": [0, 0, 103]}}, "looks like millimetres"),
        ({"gripper": {"width": 80}}, "looks like millimetres"),
        ({"gripper": {"joints": FINGERS, "open": [40, 40]}}, "it must be in metres"),
        ({"gripper": {"joints": FINGERS, "open": [0, 0], "closed": [0.04, 0.04]}}, "swap the two"),
        ({"gripper": {"joints": ["panda_joint3"]}}, "close no fingers"),
    ],
)
def test_keys_that_make_no_sense(keys, message):
    with pytest.raises(InputError, match=message):
        load_robot(PANDA, keys, lambda key: key)
