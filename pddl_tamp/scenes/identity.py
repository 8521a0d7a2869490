"""Whether a scene is still the one that a plan or a result was made in."""

import hashlib
import json

import numpy as np

from pddl_tamp.files.reading import read_text
from pddl_tamp.robot.description.facts import robot_facts
from pddl_tamp.robot.description.tree import Tree
from pddl_tamp.scenes.environment import SceneEnvironment
from pddl_tamp.scenes.manipulation.states import ROBOT, pose_of
from pddl_tamp.scenes.manipulation.symbolic.actions import FACTS
from pddl_tamp.scenes.manipulation.symbolic.operators import SPOT
from pddl_tamp.world.environment import Scenario

_SAME = 1e-6  # metres and radians


def fingerprint(env: SceneEnvironment) -> str:
    """Of the scene's file, its domain, the shapes of its bodies, and what is known of its robot."""
    scene = env.scene
    facts = robot_facts(env.robot)
    robot = {key: facts[key] for key in ("arm", "gripper", "tool")}
    home = [round(value, 4) + 0.0 for value in env.start[ROBOT]["q"]]
    texts = [read_text(scene.path) if scene.path else scene.goal, env.oracle, robot, home]
    if assembly := assembly_checksum(env.robot.tree):
        texts.append(assembly)
    found = hashlib.sha256(json.dumps(texts, sort_keys=True).encode())
    for body in (*scene.fixtures.values(), *scene.objects.values()):
        found.update(np.round(body.geometry.triangles, 9).tobytes())
    return found.hexdigest()


def assembly_checksum(tree: Tree) -> str | None:
    """Of the joints and collision shapes of a robot that no one file describes. None for any other."""
    if not tree.assembled:
        return None
    numbers = [np.append(j.origin, (*j.axis, j.lower, j.upper, j.velocity)) for j in tree.joints.values()]
    numbers += [piece.outline().ravel() for pieces in tree.pieces.values() for piece in pieces]
    structure = [(joint.name, joint.parent, joint.kind, joint.mimic) for joint in tree.joints.values()]
    rounded = np.round(np.concatenate(numbers), 9) + 0.0  # adding 0.0 turns -0.0 into 0.0
    return hashlib.sha256(json.dumps(structure).encode() + rounded.tobytes()).hexdigest()


def difference(env: SceneEnvironment, saved: Scenario) -> str | None:
    """How a saved start and goal differ from the scene's. Replaying the plan checks the rest."""
    if type(env).scenario is not SceneEnvironment.scenario:  # a subclass poses problems of its own
        return None
    then = saved.state
    now = env.start
    chain = env.manipulator.chain
    # The spots that only mark where something starts are ours, and plans do not depend on having them all.
    ours = env.scene.spots.keys() - env.declared_spots
    gone = then.objects.keys() - now.objects.keys()
    ours |= {name for name in gone if then.objects[name] == SPOT and name.endswith("-start")}
    if unmatched := (then.objects.keys() ^ now.objects.keys()) - ours:
        name = min(unmatched)
        return f"'{name}' is {'new' if name in now.objects else 'gone'}"
    for name in env.scene.objects:
        if not np.allclose(pose_of(then[name]), pose_of(now[name]), rtol=0, atol=_SAME):
            return f"'{name}' starts elsewhere"
    if len(then[ROBOT]["q"]) != len(chain.names):
        return "the robot has other joints"
    for number, (joint, old, new) in enumerate(zip(chain.names, then[ROBOT]["q"], now[ROBOT]["q"])):
        set_by_scene = number < chain.base_joints or joint in chain.mount.joints
        if set_by_scene and abs(old - new) > _SAME:
            return f"{joint} starts elsewhere"
    if set(then[FACTS]["true"]) != set(now[FACTS]["true"]):
        return "'init' differs"
    return None if set(saved.goal) == set(env.goal) else "the goal differs"
