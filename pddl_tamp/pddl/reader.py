"""Domain and problem files."""

import logging
from dataclasses import replace

from pddl_tamp.files.reading import PathLike
from pddl_tamp.logic.atoms import EQUALS, Atom
from pddl_tamp.logic.domain import TOTAL_COST, Domain, Operator
from pddl_tamp.logic.errors import suggestion
from pddl_tamp.logic.task import Problem, RichPddl, Task
from pddl_tamp.pddl import formulas
from pddl_tamp.pddl.declarations import read_objects, read_parameters, read_schemas, read_types, sections
from pddl_tamp.pddl.formulas import FormulaReader, Literals, number
from pddl_tamp.pddl.syntax import Node, Source

log = logging.getLogger(__name__)

_RICH_SECTIONS = {
    ":derived": formulas.DERIVED,
    ":durative-action": formulas.TEMPORAL,
    ":process": formulas.PROCESSES,
    ":event": formulas.PROCESSES,
    ":constraints": formulas.CONSTRAINTS,
}
_DOMAIN_SECTIONS = (
    ":requirements",
    ":types",
    ":constants",
    ":predicates",
    ":functions",
    ":action",
    *_RICH_SECTIONS,
)
_PROBLEM_SECTIONS = (
    ":domain",
    ":requirements",
    ":objects",
    ":init",
    ":goal",
    ":metric",
    ":length",
    ":constraints",
)
_ACTION_FIELDS = (":parameters", ":precondition", ":effect")


def read_task(domain: PathLike, problem: PathLike) -> Task:
    """Read a domain file and a problem file, STRIPS or richer."""
    return parse_task(Source.read(domain), Source.read(problem))


def read_domain(path: PathLike) -> Domain:
    """Read a STRIPS domain."""
    return parse_domain(Source.read(path))


def read_problem(path: PathLike, domain: Domain) -> Problem:
    """Read a STRIPS problem."""
    return parse_problem(Source.read(path), domain)


def read_signature(path: PathLike) -> Domain:
    """Read what a domain declares, leaving out its actions' preconditions, effects and costs."""
    domain, _ = _domain(Source.read(path))
    return replace(domain, operators=tuple(Operator(op.name, op.parameters) for op in domain.operators))


def parse_domain(source: Source) -> Domain:
    domain, features = _domain(source)
    _require_strips(source, features)
    return domain


def parse_problem(source: Source, domain: Domain) -> Problem:
    problem, features, _ = _problem(source, domain)
    _require_strips(source, features)
    return problem


def parse_task(domain_source: Source, problem_source: Source) -> Task:
    domain, domain_features = _domain(domain_source)
    problem, problem_features, problem_text = _problem(problem_source, domain)
    features = frozenset(domain_features) | frozenset(problem_features)
    return Task(domain, problem, RichPddl(domain_source.text, problem_text, features) if features else None)


def _require_strips(source: Source, features: dict[str, Node]) -> None:
    for feature, node in features.items():
        raise source.error(node, f"only STRIPS can be used here, not {feature}")


def _domain(source: Source) -> tuple[Domain, dict[str, Node]]:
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
    reader = FormulaReader(source, domain, domain.constants)
    operators: dict[str, Operator] = {}
    for node in parts[":action"]:
        operator = _operator(reader, node)
        if operators.setdefault(operator.name, operator) is not operator:
            raise source.error(node, f"action '{operator.name}' is defined twice", 1)
    for keyword, feature in _RICH_SECTIONS.items():
        for node in parts[keyword]:
            reader.note(feature, node)
    functions = dict(domain.functions)
    if any(operator.cost for operator in operators.values()):
        functions.setdefault(TOTAL_COST, ())
    if parts[":durative-action"] and functions:
        reader.note(formulas.NUMERIC, parts[":functions"][0] if parts[":functions"] else parts[":action"][0])
    return replace(domain, operators=tuple(operators.values()), functions=functions), reader.features


def _operator(reader: FormulaReader, node: Node) -> Operator:
    source = reader.source
    name = source.name_at(node, 1, "the action's name")
    fields: dict[str, Node] = {}
    for index in range(2, len(node), 2):
        key = source.word(node, index, " or ".join(_ACTION_FIELDS))
        if key not in _ACTION_FIELDS:
            raise source.error(node, f"unknown part of an action '{key}'{suggestion(key, _ACTION_FIELDS)}", index)
        if key in fields:
            raise source.error(node, f"action '{name}' has {key} twice", index)
        fields[key] = source.list_at(node, index + 1, f"the value of {key}")
    parameters = read_parameters(source, fields.get(":parameters", Node()), 0, reader.domain.types)
    pre, effect = Literals(), Literals()
    reader.condition(fields.get(":precondition", Node()), dict(parameters), pre)
    reader.effect(fields.get(":effect", Node()), dict(parameters), effect)
    cost: float | Atom = sum(c for c in effect.costs if not isinstance(c, Atom))
    if any(isinstance(c, Atom) for c in effect.costs):
        cost = effect.costs[0]
        if len(effect.costs) > 1:
            reader.note(formulas.NUMERIC, fields[":effect"])
    operator = Operator(name, parameters, cost=cost)
    return operator.extended(pre=pre.true, pre_not=pre.false, add=effect.true, delete=effect.false)


def _problem(source: Source, domain: Domain) -> tuple[Problem, dict[str, Node], str]:
    """The problem, its features, and its text with the domain's real name in `(:domain ...)`."""
    name, define, parts = sections(source, "problem", _PROBLEM_SECTIONS)
    text = source.text
    for node in parts[":domain"][:1]:
        if (named := source.name_at(node, 1, "the domain's name")) != domain.name:
            at = source.offset(node, 1)
            log.warning("%s: the problem is for domain '%s', not '%s'", source.position(at), named, domain.name)
            text = text[:at] + domain.name + text[at + len(named) :]
    objects = read_objects(source, parts[":objects"], domain.types)
    for constant in domain.constants.keys() & objects.keys():
        if not domain.fits(domain.constants[constant], objects.pop(constant)):
            raise source.error(parts[":objects"][0], f"'{constant}' is a constant of another type in the domain")
    reader = FormulaReader(source, domain, {**domain.constants, **objects})
    init, values = _initial_state(reader, parts[":init"])
    if len(parts[":goal"]) != 1 or len(parts[":goal"][0]) != 2:
        raise source.error((parts[":goal"] or [define])[-1], "a problem needs one (:goal CONDITION)")
    goal = Literals()
    reader.condition(source.list_at(parts[":goal"][0], 1, "a condition"), {}, goal)
    for node in parts[":constraints"]:
        reader.note(formulas.CONSTRAINTS, node)
    minimize_cost = False
    for node in parts[":metric"]:
        if node[1:] in (["minimize", [TOTAL_COST]], ["minimize", TOTAL_COST]):
            minimize_cost = TOTAL_COST in domain.functions
        elif node[1:] not in (["minimize", ["total-time"]], ["minimize", "total-time"]):
            reader.note(formulas.NUMERIC, node)
    true, false = tuple(dict.fromkeys(goal.true)), tuple(dict.fromkeys(goal.false))
    return Problem(name, objects, frozenset(init), true, false, values, minimize_cost), reader.features, text


def _initial_state(reader: FormulaReader, nodes: list[Node]) -> tuple[list[Atom], dict[Atom, float]]:
    source, init, values = reader.source, [], {}
    costs = {op.cost.predicate for op in reader.domain.operators if isinstance(op.cost, Atom)}
    for section in nodes:
        for index in range(1, len(section)):
            node = source.list_at(section, index, "an atom")
            if node.head == EQUALS:
                function = reader.function(source.list_at(node, 1, "a function"), {})
                value = number(node[2]) if len(node) == 3 else None
                if value is None or (value < 0 and function.predicate in costs):
                    raise source.error(node, f"expected a number for {function}; costs cannot be negative", 2)
                if function.predicate != TOTAL_COST:
                    values[function] = value
            elif node.head == "not" and len(node) == 2 and isinstance(node[1], Node):
                reader.atom(node[1], {})  # the closed world says so already
            elif node.head == "at" and len(node) == 3 and isinstance(node[2], Node):
                reader.note(formulas.TIMED_LITERALS, node)
            else:
                init.append(reader.atom(node, {}))
    return init, values
