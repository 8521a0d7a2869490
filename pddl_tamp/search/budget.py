"""What compiled work may spend, and the growing of its arrays within that."""

import math
from dataclasses import dataclass

import numpy as np

from pddl_tamp.logic.outcome import DEFAULT_MEMORY_MB, Status, Stopped, check_deadline

_SLICE = 1_000_000  # units of work between looks at the clock: a few milliseconds


@dataclass
class Budget:
    """A deadline, memory for arrays, and work. Work is counted, not timed, so a limit on it is repeatable."""

    deadline: float = math.inf  # on the clock of `time.perf_counter`
    memory_mb: float = DEFAULT_MEMORY_MB
    work: float = math.inf
    allocated: int = 0  # bytes

    def next_pause(self, done: int) -> int:
        """The amount of work at which a kernel that has `done` so much must next return."""
        check_deadline(self.deadline)
        if done >= self.work:
            raise Stopped(Status.TIMEOUT, "out of work")
        return math.ceil(min(done + _SLICE, self.work))

    def check_clock(self) -> None:
        """Raises Stopped if the time is up, for work outside the kernels."""
        self.next_pause(0)

    def claim(self, size: int) -> None:
        """Count `size` more bytes of arrays. Raises Stopped if that passes the limit."""
        self.allocated += size
        if self.allocated > self.memory_mb * 2**20:
            raise Stopped(Status.MEMORY, f"out of memory (the limit is {self.memory_mb:g} MB)")

    def doubled(self, array: np.ndarray, *, keep: bool = True) -> np.ndarray:
        """An array with twice the rows, that starts with this one's if they are to be kept."""
        self.claim(array.nbytes)
        larger = np.zeros((2 * len(array), *array.shape[1:]), array.dtype)
        if keep:
            larger[: len(array)] = array
        return larger
