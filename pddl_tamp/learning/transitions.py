"""Single steps of experience, and the lifting of their atoms."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from itertools import product

from pddl_tamp.model.atoms import Atom, Atoms, Plan, Step
from pddl_tamp.model.trace import Trace

Binding = Mapping[str, str]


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


class Lifter:
    """Says ground atoms in terms of variables and constants, in every way that a binding allows."""

    def __init__(self, binding: Binding, constants: Iterable[str]) -> None:
        self.terms: dict[str, list[str]] = {}
        for term, obj in (*binding.items(), *((c, c) for c in constants)):
            self.terms.setdefault(obj, []).append(term)

    def lifts(self, atom: Atom) -> Iterator[Atom]:
        """The first is the most natural: the earliest variable for each object."""
        return (Atom(atom.predicate, args) for args in product(*(self.terms.get(obj, ()) for obj in atom.args)))

    def state(self, state: Atoms) -> frozenset[Atom]:
        """The lifted state, cut down to the bound objects."""
        covers = frozenset(self.terms).issuperset
        return frozenset(lifted for atom in state if covers(atom.args) for lifted in self.lifts(atom))
