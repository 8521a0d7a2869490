"""The accounts of one problem: where its time went, and which steps failed and why."""

import time
from collections import Counter, defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

from pddl_tamp.logic.atoms import Step
from pddl_tamp.world.environment import Failure

# How many of each a diagnosis names, so that it stays one readable line.
_REASONS = 3
_BLOCKERS = 5


class Blame(NamedTuple):
    """The operator whose steps failed most, and how they did."""

    operator: str
    cause: str


class Ledger:
    def __init__(self) -> None:
        self.seconds = defaultdict[str, float](float)  # by phase: search, sampling or motion
        self.samples = 0
        self.failures = defaultdict[Step, list[Failure]](list)
        self.dead_ends: dict[Step, Failure] = {}  # the exhaustive failures at which skeletons were given up
        self.operators: dict[Step, str] = {}  # as which each action was last planned
        self._phase = ""
        self._since = 0.0

    @contextmanager
    def timing(self, phase: str) -> Iterator[None]:
        """Charge a block to a phase, and not to the one that it interrupts."""
        outer = self._phase
        self._switch(phase)
        try:
            yield
        finally:
            self._switch(outer)

    def _switch(self, phase: str) -> None:
        now = time.perf_counter()
        if self._phase:
            self.seconds[self._phase] += now - self._since
        self._phase = phase
        self._since = now

    def diagnosis(self) -> str:
        """What stopped the skeletons; or else which step failed most, and what was in its way."""
        if self.dead_ends:
            # A failure with no blocker comes first, since moving things will not mend it.
            ordered = sorted(self.dead_ends.values(), key=lambda failure: bool(failure.blockers))
            reasons = list(dict.fromkeys(failure.reason for failure in ordered))
            return "; ".join(reasons[:_REASONS])
        blame = self.blame()
        return blame.cause if blame else ""

    def blame(self) -> Blame | None:
        if not self.failures:
            return None
        action, failures = max(self.failures.items(), key=lambda item: len(item[1]))
        blockers = Counter(name for failure in failures for name in failure.blockers)
        if blockers:
            cause = "in its way: " + ", ".join(name for name, _ in blockers.most_common(_BLOCKERS))
        else:
            reason, _ = Counter(failure.reason for failure in failures).most_common(1)[0]
            cause = f"most often, {reason}"
        return Blame(self.operators.get(action, ""), f"{action} failed most, {len(failures)} times; {cause}")
