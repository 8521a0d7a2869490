"""ADL and derived predicates as schemas whose conditions are conjunctions of literals, which the join can ground.

Each disjunction and quantifier becomes a derived predicate of its own (after Helmert, 2009), so the size stays
polynomial. A `forall` is the negation of a predicate that says that there is an exception. A conditional effect
becomes a schema that needs its action to have applied.

Left alone, such a predicate would be ground for all objects. So its rules also need a DEMANDED atom, which holds
only of the arguments that its context can supply, in the manner of Datalog's magic sets.

A space in the names made here keeps them apart from the user's.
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
# These two start the names of predicates that no state holds.
DEMANDED = "demanded "
APPLIED = "applied "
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
    builder = _SchemaBuilder(task)
    for operator in domain.operators:
        builder.action(operator)
    for group in strata(dependencies(domain.axioms)):
        for axiom in domain.axioms:
            if axiom.predicate in group:
                scope = dict(axiom.parameters)
                builder.define(Atom(axiom.predicate, tuple(scope)), scope, axiom.body, (), group)
    violations = [builder.violation(part) for part in problem.conditions if isinstance(part, Forall)]
    others = [part for part in problem.conditions if not isinstance(part, Forall)]
    true, false = builder.literals({}, And(tuple(others)))

    kinds = tuple(builder.kinds)
    schemas = tuple(builder.schemas)
    named = {term for schema in schemas for atom in schema.atoms for term in atom.args}
    constants = {name: t for name, t in task.objects.items() if name in named or name in domain.constants}
    init = frozenset(atom for atom in problem.init if atom.predicate not in domain.derived).union(builder.order)
    goal = problem.goal + true
    goal_not = problem.goal_not + false
    plain = Task(
        Domain(domain.name, domain.types, constants, operators=schemas),
        replace(problem, init=init, goal=goal, goal_not=goal_not, conditions=()),
    )
    rules = [
        Axiom(rule.add[0].predicate, (), And(rule.pre + rule.pre_not))
        for kind, rule in zip(kinds, schemas)
        if kind == Kind.RULE
    ]
    numbers = {name: number for number, group in enumerate(strata(dependencies(rules))) for name in group}
    return NormalForm(plain, kinds, numbers, tuple(violations))


class _SchemaBuilder:
    """Collects schemas, and the kind of each.

    In its methods, `known` are atoms that hold wherever the formula is read, and `cycle` has the predicates of the
    stratum that is being defined.
    """

    def __init__(self, task: Task) -> None:
        self.task = task
        self.schemas: list[Operator] = []
        self.kinds: list[Kind] = []
        self.order: set[Atom] = set()  # static atoms that line up the objects of a type
        self._numbers = count()

    def action(self, operator: Operator) -> None:
        scope = dict(operator.parameters)
        pre, pre_not = self.literals(scope, operator.precondition)
        applied = Atom(APPLIED + operator.name, operator.variables)
        add = (*operator.add, applied) if operator.effects else operator.add
        plain = replace(operator, pre=pre, pre_not=pre_not, add=add, conditions=(), effects=())
        self.schemas.append(plain)
        self.kinds.append(Kind.ACTION)
        for effect in operator.effects:
            names, inner = self._renamed_apart(effect.variables, scope)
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
            names, inner = self._renamed_apart(body.variables, scope)
            self.define(head, inner, bound(body.body, names), known, cycle)
        else:
            self._emit(Kind.RULE, scope, *self.literals(scope, body, known, cycle), (head,))

    def literals(
        self, scope: Scope, condition: Condition, known: tuple[Atom, ...] = (), cycle: frozenset[str] = frozenset()
    ) -> tuple[tuple[Atom, ...], tuple[Atom, ...]]:
        """The atoms that must hold, starting with the known ones, and those that must not."""
        true, false, rest = separated(conjunction(_flattened(condition)))
        true = (*known, *true)
        context = true  # the atoms that bind variables for the parts still to come
        for part in sorted(rest, key=lambda part: isinstance(part, Forall)):  # the others may bind variables
            mentioned = terms_of(part)
            free = {name: type_ for name, type_ in scope.items() if name in mentioned}
            demand = self._demand(scope, free, context)
            if not isinstance(part, Forall):
                head = self._atom(SOME, tuple(free))
                true += (head,)
                self.define(head, free, part, demand, cycle)
                if not _variables_of(context).issuperset(free):
                    context += (head,)
            elif cycle.isdisjoint(atom.predicate for atom, _ in literals_of(part)):
                head = self._atom("exception ", tuple(free))
                false += (head,)
                self.define(head, free, negated(part), demand, frozenset())
            else:
                true += self._by_induction(free, part, demand, cycle)
        return true, false

    def _by_induction(
        self, free: Scope, formula: Forall, known: tuple[Atom, ...], cycle: frozenset[str]
    ) -> tuple[Atom, ...]:
        """The atoms that say that a `forall` within a recursion holds.

        'There is no exception' would make the predicate depend on its own negation. Instead the objects are lined
        up: the body holds `so_far` of the first object if it holds of it, and of a later one if it also does so
        far of the one before. The formula is true if it holds so far of the last.
        """
        if not formula.variables:
            return self._by_induction(free, Forall((Parameter("? any"),), formula.body), known, cycle)
        first = formula.variables[0]
        others = formula.variables[1:]
        objects = self.task.objects_of(first.type)
        if not objects:
            return ()
        names, scope = self._renamed_apart((first,), free)
        this = names[first.name]
        before = "? before"
        follows = f"follows {first.type}"
        holds = self._atom("holds ", (*free, this))
        so_far = self._atom("so far ", (*free, this))
        self.order.update(Atom(follows, pair) for pair in pairwise(objects))
        body = Forall(others, formula.body) if others else formula.body
        self.define(holds, scope, bound(body, names), known, cycle)
        self._emit(Kind.RULE, scope, (holds, Atom(EQUALS, (this, objects[0]))), (), (so_far,))
        step = (holds, Atom(follows, (before, this)), so_far.bind({this: before}))
        self._emit(Kind.RULE, {**scope, before: first.type}, step, (), (so_far,))
        return (so_far.bind({this: objects[-1]}),)

    def _demand(self, scope: Scope, free: Scope, context: tuple[Atom, ...]) -> tuple[Atom, ...]:
        """An atom that limits a formula's variables to the values that its context can give them."""
        given = _variables_of(context)
        if given.isdisjoint(free):
            return ()
        head = self._atom(DEMANDED, tuple(name for name in free if name in given))
        self._emit(Kind.DEMAND, {name: t for name, t in scope.items() if name in given}, context, (), (head,))
        return (head,)

    def _renamed_apart(self, variables: Variables, scope: Scope) -> tuple[dict[str, str], Scope]:
        """New names for a quantifier's variables, and the scope with them in it."""
        names = {name: f"{name} {next(self._numbers)}" for name, _ in variables}
        return names, {**scope, **{names[name]: type_ for name, type_ in variables}}

    def _atom(self, prefix: str, args: tuple[str, ...]) -> Atom:
        """An atom of a new predicate."""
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
        self.schemas.append(Operator(kind.name, parameters, pre, pre_not, add, delete))
        self.kinds.append(kind)


def _flattened(condition: Condition) -> Iterator[Condition]:
    """The conjuncts, however they are nested."""
    if isinstance(condition, And):
        for part in condition.parts:
            yield from _flattened(part)
    else:
        yield condition


def _variables_of(atoms: Sequence[Atom]) -> set[str]:
    return {term for atom in atoms for term in atom.args if is_variable(term)}
