"""The episodes to learn from: as they were recorded, or denoised if they were noisy or seen in part."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from pddl_tamp.learning.transitions import Episode, Transition
from pddl_tamp.logic.atoms import Atom

OTHER = "*"  # in a role: an object that the step does not name


class Role(NamedTuple):
    """How an atom relates to a step, such as "in `stack`, `(on ?x *)`". The denoiser pools evidence by role."""

    action: str
    atom: Atom  # over the action's variables, constants and OTHER

    @property
    def named(self) -> bool:
        """Whether the step names every object of the atom."""
        return OTHER not in self.atom.args


@dataclass(frozen=True)
class Dataset:
    """The last three fields are the denoiser's findings, which the verdict reports."""

    demonstrations: Sequence[Episode]
    exploration: Sequence[Episode]
    noise: float = 0.0  # the share of the observed atoms that were wrong
    undecided: Sequence[tuple[Role, str]] = ()  # effects that may be, or may not be: 'added' or 'deleted'
    barely_dropped: Sequence[Role] = ()  # preconditions that the evidence speaks against, but not strongly

    @cached_property
    def transitions(self) -> list[Transition]:
        return [t for episode in (*self.demonstrations, *self.exploration) for t in episode]
