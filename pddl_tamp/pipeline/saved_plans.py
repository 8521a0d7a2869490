"""Refined plans as JSON, and `replay`, which checks or shows one."""

from dataclasses import asdict
from typing import Any

from pddl_tamp.envs.registry import BUILT_IN, known_environments, opened_environment, portable_spec
from pddl_tamp.model.atoms import Atom, Step
from pddl_tamp.model.errors import InputError
from pddl_tamp.pddl.files import PathLike
from pddl_tamp.pddl.records import expecting, json_text, read_record
from pddl_tamp.pddl.validation import Validation
from pddl_tamp.pipeline import pictures
from pddl_tamp.refine.bilevel import Solution
from pddl_tamp.refine.replaying import replay_steps
from pddl_tamp.world.environment import Environment, RefinedStep, Scenario, Segment
from pddl_tamp.world.simulator import Simulator
from pddl_tamp.world.state import State

FORMAT = 1


def saved_plan_text(solution: Solution, env: Environment) -> str:
    record: dict[str, Any] = {
        "format": FORMAT,
        "environment": portable_spec(env),
        "scene": env.describe(solution.scenario.state),
        "state": solution.scenario.state.as_dict(),
        "goal": [[atom.predicate, *atom.args] for atom in solution.scenario.goal],
        "steps": [
            {
                "action": s.action.name,
                "objects": s.action.args,
                "values": s.values,
                "motion": list(map(asdict, s.motion)),
            }
            for s in solution.steps
        ],
    }
    try:
        return json_text(record)
    except TypeError as error:
        raise Simulator(env).mistake(f"its states cannot be saved as JSON: {error}") from None


def replay(
    plan: PathLike,
    *,
    environment: str | Environment | None = None,
    robot: str | None = None,
    render: PathLike | None = None,
    gui: bool = False,
) -> Validation:
    """Run a saved plan from its initial state, checking every step, every motion and the goal."""
    pictures.check_request(render, gui)
    record = read_record(plan, FORMAT)
    with expecting(plan, "a saved plan"):
        spec, saved_robot = str(record["environment"]), record["scene"].get("robot", {}).get("spec")
        scenario = Scenario(State(**record["state"]), [Atom(name, tuple(args)) for name, *args in record["goal"]])
        commands = [_command(step, scenario.state) for step in record["steps"]]
    if environment is None and spec not in BUILT_IN and spec not in known_environments():
        # Opening a data file must not run whatever code it names.
        raise InputError(f"{plan}: made in environment {spec}; to run that code, say so with --env")
    with opened_environment(environment or spec, robot or saved_robot) as env:
        simulator = Simulator(env)
        try:
            simulator.check_scenario(scenario)
            with expecting(plan, "a plan for this environment"):
                steps, verdict = replay_steps(simulator, scenario, commands, check_motions=True)
        except InputError as error:
            raise error if str(error).startswith(f"{plan}:") else InputError(f"{plan}: {error}") from None
        pictures.show(env, scenario.state, steps, render, gui)
    return verdict


def _command(entry: dict[str, Any], state: State) -> RefinedStep:
    motion = tuple(
        Segment(**{**s, "path": tuple(tuple(map(float, q)) for q in s["path"])}) for s in entry["motion"]
    )
    action = Step(str(entry["action"]), tuple(map(str, entry["objects"])))
    return RefinedStep(action, tuple(map(float, entry["values"])), state, state, motion)
