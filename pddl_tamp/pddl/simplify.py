"""Compiles away what plain planners lack: union types, negation, equality and costs."""

import re
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import islice, product
from math import prod

from pddl_tamp.logic.atoms import EQUALS, OBJECT, Atom, Parameter, Step, declared_types, fresh_name, is_variable
from pddl_tamp.logic.domain import Domain, Operator
from pddl_tamp.logic.features import NUMERIC, features_of
from pddl_tamp.logic.formulas import Condition, Not, Variables, conjunction
from pddl_tamp.logic.outcome import Status, Stopped
from pddl_tamp.logic.task import Problem, Task
from pddl_tamp.pddl.rewrites.traversal import Rewrite, Scope, declare

MAX_ADDED_ATOMS = 2_000_000
MAX_CASES = 256  # of one operator
CASE_SUFFIX = re.compile(r"__\d+(-\d+)?$")  # on the name of a case; `fresh_name` may have added the second number

Tasks = tuple[Domain, list[Problem]]  # problems that share a domain must be compiled together


def plainest(domain: Domain, problems: Sequence[Problem]) -> Tasks:
    """The tasks in typed STRIPS and nothing more."""
    return without_equality(*without_negation(*without_costs(*with_simple_types(domain, problems))))


def original_step(step: Step, domain: Domain) -> Step:
    """The step of `domain` that a step of its compilation stands for."""
    name = CASE_SUFFIX.sub("", step.name)
    return step if step.name in domain.actions or name not in domain.actions else Step(name, step.args)


def with_simple_types(domain: Domain, problems: Sequence[Problem], *, flat: bool = False) -> Tasks:
    """The tasks with no `either`, one parent for each type, and one type for each object.

    A union in the declaration of a predicate or function is widened to a common ancestor. If a variable or an
    object has one, a type has several parents, or an object has several types, all types become static predicates.
    With `flat`, so they do if any type is below another, even if that is only below `object` where it is used.
    """
    rewrite = _TypesAsPredicates(domain)
    untyped = rewrite.domain(domain)
    untyped_problems = [rewrite.problem(problem) for problem in problems]
    tests = rewrite.tests
    object_types = (type_ for problem in problems for type_ in problem.objects.values())
    in_use = {*rewrite.variable_types, *domain.constants.values(), *object_types}
    compound = any(type_.startswith("(") or len(declared_types(type_)) > 1 for type_ in in_use)
    flatten = compound or any(len(parents) > 1 for parents in domain.types.values())
    if flat and domain.types:
        schemas = (*domain.predicates.values(), *domain.functions.values())
        in_use |= {parameter.type for parameters in schemas for parameter in parameters}
        flatten |= OBJECT in in_use or any(parents != (OBJECT,) for parents in domain.types.values())

    def widened(parameters: Variables) -> Variables:
        return tuple(Parameter(name, OBJECT if flatten else domain.common_type([t])) for name, t in parameters)

    predicates = {name: widened(parameters) for name, parameters in domain.predicates.items()}
    functions = {name: widened(parameters) for name, parameters in domain.functions.items()}
    if not flatten:
        return replace(domain, predicates=predicates, functions=functions), list(problems)
    predicates |= dict.fromkeys(tests.values(), (Parameter("?x"),))
    constants = dict.fromkeys(domain.constants, OBJECT)
    compiled = []
    for problem in untyped_problems:
        task = Task(domain, problem)
        facts = {Atom(test, (obj,)) for type_, test in tests.items() for obj in task.objects_of(type_)}
        compiled.append(
            replace(problem, objects=dict.fromkeys(problem.objects, OBJECT), init=problem.init | facts)
        )
    return replace(untyped, types={}, constants=constants, predicates=predicates, functions=functions), compiled


class _TypesAsPredicates(Rewrite):
    def __init__(self, domain: Domain) -> None:
        self.tests: dict[str, str] = {}  # the predicate for each type that a variable has
        self.variable_types: set[str] = set()
        self._predicates = dict(domain.predicates)

    def variables(self, variables: Variables, scope: Scope) -> Variables:
        self.variable_types.update(type_ for _, type_ in variables)
        return tuple(Parameter(name) for name, _ in variables)

    def type_condition(self, variables: Variables) -> Condition:
        for _, type_ in variables:
            if type_ != OBJECT and type_ not in self.tests:
                wanted = "is-" + "-".join(type_.strip("()").split())
                self.tests[type_] = declare(self._predicates, wanted).predicate
        return conjunction(Atom(self.tests[type_], (name,)) for name, type_ in variables if type_ != OBJECT)


def without_costs(domain: Domain, problems: Sequence[Problem]) -> Tasks:
    """Every step costs 1. A step whose cost has no value stays impossible."""
    predicates = dict(domain.predicates)
    has_value = {}
    if any(problem.minimize_cost for problem in problems):
        for name in sorted({op.cost.predicate for op in domain.operators if isinstance(op.cost, Atom)}):
            has_value[name] = declare(predicates, f"has-{name}", domain.functions[name]).predicate
    operators = tuple(
        replace(op, cost=0).extended(pre=_renamed([op.cost] if isinstance(op.cost, Atom) else [], has_value))
        for op in domain.operators
    )
    free = replace(domain, predicates=predicates, operators=operators)
    compiled = [
        replace(p, init=p.init.union(_renamed(p.values, has_value)), minimize_cost=False) for p in problems
    ]
    if any(NUMERIC in features_of(Task(domain, problem)) for problem in problems):
        return free, compiled
    return replace(free, functions={}), [replace(problem, values={}) for problem in compiled]


def without_negation(domain: Domain, problems: Sequence[Problem], only: Collection[str] | None = None) -> Tasks:
    """Each negated predicate `p`, or `only` those, gets an opposite, `not-p`, that operators keep up to date.

    A predicate stays as it is if anything but an operator's plain effects can change it.
    """
    effects = [e for op in domain.operators for e in op.effects] + [t.effect for p in problems for t in p.timed]
    effects += [e for part in replace(domain, operators=()).parts for e in part.effects]
    kept = domain.derived.union([EQUALS], (atom.predicate for e in effects for atom in e.add + e.delete))
    negated = [atom for op in domain.operators for atom in op.pre_not] + [a for p in problems for a in p.goal_not]
    predicates = dict(domain.predicates)
    opposite = {}
    for name in sorted({atom.predicate for atom in negated if only is None or atom.predicate in only} - kept):
        parameters = tuple(_covering(domain, name, i) for i in range(len(domain.predicates[name])))
        opposite[name] = declare(predicates, f"not-{name}", parameters).predicate
    operators: dict[str, Operator] = {}
    for operator in domain.operators:
        split = list(islice(unaliased_cases(operator, opposite, domain), MAX_CASES + 1))
        if len(split) > MAX_CASES:
            raise Stopped(Status.UNSUPPORTED, f"removing negation splits '{operator.name}' into too many cases")
        for name, case in numbered_cases(split, domain).items():
            operators[name] = replace(case, pre_not=_except(case.pre_not, opposite)).extended(
                pre=_renamed(case.pre_not, opposite),
                add=_renamed(case.delete, opposite),
                delete=_renamed(case.add, opposite),
            )
    compiled = []
    for problem in problems:
        task = Task(domain, problem)
        false = [
            Atom(new, args)
            for old, new in opposite.items()
            for args in _tuples([task.objects_of(p.type) for p in predicates[new]], new)
            if Atom(old, args) not in problem.init
        ]
        goal = problem.goal + _renamed(problem.goal_not, opposite)
        goal_not = _except(problem.goal_not, opposite)
        compiled.append(replace(problem, init=problem.init.union(false), goal=goal, goal_not=goal_not))
    return replace(domain, predicates=predicates, operators=tuple(operators.values())), compiled


def without_equality(domain: Domain, problems: Sequence[Problem]) -> Tasks:
    """Equality and inequality become the static predicates `same` and `distinct`."""
    rewrite = _EqualityAsPredicates(*(fresh_name(name, domain.predicates) for name in ("same", "distinct")))
    domain = rewrite.domain(domain)
    problems = [rewrite.problem(problem) for problem in problems]
    used = domain.used_predicates.union(*(problem.goal_predicates for problem in problems))
    names = [name for name in (rewrite.same, rewrite.distinct) if name in used]
    predicates = {**domain.predicates, **dict.fromkeys(names, (Parameter("?a"), Parameter("?b")))}
    compiled = []
    for problem in problems:
        objects = list(Task(domain, problem).objects)
        atoms = [Atom(rewrite.same, (obj, obj)) for obj in objects if rewrite.same in names]
        if rewrite.distinct in names:
            atoms += [Atom(rewrite.distinct, (a, b)) for a, b in _tuples([objects] * 2, "distinct") if a != b]
        compiled.append(replace(problem, init=problem.init.union(atoms)))
    return replace(domain, predicates=predicates), compiled


class _EqualityAsPredicates(Rewrite):
    def __init__(self, same: str, distinct: str) -> None:
        self.same = same
        self.distinct = distinct

    def condition(self, condition: Condition, scope: Scope) -> Condition:
        if isinstance(condition, Not) and condition.atom.predicate == EQUALS:
            return Atom(self.distinct, condition.atom.args)
        return super().condition(condition, scope)

    def atom(self, atom: Atom, scope: Scope) -> Atom:
        return Atom(self.same, atom.args) if atom.predicate == EQUALS else atom


def numbered_cases(split: Sequence[Operator], domain: Domain) -> dict[str, Operator]:
    """The cases of one operator, under names that `original_step` undoes."""
    names = [fresh_name(f"{op.name}__{n}", domain.actions) if n > 1 else op.name for n, op in enumerate(split, 1)]
    return {name: replace(operator, name=name) for name, operator in zip(names, split)}


def unaliased_cases(operator: Operator, predicates: Collection[str], domain: Domain) -> Iterator[Operator]:
    """Splits an operator until none of its plain deletes of these predicates can be one of its plain adds.

    If it were, the atom would stay true, as PDDL has it, but its opposite would become true as well. For a delete
    and an add that may coincide, there is a case for each pair of their arguments being different, and one for all
    being equal, in which the delete is dropped.
    """
    types = {**domain.constants, **dict(operator.parameters)}
    for deleted, added in product(operator.delete, operator.add):
        if deleted.predicate != added.predicate or deleted.predicate not in predicates:
            continue
        pairs = [Atom(EQUALS, (a, b)) for a, b in zip(deleted.args, added.args) if a != b]
        apart = any(
            pair in operator.pre_not
            or not any(map(is_variable, pair.args))
            or Atom(EQUALS, pair.args[::-1]) in operator.pre_not
            or not domain.overlap(*(types[term] for term in pair.args))
            for pair in pairs
        )
        if not apart and not (deleted in operator.pre and added in operator.pre_not):
            for pair in pairs:
                yield from unaliased_cases(operator.extended(pre_not=[pair]), predicates, domain)
            kept = tuple(atom for atom in operator.delete if atom != deleted)
            yield from unaliased_cases(replace(operator, delete=kept).extended(pre=pairs), predicates, domain)
            return
    yield operator


def _covering(domain: Domain, predicate: str, position: int) -> Parameter:
    """A predicate's parameter, widened to cover any looser variable that an operator puts there."""
    name, declared = domain.predicates[predicate][position]
    terms = [(op, a.args[position]) for op in domain.operators for a in op.atoms if a.predicate == predicate]
    types = {dict(op.parameters).get(term) or domain.constants[term] for op, term in terms}
    return Parameter(name, domain.common_type({declared, *types}))


def _tuples(choices: list[list[str]], predicate: str) -> Iterator[tuple[str, ...]]:
    """Every tuple of the choices, as arguments for `predicate`. Raises Stopped if they are too many."""
    if prod(map(len, choices)) > MAX_ADDED_ATOMS:
        raise Stopped(Status.MEMORY, f"listing '{predicate}' would pass the limit of {MAX_ADDED_ATOMS:,} atoms")
    return product(*choices)


def _renamed(atoms: Iterable[Atom], names: dict[str, str]) -> tuple[Atom, ...]:
    """Those of the atoms whose predicates `names` renames, renamed."""
    return tuple(Atom(names[atom.predicate], atom.args) for atom in atoms if atom.predicate in names)


def _except(atoms: Iterable[Atom], predicates: Collection[str]) -> tuple[Atom, ...]:
    return tuple(atom for atom in atoms if atom.predicate not in predicates)
