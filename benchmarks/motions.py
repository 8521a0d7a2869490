"""The motion problems beside OMPL's RRTConnect with PyBullet's collision checks. Needs `pip install ompl`."""

import time
from argparse import Namespace
from itertools import combinations
from statistics import median

import numpy as np
from measuring import main, table

import pddl_tamp
from pddl_tamp.robot.physics.bullet import Client, pybullet
from pddl_tamp.robot.physics.dynamics import Dynamics
from pddl_tamp.scenes.environment import SceneEnvironment

SEEDS = 1
LIMIT_S = 20.0


def _length(path: object) -> float:
    return float(np.linalg.norm(np.diff(path, axis=0), axis=1).sum())


def ours(env: SceneEnvironment, seed: int) -> tuple[float, float, float]:
    """The CPU seconds of the motion, shortening included; those of the whole problem; and the path's length."""
    action = pddl_tamp.Step("move-to", env.goal[0].args)
    values = env.skills.sample_posture(env.start, np.random.default_rng(seed), *action.args)
    step = pddl_tamp.RefinedStep(action, values, env.start, env.simulate(env.start, action, values))
    rng = np.random.default_rng(seed)
    start = time.process_time()
    motion = env.motion(step, rng, time.perf_counter() + LIMIT_S)
    seconds = time.process_time() - start
    solution = pddl_tamp.plan(env, None, pddl_tamp.Scenario(env.start, env.goal), planner="astar", seed=seed)
    return seconds, solution.seconds, np.inf if isinstance(motion, pddl_tamp.Failure) else _length(motion[0].path)


def theirs(env: SceneEnvironment) -> tuple[float, float, float]:
    """The CPU seconds of RRTConnect, those with simplification, and the length then. All settings are OMPL's
    own."""
    from ompl import base, geometric

    chain = env.manipulator.chain
    start = env.start["robot"]["q"]
    world = Dynamics(
        chain, env.scene.fixtures.values(), [], chain.joint_values(start, env.start["robot"]["gripper"])
    )
    client: Client = world.client
    info = [client.getJointInfo(world.robot, n) for n in range(client.getNumJoints(world.robot))]
    joints = [i[0] for i in info if i[1].decode() in chain.names]
    links = {i[12].decode(): i[0] for i in info}
    solid = env.manipulator.linkage.links
    pairs = [
        (links[a], links[b]) for a, b in combinations(solid, 2) if abs(chain.carrier(a) - chain.carrier(b)) > 2
    ]

    def valid(state: object) -> bool:
        client.resetJointStatesMultiDof(world.robot, joints, [[state[k]] for k in range(len(joints))])
        client.performCollisionDetection()
        if any(point[8] < 0 for point in client.getContactPoints(world.robot)):
            return False
        return not any(
            pybullet.getClosestPoints(world.robot, world.robot, 0, a, b, physicsClientId=client.id)
            for a, b in pairs
        )

    space = base.RealVectorStateSpace(len(joints))
    bounds = base.RealVectorBounds(len(joints))
    for k, (low, high) in enumerate(chain.span.T.tolist()):
        bounds.setLow(k, low)
        bounds.setHigh(k, high)
    space.setBounds(bounds)
    setup = geometric.SimpleSetup(space)
    ends = [space.allocState(), space.allocState()]
    target = env.scene.postures[env.goal[0].args[0]]
    for k, name in enumerate(chain.names):
        ends[0][k] = start[k]
        ends[1][k] = target[name]
    setup.setStateValidityChecker(valid)
    setup.setStartAndGoalStates(*ends)
    setup.setPlanner(geometric.RRTConnect(setup.getSpaceInformation()))
    setup.setup()
    began = time.process_time()
    setup.solve(LIMIT_S)
    solving = time.process_time() - began
    solved = setup.haveExactSolutionPath()
    if solved:
        setup.simplifySolution()
    client.close()
    return solving, time.process_time() - began, setup.getSolutionPath().length() if solved else np.inf


def motions(arguments: Namespace) -> None:
    from ompl import util

    util.setLogLevel(util.LOG_ERROR)
    results = []
    for scene in sorted((arguments.data / "scenes" / "motion").glob("*.toml")):
        env = SceneEnvironment(scene)
        ours(env, 0)
        results.append([[*ours(env, seed), *theirs(env)] for seed in range(SEEDS)])
    solved = np.isfinite(np.array(results)[:, :, [2, 5]]).sum((0, 1))
    motion, whole, length, solving, simplified, their_length = np.median(results, axis=1).T
    rows = [
        (
            "Motion, shortened (ms)",
            1000 * median(motion),
            1000 * median(simplified),
            median(simplified) / median(motion),
        ),
        (
            "The same, against OMPL's first path (ms)",
            1000 * median(motion),
            1000 * median(solving),
            median(solving) / median(motion),
        ),
        (
            "With the task planning round it (ms)",
            1000 * median(whole),
            1000 * median(simplified),
            median(simplified) / median(whole),
        ),
        ("Length (rad)", median(length), median(their_length), median(their_length) / median(length)),
        (f"Solved, of {SEEDS * len(results)}", *solved, ""),
    ]
    table("Medians over the problems", ("", "Ours", "OMPL", "OMPL's over ours"), rows)
    print(f"Our path is no longer on {int((length <= their_length + 1e-9).sum())} of {len(results)} problems.")


if __name__ == "__main__":
    main(__doc__, motions, data=True)
