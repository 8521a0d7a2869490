"""Chronological backtracking, as in LOFT (Silver and others, 2021) and in Bora and Ugur's paper.

Each step has a budget of samples. When that is spent, the step before it is sampled again, and the later step's
budget is renewed. The skeleton is exhausted when the first step's budget is.
"""

from pddl_tamp.refine.attempt import Attempt


def refine_chronologically(attempt: Attempt, samples: int) -> int | None:
    """Complete the attempt and return None; or exhaust the skeleton, and return the furthest step that failed."""
    tries = [0] * (len(attempt.stages) + 1)
    furthest = 0
    while not attempt.complete or attempt.connect():
        index = len(attempt.steps)
        furthest = max(furthest, index)
        if tries[index] < attempt.budget(samples):
            tries[index] += 1
            if attempt.advance() is None:
                tries[index + 1] = 0
        elif index == 0:
            return furthest
        else:
            attempt.back_to(index - 1)
    return None
