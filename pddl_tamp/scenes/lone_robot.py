"""A robot with nothing round it, to be looked at."""

import numpy as np

from pddl_tamp.logic.atoms import Step
from pddl_tamp.robot.workcell import Workcell
from pddl_tamp.scenes.manipulation import Manipulation
from pddl_tamp.scenes.manipulator import Setting
from pddl_tamp.scenes.reading import scene_from
from pddl_tamp.scenes.states import ROBOT
from pddl_tamp.world.environment import Failure, Scenario, Values
from pddl_tamp.world.state import State


class LoneRobot(Manipulation):
    def __init__(self, spec: str) -> None:
        super().__init__(scene_from({}, spec).mount)
        self._setting, linkage = Setting({}, {}), self.manipulator.linkage
        q = self.manipulator.postures.rest(Workcell(linkage, [], []))
        self.start = State({}, {ROBOT: self.manipulator.standing(q, linkage.opening)})

    def setting(self, state: State) -> Setting:
        return self._setting

    def scenario(self, size: int, rng: np.random.Generator) -> Scenario:
        return Scenario(self.start, ())

    def simulate(self, state: State, action: Step, values: Values) -> Failure:
        return Failure("there is nothing to act on")
