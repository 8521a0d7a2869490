"""The part of a macro that goes beyond STRIPS, by regression: conditions restated for the macro's first state.

An atom holds after some effects if one of them adds it, or if it held before and none deletes it. Putting that in
place of each atom of a later step's condition gives a condition on the state before the macro.
"""

from collections.abc import Mapping
from dataclasses import replace

from pddl_tamp.logic.atoms import EQUALS, Atom, is_variable
from pddl_tamp.logic.definitions import NeedsObjects, unfolded
from pddl_tamp.logic.domain import Domain, Operator
from pddl_tamp.logic.formulas import (
    FALSE,
    Condition,
    Effect,
    Not,
    bound,
    conjunction,
    disjunction,
    literals_of,
    negated,
    substituted,
)
from pddl_tamp.logic.strata import dependencies


class Inexpressible(Exception):
    """The argument says which construct keeps the steps from being one operator."""


class Regression:
    """Collects `conditions` and `effects` step by step.

    A conditional or quantified effect carries over only if no later step reads what it changes. Within one
    operator adds win, so it may also not delete what an earlier step adds, or add what a later one deletes.
    """

    def __init__(self, domain: Domain, types: Mapping[str, str]) -> None:
        self.domain = domain
        self.types = types
        self.depends_on = dependencies(domain.axioms)
        self.conditions: list[Condition] = []
        self.effects: list[Effect] = []

    def strips_part(self, step: Operator, written: Mapping[Atom, bool]) -> Operator:
        """The step's STRIPS part; the rest joins `conditions` and `effects`.

        `written` is the net effect of the STRIPS parts of the steps before it.
        """
        if step.is_strips and not self.depends_on and not self.effects:
            return step
        unsure = {atom.predicate for effect in self.effects for atom in effect.add + effect.delete}
        changed = unsure.union(atom.predicate for atom in written)
        conditions = (step.precondition, *(effect.condition for effect in step.effects))
        read = {atom.predicate for condition in conditions for atom, _ in literals_of(condition)}
        read = read.union(*(self.depends_on.get(name, ()) for name in read))
        maybe_added = {atom.predicate for effect in self.effects for atom in effect.add}
        added = maybe_added.union(atom.predicate for atom, true in written.items() if true)
        clashes = unsure & read | maybe_added & {atom.predicate for atom in step.delete}
        clashes |= added & {atom.predicate for effect in step.effects for atom in effect.delete}
        if clashes:
            name = min(clashes)
            raise Inexpressible(
                f"one step has a conditional or quantified effect on '{name}', which another needs"
            )

        # A derived predicate that earlier steps may have changed is replaced by its definition.
        stale = {name for name, needed in self.depends_on.items() if needed & changed}
        pre, pre_not = (tuple(a for a in atoms if a.predicate not in stale) for atoms in (step.pre, step.pre_not))
        rest: list[Condition] = [Not(a) for a in step.pre_not if a not in pre_not]
        rest += [a for a in step.pre if a not in pre]
        self.conditions += [self._before(c, self.types, stale, written) for c in (*rest, *step.conditions)]
        for effect in step.effects:
            effect = effect.bind({name: name for name in self.types})  # keeps its variables clear of the macro's
            condition = self._before(effect.condition, {**self.types, **dict(effect.variables)}, stale, written)
            if condition != FALSE:
                self.effects.append(replace(effect, condition=condition))
        return replace(step, pre=pre, pre_not=pre_not, conditions=(), effects=())

    def _before(
        self, condition: Condition, types: Mapping[str, str], stale: set[str], written: Mapping[Atom, bool]
    ) -> Condition:
        """What must hold at the start for the condition to hold after `written`."""

        def meaning(atom: Atom) -> Condition:
            added, deleted = (
                disjunction(_same(atom, other) for other, true in written.items() if true == wanted)
                for wanted in (True, False)
            )
            return disjunction([added, conjunction([atom, negated(deleted)])])

        try:
            condition = unfolded(condition, stale, types, self.domain)
        except NeedsObjects as cause:
            raise Inexpressible(f"a step needs {cause}, which an earlier step may change") from None
        return substituted(bound(condition, {name: name for name in self.types}), meaning)


def _same(first: Atom, second: Atom) -> Condition:
    """The condition under which two lifted atoms are the same ground atom."""
    pairs = [(a, b) for a, b in zip(first.args, second.args) if a != b]
    if first.predicate != second.predicate or not all(any(map(is_variable, pair)) for pair in pairs):
        return FALSE
    return conjunction(Atom(EQUALS, pair) for pair in pairs)
