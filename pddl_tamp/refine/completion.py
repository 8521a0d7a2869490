"""Completing a learned model in an environment whose own operators know its geometry, as a scene's do.

A few demonstrations cannot teach what those operators know: which places have room, what is in whose way, or that
an object can be taken from wherever it is. So each action gets the environment's own operators, and the learned
model adds what only it knows:

- *Rules.* These are its preconditions on the user's predicates, and its quantified ones, such as "nothing is on
  the destination". A model that learned from failures has none, since the simulator rejects such steps itself.
- *Macros*, which are composed again from the same actions.
- *Samplers*.

A completed model can be completed again, for another scene.
"""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import Any

from pddl_tamp.learning.macros.composition import compose, unify_arguments
from pddl_tamp.learning.model import Evidence, Model
from pddl_tamp.learning.samplers.checking import PLACEMENTS
from pddl_tamp.logic.atoms import EQUALS, Atom, Step
from pddl_tamp.logic.domain import Operator
from pddl_tamp.logic.errors import InputError
from pddl_tamp.logic.formulas import (
    TRUE,
    Condition,
    Exists,
    Not,
    bound,
    conjunction,
    conjuncts,
    disjunction,
    literals_of,
    renumbered,
    separated,
    terms_of,
)
from pddl_tamp.refine.oracle import check_fit, oracle_model
from pddl_tamp.world.environment import Environment
from pddl_tamp.world.simulator import Simulator


def can_complete(model: Model, environment: Environment) -> bool:
    """Whether the model was learned in an environment of this kind, and with its predicates."""
    geometry = environment.geometric_predicates
    return (
        bool(geometry)
        and geometry <= model.domain.predicates.keys()
        and model.is_learned
        and not model.definitions
    )


def fitted(model: Model, simulator: Simulator, source: str = "the model") -> Model:
    """The model to plan with: completed if it can be, and refused if it does not fit the environment."""
    model = completed(model, simulator)
    check_fit(model, simulator, source)
    return model


def completed(model: Model, simulator: Simulator) -> Model:
    """The environment's own operators with the model's rules, macros and samplers; or else the model as it is."""
    env = simulator.environment
    if not can_complete(model, env):
        return model
    own = oracle_model(simulator)
    learned = defaultdict[str, list[Operator]](list)  # by action, the best supported first
    for name in sorted(model.actions, key=lambda name: -_support(name, model)):
        if model.actions[name].name in simulator.signature.by_name:
            learned[model.actions[name].name].append(model.domain.by_name[name])
    rules = {
        name: _rule(simulator.signature.by_name[name], [] if model.saw_failures else operators, model, env)
        for name, operators in learned.items()
    }
    operators = []
    for operator in own.domain.operators:
        rule = rules.get(own.actions[operator.name].name)
        operators.append(_ruled(operator, rule) if rule else env.with_rules(operator, rules))
    # An action that the user wrote in Python may have no operator but the learned ones.
    known = {call.name for call in own.actions.values()}
    extra = [operator for name in learned.keys() - known for operator in learned[name]]
    result = _with_operators(own, [*operators, *sorted(extra, key=lambda op: op.name)], model, simulator)
    result = _with_macros(_with_records(result, learned, model), model)
    return result.counting_steps() if model.counts_steps else result


def _rule(action: Operator, operators: Sequence[Operator], model: Model, env: Environment) -> Operator:
    """The action, with what one or other of its learned operators asks beyond geometry."""
    ways = []
    for operator in operators:
        terms = model.actions[operator.name].step(operator.variables).args
        parts = [p for p in conjuncts(operator.precondition) if not _has_hint(p, model)]
        kept = [part for part in parts if not _is_geometric(part, env.geometric_predicates)]
        extra = [p for p in operator.parameters if p.name not in terms and p.name in terms_of(conjunction(kept))]
        if extra:  # geometry says which objects these are
            names = {parameter.name for parameter in extra}
            kept += [p for p in parts if p not in kept and names & terms_of(p) and _is_over(p, {*names, *terms})]
        way = Exists(tuple(extra), conjunction(kept)) if extra else conjunction(kept)
        ways.append(bound(way, dict(zip(terms, action.variables))))
    return _ruled(action, replace(action, conditions=(disjunction(dict.fromkeys(ways)) if ways else TRUE,)))


def _has_hint(part: Condition, model: Model) -> bool:
    return any(atom.predicate in model.hints for atom, _ in literals_of(part))


def _is_geometric(part: Condition, geometry: Collection[str]) -> bool:
    atom = part.atom if isinstance(part, Not) else part
    return isinstance(atom, Atom) and (atom.predicate in geometry or atom.predicate == EQUALS)


def _is_over(part: Condition, variables: Collection[str]) -> bool:
    return all(term in variables for term in terms_of(part) if term.startswith("?"))


def _ruled(operator: Operator, rule: Operator) -> Operator:
    """The operator with the conjuncts of a rule on its first parameters, other than those that it has."""
    true, false, others = separated(bound(rule.precondition, dict(zip(rule.variables, operator.variables))))
    conditions = {renumbered(part, "? "): part for part in (*others, *operator.conditions)}
    new = [part for part in conditions.values() if part not in operator.conditions]
    return replace(operator.extended(pre=true, pre_not=false), conditions=(*operator.conditions, *new))


def _with_operators(own: Model, operators: Sequence[Operator], model: Model, simulator: Simulator) -> Model:
    """The environment's model with these operators, and with what they need of the learned one's declarations."""
    axioms = tuple(axiom for axiom in model.domain.axioms if axiom.predicate not in own.domain.predicates)
    domain = replace(own.domain, operators=tuple(operators), axioms=own.domain.axioms + axioms)
    lacking = {p: ps for p, ps in model.domain.predicates.items() if p in domain.used_predicates | domain.derived}
    domain = replace(domain, predicates={**domain.predicates, **lacking, **domain.predicates})
    named = {term for operator in operators for term in terms_of(operator.precondition)}
    if unknown := named.intersection(model.domain.constants).difference(domain.constants):
        name = min(unknown)
        raise InputError(f"the model does not fit environment '{simulator.name}', which has no constant '{name}'")
    unused = domain.predicates.keys() - domain.used_predicates - simulator.environment.geometric_predicates
    return Model(
        domain,
        {op.name: own.actions.get(op.name) or model.actions[op.name] for op in operators},
        pruned=model.pruned & unused,
        pairs=model.pairs,
        decisions=model.decisions,
        verdict=model.verdict,
        curve=model.curve,
        hints=simulator.environment.hint_predicates,
    )


def _with_records(result: Model, learned: Mapping[str, Sequence[Operator]], model: Model) -> Model:
    """The evidence and samplers of an action's `learned` operators go to the operator of the action's name."""
    evidence = {}
    samplers = dict[str, Any]()
    for name, call in result.actions.items():
        sources = [op for op in learned.get(call.name, ()) if name in (call.name, op.name)]
        if sources:
            evidence[name] = Evidence(sum(_support(op.name, model) for op in sources))
        for source in sources:
            # A sampler's inputs are given by parameter, but placements name their sites.
            is_alike = len(source.parameters) == len(result.domain.by_name[name].parameters)
            if source.name in model.samplers and (is_alike or PLACEMENTS in model.samplers[source.name]):
                samplers.setdefault(name, model.samplers[source.name])
    return replace(result, evidence=evidence, samplers=samplers)


def _support(name: str, model: Model) -> int:
    return model.evidence[name].transitions if name in model.evidence else 0


def _with_macros(result: Model, model: Model) -> Model:
    """Each of the model's macros whose actions all have an operator of their own name, once."""
    for name in model.macros:
        steps = model.expand([Step(name, model.domain.by_name[name].variables)])
        operators = [result.domain.by_name.get(step.name) for step in steps]
        if all(op and len(op.parameters) == len(step.args) for op, step in zip(operators, steps)):
            _, calls = unify_arguments(steps)
            if calls not in result.macros.values() and (macro := compose(calls, result.domain)):
                result = result.with_macro(calls, macro, model.evidence.get(name, Evidence(0)))
    return result
