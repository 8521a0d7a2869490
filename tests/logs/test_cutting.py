"""Logs are cut into the steps that were taken."""

from dataclasses import replace

import numpy as np
import pytest

from pddl_tamp import SceneEnvironment
from tests.support.pose_logs import SIDE, TRAVEL, USUAL, Lab, blocks_scene, stacking, start_of

ON_LEFT = (0.35, 0.25, 0.04)
ON_RIGHT = (0.6, 0.25, 0.04)
TWO_MOVES = ["(pick b0)", "(place b0 left)", "(pick b1)", "(place b1 right)"]
SEEN_OR_HIDDEN = pytest.mark.parametrize("hidden", [0, 1])


def lab_in(scene, seed=0, **faults):
    return Lab(start_of(scene), replace(USUAL, **faults), seed)


def two_moves(lab):
    lab.move("b0", *ON_LEFT)
    lab.move("b1", *ON_RIGHT)
    return lab.columns()


def hide(columns, name, start, end):
    seconds = columns["time"] - 1.7e9
    for column, values in columns.items():
        if column.startswith(name):
            values[(start < seconds) & (seconds < end)] = np.nan
    return columns


@pytest.mark.parametrize(
    "faults",
    [
        {"noise": 0, "glitches": 0, "hidden": 1},
        {"rate": 4},
        {"rate": 100},
        {"noise": 0.005, "glitches": 0.05, "gaps": 0.5, "dropped": 0.2, "hidden": 0.8, "missed": 0.5},
        {"opening": 0.046},
        {"opening": 0.14, "orientation": ""},
        {"orientation": "angles"},
        {"orientation": "yaw", "stale": True, "hidden": 1},
    ],
    ids=str,
)
def test_faults_change_no_step(blocks, events, faults):
    columns, steps = stacking(blocks, lambda *_: True, replace(USUAL, **faults), seed=1, moves=5)
    assert events(columns) == steps


@SEEN_OR_HIDDEN
def test_a_log_may_begin_and_end_in_a_grip(blocks, events, hidden):
    columns = two_moves(lab_in(blocks, missed=0, hidden=hidden))
    seconds = columns["time"] - 1.7e9
    middle = {name: values[(seconds > 4.5) & (seconds < 10.3)] for name, values in columns.items()}
    assert events(middle) == TWO_MOVES[1:3]


@SEEN_OR_HIDDEN
def test_a_regrasp_and_a_squeeze_are_no_steps(blocks, events, hidden):
    lab = lab_in(blocks, hidden=hidden)
    lab.move("b0", *start_of(blocks)["b0"])
    lab.pick("b2")
    lab.held = None
    lab.key(0.3, gap=0.08)
    assert events(two_moves(lab)) == TWO_MOVES


def test_fingers_may_close_between_grasps_and_open_only_just_enough(blocks, events):
    lab = lab_in(blocks, missed=0, opening=0.05, hidden=1)
    for name, place in (("b0", ON_LEFT), ("b1", ON_RIGHT)):
        lab.key(0.4, np.array([*lab.hand[:2], TRAVEL]))
        lab.key(0.3, gap=0)
        lab.key(1, np.array([*lab.poses[name][:2], TRAVEL]))
        lab.key(0.3, gap=0.08)
        lab.key(0.5)
        lab.key(0.2, gap=0.05)
        lab.move(name, *place)
    assert events(lab.columns()) == TWO_MOVES


@SEEN_OR_HIDDEN
def test_a_soft_object_yields_while_it_is_held(blocks, events, hidden):
    lab = lab_in(blocks, hidden=hidden)
    lab.pick("b0")
    lab.key(1, np.array([0.35, 0.2, TRAVEL]), gap=SIDE - 0.006)
    lab.place(*ON_LEFT)
    assert events(lab.columns()) == TWO_MOVES[:2]


def test_an_object_that_is_not_seen_between_two_moves_is_where_the_hand_left_it(blocks, events):
    lab = lab_in(blocks, missed=0)
    lab.move("b0", *ON_LEFT)
    lab.move("b0", *ON_RIGHT)
    steps = ["(pick b0)", "(place b0 left)", "(pick b0)", "(place b0 right)"]
    columns = hide(lab.columns(), "b0", 2, 99)
    assert events(columns) == steps
    for axis, stray in zip("xyz", (0.45, 0.1, 0.1)):
        columns[f"b0.{axis}"][[60, 100]] = stray
    assert events(columns) == steps


@SEEN_OR_HIDDEN
def test_no_row_at_all_while_the_fingers_close(blocks, events, hidden):
    columns = two_moves(lab_in(blocks, missed=0, hidden=hidden))
    assert events(hide(columns, "", 2.6, 4.2)) == TWO_MOVES


def test_a_marker_that_is_elsewhere_for_a_while_is_a_glitch(blocks, events):
    columns = two_moves(lab_in(blocks))
    columns["b2.y"][20:45] += 0.4
    columns["b0.x"][-8:] += 0.2
    columns["gripper"][62:68] = 0.08
    assert events(columns) == TWO_MOVES


def test_what_a_person_moves_is_no_step(blocks, events):
    lab = lab_in(blocks)
    lab.move("b0", *ON_LEFT)
    lab.key(2)
    lab.poses["b0"][:3] = (0.35, -0.15, 0.02)
    lab.key(0.5)
    lab.key(2)
    assert events(two_moves(lab)) == [*TWO_MOVES[:2], "(moved b0) happens with no grasp", *TWO_MOVES]


@pytest.mark.parametrize("gap", [0, SIDE])
def test_an_object_that_slips_out_is_not_placed(blocks, events, gap):
    lab = lab_in(blocks, missed=0)
    lab.pick("b0")
    lab.key(0.5, np.array([0.35, -0.15, TRAVEL]))
    lab.key(0.7, np.array([0.35, 0.2, TRAVEL]))
    lab.held = None
    lab.poses["b0"][:3] = (0.35, 0.2, 0.04)
    lab.key(0.25, gap=gap)
    lab.go(ON_RIGHT)
    lab.key(0.3, gap=0.08)
    lab.move("b1", *ON_RIGHT)
    found = events(lab.columns())
    assert "(place b0 left)" not in found
    assert found[-2:] == TWO_MOVES[2:]


def test_an_object_may_be_let_go_over_its_place(blocks, events):
    lab = lab_in(blocks)
    lab.pick("b0")
    lab.go((0.35, 0.25, 0.2))
    lab.held = None
    lab.key(0.1, gap=0.05)
    lab.poses["b0"][2] = 0.04
    lab.key(0.2, gap=0.08)
    assert events(lab.columns()) == TWO_MOVES[:2]


def test_an_object_that_is_never_seen_is_not_there(blocks, events, caplog):
    assert events(hide(two_moves(lab_in(blocks)), "b3", -1, 99)) == TWO_MOVES
    assert "'b3' is never seen" in caplog.text


def test_neighbours_bins_and_a_tracker_that_is_off_by_millimetres(events):
    walls = [{"box": [0.01, 0.12, 0.06], "position": [x, 0, 0.03]} for x in (-0.055, 0.055)]
    bin_ = {
        "name": "bin",
        "position": [0.5, 0.2, 0],
        "shapes": [{"box": [0.12, 0.12, 0.02], "position": [0, 0, 0.01]}, *walls],
    }
    scene = blocks_scene(3, fixtures=[bin_])
    lab = lab_in(scene)
    lab.move("b0", 0.53, 0.2, 0.04)
    lab.move("b1", 0.49, 0.2, 0.04)
    lab.move("b2", 0.495, 0.2, 0.08)
    columns = lab.columns()
    for column, bias in {"b0.x": 0.003, "b0.z": -0.006, "b1.x": 0.006, "b1.z": 0.005, "b2.z": -0.004}.items():
        columns[column] += bias
    assert events(columns, SceneEnvironment(scene))[1::2] == ["(place b0 bin)", "(place b1 bin)", "(place b2 b1)"]
