"""The paper's refinement: a budget of samples for each step, and when it is spent, back one step."""

from pddl_tamp.refine.attempt import Attempt, DeadEnd


def refine_chronologically(attempt: Attempt, samples: int) -> DeadEnd | None:
    """Complete the attempt, or exhaust the skeleton and return the furthest step that failed."""
    tries = [0] * len(attempt.stages)
    furthest = 0
    while not attempt.complete or attempt.connect():
        index = len(attempt.steps)
        furthest = max(furthest, index)
        if tries[index] < attempt.budget(index, samples):
            tries[index] += 1
            if attempt.advance() is None and index + 1 < len(tries):
                tries[index + 1] = 0
        elif index == 0:
            return DeadEnd(furthest, (), ())
        else:
            attempt.back_to(index - 1)
    return None
