"""The verdict on learned operators: what they leave unexplained, what rests on little, and what to record next."""

import logging
from collections import Counter
from collections.abc import Iterator, Sequence

from pddl_tamp.learning.model import Guess, Model, Unexplained, Verdict
from pddl_tamp.learning.operators.learner import Primitives
from pddl_tamp.learning.recording import Recording
from pddl_tamp.learning.transitions import Transition
from pddl_tamp.logic.domain import Domain
from pddl_tamp.logic.formulas import TRUE, negated
from pddl_tamp.pddl.writer import condition_text

log = logging.getLogger(__name__)

ENOUGH_STEPS = 10  # of an operator; an atom that holds half the time then outlasts them one time in a thousand
POOR_SHARE = 0.1  # of the steps: so many unexplained, or each the only one of its kind, make a model poor
POOR_NOISE = 0.15
_MAX_WARNINGS = 5  # for one action


def judge(
    primitives: Primitives, recording: Recording, signature: Domain, given_noise: float | None, greedy: bool
) -> Verdict:
    model = primitives.model
    steps = recording.transitions
    unexplained = list(_unexplained(primitives, recording))
    _warn(unexplained, model, steps, signature)
    learned = Counter(call.name for call in model.actions.values())
    missing = [name for name in signature.by_name if not learned[name]]
    counts = {name: evidence.transitions for name, evidence in model.evidence.items()}
    thin = dict.fromkeys(missing, 0) | {name: count for name, count in counts.items() if count < ENOUGH_STEPS}
    greedy &= any(t.failed for t in steps)
    guesses = tuple(_guesses(primitives, recording, greedy))
    noise = recording.noise if given_noise is None else given_noise

    changing = sum(t.before != t.after for t in steps)
    lost = sum(t.before != t.after for t, _ in unexplained)
    lone = sum(count == 1 and learned[model.actions[name].name] > 1 for name, count in counts.items())
    undecided = sorted({role.action for role, _ in recording.undecided})
    chancy = sorted({model.actions[name].name for name, evidence in model.evidence.items() if evidence.contrary})
    unproven = sorted({model.actions[n].name for n, one in primitives.learned.items() if one.dropped})
    rare = sorted({model.actions[name].name for name in thin if name not in missing})
    advice = [
        (missing, "Record {} at all: the model has no operator for that."),
        (rare, f"Record {{}} at least {ENOUGH_STEPS} times for each outcome, in different situations."),
        (undecided, "Record {} with the states just before and after it in full view."),
        (unproven, "Try {} where the dropped atoms do not hold, and give that with --explore."),
        (
            chancy,
            "The same situation gave different results for {}. If that is not chance, a predicate is missing.",
        ),
        (
            [""] * (lost + lone > POOR_SHARE * changing),
            "Check the unexplained steps, and record the states after each action has ended.",
        ),
        (
            [""] * (noise > POOR_NOISE),
            "Record longer episodes, or improve the sensors: noise is undone by seeing an atom again.",
        ),
    ]
    poor = missing or lost + lone > POOR_SHARE * changing or noise > POOR_NOISE or 2 * len(thin) > len(counts)
    return Verdict(
        "poor" if poor else "doubtful" if unexplained or thin or guesses or chancy else "good",
        len(steps),
        noise,
        given_noise is not None,
        greedy,
        tuple(Unexplained(t.origin, str(t.step), reason) for t, reason in unexplained),
        thin,
        guesses,
        tuple(text.format(", ".join(names)) for names, text in advice if names),
    )


def _unexplained(primitives: Primitives, recording: Recording) -> Iterator[tuple[Transition, str]]:
    applied = {t for one in primitives.learned.values() for t in one.contrary}
    for t in recording.transitions:
        if t in primitives.explained:
            continue
        if t.before != t.after:
            yield t, f"contradicts the other steps of '{t.step.name}', and was left out"
        elif t in applied:
            yield t, "changed nothing, though its preconditions held"


def _guesses(primitives: Primitives, recording: Recording, greedy: bool) -> Iterator[Guess]:
    searched = {t.step.name for t in recording.transitions if t.failed and greedy}
    for name, one in primitives.learned.items():
        if primitives.model.actions[name].name in searched:
            reason = "always held, but was dropped as no failure needs it"
        else:
            reason = "always held, but was dropped as a coincidence"
        yield from (Guess(name, str(atom), reason) for atom in sorted(one.dropped))
        for effect in one.operator.effects:
            condition = "always" if effect.condition == TRUE else f"when {condition_text(effect.condition)}"
            changes = " ".join(map(condition_text, (*effect.add, *(negated(atom) for atom in effect.delete))))
            yield Guess(name, changes, f"happens {condition}: the simplest condition that fits")
    for role in recording.barely_dropped:
        yield Guess(role.action, str(role.atom), "was dropped, but noise may have hidden that it always held")
    for role, verb in recording.undecided:
        yield Guess(role.action, str(role.atom), f"may be {verb} by it; what was seen does not decide")


def _warn(
    unexplained: Sequence[tuple[Transition, str]], model: Model, steps: Sequence[Transition], signature: Domain
) -> None:
    learned = {call.name for call in model.actions.values()}
    for action in signature.by_name:
        if action not in learned:
            own = [t for t in steps if t.step.name == action]
            seen = (
                "never succeeds"
                if all(t.failed for t in own)
                else "never changes anything in a way that can be learned"
            )
            log.warning("action '%s' %s, so it gets no operator", action, seen if own else "is never seen")
            continue
        odd = [(t, reason) for t, reason in unexplained if t.step.name == action and not t.failed]
        for t, reason in odd[:_MAX_WARNINGS]:
            log.warning("%s: %s %s", t.origin, t.step, reason)
        if len(odd) > _MAX_WARNINGS:
            log.warning("and %d more such steps of '%s'", len(odd) - _MAX_WARNINGS, action)
