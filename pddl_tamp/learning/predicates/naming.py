"""Names for invented predicates, and their definitions in words.

A name says what holds, never what does not, since an operator may negate it. So a conjunction is named after its
positive parts, and the comment beside it gives the whole.
"""

import json
import math
import re
from collections.abc import Collection, Mapping, Sequence
from typing import Any

from pddl_tamp.learning.predicates.definitions import (
    VARIABLES,
    Formula,
    conjuncts,
    features_in,
    is_in_way,
    renamed,
)
from pddl_tamp.logic.atoms import fresh_name

_MAX_NAME = 60  # characters
_PLACE = re.compile(r"(?:^|[-_])((?:on|in|at|under|over|near)[-_].+)")  # the end of an action such as put-in-sink


def comment(entry: Mapping[str, Any]) -> str:
    """A definition in words, on one line, with the variables that a signature has."""
    own = {variable: f"?x{number}" for number, variable in enumerate(VARIABLES[: len(entry["parameters"])])}
    return " ".join(_words(renamed(entry["formula"], own)).split()).encode("ascii", "backslashreplace").decode()


def _enclosed(formula: Formula) -> str:
    return _words(formula) if formula[0] in ("atom", "feature") else f"({_words(formula)})"


def _listed(terms: Formula) -> str:
    return f"({', '.join(map(_words, terms))})"


def _words(formula: Formula) -> str:
    match formula:
        case ["not", ["some", variable, type_, body]]:
            return f"no {type_} {variable} has {_enclosed(body)}"
        case ["not", body]:
            return f"not {_enclosed(body)}"
        case ["and", left, right]:
            return f"{_words(left)} and {_words(right)}"
        case ["some" | "all" as kind, variable, type_, body]:
            return f"{'some' if kind == 'some' else 'every'} {type_} {variable} has {_enclosed(body)}"
        case ["atom", name, args]:
            return f"({' '.join([name, *args])})"
        case ["within", term, low, high]:
            if low is None:
                return f"{_term_words(term)} <= {math.inf if high is None else high}"
            return f"{_term_words(term)} > {low}" if high is None else f"{low} < {_term_words(term)} <= {high}"
        case ["is", feature, text]:
            return f"{_words(feature)} = {json.dumps(text)}"
        case ["names", feature, variable]:
            return f"{_words(feature)} names {variable}"
        case ["same", left, right]:
            return f"{_words(left)} = {_words(right)}"
    return _term_words(formula)


def _term_words(term: Formula) -> str:
    match term:
        case ["minus", left, right]:
            return f"{_words(left)} - {_enclosed(right) if right[0] == 'minus' else _words(right)}"
        case ["times", factor, inner]:
            return f"{factor:.6g} * {_enclosed(inner)}"
        case ["distance", parts]:
            return f"length of {_listed(parts)}"
        case ["direction" | "yaw" as kind, *parts]:
            return f"{kind} of {_listed(parts)}"
        case ["angle", inner, zero]:
            return f"angle ({_words(inner)}{f' - {zero}' if zero else ''})"
        case ["off-axis", vector, axis]:
            return f"angle between {_listed(vector)} and {_listed(axis)}"
        case ["aside", point, end]:
            return f"distance of {_listed(point)} from the way along {_listed(end)}"
    _, owner, name, index = term  # "feature" is the one kind left
    return f"{owner}.{name}{'' if index is None else f'[{index}]'}"


def readable_names(
    entries: Sequence[Mapping[str, Any]], achievers: Sequence[str], taken: Collection[str]
) -> list[str]:
    """A new PDDL name for each definition. Those that would be the same are told apart by their types."""
    plain = [readable_name(entry["formula"], achiever) for entry, achiever in zip(entries, achievers)]
    names = list[str]()
    for name, entry in zip(plain, entries):
        if (types := entry["parameters"]) and plain.count(name) > 1:
            name = "-".join([types[0], name, *types[1:]])
        if name in taken:  # such as one of the environment's own, which may mean something else
            name = f"{'has' if entry['formula'][0] == 'names' else 'is'}-{name}"
        names.append(fresh_name(name, {*taken, *names}))
    return names


def readable_name(formula: Formula, achiever: str = "") -> str:
    """A PDDL name that says what a formula looks at.

    `achiever` is the one action that makes it true, if there is just one. Bounds on a coordinate say little, so
    they are named after the place that such an action names.
    """
    parts = [part for part in conjuncts(formula) if part[0] != "not"] or [formula]
    words = list(dict.fromkeys(map(_name, parts)))
    place = _PLACE.search(achiever)
    if place and any(part[0] == "within" and not _is_flag(part) for part in parts):
        words = [place[1]]
    elif len(words) > 1 and all(re.search("near|in range|facing", word) for word in words):
        words = ["in view" if any("facing" in word for word in words) else words[0]]
    name = re.sub(r"[^a-z0-9]+", "-", " and ".join(words).lower()).strip("-")[:_MAX_NAME].rstrip("-")
    return name if name[:1].isalpha() else f"has-{name}".rstrip("-")


def _is_flag(test: Formula) -> bool:
    """Whether it tests that a feature which is 0 or 1 is set."""
    return test[1][0] == "feature" and tuple(test[2:]) == (0.5, None)


def _name(formula: Formula) -> str:
    match formula:
        case ["some", _, _, body] if is_in_way(body):
            return "something between"
        case ["some", variable, _, ["atom", name, [first, _]]]:
            return f"something {name}" if first == variable else f"{name} something"
        case ["some" | "all" as kind, _, _, body]:
            return f"{kind} {_name(body)}"
        case ["within", term, low, high]:
            return _term_name(term) if _is_flag(formula) else _test_name(term, low, high)
        case ["is", feature, text]:
            return f"{_term_name(feature)} {text or 'empty'}"
        case ["same", feature, _]:
            return f"same {feature[2]}"
        case ["names", feature, _]:
            return _term_name(feature)
        case ["not" | "and", part, *_]:
            return _name(part)
    return str(formula[1])  # an atom's predicate


def _test_name(term: Formula, low: float | None, high: float | None) -> str:
    things = " ".join(dict.fromkeys(owner for _, owner, *_ in features_in(term) if not owner.startswith("?")))
    round_zero = high is not None and high > 0 and (low is None or low < 0)
    match term:
        case ["distance", _] if high is None:
            return f"far from {things}" if things else "far apart"
        case ["distance", _]:
            return f"{'near' if round_zero else 'in range'} {'of' if things and not round_zero else ''} {things}"
        case ["angle", ["minus", ["direction", ["minus" | "distance", *_], _], _], _] | ["off-axis", *_]:
            return f"{things} facing"
        case ["aside", *_]:
            return "in way of"
        case ["angle", *_]:
            return f"aligned {'with' if things else ''} {things}"
        case ["minus", left, ["feature", *_]] if round_zero and low is not None:
            return f"{_term_name(left)} near {things}"
    return f"{_term_name(term)} {'low' if low is None else 'high' if high is None else 'in range'}"


def _term_name(term: Formula) -> str:
    match term:
        case ["feature", owner, name, index]:
            return f"{'' if owner.startswith('?') else owner} {name}{'' if index is None else index}"
        case ["minus", left, ["times", _, _]]:
            return _term_name(left)
        case ["minus", left, ["feature", owner, *_]]:
            return f"{_term_name(left)} from {'other' if owner.startswith('?') else owner}"
    return str(term[0])
