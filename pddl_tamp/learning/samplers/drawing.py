"""Drawing values from a learned sampler."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from pddl_tamp.learning.samplers.inputs import SamplerContext, is_number
from pddl_tamp.world.environment import Values

Sampler = Mapping[str, Any]

_LOOKS = 20  # draws in search of a place with room


class Draw(NamedTuple):
    values: Values
    cramped: bool = False  # no place was found with as much room as the examples had


def draw(sampler: Sampler, context: SamplerContext, rng: np.random.Generator, stretch: float = 1.0) -> Draw | None:
    """Values from ranges `stretch` times as wide as those seen; None if something that they depend on is missing.

    A stretch below 1 keeps to the middle of what was seen. If the values say where an object goes, draws are
    rejected until one is as far from the other objects as the examples were; failing that, the roomiest is
    returned.
    """
    rules = sampler["rules"]
    if "by" in sampler and isinstance(word := context.read(sampler["by"]), str):
        rules = sampler["cases"].get(word, rules)
    room = sampler.get("room")
    # Room is looked for over the whole range, not just in its middle.
    coordinates = room["place"].values() if room else ()
    stretches = [max(stretch, 1) if index in coordinates else stretch for index in range(len(rules))]
    best = Values()
    most = -1.0
    for _ in range(_LOOKS):
        values = _values(rules, context, rng, stretches)
        if values is None:
            return None
        if not room or (found := room_at(context, room["argument"], room["place"], values)) >= room["distance"]:
            return Draw(values)
        if found > most:
            best = values
            most = found
    return Draw(best, cramped=True)


def room_at(context: SamplerContext, argument: int, place: Mapping[str, int], values: Values) -> float:
    """The distance from a place to the nearest object, other than the `argument` that goes there.

    `place` gives the index of the value for each feature that is a coordinate. Objects without those are ignored.
    """
    state = context.state
    spot = [values[index] for index in place.values()]
    nearest = math.inf
    for name in state.objects:
        other: list[Any] = [state[name].get(key) for key in place]
        if name != context.objects[argument] and all(map(is_number, other)):
            nearest = min(nearest, math.dist(spot, other))
    return nearest


def _values(
    rules: Sequence[Sampler], context: SamplerContext, rng: np.random.Generator, stretches: Sequence[float]
) -> Values | None:
    """One draw of every value, in the order of the rules. `rules.py` gives the formula."""
    values: dict[int, float] = {}
    bounds = context.bounds if context.bounds and len(context.bounds) == len(rules) else None
    for rule in rules:
        index = rule["value"]
        anchor = context.number(rule["anchor"], values) if "anchor" in rule else 0.0
        gauge = context.number(rule["gauge"], values) if "gauge" in rule else 0.0
        if anchor is None or gauge is None:
            return None
        if not rule.get("bounded"):
            low, high = (intercept + slope * gauge for intercept, slope in (rule["low"], rule["high"]))
        elif bounds:
            low, high = bounds[index]
        else:
            return None
        value = anchor + low + (high - low) * _share(rule["shares"], stretches[index], rng)
        if "period" in rule:
            value = _shifted(value, rule["period"], rule["span"], rng)
        if bounds:
            low, high = bounds[index]
            value = min(max(value, low), high)
        values[index] = value
    return tuple(float(values[index]) for index in range(len(rules)))


def _share(quantiles: Sequence[float], stretch: float, rng: np.random.Generator) -> float:
    """Inverse transform sampling. A stretch below 1 narrows the quantiles used; one above widens the result."""
    part, whole = math.modf((0.5 + (rng.random() - 0.5) * min(stretch, 1)) * (len(quantiles) - 1))
    share = quantiles[int(whole)] * (1 - part) + quantiles[int(whole) + 1] * part
    return 0.5 + (share - 0.5) * max(stretch, 1)


def _shifted(value: float, period: float, span: Sequence[float], rng: np.random.Generator) -> float:
    """The value plus a random whole number of periods, within the span of the examples if it can be."""
    low, high = span
    value += period * round((rng.uniform(low, high) - value) / period)
    if low <= value <= high:
        return value
    turned = value + math.copysign(period, low - value)
    return turned if low <= turned <= high else value
