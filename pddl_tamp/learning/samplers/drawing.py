"""Drawing values from a learned sampler."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from pddl_tamp.learning.samplers.inputs import Occasion, is_number
from pddl_tamp.world.environment import Values

Sampler = Mapping[str, Any]

_LOOKS = 20  # for a place with room


class Draw(NamedTuple):
    values: Values
    cramped: bool = False  # no place was found with as much room as the examples had


def draw(sampler: Sampler, occasion: Occasion, rng: np.random.Generator, stretch: float = 1.0) -> Draw | None:
    """Values from ranges `stretch` times as wide as those seen; None if something that they depend on is missing.

    A stretch below 1 keeps to the middle of what was seen, except in looking for room.
    """
    word = occasion.read(sampler["by"]) if "by" in sampler else None
    rules = sampler["cases"].get(word, sampler["rules"]) if isinstance(word, str) else sampler["rules"]
    room = sampler.get("room")
    best = Values()
    most = -1.0
    spread = room["place"].values() if room else ()
    stretches = [max(stretch, 1) if index in spread else stretch for index in range(len(rules))]
    for _ in range(_LOOKS):
        if (values := _values(rules, occasion, rng, stretches)) is None:
            return None
        if not room or (found := room_at(occasion, room["argument"], room["place"], values)) >= room["distance"]:
            return Draw(values)
        if found > most:
            best = values
            most = found
    return Draw(best, cramped=True)


def room_at(occasion: Occasion, argument: int, place: Mapping[str, int], values: Values) -> float:
    """The distance from a place to the nearest object that has such features, other than the one that goes
    there."""
    state = occasion.state
    spot = [values[index] for index in place.values()]
    nearest = math.inf
    for name in state.objects:
        other: list[Any] = [state[name].get(key) for key in place]
        if name != occasion.objects[argument] and all(map(is_number, other)):
            nearest = min(nearest, math.dist(spot, other))
    return nearest


def _values(
    rules: Sequence[Sampler], occasion: Occasion, rng: np.random.Generator, stretches: Sequence[float]
) -> Values | None:
    values: dict[int, float] = {}
    bounds = occasion.bounds if occasion.bounds and len(occasion.bounds) == len(rules) else None
    for rule in rules:
        index = rule["value"]
        shares = rule["shares"]
        anchor = occasion.number(rule["anchor"], values) if "anchor" in rule else 0.0
        gauge = occasion.number(rule["gauge"], values) if "gauge" in rule else 0.0
        if anchor is None or gauge is None or (rule.get("bounded") and not bounds):
            return None
        if bounds and rule.get("bounded"):
            low, high = bounds[index]
        else:
            low, high = (rule[end][0] + rule[end][1] * gauge for end in ("low", "high"))
        part, whole = math.modf((0.5 + (rng.random() - 0.5) * min(stretches[index], 1)) * (len(shares) - 1))
        share = shares[int(whole)] * (1 - part) + shares[int(whole) + 1] * part
        value = anchor + low + (high - low) * (0.5 + (share - 0.5) * max(stretches[index], 1))
        if period := rule.get("period"):
            value += period * round((rng.uniform(*rule["span"]) - value) / period)
            if not rule["span"][0] <= value <= rule["span"][1]:
                turned = value + math.copysign(period, rule["span"][0] - value)
                value = turned if rule["span"][0] <= turned <= rule["span"][1] else value
        values[index] = min(max(value, bounds[index][0]), bounds[index][1]) if bounds else value
    return tuple(float(values[index]) for index in range(len(rules)))
