"""Fitting an operator's sampler to examples of values that worked.

The joint distribution of the values is factored by the chain rule: each value gets a rule (`rules.py`) that may
read the state and the values before it. The order is chosen greedily. The result is plain data:

    examples    how many it was fitted to
    rules       one for each value, in the order of drawing
    by, cases   optional: a string input, and other rules for those of its words that differ clearly
    room        optional: which values are an object's position, and how far to keep from the other objects
"""

import math
from collections import defaultdict
from collections.abc import Collection, Sequence
from itertools import product
from typing import Any

import numpy as np

from pddl_tamp.learning.samplers.drawing import room_at
from pddl_tamp.learning.samplers.inputs import Example, Input, is_number
from pddl_tamp.learning.samplers.rules import Fit, Regressor, best_rule, noise

MOST_EXAMPLES = 300  # more are thinned out evenly, to bound the time

_FEWEST_IN_CASE = 5  # examples
_MOST_CASES = 6  # a string with more values than this is a name, not a category
_CASE_GAIN = 1.0  # nats that a case's own rules must save for each of its examples
_CRAMPED = 0.1  # the share of the examples that may have less room than is asked for


def fit_sampler(examples: Sequence[Example], constants: Collection[str] = ()) -> dict[str, Any]:
    """The sampler, from examples that all have the same number of values."""
    examples = examples[:: math.ceil(len(examples) / MOST_EXAMPLES)]
    regressors, words = _read(examples, constants)
    cost, rules = _rules(examples, regressors)
    sampler: dict[str, Any] = {"examples": len(examples), "rules": rules}
    best = 0.0
    for source, cases in words:
        gain = 0.0
        special = {}
        for word, members in cases.items():
            if len(members) >= _FEWEST_IN_CASE:
                chosen = [examples[i] for i in members]
                own_regressors, _ = _read(chosen, constants)
                own_cost, own = _rules(chosen, own_regressors)
                gain += len(members) * (cost - own_cost)
                if cost - own_cost > _CASE_GAIN + len(rules) * noise(len(members)):
                    special[word] = own
        if special and gain > best:
            best = gain
            sampler = {**sampler, "by": source, "cases": special}
    return sampler | _room(examples)


def _read(
    examples: Sequence[Example], constants: Collection[str]
) -> tuple[list[Regressor], list[tuple[Input, dict[str, list[int]]]]]:
    """The numbers that every example has and that vary; and the words that sort the examples into a few cases."""
    regressors = []
    words = []
    seen = set[object]()
    for source in examples[0].context.inputs(constants):
        found = [example.context.read(source) for example in examples]
        if all(map(is_number, found)):
            numbers = np.array(found, float)
            varies = np.ptp(numbers) > 1e-6 * np.abs(numbers).max() + 1e-9
            if varies and numbers.tobytes() not in seen:  # of equal inputs, the first is the most direct
                seen.add(numbers.tobytes())
                regressors.append(Regressor(source, numbers))
        elif source[0] in ("argument", "thing", "next"):
            cases = defaultdict(list)
            for number, (word, example) in enumerate(zip(found, examples)):
                if isinstance(word, str) and word not in example.context.state.objects:
                    cases[word].append(number)
            if 1 < len(cases) <= _MOST_CASES:
                words.append((source, dict(cases)))
    return regressors, words


def _rules(examples: Sequence[Example], regressors: Sequence[Regressor]) -> tuple[float, list[dict[str, Any]]]:
    """The rules' total cost in nats, and the rules in the order of drawing.

    The next value to be drawn is always the one that loses least by not reading those that are still to come.
    """
    values = np.array([example.values for example in examples]).T
    limits = [example.context.bounds for example in examples]
    bounds = np.array(limits) if all(limit and len(limit) == len(values) for limit in limits) else None

    def fit(index: int, known: Collection[int]) -> Fit:
        others = [Regressor(["value", i], values[i]) for i in known if i != index and np.ptp(values[i]) > 1e-9]
        return best_rule(values[index], [*others, *regressors], None if bounds is None else bounds[:, index])

    ideal = {index: fit(index, range(len(values))) for index in range(len(values))}
    drawn: dict[int, Fit] = {}
    while len(drawn) < len(values):
        fits = {
            i: f if _values_read(f.rule) <= drawn.keys() else fit(i, drawn)
            for i, f in ideal.items()
            if i not in drawn
        }
        index = min(fits, key=lambda i: fits[i].cost - ideal[i].cost)
        drawn[index] = fits[index]
    return sum(f.cost for f in drawn.values()), [{"value": i, **f.rule} for i, f in drawn.items()]


def _values_read(rule: dict[str, Any]) -> set[int]:
    """The other values that a rule reads."""
    return {rule[part][1] for part in ("anchor", "gauge") if part in rule and rule[part][0] == "value"}


def _room(examples: Sequence[Example]) -> dict[str, Any]:
    """The sampler's `room`, if some values become an object's features and so may say where it goes."""
    first = examples[0]
    for position, name in enumerate(first.context.objects):
        place = {
            key: index
            for key, index in product(first.after[name], range(len(first.values)))
            if all(_becomes(example, position, key, index) for example in examples)
        }
        if place:
            rooms = [room_at(e.context, position, place, e.values) for e in examples]
            if finite := list(filter(math.isfinite, rooms)):
                distance = float(np.quantile(finite, _CRAMPED))
                return {"room": {"argument": position, "place": place, "distance": distance}}
    return {}


def _becomes(example: Example, position: int, key: str, index: int) -> bool:
    """Whether, after the step, this feature of the object at `position` equals this value."""
    found: Any = example.after[example.context.objects[position]].get(key)
    return is_number(found) and abs(found - example.values[index]) < 1e-9
