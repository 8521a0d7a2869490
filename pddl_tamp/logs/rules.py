"""Rules from demonstrations alone: which of the conditions that always held were kept to, and which were luck.

A log shows no forbidden step, so the evidence for a rule is the choices that were open and never taken (the size
principle: Tenenbaum and Griffiths, "Generalization, similarity, and Bayesian inference", 2001). Without the rule,
a step would have kept to it with some probability: the share of its open choices that do. The product over all
steps is the condition's *luck*. The condition with the best odds, which are its prior odds over its luck, becomes
a rule if they are above 1. The choices that it forbids are then closed, and the rest are judged again. So a
condition that only echoes a rule has no evidence left. At the end, each rule is judged again given all the others.

Three things keep a mere taste from passing for a rule. A step that is repeated from the same state counts once.
Each kind of site is weighted by how readily the lab used it, so a lab that never stacks shows nothing about what
may be stacked on. And a condition on what is on a site is tested only among the sites that were ever used, so a
crowded table that nothing was put on does not teach that a site must be clear.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache, partial
from itertools import compress

import numpy as np

from pddl_tamp.learning.model import Guess
from pddl_tamp.learning.operators.outliers import tolerance
from pddl_tamp.learning.transitions import Transition
from pddl_tamp.logic.atoms import Atom
from pddl_tamp.logic.domain import Domain
from pddl_tamp.logic.formulas import literals_of, terms_of
from pddl_tamp.logic.situation import Situation
from pddl_tamp.logs.conditions import PLACE, THING, Candidate
from pddl_tamp.pddl.writer import condition_text

_FIRM = 20  # the odds from which a rule is no guess
_NO_EVIDENCE = 0.999  # a luck that is 1 but for rounding
_LEAST_LUCK = 1e-300  # so that odds stay finite


@dataclass(frozen=True)
class Option:
    """One thing that a step could have done. A rule must hold of its object with each of its places."""

    thing: str
    places: tuple[str, ...] = ("",)  # the one that is chosen, and those that come with it
    kind: str = ""  # of that one


@dataclass(frozen=True)
class Choice:
    step: Transition
    options: Sequence[Option]  # the first was taken


@dataclass(frozen=True)
class Findings:
    rules: Sequence[Candidate]
    doubts: Sequence[Guess]  # which more logs like these would settle
    unknowns: Sequence[Guess]  # which no log in this scene can


def learn_rules(
    action: str, choices: Sequence[Choice], candidates: Sequence[Candidate], domain: Domain
) -> Findings:
    choices = list({(choice.step.before, choice.step.step): choice for choice in choices}.values())
    if not choices:
        return Findings((), (), ())
    evidence = _Evidence(choices, domain)
    allowed = tolerance([choice.step for choice in choices])
    breaches = {one: evidence.breaches(one, allowed if one.is_short else 0) for one in candidates}
    kept = [one for one in candidates if not breaches[one]]
    rules: list[Candidate] = []

    def luck_of(candidate: Candidate) -> float:
        return evidence.luck(candidate, [rule for rule in rules if rule != candidate])

    def odds_of(candidate: Candidate) -> float:
        return candidate.odds / luck_of(candidate)

    def guess(candidate: Candidate, reason: str) -> Guess:
        return Guess(action, condition_text(candidate.condition), reason)

    while likely := [one for one in kept if one not in rules and odds_of(one) > 1]:
        rules.append(max(likely, key=odds_of))
    while rules and odds_of(worst := min(rules, key=odds_of)) <= 1:
        rules.remove(worst)

    doubts = []
    unknowns = []
    for one in kept:
        luck = luck_of(one)
        if one in rules:
            if odds_of(one) < _FIRM:
                doubts.append(guess(one, f"is required, but luck keeps to it {_how_often(luck)}"))
            elif name := evidence.only_example(one):
                unknowns.append(
                    guess(one, f"is required, but {name} alone shows it, and may be special otherwise")
                )
        elif luck < _NO_EVIDENCE and (one.is_short or luck < 1 / _FIRM):
            doubts.append(guess(one, f"always held, but is not required: luck keeps to it {_how_often(luck)}"))
        elif twin := next((r for r in rules if np.array_equal(evidence.truths(r), evidence.truths(one))), None):
            if one.is_short or (not twin.is_short and one.odds == twin.odds):
                unknowns.append(guess(one, f"may be the rule in place of {condition_text(twin.condition)}"))
        elif one.is_short and (isinstance(one.condition, Atom) or not evidence.truths(one).all()):
            unknowns.append(guess(one, "always held, but is not required: no step could have broken it alone"))
    for one, broken in breaches.items():
        if one.is_short and 0 < len(broken) <= allowed:
            # Any of the steps might have been the exception.
            luck = luck_of(one) * len(choices) ** len(broken)
            if _FIRM * luck < one.odds:
                where = ", ".join(f"{step.step} at {step.origin}" for step in broken)
                doubts.append(guess(one, f"is not required, only because of {where}"))
    return Findings(rules, doubts, unknowns)


def _how_often(luck: float) -> str:
    return f"{luck:.0%} of the time" if luck >= 0.01 else f"one time in {1 / luck:.0f}"


class _Evidence:
    """The options of all the choices, in one row."""

    def __init__(self, choices: Sequence[Choice], domain: Domain) -> None:
        self._choices = choices
        self._situations = [
            Situation(choice.step.before, choice.step.objects_of(domain), axioms=domain.axioms)
            for choice in choices
        ]
        options = [option for choice in choices for option in choice.options]
        self._options = options
        sizes = [len(choice.options) for choice in choices]
        self._owners = np.repeat(np.arange(len(choices)), sizes)
        self._taken = np.cumsum([0, *sizes[:-1]])
        _, self._kinds = np.unique([option.kind for option in options], return_inverse=True)
        used = {choice.options[0].places[0] for choice in choices}
        self._is_used = np.array([option.places[0] in used for option in options])
        self.truths = cache(self._truths)

    def _holds(self, candidate: Candidate, situation: Situation, option: Option) -> bool:
        return all(situation.truth(candidate.condition, {THING: option.thing, PLACE: p}) for p in option.places)

    def breaches(self, candidate: Candidate, most: int) -> list[Transition]:
        """The steps that broke a condition, up to one more than `most`."""
        found = []
        for choice, situation in zip(self._choices, self._situations):
            if not self._holds(candidate, situation, choice.options[0]):
                found.append(choice.step)
                if len(found) > most:
                    break
        return found

    def _truths(self, candidate: Candidate) -> np.ndarray:
        """Whether each option keeps to a condition."""

        def of(choice: Choice, situation: Situation) -> Iterator[bool]:
            return map(partial(self._holds, candidate, situation), choice.options)

        return np.array([truth for pair in zip(self._choices, self._situations) for truth in of(*pair)])

    def only_example(self, candidate: Candidate) -> str | None:
        """The one object or site that is in every option which breaks a condition, if there is just one."""
        breaking = list(compress(self._options, ~self.truths(candidate)))
        terms = terms_of(candidate.condition)
        names = {option.thing for option in breaking if THING in terms}
        names |= {option.places[0] for option in breaking if PLACE in terms}
        return names.pop() if len(names) == 1 else None

    def luck(self, candidate: Candidate, rules: Sequence[Candidate]) -> float:
        """The probability that the steps which kept to a condition would all have, under these rules alone."""
        truths = self.truths(candidate)
        allowed = np.all([np.ones(len(truths), bool), *map(self.truths, rules)], axis=0)
        among_used = self._luck(truths, allowed & self._is_used)
        if any(atom.predicate == "on" for atom, _ in literals_of(candidate.condition)):
            return among_used
        return min(among_used, self._luck(truths, allowed))

    def _luck(self, truths: np.ndarray, offered: np.ndarray) -> float:
        kinds = self._kinds.max() + 1
        taken = np.bincount(self._kinds[self._taken], minlength=kinds)
        weights = offered * (taken / np.maximum(np.bincount(self._kinds, offered, kinds), 1))[self._kinds]
        shares = np.bincount(self._owners, weights * truths) / np.bincount(self._owners, weights)
        return max(float(shares[truths[self._taken]].prod()), _LEAST_LUCK)
