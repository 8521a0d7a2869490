"""The part of a macro that goes beyond STRIPS, by regression: conditions restated for the macro's first state.

An atom holds after some effects if one of them adds it, or if it held before and none deletes it. Putting that in
place of each atom of a later step's condition, for each earlier step in turn, gives a condition on the state
before the macro.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial

from pddl_tamp.logic.atoms import EQUALS, Atom, Parameter, fresh_name, is_variable
from pddl_tamp.logic.definitions import NeedsObjects, unfolded
from pddl_tamp.logic.domain import Domain, Operator
from pddl_tamp.logic.formulas import (
    FALSE,
    Condition,
    Effect,
    Exists,
    Not,
    bound,
    conjunction,
    disjunction,
    negated,
    substituted,
    terms_of,
)
from pddl_tamp.logic.strata import dependencies


class Inexpressible(Exception):
    """The argument says which construct keeps the steps from being one operator."""


class Regression:
    """Collects `conditions` and `effects` step by step.

    Within one operator adds win. So a conditional or quantified effect carries over only if it does not delete
    what an earlier step adds, or add what a later one deletes.
    """

    def __init__(self, domain: Domain, types: Mapping[str, str]) -> None:
        self.domain = domain
        self.types = types
        self.depends_on = dependencies(domain.axioms)
        self.conditions: list[Condition] = []
        self.effects: list[Effect] = []
        self._history: list[Sequence[Effect]] = []  # all the effects of each step so far, as that step has them

    def strips_part(self, step: Operator, written: Mapping[Atom, bool]) -> Operator:
        """The step's STRIPS part; the rest joins `conditions` and `effects`.

        `written` is the net effect of the STRIPS parts of the steps before it.
        """
        part = step
        if not step.is_strips or self.depends_on or self.effects:
            part = self._split(step, written)
        self._history.append(step.all_effects)
        return part

    def _split(self, step: Operator, written: Mapping[Atom, bool]) -> Operator:
        unsure = {atom.predicate for effect in self.effects for atom in effect.add + effect.delete}
        changed = unsure.union(atom.predicate for atom in written)
        maybe_added = {atom.predicate for effect in self.effects for atom in effect.add}
        added = maybe_added.union(atom.predicate for atom, true in written.items() if true)
        clashes = maybe_added & {atom.predicate for atom in step.delete}
        clashes |= added & {atom.predicate for effect in step.effects for atom in effect.delete}
        if clashes:
            name = min(clashes)
            raise Inexpressible(
                f"one step has a conditional or quantified effect on '{name}', which another undoes"
            )

        # A derived predicate that earlier steps may have changed is replaced by its definition.
        stale = {name for name, needed in self.depends_on.items() if needed & changed}
        regressed = stale | unsure
        pre, pre_not = (
            tuple(a for a in atoms if a.predicate not in regressed) for atoms in (step.pre, step.pre_not)
        )
        rest: list[Condition] = [Not(a) for a in step.pre_not if a not in pre_not]
        rest += [a for a in step.pre if a not in pre]
        self.conditions += [self._before(c, self.types, stale) for c in (*rest, *step.conditions)]
        for effect in step.effects:
            effect = effect.bind({name: name for name in self.types})  # keeps its variables clear of the macro's
            condition = self._before(effect.condition, {**self.types, **dict(effect.variables)}, stale)
            if condition != FALSE:
                self.effects.append(replace(effect, condition=condition))
        return replace(step, pre=pre, pre_not=pre_not, conditions=(), effects=())

    def _before(self, condition: Condition, types: Mapping[str, str], stale: set[str]) -> Condition:
        """What must hold at the start for the condition to hold after the steps so far."""
        for effects in reversed(self._history):
            try:
                condition = unfolded(condition, stale, types, self.domain)
            except NeedsObjects as cause:
                raise Inexpressible(f"a step needs {cause}, which an earlier step may change") from None
            condition = bound(condition, {name: name for name in self.types})
            condition = substituted(condition, partial(self._before_step, effects))
        return condition

    def _before_step(self, effects: Sequence[Effect], atom: Atom) -> Condition:
        added = disjunction(way for effect in effects for way in self._ways(effect, effect.add, atom))
        deleted = disjunction(way for effect in effects for way in self._ways(effect, effect.delete, atom))
        return disjunction([added, conjunction([atom, negated(deleted)])])

    def _ways(self, effect: Effect, changed: Sequence[Atom], atom: Atom) -> Iterator[Condition]:
        """The conditions under which one of the atoms that an effect changes is this atom."""
        for other in changed:
            if other.predicate != atom.predicate:
                continue
            own = dict(effect.variables)
            binding: dict[str, str] = {}
            # A variable that ranges over all that the predicate takes can simply be the atom's term.
            for theirs, ours, declared in zip(other.args, atom.args, self.domain.predicates[atom.predicate]):
                if theirs in own and self.domain.fits(declared.type, own[theirs]):
                    binding.setdefault(theirs, ours)
            taken = {*atom.args, *self.types, *terms_of(effect)}
            left = []
            for name in [name for name in own if name not in binding]:
                binding[name] = fresh_name(name, taken.union(binding.values()))
                left.append(Parameter(binding[name], own[name]))
            way = conjunction([bound(effect.condition, binding), _same(atom, other.bind(binding))])
            yield Exists(tuple(left), way) if left and way != FALSE else way


def _same(first: Atom, second: Atom) -> Condition:
    """The condition under which two lifted atoms are the same ground atom."""
    pairs = [(a, b) for a, b in zip(first.args, second.args) if a != b]
    if first.predicate != second.predicate or not all(any(map(is_variable, pair)) for pair in pairs):
        return FALSE
    return conjunction(Atom(EQUALS, pair) for pair in pairs)
