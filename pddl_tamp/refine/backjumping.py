"""Refinement that uses the failure: it goes straight back to the step that put something in the way."""

from collections import Counter, defaultdict
from collections.abc import Collection, Mapping, Sequence

from pddl_tamp.refine.attempt import Attempt, DeadEnd
from pddl_tamp.world.environment import Failure, Impasse, RefinedStep, Values

BLOCKED_WEIGHT = 3  # a step that keeps finding objects in its way is given up so many times sooner
IMPASSE_WEIGHT = 5  # the samples that a sampler's own wide search counts as


def refine_by_backjumping(
    attempt: Attempt, samples: int, earlier: Mapping[int, Values] | None = None
) -> DeadEnd | None:
    """Complete the attempt, or return the step that no resampling helped.

    Each visit to a step gets `samples` tries. The first is with the values that worked there before, so a jump
    leaves the steps in between as they were if it can. A step may send refinement back only so often.
    """
    remembered = dict(earlier or {})
    failures: defaultdict[int, list[Failure]] = defaultdict(list)
    setbacks: Counter[int] = Counter()
    while True:
        if attempt.complete:
            if (no_motion := attempt.connect()) is None:
                return None
            index = len(attempt.steps)
            failed = [no_motion]
            remembered.pop(index, None)
        else:
            index = len(attempt.steps)
            failed = []
            left = attempt.budget(index, samples)
            while left > 0:
                again = remembered.pop(index, None)
                if (failure := attempt.advance(again)) is None:
                    break
                searched = isinstance(failure, Impasse) and again is None
                failed += [failure] if searched or not isinstance(failure, Impasse) or left == 1 else []
                left -= IMPASSE_WEIGHT if searched else 1
            if len(attempt.steps) > index:
                remembered[index] = attempt.steps[-1].values
                continue
        failures[index] += failed
        blocked = is_blocked(failed)
        causes = [_sampled_causes(attempt.steps, f) for f in failed if isinstance(f, Impasse)]
        if len(causes) == len(failed) and not any(causes):
            return DeadEnd(index, tuple(attempt.steps), failed)
        setbacks[index] += BLOCKED_WEIGHT if blocked or causes else 1
        if setbacks[index] > samples:
            return DeadEnd(index, tuple(attempt.steps), failures[index])
        if suspects := [step for found in causes for step in found]:
            target = int(attempt.rng.choice(suspects))
        else:
            target = _culprit(attempt, failed if blocked else [], setbacks[index] > samples / 2)
        remembered.pop(target, None)
        attempt.back_to(target)


def _sampled_causes(steps: Sequence[RefinedStep], impasse: Impasse) -> list[int]:
    """The steps whose values chose a pose that an impasse depends on."""
    found = (last_change(steps, [name]) for name in impasse.depends if name not in impasse.pins)
    return [index for index in found if index is not None]


def is_blocked(failures: Sequence[Failure]) -> bool:
    """Whether objects in the way account for a good share of the failures."""
    return 3 * sum(bool(failure.blockers) for failure in failures) >= len(failures) > 0


def last_change(steps: Sequence[RefinedStep], names: Collection[str]) -> int | None:
    """The last step with continuous values that changed one of these objects."""
    for index in reversed(range(len(steps))):
        step = steps[index]
        if step.values and any(name in names for name in step.after.differences(step.before)):
            return index
    return None


def _culprit(attempt: Attempt, failures: Sequence[Failure], desperate: bool) -> int:
    """The step to sample again: the one that placed the usual blocker or, failing that, the last with a choice.

    When that has not helped for a while, any step that touched what this one works on may be to blame.
    """
    steps = attempt.steps
    for name, _ in Counter(name for failure in failures for name in failure.blockers).most_common():
        if (placed := last_change(steps, [name])) is not None and (not desperate or attempt.rng.random() < 0.5):
            return placed
    choices = [index for index, step in enumerate(steps) if step.values]
    if not choices:
        return len(steps)
    if not desperate:
        return choices[-1]
    involved = {*attempt.stages[len(steps)].action.args, *steps[choices[-1]].action.args}
    related = [index for index in choices if involved.intersection(steps[index].action.args)] or choices
    return int(attempt.rng.choice([*related, *choices[-2:]]))
