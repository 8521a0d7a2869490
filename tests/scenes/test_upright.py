"""Loads are carried upright: within an object's own limit always, and within 0.5 rad where that is easy."""

import json
import math
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest

import pddl_tamp
from pddl_tamp import Failure, InputError, Scenario, SceneEnvironment
from pddl_tamp.robot.geometry.poses import inverse, pose_at, times
from pddl_tamp.robot.kinematics.tilt import TIMING_RESERVE, TiltLimit
from pddl_tamp.robot.motion.paths import joinable
from pddl_tamp.scenes.file.reading import read_scene
from pddl_tamp.scenes.manipulation.states import ROBOT, grasp_of, pose_of
from tests.support.arms import palletizer, planar, telescope, three_objects
from tests.support.scene_samples import CUBE, PANDA, TABLE, box, scene, solved, toml

CUP = box("cup", 0.5, 0.35, (0.04, 0.04, 0.14))
WALL = box("wall", 0.6, 0, (0.4, 0.03, 0.5), support=False)
SHELF = box("shelf", 0.3, -0.55, (0.2, 0.2, 0.25))
OWN = {"urdf": "robot.urdf"}
POINTING_DOWN = np.array([0.0, 0.0, -1.0])  # what is up, in the frame of a tool that points down


def past_a_wall(robot=PANDA, **cup):
    """A grasp from the side, which a free path nearly always rolls over."""
    return scene("(on cup shelf)", [CUP | cup], [TABLE, WALL, SHELF], robot, grasps="side")


def planned(env, seed=0):
    solution = pddl_tamp.plan(env, None, Scenario(env.start, env.goal), planner="astar", seed=seed, timeout=20)
    assert solution.solved, solution.message
    return solution


def greatest_tilt(env, solution, smooth=True):
    """Of any load in the timed trajectory: how far what was up in the hand at the grasp turns from up."""
    timed = pddl_tamp.trajectory(env, solution, smooth=smooth)
    chain = env.manipulator.chain
    moments = [*(event.time for event in timed.events), timed.duration]
    tilts = []
    for grasp, release in zip(moments[::2], moments[1::2]):
        path = np.array([timed.at(time)[: len(chain.names)] for time in np.arange(grasp, release, 0.004)])
        ups = chain.tool_along(path)[:, 2, :3]
        tilts.append(np.arccos(np.minimum(ups @ ups[0], 1)).max())
    return max(tilts)


@pytest.mark.parametrize(("written", "read"), [(0.2, 0.2), (0, 0.01), (1e-6, 0.01), (3.1416, 3.1416)])
def test_the_key_is_read(written, read, write):
    objects = read_scene(write("scene.toml", toml(scene(objects=[CUBE, CUP | {"upright": written}])))).objects
    assert objects["cup"].upright == read
    assert objects["cube"].upright == math.inf


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        (past_a_wall(upright=15), "if that is in degrees, write 0.262"),
        (past_a_wall(upright=-0.1), "from 0 to pi, not -0.1"),
        (past_a_wall(upright=True), "in radians, such as 0.2, not true"),
        (past_a_wall(upright="0.2 rad"), "no quotes or units"),
        (scene(fixtures=[TABLE | {"upright": 0.2}]), "only an [[object]] has it"),
    ],
)
def test_a_bad_key_is_refused_at_its_line(keys, cause, write):
    text = toml(keys)
    line = next(n for n, row in enumerate(text.splitlines(), 1) if row.startswith("upright"))
    with pytest.raises(InputError) as error:
        read_scene(write("scene.toml", text))
    assert f"scene.toml:{line}: " in str(error.value)
    assert cause in str(error.value)


@pytest.mark.parametrize("urdf", [None, palletizer(), telescope()], ids=["a Panda", "parallelograms", "sliders"])
def test_an_edge_is_judged_by_its_greatest_tilt_wherever_that_is(urdf, write):
    robot = {"urdf": str(write("robot.urdf", urdf))} if urdf else PANDA
    chain = SceneEnvironment(scene("(holding cube)", fixtures=[TABLE], robot=robot)).manipulator.chain
    rng = np.random.default_rng(0)
    for edge in rng.uniform(*chain.span, (100, 2, len(chain.names))):
        up = rng.normal(size=3)
        up /= np.linalg.norm(up)
        greatest = np.arccos(chain.tool_along(np.linspace(*edge, 4000))[:, 2, :3] @ up).max()
        assert TiltLimit(chain, up, greatest - 0.0011).broken_by(edge)
        assert not TiltLimit(chain, up, greatest + 0.0011).broken_by(edge)
        assert not TiltLimit(chain, up, greatest + TIMING_RESERVE - 1e-5).allows(edge)


def test_a_projection_rights_the_load_with_the_joints_that_may_move():
    manipulator = SceneEnvironment(scene()).manipulator
    chain = manipulator.chain
    limit = TiltLimit(chain, POINTING_DOWN, 0.05)
    postures = manipulator.postures.seeds.copy()
    postures[:, 1] = 0.3
    projected = limit.projected(postures, held_still=[1])
    assert len(projected) > len(postures) / 2
    assert chain.within_limits(projected)
    assert (projected[:, 1] == 0.3).all()
    assert max(map(limit.tilt, chain.tool_along(projected))) < 0.05


@pytest.mark.parametrize("base", ["fixed", "rail", "mobile"])
@pytest.mark.parametrize("upright", [0.01, 0.2])
def test_a_hard_limit_holds_in_the_timed_trajectory(base, upright):
    keys = past_a_wall(PANDA | {"base": base}, upright=upright)
    env = SceneEnvironment(keys)
    for seed in range(3):
        solution = planned(env, seed)
        assert greatest_tilt(env, solution) <= upright
        assert greatest_tilt(env, solution, smooth=False) <= upright


def test_the_outside_judge_agrees_for_an_object_that_starts_lying_down(write):
    lying = {"name": "cup", "position": [0.5, 0.35, 0.02], "box": [0.04, 0.04, 0.1], "rpy": [math.pi / 2, 0, 0.3]}
    keys = scene("(on cup shelf)", [lying | {"upright": 0.05}], [TABLE, WALL, SHELF])
    solved(write("scene.toml", toml(keys)))


def test_a_load_without_the_key_keeps_the_soft_limit_and_a_wide_limit_lifts_it():
    soft = SceneEnvironment(past_a_wall())
    wide = SceneEnvironment(past_a_wall(upright=3.14))
    assert max(greatest_tilt(soft, planned(soft, seed)) for seed in range(5)) <= 0.5
    assert max(greatest_tilt(wide, planned(wide, seed)) for seed in range(5)) > 1


def test_an_arm_with_few_joints_does_not_take_a_load_by_reaching_over_backwards(write):
    robot = {"urdf": str(write("robot.urdf", planar(4))), "base": "rail"}
    env = SceneEnvironment(three_objects(robot, 0.3, 0.025, turn=0.1))
    limit = TiltLimit(env.manipulator.chain, POINTING_DOWN, 0.1)
    workcell = env.manipulator.contacts(env.start).workcell
    forwards = np.array([0, 0, 0.7, 0.8, math.pi - 1.5])
    assert not joinable(workcell, limit, forwards, -forwards, np.random.default_rng(0))
    assert max(greatest_tilt(env, planned(env, seed)) for seed in range(4)) < 0.01


def test_driving_postures_keep_the_limit():
    manipulator = SceneEnvironment(scene(robot=PANDA | {"base": "mobile"})).manipulator
    limit = TiltLimit(manipulator.chain, np.array([1.0, 0.0, 0.0]), 0.05)
    tools = [manipulator.chain.forward((0, 0, 0, *arm)) for arm in manipulator.postures.tucked_within(limit)]
    assert max(map(limit.tilt, tools)) < 0.05
    assert math.hypot(*tools[0][:2, 3]) < 0.4


def moving_to(roll, **cup):
    """The step that takes a held cup to a posture beyond the wall, with the last joint rolled by so much."""
    env = SceneEnvironment(past_a_wall(**cup))
    _, place = planned(env).steps
    q = np.array(place.after[ROBOT]["approach"][0])
    q[-1] -= math.copysign(roll, q[-1])
    after = place.before.changed(ROBOT, **env.manipulator.standing(q, place.before[ROBOT]["gripper"], "cup"))
    return env, replace(place, after=after, motion=())


def test_a_move_to_a_posture_keeps_the_limit():
    env, step = moving_to(0, upright=0.05)
    (transit,) = env.motion(step, np.random.default_rng(0), math.inf)
    points = np.concatenate([np.linspace(a, b, 50) for a, b in pairwise(transit.path)])
    up = grasp_of(step.before)[:, 2]
    assert np.arccos(np.minimum(env.manipulator.chain.tool_along(points)[:, 2, :3] @ up, 1)).max() < 0.05


def test_a_posture_that_turns_the_load_drops_a_soft_limit_and_fails_a_hard_one():
    env, step = moving_to(1.0)
    motion = env.motion(step, np.random.default_rng(0), math.inf)
    assert env.check_motion(replace(step, motion=motion)) is None
    env, step = moving_to(1.0, upright=0.2)
    failure = env.motion(step, np.random.default_rng(0), math.inf)
    assert "which is more than its limit, upright = 0.2" in failure.reason


def test_a_contact_that_breaks_the_limit_fails():
    env = SceneEnvironment(past_a_wall(upright=0.2))
    _, place = planned(env).steps
    tipped = times(pose_of(place.after["cup"]), pose_at((0, 0, 0.05), (0.3, 0, 0)))
    robot = place.before[ROBOT]
    grasp = inverse(grasp_of(place.before))
    contact = env.skills.handling.contact("cup", tipped, grasp, robot["gripper"], robot["gap"])
    outcome = env.manipulator.place(place.before, contact, env.manipulator.postures.seeds)
    assert outcome == Failure("cup tilts by 0.300 rad, which is more than its limit, upright = 0.2")


def test_replay_refuses_a_motion_that_tilts_between_its_waypoints(write, tmp_path):
    """The wrist rolls by a whole turn and back, so the can is upright at every waypoint."""
    urdf = planar(5).replace('lower="-2.8" upper="2.8"', 'lower="-12" upper="12"')
    write("robot.urdf", urdf)
    can = box("can", 0.33, 0, (0.025, 0.025, 0.03), 0.1, upright=0.2)
    stands = [box("stand", 0.33, 0, (0.03, 0.03, 0.1)), box("shelf", 0.2, 0.26, (0.08, 0.08, 0.1))]
    keys = scene("(on can shelf)", [can], [TABLE, *stands], OWN, grasps="side")
    path = write("scene.toml", toml(keys))
    solved(path, judge=False)
    plan = tmp_path / "run/plans/p01.json"
    saved = json.loads(plan.read_text())
    transit = saved["steps"][1]["motion"][0]["path"]
    turned = [*transit[0][:-1], transit[0][-1] + math.tau]
    transit[1:1] = [turned, transit[0]]
    plan.write_text(json.dumps(saved))
    verdict = pddl_tamp.replay(plan)
    assert not verdict
    assert verdict.message.startswith("step 2, (place can shelf): can tilts by ")
    assert float(verdict.message.split()[8]) > 2
    path.write_text(path.read_text().replace("upright = 0.2", ""))
    assert pddl_tamp.replay(plan)


def test_the_joints_that_a_posture_leaves_open_keep_the_load_upright():
    keys = scene(
        "(and (holding cube) (in-posture raised))",
        [CUBE | {"upright": 0.1}],
        posture=[{"name": "raised", "joints": {"panda_joint2": -0.9}}],
    )
    env = SceneEnvironment(keys)
    (solution,) = pddl_tamp.run(env, planner="astar", timeout=10).solutions
    assert [step.action.name for step in solution.steps] == ["pick", "move-to"]
    end = solution.steps[-1].after
    assert env.manipulator.tilt_limit(end).greatest_tilt(np.array([end["robot"]["q"]])) <= 0.1
