"""Curved, hollow and awkward objects are picked up, and things are put into them."""

import math

import numpy as np
import pytest

import pddl_tamp
from pddl_tamp import Physics, SceneEnvironment
from pddl_tamp.robot.geometry.rays import pierced
from tests.support.scene_samples import CUBE, TABLE, TRAY, box, lathed, scene

BOWL = lathed([(0, 0), (0.04, 0), (0.09, 0.06), (0.086, 0.06), (0.038, 0.004), (0, 0.004)], 16)
HEXAGON = lathed([(0, 0), (0.012, 0), (0.012, 0.15), (0, 0.15)], 6)
PAN = [
    {"cylinder": [0.08, 0.02], "position": [0, 0, 0.01]},
    {"box": [0.02, 0.12, 0.015], "position": [0.01, 0.135, 0.014]},
]


def bent_rod():
    """OBJ text of a rod with ten sides that lies on z = 0, bent through 1.6 radians."""
    rings = np.linspace(-0.8, 0.8, 9)
    turns = np.arange(10) * math.tau / 10
    radii = 0.11 + 0.018 * np.cos(turns)
    heights = 0.018 * (np.sin(turns) - np.sin(turns).min())
    lines = [f"v {r * math.sin(a)} {r * math.cos(a) - 0.1} {z}" for a in rings for r, z in zip(radii, heights)]
    for ring in range(8):
        for k in range(10):
            a, b = (1 + 10 * ring + n % 10 for n in (k, k + 1))
            lines += [f"f {a} {b} {b + 10}", f"f {a} {b + 10} {a + 10}"]
    lines += [f"f {first} {first + k} {first + k + 1}" for first in (1, 81) for k in range(1, 9)]
    return "\n".join(lines) + "\n"


def carried_out(keys, seed=0):
    env = SceneEnvironment(keys)
    (solution,) = pddl_tamp.run(env, planner="astar", timeout=20, seed=seed).solutions
    assert solution.solved, solution.message
    with Physics(env, env.start) as world:
        verdict = world.run(solution.steps, env.goal)
    assert verdict, verdict.message
    return solution


@pytest.mark.parametrize(
    ("mesh", "pose"),
    [
        (BOWL, {}),
        (bent_rod(), {"rpy": [0, 0, 0.7]}),
        (HEXAGON, {"rpy": [math.pi / 2, 0, 0.3], "position": [0.5, -0.1, 0.0104]}),
    ],
    ids=["a bowl with sloping walls", "a bent rod", "a hexagonal bar"],
)
def test_a_mesh_is_taken_to_the_tray(mesh, pose, write):
    thing = {"name": "it", "mesh": str(write("it.obj", mesh)), "position": [0.5, -0.1, 0]} | pose
    carried_out(scene("(on it tray)", [thing]))


def test_a_pan_is_taken_by_its_handle():
    carried_out(scene("(on pan tray)", [{"name": "pan", "shapes": PAN, "position": [0.5, -0.2, 0]}]))


@pytest.mark.parametrize("seed", range(3))
def test_a_cube_goes_into_a_deep_bowl_with_no_step_to_spare(seed, write):
    """The Panda's palm clears the rim only with a shallow grasp, and its fingers only if they open a little."""
    bowl = {"name": "bowl", "mesh": str(write("bowl.obj", BOWL)), "position": [0.45, 0.25, 0]}
    solution = carried_out(scene("(on cube bowl)", [CUBE], [TABLE, bowl]), seed)
    assert len(solution.steps) == 2
    assert solution.steps[-1].after["cube"]["z"] == pytest.approx(0.024, abs=0.004)


def test_an_object_that_starts_a_little_way_into_the_table_can_be_lifted():
    carried_out(scene(objects=[box("cube", 0.5, -0.1, z=-0.003)]))


def test_an_object_is_not_lifted_through_what_overhangs_it():
    lid = box("lid", 0.5, -0.1, (0.01, 0.3, 0.004), 0.041)
    env = SceneEnvironment(scene(fixtures=[TABLE, TRAY, lid]))
    (solution,) = pddl_tamp.run(env, planner="astar", timeout=1).solutions
    assert not solution.solved and "because of lid" in solution.message


def test_rays_meet_the_triangles_that_a_plain_solve_finds():
    rng = np.random.default_rng(0)
    triangles = rng.uniform(-1, 1, (40, 3, 3))
    points = rng.uniform(-1, 1, (50, 2))
    expected = {}
    for ray, point in enumerate(points):
        for face, corners in enumerate(triangles):
            shares = np.linalg.solve(np.vstack([corners[:, :2].T, np.ones(3)]), [*point, 1])
            if shares.min() >= 0:
                expected[ray, face] = shares @ corners[:, 2]
    found = {(ray, face): z for part in pierced(triangles, points) for ray, face, z in zip(*part)}
    assert len(expected) > 50 and found == pytest.approx(expected)
