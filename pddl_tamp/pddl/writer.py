"""Domains and problems as PDDL text, laid out for people to read and edit."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from decimal import Decimal
from itertools import groupby

from pddl_tamp.logic.atoms import EQUALS, OBJECT, TOTAL_COST, Atom, declared_types
from pddl_tamp.logic.domain import Domain, DurativeAction, Operator
from pddl_tamp.logic.features import (
    CONDITIONAL_EFFECTS,
    CONSTRAINTS,
    DERIVED,
    DISJUNCTION,
    NUMERIC,
    PREFERENCES,
    QUANTIFIED_EFFECTS,
    QUANTIFIERS,
    TEMPORAL,
    TIMED_LITERALS,
    domain_features,
    features_of,
    problem_features,
)
from pddl_tamp.logic.formulas import (
    DURATION,
    TRUE,
    And,
    Arithmetic,
    Compare,
    Condition,
    Constraint,
    Effect,
    Exists,
    Expression,
    Forall,
    Not,
    Number,
    Or,
    Variables,
    conjuncts,
    literals_of,
    negated,
)
from pddl_tamp.logic.task import Problem, RichPddl, Task

_WIDTH = 100  # characters in a line, before it is wrapped
_REQUIREMENTS = {
    DISJUNCTION: ":disjunctive-preconditions",
    QUANTIFIERS: ":quantified-preconditions",
    CONDITIONAL_EFFECTS: ":conditional-effects",
    QUANTIFIED_EFFECTS: ":conditional-effects",
    DERIVED: ":derived-predicates",
    NUMERIC: ":fluents",
    TEMPORAL: ":durative-actions",
    TIMED_LITERALS: ":timed-initial-literals",
    CONSTRAINTS: ":constraints",
    PREFERENCES: ":preferences",
}


def task_texts(task: Task) -> tuple[str, str]:
    """The text of the domain file and of the problem file."""
    return domain_text(task.domain, task.problem), problem_text(task.problem, task.domain)


def with_text(task: Task) -> Task:
    """The task as users see it: with `rich` set if it goes beyond STRIPS."""
    features = frozenset(features_of(task))
    if PREFERENCES in features:
        features |= {CONSTRAINTS}  # the name under which users' planners know them
    return replace(task, rich=RichPddl(*task_texts(task), features)) if features else task


def domain_text(
    domain: Domain,
    problem: Problem | None = None,
    notes: Mapping[str, str] | None = None,
    meanings: Mapping[str, str] | None = None,
) -> str:
    """A domain file whose requirements also cover `problem`.

    `notes` become comments on the operators, and `meanings` one-line comments on the predicates.
    """
    if domain.verbatim:
        return domain.verbatim.text
    typed = bool(domain.types)
    lines = [f"(define (domain {domain.name})", f"  (:requirements {' '.join(requirements(domain, problem))})"]
    if typed:
        pairs = [(name, parent) for name, parents in domain.types.items() for parent in parents]
        pairs.sort(key=lambda pair: len(domain.ancestors(pair[0])))  # some planners want parents first
        lines.append(_wrapped("  (:types", _typed_names(pairs, typed), ")"))
    if domain.constants:
        lines.append(_wrapped("  (:constants", _objects(domain.constants.items(), typed), ")"))
    lines += _declarations("predicates", domain.predicates, "", meanings or {}, typed)
    lines += _declarations("functions", domain.functions, " - number", meanings or {}, typed)
    lines += _constraints(domain.constraints, typed)
    for axiom in domain.axioms:
        head = " ".join([axiom.predicate, *_variables(axiom.parameters, typed)])
        lines += ["", f"  (:derived ({head})", f"    {condition_text(axiom.body, typed)})"]
    for action in domain.durative:
        lines += ["", *_durative_action(action, typed)]
    for operator in domain.operators:
        lines.append("")
        lines += [f"  ; {line}" for line in (notes or {}).get(operator.name, "").splitlines()]
        lines += _operator(operator, typed)
    return "\n".join(lines) + "\n)\n"


def problem_text(problem: Problem, domain: Domain, *, without_or: bool = False) -> str:
    """A problem file. `without_or` is for the `pddl` package, which reads only `and` and `not` in a goal."""
    if problem.verbatim:
        return problem.verbatim.text
    init = [str(atom) for atom in sorted(problem.init)]
    init += [f"(= {function} {number_text(value)})" for function, value in sorted(problem.values.items())]
    if TOTAL_COST in domain.functions and Atom(TOTAL_COST) not in problem.values:
        init.append(f"(= ({TOTAL_COST}) 0)")
    for timed in problem.timed:
        changes = _literals(timed.effect.add, timed.effect.delete)
        changes += [f"(= {u.function} {expression_text(u.amount)})" for u in timed.effect.updates]
        init += [f"(at {number_text(timed.time)} {change})" for change in changes]
    typed = bool(domain.types)
    lines = [f"(define (problem {problem.name})", f"  (:domain {domain.name})"]
    if objects := [item for item in problem.objects.items() if item not in domain.constants.items()]:
        lines.append(_wrapped("  (:objects", _objects(objects, typed), ")"))
    lines.append(_wrapped("  (:init", init, ")"))
    goal_text = _de_morgan_text if without_or else condition_text
    lines.append(
        _wrapped("  (:goal (and", [goal_text(part, typed) for part in conjuncts(problem.goal_condition)], "))")
    )
    lines += _constraints(problem.constraints, typed)
    if problem.metric:
        direction = "minimize" if problem.metric.minimize else "maximize"
        lines.append(f"  (:metric {direction} {expression_text(problem.metric.expression)})")
    if problem.minimize_cost:
        lines.append(f"  (:metric minimize ({TOTAL_COST}))")
    return "\n".join(lines) + "\n)\n"


def requirements(domain: Domain, problem: Problem | None = None) -> list[str]:
    """The requirements that the domain, and the problem if given, really use."""
    features = domain_features(domain) | (problem_features(problem) if problem else {})
    parts = (*domain.parts, *(problem.parts if problem else ()))
    literals = [
        literal for part in parts for condition in part.all_conditions for literal in literals_of(condition)
    ]
    bounds = [compare for a in domain.durative for compare in a.duration + a.duration_at_end]
    used = {
        ":strips": True,
        ":typing": bool(domain.types),
        ":negative-preconditions": not all(positive for _, positive in literals),
        ":equality": any(atom.predicate == EQUALS for atom, _ in literals),
        ":action-costs": TOTAL_COST in domain.functions and NUMERIC not in features,
        **{name: True for feature, name in _REQUIREMENTS.items() if feature in features},
        ":duration-inequalities": any(compare.relation != "=" for compare in bounds),
    }
    return [name for name, needed in used.items() if needed]


def _declarations(
    keyword: str, schemas: Mapping[str, Variables], suffix: str, meanings: Mapping[str, str], typed: bool
) -> list[str]:
    """The section that declares the predicates or the functions, unless there are none."""
    text = ""
    for name, parameters in schemas.items():
        if name in meanings:
            text += f"\n    ; {meanings[name]}"
        text += f"\n    ({' '.join([name, *_variables(parameters, typed)])}){suffix}"
    return [f"  (:{keyword}{text})"] if text else []


def _operator(operator: Operator, typed: bool) -> list[str]:
    return [
        f"  (:action {operator.name}",
        f"    :parameters ({' '.join(_variables(operator.parameters, typed))})",
        _wrapped("    :precondition (and", _conjuncts(operator.precondition, typed), ")"),
        _wrapped("    :effect (and", _effects(operator, typed), "))"),
    ]


def _durative_action(action: DurativeAction, typed: bool) -> list[str]:
    bounds = [condition_text(compare, typed) for compare in action.duration]
    bounds += [f"(at end {condition_text(compare, typed)})" for compare in action.duration_at_end]
    effects = [f"(at start {text})" for text in _effects(action.start, typed)]
    effects += [f"(at end {text})" for text in _effects(action.end, typed)]
    for span in action.spanning:
        premise = " ".join(_timed(span.at_start, span.over_all, span.effect.condition, typed))
        changes = " ".join(f"(at end {text})" for text in _changes(span.effect))
        effects.append(_for_all(span.effect.variables, f"(when (and {premise}) (and {changes}))", typed))
    conditions = _timed(action.start.precondition, action.invariant, action.end.precondition, typed)
    return [
        f"  (:durative-action {action.name}",
        f"    :parameters ({' '.join(_variables(action.parameters, typed))})",
        f"    :duration {_joined('and', bounds)}",
        _wrapped("    :condition (and", conditions, ")"),
        _wrapped("    :effect (and", effects, "))"),
    ]


def _timed(start: Condition, throughout: Condition, end: Condition, typed: bool) -> list[str]:
    times = {"at start": start, "over all": throughout, "at end": end}
    return [f"({time} {text})" for time, condition in times.items() for text in _conjuncts(condition, typed)]


def _constraints(constraints: Sequence[Constraint], typed: bool) -> list[str]:
    texts = []
    for c in constraints:
        operands = [*map(number_text, c.times), *(condition_text(condition, typed) for condition in c.conditions)]
        texts.append(_for_all(c.variables, f"({c.kind} {' '.join(operands)})", typed))
    return [_wrapped("  (:constraints (and", texts, "))")] if texts else []


def _effects(operator: Operator, typed: bool) -> list[str]:
    texts = []
    for effect in operator.all_effects:
        changes = _changes(effect)
        if changes and effect.condition != TRUE:
            changes = [f"(when {condition_text(effect.condition, typed)} {_joined('and', changes)})"]
        if changes and effect.variables:
            changes = [_for_all(effect.variables, _joined("and", changes), typed)]
        texts += changes
    if operator.cost:
        texts.append(f"(increase ({TOTAL_COST}) {expression_text(operator.cost)})")
    return texts


def _changes(effect: Effect) -> list[str]:
    updates = [f"({u.operation} {u.function} {expression_text(u.amount)})" for u in effect.updates]
    return _literals(effect.add, effect.delete) + updates


def _conjuncts(condition: Condition, typed: bool) -> list[str]:
    return [condition_text(part, typed) for part in conjuncts(condition)]


def condition_text(condition: Condition, typed: bool = True) -> str:
    match condition:
        case Atom():
            return str(condition)
        case Not(atom):
            return f"(not {atom})"
        case Compare(relation, left, right):
            return f"({relation} {expression_text(left)} {expression_text(right)})"
        case And(parts) | Or(parts):
            return _joined(type(condition).__name__.lower(), [condition_text(part, typed) for part in parts])
        case Exists(variables, body) | Forall(variables, body):
            listed = " ".join(_variables(variables, typed))
            return f"({type(condition).__name__.lower()} ({listed}) {condition_text(body, typed)})"


def _de_morgan_text(condition: Condition, typed: bool) -> str:
    """As `condition_text`, with each `or` outside quantifiers written as the negation of an `and`."""
    if isinstance(condition, Or):
        return f"(not {_de_morgan_text(And(tuple(map(negated, condition.parts))), typed)})"
    if isinstance(condition, And):
        return _joined("and", [_de_morgan_text(part, typed) for part in condition.parts])
    return condition_text(condition, typed)


def expression_text(expression: Expression) -> str:
    if isinstance(expression, Arithmetic):
        operands = [expression_text(operand) for operand in expression.operands]
        return f"({expression.operation} {' '.join(operands)})"
    if isinstance(expression, Atom):
        return expression.predicate if expression == DURATION else str(expression)
    return number_text(expression)


def number_text(value: Number) -> str:
    """In full, since several planners cannot read an exponent."""
    return str(int(value)) if value == int(value) else format(Decimal(str(value)), "f")


def _for_all(variables: Variables, text: str, typed: bool) -> str:
    return f"(forall ({' '.join(_variables(variables, typed))}) {text})" if variables else text


def _joined(word: str, texts: Sequence[str]) -> str:
    return texts[0] if len(texts) == 1 else f"({' '.join([word, *texts])})"


def _literals(true: Iterable[Atom], false: Iterable[Atom]) -> list[str]:
    return [str(atom) for atom in true] + [f"(not {atom})" for atom in false]


def _variables(parameters: Variables, typed: bool) -> list[str]:
    """Those of type `object` at the end are given no type, since some readers refuse that word."""
    last_typed = max((i for i, (_, type_) in enumerate(parameters) if type_ != OBJECT), default=-1)
    return [
        f"{name} - {type_}" if type_ != OBJECT or (typed and i < last_typed) else name
        for i, (name, type_) in enumerate(parameters)
    ]


def _objects(objects: Iterable[tuple[str, str]], typed: bool) -> list[str]:
    """The words that declare objects. Those of type `object` come last, where they need no type."""
    declarations = [(name, one) for name, type_ in objects for one in declared_types(type_)]
    untyped = [name for name, type_ in declarations if type_ == OBJECT]
    return _typed_names([pair for pair in declarations if pair[1] != OBJECT], typed) + untyped


def _typed_names(pairs: Iterable[tuple[str, str]], typed: bool) -> list[str]:
    """The words of a list such as 'a b - t c - u'."""
    words = []
    for type_, group in groupby(pairs, key=lambda pair: pair[1]):
        words += [name for name, _ in group]
        if typed:
            words[-1] += f" - {type_}"
    return words


def _wrapped(opening: str, items: Iterable[str], closing: str) -> str:
    """The items between `opening` and `closing`, on as many indented lines as they need."""
    lines = [opening]
    indent = " " * (len(opening) - len(opening.lstrip()) + 2)
    for item in items:
        if len(lines[-1]) + len(item) >= _WIDTH:
            lines.append(indent + item)
        else:
            lines[-1] += " " + item
    return "\n".join(lines) + closing
