"""An operator's sampler, as plain data: a rule for each value, other rules for special cases, and the room to
keep."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from typing import Any

import numpy as np

from pddl_tamp.learning.samplers.drawing import room_at
from pddl_tamp.learning.samplers.inputs import Example, Input, is_number
from pddl_tamp.learning.samplers.rules import Column, Fit, best_rule, noise

MOST_EXAMPLES = 300

_FEWEST_IN_CASE = 5
_MOST_CASES = 6
_CASE_GAIN = 1.0  # nats for each example of the case
_CRAMPED = 0.1  # the share of the examples that may have less room than is asked for


def fit_sampler(examples: Sequence[Example], constants: Collection[str] = ()) -> dict[str, Any]:
    """The examples all have the same number of values."""
    examples = examples[:: -(-len(examples) // MOST_EXAMPLES)]
    sources = list(examples[0].occasion.inputs(constants))
    columns, words = _read(examples, sources)
    cost, rules = _rules(examples, columns)
    sampler: dict[str, Any] = {"examples": len(examples), "rules": rules}
    best = 0.0
    for source, cases in words:
        gain = 0.0
        special = {}
        for word, members in cases.items():
            if len(members) >= _FEWEST_IN_CASE:
                chosen = [examples[i] for i in members]
                own_cost, own = _rules(chosen, _read(chosen, [*chosen[0].occasion.inputs(constants)])[0])
                gain += len(members) * (cost - own_cost)
                if cost - own_cost > _CASE_GAIN + len(rules) * noise(len(members)):
                    special[word] = own
        if special and gain > best:
            best = gain
            sampler = {**sampler, "by": source, "cases": special}
    return sampler | _room(examples)


def _read(
    examples: Sequence[Example], sources: Sequence[Input]
) -> tuple[list[Column], list[tuple[Input, dict[str, list[int]]]]]:
    """The numbers that every example has and that vary; and the words that sort the examples into a few cases."""
    columns = []
    words = []
    seen = set[object]()
    for source in sources:
        found = [example.occasion.read(source) for example in examples]
        if all(map(is_number, found)):
            numbers = np.array(found, float)
            if np.ptp(numbers) > 1e-6 * np.abs(numbers).max() + 1e-9 and (key := numbers.tobytes()) not in seen:
                seen.add(key)
                columns.append(Column(source, numbers))
        elif source[0] in ("argument", "thing", "next"):
            cases = defaultdict(list)
            for number, (word, example) in enumerate(zip(found, examples)):
                if isinstance(word, str) and word not in example.occasion.state.objects:
                    cases[word].append(number)
            if 1 < len(cases) <= _MOST_CASES:
                words.append((source, dict(cases)))
    return columns, words


def _rules(examples: Sequence[Example], columns: Sequence[Column]) -> tuple[float, list[dict[str, Any]]]:
    """Their cost, and the rules in the order of drawing. Next is always the value that needs the others least."""
    values = np.array([example.values for example in examples]).T
    limits = [example.occasion.bounds for example in examples]
    bounds = np.array(limits) if all(limit and len(limit) == len(values) for limit in limits) else None

    def fit(index: int, known: Collection[int]) -> Fit:
        others = [Column(["value", i], values[i]) for i in known if i != index and np.ptp(values[i]) > 1e-9]
        return best_rule(values[index], [*others, *columns], None if bounds is None else bounds[:, index])

    ideal = {index: fit(index, range(len(values))) for index in range(len(values))}
    drawn: dict[int, Fit] = {}
    while len(drawn) < len(values):
        fits = {
            i: f if needs(f.rule) <= drawn.keys() else fit(i, drawn) for i, f in ideal.items() if i not in drawn
        }
        index = min(fits, key=lambda i: fits[i].cost - ideal[i].cost)
        drawn[index] = fits[index]
    return sum(f.cost for f in drawn.values()), [{"value": i, **f.rule} for i, f in drawn.items()]


def needs(rule: dict[str, Any]) -> set[int]:
    """The other values that a rule reads."""
    return {rule[part][1] for part in ("anchor", "gauge") if part in rule and rule[part][0] == "value"}


def _room(examples: Sequence[Example]) -> dict[str, Any]:
    """Values that become an object's features say where it goes. How far is that from the other objects?"""
    for position in range(len(examples[0].occasion.objects)):
        place = {
            key: index
            for key in examples[0].after[examples[0].occasion.objects[position]]
            for index in range(len(examples[0].values))
            if all(_becomes(example, position, key, index) for example in examples)
        }
        if place:
            rooms = [room_at(e.occasion, position, place, e.values) for e in examples]
            if finite := [room for room in rooms if np.isfinite(room)]:
                distance = float(np.quantile(finite, _CRAMPED))
                return {"room": {"argument": position, "place": place, "distance": distance}}
    return {}


def _becomes(example: Example, position: int, key: str, index: int) -> bool:
    found = example.after[example.occasion.objects[position]].get(key)
    return is_number(found) and bool(abs(found - example.values[index]) < 1e-9)  # type: ignore[operator]
