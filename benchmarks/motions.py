"""The motion problems beside two peers.

`vamp` is compiled C++ throughout. DATA/../peers/vamp/time_vamp.py runs it, and needs g++ and Eigen. `ompl` is
OMPL's RRTConnect, which calls back into Python for PyBullet's collision checks. It needs `pip install ompl`.
"""

import json
import subprocess
import sys
import time
from argparse import Namespace
from itertools import combinations
from pathlib import Path
from statistics import fmean, median

import numpy as np
from measuring import main, table

import pddl_tamp
from pddl_tamp.robot.physics.bullet import Client, pybullet
from pddl_tamp.robot.physics.dynamics import Dynamics
from pddl_tamp.scenes.environment import SceneEnvironment

REPEATS = 9  # equal runs, of which the quickest counts, as in time_vamp.py
LIMIT_S = 20.0


def _scenes(arguments: Namespace) -> list[Path]:
    return sorted((arguments.data / "scenes" / "motion").glob("*.toml"))


def _ours(env: SceneEnvironment) -> tuple[float, float]:
    """The CPU milliseconds to find and shorten a path, and its length in radians."""
    action = pddl_tamp.Step("move-to", env.goal[0].args)
    values = env.samplers.move_to(env.start, np.random.default_rng(0), *action.args)
    step = pddl_tamp.RefinedStep(action, values, env.start, env.simulate(env.start, action, values))
    seconds = []
    for _ in range(REPEATS):
        rng = np.random.default_rng(0)
        start = time.thread_time()
        motion = env.motion(step, rng, time.perf_counter() + LIMIT_S)
        seconds.append(time.thread_time() - start)
    if isinstance(motion, pddl_tamp.Failure):
        return 1000 * min(seconds), np.inf
    return 1000 * min(seconds), float(np.linalg.norm(np.diff(motion[0].path, axis=0), axis=1).sum())


def _ompl(env: SceneEnvironment) -> tuple[float, float]:
    """The same for RRTConnect and simplification, at OMPL's defaults. It cannot be reseeded, so it runs once."""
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
    solved = setup.haveExactSolutionPath()
    if solved:
        setup.simplifySolution()
    milliseconds = 1000 * (time.process_time() - began)
    client.close()
    return milliseconds, setup.getSolutionPath().length() if solved else np.inf


def _report(peer: str, results: list[tuple[tuple[float, float], tuple[float, float]]]) -> None:
    """Each result has our time and length, and then the peer's."""
    rows = []
    for name, column in zip(("pddl-tamp", peer), zip(*results)):
        times, lengths = zip(*column)
        solved = f"{np.isfinite(lengths).sum()}/{len(lengths)}"
        rows.append((name, solved, median(times), fmean(times), median(lengths)))
    table("A shortened path", ("Planner", "Solved", "Median (ms)", "Mean (ms)", "Median length (rad)"), rows)


def vamp(arguments: Namespace) -> None:
    script = arguments.data.resolve().parent / "peers" / "vamp" / "time_vamp.py"
    results = []
    for scene in _scenes(arguments):
        printed = subprocess.run([sys.executable, "-B", script, scene], stdout=subprocess.PIPE, check=True).stdout
        (theirs,) = json.loads(printed).values()
        length = theirs["length"] if theirs["length"] >= 0 else np.inf
        results.append((_ours(SceneEnvironment(scene)), (theirs["simplified_ms"], length)))
    _report("VAMP", results)


def ompl(arguments: Namespace) -> None:
    from ompl import util

    util.setLogLevel(util.LOG_ERROR)
    environments = map(SceneEnvironment, _scenes(arguments))
    _report("OMPL, through Python", [(_ours(env), _ompl(env)) for env in environments])


if __name__ == "__main__":
    main(__doc__, vamp, ompl, data=True)
