"""Refinement by backjumping: when a step fails, sample again the earlier step that is to blame.

The problem is to give each step of a skeleton continuous values, where an early choice, such as a placement, can
make a much later step impossible. Chronological backtracking tries every combination of the steps in between
before it gets back to that choice. Here a failure names the objects that were in its way, and refinement goes
straight back to the step that put one of them there, as backjumping does in constraint satisfaction. The steps in
between first try the values that they had, so a jump seldom costs more than the one new sample.

Sampling cannot show that a step is impossible. So each step may send refinement back only so often, and then the
skeleton is given up.
"""

from collections import Counter, defaultdict
from collections.abc import Collection, Mapping, Sequence

from pddl_tamp.refine.attempt import Attempt
from pddl_tamp.world.environment import Failure, FailureKind, RefinedStep, Values

_BLOCKED_WEIGHT = 3  # a step that keeps finding objects in its way is given up so many times sooner
_SEARCH_WEIGHT = 5  # how many samples it counts as, when a sampler searches widely by itself
_BLOCKED_ONE_IN = 3  # a step is blocked if at least one failure in so many names a blocker


def refine_by_backjumping(
    attempt: Attempt, samples: int, earlier: Mapping[int, Values] | None = None
) -> list[Failure] | None:
    """Complete the attempt and return None; or leave it before the step that nothing helped, and say why.

    Each visit to a step gets `samples` tries. `earlier` has values to try first, by step.
    """
    remembered = dict(earlier or {})
    failures = defaultdict[int, list[Failure]](list)
    setbacks = Counter[int]()
    while True:
        if not attempt.complete:
            index = len(attempt.steps)
            failed = _visit(attempt, samples, remembered.pop(index, None))
            if not failed:
                remembered[index] = attempt.steps[-1].values
                continue
        elif no_motion := attempt.connect():
            index = len(attempt.steps)
            failed = [no_motion]
            remembered.pop(index, None)
        else:
            return None

        failures[index] += failed
        searches = [failure for failure in failed if failure.kind is not FailureKind.SAMPLE]
        suspects = [step for failure in searches for step in _sampled_causes(attempt.steps, failure)]
        if len(searches) == len(failed) and not suspects:  # no earlier sample has any bearing on it
            return failed
        blocked = is_blocked(failed)
        setbacks[index] += _BLOCKED_WEIGHT if blocked or searches else 1
        if setbacks[index] > samples:
            return failures[index]

        if suspects:
            target = int(attempt.rng.choice(suspects))
        else:
            target = _culprit(attempt, failed if blocked else [], widely=setbacks[index] > samples / 2)
        remembered.pop(target, None)
        attempt.back_to(target)


def _visit(attempt: Attempt, samples: int, values: Values | None) -> list[Failure]:
    """Try the next step, first with `values` if there are any. The failures, or none once it is settled."""
    failed = []
    left = attempt.budget(samples)
    while left > 0:
        failure = attempt.advance(values)
        if failure is None:
            return []
        if failure.kind is FailureKind.SAMPLE:
            failed.append(failure)
            left -= 1
        elif values is None:
            failed.append(failure)
            left -= _SEARCH_WEIGHT
        else:  # old values were not searched for, so their failure counts only if there is no other
            left -= 1
            if left == 0:
                failed.append(failure)
        values = None
    return failed


def _sampled_causes(steps: Sequence[RefinedStep], failure: Failure) -> list[int]:
    """The steps whose values chose a pose that a failure depends on."""
    found = (last_change(steps, [name]) for name in failure.depends if name not in failure.pins)
    return [index for index in found if index is not None]


def is_blocked(failures: Sequence[Failure]) -> bool:
    """Whether objects in the way account for a good share of the failures."""
    return _BLOCKED_ONE_IN * sum(bool(failure.blockers) for failure in failures) >= len(failures) > 0


def last_change(steps: Sequence[RefinedStep], names: Collection[str]) -> int | None:
    """The last step with continuous values that changed one of these objects."""
    for index in reversed(range(len(steps))):
        step = steps[index]
        is_touched = any(name in names for name in step.after.replaced(step.before))  # far quicker to tell
        if step.values and is_touched and any(name in names for name in step.after.differences(step.before)):
            return index
    return None


def _culprit(attempt: Attempt, failures: Sequence[Failure], *, widely: bool) -> int:
    """The step to sample again: the one that placed the commonest blocker, or else the last that had a choice.

    When that has not helped for a while, it looks `widely`: at random, among the steps on the same objects.
    """
    steps = attempt.steps
    blockers = Counter(name for failure in failures for name in failure.blockers)
    for name, _ in blockers.most_common():
        placed = last_change(steps, [name])
        if placed is not None and (not widely or attempt.rng.random() < 0.5):
            return placed
    choices = [index for index, step in enumerate(steps) if step.values]
    if not choices:
        return len(steps)
    if not widely:
        return choices[-1]
    involved = {*attempt.stage.action.args, *steps[choices[-1]].action.args}
    related = [index for index in choices if involved.intersection(steps[index].action.args)] or choices
    return int(attempt.rng.choice([*related, *choices[-2:]]))
