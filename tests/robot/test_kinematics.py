"""Forward and inverse kinematics, against PyBullet's forward kinematics."""

import math

import numpy as np
import pytest

from pddl_tamp.envs.gripper import tool_at
from pddl_tamp.robot.geometry.poses import shifted, to_quaternion
from tests.support.bullet_twin import LIMITS, ROBOTS, matrix, twin_of

BASES = ("fixed", "rail", "mobile")


@pytest.mark.parametrize("base", BASES)
@pytest.mark.parametrize("robot", ROBOTS)
def test_the_tool_is_where_pybullet_has_it(robot, base, request):
    twin = twin_of(request, robot, base)
    rng = np.random.default_rng(0)
    for _ in range(50):
        q = twin.random(rng)
        pose = twin.chain.forward(q)
        assert np.abs(pose - twin.tool(q)).max() < 1e-5
        assert np.abs(matrix(*to_quaternion(pose)) - pose).max() < 1e-6


@pytest.mark.parametrize("base", BASES)
@pytest.mark.parametrize("robot", ROBOTS)
def test_solutions_reach_their_targets_within_the_limits(robot, base, request):
    twin = twin_of(request, robot, base)
    rng = np.random.default_rng(1)
    solved = 0
    base_joints = twin.chain.base_joints
    offsets = np.array([[0, 0, 0], [0, 0, 0.01], [0, 0, 0], [0.01, 0, 0]])
    for _ in range(40):
        q = twin.random(rng)
        target = twin.tool(q)
        seeds = np.array([[*q[:base_joints], *twin.random(rng)[base_joints:]] for _ in range(12)])
        lines = list(twin.chain.solutions(target, seeds, offsets))
        solved += bool(lines)
        for line in lines:
            assert (line[:, :base_joints] == q[:base_joints]).all()
            for found, offset in zip(line, offsets):
                assert np.abs(twin.tool(found) - shifted(target, offset)).max() < 2e-5
            for name, values in zip(twin.robot.arm, line[:, base_joints:].T):
                low, high = twin.joints[name][LIMITS]
                assert low > high or low <= values.min() <= values.max() <= high
        assert not list(twin.chain.solutions(shifted(target, (0, 0, 4)), seeds))
    assert solved >= 32


def test_a_continuous_joint_turns_past_half_a_turn(request):
    twin = twin_of(request, "fetch", "fixed")
    chain = twin.chain
    roll = twin.chain.names.index("wrist_roll_joint")
    q = np.array([0.1, 0.2, -0.6, 0.3, 0.9, 0.2, 1.2, 0.0])
    for angle in np.arange(0.2, 10, 0.2):
        target = twin.tool([*q[:roll], q[roll] + 0.2])
        (q,) = next(chain.solutions(target, q[None]))
        assert chain.within_limits(q) and q[roll] > 0.4 * angle
    assert q[roll] > math.pi
    path = q[None].copy()
    chain.unwind(path, np.zeros(8))
    assert abs(path[0, roll]) <= math.pi and np.abs(twin.tool(path[0]) - target).max() < 2e-5


def test_the_panda_reaches_all_of_the_counter_before_it(environment):
    manipulator = environment("blocks").manipulator
    rng = np.random.default_rng(0)
    chain = manipulator.chain
    seeds = manipulator.postures.seeds[:4].copy()
    seeds[:, 0] = 0
    for _ in range(50):
        target = tool_at(rng.uniform(-0.2, 0.2), rng.uniform(0.15, 0.4), 0.05, rng.uniform(-1.5, 1.5), 0)
        (q,) = next(chain.solutions(target, seeds))
        assert chain.within_limits(q) and np.allclose(chain.forward(q), target, atol=1e-5)
    assert not list(chain.solutions(tool_at(0, 2.0, 0.05, 0, 0), seeds))
