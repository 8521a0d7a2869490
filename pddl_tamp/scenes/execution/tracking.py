"""Estimates of where objects are, from what the plan expects and from noisy looks."""

import math
from collections.abc import Callable
from itertools import product

import numpy as np

from pddl_tamp.robot.geometry.poses import moved, shifted, times
from pddl_tamp.scenes.manipulation.manipulator import Manipulator
from pddl_tamp.scenes.manipulation.states import ROBOT, held_object, pose_features, pose_of
from pddl_tamp.world.state import State

_SURPRISE = 3.5  # standard deviations
_HANDLED = 2.0  # the looks that an estimate is worth, at most, once the hand has taken or left the object
_LONGEST_MEMORY = 12.0
_ASIDE, _LIFTED = (0.2, 0.4, 0.7, 1.0, 1.5), 0.0015  # standard deviations by which to part objects; and metres
_FALL = 0.03  # how far from the seen height an object's support may be


class Tracker:
    """Averages looks at each object for as long as they agree. Heights come from what is beneath."""

    def __init__(self, manipulator: Manipulator, look: Callable[[State], State], noise: float, looks: int) -> None:
        self.manipulator = manipulator
        self.look = look
        self.noise = noise
        self.looks = looks
        self._worth: dict[str, float] = {}
        self._held: str | None = None

    def estimate(self, expected: State) -> State:
        names = list(self.manipulator.setting(expected).objects)
        looks = [self.look(expected)]
        if not self.noise:
            return self._regrasped(looks[0])
        for name in {self._held, held_object(expected)} - {None} if self._held != held_object(expected) else ():
            self._worth[str(name)] = min(self._worth.get(str(name), 0.0), _HANDLED)
        looks += [self.look(expected) for _ in range(self.looks - 1)]
        state = looks[0]
        unsettled = []
        for name in names:
            changed = self._surprises(name, expected, looks)
            prior = expected[name]
            worth = 0.0 if changed else self._worth[name]
            x, y, z = (
                prior[k] + sum(look[name][k] - prior[k] for look in looks) / (worth + len(looks)) for k in "xyz"
            )
            turn = sum(math.remainder(look[name]["yaw"] - looks[0][name]["yaw"], math.tau) for look in looks)
            turn += worth * math.remainder(prior["yaw"] - looks[0][name]["yaw"], math.tau)
            yaw = math.remainder(looks[0][name]["yaw"] + turn / (worth + len(looks)), math.tau)
            state = state.changed(name, x=x, y=y, z=z if changed else prior["z"], yaw=yaw)
            self._worth[name] = min(worth + len(looks), _LONGEST_MEMORY)
            unsettled += [name] * (changed and name != held_object(state))
        for name in sorted(unsettled, key=lambda name: state[name]["z"]):
            state = self._settled(state, name, [n for n in unsettled if state[n]["z"] > state[name]["z"]])
        for name in names:
            state = state if name == held_object(state) else self._apart(state, name)
        self._held = held_object(state)
        return self._regrasped(state)

    def _surprises(self, name: str, expected: State, looks: list[State]) -> bool:
        if not self._worth.get(name):
            return True
        off = [np.mean([look[name][k] for look in looks]) - expected[name][k] for k in "xyz"]
        tilts = (looks[0][name].get(k, 0.0) - expected[name].get(k, 0.0) for k in ("roll", "pitch"))
        spread = self.noise * math.sqrt(1 / len(looks) + 1 / self._worth[name])
        return math.hypot(*off) > _SURPRISE * spread or any(abs(tilt) > 1e-3 for tilt in tilts)

    def _settled(self, state: State, name: str, above: list[str]) -> State:
        """With the object on what is beneath it, if there is something near enough."""
        cell = self.manipulator.contacts(state, name).workcell
        pose = pose_of(state[name])
        raised = cell.pieces.at(cell.geometry[name], shifted(pose, (0, 0, _FALL)))
        drops = [
            distance for other, distance, up in cell.near(raised, 2 * _FALL) if up > 0.99 and other not in above
        ]
        return state.changed(name, z=state[name]["z"] + _FALL - min(drops)) if drops else state

    def _apart(self, state: State, name: str) -> State:
        """With the object moved aside, by no more than noise explains, if it seems to be inside something."""
        cell = self.manipulator.contacts(state, name).workcell
        pose = shifted(pose_of(state[name]), (0, 0, _LIFTED))
        for share, angle in ((0, 0), *product(_ASIDE, np.linspace(0, math.tau, 12, endpoint=False).tolist())):
            dx = share * self.noise * math.cos(angle)
            dy = share * self.noise * math.sin(angle)
            near = cell.near(cell.pieces.at(cell.geometry[name], shifted(pose, (dx, dy, 0))), 1e-5)
            if all(
                other in state.objects and state[other]["z"] > state[name]["z"] + _FALL for other, _, _ in near
            ):
                return state.changed(name, x=state[name]["x"] + dx, y=state[name]["y"] + dy) if share else state
        return state

    def _regrasped(self, state: State) -> State:
        """With the grasp as the held object's estimate has it. The fingers centre it, and square a flat one up."""
        if not (name := held_object(state)):
            return state
        tool = self.manipulator.chain.forward(state[ROBOT]["q"])
        grasp = np.reshape(state[ROBOT]["grasp"], (3, 4)).copy()
        geometry = self.manipulator.setting(state).objects[name].geometry
        centre = geometry.centre
        if all(piece.kind == "cylinder" for piece in geometry.pieces):
            axes = tool[:, :3].T @ pose_of(state[name])[:, :3]
            grasp = np.column_stack([axes, moved(grasp, centre) - axes @ centre])
        off = moved(pose_of(state[name]), centre) - moved(times(tool, grasp), centre)
        grasp[:, 3] += ((off[0], off[1], 0) @ tool[:, :3]) * (1, 0, 1)
        state = state.changed(name, **pose_features(times(tool, grasp), state[name]))
        return state.changed(ROBOT, grasp=tuple(grasp.ravel().tolist()))
