"""`replay`: check a saved plan by running it again, and show it."""

import os

from pddl_tamp.api.trajectory import trajectory_file, trajectory_of, warn_of_chosen_start, write_trajectory
from pddl_tamp.envs.registry import BUILT_IN, is_scene, known_environments, opened_environment
from pddl_tamp.files.reading import PathLike
from pddl_tamp.files.records import expecting
from pddl_tamp.logic.errors import InputError
from pddl_tamp.pddl.verdict import Validation
from pddl_tamp.refine.replaying import replay_steps
from pddl_tamp.runs.saved_plans import read_saved_plan
from pddl_tamp.scenes.environment import BUILT_IN_PYTHON, SceneEnvironment
from pddl_tamp.scenes.identity import difference
from pddl_tamp.world import pictures
from pddl_tamp.world.environment import Environment
from pddl_tamp.world.simulator import Simulator


def replay(
    plan: PathLike,
    *,
    environment: PathLike | Environment | None = None,
    robot: str | None = None,
    render: PathLike | None = None,
    gui: bool = False,
    trajectory: PathLike | None = None,
    physics: bool = False,
    force: bool = False,
) -> Validation:
    """Run a saved plan from its initial state, checking every step, every motion and the goal.

    With `physics`, it is then run with motors, friction and gravity, and is valid if the goal holds after that.
    """
    picture = pictures.requested(render, gui, force=force, inputs=[plan])
    timed_file = None if trajectory is None else trajectory_file(trajectory, force=force, inputs=[plan])
    saved = read_saved_plan(plan)
    spec = saved.environment
    scenario = saved.scenario
    if environment is None:
        if is_scene(spec):
            if not os.path.isfile(spec):
                raise InputError(f"{plan}: its scene, {spec}, is no longer there; say where it is with --env")
        elif spec == BUILT_IN_PYTHON:
            raise InputError(f"{plan}: made in {spec}; pass that to pddl_tamp.replay as environment=")
        elif spec not in BUILT_IN and spec not in known_environments():
            # Opening a data file must not run whatever code it names.
            raise InputError(f"{plan}: made in environment {spec}; to run that code, say so with --env")
    with opened_environment(environment or spec, robot or saved.robot) as env:
        simulator = Simulator(env)
        try:
            with expecting(plan, "a plan for this scene"):
                change = difference(env, scenario) if isinstance(env, SceneEnvironment) else None
            if change:
                raise InputError(f"the scene is not as it was when this plan was made: {change}; plan again")
            simulator.check_scenario(scenario)
            with expecting(plan, "a plan for this environment"):
                steps, verdict = replay_steps(simulator, scenario, saved.commands, check_motions=True)
        except InputError as error:
            raise error if str(error).startswith(f"{plan}:") else InputError(f"{plan}: {error}") from None
        if timed_file and verdict:
            write_trajectory(trajectory_of(env, scenario.state, steps), timed_file)
            warn_of_chosen_start(env, scenario.state, may_be_given=env is environment)
        if physics and verdict:
            from pddl_tamp.scenes.execution.physics import Physics

            film: list[pictures.Moment] = []
            with Physics(env, scenario.state) as world:
                verdict = world.run(steps, scenario.goal, film if picture or gui else None)
            pictures.show_film(env, film, picture, gui)
        else:
            pictures.show(env, scenario.state, steps, picture, gui)
    return verdict
