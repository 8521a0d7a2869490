"""What is said to stand does so under PyBullet's gravity, and what is said to fall does."""

import math

import numpy as np
import pybullet as p
import pytest

import pddl_tamp
from pddl_tamp import SceneEnvironment
from tests.support.scene_samples import TABLE, box, scene

POST = box("post", 0.5, 0, (0.06, 0.06, 0.06))


def fallen(objects, fixtures=(TABLE,), margin=0.0005):
    env = SceneEnvironment(scene("(hand-empty)", objects, fixtures))
    placements = env.skills.placements
    return placements.balance.fallen(placements.relations.resting(env.start), {}, margin)


def moves_under_gravity(objects):
    client = p.connect(p.DIRECT)
    try:
        p.setGravity(0, 0, -9.81, physicsClientId=client)
        p.setPhysicsEngineParameter(numSolverIterations=200, physicsClientId=client)
        bodies = []
        for entry in (TABLE | {"mass": 0}, *objects):
            shape = p.createCollisionShape(
                p.GEOM_BOX, halfExtents=np.divide(entry["box"], 2), physicsClientId=client
            )
            turn = p.getQuaternionFromEuler(entry.get("rpy", (0, 0, 0)))
            bodies.append(
                p.createMultiBody(entry["mass"], shape, -1, entry["position"], turn, physicsClientId=client)
            )
            p.changeDynamics(bodies[-1], -1, lateralFriction=1, physicsClientId=client)
        for _ in range(360):
            p.stepSimulation(physicsClientId=client)
        now = [p.getBasePositionAndOrientation(body, physicsClientId=client)[0] for body in bodies[1:]]
        return any(math.dist(position, entry["position"]) > 0.01 for position, entry in zip(now, objects))
    finally:
        p.disconnect(client)


def random_pile(rng):
    """One or two pillars, a plank on them, and two blocks on that, one on the other."""
    ys = rng.uniform(-0.08, 0.08) + np.array([0, rng.uniform(0.05, 0.1)])[: rng.integers(1, 3)]
    pile = [box(f"p{n}", 0.5, y, (0.06, 0.04, 0.06), mass=0.3) for n, y in enumerate(ys.tolist())]
    middle = ys.mean() + rng.uniform(-0.025, 0.025)
    pile.append(box("plank", 0.5, middle, (0.06, 0.26, 0.02), 0.06, mass=0.2))
    y = middle + rng.uniform(-0.1, 0.1)
    pile.append(box("low", 0.5, y, z=0.08, mass=rng.uniform(0.1, 0.4), rpy=[0, 0, rng.uniform(0, 1.5)]))
    pile.append(box("high", 0.5, y + rng.uniform(-0.025, 0.025), z=0.12, mass=0.1))
    return pile


def test_random_piles_do_as_pybullet_says():
    rng = np.random.default_rng(0)
    verdicts = []
    for _ in range(40):
        pile = random_pile(rng)
        if fallen(pile):
            verdicts.append((True, moves_under_gravity(pile)))
        elif not fallen(pile, margin=0.003):  # nearer to the edge than that, the simulation may go either way
            verdicts.append((False, moves_under_gravity(pile)))
    assert verdicts.count((True, True)) > 8 and verdicts.count((False, False)) > 8
    assert (False, True) not in verdicts and verdicts.count((True, False)) <= 1


LEANING = {"name": "it", "box": [0.04, 0.2, 0.01], "rpy": [1.0, 0, 0], "position": [0.5, 0, 0.0869]}


@pytest.mark.parametrize(
    ("thing", "fixtures", "stands"),
    [
        (box("it", 0.5, 0.028, z=0.06), [POST], True),
        (box("it", 0.5, 0.03, z=0.06), [POST], False),
        ({"name": "it", "sphere": 0.03, "position": [0.5, 0, 0.09], "rpy": [0.3, 0.4, 0]}, [POST], True),
        (
            {"name": "it", "cylinder": [0.03, 0.1], "position": [0.5, 0, 0.09], "rpy": [0, math.pi / 2, 0.2]},
            [POST],
            True,
        ),
        (box("it", 0.5, 0, (0.05, 0.05, 0.001), 0.061), [box("sheet", 0.5, 0, (0.1, 0.1, 0.001), 0.06)], True),
        (LEANING, [box("wall", 0.5, 0.0783, (0.3, 0.04, 0.3))], True),
        (LEANING, [], False),
    ],
)
def test_one_object_of_any_shape(thing, fixtures, stands):
    assert fallen([thing], [TABLE, *fixtures]) == (None if stands else "it")


def test_a_counterweight_is_not_taken_first():
    objects = [
        box("beam", 0.5, 0, (0.04, 0.24, 0.02), 0.06),
        box("near", 0.5, -0.05, z=0.08),
        box("far", 0.5, 0.1, z=0.08),
    ]
    keys = scene("(on near table)", objects, [TABLE, POST])
    (solution,) = pddl_tamp.run(SceneEnvironment(keys), planner="astar").solutions
    assert [step.action.args[0] for step in solution.steps] == ["far", "far", "near", "near"]
