"""A problem's ground operators and conditions, without quantifiers, derived predicates or static atoms.

This is the fallback of `to_strips.py`, for operators that cannot be split over their variables. Only bindings that
are reachable under the delete relaxation are made. Quantifiers become conjunctions and disjunctions over those,
and derived atoms are replaced by their ground definitions.
"""

from collections.abc import Iterable, Iterator
from dataclasses import replace

from pddl_tamp.logic.atoms import EQUALS, Atom
from pddl_tamp.logic.domain import Operator
from pddl_tamp.logic.formulas import (
    FALSE,
    TRUE,
    And,
    Condition,
    Effect,
    Exists,
    Forall,
    Not,
    Or,
    conjunction,
    disjunction,
    negated,
)
from pddl_tamp.logic.lifting import UNBOUND, Binding
from pddl_tamp.logic.situation import Situation
from pddl_tamp.logic.strata import dependencies
from pddl_tamp.logic.task import Task
from pddl_tamp.pddl.rewrites.cases import TooManyCases

MAX_UNFOLDING = 20_000  # derived atoms within recursive definitions
MAX_UNFOLDING_DEPTH = 25


class Instantiator:
    """Grounds the formulas of one task. `changing` has the fluents, and the predicates derived from them."""

    def __init__(self, task: Task) -> None:
        self.task = task
        domain = task.domain
        self._needs = dependencies(domain.axioms)
        self.changing = domain.fluents.union(
            name for name, needed in self._needs.items() if needed & domain.fluents
        )
        self.initial = Situation(task.problem.init, task.objects_of, axioms=domain.axioms)
        self.reachable = self._reachable()
        self._unfolded = 0
        self._definitions: dict[Atom, Condition] = {}

    def _relaxed(self, condition: Condition) -> Condition:
        """The condition, supposing that whatever can change can be false."""
        match condition:
            case Not(atom) if atom.predicate in self.changing:
                return TRUE
            case And(parts) | Or(parts):
                join = conjunction if isinstance(condition, And) else disjunction
                return join(map(self._relaxed, parts))
            case Exists(variables, body) | Forall(variables, body):
                return type(condition)(variables, self._relaxed(body))
        return condition

    def _reachable(self) -> Situation:
        """The fixed point of the delete relaxation, which has at least every atom that can ever hold."""
        domain = self.task.domain
        axioms = [replace(axiom, body=self._relaxed(axiom.body)) for axiom in domain.axioms]
        state = Situation(self.task.problem.init, self.task.objects_of, axioms=axioms)
        effects = [
            Effect(op.parameters + e.variables, self._relaxed(And((op.precondition, e.condition))), e.add)
            for op in domain.operators
            for e in op.all_effects
            if e.add
        ]
        while new := [atom for atom in state.changes(effects).add if atom not in state]:
            state.change(new, ())
        return state

    def operators(self, operator: Operator) -> Iterator[Operator]:
        """The instances that may apply. Each keeps the parameters, and requires them to equal its objects."""
        relaxed = self._relaxed(operator.precondition)
        for binding in list(self.reachable.candidates(operator.parameters, relaxed)):
            if self.reachable.truth(relaxed, binding):
                precondition = self.condition(operator.precondition, binding)
                effects = [
                    replace(replace(effect, condition=TRUE).instance(wider), condition=condition)
                    for effect in operator.all_effects
                    for wider in self.reachable.candidates(effect.variables, effect.condition, binding)
                    if (condition := self.condition(effect.condition, wider)) != FALSE
                ]
                equalities = tuple(Atom(EQUALS, (name, binding[name])) for name in operator.variables)
                cost = operator.cost.bind(binding) if isinstance(operator.cost, Atom) else operator.cost
                yield Operator(
                    operator.name,
                    operator.parameters,
                    equalities,
                    cost=cost,
                    conditions=(precondition,),
                    effects=tuple(effects),
                )

    def condition(self, condition: Condition, binding: Binding = UNBOUND) -> Condition:
        """The ground condition. Raises TooManyCases, naming a derived predicate that cannot be spelt out."""
        return self._ground(condition, binding, ())

    def _ground(self, condition: Condition, binding: Binding, deriving: tuple[Atom, ...]) -> Condition:
        """`deriving` has the derived atoms whose definitions are being unfolded, outermost first."""
        match condition:
            case Atom():
                return self._atom(condition.bind(binding), deriving)
            case Not(atom):
                return negated(self._atom(atom.bind(binding), deriving))
            case And(parts) | Or(parts):
                cases: Iterable[tuple[Condition, Binding]] = ((part, binding) for part in parts)
            case Exists(variables, body):
                cases = ((body, wider) for wider in self.reachable.candidates(variables, body, binding))
            case Forall(variables, body):
                cases = (
                    (body, wider) for wider in self.reachable.counterexample_candidates(variables, body, binding)
                )
            case _:
                raise AssertionError(condition)
        decisive = TRUE if isinstance(condition, Or | Exists) else FALSE
        grounded = []
        for part, wider in cases:
            ground = self._ground(part, wider, deriving)
            if ground == decisive:
                return decisive
            grounded.append(ground)
        return disjunction(grounded) if decisive == TRUE else conjunction(grounded)

    def _atom(self, atom: Atom, deriving: tuple[Atom, ...]) -> Condition:
        if atom.predicate not in self.changing:
            return TRUE if self.initial.truth(atom) else FALSE
        if atom not in self.reachable or atom in deriving:  # no shortest derivation of an atom uses that atom
            return FALSE
        if atom.predicate not in self.task.domain.derived:
            return atom
        if any(outer.predicate in self._needs[atom.predicate] for outer in deriving):
            self._unfolded += 1  # within a recursion the result depends on `deriving`, so it is not cached
            return self._definition(atom, deriving)
        if atom not in self._definitions:
            self._definitions[atom] = self._definition(atom, deriving)
        return self._definitions[atom]

    def _definition(self, atom: Atom, deriving: tuple[Atom, ...]) -> Condition:
        if self._unfolded > MAX_UNFOLDING or len(deriving) > MAX_UNFOLDING_DEPTH:
            raise TooManyCases(f"the derived predicate '{atom.predicate}'")
        return disjunction(
            self._ground(axiom.body, dict(zip(dict(axiom.parameters), atom.args)), (*deriving, atom))
            for axiom in self.task.domain.axioms
            if axiom.predicate == atom.predicate
            and all(obj in self.initial.members(p.type) for obj, p in zip(atom.args, axiom.parameters))
        )
