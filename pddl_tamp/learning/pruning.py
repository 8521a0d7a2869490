"""Iterative Predicate Selection (IPS), from the paper: keep only the predicates that some operator mentions.

Despite its name it is one pass. Unlike the paper's, it also keeps a predicate that a goal names.
"""

from collections.abc import Collection
from dataclasses import replace

from pddl_tamp.learning.model import Model


def select_predicates(model: Model, in_goals: Collection[str] = ()) -> Model:
    """Prune the predicates that no operator reads or changes and no goal names."""
    return replace(model, pruned=frozenset(model.domain.predicates) - model.domain.used_predicates - set(in_goals))
