"""ADL and derived predicates as schemas whose conditions are conjunctions of literals, which the join can ground.

Each disjunction and quantifier becomes a derived predicate of its own (after Helmert), so the size stays
polynomial. A space in the names made here keeps them apart from the user's.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from enum import IntEnum
from itertools import count, pairwise

from pddl_tamp.logic.atoms import EQUALS, Atom, Parameter, is_variable
from pddl_tamp.logic.domain import Domain, Operator
from pddl_tamp.logic.formulas import (
    And,
    Axiom,
    Condition,
    Exists,
    Forall,
    Or,
    Variables,
    bound,
    conjunction,
    literals_of,
    negated,
    separated,
    terms_of,
)
from pddl_tamp.logic.strata import dependencies, strata
from pddl_tamp.logic.task import Task

Scope = Mapping[str, str]  # the type of each variable
DEMANDED, APPLIED = "demanded ", "applied "  # start the names of predicates that no state holds
SOME = "there is "  # starts the name of a disjunction or an existential formula


class Kind(IntEnum):
    """What a schema stands for."""

    ACTION = 0  # if it has conditional effects, it adds an APPLIED atom,
    EFFECT = 1  # which is the first precondition of each of them
    RULE = 2  # adds a derived atom
    DEMAND = 3  # adds a DEMANDED atom: the arguments for which a formula is worth grounding


@dataclass(frozen=True)
class NormalForm:
    task: Task  # in the shape of STRIPS; its operators are the schemas
    kinds: tuple[Kind, ...]  # per schema
    strata: Mapping[str, int]  # per derived predicate; those defined by one another share a number
    violations: tuple[str, ...]  # predicates of which the goal allows no atom


def normal_form(task: Task) -> NormalForm:
    domain = task.domain
    problem = task.problem
    writer = _Writer(task)
    for operator in domain.operators:
        writer.action(operator)
    for group in strata(dependencies(domain.axioms)):
        for axiom in (axiom for axiom in domain.axioms if axiom.predicate in group):
            scope = dict(axiom.parameters)
            writer.define(Atom(axiom.predicate, tuple(scope)), scope, axiom.body, (), group)
    violations = [writer.violation(part) for part in problem.conditions if isinstance(part, Forall)]
    others = [part for part in problem.conditions if not isinstance(part, Forall)]
    true, false = writer.literals({}, And(tuple(others)))

    kinds = tuple(x for x, _ in writer.schemas)
    schemas = tuple(x for _, x in writer.schemas)
    named = {term for schema in schemas for atom in schema.atoms for term in atom.args}
    constants = {name: t for name, t in task.objects.items() if name in named or name in domain.constants}
    init = frozenset(atom for atom in problem.init if atom.predicate not in domain.derived).union(writer.order)
    goal = problem.goal + true
    goal_not = problem.goal_not + false
    plain = Task(
        Domain(domain.name, domain.types, constants, operators=schemas),
        replace(problem, init=init, goal=goal, goal_not=goal_not, conditions=()),
    )
    rules = [
        Axiom(rule.add[0].predicate, (), And(rule.pre + rule.pre_not))
        for kind, rule in writer.schemas
        if kind == Kind.RULE
    ]
    numbers = {name: number for number, group in enumerate(strata(dependencies(rules))) for name in group}
    return NormalForm(plain, kinds, numbers, tuple(violations))


class _Writer:
    """Collects schemas. `known` atoms hold wherever a formula is read; `cycle` is the predicates being defined."""

    def __init__(self, task: Task) -> None:
        self.task = task
        self.schemas: list[tuple[Kind, Operator]] = []
        self.order: set[Atom] = set()  # static atoms that line up the objects of a type
        self._numbers = count()

    def action(self, operator: Operator) -> None:
        scope = dict(operator.parameters)
        pre, pre_not = self.literals(scope, operator.precondition)
        applied = Atom(APPLIED + operator.name, operator.variables)
        add = (*operator.add, applied) if operator.effects else operator.add
        plain = replace(operator, pre=pre, pre_not=pre_not, add=add, conditions=(), effects=())
        self.schemas.append((Kind.ACTION, plain))
        for effect in operator.effects:
            names, inner = self._opened(effect.variables, scope)
            pre, pre_not = self.literals(inner, bound(effect.condition, names), (applied,))
            add, delete = (tuple(atom.bind(names) for atom in atoms) for atoms in (effect.add, effect.delete))
            self._emit(Kind.EFFECT, inner, pre, pre_not, add, delete)

    def violation(self, goal: Forall) -> str:
        """A predicate that holds of the objects for which a universal goal fails."""
        scope = dict(goal.variables)
        head = self._atom("violation ", tuple(scope))
        self.define(head, scope, negated(goal.body), (), frozenset())
        return head.predicate

    def define(
        self, head: Atom, scope: Scope, body: Condition, known: tuple[Atom, ...], cycle: frozenset[str]
    ) -> None:
        """Add the rules that derive `head` wherever `body` holds."""
        if isinstance(body, Or):
            for part in body.parts:
                self.define(head, scope, part, known, cycle)
        elif isinstance(body, Exists):
            names, inner = self._opened(body.variables, scope)
            self.define(head, inner, bound(body.body, names), known, cycle)
        else:
            self._emit(Kind.RULE, scope, *self.literals(scope, body, known, cycle), (head,))

    def literals(
        self, scope: Scope, condition: Condition, known: tuple[Atom, ...] = (), cycle: frozenset[str] = frozenset()
    ) -> tuple[tuple[Atom, ...], tuple[Atom, ...]]:
        """The atoms that must hold, starting with the known ones, and those that must not."""
        true, false, rest = separated(conjunction(_flattened(condition)))
        true = context = (*known, *true)
        for part in sorted(rest, key=lambda part: isinstance(part, Forall)):  # the others may bind variables
            mentioned = terms_of(part)
            free = {name: type_ for name, type_ in scope.items() if name in mentioned}
            demand = self._demand(scope, free, context)
            if not isinstance(part, Forall):
                true += (head := self._atom(SOME, tuple(free)),)
                self.define(head, free, part, demand, cycle)
                context += () if _terms(context).issuperset(free) else (head,)
            elif cycle.isdisjoint(atom.predicate for atom, _ in literals_of(part)):
                false += (head := self._atom("exception ", tuple(free)),)
                self.define(head, free, negated(part), demand, frozenset())
            else:
                true += self._one_by_one(free, part, demand, cycle)
        return true, false

    def _one_by_one(
        self, free: Scope, formula: Forall, known: tuple[Atom, ...], cycle: frozenset[str]
    ) -> tuple[Atom, ...]:
        """A `forall` within a recursion, as an induction over the objects.

        'There is no exception' would make the predicate depend on its own negation.
        """
        if not formula.variables:
            return self._one_by_one(free, Forall((Parameter("? any"),), formula.body), known, cycle)
        first = formula.variables[0]
        others = formula.variables[1:]
        if not (objects := self.task.objects_of(first.type)):
            return ()
        names, scope = self._opened((first,), free)
        this = names[first.name]
        before = "? before"
        follows = f"follows {first.type}"
        holds = self._atom("holds ", (*free, this))
        so_far = self._atom("so far ", (*free, this))
        self.order.update(Atom(follows, pair) for pair in pairwise(objects))
        self.define(
            holds, scope, bound(Forall(others, formula.body) if others else formula.body, names), known, cycle
        )
        self._emit(Kind.RULE, scope, (holds, Atom(EQUALS, (this, objects[0]))), (), (so_far,))
        step = (holds, Atom(follows, (before, this)), so_far.bind({this: before}))
        self._emit(Kind.RULE, {**scope, before: first.type}, step, (), (so_far,))
        return (so_far.bind({this: objects[-1]}),)

    def _demand(self, scope: Scope, free: Scope, context: tuple[Atom, ...]) -> tuple[Atom, ...]:
        """An atom that limits a formula's variables to the values that its context can give them."""
        given = _terms(context)
        if given.isdisjoint(free):
            return ()
        head = self._atom(DEMANDED, tuple(name for name in free if name in given))
        self._emit(Kind.DEMAND, {name: t for name, t in scope.items() if name in given}, context, (), (head,))
        return (head,)

    def _opened(self, variables: Variables, scope: Scope) -> tuple[dict[str, str], Scope]:
        """New names for a quantifier's variables, and the scope with them in it."""
        names = {name: f"{name} {next(self._numbers)}" for name, _ in variables}
        return names, {**scope, **{names[name]: type_ for name, type_ in variables}}

    def _atom(self, prefix: str, args: tuple[str, ...]) -> Atom:
        return Atom(f"{prefix}{next(self._numbers)}", args)

    def _emit(
        self,
        kind: Kind,
        scope: Scope,
        pre: tuple[Atom, ...],
        pre_not: tuple[Atom, ...],
        add: tuple[Atom, ...],
        delete: tuple[Atom, ...] = (),
    ) -> None:
        parameters = tuple(Parameter(*pair) for pair in scope.items())
        self.schemas.append((kind, Operator(kind.name, parameters, pre, pre_not, add, delete)))


def _flattened(condition: Condition) -> Iterator[Condition]:
    """The conjuncts, however they are nested."""
    if isinstance(condition, And):
        for part in condition.parts:
            yield from _flattened(part)
    else:
        yield condition


def _terms(atoms: Sequence[Atom]) -> set[str]:
    return {term for atom in atoms for term in atom.args if is_variable(term)}
