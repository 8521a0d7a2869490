"""`check`: show what was inferred about a robot or a scene, and look for the usual mistakes in an environment."""

import io
import os
import re
from contextlib import closing
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from pddl_tamp.envs.registry import is_scene, opened_environment
from pddl_tamp.files.reading import PathLike, read_text
from pddl_tamp.files.writing import OutputFile
from pddl_tamp.logic.errors import InputError
from pddl_tamp.refine.oracle import oracle_model
from pddl_tamp.robot.description.facts import robot_facts, robot_lines
from pddl_tamp.robot.description.loading import ROBOT_SUFFIXES
from pddl_tamp.robot.description.writing import urdf_text
from pddl_tamp.scenes.environment import SceneEnvironment
from pddl_tamp.scenes.lone_robot import LoneRobot
from pddl_tamp.scenes.manipulation.states import ROBOT
from pddl_tamp.scenes.robot_environment import Manipulation
from pddl_tamp.scenes.survey import grasp_counts, hopeless
from pddl_tamp.training.data import gather
from pddl_tamp.training.oracle_check import OracleCheck
from pddl_tamp.world.checks import random_walks
from pddl_tamp.world.environment import Environment
from pddl_tamp.world.randomness import Stream, generator
from pddl_tamp.world.simulator import Simulator
from pddl_tamp.world.state import State

_SCENE_WALK = 4  # steps; few, since only the user's own code is being checked
# A robot file has a `urdf` key before any table, and none of the entries that make a scene.
_LEADING_URDF = re.compile(r"(?:(?![ \t]*\[).*\n)*?[ \t]*urdf\s*=")
_SCENE_ENTRY = re.compile(r"(?im)^\s*(goal\s*=|\[+\s*(robot|fixture|object))")


@dataclass
class Examination:
    findings: list[str] = field(default_factory=list)  # the mistakes
    facts: dict[str, Any] = field(default_factory=dict)  # what was inferred, as data
    lines: list[str] = field(default_factory=list)  # and as text


def check(
    environment: PathLike | Environment,
    *,
    seed: int = 0,
    robot: str | None = None,
    render: PathLike | None = None,
    force: bool = False,
) -> list[str]:
    """Try an environment, a scene or a robot out. Returns what is wrong with it, if anything."""
    return examine(environment, seed, robot, render, force).findings


def names_robot(spec: str) -> bool:
    """Whether ENV is a robot alone: a URDF, a robot that we know, or a robot file."""
    if is_scene(spec):
        text = read_text(spec)
        return bool(_LEADING_URDF.match(text)) and not _SCENE_ENTRY.search(text)
    return spec.lower().endswith(ROBOT_SUFFIXES) or spec.partition(":")[0] in ("panda", "fetch")


def examine(
    environment: PathLike | Environment,
    seed: int,
    robot: str | None,
    render: PathLike | None,
    force: bool,
    write_urdf: PathLike | None = None,
) -> Examination:
    """As `check`, with what was inferred as well. The robot is written to `write_urdf` as one plain URDF."""
    if render is not None and Path(render).suffix.lower() != ".png":
        raise InputError(f"{render}: what was inferred is drawn as .png")
    picture = None if render is None else OutputFile(render, force=force)
    found = Examination()
    if isinstance(environment, str | os.PathLike) and names_robot(str(environment)):
        if robot is not None:
            raise InputError(f"{environment} is a robot itself, so it takes no --robot")
        with closing(LoneRobot(str(environment))) as alone:
            _write_robot(alone, write_urdf, force)
            _describe_robot(alone, alone.start, found, picture)
        return found
    with opened_environment(environment, robot) as env:
        if picture and robot is None and not isinstance(env, Manipulation):
            raise InputError(f"{type(env).__name__} has no robot, so there is nothing inferred to draw")
        _write_robot(env, write_urdf, force)
        simulator = Simulator(env)
        try:
            if isinstance(env, SceneEnvironment):
                _describe_robot(env, env.start, found, picture)
                _try_scene(env, simulator, seed, found)
            else:
                if isinstance(env, Manipulation):
                    scenario = simulator.scenario(env.training_sizes[0], generator(seed, Stream.CHECK))
                    _describe_robot(env, scenario.state, found, picture)
                _try_environment(simulator, seed, found.findings)
        except InputError as error:
            found.findings.append(str(error))
    return found


def _try_environment(simulator: Simulator, seed: int, findings: list[str]) -> None:
    """Each check runs only if those before it found nothing, since one mistake would cause more."""
    states = random_walks(simulator, seed, findings)
    if not findings and simulator.environment.oracle is not None:
        findings += OracleCheck(simulator, oracle_model(simulator), generator(seed, Stream.CHECK)).run(states)
    if not findings:
        gather(simulator, seed)


def _try_scene(env: SceneEnvironment, simulator: Simulator, seed: int, found: Examination) -> None:
    counts = grasp_counts(env)
    objects = found.facts["objects"] = {}
    if counts:
        found.lines.append("objects:")
    for name, count in counts.items():
        if isinstance(count, int):
            objects[name] = {"grasps": count, "why": None}
            found.lines.append(f"  {name} has {count} {'grasp' if count == 1 else 'grasps'}")
        else:  # it is why there are none
            objects[name] = {"grasps": 0, "why": count}
            found.lines.append(f"  {count}")
    rng = generator(seed, Stream.CHECK)
    found.findings += hopeless(env, rng)
    simulator.problem(simulator.scenario(1, rng))  # this calls every predicate, the user's too
    if env.has_code:
        random_walks(simulator, seed, found.findings, _SCENE_WALK)


def _write_robot(env: Environment, path: PathLike | None, force: bool) -> None:
    if path is None:
        return
    if not isinstance(env, Manipulation):
        raise InputError(f"{type(env).__name__} has no robot, so there is no URDF to write")
    tree = env.robot.tree
    sources = [env.robot.spec, *{str(element.file) for element in tree.markup.children}]
    if isinstance(env, SceneEnvironment):
        sources.append(env.spec)
    OutputFile(path, force=force, inputs=sources).write(urdf_text(tree))


def _describe_robot(env: Manipulation, state: State, found: Examination, picture: OutputFile | None) -> None:
    # Adding 0.0 turns -0.0 into 0.0.
    posture = {name: round(value, 4) + 0.0 for name, value in zip(env.manipulator.chain.names, state[ROBOT]["q"])}
    found.facts |= {"robot": robot_facts(env.robot), "posture": posture}
    found.lines += [
        *robot_lines(env.robot),
        f"rest posture: {', '.join(f'{value:g}' for value in posture.values())}",
    ]
    if picture:
        from PIL import Image

        from pddl_tamp.robot.drawing.portrait import portrait

        buffer = io.BytesIO()
        Image.fromarray(portrait(env.view(state)[0], env.snapshot(state), env.robot)).save(buffer, "PNG")
        picture.write(buffer.getvalue())
