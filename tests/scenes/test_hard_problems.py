"""The kinds of problem that the field tests on. The outside judge checks each plan, and lets gravity act."""

import math
import shutil

import pytest

import pddl_tamp
from pddl_tamp import Atom, SceneEnvironment
from tests.support.samples import ROOT, up_accepts
from tests.support.scene_samples import CUBE, TABLE, box, scene, solved, spot, toml, walls

BARE = TABLE | {"support": False}
PLANK = box("plank", 0.1, -0.5, (0.04, 0.18, 0.02))
PILLARS = [box("a", 0.4, 0.3, (0.04, 0.04, 0.06)), box("b", 0.4, -0.3, (0.04, 0.04, 0.06), rpy=[0, 0, 0.4])]
PAIR = [box("a", 0.5, 0.1, support=False), box("b", 0.5, -0.1, support=False)]
HOMES = [spot("left", 0.5, 0.1), spot("right", 0.5, -0.1)]
SWAP = "(and (at a right) (at b left))"
CASE = [  # 15 cm high inside, and open towards the robot
    box("floor", 0.68, 0, (0.26, 0.36, 0.02), 0.23),
    box("roof", 0.68, 0, (0.26, 0.36, 0.02), 0.40, support=False),
]
BIN = walls("bin", 0.5, 0, (0.2, 0.2), 0.08)
INSIDE = [{"name": "inside", "position": [0.5, 0, 0], "size": [0.16, 0.16]}]


def knobbed(name, x, y, size, z=0.0):
    shapes = [{"box": list(size)}, {"position": [0, 0, size[2] / 2 + 0.025], "box": [0.025, 0.025, 0.05]}]
    return {"name": name, "position": [x, y, z + size[2] / 2], "shapes": shapes}


def tray(a, b, height=0.04):
    return [TABLE, box("tray", 0.5, 0, (a, b, 0.01)), walls("rim", 0.5, 0, (a, b), height, support=False)]


def all_on(site, objects):
    return f"(and {' '.join('(on {} {})'.format(one['name'], site) for one in objects)})"


TILES = [knobbed(f"t{n}", 0.4 - 0.2 * (n // 2), 0.35 * (-1) ** n, (0.08, 0.09, 0.04)) for n in range(4)]
BARS = [box(f"bar{n}", 0.45 - 0.2 * n, 0.4, (0.04, 0.15, 0.04)) for n in range(3)]
ROW = [(0.4 + 0.12 * (n // 3), 0.12 * (n % 3 - 1)) for n in range(6)]
PYRAMID = [(0, 0.1), (-0.035, 0.06), (0.035, 0.06), (-0.07, 0.02), (0, 0.02), (0.07, 0.02)]
BRICKS = [box(f"b{n}", 0.45 - 0.12 * (n // 2), 0.35 * (-1) ** n, (0.04, 0.06, 0.04)) for n in range(6)]

# Each with the fewest steps that solve it.
PROBLEMS = {
    "a swap through a spare spot": (6, scene(SWAP, PAIR, [BARE], spot=[*HOMES, spot("spare", 0.4, 0.3)])),
    "a swap through a spare region": (
        6,
        scene(
            SWAP,
            PAIR,
            [BARE],
            spot=HOMES,
            region=[{"name": "spare", "position": [0.4, 0.3, 0], "size": [0.1, 0.1]}],
        ),
    ),
    "a cycle of six": (
        14,
        scene(
            f"(and {' '.join(f'(at b{n} s{(n + 1) % 6})' for n in range(6))})",
            [box(f"b{n}", x, y) for n, (x, y) in enumerate(ROW)],
            [TABLE],
            spot=[spot(f"s{n}", x, y) for n, (x, y) in enumerate(ROW)],
        ),
    ),
    "a pyramid of spots, named from the top": (
        12,
        scene(
            f"(and {' '.join(f'(at b{n} s{n})' for n in range(6))})",
            BRICKS,
            [TABLE],
            spot=[spot(f"s{n}", 0.5, y, z) for n, (y, z) in enumerate(PYRAMID)],
        ),
    ),
    "a bridge": (4, scene("(and (on plank a) (on plank b))", [*PILLARS, PLANK], [TABLE])),
    "a bridge from a ledge": (
        4,
        scene(
            "(and (on plank a) (on plank ledge))",
            [PILLARS[0], PLANK],
            [TABLE, box("ledge", 0.55, 0, (0.1, 0.05, 0.06))],
        ),
    ),
    "a bridge with a pillar to stand up": (
        4,
        scene(
            "(and (on plank a) (on plank b))",
            [PILLARS[0], box("b", 0.4, -0.3, (0.06, 0.04, 0.04)), PLANK],
            [TABLE],
        ),
    ),
    "a spot that spans a ledge and an object": (
        2,
        scene(
            "(at plank over)",
            [box("a", 0.5, 0.07, (0.04, 0.04, 0.06)), PLANK],
            [TABLE, box("ledge", 0.5, -0.07, (0.04, 0.04, 0.06))],
            spot=[spot("over", 0.5, 0, 0.07)],
        ),
    ),
    "a counterweight first": (
        4,
        scene(
            "(and (at a far) (at b near))",
            [box("a", 0.4, 0.35), box("b", 0.4, -0.35), box("beam", 0.5, 0, (0.04, 0.24, 0.02), 0.06)],
            [TABLE, box("post", 0.5, 0, (0.06, 0.07, 0.06))],
            spot=[spot("far", 0.5, 0.1, 0.1), spot("near", 0.5, -0.05, 0.1)],
        ),
    ),
    "a cube turned over": (
        4,
        scene(
            "(at cube over)",
            [box("cube", 0.5, 0, (0.05,) * 3)],
            [TABLE],
            spot=[spot("over", 0.5, 0, 0.025, rpy=[math.pi, 0, 0])],
        ),
    ),
    "a can stood up": (
        2,
        scene(
            "(at can up)",
            [
                {
                    "name": "can",
                    "position": [0.5, 0.1, 0.025],
                    "cylinder": [0.025, 0.14],
                    "rpy": [math.pi / 2, 0, 1],
                }
            ],
            [TABLE],
            spot=[spot("up", 0.45, -0.1, 0.07)],
        ),
    ),
    "a bar laid in a low case": (
        2,
        scene("(on bar floor)", [box("bar", 0.4, 0.38, (0.05, 0.05, 0.24))], [TABLE, *CASE]),
    ),
    "a lying bar regrasped for a tube": (
        4,
        scene("(on bar tray)", [box("bar", 0.45, 0.3, (0.2, 0.04, 0.04))], tray(0.06, 0.06, 0.14)),
    ),
    "a lid that comes off and goes back": (
        6,
        scene(
            "(and (on lid bin) (on cube inside))",
            [knobbed("lid", 0.5, 0, (0.22, 0.22, 0.01), 0.08), box("cube", 0.4, 0.35)],
            [TABLE, BIN],
            region=INSIDE,
        ),
    ),
    "a plank on a narrow post": (
        2,
        scene("(on plank post)", [PLANK], [TABLE, box("post", 0.5, 0, (0.02, 0.02, 0.1))]),
    ),
    "a tight tray": (8, scene(all_on("tray", TILES), TILES, tray(0.175, 0.195))),
    "a tight tray with something in it": (
        10,
        scene(all_on("tray", TILES), [*TILES, box("junk", 0.5, 0, z=0.01)], tray(0.175, 0.195)),
    ),
    "a tray that takes them only on end": (6, scene(all_on("tray", BARS), BARS, tray(0.06, 0.2))),
}


@pytest.mark.parametrize("name", PROBLEMS)
def test_it_is_solved_in_the_fewest_steps(name, write):
    steps, keys = PROBLEMS[name]
    assert len(solved(write("scene.toml", toml(keys)), judge="balance_judge.py").steps) == steps


@pytest.mark.parametrize("planner", ["fast-downward", "pyperplan"])
@pytest.mark.parametrize(
    "name", ["a cycle of six", "a pyramid of spots, named from the top", "a cube turned over"]
)
def test_other_planners_need_no_failure_and_unified_planning_agrees(name, planner, write, tmp_path):
    solution = solved(write("scene.toml", toml(PROBLEMS[name][1])), judge=False, planner=planner, timeout=60)
    assert solution.skeletons == 1
    out = tmp_path / "run"
    assert up_accepts(out / "model/domain.pddl", out / "problems/p01.pddl", (out / "plans/p01.plan").read_text())


@pytest.mark.parametrize(("name", "steps"), [("hanoi", 30), ("packing", 8)])
def test_the_examples_are_solved(name, steps, tmp_path):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    solution = solved(tmp_path / f"examples/{name}.toml", judge=False)
    assert (len(solution.steps), solution.skeletons) == (steps, 1)


def test_the_problem_says_what_geometry_can_tell():
    def init(name):
        (solution,) = pddl_tamp.run(SceneEnvironment(PROBLEMS[name][1]), planner="astar").solutions
        return solution.problem.init

    needs = {atom.args for atom in init("a pyramid of spots, named from the top") if atom.predicate == "needs"}
    assert needs == {("s0", "s1"), ("s0", "s2"), ("s1", "s3"), ("s1", "s4"), ("s2", "s4"), ("s2", "s5")}
    turning = init("a cube turned over")
    assert {Atom("face-down", ("cube", "cube-bottom")), Atom("turns", ("cube-bottom", "cube-left"))} <= turning
    assert Atom("turns", ("cube-bottom", "cube-top")) not in turning  # the hand would be in the table


def test_one_failure_bars_every_object_that_it_would_stop():
    cubes = [box(f"c{n}", 0.45 - 0.12 * n, 0.4) for n in range(3)]
    lid = knobbed("lid", 0.5, 0, (0.22, 0.22, 0.01), 0.08)
    keys = scene(all_on("inside", cubes), [*cubes, lid], [TABLE, BIN], region=INSIDE)
    (solution,) = pddl_tamp.run(SceneEnvironment(keys), planner="astar").solutions
    assert (len(solution.steps), solution.skeletons) == (8, 2)


def test_low_objects_go_first_where_the_hand_needs_that():
    posts = [box(f"h{n}", 0.45 - 0.2 * n, 0.4, (0.04, 0.04, h)) for n, h in enumerate((0.05, 0.2))]
    for order in (posts, posts[::-1]):
        keys = scene(all_on("tray", order), order, tray(0.055, 0.1, 0.02), grasps="top")
        (solution,) = pddl_tamp.run(SceneEnvironment(keys), planner="astar").solutions
        assert [step.action.args[0] for step in solution.steps] == ["h0", "h0", "h1", "h1"]


def test_a_hint_that_leaves_no_plan_is_dropped(write):
    pad = box("pad", 0.4, 0.3, (0.05, 0.09, 0.02))
    keys = scene("(or (and (on a pad) (on b pad)) (on a a))", PAIR, [TABLE, pad])
    solution = solved(write("scene.toml", toml(keys)), judge=False)
    assert len(solution.steps) == 4 and Atom("holds-one", ("pad",)) not in solution.problem.init


def test_an_object_that_must_stay_upright_is_not_laid_down():
    keys = scene("(on bar floor)", [box("bar", 0.4, 0.38, (0.05, 0.05, 0.24), upright=0.3)], [TABLE, *CASE])
    (solution,) = pddl_tamp.run(SceneEnvironment(keys), planner="astar", timeout=2).solutions
    assert not solution.solved and "no room for bar" in solution.message and "roof" in solution.message


def test_a_turn_that_cannot_be_made_is_not_blamed_on_reach():
    keys = PROBLEMS["a cube turned over"][1]
    keys = keys | {"object": [keys["object"][0] | {"upright": 0.2}]}
    (solution,) = pddl_tamp.run(SceneEnvironment(keys), planner="astar", timeout=2).solutions
    assert "its limit on tilt" in solution.message and "reach" not in solution.message


def test_a_full_tray_is_called_full():
    keys = scene(
        "(and (on t0 tray) (on cube tray))",
        [
            knobbed("t0", 0.5, 0, (0.09, 0.09, 0.04), 0.01) | {"support": False},
            CUBE | {"position": [0.4, 0.3, 0.02]},
        ],
        tray(0.1, 0.1),
    )
    (solution,) = pddl_tamp.run(SceneEnvironment(keys), planner="astar", timeout=3).solutions
    assert solution.status in ("failed", "timeout")
    assert "no room for cube" in solution.message and "t0" in solution.message and "reach" not in solution.message


def test_no_plan_in_the_pddl_is_no_proof():
    keys = scene("(and (holding a) (holding b))", PAIR, [TABLE])
    (solution,) = pddl_tamp.run(SceneEnvironment(keys), planner="astar").solutions
    assert solution.status == "failed" and "no proof" in solution.message
