"""How many transitions may be dismissed as mistakes in the data, so that one bad step cannot spoil an operator."""

import math
from collections.abc import Collection, Sequence

from pddl_tamp.learning.transitions import Transition

MIN_EVIDENCE = 20  # successes; among fewer, an outlier cannot be told from a rare outcome
OUTLIER_SHARE = 0.02  # of the successes
MAX_ERROR = 0.15  # the error chance up to which a denoised success is learned from
MAX_FAILURE_ERROR = 0.01  # one failure can add a precondition, so it must be surer


def trusted(transitions: Sequence[Transition]) -> list[Transition]:
    """The transitions without those that may well have been denoised wrongly. At least half the successes stay."""
    chances = sorted(t.error_chance for t in transitions if not t.failed)
    limit = max(MAX_ERROR, chances[len(chances) // 2]) if chances else MAX_ERROR
    return [t for t in transitions if t.error_chance <= (MAX_FAILURE_ERROR if t.failed else limit)]


def misread(steps: Collection[Transition]) -> int:
    """How many steps may have been denoised wrongly: the mean plus a standard deviation, but under a quarter."""
    expected = sum(t.error_chance for t in steps)
    return min(round(expected + math.sqrt(expected)), max(len(steps) - 1, 0) // 4)


def tolerance(steps: Collection[Transition]) -> int:
    """How many of these successful steps may disagree with all the others and count as mistakes in the data."""
    return misread(steps) + (0 if len(steps) < MIN_EVIDENCE else max(1, int(OUTLIER_SHARE * len(steps))))
