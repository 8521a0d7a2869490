"""Reading domain and problem files.

The parser takes all the PDDL that we support. A caller that handles less names the features that it allows, and a
file with any other is refused at the place that has it. A file with opaque features keeps its text.
"""

import logging
from collections.abc import Collection, Mapping
from dataclasses import replace

from pddl_tamp.files.reading import PathLike
from pddl_tamp.logic.atoms import TOTAL_COST, Atom
from pddl_tamp.logic.domain import Domain, Operator, Verbatim
from pddl_tamp.logic.features import (
    EVERYTHING,
    OPAQUE,
    PREFERENCES,
    PROCESSES,
    Features,
    domain_features,
    problem_features,
)
from pddl_tamp.logic.formulas import DURATION, TOTAL_TIME, Axiom, Constraint, separated
from pddl_tamp.logic.strata import unstratifiable_axiom
from pddl_tamp.logic.task import Metric, Problem, Task
from pddl_tamp.pddl.parsing.actions import read_action, read_durative_action
from pddl_tamp.pddl.parsing.conditions import ELAPSED, ConditionReader, scope_of
from pddl_tamp.pddl.parsing.declarations import (
    both_types,
    note_object_fluents,
    read_objects,
    read_parameters,
    read_schemas,
    read_types,
    sections,
)
from pddl_tamp.pddl.parsing.initial_state import read_initial_state
from pddl_tamp.pddl.parsing.unsupported import OpaqueUses
from pddl_tamp.pddl.syntax import Node, Source
from pddl_tamp.pddl.writer import with_text

log = logging.getLogger(__name__)

MAX_AXIOMS = 2000

_DECLARATIONS = (":requirements", ":types", ":constants", ":predicates", ":functions")
_DOMAIN_SECTIONS = (
    *_DECLARATIONS,
    ":action",
    ":durative-action",
    ":derived",
    ":constraints",
    ":process",
    ":event",
)
_PROBLEM_LABELS = {  # what `problem_features` calls each section
    ":goal": "the goal",
    ":init": "the initial state",
    ":metric": "the metric",
    ":constraints": "the problem's constraints",
}
_PROBLEM_SECTIONS = (":domain", ":requirements", ":objects", ":length", *_PROBLEM_LABELS)

Allowed = Collection[str]  # features, as `logic/features.py` names them


def read_task(domain: PathLike, problem: PathLike) -> Task:
    """Read a domain file and a problem file."""
    return parse_task(Source.read(domain), Source.read(problem))


def read_domain(path: PathLike, allowed: Allowed = ()) -> Domain:
    return parse_domain(Source.read(path), allowed)


def read_problem(path: PathLike, domain: Domain, allowed: Allowed = ()) -> Problem:
    return parse_problem(Source.read(path), domain, allowed)


def read_signature(path: PathLike) -> Domain:
    """Read what a domain declares, leaving out its actions' preconditions and effects, but not their costs."""
    domain = read_domain(path, EVERYTHING)
    costs = {operator.name: operator.cost for operator in domain.operators}
    operators = tuple(Operator(a.name, a.parameters, cost=costs.get(a.name, 0)) for a in domain.actions.values())
    return replace(domain, operators=operators, axioms=(), durative=(), constraints=(), verbatim=None)


def parse_task(domain_source: Source, problem_source: Source) -> Task:
    domain = parse_domain(domain_source, EVERYTHING)
    problem = parse_problem(problem_source, domain, EVERYTHING)
    if problem.verbatim and not domain.verbatim:
        domain = replace(domain, verbatim=Verbatim(domain_source.text, {}))
    return with_text(Task(domain, problem))


def parse_domain(source: Source, allowed: Allowed = ()) -> Domain:
    name, _, parts = sections(source, "domain", _DOMAIN_SECTIONS)
    types = read_types(source, parts[":types"])
    domain = Domain(
        name,
        types,
        read_objects(source, parts[":constants"], types),
        read_schemas(source, parts[":predicates"], types, "predicate"),
        functions=read_schemas(source, parts[":functions"], types, "function"),
        requirements=frozenset(x for node in parts[":requirements"] for x in node[1:] if isinstance(x, str)),
    )
    opaque = OpaqueUses(source, allowed)
    note_object_fluents(opaque, parts[":functions"], types)
    domain = _with_axioms(opaque, _with_verbatim(domain, opaque), parts[":derived"])
    reader = ConditionReader(source, domain, domain.constants, (), opaque)
    timed_reader = ConditionReader(source, domain, domain.constants, (DURATION,), opaque)
    for node in (*parts[":process"], *parts[":event"]):
        opaque.note(PROCESSES, node)
        read_action(ConditionReader(source, domain, domain.constants, (ELAPSED,), opaque), node)  # for mistakes
    operators = tuple(read_action(reader, node) for node in parts[":action"])
    durative = tuple(read_durative_action(timed_reader, node) for node in parts[":durative-action"])
    constraints = _constraints(reader, parts[":constraints"])
    domain = replace(domain, operators=operators, durative=durative, constraints=constraints)

    places = {f"derived predicate '{node[1][0]}'": node for node in reversed(parts[":derived"])}
    if parts[":constraints"]:
        places["the domain's constraints"] = parts[":constraints"][0]
    for node in (*parts[":action"], *parts[":durative-action"]):
        if places.setdefault(f"action '{node[1]}'", node) is not node:
            raise source.error(node, f"action '{node[1]}' is defined twice", 1)
    _check_features(source, domain_features(domain), allowed, places)
    if TOTAL_COST in source.text and _mentions_cost(domain):
        domain = replace(domain, functions={**domain.functions, TOTAL_COST: ()})
    return _with_verbatim(domain, opaque)


def _with_verbatim(domain: Domain, opaque: OpaqueUses) -> Domain:
    """The domain with its text, if opaque features have been found in it so far."""
    return replace(domain, verbatim=Verbatim(opaque.source.text, dict(opaque.found))) if opaque.found else domain


def _constraints(reader: ConditionReader, nodes: list[Node]) -> tuple[Constraint, ...]:
    return tuple(constraint for node in nodes for constraint in reader.constraints(node, {}))


def _mentions_cost(domain: Domain) -> bool:
    changed = [u.function for part in domain.parts for effect in part.effects for u in effect.updates]
    return any(operator.cost for operator in domain.operators) or Atom(TOTAL_COST) in changed


def _with_axioms(opaque: OpaqueUses, domain: Domain, nodes: list[Node]) -> Domain:
    """The domain with its axioms. A derived predicate needs no declaration besides its definition."""
    source = opaque.source
    if len(nodes) > MAX_AXIOMS:
        raise source.error(nodes[MAX_AXIOMS], f"more than the limit of {MAX_AXIOMS:,} axioms")
    predicates = dict(domain.predicates)
    heads = []
    for node in nodes:
        head = source.list_at(node, 1, "the derived predicate")
        name = source.name_at(head, 0, "a predicate")
        parameters = read_parameters(source, head, 1, domain.types)
        wanted = predicates.setdefault(name, parameters)
        if len(wanted) != len(parameters):
            raise source.error(head, f"'{name}' takes {len(wanted)} argument(s), not {len(parameters)}")
        heads.append((name, parameters))
    reader = ConditionReader(source, replace(domain, predicates=predicates), domain.constants, (), opaque)
    axioms = tuple(
        Axiom(name, parameters, reader.condition(reader.last(node, 2), scope_of(parameters)))
        for (name, parameters), node in zip(heads, nodes)
    )
    if axiom := unstratifiable_axiom(axioms):
        message = f"'{axiom.predicate}' is defined through its own negation, so it has no meaning"
        raise source.error(nodes[axioms.index(axiom)], message)
    return replace(reader.domain, axioms=axioms)


def parse_problem(source: Source, domain: Domain, allowed: Allowed = ()) -> Problem:
    name, define, parts = sections(source, "problem", _PROBLEM_SECTIONS)
    text = _text_for(domain, source, parts[":domain"][0]) if parts[":domain"] else source.text
    objects = read_objects(source, parts[":objects"], domain.types)
    for constant in domain.constants.keys() & objects.keys():
        objects[constant] = both_types(domain.constants[constant], objects[constant], domain.types)
        if objects[constant] == domain.constants[constant]:
            del objects[constant]
    opaque = OpaqueUses(source, allowed)
    reader = ConditionReader(source, domain, {**domain.constants, **objects}, (), opaque)
    init, values, timed = read_initial_state(reader, parts[":init"])
    goals = parts[":goal"]
    if len(goals) != 1 or len(goals[0]) != 2:
        raise source.error(goals[-1] if goals else define, "a problem needs one (:goal CONDITION)")
    goal, goal_not, conditions = separated(reader.condition(source.list_at(goals[0], 1, "a condition"), {}))
    constraints = _constraints(reader, parts[":constraints"])
    metric = _metric(ConditionReader(source, domain, reader.objects, (TOTAL_TIME,), opaque), parts[":metric"])
    if PREFERENCES in opaque.found:
        metric = None  # it weighs them, so it is opaque too
    minimize_cost = metric == Metric(True, Atom(TOTAL_COST))
    if minimize_cost or (metric == Metric(True, TOTAL_TIME) and not domain.durative and not timed):
        metric = None  # where steps take no time, total-time is their number
    minimize_cost &= TOTAL_COST in domain.functions
    problem = Problem(
        name,
        objects,
        init,
        goal,
        goal_not,
        values,
        minimize_cost,
        conditions,
        metric,
        timed,
        constraints,
        Verbatim(text, opaque.found) if opaque.found or domain.verbatim else None,
    )
    places = {label: node for keyword, label in _PROBLEM_LABELS.items() for node in parts[keyword]}
    _check_features(source, problem_features(problem), allowed, places)
    return problem


def _text_for(domain: Domain, source: Source, node: Node) -> str:
    """The problem's text with the domain's own name in its (:domain ...), since planners refuse any other."""
    named = source.name_at(node, 1, "the domain's name")
    if named == domain.name:
        return source.text
    at = source.offset(node, 1)
    log.warning("%s: the problem is for domain '%s', not '%s'", source.position(at), named, domain.name)
    return source.text[:at] + domain.name + source.text[at + len(named) :]


def _metric(reader: ConditionReader, nodes: list[Node]) -> Metric | None:
    if not nodes:
        return None
    node = nodes[-1]
    if len(nodes) > 1 or len(node) != 3 or node[1] not in ("minimize", "maximize"):
        raise reader.source.error(node, "expected one (:metric minimize EXPRESSION), or maximize")
    return Metric(node[1] == "minimize", reader.expression(node, 2, {}))


def _check_features(source: Source, features: Features, allowed: Allowed, places: Mapping[str, Node]) -> None:
    """Refuse a feature that is not allowed. `places` has the node for each label that `features` may give."""
    for feature, label in sorted(features.items()):
        if feature not in allowed and feature not in OPAQUE:  # those were checked where they were found
            raise source.error(places[label], f"{feature} are not supported here, and {label} has them")
