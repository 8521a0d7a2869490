"""Refined plans as JSON: the initial state, the goal, and each step's action, values and motion."""

from dataclasses import asdict
from typing import Any, NamedTuple

from pddl_tamp.files.reading import PathLike
from pddl_tamp.files.records import expecting, json_text, read_record
from pddl_tamp.logic.atoms import Atom, Step
from pddl_tamp.refine.bilevel import Solution
from pddl_tamp.world.environment import Environment, RefinedStep, Scenario, Segment
from pddl_tamp.world.simulator import Simulator
from pddl_tamp.world.state import State

FORMAT = 1


def saved_plan_text(solution: Solution, env: Environment, spec: str) -> str:
    """`spec` is what loads the environment again."""
    record: dict[str, Any] = {
        "format": FORMAT,
        "environment": spec,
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


class SavedPlan(NamedTuple):
    environment: str  # as `load_environment` takes it
    robot: str | None
    scenario: Scenario
    commands: list[RefinedStep]


def read_saved_plan(plan: PathLike) -> SavedPlan:
    record = read_record(plan, FORMAT)
    with expecting(plan, "a saved plan"):
        spec = str(record["environment"])
        saved_robot = record["scene"].get("robot", {}).get("spec")
        scenario = Scenario(State(**record["state"]), [Atom(name, tuple(args)) for name, *args in record["goal"]])
        commands = [_command(step, scenario.state) for step in record["steps"]]
    return SavedPlan(spec, saved_robot, scenario, commands)


def _command(entry: dict[str, Any], state: State) -> RefinedStep:
    """Later states are not saved, so `state` stands in for them until the plan is replayed."""
    motion = tuple(
        Segment(**{**s, "path": tuple(tuple(map(float, q)) for q in s["path"])}) for s in entry["motion"]
    )
    action = Step(str(entry["action"]), tuple(map(str, entry["objects"])))
    return RefinedStep(action, tuple(map(float, entry["values"])), state, state, motion)
