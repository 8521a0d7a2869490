"""Symbolic traces: the states of an episode, and the steps between them."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from pddl_tamp.logic.atoms import Atoms, Plan


@dataclass(frozen=True)
class Trace:
    """One episode: `steps[i]` led from `states[i]` to `states[i + 1]`."""

    objects: Mapping[str, str]
    states: tuple[Atoms, ...]
    steps: Plan
    origins: tuple[str, ...] = field(default=(), compare=False)  # 'file:line' of each step, if it was read
    # If it was seen only in part: for each state, the atoms known to be false. All the others are unknown.
    false: tuple[Atoms, ...] = ()
