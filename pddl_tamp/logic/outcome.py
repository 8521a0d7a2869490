"""What a planner may spend, and what it answers."""

import math
import time
from dataclasses import dataclass
from enum import StrEnum

from pddl_tamp.logic.atoms import Plan
from pddl_tamp.logic.errors import InputError

DEFAULT_MEMORY_MB = 4096


class Status(StrEnum):
    """How an attempt ended. Only a proof gives UNSOLVABLE."""

    SOLVED = "solved"
    UNSOLVABLE = "unsolvable"
    TIMEOUT = "timeout"
    MEMORY = "memory"
    UNSUPPORTED = "unsupported"
    FAILED = "failed"


@dataclass(frozen=True)
class Limits:
    """Wall-clock seconds (None for no limit) and megabytes of memory."""

    seconds: float | None = None
    memory_mb: float = DEFAULT_MEMORY_MB

    def __post_init__(self) -> None:
        for what, value in (("time", self.seconds), ("memory", self.memory_mb)):
            if value is not None and not value > 0:
                raise InputError(f"the {what} limit must be greater than 0, not {value}")

    def deadline(self) -> float:
        """When the time runs out if it starts now, on the clock of `time.perf_counter`."""
        return math.inf if self.seconds is None else time.perf_counter() + self.seconds

    def until(self, deadline: float) -> "Limits":
        """These limits with the time that is left until `deadline`. It stays above 0, as a limit must."""
        left = None if deadline == math.inf else max(deadline - time.perf_counter(), 1e-9)
        return Limits(left, self.memory_mb)


@dataclass(frozen=True)
class Result:
    """A planner's answer. `plan` is meaningful only if the status is SOLVED."""

    status: Status
    plan: Plan = ()
    message: str = ""  # why there is no plan, or why it could not be validated
    planner: str = ""
    seconds: float = 0.0
    expanded: int | None = None
    evaluated: int | None = None
    cost: float | None = None
    validated: bool = False
    schedule: tuple[tuple[float, float | None], ...] = ()  # a temporal plan's start times and durations

    @property
    def solved(self) -> bool:
        return self.status == Status.SOLVED


class Stopped(Exception):
    """Ends work that ran into a limit. Planners turn it into a Result."""

    def __init__(self, status: Status, message: str = "") -> None:
        super().__init__(status, message)
        self.status = status
        self.message = message or {Status.TIMEOUT: "out of time", Status.MEMORY: "out of memory"}.get(status, "")


def check_deadline(deadline: float) -> None:
    if time.perf_counter() > deadline:
        raise Stopped(Status.TIMEOUT)
