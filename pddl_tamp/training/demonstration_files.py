"""Files of demonstrations with their numbers, as JSON.

A saved plan can be read as one too: it only leaves the states after its steps to the simulator.
"""

import json
import logging
import re
from collections.abc import Iterator, Sequence
from typing import Any

from pddl_tamp.files.reading import PathLike, read_text
from pddl_tamp.files.records import MAX_RECORD_MIB, expecting, parse_record
from pddl_tamp.learning.samplers.inputs import is_number
from pddl_tamp.logic.atoms import Atom, Step
from pddl_tamp.logic.errors import InputError, suggestion
from pddl_tamp.pddl.validation import misuse
from pddl_tamp.training.denoising import denoised
from pddl_tamp.world.environment import Failure, RefinedStep, Scenario
from pddl_tamp.world.observations import Demonstration
from pddl_tamp.world.randomness import Stream, generator
from pddl_tamp.world.simulator import Simulator
from pddl_tamp.world.state import State

log = logging.getLogger(__name__)

FORMAT = 2  # 1 is a saved plan's

# What may stand between records, which can be on a line each, spread over many, or in a list.
_BETWEEN = re.compile(r"(?:[\s,\[\]]|(?:#|//).*)*+")
_STEP_KEYS = ("action", "objects", "values", "after", "motion")
_WARNINGS = 5  # demonstrations that are named when they are left out


def demonstrations_text(demos: Sequence[Demonstration]) -> str:
    """A line for each. A TypeError means that a state holds something that JSON cannot."""
    return "".join(json.dumps(_record(demonstration)) + "\n" for demonstration in demos)


def _record(demonstration: Demonstration) -> dict[str, Any]:
    steps = []
    for step in demonstration.steps:
        features = step.after.as_dict()["features"]
        after = {name: features[name] for name in step.after.differences(step.before)}
        values = list(map(float, step.values))
        steps.append({"action": step.action.name, "objects": step.action.args, "values": values, "after": after})
    goal = [[atom.predicate, *atom.args] for atom in demonstration.scenario.goal]
    return {"format": FORMAT, "state": demonstration.scenario.state.as_dict(), "goal": goal, "steps": steps}


def has_numbers(path: PathLike) -> bool:
    """Whether a file of demonstrations is JSON, and not a symbolic trace."""
    return re.match(r"(?:\s|(?:#|//).*)*+[\[{]", read_text(path, MAX_RECORD_MIB)) is not None


def read_demonstrations(paths: Sequence[PathLike], simulator: Simulator) -> list[Demonstration]:
    """The demonstrations in some files, checked against the environment and denoised.

    One that does not reach its goal is left out with a warning, unless none would be left.
    """
    recorded = [entry for path in paths for entry in _read_file(path, simulator)]
    kept = []
    faults = []
    for (origin, _), demo in zip(recorded, denoised([demo for _, demo in recorded], simulator)):
        if demo is None:
            faults.append(f"{origin}: the simulator cannot reproduce its steps within the noise")
        elif unmet := [atom for atom in demo.scenario.goal if not simulator.holds(atom, demo.states[-1])]:
            faults.append(f"{origin}: the goal {unmet[0]} does not hold after the last step")
        else:
            kept.append(demo)
    if faults and not kept:
        others = ", and no other demonstration is of use" if len(faults) > 1 else ""
        raise InputError(faults[0] + others)
    for fault in faults[:_WARNINGS]:
        log.warning("%s, so this demonstration is left out", fault)
    if len(faults) > _WARNINGS:
        log.warning("in all, %d of %d demonstrations are left out", len(faults), len(recorded))
    return kept


def _read_file(path: PathLike, simulator: Simulator) -> list[tuple[str, Demonstration]]:
    """Every demonstration in a file as it was recorded, each after its file and line."""
    demos = []
    warned = False
    for line, record in _records(read_text(path, MAX_RECORD_MIB), path):
        origin = f"{path}:{line}"
        with expecting(origin, "a demonstration"):
            try:
                demos.append((origin, _demonstration(record, simulator)))
            except InputError as error:
                raise InputError(f"{origin}: {error}") from None
        if not warned and _has_non_finite(record):
            warned = True
            log.warning("%s: a feature is NaN or infinite, so no sampler will depend on it", origin)
    if not demos:
        raise InputError(f"{path}:1: it holds no demonstration")
    return demos


def _records(text: str, path: PathLike) -> Iterator[tuple[int, dict[str, Any]]]:
    """The file's JSON objects, each with the line on which it starts."""
    line = 1
    counted = 0
    end = 0
    while (between := _BETWEEN.match(text, end)) and (start := between.end()) < len(text):
        line += text.count("\n", counted, start)
        counted = start
        try:
            _, end = json.JSONDecoder().raw_decode(text, start)
        except (ValueError, RecursionError):  # parse_record says what is wrong; a bad line does not spoil the next
            unbroken = re.compile(r"\n(?=\{)").search(text, start)
            end = unbroken.start() if unbroken else len(text)
        yield line, parse_record(text[start:end].rstrip(), path, FORMAT, line)


def _demonstration(record: dict[str, Any], simulator: Simulator) -> Demonstration:
    objects = record["state"]["objects"]
    features = _features(record["state"]["features"])
    if not isinstance(objects, dict) or not all(isinstance(type_, str) for type_ in objects.values()):
        raise InputError("'objects' must give the type of each name")
    if not isinstance(record["goal"], list) or not all(_is_words(atom) and atom for atom in record["goal"]):
        raise InputError('\'goal\' must be a list of atoms, such as [["on", "a", "b"]]')
    if not isinstance(record["steps"], list):
        raise InputError("'steps' must be a list")
    state = State(objects, features)
    steps = []
    scenario = Scenario(state, [Atom(name.lower(), tuple(args)) for name, *args in record["goal"]])
    simulator.check_scenario(scenario)
    simulator.abstract(state)  # a feature that is missing is reported here, with its line
    for number, entry in enumerate(record["steps"], 1):
        try:
            step = _step(entry, state, simulator)
        except InputError as error:
            raise InputError(f"step {number}: {error}") from None
        steps.append(step)
        state = step.after
    return Demonstration(scenario, steps)


def _step(entry: Any, state: State, simulator: Simulator) -> RefinedStep:
    if not isinstance(entry, dict) or not isinstance(entry.get("action"), str):
        raise InputError("it needs the name of its 'action'")
    for key in entry.keys() - set(_STEP_KEYS):
        if hint := suggestion(key, [known for known in _STEP_KEYS if known not in entry]):
            raise InputError(f"unknown key '{key}'{hint}")
    objects = entry.get("objects", [])
    values = entry.get("values", [])
    if not _is_words(objects):
        raise InputError("'objects' must be a list of names")
    # JSON's whole numbers may be too large for a float.
    if not isinstance(values, list) or not all(abs(v) < 1e300 if type(v) is int else is_number(v) for v in values):
        raise InputError("'values' must be a list of finite numbers")
    action = Step(entry["action"].lower(), tuple(objects))
    if mistake := misuse(action, simulator.signature, state.objects):
        raise InputError(mistake)
    wanted = len(simulator.sample(state, action, generator(0, Stream.CHECK)))
    if len(values) != wanted:
        hint = "" if wanted else "; an action with values needs bounds or a sampler"
        raise InputError(f"'{action.name}' takes {wanted} value(s), not {len(values)}{hint}")
    values = tuple(map(float, values))
    after = _changed(state, entry["after"]) if "after" in entry else simulator.step(state, action, values)
    if isinstance(after, Failure):
        raise InputError(f"{action} fails in the simulator: {after.reason}")
    simulator.abstract(after)  # to report a missing feature here
    return RefinedStep(action, values, state, after)


def _changed(state: State, changes: Any) -> State:
    for name, features in _features(changes).items():
        try:
            state = state.changed(name, **features)
        except KeyError:
            raise InputError(f"'after' names '{name}', which the first state does not have") from None
    return state


def _features(things: Any) -> dict[str, dict[str, Any]]:
    if not isinstance(things, dict) or not all(isinstance(features, dict) for features in things.values()):
        raise InputError('features must be given for each name, as in {"cup": {"x": 0.5}}')
    return things


def _has_non_finite(record: dict[str, Any]) -> bool:
    try:
        json.dumps(record, allow_nan=False)
    except ValueError:
        return True
    return False


def _is_words(found: Any) -> bool:
    return isinstance(found, list) and all(isinstance(word, str) for word in found)
