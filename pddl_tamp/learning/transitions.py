"""Transitions: single steps with the symbolic states before and after them, which are what the learners read."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property, partial
from itertools import combinations

from pddl_tamp.learning.applicability import objects_of
from pddl_tamp.logic.atoms import EQUALS, Atom, Atoms, Plan, Step
from pddl_tamp.logic.domain import Domain
from pddl_tamp.logic.lifting import Binding, Lifter
from pddl_tamp.logic.situation import ObjectsOf
from pddl_tamp.logic.trace import Trace


@dataclass(frozen=True, eq=False)
class Transition:
    """One step of an episode. Transitions compare by identity, so that equal steps each count as evidence."""

    before: Atoms
    step: Step
    after: Atoms
    objects: Mapping[str, str] = field(repr=False)
    failed: bool = False
    origin: str = ""  # where it was read, for messages
    history: Plan = field(default=(), repr=False)  # all the steps of its episode
    position: int = 0  # among them
    error_chance: float = 0.0  # if its states were denoised: the probability that its outcome is wrong
    states: tuple[Atoms, ...] = field(default=(), repr=False)  # of its episode, as they were recorded
    explored: bool = False  # whether it is a random step, and not a demonstrated one

    @cached_property
    def added(self) -> Atoms:
        return self.after - self.before

    @cached_property
    def deleted(self) -> Atoms:
        return self.before - self.after

    @property
    def changes(self) -> Atoms:
        return self.added | self.deleted

    @property
    def changed(self) -> bool:
        return self.before != self.after

    def binding(self, variables: Iterable[str]) -> Binding:
        """The leading variables, bound to the step's arguments."""
        return dict(zip(variables, self.step.args))

    def objects_of(self, signature: Domain) -> ObjectsOf:
        """A function that lists the episode's objects of a type."""
        return partial(objects_of, objects=self.objects, domain=signature)


Episode = list[Transition]


def states_around(transitions: Iterable[Transition]) -> set[Atoms]:
    return {state for t in transitions for state in (t.before, t.after)}


def episodes(traces: Iterable[Trace], *, exploring: bool) -> list[Episode]:
    """Every step of a demonstration succeeded. In exploration, a step that changes nothing failed."""
    kind = "exploration" if exploring else "demonstration"
    return [
        [
            Transition(
                before,
                step,
                after,
                trace.objects,
                failed=exploring and before == after,
                origin=trace.origins[i] if trace.origins else f"{kind} {number}, step {i + 1}",
                history=trace.steps,
                position=i,
                states=trace.states,
                explored=exploring,
            )
            for i, (before, step, after) in enumerate(zip(trace.states, trace.steps, trace.states[1:]))
        ]
        for number, trace in enumerate(traces, 1)
    ]


def lifted_state(transition: Transition, binding: Binding, signature: Domain) -> Atoms:
    """The atoms over the bound objects before the step, lifted, with `=` for variables that share an object."""
    same = {Atom(EQUALS, (a, b)) for a, b in combinations(binding, 2) if binding[a] == binding[b]}
    return Lifter(binding, signature.constants).state(transition.before) | same
