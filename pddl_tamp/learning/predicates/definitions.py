"""Definitions of invented predicates as plain data: their form, and how it is checked.

A formula is a list that starts with its kind, such as `["not", ["is", FEATURE, "red"]]`. `_PARTS` is the grammar,
and docs/predicates.md says what each kind means. A feature's owner is a variable, or a thing that is no object.
"""

import json
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any

from pddl_tamp.logic.domain import Domain

Formula = Sequence[Any]

VARIABLES = ("?a", "?b")  # a predicate's parameters, in order
_MAX_DEPTH = 20  # of a stored formula, so that a malformed file cannot overflow the stack
# For each category, its kinds, each with the categories of its parts.
_PARTS: dict[str, dict[str, tuple[str, ...]]] = {
    "formula": {
        "not": ("formula",),
        "and": ("formula", "formula"),
        "some": ("new variable", "type", "formula"),
        "all": ("new variable", "type", "formula"),
        "atom": ("predicate", "variables"),
        "within": ("term", "bound", "bound"),
        "is": ("feature", "text"),
        "names": ("feature", "variable"),
        "same": ("feature", "feature"),
    },
    "term": {
        "feature": ("owner", "text", "index"),
        "minus": ("term", "term"),
        "times": ("number", "term"),
        "distance": ("terms",),
        "direction": ("term", "term"),
        "angle": ("term", "number"),
        "yaw": ("term", "term", "term", "term"),
        "off-axis": ("terms", "terms"),
        "aside": ("terms", "terms"),
    },
    "feature": {"feature": ("owner", "text", "index")},
}


def definition(types: Sequence[str], formula: Formula) -> dict[str, Any]:
    """A predicate's entry in `model.json`, just as it would be read back: with lists in place of tuples."""
    return {"parameters": list(types), "formula": json.loads(json.dumps(formula))}


def mistake_in(name: str, entry: Any, domain: Domain, invented: Collection[str]) -> str:
    """What is wrong with a stored definition, or "" if nothing is. It may not refer to an `invented` predicate."""
    given = domain.predicates.keys() - set(invented)

    def check(part: Any, category: str, bound: tuple[str, ...], depth: int) -> None:
        is_list = isinstance(part, list)
        is_text = isinstance(part, str)
        if category in _PARTS:
            categories = _PARTS[category].get(part[0]) if is_list and part and isinstance(part[0], str) else None
            if categories is None or len(categories) != len(part) - 1 or depth > _MAX_DEPTH:
                raise ValueError(f"{json.dumps(part):.60} is no {category}")
            for inner, its_category in zip(part[1:], categories):
                check(inner, its_category, bound, depth + 1)
                if its_category == "new variable":
                    bound += (inner,)
            if part[0] == "atom" and len(part[2]) != len(domain.predicates[part[1]]):
                raise ValueError(f"'{part[1]}' takes {len(domain.predicates[part[1]])} argument(s)")
        elif category in ("terms", "variables") and is_list:
            for inner in part:
                check(inner, category.removesuffix("s"), bound, depth + 1)
        else:
            is_number = type(part) in (int, float) and abs(part) < 1e300
            fitting = {
                "new variable": is_text and part.startswith("?"),
                "variable": part in bound,
                "owner": is_text and (part in bound or not part.startswith("?")),
                "type": is_text and (part == "object" or part in domain.types),
                "predicate": is_text and part in given,
                "text": is_text,
                "index": part is None or (type(part) is int and part >= 0),
                "number": is_number,
                "bound": is_number or part is None,
            }
            if not fitting.get(category):
                raise ValueError(f"{json.dumps(part):.60} is no {category} here")

    if not isinstance(entry, Mapping) or entry.keys() != {"parameters", "formula"}:
        return "it needs just 'parameters' and 'formula'"
    types = [parameter.type for parameter in domain.predicates[name]]
    if entry["parameters"] != types or len(types) > len(VARIABLES):
        return f"its parameters must be those in domain.pddl, {json.dumps(types)}, and at most {len(VARIABLES)}"
    try:
        check(entry["formula"], "formula", VARIABLES[: len(types)], 0)
    except ValueError as error:
        return str(error)
    return ""


def renamed(formula: Any, variables: Mapping[str, str]) -> Any:
    if isinstance(formula, str):
        return variables.get(formula, formula)
    if not isinstance(formula, list | tuple):
        return formula
    if formula and formula[0] == "is":  # its text is no variable, whatever it looks like
        return "is", renamed(formula[1], variables), formula[2]
    return tuple(renamed(part, variables) for part in formula)


def free_variables(formula: Any) -> set[str]:
    if isinstance(formula, str):
        return {formula} if formula.startswith("?") else set()
    if not isinstance(formula, list | tuple) or not formula:
        return set()
    if formula[0] in ("is", "feature") and len(formula) > 2:
        return free_variables(formula[1])
    inner = set[str]().union(*map(free_variables, formula))
    return inner - {formula[1]} if formula[0] in ("some", "all") and len(formula) == 4 else inner


def features_in(formula: Any) -> Iterator[Formula]:
    """The features that a formula or a term reads."""
    if isinstance(formula, list | tuple) and formula:
        if formula[0] == "feature" and len(formula) == 4:
            yield formula
        else:
            for part in formula:
                yield from features_in(part)


def negation(formula: Formula) -> Formula:
    return formula[1] if formula[0] == "not" else ("not", formula)


def is_in_way(formula: Formula) -> bool:
    """Whether it says, first of all, that an object lies between two others."""
    match conjuncts(formula)[0]:
        case ["within", ["aside", *_], *_]:
            return True
    return False


def conjuncts(formula: Formula) -> list[Formula]:
    return [one for part in formula[1:] for one in conjuncts(part)] if formula[0] == "and" else [formula]
