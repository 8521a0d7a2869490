"""Whether stored data is a sampler. It needs no NumPy, so opening a model stays quick."""

import math
from typing import Any

PLACEMENTS = "placements"  # the key of a sampler that is a list of habits; see `placing/habits.py` in `scenes`

# The types of the parts of each kind of input; `inputs.py` says what they mean.
_INPUTS: dict[str, tuple[Any, ...]] = {
    "argument": (int, str, int | None),
    "later": (int, int, str, int | None),
    "thing": (str, str, int | None),
    "named": (str, str, str, int | None),
    "highest": (str, str, str, int | None),
    "value": (int,),
    "bound": (int, int),
    "next": (),
}


def checked_sampler(name: str, sampler: Any, parameters: int) -> Any:
    """The sampler of an operator with so many parameters, or a ValueError that says what is wrong with it."""
    try:
        _require(isinstance(sampler, dict), "it must be an object")
        if PLACEMENTS in sampler:
            _require(isinstance(sampler[PLACEMENTS], list), f"'{PLACEMENTS}' must be a list")
            for habit in sampler[PLACEMENTS]:
                _check_habit(habit)
            return sampler
        count = len(sampler["rules"])
        for rules in (sampler["rules"], *(sampler["cases"].values() if "by" in sampler else ())):
            _require(
                count > 0 and sorted(r["value"] for r in rules) == [*range(count)], "each value needs one rule"
            )
            for rule in rules:
                _check_rule(rule)
        if "by" in sampler:
            _check_input(sampler["by"])
        trust = sampler.get("trust", 1)
        _require(_numbers([trust]) and 0 <= trust <= 1, "'trust' must be from 0 to 1")
        if room := sampler.get("room"):
            _require(_index(room["argument"], parameters), "'room' names an argument that the operator lacks")
            _require(all(_index(i, count) for i in room["place"].values()), "'room' names a value that it lacks")
            _require(_numbers([room["distance"]]), "'distance' must be a number")
    except KeyError as error:
        raise ValueError(f"in the sampler of '{name}', {error} is missing") from None
    except (TypeError, ValueError, AttributeError, OverflowError) as error:
        raise ValueError(f"in the sampler of '{name}', {error}") from None
    return sampler


def _check_habit(habit: dict[str, Any]) -> None:
    for key in ("sites", "objects"):
        is_names = isinstance(habit[key], list) and all(isinstance(name, str) for name in habit[key])
        _require(is_names, f"'{key}' must be a list of names")
    _require(habit["kind"] in ("object", "fixture", "region"), "'kind' must be object, fixture or region")
    for key in ("size", "anchor", "offset") if habit.keys() & {"anchor", "offset"} else ("size",):
        _require(_numbers(habit[key]) and len(habit[key]) == 2, f"'{key}' must be two numbers")
    if "yaw" in habit:
        _require(_numbers([habit["yaw"], habit["period"]]), "'yaw' and 'period' must be numbers")
        _require(0.1 <= habit["period"] <= 6.3, "'period' must be from 0.1 to a full turn, in radians")


def _check_rule(rule: dict[str, Any]) -> None:
    _require(type(rule["value"]) is int, "'value' must be a whole number")
    _require(_numbers(rule["shares"]) and len(rule["shares"]) > 1, "'shares' must be two or more numbers")
    pairs = [] if rule.get("bounded") else ["low", "high"]
    if "period" in rule:
        pairs.append("span")
    for key in pairs:
        _require(_numbers(rule[key]) and len(rule[key]) == 2, f"'{key}' must be two numbers")
    if "period" in rule:
        _require(_numbers([rule["period"]]) and rule["period"] > 0, "'period' must be a number above 0")
        _require(rule["span"][0] <= rule["span"][1], "'span' must go from low to high")
    for key in rule.keys() & {"anchor", "gauge"}:
        _check_input(rule[key])


def _check_input(source: Any) -> None:
    kinds = _INPUTS.get(source[0]) if isinstance(source, list) and source else None
    fits = kinds is not None and len(source) == len(kinds) + 1 and all(map(isinstance, source[1:], kinds))
    _require(fits, f"{source!r:.80} is no input")


def _numbers(found: Any) -> bool:
    return isinstance(found, list) and all(type(x) in (int, float) and math.isfinite(x) for x in found)


def _index(found: Any, count: int) -> bool:
    return type(found) is int and 0 <= found < count


def _require(condition: bool, complaint: str) -> None:
    if not condition:
        raise ValueError(complaint)
