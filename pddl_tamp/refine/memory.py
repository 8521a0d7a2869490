"""What worked the last time that a step with the same role was refined.

A long plan does the same thing to many objects, such as picking each so that it fits under a shelf's roof. Values
themselves do not carry over from one object to the next, but a sampler's random numbers do: with the same ones it
chooses the same kind of grasp, the same offset and the same surface, in terms of the new state. So a step's first
sample gets the numbers of the last step of its role that was settled. If that choice fails further on, the step
is sampled afresh, and the new numbers replace the old.

The last detour of each role is kept too, for the environment to try before it plans a path.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from pddl_tamp.refine.skeleton import Role
from pddl_tamp.world.environment import RefinedStep


class Memory:
    def __init__(self, rng: np.random.Generator) -> None:
        self._rng = rng
        self._replay = np.random.Generator(type(rng.bit_generator)(0))
        self._numbers: dict[Role, Mapping[str, Any]] = {}  # each a state of the generator
        self._latest: Mapping[str, Any] = {}  # the state that the last sample started from
        self._visited: set[int] = set()
        self._detours: dict[Role, RefinedStep] = {}

    def generator(self, index: int, role: Role) -> np.random.Generator:
        """For the next sample of the step with this index."""
        is_first = index not in self._visited
        self._visited.add(index)
        if is_first and role in self._numbers:
            self._latest = self._replay.bit_generator.state = self._numbers[role]
            return self._replay
        self._latest = self._rng.bit_generator.state
        return self._rng

    def keep_sample(self, role: Role) -> None:
        """The last sample settled its step."""
        self._numbers[role] = self._latest

    def with_detour(self, step: RefinedStep, role: Role) -> RefinedStep:
        return replace(step, motion=self._detours[role].motion) if role in self._detours else step

    def keep_detour(self, step: RefinedStep, role: Role) -> None:
        if step.motion and len(step.motion[0].path) > 2:  # a straight line is tried first anyway
            self._detours[role] = step
