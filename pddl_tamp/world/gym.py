"""Someone else's simulator as an environment: each action is a controller that takes many low-level steps."""

import hashlib
import json
from abc import abstractmethod
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from pddl_tamp.logic.atoms import Atom, Step
from pddl_tamp.logic.errors import InputError, suggestion
from pddl_tamp.world.environment import Environment, Failure, Motion, RefinedStep, Scenario, Segment, Values
from pddl_tamp.world.simulator import Simulator, crash
from pddl_tamp.world.state import State

# The thing that is added to each state. Its features are text, so that nothing is learned from them as numbers.
EPISODE = "episode"
RUNNING = "running"
SUCCEEDED = "succeeded"
LOST = "lost"
CONTROLS = "controls"  # the phase of the segment whose path is a step's low-level actions

_SEEDS = 2**31  # so that a seed fits the 32-bit integer that some simulators want
_REMEMBERED = 256  # runs of controllers, so that a plan's need not be repeated to get its low-level actions

Controller = Callable[..., Iterable[Any] | Failure]


class GymEnvironment(Environment):
    """A simulator with Gymnasium's `reset(seed=)`, `step` and `render`, whose state can be read and set.

    A subclass sets `types`, `predicates`, `actions` and `controllers`, and writes `make`, `get_state`, `set_state`
    and `goal`. `controller(state, values, *objects)` is a generator: `state = yield control` takes one low-level
    step, and it may return a Failure. One that needs no feedback may be a function that returns a list.
    """

    controllers: Mapping[str, Controller] = {}  # for each action's name
    max_steps: int = 1000  # low-level steps for one action
    repeatable = True  # `check_plan` reruns each plan instead

    def __new__(cls, *args: Any, **kwargs: Any) -> "GymEnvironment":
        self = super().__new__(cls)  # not in __init__, which a subclass is free to replace
        self._simulators = {}
        self._runs = deque(maxlen=_REMEMBERED)
        return self

    _simulators: dict[int, Any]  # by size
    _runs: deque[tuple[State, tuple[Values, ...]]]  # the state that a controller reached, and how

    @abstractmethod
    def make(self, size: int) -> Any:
        """A new simulator for problems of this size."""

    @abstractmethod
    def get_state(self, simulator: Any) -> State:
        """Everything about the simulator that its next steps depend on."""

    @abstractmethod
    def set_state(self, simulator: Any, state: State) -> None:
        """Put the simulator into a state that `get_state` gave, even if its episode has ended since."""

    @abstractmethod
    def goal(self, state: State) -> Sequence[Atom]:
        """The atoms that mean success, in the episode that starts from this state."""

    def succeeded(self, reward: float, terminated: bool, info: Mapping[str, Any]) -> bool:
        """The simulator's own verdict after a step. Replace this if it also terminates on failure, unflagged."""
        return bool(info.get("is_success", info.get("success", terminated)))

    def to_action(self, simulator: Any, control: Values) -> Any:
        """What `step` takes for a control, which is kept as a flat list of numbers."""
        space = getattr(simulator, "action_space", None)
        if getattr(space, "shape", None) is None:
            return np.array(control)
        return np.array(control, getattr(space, "dtype", float)).reshape(getattr(space, "shape", -1))[()]

    def scenario(self, size: int, rng: np.random.Generator) -> Scenario:
        return self.episode(size, int(rng.integers(_SEEDS)))

    def episode(self, size: int, seed: int) -> Scenario:
        """The problem that the simulator poses after `reset(seed=seed)`."""
        simulator = self._simulator(size)
        simulator.reset(seed=seed)
        state = self.get_state(simulator)
        if not isinstance(state, State) or EPISODE in state.things:
            raise Simulator(self).mistake(f"get_state must return a State, with no thing called '{EPISODE}'")
        episode = {"size": str(size), "seed": str(seed), "start": _digest(state), "status": RUNNING}
        state = state.including(EPISODE, episode)
        return Scenario(state, self.goal(state))

    def simulate(self, state: State, action: Step, values: Values) -> State | Failure:
        episode = dict(self._episode(state))
        saved = episode.pop(CONTROLS, None)  # `following` puts them there, to replay a saved plan
        state = state.including(EPISODE, episode)
        if self.finished(state):
            return Failure("the episode is over")
        policy = self._controller(action)(state, values, *action.args) if saved is None else saved
        return policy if isinstance(policy, Failure) else self._run(policy, state)

    def finished(self, state: State) -> bool:
        return bool(self._episode(state)["status"] == SUCCEEDED)

    def motion(self, step: RefinedStep, rng: np.random.Generator, deadline: float) -> Motion | Failure:
        """The step's low-level actions: as remembered, or else from running its controller again."""
        controls = next((controls for state, controls in self._runs if state is step.after), None)
        if controls is None:
            if self.simulate(step.before, step.action, step.values) != step.after:
                return Failure("its controller does not do the same twice")
            _, controls = self._runs[-1]
        return (Segment(CONTROLS, controls),)

    def following(self, state: State, motion: Motion) -> State:
        return state.including(EPISODE, {**self._episode(state), CONTROLS: _controls(motion)})

    def check_plan(self, scenario: Scenario, steps: Sequence[RefinedStep]) -> Failure | None:
        """Runs the low-level actions in a new simulator, in one go, which shows whatever `set_state` loses."""
        start = scenario.state
        episode = self._episode(start)
        controls = [control for step in steps for control in _controls(step.motion)]
        simulator = self.make(int(episode["size"]))
        success = False
        try:
            simulator.reset(seed=int(episode["seed"]))
            if _digest(start) != episode["start"]:  # the plan starts part of the way through
                self.set_state(simulator, start)
            elif _digest(self.get_state(simulator)) != episode["start"]:
                return Failure(f"reset(seed={episode['seed']}) does not give the plan's initial state")
            for number, control in enumerate(controls, 1):
                _, reward, terminated, truncated, info = simulator.step(self.to_action(simulator, control))
                success = self.succeeded(reward, terminated, info)
                if (terminated or truncated) and number < len(controls):
                    return Failure(
                        f"a new simulator ends the episode at low-level step {number} of {len(controls)}"
                    )
            end = self.get_state(simulator).including(EPISODE, (steps[-1].after if steps else start)[EPISODE])
        finally:
            _close(simulator)
        for atom in scenario.goal:
            if not Simulator(self).holds(atom, end):
                return Failure(
                    f"a new simulator does not reach {atom}; do get_state and set_state miss something?"
                )
        if controls and not success and set(scenario.goal) >= set(self.goal(start)):
            return Failure("the goal's atoms hold, but the simulator does not report success")
        return None

    def describe(self, state: State) -> Mapping[str, Any]:
        return {key: int(self._episode(state)[key]) for key in ("size", "seed")}

    def states_along(self, step: RefinedStep) -> Iterator[State]:
        state = step.before
        for control in _controls(step.motion):  # whoever draws a state may have used the simulator since
            state = self._advance(self._restored(state), state, control)
            yield state

    def draw(self, state: State) -> np.ndarray:
        simulator = self._restored(state)
        try:
            picture = simulator.render() if hasattr(simulator, "render") else None
        except Exception as error:
            raise crash(error, "rendering", state) from error
        if np.ndim(picture) != 3:  # type: ignore[arg-type]
            raise Simulator(self).mistake("its simulator gives no picture; make it with render_mode='rgb_array'")
        return np.asarray(picture, np.uint8)[..., :3]

    def close(self) -> None:
        while self._simulators:
            _, simulator = self._simulators.popitem()
            _close(simulator)

    def _run(self, policy: Iterable[Any], state: State) -> State | Failure:
        """Follow what a controller returned until it or the episode ends, and remember a success's controls."""
        # A list of controls is wrapped, so that it too can be sent the states, which it ignores.
        source: Any = policy if isinstance(policy, Generator) else (control for control in policy)
        controls = list[Values]()
        simulator = None  # setting its state is slow, and a controller may fail before its first step
        while state[EPISODE]["status"] == RUNNING:
            try:
                control = source.send(state if controls else None)
            except StopIteration as end:
                if isinstance(end.value, Failure):
                    return end.value
                break
            if isinstance(control, Failure):
                return control
            if len(controls) >= self.max_steps:
                return Failure(f"its controller does not finish in {self.max_steps} steps")
            numbers = tuple(np.asarray(control, float).ravel().tolist())
            if not np.isfinite(numbers).all():
                raise ValueError(f"a control must be finite numbers, not {control!r}")
            if simulator is None:
                simulator = self._restored(state)
            state = self._advance(simulator, state, numbers)
            controls.append(numbers)
        if state[EPISODE]["status"] == LOST:
            return Failure("the episode ends without success")
        self._runs.append((state, tuple(controls)))
        return state

    def _advance(self, simulator: Any, state: State, control: Values) -> State:
        """One low-level step. Truncation is ignored, as a simulator's clock also counts steps that were undone."""
        _, reward, terminated, _, info = simulator.step(self.to_action(simulator, control))
        status = RUNNING
        if terminated:
            status = SUCCEEDED if self.succeeded(reward, terminated, info) else LOST
        return self.get_state(simulator).including(EPISODE, {**state[EPISODE], "status": status})

    def _simulator(self, size: int) -> Any:
        if size not in self._simulators:
            self._simulators[size] = self.make(size)
            self._simulators[size].reset(seed=0)  # Gymnasium allows nothing else first
        return self._simulators[size]

    def _restored(self, state: State) -> Any:
        simulator = self._simulator(int(state[EPISODE]["size"]))
        self.set_state(simulator, state)
        return simulator

    def _episode(self, state: State) -> Mapping[str, Any]:
        try:
            return state[EPISODE]
        except KeyError:
            raise InputError(f"the state has no '{EPISODE}': start from one that `episode` gave") from None

    def _controller(self, action: Step) -> Controller:
        if action.name not in self.controllers:
            hint = suggestion(action.name, self.controllers)
            raise Simulator(self).mistake(f"action '{action.name}' has no entry in `controllers`{hint}")
        return self.controllers[action.name]


def _controls(motion: Motion) -> list[Values]:
    return [control for segment in motion for control in segment.path]


def _digest(state: State) -> str:
    """A checksum of a state's features, by which an episode's start is recognized."""
    features = state.as_dict()["features"]
    features.pop(EPISODE, None)
    return hashlib.sha256(json.dumps(features, sort_keys=True).encode()).hexdigest()[:16]


def _close(simulator: Any) -> None:
    if hasattr(simulator, "close"):
        simulator.close()
