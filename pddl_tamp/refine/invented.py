"""Simulators that know a model's invented predicates."""

from collections.abc import Collection, Mapping
from typing import Any

from pddl_tamp.learning.model import Model
from pddl_tamp.learning.predicates.classifiers import Classifier
from pddl_tamp.logic.errors import InputError
from pddl_tamp.world.environment import Predicate
from pddl_tamp.world.simulator import Simulator


def equipped(simulator: Simulator, model: Model) -> Simulator:
    """A simulator with the model's predicates and no others."""
    known = {name: c.definition for name, c in simulator.classifiers.items() if isinstance(c, Classifier)}
    if known == model.definitions:
        return simulator
    own = {predicate.name for predicate in simulator.environment.predicates}
    if missing := model.domain.predicates.keys() - model.definitions.keys() - model.domain.derived - own:
        name = min(missing)
        raise InputError(f"the model does not fit environment '{simulator.name}', which has no predicate '{name}'")
    return with_predicates(simulator, model.domain.predicates, model.definitions)


def with_predicates(simulator: Simulator, kept: Collection[str], definitions: Mapping[str, Any]) -> Simulator:
    """A simulator with those of the environment's predicates that are `kept`, and the ones defined."""
    env = simulator.environment
    given = [p for p in env.predicates if p.name in kept and p.name not in definitions]
    classifiers = {predicate.name: predicate.holds for predicate in given}
    invented = [
        Predicate(name, entry["parameters"], Classifier(entry, classifiers, simulator.signature))
        for name, entry in definitions.items()
    ]
    return Simulator(env, [*given, *invented])
