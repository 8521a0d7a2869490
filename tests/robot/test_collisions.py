"""Distances, swept edges and paths, against PyBullet's closest points."""

import math
from itertools import combinations_with_replacement, pairwise

import numpy as np
import pytest

from pddl_tamp.robot.geometry.poses import IDENTITY, from_quaternion, pose_at, to_quaternion
from pddl_tamp.robot.geometry.shapes import Body, Convex, Shape, primitive
from pddl_tamp.robot.kinematics.linkage import MARGIN
from pddl_tamp.robot.kinematics.postures import Postures
from pddl_tamp.robot.kinematics.rows import Pieces, placed
from pddl_tamp.robot.kinematics.workcell import Workcell
from pddl_tamp.robot.motion.paths import find_path
from pddl_tamp.robot.physics.bullet import Client, pybullet
from tests.support.bullet_twin import ROBOTS, collision_shape, twin_of

PRIMITIVES = ("box", "cylinder", "sphere")
THIN_THINGS = (("box", (0.2, 0.2, 1e-4)), ("cylinder", (1e-4, 1e-4, 0.3)), ("sphere", (1e-4,) * 3))
ROUNDING = 1e-3  # PyBullet rounds the edges of boxes and cylinders by this radius, and pads hulls by it
DISTANCE = 8  # in a closest point


def random_size(rng, kind, low=0.02, high=0.2):
    x, y, z = rng.uniform(low, high, 3).tolist()
    return {"box": (x, y, z), "cylinder": (x, x, z), "sphere": (x, x, x)}[kind]


def random_piece(client, rng, kind):
    """A piece, and its shape in PyBullet."""
    if kind != "hull":
        size = random_size(rng, kind)
        return Convex(kind, IDENTITY, np.divide(size, 2)), collision_shape(client, kind, size)
    vertices = rng.uniform(-0.1, 0.1, (20, 3))
    shape = client.createCollisionShape(pybullet.GEOM_MESH, vertices=vertices.tolist())
    return Convex(kind, IDENTITY, np.abs(vertices).max(0), vertices, ROUNDING), shape


def at(side, shape, pose):
    """The arguments of getClosestPoints that put a shape at a pose, as side A or B."""
    position, orientation = to_quaternion(pose)
    return {
        f"body{side}": -1,
        f"collisionShape{side}": shape,
        f"collisionShapePosition{side}": position,
        f"collisionShapeOrientation{side}": orientation,
    }


@pytest.mark.parametrize("kinds", combinations_with_replacement((*PRIMITIVES, "hull"), 2), ids="-".join)
def test_distances_agree_with_pybullet(kinds):
    client = Client()
    pieces = Pieces()
    rng = np.random.default_rng(0)
    apart = 0
    rounded = (math.sqrt(3) - 1) * ROUNDING * sum(kind in ("box", "cylinder") for kind in kinds)
    for number in range(150):
        (a, shape_a), (b, shape_b) = (random_piece(client, rng, kind) for kind in kinds)
        square = number % 3 == 0  # parallel faces are the hard case
        first, second = (
            from_quaternion(rng.uniform(-0.13, 0.13, 3), (0, 0, 0, 1) if square else rng.normal(size=4))
            for _ in kinds
        )
        ours = pieces.distances(placed(pieces.rows([a]), first), placed(pieces.rows([b]), second), 1.0)[0, 0]
        points = client.getClosestPoints(distance=1.0, **at("A", shape_a, first), **at("B", shape_b, second))
        theirs = min(point[DISTANCE] for point in points)
        apart += theirs > 0
        assert max(theirs, 0) - rounded - 2e-4 <= max(ours, 0) <= max(theirs, 0) + 2e-5
    assert 40 < apart < 145
    client.close()


def nearest_along(twin, path, kind, size, pose, samples=300):
    """PyBullet's least distance from the robot to a thing, at so many samples of each edge; 1 if it is far."""
    place = at("B", collision_shape(twin.client, kind, size), pose)
    nearest = 1.0
    for a, b in pairwise(path):
        for q in np.linspace(a, b, samples).tolist():
            twin.move(q)
            points = twin.client.getClosestPoints(twin.body, distance=0.02, **place)
            nearest = min([nearest, *(point[DISTANCE] for point in points)])
    return nearest


def among(twin, kind, size, pose):
    """A workcell with one thing in it, and the robot's rows."""
    linkage = twin.linkage
    workcell = Workcell(linkage, [Body("thing", primitive(Shape(kind, size)), pose)], [])
    return workcell, linkage.unladen


def random_edge(twin, rng, ready, spread):
    scale = spread * np.where(np.arange(len(ready)) < twin.chain.base_joints, 0.3, 1)
    return np.clip(ready + rng.normal(size=(2, len(ready))) * scale, twin.chain.lower, twin.chain.upper)


@pytest.mark.parametrize(("robot", "base"), [("panda", "rail"), ("xarm", "fixed"), ("fetch", "mobile")])
def test_the_sweep_agrees_with_dense_checks_by_pybullet(robot, base, request):
    twin = twin_of(request, robot, base)
    rng = np.random.default_rng(1)
    verdicts = []
    ready = Postures(twin.linkage).ready
    for _ in range(120):
        kind = PRIMITIVES[rng.integers(3)]
        edge = random_edge(twin, rng, ready, 0.25)
        near = twin.chain.forward(ready)[:, 3] + rng.uniform(-0.15, 0.15, 3) + (0, 0, 0.1)
        thing = kind, (0.03, 0.03, 0.03), from_quaternion(near, rng.normal(size=4))
        workcell, moving = among(twin, *thing)
        hits = workcell.hits(moving, edge)
        nearest = nearest_along(twin, edge, *thing, 300 if robot == "panda" else 120)
        assert workcell.free(moving, edge) == (not hits)
        if hits.fixture == "thing":
            assert nearest < 2 * MARGIN
        elif not hits:
            assert nearest >= MARGIN / 2
        verdicts.append(bool(hits))
    assert 20 < sum(verdicts) < 100


@pytest.mark.parametrize("robot", ROBOTS)
def test_a_long_edge_does_not_tunnel_through_a_thin_thing(robot, request):
    twin = twin_of(request, robot, "rail")
    rng = np.random.default_rng(2)
    between = 0
    ready = Postures(twin.linkage).ready
    elbow = twin.joints[twin.robot.arm[-4]][0]
    alone, robot_rows = among(twin, "sphere", (0.01,) * 3, pose_at((0, 0, 9)))
    for number in range(200):
        while not alone.free(robot_rows, edge := random_edge(twin, rng, ready, 0.8)):
            pass
        kind, size = THIN_THINGS[number % 3]
        twin.move(edge[0] + rng.random() * (edge[1] - edge[0]))
        far_away = pose_at(rng.normal(0, 2, 3) + (0, 0, 4))
        probe = at("B", collision_shape(twin.client, "sphere", (0.002,) * 3), far_away)
        points = [p for p in twin.client.getClosestPoints(twin.body, distance=20, **probe) if p[3] >= elbow]
        on_the_arm = points[rng.integers(len(points))][5]
        workcell, moving = among(twin, kind, size, from_quaternion(on_the_arm, rng.normal(size=4)))
        assert not workcell.free(moving, edge)
        between += workcell.free(moving, edge[:1]) and workcell.free(moving, edge[1:])
    assert between > 40


def test_a_path_goes_round_a_post_and_is_repeatable(request):
    twin = twin_of(request, "panda", "fixed")
    ready = Postures(twin.linkage).ready
    post = "box", (0.05, 0.05, 0.5), twin.chain.forward(ready)
    start = ready - np.eye(7)[0]
    goal = ready + np.eye(7)[0]
    workcell, moving = among(twin, *post)

    def path(end):
        return find_path(workcell, moving, start, end, (), np.random.default_rng(0), math.inf)

    found = path(goal)
    assert not workcell.free(moving, np.array([start, goal]))
    assert 3 <= len(found) <= 5 and np.array_equal(found[[0, -1]], [start, goal])
    assert twin.chain.within_limits(found) and nearest_along(twin, found, *post) >= MARGIN / 2
    assert np.array_equal(found, path(goal))
    assert path(ready) is None
