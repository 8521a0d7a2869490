"""The user's rules: actions called `pick` or `place` that have no effect, and add their preconditions to ours."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from pddl_tamp.logic.atoms import EQUALS, Atom, Parameter, fresh_name
from pddl_tamp.logic.domain import Domain, Operator
from pddl_tamp.logic.formulas import (
    TRUE,
    Condition,
    Forall,
    Not,
    bound,
    conjunction,
    disjunction,
    negated,
    separated,
    terms_of,
)

RULED = {"pick": "holding", "place": "on"}  # a rule is about every way of making an atom of this predicate true


@dataclass(frozen=True)
class Rules:
    domain: Domain  # which knows their types
    operators: Mapping[str, Operator]

    def condition(self, action: str, terms: Sequence[Parameter]) -> Condition:
        """What a rule asks of these variables or objects. It asks nothing of those that are not of its types."""
        if action not in self.operators:
            return TRUE
        rule = self.operators[action]
        taken = {*terms_of(rule.precondition), *(term.name for term in terms)}
        binding = {}
        narrower = []  # the rule's variables whose types leave out some of what the terms may be
        different = []
        for own, term in zip(rule.parameters, terms):
            binding[own.name] = term.name
            if not self.domain.fits(term.type, own.type):
                binding[own.name] = fresh_name(own.name, taken)
                taken.add(binding[own.name])
                narrower.append(Parameter(binding[own.name], own.type))
                different.append(Not(Atom(EQUALS, (binding[own.name], term.name))))
        return _for_all(narrower, disjunction([*different, bound(rule.precondition, binding)]))

    def imposed(self, operator: Operator) -> Operator:
        """One of the scene's operators, with the rules as preconditions for all that it picks and places."""
        asked = []
        for effect in operator.all_effects:
            types = dict((*operator.parameters, *effect.variables))
            for action, predicate in RULED.items():
                for atom in effect.add:
                    if atom.predicate == predicate and action in self.operators:
                        condition = self.condition(action, [Parameter(term, types[term]) for term in atom.args])
                        asked.append(
                            _for_all(effect.variables, disjunction([negated(effect.condition), condition]))
                        )
        true, false, others = separated(conjunction(asked))
        return replace(operator.extended(pre=true, pre_not=false), conditions=operator.conditions + others)


def _for_all(variables: Sequence[Parameter], body: Condition) -> Condition:
    return Forall(tuple(variables), body) if variables and body != TRUE else body
