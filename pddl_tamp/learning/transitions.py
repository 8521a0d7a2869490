"""Single steps of experience."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from itertools import combinations

from pddl_tamp.logic.atoms import EQUALS, Atom, Atoms, Plan, Step
from pddl_tamp.logic.domain import Domain
from pddl_tamp.logic.lifting import Binding, Lifter
from pddl_tamp.logic.trace import Trace


@dataclass(frozen=True, eq=False)
class Transition:
    before: Atoms
    step: Step
    after: Atoms
    objects: Mapping[str, str] = field(repr=False)
    failed: bool = False
    origin: str = ""
    history: Plan = field(default=(), repr=False)  # all the steps of its episode
    position: int = 0  # among them
    doubt: float = 0.0  # if its states were restored from noise: the chance that its outcome is wrong

    @cached_property
    def added(self) -> Atoms:
        return self.after - self.before

    @cached_property
    def deleted(self) -> Atoms:
        return self.before - self.after


Episode = list[Transition]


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
            )
            for i, (before, step, after) in enumerate(zip(trace.states, trace.steps, trace.states[1:]))
        ]
        for number, trace in enumerate(traces, 1)
    ]


def lifted_state(transition: Transition, binding: Binding, signature: Domain) -> frozenset[Atom]:
    """What holds of the bound objects before the step, with their equalities."""
    same = {Atom(EQUALS, (a, b)) for a, b in combinations(binding, 2) if binding[a] == binding[b]}
    return Lifter(binding, signature.constants).state(transition.before) | same
