"""Arms of many kinds plan a scene with three objects, which the outside judge and physics then try."""

import json
import math

import numpy as np
import pytest

import pddl_tamp
from pddl_tamp import SceneEnvironment
from pddl_tamp.robot.description.loading import load_robot
from pddl_tamp.robot.geometry.poses import angle_between, pose_at, rpy_of, times
from pddl_tamp.robot.kernels.tables import NOW
from tests.support.arms import palletizer, planar, scara, telescope, three_objects
from tests.support.scene_samples import TABLE, box, scene, solved, toml

OWN = {"urdf": "robot.urdf"}
MOBILE = OWN | {"base": "mobile", "joints": {"tube0": 0.0}}  # the judge lets tubes nest only if they start so
ARMS = {
    "four joints, and pi as 3.14": (planar(4, askew=0.0016), three_objects(OWN, 0.26, 0.025, turn=0.1)),
    "five joints and one jaw": (planar(5, jaws=1), three_objects(OWN, 0.26, 0.025)),
    "a tiny arm": (planar(5, scale=0.6), three_objects(OWN, 0.16, 0.015)),
    "too far for a grasp from the top": (planar(5), three_objects(OWN, 0.36, 0.025, turn=0)),
    "a SCARA": (scara(), three_objects(OWN, 0.28, 0.025)),
    "parallelograms": (palletizer(), three_objects(OWN, 0.3, 0.025)),
    "four joints on a rail": (planar(4), three_objects(OWN | {"base": "rail"}, 0.3, 0.025, turn=0.1)),
    "a telescope that needs its base": (telescope(), three_objects(MOBILE, 1.0, 0.035, height=0.6)),
}
REAL = {
    "so101/so101.urdf": (0.22, 0.025),
    "ur5/ur5_2f85.urdf": (0.5, 0.066),
}


def alone(urdf, **more):
    """A scene with no objects. It needs a posture, which may be any."""
    first_joint = load_robot(urdf).arm[0]
    posture = {"name": "any", "joints": {first_joint: 0.0}}
    return SceneEnvironment({"robot": {"urdf": str(urdf)}, "posture": [posture], **more})


def holds_under_physics(tmp_path):
    verdict = pddl_tamp.replay(tmp_path / "run/plans/p01.json", physics=True)
    assert verdict, verdict.message


@pytest.mark.parametrize("name", ARMS)
def test_an_arm_with_few_joints_stacks_and_shelves(name, write, tmp_path):
    urdf, keys = ARMS[name]
    write("robot.urdf", urdf)
    solved(write("scene.toml", toml(keys)))
    holds_under_physics(tmp_path)


@pytest.mark.parametrize("urdf", REAL)
def test_a_real_arm_does_too(urdf, data, write, tmp_path):
    solved(write("scene.toml", toml(three_objects({"urdf": str(data / "robots" / urdf)}, *REAL[urdf]))))
    holds_under_physics(tmp_path)


def test_four_joints_cannot_turn_to_a_cube_and_that_is_said(write):
    keys = scene("(holding cube)", [box("cube", 0.26, 0, (0.025,) * 3, rpy=[0, 0, math.pi / 4])], [TABLE])
    env = SceneEnvironment(keys | {"robot": {"urdf": str(write("robot.urdf", planar(4)))}})
    (solution,) = pddl_tamp.run(env, planner="astar", timeout=2).solutions
    assert "too few joints" in solution.message


@pytest.mark.parametrize("urdf", [palletizer(), telescope()], ids=["parallelograms", "a telescope"])
def test_every_link_that_mimics_is_where_the_urdf_has_it(urdf, write):
    """Against the tree's own forward kinematics, which knows nothing of screws or of branches that are undone."""
    env = alone(write("robot.urdf", urdf))
    linkage = env.manipulator.linkage
    chain = linkage.chain
    tree = env.robot.tree
    for q in np.random.default_rng(0).uniform(*chain.span, (20, len(chain.names))):
        frames = tree.frames(chain.joint_values(q, linkage.opening))
        expected = [times(frames[link], piece.pose) for link in linkage.links for piece in tree.pieces[link]]
        assert np.allclose(linkage.posed(linkage.unladen, q)[:, NOW : NOW + 12], np.reshape(expected, (-1, 12)))


def test_a_strut_is_checked_all_along_an_edge(write):
    """Only the strut, which mimics the upper arm, sweeps through the wire; and only between the edge's ends."""
    wire = box("wire", 0.03, 0.035, (0.002, 0.004, 0.002), 0.26)
    env = alone(write("robot.urdf", palletizer()), fixture=[wire])
    workcell = env.manipulator.contacts(env.start).workcell
    moving = env.manipulator.linkage.unladen
    edge = np.array([[0, -0.3, 0, 0], [0, 1.2, 0, 0]], float)
    assert workcell.free(moving, edge[:1]) and workcell.free(moving, edge[1:])
    assert workcell.hits(moving, edge).fixture == "wire"


def test_a_follower_s_limits_bind_its_leader(write):
    slow = telescope().replace(
        'upper="0.17" effort="30" velocity="0.3"/><mimic', 'upper="0.1" effort="30" velocity="0.05"/><mimic'
    )
    postures = [{"name": "out", "joints": {"tube0": 0.09}}, {"name": "far", "joints": {"tube0": 0.15}}]
    robot = {"urdf": str(write("robot.urdf", slow)), "joints": {"tube0": 0.0}}
    env = SceneEnvironment({"goal": "(in-posture out)", "robot": robot, "posture": postures})
    timed = pddl_tamp.trajectory(env, pddl_tamp.run(env, planner="astar").solutions[0])
    assert np.abs(timed.velocities[:, timed.joint_names.index("tube2")]).max() == pytest.approx(0.05, rel=0.01)
    far = pddl_tamp.Scenario(env.start, [pddl_tamp.Atom("in-posture", ("far",))])
    assert "'tube0' cannot pass" in pddl_tamp.plan(env, None, far, planner="astar", timeout=2).message


def test_with_slack_the_position_is_kept_and_the_orientation_is_the_nearest(write):
    env = alone(write("robot.urdf", planar(4)))
    chain = env.manipulator.chain
    seeds = env.manipulator.postures.seeds[:8]
    assert not chain.dexterous
    for q in np.random.default_rng(0).uniform(0.3, 0.9, (20, 4)):
        reachable = chain.forward(q)
        target = times(reachable, pose_at(rpy=(0, 0, 0.2)))  # it has no joint that rolls the hand
        assert not list(chain.solutions(target, seeds))
        reached = chain.forward(next(chain.nearest(target, seeds, 0.3)))
        assert math.dist(reached[:, 3], target[:, 3]) < 2e-4 and angle_between(reached, reachable) < 0.01


def test_a_joint_that_can_turn_twice_is_not_wound_up(data):
    env = SceneEnvironment(three_objects({"urdf": str(data / "robots/ur5/ur5_2f85.urdf")}, 0.5, 0.05))
    for seed in range(4):
        (solution,) = pddl_tamp.run(env, planner="astar", seed=seed).solutions
        shoulder = [step.after["robot"]["q"][1] for step in solution.steps]
        assert len(shoulder) == 6 and all(-math.pi < lift < 0 for lift in shoulder)


def test_a_saved_plan_replays_with_the_tool_s_y_the_other_way(write, tmp_path):
    solved(write("scene.toml", toml(scene())), judge=False)
    record = json.loads((tmp_path / "run/plans/p01.json").read_text())
    values = record["steps"][0]["values"]
    values[3:6] = rpy_of(times(pose_at(rpy=values[3:6]), pose_at(rpy=(0, 0, math.pi))))
    assert pddl_tamp.replay(write("turned.json", json.dumps(record)))


def test_an_arm_that_is_too_small_for_a_built_in_counter_gets_a_warning(write, caplog):
    pddl_tamp.load_environment("blocks", str(write("robot.urdf", planar(5)))).close()
    assert "typical grasps on this counter, so most problems will fail" in caplog.text
