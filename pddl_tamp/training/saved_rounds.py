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
from pddl_tamp.files.records import expecting, read_record
from pddl_tamp.files.writing import OutputFolder
from pddl_tamp.logic.atoms import Step
from pddl_tamp.logic.errors import InputError
from pddl_tamp.pddl.writer import domain_text
from pddl_tamp.training.data import TrainingData
from pddl_tamp.world.environment import RefinedStep, Scenario
from pddl_tamp.world.observations import Demonstration, Tried
from pddl_tamp.world.simulator import Simulator
from pddl_tamp.world.state import State

log = logging.getLogger(__name__)

FORMAT = 2

# Another release may infer a robot's sizes a little differently, and so decide a few close calls the other way.
_SAME_NUMBER = 1e-3
_CLOSE_CALLS = 0.02  # of a round's tries


@dataclass(frozen=True)
class Round:
    """What happened in one round of acting."""

    tries: Sequence[Tried]
    episodes: Mapping[int, Demonstration]  # the solved problems, by their place in the round
    point: Mapping[str, Any]  # on the learning curve


def round_file(number: int) -> str:
    return f"rounds/{number:03d}.json"


class SavedRounds:
    """Read or written in order. A round is resumed only if it was made with these settings and these problems.

    A checksum covers the settings, and all rounds up to its own. In format 1 it covered our own source too,
    so no later release can compute it. Such a round is checked by simulating its tries again instead.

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
            with suppress(InputError), expecting(path, "a round"):
                record = read_record(path, FORMAT)
                stored = record.pop("checksum", None)
                expected = _checksum([self._checksum, record])
                if (stored == expected or record["format"] == 1) and _starts_from(record, scenarios):
                    done = _round(record, scenarios)
                    if stored == expected or self._repeats(done.tries):
                        self._checksum = expected
                        return done
            log.warning("%s is from other settings, or was changed, so acting starts afresh from there", path)
        self._resuming = False
        return None

    def _repeats(self, tries: Sequence[Tried]) -> bool:
        """Whether the simulator still gives these tries the outcomes that they had."""
        abstract = self._simulator.abstract
        differing = 0
        for tried in tries:
            outcome = self._simulator.step(tried.before, tried.action, tried.values)
            now = abstract(outcome) if isinstance(outcome, State) else None
            differing += now != (tried.after and abstract(tried.after))
        return differing <= _CLOSE_CALLS * len(tries)

    def write(self, number: int, done: Round, scenarios: Sequence[Scenario]) -> None:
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

        index_of(scenarios[0].state)  # for `_starts_from`, even if no try starts there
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


def _starts_from(record: Mapping[str, Any], scenarios: Sequence[Scenario]) -> bool:
    """Whether a saved round has the first problem's initial state, and each of its plans starts from its own."""
    starts = [scenario.state.as_dict() for scenario in scenarios]
    states = record["states"]
    for index, rows in record["episodes"]:
        for *_, before, _ in rows[:1]:
            if not _nearly_equal(states[before], starts[index]):
                return False
    return any(_nearly_equal(state, starts[0]) for state in states)


def _nearly_equal(first: Any, second: Any) -> bool:
    if isinstance(first, dict) and isinstance(second, dict):
        return first.keys() == second.keys() and all(_nearly_equal(first[key], second[key]) for key in first)
    if isinstance(first, list) and isinstance(second, list):
        return len(first) == len(second) and all(map(_nearly_equal, first, second))
    if isinstance(first, float) and isinstance(second, float):
        return bool(np.isclose(first, second, rtol=0, atol=_SAME_NUMBER, equal_nan=True))
    return bool(first == second)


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
    """A checksum of what the user chose, with the source of the user's own environment classes."""
    env = simulator.environment
    sources = []
    for kind in type(env).__mro__:
        if kind.__module__.partition(".")[0] not in ("pddl_tamp", "abc"):
            with suppress(OSError, TypeError):  # it has no file
                sources.append(checksum(Path(inspect.getfile(kind)).read_bytes()))
    traces = [(list(map(sorted, trace.states)), trace.steps) for trace in data.demonstrations]
    values = [step.values for demonstration in data.episodes for step in demonstration.steps]
    world = [sources, domain_text(simulator.signature), env.training_sizes]
    samplers = [getattr(sampler, "__qualname__", None) for sampler in simulator.samplers.values()]
    return _checksum([seed, world, samplers, traces, values])


def _checksum(data: object) -> str:
    return checksum(json.dumps(data, default=lambda other: type(other).__name__).encode())
