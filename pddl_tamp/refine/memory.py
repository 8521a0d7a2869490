"""What worked the last time that a macro was refined.

Values themselves do not carry over from one object to the next. A sampler's random numbers do: with the same ones
it chooses the same kind of grasp, the same offset and the same surface, in terms of the new state. So a macro's
step first gets the numbers with which it last led to the macro's end.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from pddl_tamp.world.environment import Motion

Role = tuple[str, str]


class Memory:
    def __init__(self, rng: np.random.Generator) -> None:
        self._rng = rng
        self._again = np.random.Generator(type(rng.bit_generator)(0))
        self._good: dict[Role, Mapping[str, Any]] = {}  # the generator's state
        self._latest: dict[int, tuple[Role, Mapping[str, Any]]] = {}  # of the steps whose macros are not yet done
        self.motions: dict[Role, Motion] = {}  # the last detour of each, for the environment to try first
        self._visited: set[int] = set()

    def generator(self, index: int, role: Role) -> np.random.Generator:
        """For the next sample of a step. Only its first gets the remembered numbers."""
        remembered = None if index in self._visited else self._good.get(role)
        self._visited.add(index)
        self._latest[index] = role, remembered or self._rng.bit_generator.state
        if not remembered:
            return self._rng
        self._again.bit_generator.state = remembered
        return self._again

    def worked(self, steps: int) -> None:
        """So many steps are settled, and a macro ends with them."""
        self._good.update(entry for index, entry in self._latest.items() if index < steps)
        self._latest.clear()
