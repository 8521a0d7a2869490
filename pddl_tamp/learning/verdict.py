"""The verdict on learned operators: what they leave unexplained, what rests on little, and what to record next."""

import logging
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping

from pddl_tamp.learning.dataset import Dataset
from pddl_tamp.learning.model import Guess, Unexplained, Verdict
from pddl_tamp.learning.operators.learner import Primitives
from pddl_tamp.learning.transitions import Transition
from pddl_tamp.logic.domain import Domain
from pddl_tamp.logic.formulas import TRUE, negated
from pddl_tamp.pddl.writer import condition_text

log = logging.getLogger(__name__)

ENOUGH_STEPS = 10  # of an operator; an atom that holds half the time then outlasts them one time in a thousand
POOR_SHARE = 0.1  # of the steps: so many unexplained, or each the only one of its kind, make a model poor
POOR_NOISE = 0.15  # the share of wrongly observed atoms above which a model is poor
_MAX_WARNINGS = 5  # for one action


def verdict_on(
    primitives: Primitives, dataset: Dataset, signature: Domain, given_noise: float | None, greedy: bool
) -> Verdict:
    """How far the operators can be trusted. It also logs a warning for each action or step that is left out."""
    model = primitives.model
    steps = dataset.transitions
    unexplained = dict(_unexplained(primitives, dataset))
    operators_of = Counter(call.name for call in model.actions.values())
    missing = [action for action in signature.by_name if not operators_of[action]]
    for action in signature.by_name:
        if action in missing:
            _warn_of_missing(action, steps)
        else:
            _warn_of_unexplained(action, unexplained)

    support = {name: evidence.transitions for name, evidence in model.evidence.items()}
    thin = dict.fromkeys(missing, 0) | {name: count for name, count in support.items() if count < ENOUGH_STEPS}
    guesses = tuple(_guesses(primitives, dataset, greedy))
    noise = dataset.noise if given_noise is None else given_noise
    one_offs = sum(count == 1 and operators_of[model.actions[name].name] > 1 for name, count in support.items())
    erratic = sum(t.changed for t in unexplained) + one_offs > POOR_SHARE * sum(t.changed for t in steps)

    def actions_of(operators: Iterable[str]) -> list[str]:
        return sorted({model.actions[name].name for name in operators})

    is_restless = len(actions_of(model.incidental)) > max(len(operators_of) / 2, 1)  # which is more like noise
    rare = actions_of(thin.keys() - missing)
    undecided = sorted({role.action for role, _ in dataset.undecided})
    unproven = actions_of(name for name, one in primitives.learned.items() if one.dropped)
    chancy = actions_of(name for name, one in primitives.learned.items() if one.contrary)
    for_actions = {
        "Record {} at all: the model has no operator for that.": missing,
        f"Record {{}} at least {ENOUGH_STEPS} times for each outcome, in different situations.": rare,
        "Record {} with the states just before and after it in full view.": undecided,
        "Try {} where the dropped atoms do not hold, and give that with --explore.": unproven,
        "The same situation gave different results for {}. If that is not chance, a predicate is missing.": chancy,
    }
    advice = [text.format(", ".join(actions)) for text, actions in for_actions.items() if actions]
    if erratic:
        advice.append("Check the unexplained steps, and record the states after each action has ended.")
    if is_restless:
        advice.append("Most actions change other objects at random. If that is noise, give its rate with --noise.")
    if noise > POOR_NOISE:
        advice.append("Record longer episodes, or improve the sensors: noise is undone by seeing an atom again.")

    if missing or erratic or is_restless or noise > POOR_NOISE or 2 * len(thin) > len(support):
        trust = "poor"
    elif unexplained or thin or guesses or chancy:
        trust = "doubtful"
    else:
        trust = "good"
    return Verdict(
        trust,
        len(steps),
        noise,
        given_noise is not None,
        greedy and any(t.failed for t in steps),
        tuple(Unexplained(t.origin, str(t.step), reason) for t, reason in unexplained.items()),
        thin,
        guesses,
        tuple(advice),
    )


def _unexplained(primitives: Primitives, dataset: Dataset) -> Iterator[tuple[Transition, str]]:
    applied = {t for one in primitives.learned.values() for t in one.contrary}
    for t in dataset.transitions:
        if t in primitives.explained or t in primitives.accidental:
            continue
        if t.changed:
            yield t, f"contradicts the other steps of '{t.step.name}', and was left out"
        elif t in applied:
            yield t, "changed nothing, though its preconditions held"


def _guesses(primitives: Primitives, dataset: Dataset, greedy: bool) -> Iterator[Guess]:
    searched = {t.step.name for t in dataset.transitions if t.failed and greedy}
    for name, one in primitives.learned.items():
        if primitives.model.actions[name].name in searched:
            reason = "always held, but was dropped as no failure needs it"
        else:
            reason = "always held, but was dropped as a coincidence"
        yield from (Guess(name, str(atom), reason) for atom in sorted(one.dropped))
        for predicate in primitives.model.incidental.get(name, ()):
            yield Guess(name, predicate, "also changes for other objects, by accident; that is not promised")
        for effect in one.operator.effects:
            condition = "always" if effect.condition == TRUE else f"when {condition_text(effect.condition)}"
            changes = " ".join(map(condition_text, (*effect.add, *map(negated, effect.delete))))
            yield Guess(name, changes, f"happens {condition}: the simplest condition that fits")
    for role in dataset.barely_dropped:
        yield Guess(role.action, str(role.atom), "was dropped, but noise may have hidden that it always held")
    for role, verb in dataset.undecided:
        yield Guess(role.action, str(role.atom), f"may be {verb} by it; what was seen does not decide")


def _warn_of_missing(action: str, steps: Iterable[Transition]) -> None:
    own = [t for t in steps if t.step.name == action]
    if not own:
        cause = "is never seen"
    elif all(t.failed for t in own):
        cause = "never succeeds"
    else:
        cause = "never changes anything in a way that can be learned"
    log.warning("action '%s' %s, so it gets no operator", action, cause)


def _warn_of_unexplained(action: str, unexplained: Mapping[Transition, str]) -> None:
    own = [t for t in unexplained if t.step.name == action and not t.failed]
    for t in own[:_MAX_WARNINGS]:
        log.warning("%s: %s %s", t.origin, t.step, unexplained[t])
    if len(own) > _MAX_WARNINGS:
        log.warning("and %d more such steps of '%s'", len(own) - _MAX_WARNINGS, action)
