"""Plans under physics: a whole one blindly, or step by step for `execute`."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pddl_tamp.logic.atoms import Atom, Step
from pddl_tamp.logic.errors import InputError, suggestion
from pddl_tamp.pddl.verdict import Validation
from pddl_tamp.scenes.execution.smoothing import timed
from pddl_tamp.scenes.execution.tracking import Tracker
from pddl_tamp.scenes.execution.trial import Trial
from pddl_tamp.scenes.manipulation.manipulator import Manipulator
from pddl_tamp.scenes.manipulation.states import ROBOT, held_object
from pddl_tamp.world.environment import Environment, RefinedStep, Segment
from pddl_tamp.world.pictures import Moment
from pddl_tamp.world.simulator import Simulator
from pddl_tamp.world.state import State

_POSE_FEATURES = ("x", "y", "z", "yaw", "roll", "pitch")  # the first four are seen with noise
_SETTLE = 1.0  # seconds after a plan, before its goal is judged
_YAW_NOISE = 10.0  # radians for each metre of noise


class Physics:
    """A simulated world with motors, friction and gravity, for an environment with a robot. It is an `act`.

    Each look at an object is off by `noise` metres along each axis, and by ten times that in radians of yaw
    (standard deviations). It takes so many `looks` after each step. `observed` is the estimate from the looks so
    far, and `state` the truth.
    """

    def __init__(
        self, environment: Environment, start: State, *, noise: float = 0.0, looks: int = 6, seed: int = 0
    ) -> None:
        manipulator = getattr(environment, "manipulator", None)
        if not isinstance(manipulator, Manipulator):
            raise InputError(f"{type(environment).__name__} has no robot, so it has no physics")
        if not 0 <= noise < 0.1:
            raise InputError(f"the noise is in metres, from 0 to below 0.1, not {noise}")
        if looks < 1:
            raise InputError(f"it must look at least once after a step, not {looks} times")
        self._manipulator = manipulator
        self._simulator = Simulator(environment)
        self._trial = Trial(manipulator, start)
        self._noise = noise
        self._rng = np.random.default_rng(seed)
        self._tracker = Tracker(manipulator, self._look, noise, looks)
        self._truth = start  # all but the poses, which are the simulation's
        self._closed = False
        self.observed = self._tracker.estimate(start) if noise else start

    @property
    def state(self) -> State:
        return self._truth if self._closed else self._trial.state(self._truth)

    @property
    def mishap(self) -> str:
        """The first slip, collision, lag or topple, if there was one."""
        mishap = self._trial.mishap
        return f"at {mishap.time:.1f} s, {mishap.what}" if mishap else ""

    def push(self, name: str, offset: tuple[float, float], *, delay: float = 0.0, speed: float = 0.05) -> None:
        """Have an object shoved by (x, y), after so many more simulated seconds, at this mean speed."""
        if not all(map(math.isfinite, (*offset, delay))) or len(offset) != 2 or delay < 0:
            raise InputError(f"a push is an (x, y) in metres, after 0 seconds or more, not {offset} after {delay}")
        name = name if name in self._trial.objects else name.lower()
        if name not in self._trial.objects:
            raise InputError(f"there is no object '{name}' to push{suggestion(name, self._trial.objects)}")
        if not 0 < speed < 10:
            raise InputError(f"a push's speed is in metres a second, above 0 and below 10, not {speed}")
        if any(offset):
            self._trial.push(name, offset, delay, speed)

    def _look(self, expected: State) -> State:
        state = self._trial.state(expected)
        if self._noise:
            for name in self._trial.objects:
                errors = self._rng.normal(0, self._noise, 4) * (1, 1, 1, _YAW_NOISE)
                seen = {key: state[name][key] + error for key, error in zip(_POSE_FEATURES, errors.tolist())}
                state = state.changed(name, **seen)
        return state

    def _advance(self, step: RefinedStep) -> None:
        """Apply the effects that physics does not simulate. A step with no motion may fail where things are."""
        if all(segment.phase == "hold" for segment in step.motion):
            outcome = self._simulator.step(self.state, step.action, step.values)
            self._truth = outcome if isinstance(outcome, State) else self._truth
        else:
            for name in step.after.differences(step.before):
                before = step.before[name]
                changes = {k: v for k, v in step.after[name].items() if name == ROBOT or before.get(k) != v}
                self._truth = self._truth.changed(name, **changes)

    def _follow(self, start: State, steps: Sequence[RefinedStep], after: float = 0.0) -> None:
        for _ in self._trial.run(timed(self._manipulator, start, steps), after):
            pass

    def __call__(self, step: RefinedStep) -> State:
        """Carry out a step, and look."""
        self._follow(step.before, [step])
        self._advance(step)
        expected = self._truth
        for name in self._trial.objects:
            planned = step.after[name]
            keys = [key for key in _POSE_FEATURES if key in planned or key in expected[name]]
            expected = expected.changed(name, **{key: planned.get(key, 0.0) for key in keys})
        if held_object(expected) and not held_object(self._trial.state(expected)):
            expected = self._open(expected)
        self.observed = self._tracker.estimate(expected.changed(ROBOT, **{**step.after[ROBOT], **expected[ROBOT]}))
        return self.observed

    def _open(self, state: State) -> State:
        """Open a hand that has lost its load, and let things settle."""
        self._trial.give_up()
        empty = state.changed(ROBOT, holding="", grasp=())
        gap = state[ROBOT]["gap"]
        in_place = Segment("hold", (tuple(empty[ROBOT]["q"]),), None, gap)
        self._follow(empty, [RefinedStep(Step("open"), (), empty, empty, (in_place,))], _SETTLE)
        self._truth = self._truth.changed(ROBOT, holding="", grasp=(), gripper=gap)
        return empty.changed(ROBOT, gripper=gap)

    def run(
        self, steps: Sequence[RefinedStep], goal: Sequence[Atom], film: list[Moment] | None = None
    ) -> Validation:
        """Carry out a whole plan without looking, as one trajectory, and judge the goal."""
        trajectory = timed(self._manipulator, steps[0].before if steps else self._truth, steps)
        done = 0
        first = None  # the number of the step with the first mishap
        for time in self._trial.run(trajectory, _SETTLE):
            while done < len(steps) and time >= trajectory.steps[done]:
                self._advance(steps[done])
                done += 1
            number = min(done + 1, len(steps))
            if self._trial.mishap and not first:
                first = number
            if film is not None:
                caption = f"{time:.1f} s  {number}/{len(steps)}  {steps[number - 1].action if steps else ''}"
                film.append((time, self._trial.picture(self._truth), caption))
        verdict = self.verdict(goal)
        return replace(verdict, cost=len(steps)) if verdict else replace(verdict, step=first)

    def verdict(self, goal: Sequence[Atom]) -> Validation:
        """Whether a goal really holds now."""
        state = self.state.changed(ROBOT, q=self._trial.q)  # a weak joint may not be where it was sent
        for atom in goal:
            if not self._simulator.holds(atom, state):
                message = f"under physics, the goal {atom} does not hold"
                return Validation(False, f"{message}; {self.mishap}" if self.mishap else message, None, str(atom))
        return Validation(True, self.mishap)

    def close(self) -> None:
        self._truth = self.state
        self._closed = True
        self._trial.dynamics.client.close()

    def __enter__(self) -> "Physics":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
