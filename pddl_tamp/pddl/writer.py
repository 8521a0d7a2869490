"""Domains and problems as PDDL text, laid out for people to read and edit."""

from collections.abc import Iterable, Mapping
from decimal import Decimal
from itertools import groupby

from pddl_tamp.logic.atoms import EQUALS, Atom
from pddl_tamp.logic.domain import OBJECT, TOTAL_COST, Domain, Operator, Parameter
from pddl_tamp.logic.task import Problem, Task

_WIDTH = 100


def task_texts(task: Task) -> tuple[str, str]:
    """The text of the domain file and of the problem file."""
    if task.rich:
        return task.rich.domain, task.rich.problem
    return domain_text(task.domain, task.problem), problem_text(task.problem, task.domain)


def domain_text(domain: Domain, problem: Problem | None = None, notes: Mapping[str, str] | None = None) -> str:
    """A domain file whose requirements also cover `problem`, with `notes` as comments on the operators."""
    typed = bool(domain.types)
    lines = [f"(define (domain {domain.name})", f"  (:requirements {' '.join(requirements(domain, problem))})"]
    if typed:
        pairs = [(name, parent) for name, parents in domain.types.items() for parent in parents]
        pairs.sort(key=lambda pair: len(domain.ancestors(pair[0])))  # some planners want parents first
        lines.append(_wrapped("  (:types", _typed_names(pairs, typed), ")"))
    if domain.constants:
        lines.append(_wrapped("  (:constants", _typed_names(domain.constants.items(), typed), ")"))
    for keyword, schemas, suffix in (
        ("predicates", domain.predicates, ""),
        ("functions", domain.functions, " - number"),
    ):
        if schemas:
            rows = (f"\n    ({' '.join([n, *_variables(ps, typed)])}){suffix}" for n, ps in schemas.items())
            lines.append(f"  (:{keyword}{''.join(rows)})")
    for operator in domain.operators:
        lines.append("")
        lines += [f"  ; {line}" for line in (notes or {}).get(operator.name, "").splitlines()]
        lines += _operator(operator, typed)
    return "\n".join(lines) + "\n)\n"


def problem_text(problem: Problem, domain: Domain) -> str:
    init = [str(atom) for atom in sorted(problem.init)]
    init += [f"(= {function} {_amount(value)})" for function, value in sorted(problem.values.items())]
    if TOTAL_COST in domain.functions:
        init.append(f"(= ({TOTAL_COST}) 0)")
    lines = [f"(define (problem {problem.name})", f"  (:domain {domain.name})"]
    if problem.objects:
        lines.append(_wrapped("  (:objects", _typed_names(problem.objects.items(), bool(domain.types)), ")"))
    lines.append(_wrapped("  (:init", init, ")"))
    lines.append(_wrapped("  (:goal (and", _literals(problem.goal, problem.goal_not), "))"))
    if problem.minimize_cost:
        lines.append(f"  (:metric minimize ({TOTAL_COST}))")
    return "\n".join(lines) + "\n)\n"


def requirements(domain: Domain, problem: Problem | None = None) -> list[str]:
    """The requirements that the domain, and the problem if given, really use."""
    true = [atom for op in domain.operators for atom in op.pre] + list(problem.goal if problem else ())
    false = [atom for op in domain.operators for atom in op.pre_not] + list(problem.goal_not if problem else ())
    used = {
        ":strips": True,
        ":typing": bool(domain.types),
        ":negative-preconditions": bool(false),
        ":equality": any(atom.predicate == EQUALS for atom in true + false),
        ":action-costs": TOTAL_COST in domain.functions,
    }
    return [name for name, needed in used.items() if needed]


def _operator(operator: Operator, typed: bool) -> list[str]:
    effects = _literals(operator.add, operator.delete)
    if operator.cost:
        effects.append(f"(increase ({TOTAL_COST}) {_amount(operator.cost)})")
    return [
        f"  (:action {operator.name}",
        f"    :parameters ({' '.join(_variables(operator.parameters, typed))})",
        _wrapped("    :precondition (and", _literals(operator.pre, operator.pre_not), ")"),
        _wrapped("    :effect (and", effects, "))"),
    ]


def _amount(value: float | Atom) -> str:
    return str(value) if isinstance(value, Atom) else format(Decimal(str(value)).normalize(), "f")


def _literals(true: Iterable[Atom], false: Iterable[Atom]) -> list[str]:
    return [str(atom) for atom in true] + [f"(not {atom})" for atom in false]


def _variables(parameters: Iterable[Parameter], typed: bool) -> list[str]:
    return [f"{name} - {type_}" if typed or type_ != OBJECT else name for name, type_ in parameters]


def _typed_names(pairs: Iterable[tuple[str, str]], typed: bool) -> list[str]:
    words = []
    for type_, group in groupby(pairs, key=lambda pair: pair[1]):
        words += [name for name, _ in group]
        if typed:
            words[-1] += f" - {type_}"
    return words


def _wrapped(opening: str, items: Iterable[str], closing: str) -> str:
    lines = [opening]
    indent = " " * (len(opening) - len(opening.lstrip()) + 2)
    for item in items:
        if len(lines[-1]) + len(item) >= _WIDTH:
            lines.append(indent + item)
        else:
            lines[-1] += " " + item
    return "\n".join(lines) + closing
