"""A robot with nothing round it, to be looked at."""

import numpy as np

from pddl_tamp.logic.atoms import Step
from pddl_tamp.robot.kinematics.workcell import Workcell
from pddl_tamp.scenes.file.reading import scene_from
from pddl_tamp.scenes.manipulation.manipulator import Setting
from pddl_tamp.scenes.manipulation.states import ROBOT
from pddl_tamp.scenes.robot_environment import Manipulation
from pddl_tamp.world.environment import Failure, Scenario, Values
from pddl_tamp.world.state import State


class LoneRobot(Manipulation):
    def __init__(self, spec: str) -> None:
        super().__init__(scene_from({}, spec).mount)
        self._setting = Setting({}, {})
        linkage = self.manipulator.linkage
        q = self.manipulator.postures.rest(Workcell(linkage, [], []))
        self.start = State({}, {ROBOT: self.manipulator.standing(q, linkage.opening)})

    def setting(self, state: State) -> Setting:
        return self._setting

    def scenario(self, size: int, rng: np.random.Generator) -> Scenario:
        return Scenario(self.start, ())

    def simulate(self, state: State, action: Step, values: Values) -> Failure:
        return Failure("there is nothing to act on")
