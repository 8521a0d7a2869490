"""What a scene's robot can take hold of at the start."""

import numpy as np

from pddl_tamp.scenes.environment import SceneEnvironment
from pddl_tamp.world.environment import Intent

_SAMPLES = 3  # each is a wide search


def grasp_counts(env: SceneEnvironment) -> dict[str, int | str]:
    """For each object, how many grasps its shape has as it stands, or why it has none."""
    counts = {name: len(env.skills.handling.grasps(env.start, name).found) for name in env.scene.objects}
    return {name: count or env.skills.diagnosis.no_grasp(env.start, name) for name, count in counts.items()}


def hopeless(env: SceneEnvironment, rng: np.random.Generator) -> list[str]:
    """Why objects that the goal wants moved cannot be picked up, even with all the other objects gone."""
    moves = [atom for atom in env.goal if atom.predicate in ("on", "at", "holding")]
    names = dict.fromkeys(atom.args[0] for atom in moves if not env.holds_at_start(atom))
    return [
        f"{env.scene.where(name)}: {env.skills.diagnosis.no_grasp(env.start, name)}"
        for name in names
        if not any(env.samplers.pick(env.start, rng, name, Intent()) for _ in range(_SAMPLES))
    ]
