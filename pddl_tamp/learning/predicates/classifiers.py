"""Evaluating an invented predicate in a state. Its formula is compiled once, into nested closures."""

import math
from collections.abc import Callable, Mapping
from typing import Any

from pddl_tamp.learning.predicates.definitions import VARIABLES, Formula, free_variables
from pddl_tamp.learning.predicates.terms import Reader, compiled_term
from pddl_tamp.logic.domain import Domain
from pddl_tamp.world.features import SEQUENCES, as_number
from pddl_tamp.world.state import State


def names(value: Any, name: str) -> bool:
    """Whether a feature is this name, or a list that has it."""
    if isinstance(value, str):
        return value == name
    return isinstance(value, list | tuple) and any(isinstance(item, str) and item == name for item in value)


def subtypes(type_: str, domain: Domain) -> set[str]:
    """The type and all those below it."""
    return {own for own in (*domain.types, "object") if domain.fits(own, type_)}


class Classifier:
    """A definition as a function of a state and objects. `given` are the classifiers of the goal's predicates."""

    def __init__(
        self, definition: Mapping[str, Any], given: Mapping[str, Callable[..., bool]], types: Domain
    ) -> None:
        self.definition = definition
        self._given = given
        self._types = types
        self._holds = self._compiled(definition["formula"])

    def __call__(self, state: State, *objects: str) -> bool:
        return bool(self._holds(state, dict(zip(VARIABLES, objects))))

    def _compiled(self, formula: Formula) -> Reader:
        match formula:
            case ["not", body]:
                inner = self._compiled(body)
                return lambda state, binding: not inner(state, binding)
            case ["and", left, right]:
                first = self._compiled(left)
                second = self._compiled(right)
                return lambda state, binding: first(state, binding) and second(state, binding)
            case ["all", variable, type_, body]:
                return self._compiled(["not", ["some", variable, type_, ["not", body]]])
            case ["some", variable, type_, body]:
                return self._some(variable, type_, body)
            case ["atom", name, args]:
                holds = self._given[name]
                return lambda state, binding: holds(state, *[binding[arg] for arg in args])
            case ["within", term, low, high]:
                value = compiled_term(term, _number)
                low = -math.inf if low is None else low
                high = math.inf if high is None else high
                return lambda state, binding: low < value(state, binding) <= high
            case ["is", feature, text]:
                value = _feature(feature)
                return lambda state, binding: isinstance(own := value(state, binding), str) and own == text
            case ["names", feature, variable]:
                value = _feature(feature)
                return lambda state, binding: names(value(state, binding), binding[variable])
        first, second = map(_feature, formula[1:])  # "same" is the one kind left
        return lambda state, binding: (
            isinstance(own := first(state, binding), str) and names(second(state, binding), own)
        )

    def _some(self, variable: str, type_: str, body: Formula) -> Reader:
        """The variable ranges over the objects other than those that the body already speaks of."""
        inner = self._compiled(body)
        others = free_variables(body) - {variable}
        fitting = subtypes(type_, self._types)

        def holds(state: State, binding: Mapping[str, str]) -> bool:
            taken = [binding[other] for other in others]
            wider = dict(binding)
            for name, own in state.objects.items():
                if own in fitting and name not in taken:
                    wider[variable] = name
                    if inner(state, wider):
                        return True
            return False

        return holds


def _feature(feature: Formula) -> Reader:
    _, owner, name, index = feature

    def value(state: State, binding: Mapping[str, str]) -> Any:
        try:
            found = state[binding.get(owner, owner)][name]
            if index is None:
                return found
            return found[index] if isinstance(found, SEQUENCES) else None
        except LookupError:
            return None

    return value


def _number(feature: Formula) -> Reader:
    value = _feature(feature)
    return lambda state, binding: as_number(value(state, binding))
