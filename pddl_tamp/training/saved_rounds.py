"""Rounds of acting on disk, one file each, so that a stopped run goes on where it was."""

import inspect
import json
import logging
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from pddl_tamp.files.checksums import checksum
from pddl_tamp.files.records import read_record
from pddl_tamp.files.writing import OutputFolder
from pddl_tamp.logic.atoms import Step
from pddl_tamp.logic.errors import InputError
from pddl_tamp.pddl.writer import domain_text
from pddl_tamp.training.data import TrainingData
from pddl_tamp.world.environment import RefinedStep, Scenario
from pddl_tamp.world.observations import Demonstration, Tried
from pddl_tamp.world.problems import training_scenarios
from pddl_tamp.world.simulator import Simulator
from pddl_tamp.world.state import State

log = logging.getLogger(__name__)

FORMAT = 1


@dataclass(frozen=True)
class Round:
    """What happened in one round of acting."""

    tries: Sequence[Tried]
    episodes: Mapping[int, Demonstration]  # the solved problems, by their place in the round
    point: Mapping[str, Any]  # on the learning curve


def round_file(number: int) -> str:
    return f"rounds/{number:03d}.json"


class SavedRounds:
    """Read or written in order. A file's checksum covers the settings and all rounds up to its own.

    Whoever gives the folder has made sure that the rounds' files may be replaced.
    """

    def __init__(self, folder: Path, simulator: Simulator, data: TrainingData, seed: int) -> None:
        self._folder = OutputFolder(folder, force=True)
        self._simulator = simulator
        self._checksum = _settings(simulator, data, seed)
        self._resuming = True

    def read(self, number: int, scenarios: Sequence[Scenario]) -> Round | None:
        """The round, if it was saved by a run like this one."""
        path = self._folder.path / round_file(number)
        if self._resuming and path.exists():
            with suppress(InputError):
                record = read_record(path, FORMAT)
                stored = record.pop("checksum", None)
                if stored == _checksum([self._checksum, record]):
                    self._checksum = stored
                    return _round(record, scenarios)
            log.warning("%s is from other settings, or was changed, so acting starts afresh from there", path)
        self._resuming = False
        return None

    def write(self, number: int, done: Round) -> None:
        """Save a round. Each state is stored once, and a step refers to its two by their indices."""
        indices: dict[int, int] = {}  # by identity, since states have no hash
        states = list[object]()

        def index_of(state: State) -> int:
            if id(state) not in indices:
                indices[id(state)] = len(states)
                states.append(state.as_dict())
            return indices[id(state)]

        def row(step: Tried | RefinedStep) -> list[Any]:
            return [*step.action, step.values, index_of(step.before), step.after and index_of(step.after)]

        record = {
            "format": FORMAT,
            "point": done.point,
            "tries": list(map(row, done.tries)),
            "episodes": [[index, list(map(row, episode.steps))] for index, episode in done.episodes.items()],
            "states": states,
        }
        try:
            json.dumps(record)
        except TypeError as error:
            raise self._simulator.mistake(f"a feature must be a number, a string or a list: {error}") from None
        self._checksum = _checksum([self._checksum, record])
        self._folder.write(
            {round_file(number): json.dumps(record | {"checksum": self._checksum}) + "\n"},
            stale=r"rounds/\d+\.json" if number == 1 else None,
        )


def _round(record: Mapping[str, Any], scenarios: Sequence[Scenario]) -> Round:
    # A value of each feature as the environment has it: for that very thing, or else for any.
    examples = {
        key: value
        for scenario in scenarios
        for name in scenario.state.things
        for feature, value in scenario.state[name].items()
        for key in (feature, (name, feature))
    }

    def features(name: str, saved: Mapping[str, Any]) -> dict[str, Any]:
        return {f: _like(examples.get((name, f), examples.get(f)), value) for f, value in saved.items()}

    states = [
        State(state["objects"], {name: features(name, saved) for name, saved in state["features"].items()})
        for state in record["states"]
    ]
    tries = [
        Tried(states[before], Step(name, tuple(args)), tuple(values), None if after is None else states[after])
        for name, args, values, before, after in record["tries"]
    ]
    episodes = {}
    for index, rows in record["episodes"]:
        steps = tuple(
            RefinedStep(Step(name, tuple(args)), tuple(values), states[before], states[after])
            for name, args, values, before, after in rows
        )
        episodes[index] = Demonstration(scenarios[index], steps)
    return Round(tries, episodes, record["point"])


def _like(example: Any, value: Any) -> Any:
    """JSON has only lists. This is the value in the kind of sequence that the environment uses for it."""
    if not isinstance(value, list):
        return value
    if isinstance(example, np.ndarray):
        return np.array(value, dtype=example.dtype)
    items = [_like(example[0] if isinstance(example, list | tuple) and example else None, item) for item in value]
    return items if isinstance(example, list) else tuple(items)


def _settings(simulator: Simulator, data: TrainingData, seed: int) -> str:
    """A checksum of what the rounds depend on, with the revision or the source of each environment class."""
    env = simulator.environment
    sources = []
    for kind in type(env).__mro__:
        with suppress(OSError, TypeError):  # it has no file
            sources.append(vars(kind).get("_revision") or checksum(Path(inspect.getfile(kind)).read_bytes()))
    first = next(training_scenarios(simulator, seed))[0].state
    traces = [(list(map(sorted, trace.states)), trace.steps) for trace in data.demonstrations]
    values = [step.values for demonstration in data.episodes for step in demonstration.steps]
    world = [sources, domain_text(simulator.signature), first.as_dict(), env.describe(first), env.training_sizes]
    samplers = [getattr(sampler, "__qualname__", None) for sampler in simulator.samplers.values()]
    return _checksum([seed, world, samplers, traces, values])


def _checksum(data: object) -> str:
    return checksum(json.dumps(data, default=lambda other: type(other).__name__).encode())
