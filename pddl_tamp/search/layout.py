"""Chooses the ground operators and facts that a search needs, and numbers them."""

from typing import NamedTuple

import numpy as np

from pddl_tamp.search.kernels.relevance import mark_relevant, number_facts
from pddl_tamp.search.kernels.rows import Rows, inverted, restricted
from pddl_tamp.search.kernels.states import state_words


class GroundSchemas(NamedTuple):
    """Every ground operator that the join found, over the facts of all its atoms."""

    pre: Rows
    add: Rows
    delete: Rows
    cost_atoms: np.ndarray  # per operator: the atom of its cost, or 0
    always_true: np.ndarray  # per fact: whether it holds in every state
    goal: np.ndarray


class Layout(NamedTuple):
    """What is kept of the ground schemas, over the new numbers of the facts."""

    actions: np.ndarray  # the ground schema behind each of the first operators
    pre: Rows
    add: Rows
    delete: Rows
    achieves: Rows  # `add` as heuristics see it
    numbers: np.ndarray  # per fact of the join: its new number, or 0
    last_fact: int
    initial: np.ndarray
    consequences: np.ndarray = np.zeros(0, np.int64)  # these three are as in `Strips`
    consequence_work: int = 0
    first_rule: int = 0


def lay_out_strips(found: GroundSchemas, initial_atoms: int, prune: bool) -> Layout:
    """The layout of a STRIPS task. With `prune`, what cannot matter to the goal is left out."""
    pre, add, delete, cost_atoms, always_true, goal = found
    all_facts = len(always_true)
    facts = np.zeros(all_facts, np.bool_)
    used = np.zeros(len(cost_atoms), np.bool_)
    facts[goal] = True
    if prune:
        mark_relevant(pre, inverted(add, all_facts), always_true, facts, used, np.empty(all_facts, np.uint32))
    else:
        used[:] = True
        facts[pre.items[: pre.start[-1]]] = True
        facts[add.items[: add.start[-1]]] = True
    initial = np.zeros(state_words(all_facts), np.int64)
    numbers = np.zeros(all_facts, np.uint32)
    last = number_facts(facts, always_true, initial_atoms, numbers, initial)
    kept = used.nonzero()[0]
    pre = restricted(pre, kept, numbers, fill_empty=True)
    add = restricted(add, kept, numbers)
    delete = restricted(delete, kept, numbers)
    return Layout(kept, pre, add, delete, add, numbers, last, initial[: state_words(last)])
