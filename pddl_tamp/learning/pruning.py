"""Iterative Predicate Selection."""

from collections.abc import Collection
from dataclasses import replace

from pddl_tamp.learning.model import Model


def select_predicates(model: Model, in_goals: Collection[str] = ()) -> Model:
    """Prune the predicates that no operator reads or changes and no goal names."""
    return replace(model, pruned=frozenset(model.domain.predicates) - model.domain.used_predicates - set(in_goals))
