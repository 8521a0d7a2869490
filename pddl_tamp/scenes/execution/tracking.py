"""Estimates of where objects are, from what the plan expects and from noisy looks. Lengths are in metres.

An object that is left alone stays put, so its estimate is a running mean of the looks at it. The estimate so far
has a *weight*: the number of looks that it is worth. If new looks are too far from it to be noise, the object has
been moved, and they replace it. The result is then made physically possible, since the planner needs that: objects
rest on what is beneath them, none is inside another, and the held one is between the fingers.
"""

import math
from collections.abc import Callable
from itertools import product

import numpy as np

from pddl_tamp.robot.geometry.poses import moved, shifted, times
from pddl_tamp.scenes.manipulation.manipulator import Manipulator
from pddl_tamp.scenes.manipulation.states import ROBOT, Features, grasp_of, held_object, pose_features, pose_of
from pddl_tamp.world.state import State

_SURPRISE = 3.5  # standard deviations
_HANDLED = 2.0  # the most weight, once the hand has taken or left the object
_MOST_WEIGHT = 12.0  # so that a slow drift is still followed
_ASIDE = (0.2, 0.4, 0.7, 1.0, 1.5)  # standard deviations by which to try to part objects
_BEARINGS = np.linspace(0, math.tau, 12, endpoint=False).tolist()  # and in which directions
_LIFTED = 0.0015  # clear of its support, while that is tried
_FALL = 0.03  # how far from the seen height an object's support may be


class Tracker:
    """`look` gives a state with noisy poses, whose standard deviation is `noise`. Each estimate takes `looks`."""

    def __init__(self, manipulator: Manipulator, look: Callable[[State], State], noise: float, looks: int) -> None:
        self.manipulator = manipulator
        self.look = look
        self.noise = noise
        self.looks = looks
        self._weights: dict[str, float] = {}
        self._held: str | None = None

    def estimate(self, expected: State) -> State:
        if not self.noise:
            return self._regrasped(self.look(expected))
        if self._held != held_object(expected):
            for name in filter(None, (self._held, held_object(expected))):
                self._weights[name] = min(self._weights.get(name, 0.0), _HANDLED)
        looks = [self.look(expected) for _ in range(self.looks)]
        state = looks[0]
        held = held_object(state)
        names = list(self.manipulator.setting(expected).objects)
        displaced = [name for name in names if self._surprises(name, expected, looks)]
        for name in names:
            weight = 0.0 if name in displaced else self._weights[name]
            mean = _mean_pose(expected[name], weight, [look[name] for look in looks])
            if name not in displaced:
                mean["z"] = expected[name]["z"]
            state = state.changed(name, **mean)
            self._weights[name] = min(weight + len(looks), _MOST_WEIGHT)
        unsettled = [name for name in displaced if name != held]
        for name in sorted(unsettled, key=lambda name: state[name]["z"]):
            state = self._settled(state, name, [n for n in unsettled if state[n]["z"] > state[name]["z"]])
        for name in names:
            if name != held:
                state = self._apart(state, name)
        self._held = held
        return self._regrasped(state)

    def _surprises(self, name: str, expected: State, looks: list[State]) -> bool:
        """Whether the looks are further from the estimate than noise explains, or there is no estimate yet."""
        if not self._weights.get(name):
            return True
        off = [np.mean([look[name][k] for look in looks]) - expected[name][k] for k in "xyz"]
        tilts = (looks[0][name].get(k, 0.0) - expected[name].get(k, 0.0) for k in ("roll", "pitch"))
        spread = self.noise * math.sqrt(1 / len(looks) + 1 / self._weights[name])
        return math.hypot(*off) > _SURPRISE * spread or any(abs(tilt) > 1e-3 for tilt in tilts)

    def _settled(self, state: State, name: str, above: list[str]) -> State:
        """With the object on what is beneath it, if there is something near enough."""
        workcell = self.manipulator.contacts(state, name).workcell
        pose = pose_of(state[name])
        raised = workcell.pieces.at(workcell.geometry[name], shifted(pose, (0, 0, _FALL)))
        drops = [
            distance
            for other, distance, up in workcell.near(raised, 2 * _FALL)
            if up > 0.99 and other not in above
        ]
        return state.changed(name, z=state[name]["z"] + _FALL - min(drops)) if drops else state

    def _apart(self, state: State, name: str) -> State:
        """With the object moved aside, by no more than noise explains, if it seems to be inside something."""
        workcell = self.manipulator.contacts(state, name).workcell
        pose = shifted(pose_of(state[name]), (0, 0, _LIFTED))
        for share, angle in ((0, 0), *product(_ASIDE, _BEARINGS)):
            dx = share * self.noise * math.cos(angle)
            dy = share * self.noise * math.sin(angle)
            near = workcell.near(workcell.pieces.at(workcell.geometry[name], shifted(pose, (dx, dy, 0))), 1e-5)
            stacked = state[name]["z"] + _FALL  # higher objects rest on this one, and may touch it
            if all(other in state.objects and state[other]["z"] > stacked for other, _, _ in near):
                return state.changed(name, x=state[name]["x"] + dx, y=state[name]["y"] + dy) if share else state
        return state

    def _regrasped(self, state: State) -> State:
        """With the grasp as the held object's estimate has it. The fingers centre it, and square a flat one up."""
        name = held_object(state)
        if not name:
            return state
        tool = self.manipulator.chain.forward(state[ROBOT]["q"])
        grasp = grasp_of(state).copy()
        geometry = self.manipulator.setting(state).objects[name].geometry
        centre = geometry.centre
        if all(piece.kind == "cylinder" for piece in geometry.pieces):  # round, so the fingers do not turn it
            axes = tool[:, :3].T @ pose_of(state[name])[:, :3]
            grasp = np.column_stack([axes, moved(grasp, centre) - axes @ centre])
        off = moved(pose_of(state[name]), centre) - moved(times(tool, grasp), centre)
        grasp[:, 3] += ((off[0], off[1], 0) @ tool[:, :3]) * (1, 0, 1)  # not along the line of closing
        state = state.changed(name, **pose_features(times(tool, grasp), state[name]))
        return state.changed(ROBOT, grasp=tuple(grasp.ravel().tolist()))


def _mean_pose(prior: Features, weight: float, looks: list[Features]) -> dict[str, float]:
    total = weight + len(looks)
    mean = {k: prior[k] + sum(look[k] - prior[k] for look in looks) / total for k in "xyz"}
    first = looks[0]["yaw"]  # angles are averaged as turns from this one, so that none wraps round
    turn = sum(math.remainder(look["yaw"] - first, math.tau) for look in looks)
    turn += weight * math.remainder(prior["yaw"] - first, math.tau)
    return mean | {"yaw": math.remainder(first + turn / total, math.tau)}
