"""Which transitions a precondition covers, decided on bit masks so that a search can ask thousands of times.

A precondition covers a transition if some binding of the operator's extra parameters makes all its literals true.
Each literal gets a bit, and each transition is reduced once to the maximal masks of literals that one binding
makes true together. A precondition then covers it if its own mask is contained in one of those.
"""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from pddl_tamp.learning.transitions import Transition
from pddl_tamp.logic.atoms import EQUALS, Atom, Parameter
from pddl_tamp.logic.domain import Domain


class SignedAtom(NamedTuple):
    """An atom or its negation."""

    atom: Atom
    positive: bool = True


class Coverage:
    """The masks of some transitions. The leading `parameters` are bound to each step's arguments."""

    def __init__(
        self,
        transitions: Iterable[Transition],
        literals: Sequence[SignedAtom],
        parameters: Sequence[Parameter],
        signature: Domain,
    ) -> None:
        self.bits = {literal: 1 << number for number, literal in enumerate(literals)}
        self.parameters = parameters
        self.signature = signature
        position = {parameter.name: number for number, parameter in enumerate(parameters, 1)}
        # A literal is tested once its last variable is bound; a variable is forgotten after its last test.
        self.tests: list[list[tuple[int, str, tuple[str, ...], bool]]] = [[] for _ in range(len(parameters) + 1)]
        self.last_needed = dict.fromkeys(position, 0)
        for (atom, positive), bit in self.bits.items():
            stage = max((position.get(term, 0) for term in atom.args), default=0)
            self.tests[stage].append((bit, atom.predicate, atom.args, positive))
            self.last_needed.update({t: max(self.last_needed[t], stage) for t in atom.args if t in position})
        seen: dict[object, frozenset[int]] = {}
        self.groups: Counter[frozenset[int]] = Counter()  # how many transitions have each set of masks
        self._reduced: list[tuple[Transition, frozenset[int]]] = []
        for t in transitions:
            key = (t.before, t.step.args, id(t.objects))
            if key not in seen:
                seen[key] = self._masks(t)
            self.groups[seen[key]] += 1
            self._reduced.append((t, seen[key]))

    def mask(self, literals: Iterable[SignedAtom]) -> int:
        return sum(self.bits[literal] for literal in set(literals))

    def count(self, wanted: int) -> int:
        """How many of the transitions have a binding that satisfies the literals in the mask."""
        total = 0
        for masks, weight in self.groups.items():
            for mask in masks:
                if mask & wanted == wanted:
                    total += weight
                    break
        return total

    def covered(self, wanted: int) -> list[Transition]:
        """The transitions that `count` counts."""
        matching = {masks for masks in self.groups if any(mask & wanted == wanted for mask in masks)}
        return [t for t, masks in self._reduced if masks in matching]

    def _masks(self, t: Transition) -> frozenset[int]:
        """Bind the extra parameters one by one, merging the bindings that no later test can tell apart."""
        given = t.binding(p.name for p in self.parameters)
        first = sum(self._true(stage, given, t) for stage in range(len(given) + 1))
        partial: set[tuple[int, tuple[tuple[str, str], ...]]] = {(first, ())}
        for stage, (variable, type_) in enumerate(self.parameters[len(given) :], len(given) + 1):
            objects = t.objects_of(self.signature)(type_)
            widened = set()
            for mask, bound in partial:
                for obj in objects:
                    wider = (*bound, (variable, obj))
                    true = self._true(stage, {**given, **dict(wider)}, t)
                    widened.add((mask | true, tuple(pair for pair in wider if self.last_needed[pair[0]] > stage)))
            partial = widened
        masks = {mask for mask, _ in partial}
        return frozenset(m for m in masks if not any(m != other and m & other == m for other in masks))

    def _true(self, stage: int, binding: Mapping[str, str], t: Transition) -> int:
        """The mask of the literals that are tested at this stage and hold."""
        mask = 0
        for bit, predicate, terms, positive in self.tests[stage]:
            args = tuple(map(binding.get, terms, terms))
            holds = args[0] == args[1] if predicate == EQUALS else (predicate, args) in t.before
            if holds == positive:
                mask |= bit
        return mask
