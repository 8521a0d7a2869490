"""When a few transitions are too few to be believed against the rest."""

import math
from collections.abc import Collection, Sequence

from pddl_tamp.learning.transitions import Transition

MIN_EVIDENCE = 20
ODD_SHARE = 0.02
MAX_DOUBT, MAX_FAILURE_DOUBT = 0.15, 0.01  # one failure can add a precondition, so it must be surer


def trusted(transitions: Sequence[Transition]) -> list[Transition]:
    """Without the restored steps whose outcome is in doubt, as long as half remain."""
    doubts = sorted(t.doubt for t in transitions if not t.failed)
    limit = max(MAX_DOUBT, doubts[len(doubts) // 2]) if doubts else MAX_DOUBT
    return [t for t in transitions if t.doubt <= (MAX_FAILURE_DOUBT if t.failed else limit)]


def misread(steps: Collection[Transition]) -> int:
    """How many of the steps may have been restored wrongly: the expected number and a standard deviation."""
    expected = sum(t.doubt for t in steps)
    return min(round(expected + math.sqrt(expected)), max(len(steps) - 1, 0) // 4)


def tolerance(steps: Collection[Transition]) -> int:
    """How many of these successful steps may disagree with all the others and count as mistakes in the data."""
    return misread(steps) + (0 if len(steps) < MIN_EVIDENCE else max(1, int(ODD_SHARE * len(steps))))
