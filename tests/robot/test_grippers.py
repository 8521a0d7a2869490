"""What is inferred about a gripper is right, and does not depend on how its URDF is written."""

import numpy as np
import pytest

from pddl_tamp.robot.description.grippers.finding import best_fit
from pddl_tamp.robot.description.grippers.hand import hands_of
from pddl_tamp.robot.description.loading import load_robot
from pddl_tamp.robot.description.locating import find_file
from pddl_tamp.robot.description.urdf import read_urdf
from pddl_tamp.robot.geometry.poses import inverse, times
from pddl_tamp.robot.physics.bullet_urdf import bullet_urdf
from tests.support.hands import GRIPPERS, arm_with, rewritten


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
    check_rewriting_changes_nothing(bullet_urdf(robot.tree, visual=False), write, [1, 2])


@pytest.mark.parametrize("name", ["a1/a1.urdf", "laikago/laikago.urdf", "kuka_iiwa/model.urdf"])
def test_knees_and_wrists_are_no_jaws(name):
    assert not any(best_fit(hand) for hand in hands_of(read_urdf(find_file(f"pybullet_data:{name}", "."))))
