"""What is inferred about a gripper is right, and does not depend on how its URDF is written."""

import numpy as np
import pytest

import pddl_tamp
from pddl_tamp.logic.errors import InputError
from pddl_tamp.robot.description.grippers.finding import best_fit
from pddl_tamp.robot.description.grippers.hand import hands_of
from pddl_tamp.robot.description.loading import load_robot
from pddl_tamp.robot.description.locating import find_file
from pddl_tamp.robot.description.urdf import read_urdf
from pddl_tamp.robot.description.writing import urdf_text
from pddl_tamp.robot.geometry.poses import inverse, times
from pddl_tamp.robot.physics.bullet_urdf import bullet_urdf
from tests.support.hands import GRIPPERS, PALM, arm_with, link, rewritten, sliding, urdf
from tests.support.scene_samples import scene


def tool_in(robot, link):
    frames = robot.tree.frames({})
    return times(inverse(frames[link]), times(frames[robot.gripper.hand], robot.gripper.tool))


def check_rewriting_changes_nothing(text, write, seeds):
    robot = load_robot(write("plain.urdf", text))
    gripper = robot.gripper
    for seed in seeds:
        digits = (15, 5, 3)[seed % 3]
        close = {"abs": max(1e-6, 2 * 10.0**-digits)}
        other_text, names = rewritten(text, np.random.default_rng(seed), digits)
        other = load_robot(write(f"{seed}.urdf", other_text))
        assert other.arm == tuple(names[name] for name in robot.arm)
        assert tool_in(other, other.tree.root) == pytest.approx(tool_in(robot, robot.tree.root), **close)
        assert (other.opening, other.gripper.palm) == pytest.approx((robot.opening, gripper.palm), **close)
        for gap in (gripper.opening / 3, gripper.opening):
            values = {names[name]: value for name, value in gripper.values(gap).items()}
            assert other.gripper.values(gap) == pytest.approx(values, abs=5 * close["abs"])
            assert other.gripper.tip(gap) == pytest.approx(gripper.tip(gap), **close)


@pytest.mark.parametrize("kind", GRIPPERS)
@pytest.mark.parametrize(("seed", "mount"), enumerate([(0.2, 0, 0), (0, np.pi / 2, 0), (0, 0, np.pi / 2)]))
def test_each_kind_of_gripper_however_it_is_written(kind, seed, mount, write):
    fingers, opening = GRIPPERS[kind]
    text = arm_with(fingers, mount)
    robot = load_robot(write("r.urdf", text))
    assert robot.arm == ("turret_j", "upper_j", "flange_j")
    assert robot.opening == pytest.approx(opening, abs=5e-4)
    _, closing, approach, _ = tool_in(robot, "palm").T
    assert (approach[2], abs(closing[1])) == pytest.approx((1, 1))
    check_rewriting_changes_nothing(text, write, [seed])


@pytest.mark.parametrize(
    ("name", "opening", "approach"),
    [
        ("pybullet_data:franka_panda/panda.urdf", 0.08, (0, 0, 1)),
        ("pybullet_data:xarm/xarm6_with_gripper.urdf", 0.089, (0, 0, 1)),
        ("ur5/ur5_2f85.urdf", 0.085, (0, 0, 1)),
        ("so101/so101.urdf", 0.056, (0, 0, -1)),
    ],
)
def test_real_grippers_however_they_are_written(name, opening, approach, request, write):
    robot = load_robot(name if ":" in name else request.getfixturevalue("data") / "robots" / name)
    assert robot.opening == pytest.approx(opening, abs=0.0015)
    assert robot.gripper.tool[:, 2] == pytest.approx(approach)
    check_rewriting_changes_nothing(bullet_urdf(robot.tree), write, [1, 2])


@pytest.mark.parametrize("name", ["a1/a1.urdf", "laikago/laikago.urdf", "kuka_iiwa/model.urdf"])
def test_knees_and_wrists_are_no_jaws(name):
    assert not any(best_fit(hand) for hand in hands_of(read_urdf(find_file(f"pybullet_data:{name}", "."))))


def test_a_given_frame_is_taken_and_the_hand_is_measured_in_it(write):
    tilt = 0.5
    path = write("r.urdf", arm_with(sliding()))
    approach = [np.sin(tilt), 0, np.cos(tilt)]
    robot = load_robot(path, {"tool": {"approach": approach}})
    gripper = robot.gripper
    (warning,) = robot.warnings
    assert gripper.tool[:, 2] == pytest.approx(approach) and "point along [0, 0, 1]" in warning
    corner = np.array([0.01, 0, 0.1])  # of a fingertip
    assert gripper.tip(0.03) == pytest.approx((corner - gripper.tool[:, 3]) @ approach)
    assert gripper.opening == pytest.approx(0.07) and gripper.palm < 0


def test_a_given_frame_that_agrees_gets_no_warning(write):
    path = write("r.urdf", arm_with(GRIPPERS["linkage"][0]))
    robot = load_robot(path, {"tool": {"approach": [0, 0, 2], "closing": [0, -1, 0.01]}})
    assert robot.opening == pytest.approx(load_robot(path).opening) and not robot.warnings


def test_limits_of_zero_are_named_and_a_given_range_replaces_them(write):
    path = write("r.urdf", arm_with(sliding((0, 0))))
    with pytest.raises(InputError, match="joint 'left_j' has limits of 0 to 0"):
        pddl_tamp.load_environment(scene(robot={"urdf": path}))
    with pytest.raises(InputError, match="the limits of 'left_j' leave it no room"):
        load_robot(path, {"gripper": {"joints": ["left_j"]}})
    robot = load_robot(path, {"gripper": {"joints": ["left_j"], "open": [0.03]}})
    assert robot.opening == pytest.approx(0.06) and "outside its limits, 0 to 0" in robot.warnings[0]
    written = load_robot(write("whole.urdf", urdf_text(robot.tree)))
    assert [written.tree.joints[name].upper for name in ("left_j", "right_j")] == [0.03, 0.03]


def test_a_given_width_opens_a_hinged_jaw_further(write):
    path = write("r.urdf", arm_with(GRIPPERS["one hinged jaw"][0]))
    robot = load_robot(path, {"gripper": {"width": 0.046}})
    assert robot.opening == 0.046 and "may slip out" in robot.warnings[0]
    assert robot.gripper.values(0.046)["jaw_j"] < load_robot(path).gripper.postures[-1, 0] - 0.05


def test_a_width_that_the_shapes_lack_leaves_narrower_grasps_exact(write):
    robot = load_robot(write("r.urdf", arm_with(sliding())), {"gripper": {"width": 0.1}})
    assert robot.opening == 0.1 and "open only to 0.0700 m" in robot.warnings[0]
    assert [robot.gripper.values(gap)["left_j"] for gap in (0.04, 0.1)] == pytest.approx([0.02, 0.035])


def test_visual_shapes_stand_in_for_a_gripper_that_has_no_others(write):
    fingers, opening = GRIPPERS["one hinged jaw"]
    robot = load_robot(write("r.urdf", arm_with(fingers.replace("collision>", "visual>"))))
    (warning,) = robot.warnings
    assert robot.opening == pytest.approx(opening, abs=5e-4) and warning.endswith("are used: thumb, jaw")


def test_a_gripper_alone_is_told_to_get_an_arm(write):
    path = write("hand.urdf", urdf(link("palm", "base_link", (0, 0, 0), PALM, kind="fixed"), sliding()))
    with pytest.raises(InputError, match=r'no arm; join it to one with hand = \{ urdf = "hand.urdf"'):
        load_robot(path)
