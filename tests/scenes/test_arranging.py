"""Joint placements, checked with the robot's distance kernels and with PyBullet's physics."""

import math
from dataclasses import replace
from itertools import islice, product

import numpy as np
import pybullet
import pytest

from pddl_tamp.logic.outcome import Stopped
from pddl_tamp.robot.geometry.poses import IDENTITY, moved, pose_at, shifted, to_quaternion
from pddl_tamp.robot.geometry.shapes import Body, Shape, compound, primitive
from pddl_tamp.robot.kinematics.rows import Pieces
from pddl_tamp.scenes.manipulation.arranging.solver import Item, arrangements, load_kernels
from pddl_tamp.scenes.manipulation.placing.surfaces import Surface

CLEARANCE = 0.0025 - 1e-6
CUBE = (0.04, 0.04, 0.04)
PILLAR = (0.04, 0.04, 0.06)
PLANK = (0.04, 0.2, 0.02)
TURNED = pose_at((0.4, 0.1, 0), (0, 0, 0.7))


def box(size, at=(0, 0, 0), rpy=(0, 0, 0), kind="box"):
    return primitive(Shape(kind, size, pose_at(at, rpy)))


def body(name, *parts, pose=IDENTITY):
    return Body(name, compound(list(parts)), pose)


TABLE = body("table", box((1.2, 1.2, 0.04), (0, 0, -0.02)))


def tray(width, length):
    """One body: a floor with walls."""
    sides = [box((0.01, length + 0.02, 0.04), (s * (width / 2 + 0.005), 0, 0.02)) for s in (-1, 1)]
    ends = [box((width, 0.01, 0.04), (0, s * (length / 2 + 0.005), 0.02)) for s in (-1, 1)]
    return body("tray", box((width, length, 0.01), (0, 0, 0.005)), *sides, *ends, pose=TURNED)


def upon(support, shapes, below=math.inf, **options):
    """An item on an obstacle for each shape, with points of its faces that are lower than a height."""
    surface = Surface(support.geometry, support.pose)
    points = surface.above(surface.random(np.random.default_rng(0), 160))
    points = points[points[:, 2] < below]
    pose = pose_at((1, 2, 3), (0, 0, 0.3))
    return [Item(body(f"i{n}", s, pose=pose), (support.name,), points, **options) for n, s in enumerate(shapes)]


def in_tray(support, shapes, **options):
    return upon(support, shapes, below=0.02, **options)


def load(name, size, *on):
    return Item(body(name, box(size)), on, np.zeros((0, 3)))


def answers(items, obstacles, count=3, seed=0):
    return list(islice(arrangements(items, obstacles, np.random.default_rng(seed), math.inf), count))


def distance(first, second):
    pieces = Pieces()
    rows = [pieces.at(each.geometry, each.pose) for each in (first, second)]
    return pieces.distances(*rows, 1.0)[:, 0].min()


def checked(items, obstacles, count=3):
    """The items' bodies in some answers, in which each rests on its supports and is clear of all else."""
    found = []
    for poses in answers(items, obstacles, count):
        placed = []
        for item, pose in zip(items, poses, strict=True):
            assert pose[2, :3] == pytest.approx(item.body.pose[2, :3])
            here = replace(item.body, pose=pose)
            for other in (*obstacles, *placed):
                if other.name in item.on:
                    assert distance(here, other) < 0.0021
                    assert distance(replace(here, pose=shifted(pose, (0, 0, 0.003))), other) > CLEARANCE
                elif other.name not in item.absent:
                    assert distance(here, other) > CLEARANCE
            placed.append(here)
        found.append(placed)
    assert found
    return found


def corners(placed):
    return moved(placed.pose, placed.geometry.points)


def stands(placed, obstacles):
    """Whether boxes stay put under gravity, as they are added one by one."""
    client = pybullet.connect(pybullet.DIRECT)
    try:
        pybullet.setGravity(0, 0, -9.8, physicsClientId=client)
        numbers = []
        for each in (*obstacles, *placed):
            (piece,) = each.geometry.pieces
            shape = pybullet.createCollisionShape(
                pybullet.GEOM_BOX, halfExtents=piece.half, physicsClientId=client
            )
            position = moved(each.pose, piece.pose[:, 3])
            mass = each.mass if each in placed else 0
            turn = to_quaternion(each.pose)[1]
            number = pybullet.createMultiBody(mass, shape, -1, position, turn, physicsClientId=client)
            numbers.append((number, position))
            for _ in range(120):
                pybullet.stepSimulation(physicsClientId=client)
        return all(
            math.dist(pybullet.getBasePositionAndOrientation(number, physicsClientId=client)[0], position) < 0.003
            for number, position in numbers
        )
    finally:
        pybullet.disconnect(client)


def test_kernels_load_and_no_items_have_one_arrangement():
    load_kernels()
    assert answers([], []) == [[]]


def test_rectangles_fill_a_turned_tray():
    sizes = [(0.12, 0.1), (0.08, 0.1), (0.09, 0.12), (0.11, 0.12), (0.13, 0.08), (0.07, 0.08)]
    walls = tray(0.2, 0.3)
    checked(in_tray(walls, [box((0.92 * x, 0.92 * y, 0.04)) for x, y in sizes]), [walls])


def test_tetrominoes_interlock():
    tee = [(0, 0), (1, 0), (-1, 0), (0, 1)]
    shape = compound([box((0.05, 0.05, 0.05), (0.05 * x, 0.05 * y, 0)) for x, y in tee])
    walls = tray(0.22, 0.22)
    checked(in_tray(walls, [shape] * 4), [walls])


def test_round_things_keep_clear_of_what_is_there_already():
    walls = tray(0.2, 0.2)
    leaning = body("leaning", box((0.02, 0.02, 0.2), (0, 0, 0.08), (0.9, 0, 0)), pose=TURNED)
    lying = box((0.04, 0.04, 0.08), rpy=(math.pi / 2, 0, 0), kind="cylinder")
    shapes = [*[box((0.06, 0.06, 0.05), kind="cylinder")] * 4, box(CUBE, kind="sphere"), lying]
    checked(in_tray(walls, shapes), [walls, leaning])


@pytest.mark.parametrize("tilt", [0.0, 0.6])
def test_a_hand_is_clear_of_obstacles_and_earlier_items(tilt):
    def finger(side, rpy):
        return box((0.012, 0.02, 0.1), moved(pose_at(rpy=rpy), np.array([side * 0.034, 0, 0.045])), rpy)

    grasps = [[finger(side, (tilt, 0, yaw)) for side in (-1, 1)] for yaw in (0, math.pi / 2)]
    walls = tray(0.19, 0.19)
    items = in_tray(walls, [box(CUBE)] * 7, hands=[[part.points for part in grasp] for grasp in grasps])
    for placed in checked(items, [walls]):
        for n, cube in enumerate(placed):
            hands = [body("hand", *grasp, pose=cube.pose) for grasp in grasps]
            assert max(min(distance(hand, other) for other in (walls, *placed[:n])) for hand in hands) > CLEARANCE


def test_clearance_is_widened_where_there_is_room():
    walls = tray(0.13, 0.13)
    for placed in checked(in_tray(walls, [box(CUBE)] * 4), [walls]):
        assert min(distance(a, b) for a, b in product(placed, placed) if a is not b) > 0.014


def test_one_item_finds_a_tight_cavity():
    walls = tray(0.107, 0.067)
    checked(in_tray(walls, [box((0.1, 0.06, 0.04))]), [walls])


def test_what_is_absent_is_no_obstacle():
    walls = tray(0.06, 0.06)
    gone = body("gone", box(CUBE, (0, 0, 0.03)), pose=TURNED)
    first, second = in_tray(walls, [box(CUBE)] * 2)
    assert not answers([first], [walls, gone])
    checked([replace(first, absent=frozenset({"gone"}))], [walls, gone])
    checked([first, replace(second, absent=frozenset({"i0"}))], [walls])


@pytest.mark.parametrize(
    "parts",
    [
        [box((0.19, 0.19, 0.1), kind="cylinder")],
        [box((0.21, 0.07, 0.1), (0, -0.07, 0)), box((0.07, 0.21, 0.1), (-0.07, 0, 0))],
        [box((0.2, 0.066, 0.1), (0, s * 0.067, 0)) for s in (-1, 1)]
        + [box((0.066, 0.2, 0.1), (s * 0.067, 0, 0)) for s in (-1, 1)],
    ],
    ids=["round", "L", "holed"],
)
def test_whole_footprints_stay_on_an_open_surface(parts):
    stool = body("stool", *parts, pose=TURNED)
    surface = Surface(stool.geometry, stool.pose)
    grid = np.array([(x, y, 0) for x, y in product(np.linspace(-0.03, 0.03, 5), repeat=2)])
    for placed in checked(upon(stool, [box((0.06, 0.06, 0.04))] * 4), [stool]):
        for point in np.concatenate([moved(each.pose, grid) for each in placed]):
            assert len(surface.above(point[None, :2]))


def test_items_overhang_if_they_must():
    stool = body("stool", box((0.11, 0.11, 0.1)))
    for placed in checked(upon(stool, [box((0.06, 0.06, 0.04))] * 3), [stool], count=1):
        assert max(np.abs(each.pose[:2, 3]).max() for each in placed) < 0.055 - 0.012


@pytest.mark.parametrize(("side", "whole"), [(0.1, True), (0.06, False)])
def test_a_region_holds_all_of_each_item_or_else_its_middle(side, whole):
    points = np.array([(x, y, 0.0) for x, y in product((0, side / 2, side), repeat=2)])
    region = np.array([(0, 0), (side, side)])
    items = [Item(body(f"i{n}", box(CUBE)), ("table",), points, region) for n in range(4)]
    for placed in checked(items, [TABLE]):
        inside = np.vstack([corners(each) if whole else each.pose[:, 3] for each in placed])[:, :2]
        assert inside.min() >= 0 and inside.max() <= side


def test_tall_items_go_on_the_shelf_that_has_room():
    shelf = body("shelf", *(box((0.12, 0.2, 0.01), (0, 0, z)) for z in (0.0, 0.07, 0.25)))
    shapes = [box((0.08, 0.08, height)) for height in (0.04, 0.1, 0.04, 0.1)]
    for placed in checked(upon(shelf, shapes, below=0.2), [shelf]):
        assert [corners(each)[:, 2].min() for each in placed] == pytest.approx([0.005, 0.075] * 2)


def test_nothing_goes_beneath_an_earlier_overhang():
    mushroom = compound([box((0.02, 0.02, 0.08)), box((0.1, 0.1, 0.01), (0, 0, 0.045))])
    small = box((0.03, 0.03, 0.02))
    walls = tray(0.07, 0.07)
    checked(in_tray(walls, [small, mushroom]), [walls])
    assert not answers(in_tray(walls, [mushroom, small]), [walls])


def test_a_stack_is_centred():
    items = [*upon(TABLE, [box((0.08, 0.08, 0.04))]), load("upper", CUBE, "i0")]
    for lower, upper in checked(items, [TABLE]):
        assert math.dist(lower.pose[:2, 3], upper.pose[:2, 3]) < 0.001


LEDGE = body("ledge", box((0.2, 0.3, 0.061), (0, 0, 0.0305)), pose=TURNED)
POSTS = [body(name, box(PILLAR, (x, 0, 0.03)), pose=TURNED) for name, x in (("a", -0.08), ("b", 0.08))]
PYRAMID = [load("left", PILLAR, "i0", "i2"), load("right", PILLAR, "i1", "i2"), load("top", CUBE, "left", "right")]
STOREYS = [
    load("floor", PLANK, "i0", "i1"),
    load("left", PILLAR, "floor"),
    load("right", PILLAR, "floor"),
    load("roof", PLANK, "left", "right"),
]


@pytest.mark.parametrize(
    ("pillars", "loads", "fixed"),
    [
        (2, [load("plank", PLANK, "i0", "i1")], []),
        (3, [load("plank", PLANK, "i0", "i1", "i2")], []),
        (4, [load("plate", (0.16, 0.16, 0.01), "i0", "i1", "i2", "i3")], []),
        (1, [load("plank", PLANK, "ledge", "i0")], [LEDGE]),
        (0, [load("plank", PLANK, "a", "b")], POSTS),
        (3, PYRAMID, []),
        (2, STOREYS, []),
    ],
    ids=["bridge", "three pillars", "plate", "ledge", "posts", "pyramid", "storeys"],
)
def test_structures_stand(pillars, loads, fixed):
    for placed in checked(upon(TABLE, [box(PILLAR)] * pillars) + loads, [TABLE, *fixed], count=2):
        assert stands(placed, [TABLE, *fixed])


def test_a_support_carries_its_load_without_tipping():
    """A heavy block at either end of the plank would tip it off its one pillar."""
    heavy = [load(name, CUBE, "plank") for name in ("first", "second")]
    heavy = [replace(item, body=replace(item.body, mass=0.5)) for item in heavy]
    items = [*upon(TABLE, [box((0.08, 0.08, 0.04))]), load("plank", PLANK, "i0"), *heavy]
    for placed in checked(items, [TABLE]):
        assert stands(placed, [TABLE])


def test_what_is_plainly_hopeless_is_not_searched(monkeypatch):
    monkeypatch.delattr("pddl_tamp.scenes.manipulation.arranging.solver.attempt")
    walls = tray(0.1, 0.1)
    assert not answers(in_tray(walls, [box(CUBE)] * 10), [walls])
    assert not answers([*upon(TABLE, [box(CUBE), box(PILLAR)]), load("plank", PLANK, "i0", "i1")], [TABLE])


def test_answers_differ_and_depend_only_on_the_seed():
    items = upon(TABLE, [box(CUBE)] * 3)
    first, second, third = answers(items, [TABLE])
    assert np.array_equal([first, second, third], answers(items, [TABLE]))
    assert not np.allclose(first, second, atol=0.004)


def test_the_deadline_stops_it():
    with pytest.raises(Stopped):
        next(arrangements(upon(TABLE, [box(CUBE)]), [TABLE], np.random.default_rng(0), 0.0))
