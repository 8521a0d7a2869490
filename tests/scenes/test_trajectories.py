"""Timed trajectories: their limits, their stops and their files."""

import csv
import json
from functools import cache

import numpy as np
import pytest
from scipy.interpolate import BPoly
from scipy.spatial import KDTree

import pddl_tamp
from pddl_tamp import InputError, Scenario, SceneEnvironment
from pddl_tamp.robot.motion.rounding import shortened
from pddl_tamp.robot.motion.splines import splined
from pddl_tamp.robot.motion.timing import STRAY, MotionLimits, limits_of, quickest, straight
from tests.support.samples import ROOT
from tests.support.scene_samples import CUBE, PANDA, box, judged, scene, solved, toml

XARM = {"urdf": "pybullet_data:xarm/xarm6_with_gripper.urdf"}
FINGERS = ("panda_finger_joint1", "panda_finger_joint2")
BOTH = "(and (on cube tray) (on other tray))", [CUBE, box("other", 0.4, -0.25)]
SCENES = {
    "plain": scene(*BOTH),
    "slow": scene(robot=PANDA | {"velocity": 0.4, "acceleration": 0.7}),
    "by joint": scene(
        robot=PANDA | {"velocity": {"panda_joint1": 0.2, FINGERS[0]: 0.01}, "acceleration": {FINGERS[1]: 0.02}}
    ),
    "rail": scene(*BOTH, robot=PANDA | {"base": "rail", "position": [0, 0, 0.005], "velocity": {"base_x": 0.1}}),
    "closed fingers": scene(robot=PANDA | {"joints": dict.fromkeys(FINGERS, 0.0)}),
    "linkage": scene(robot=XARM),
    "slow linkage": scene(robot=XARM | {"velocity": {"drive_joint": 0.3}, "acceleration": {"drive_joint": 0.5}}),
    "posture": scene(
        "(and (holding cube) (in-posture aside))", posture=[{"name": "aside", "joints": {"panda_joint1": 1.0}}]
    ),
    "no gripper": scene(
        "(in-posture bent)",
        objects=[],
        robot={"urdf": "pybullet_data:kuka_iiwa/model.urdf"},
        posture=[{"name": "bent", "joints": {"lbr_iiwa_joint_1": 1.0, "lbr_iiwa_joint_2": 0.4}}],
    ),
}


def plan_in(env, seed=0):
    solution = pddl_tamp.plan(env, None, Scenario(env.start, env.goal), planner="astar", seed=seed)
    assert solution.solved, solution.message
    return solution


@cache
def planned(name):
    env = SceneEnvironment(SCENES[name])
    return env, plan_in(env)


def as_controlled(timed):
    """Positions, velocities and accelerations, densely, of the cubics and then the quintics through the points."""
    given = np.stack([timed.positions, timed.velocities, timed.accelerations], axis=1)
    spans = np.diff(timed.times)[:, None, None]
    tables = [[], [], []]
    for count in (2, 3):
        scales = spans ** np.arange(3)[:, None]  # from derivatives by time to those by the share of an interval
        ends = np.concatenate([(given[:-1] * scales)[:, :count], (given[1:] * scales)[:, :count]], axis=1)
        unit = BPoly.from_derivatives([0, 1], np.eye(2 * count).reshape(2, count, 2 * count))  # Hermite's basis
        for order, table in enumerate(tables):
            table += list(unit(np.linspace(0, 1, 21), order) @ ends / spans**order)
    return [np.concatenate(table) for table in tables]


def assert_within(timed, speeds, accelerations):
    """Returns the positions that a controller goes through."""
    positions, *derivatives = as_controlled(timed)
    spans = np.diff(timed.times)[:, None]
    assert timed.times[0] == 0 and (spans > 0).all()
    means = np.diff(timed.positions, axis=0) / spans
    for table, limit in (
        (means, speeds),
        (timed.velocities, speeds),
        (np.diff(means, axis=0) / ((spans[1:] + spans[:-1]) / 2), accelerations),
        (np.diff(timed.velocities, axis=0) / spans, accelerations),
        (timed.accelerations, accelerations),
        *zip(derivatives, (speeds, accelerations)),
    ):
        assert (np.abs(table) / limit).max(initial=0) <= 1.001
    assert (np.abs(means - timed.velocities[1:]) <= 1.001 * accelerations * spans).all()
    assert np.abs(timed.velocities[[0, -1]]).max() < 1e-9
    return positions


def assert_within_its_limits(env, timed):
    mount = env.manipulator.chain.mount
    each = [limits_of(mount, [name]) for name in timed.joint_names]
    positions = assert_within(timed, *(np.concatenate(column) for column in zip(*each)))
    for name, column in zip(timed.joint_names, positions.T):
        if joint := mount.robot.tree.joints.get(name):
            assert joint.lower - 1e-9 <= column.min() <= column.max() <= joint.upper + 1e-9
    for name, speeds, pushes in zip(timed.joint_names, timed.velocities.T, timed.accelerations.T):
        assert np.abs(speeds).max() <= 1.001 * mount.velocities.get(name, np.inf)
        assert np.abs(pushes).max() <= 1.001 * mount.accelerations.get(name, np.inf)


def rests(env, timed):
    return timed.times[np.abs(timed.velocities[:, : len(env.manipulator.chain.names)]).max(1) < 1e-9]


@pytest.mark.parametrize("seed", range(4))
def test_random_paths_keep_random_limits_and_never_halt(seed):
    rng = np.random.default_rng(seed)
    for _ in range(25):
        joints, count = rng.integers(2, 9, 2)
        edges = rng.normal(size=(count, joints)) * 10 ** rng.uniform(-3, 0.3, (count, 1))
        corners, limits = np.cumsum(edges, axis=0), MotionLimits(*10 ** rng.uniform(-0.7, 0.9, (2, joints)))
        samples, passed = quickest(corners, 0.5 ** rng.integers(1, 8, count - 2), limits, np.ones(joints))
        for motion, end in (
            (splined(samples), corners[-1]),
            (splined(straight(*corners[:2], limits)), corners[1]),
        ):
            positions = assert_within(motion, *limits)
            assert (corners.min(0) - 1e-9 <= positions).all() and (positions <= corners.max(0) + 1e-9).all()
            assert np.allclose(motion.positions[[0, -1]], [corners[0], end])
            assert np.abs(motion.velocities[1:-1]).max(1).all()
        assert (np.diff(passed) > 0).all()


def test_a_controller_keeps_to_the_rounded_path():
    levers = np.array([1.0, 0.6])
    corners = np.array([[0.0, 0.0], [1.0, 0.0], [1.0, 1.0]])
    samples, _ = quickest(corners, [0.1], MotionLimits(np.full(2, 2.0), np.full(2, 8.0)), levers)
    t = np.linspace(0, 1, 20_001)[:, None]
    parabola = corners[1] + 0.1 * np.hstack([-((1 - t) ** 2), t**2])
    path = np.vstack([t * (0.9, 0), parabola, (1, 0.1) + t * (0, 0.9)])
    metres, _ = KDTree(path * levers).query(as_controlled(splined(samples))[0] * levers, p=1)
    assert metres.max() < 2 * STRAY


def test_a_start_that_we_chose_is_warned_of(caplog, cli, write):
    env, solution = planned("closed fingers")
    timed = pddl_tamp.trajectory(env, solution)
    assert "a posture that pddl-tamp chose (panda_joint1 = " in caplog.text
    caplog.clear()
    moved = Scenario(env.start.changed("robot", q=(0.1, *env.start["robot"]["q"][1:])), env.goal)
    pddl_tamp.trajectory(env, pddl_tamp.plan(env, None, moved, planner="astar"))
    assert not caplog.text
    arm = dict(zip(timed.joint_names[:7], timed.positions[0].tolist()))
    for given in (7, 6):
        path = write("scene.toml", toml(scene(robot=PANDA | {"joints": dict(list(arm.items())[:given])})))
        solved(path, judge=False)
        said = cli("replay", "run/plans/p01.json", "--trajectory", "path.json", "--force").stderr
        assert ("chose (panda_joint7 = " in said) == ("chose" in said) == (given == 6)


def test_a_path_that_comes_back_the_way_it_went_is_timed():
    corners, limits = np.outer([0, 1, 2, 3, 2, 1, 0], [0.1, 0.2]), MotionLimits(np.ones(2), np.ones(2))
    movable = np.outer([0, 0, 1, 1, 1, 0, 0], [1, 1]).astype(bool)
    corners, _ = shortened(corners, movable, limits.speeds, lambda path, roomy: True)
    assert np.diff(corners, axis=0).any(1).all()
    timed = splined(quickest(corners, [0.5] * (len(corners) - 2), limits, np.ones(2))[0])
    assert_within(timed, *limits)
    assert timed.times[-1] < 3


@pytest.mark.parametrize("name", SCENES)
def test_plans_keep_their_limits_and_rest_only_where_they_must(name):
    env, solution = planned(name)
    q = solution.steps[-1].after["robot"]["q"]
    timed, halting = (pddl_tamp.trajectory(env, solution, smooth=smooth) for smooth in (True, False))
    for trajectory in (timed, halting):
        assert_within_its_limits(env, trajectory)
        assert np.allclose(trajectory.at(trajectory.duration)[: len(q)], q)
    assert timed.duration < halting.duration or (not timed.events and timed.duration < 1.03 * halting.duration)
    asked = [end for step, end in zip(solution.steps, timed.steps) if step.action.name == "move-to"]
    stops = [timed.at(time) for time in (0, timed.duration, *asked, *(event.time for event in timed.events))]
    tool = lambda row: env.manipulator.chain.forward(row[: len(q)])[:, 3]  # noqa: E731
    for time in rests(env, timed):
        assert min(np.linalg.norm(tool(timed.at(time)) - tool(stop)) for stop in stops) < 0.0025
    assert all(np.abs(rests(env, timed) - time).min() < 1e-9 for time in (*asked, *(e.time for e in timed.events)))


@pytest.mark.parametrize("name", ["plain", "rail", "closed fingers"])
def test_the_outside_judge_accepts_them(name, write, tmp_path):
    pddl_tamp.trajectory(*planned(name), out=tmp_path / "path.json")
    judged(write("scene.toml", toml(SCENES[name])), tmp_path / "path.json")


def test_a_mobile_base_never_skids(data, tmp_path):
    env = pddl_tamp.load_environment(path := data / "scenes/manipulation/simple.toml")
    timed = pddl_tamp.trajectory(env, solution := plan_in(env), out=tmp_path / "path.json")
    assert_within_its_limits(env, timed)
    assert timed.joint_names[:3] == ("base_x", "base_y", "base_yaw")
    (dx, dy, turn), yaw = np.diff(timed.positions[:, :3], axis=0).T, timed.positions[1:, 2]
    assert np.hypot(dx, dy).sum() > 0.5
    assert np.abs(dx * np.sin(yaw) - dy * np.cos(yaw)).max() < 1e-6 > np.abs(turn * np.hypot(dx, dy)).max()
    assert timed.duration < pddl_tamp.trajectory(env, solution, smooth=False).duration
    assert sum(len(list(env.states_along(step))) for step in solution.steps) <= 40
    judged(path, tmp_path / "path.json")


def test_the_csv_matches_the_json_and_names_keep_their_case(write, tmp_path):
    solved(write("scene.toml", toml(scene("(on CUBE Tray)", [CUBE | {"name": "Cube"}]))), judge=False)
    assert pddl_tamp.replay(tmp_path / "run/plans/p01.json", trajectory=tmp_path / "path.CSV")
    record = json.loads((tmp_path / "run/path.json").read_text())
    rows = list(csv.DictReader((tmp_path / "path.CSV").read_text().splitlines()))
    for row, point in zip(rows, record["points"], strict=True):
        assert float(row["time_from_start"]) == point["time_from_start"]
        for key, suffix in (("positions", ""), ("velocities", ".velocity"), ("accelerations", ".acceleration")):
            assert [float(row[name + suffix]) for name in record["joint_names"]] == point[key]
    assert record["events"] == [
        {"time": float(row["time_from_start"]), row["event"]: "Cube", "width": float(row["gripper_width"])}
        for row in rows
        if row["object"] == "Cube"
    ]
    assert [event["width"] for event in record["events"]] == pytest.approx([0.04, 0.04], abs=1e-3)


@pytest.mark.parametrize("goal", ["(on cube table)", "(rung)"])
def test_a_plan_without_motion_is_one_point(goal, write, tmp_path):
    write("bell.pddl", "(define (domain bell) (:predicates (rung)) (:action ring :parameters () :effect (rung)))")
    solved(write("scene.toml", toml(scene(goal, domain="bell.pddl"))), judge=False)
    record = json.loads((tmp_path / "run/path.json").read_text())
    assert len(record["points"]) == 1 and record["events"] == []
    for physics in (False, True):
        plan, picture = tmp_path / "run/plans/p01.json", tmp_path / "plan.gif"
        assert pddl_tamp.replay(plan, physics=physics, render=None if physics else picture).cost == (
            goal == "(rung)"
        )


def test_a_released_plan_is_timed_and_one_without_a_robot_is_refused(tmp_path):
    assert pddl_tamp.replay(ROOT / "tests/data/format-1/blocks.json", trajectory=tmp_path / "blocks.json")
    assert json.loads((tmp_path / "blocks.json").read_text())["events"]
    for options in ({"trajectory": tmp_path / "cover.json"}, {"physics": True}):
        with pytest.raises(InputError, match="Cover has no robot"):
            pddl_tamp.replay(ROOT / "tests/data/format-1/cover.json", **options)
    assert not (tmp_path / "cover.json").exists()


@pytest.mark.parametrize("name", ["painting", "kitchen"])
def test_built_in_plans_keep_their_limits(name, environment):
    env = environment(name)
    solution = pddl_tamp.plan(env, None, env.scenario(1, np.random.default_rng(0)), planner="astar")
    assert_within_its_limits(env, timed := pddl_tamp.trajectory(env, solution))
    assert timed.duration < pddl_tamp.trajectory(env, solution, smooth=False).duration
    assert len(list(env.states_in_time(solution.scenario.state, solution.steps))) > 40 * timed.duration


def test_a_retreat_that_is_cut_short_is_refused(write, tmp_path):
    solved(write("scene.toml", toml(scene())), judge=False)
    record = json.loads((tmp_path / "run/plans/p01.json").read_text())
    del record["steps"][-1]["motion"][-1]["path"][-1]
    assert "does not end where" in pddl_tamp.replay(write("short.json", json.dumps(record))).message


def test_the_window_plays_at_true_speed(monkeypatch):
    from pddl_tamp.robot.drawing.viewer import Viewer
    from pddl_tamp.world import pictures

    (env, solution), shown = planned("slow"), []
    monkeypatch.setenv("DISPLAY", ":0")
    monkeypatch.setattr(Viewer, "play", lambda self, snapshots, camera: shown.extend(snapshots))
    pictures.show(env, env.start, solution.steps, None, True)
    assert shown[-1][0] == pytest.approx(pddl_tamp.trajectory(env, solution).duration, abs=0.03)
    cube = np.array([snapshot.bodies[-1].pose[:, 3] for _, snapshot in shown])
    assert np.linalg.norm(np.diff(cube, axis=0), axis=1).max() < 0.02 < np.linalg.norm(cube[-1] - cube[0])
