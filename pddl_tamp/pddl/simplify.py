"""Compiles away what plain planners lack: union types, negation, equality and costs."""

import re
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import product
from math import prod

from pddl_tamp.logic.atoms import EQUALS, OBJECT, Atom, Parameter, Step, fresh_name
from pddl_tamp.logic.domain import Domain, Operator
from pddl_tamp.logic.outcome import Status, Stopped
from pddl_tamp.logic.task import Problem, Task

MAX_ADDED_ATOMS = 2_000_000
MAX_CASES = 256

Tasks = tuple[Domain, list[Problem]]  # problems that share a domain must be compiled together


def plainest(domain: Domain, problems: Sequence[Problem]) -> Tasks:
    """Typed STRIPS and nothing more."""
    return without_equality(*without_negation(*without_costs(*with_simple_types(domain, problems))))


def original_step(step: Step, domain: Domain) -> Step:
    """The step of `domain` that a step of its compilation stands for."""
    name = re.sub(r"__\d+(-\d+)?$", "", step.name)
    return step if step.name in domain.by_name or name not in domain.by_name else Step(name, step.args)


def with_simple_types(domain: Domain, problems: Sequence[Problem]) -> Tasks:
    """No `either`, and one parent a type. Where widening is not enough, types become predicates."""
    used = sorted({p.type for op in domain.operators for p in op.parameters} - {OBJECT})
    flatten = any(t.startswith("(") for t in used) or any(len(parents) > 1 for parents in domain.types.values())

    def widened(parameters: Iterable[Parameter]) -> tuple[Parameter, ...]:
        return tuple(Parameter(name, OBJECT if flatten else domain.common_type([t])) for name, t in parameters)

    predicates = {name: widened(parameters) for name, parameters in domain.predicates.items()}
    simple = replace(domain, predicates=predicates, functions={n: widened(p) for n, p in domain.functions.items()})
    if not flatten:
        return simple, list(problems)
    tests = {}
    for type_ in used:
        tests[type_] = fresh_name("is-" + "-".join(type_.strip("()").split()), predicates)
        predicates[tests[type_]] = (Parameter("?x"),)
    operators = tuple(
        replace(op, parameters=widened(op.parameters)).extended(
            pre=[Atom(tests[t], (name,)) for name, t in op.parameters if t in tests]
        )
        for op in domain.operators
    )
    simple = replace(simple, types={}, constants=dict.fromkeys(domain.constants, OBJECT), operators=operators)
    return simple, [
        replace(
            problem,
            objects=dict.fromkeys(problem.objects, OBJECT),
            init=problem.init
            | {Atom(p, (o,)) for t, p in tests.items() for o in Task(domain, problem).objects_of(t)},
        )
        for problem in problems
    ]


def without_costs(domain: Domain, problems: Sequence[Problem]) -> Tasks:
    """Every step costs 1. A step whose cost has no value stays impossible."""
    predicates, priced = dict(domain.predicates), {}
    if any(problem.minimize_cost for problem in problems):
        for name in sorted({op.cost.predicate for op in domain.operators if isinstance(op.cost, Atom)}):
            priced[name] = fresh_name(f"has-{name}", predicates)
            predicates[priced[name]] = domain.functions[name]
    operators = tuple(
        replace(op, cost=0).extended(pre=_renamed([op.cost] if isinstance(op.cost, Atom) else [], priced))
        for op in domain.operators
    )
    return replace(domain, predicates=predicates, operators=operators, functions={}), [
        replace(p, init=p.init.union(_renamed(p.values, priced)), values={}, minimize_cost=False) for p in problems
    ]


def without_negation(domain: Domain, problems: Sequence[Problem], only: Collection[str] | None = None) -> Tasks:
    """Each negated predicate `p`, or `only` those, gets an opposite, `not-p`, that operators keep up to date."""
    negated = [atom for op in domain.operators for atom in op.pre_not] + [a for p in problems for a in p.goal_not]
    predicates, opposite = dict(domain.predicates), {}
    for name in sorted({atom.predicate for atom in negated if only is None or atom.predicate in only} - {EQUALS}):
        opposite[name] = fresh_name(f"not-{name}", predicates)
        arities = range(len(domain.predicates[name]))
        predicates[opposite[name]] = tuple(_covering(domain, name, i) for i in arities)
    operators: dict[str, Operator] = {}
    for operator in domain.operators:
        for number, case in enumerate(_cases(operator, opposite, domain), 1):
            if number > MAX_CASES:
                raise Stopped(
                    Status.UNSUPPORTED, f"removing negation splits '{operator.name}' into too many cases"
                )
            name = case.name if number == 1 else fresh_name(f"{case.name}__{number}", domain.by_name)
            operators[name] = replace(case, name=name, pre_not=_except(case.pre_not, opposite)).extended(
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
        compiled.append(
            replace(
                problem, init=problem.init.union(false), goal=goal, goal_not=_except(problem.goal_not, opposite)
            )
        )
    return replace(domain, predicates=predicates, operators=tuple(operators.values())), compiled


def without_equality(domain: Domain, problems: Sequence[Problem]) -> Tasks:
    """Equality and inequality become the static predicates `same` and `distinct`."""
    same, distinct = ({EQUALS: fresh_name(name, domain.predicates)} for name in ("same", "distinct"))

    def positive(true: tuple[Atom, ...], false: tuple[Atom, ...]) -> tuple[Atom, ...]:
        return _except(true, same) + _renamed(true, same) + _renamed(false, distinct)

    operators = tuple(
        replace(o, pre=positive(o.pre, o.pre_not), pre_not=_except(o.pre_not, same)) for o in domain.operators
    )
    problems = [
        replace(p, goal=positive(p.goal, p.goal_not), goal_not=_except(p.goal_not, same)) for p in problems
    ]
    used = {a.predicate for op in operators for a in op.pre}.union(*(p.goal_predicates for p in problems))
    names = [name for name in (same[EQUALS], distinct[EQUALS]) if name in used]
    predicates = {**domain.predicates, **dict.fromkeys(names, (Parameter("?a"), Parameter("?b")))}
    compiled = []
    for problem in problems:
        objects = list(Task(domain, problem).objects)
        atoms = [Atom(same[EQUALS], (obj, obj)) for obj in objects if same[EQUALS] in names]
        if distinct[EQUALS] in names:
            atoms += [Atom(distinct[EQUALS], (a, b)) for a, b in _tuples([objects] * 2, "distinct") if a != b]
        compiled.append(replace(problem, init=problem.init.union(atoms)))
    return replace(domain, predicates=predicates, operators=operators), compiled


def _cases(operator: Operator, opposite: dict[str, str], domain: Domain) -> Iterator[Operator]:
    """Split an operator until none of its deletes can be one of its adds.

    If it were, the atom would stay true, as PDDL has it, but its opposite would become true as well.
    """
    types = {**domain.constants, **dict(operator.parameters)}
    for deleted, added in product(operator.delete, operator.add):
        if deleted.predicate != added.predicate or deleted.predicate not in opposite:
            continue
        pairs = [Atom(EQUALS, (a, b)) for a, b in zip(deleted.args, added.args) if a != b]
        apart = any(
            pair in operator.pre_not
            or Atom(EQUALS, pair.args[::-1]) in operator.pre_not
            or not domain.overlap(*(types[term] for term in pair.args))
            for pair in pairs
        )
        if not apart and not (deleted in operator.pre and added in operator.pre_not):
            for pair in pairs:
                yield from _cases(operator.extended(pre_not=[pair]), opposite, domain)
            kept = tuple(atom for atom in operator.delete if atom != deleted)
            yield from _cases(replace(operator, delete=kept).extended(pre=pairs), opposite, domain)
            return
    yield operator


def _covering(domain: Domain, predicate: str, position: int) -> Parameter:
    """A predicate's parameter, widened to cover any looser variable that an operator puts there."""
    name, declared = domain.predicates[predicate][position]
    terms = [(op, a.args[position]) for op in domain.operators for a in op.atoms if a.predicate == predicate]
    types = {dict(op.parameters).get(term) or domain.constants[term] for op, term in terms}
    return Parameter(name, domain.common_type({declared, *types}))


def _tuples(choices: list[list[str]], predicate: str) -> Iterator[tuple[str, ...]]:
    if prod(map(len, choices)) > MAX_ADDED_ATOMS:
        raise Stopped(Status.MEMORY, f"listing '{predicate}' would pass the limit of {MAX_ADDED_ATOMS:,} atoms")
    return product(*choices)


def _renamed(atoms: Iterable[Atom], names: dict[str, str]) -> tuple[Atom, ...]:
    """Those of the atoms whose predicates `names` renames, renamed."""
    return tuple(Atom(names[atom.predicate], atom.args) for atom in atoms if atom.predicate in names)


def _except(atoms: Iterable[Atom], predicates: Collection[str]) -> tuple[Atom, ...]:
    return tuple(atom for atom in atoms if atom.predicate not in predicates)
