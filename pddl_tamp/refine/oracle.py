"""An environment's own operators as a model, and whether any model fits an environment."""

from dataclasses import replace
from pathlib import Path

from pddl_tamp.learning.macros.composition import Call
from pddl_tamp.learning.model import Model
from pddl_tamp.logic.atoms import Parameter
from pddl_tamp.logic.domain import Domain, Operator
from pddl_tamp.logic.errors import InputError, suggestion
from pddl_tamp.logic.features import CLASSICAL
from pddl_tamp.pddl.reader import parse_domain, read_domain
from pddl_tamp.pddl.syntax import Source
from pddl_tamp.world.simulator import Simulator


def oracle_model(simulator: Simulator) -> Model:
    """The environment's own operators. Each runs the action that its name is or starts with."""
    oracle = simulator.environment.oracle
    signature = simulator.signature
    if oracle is None:
        raise simulator.mistake("it needs oracle operators, a demonstrate method or traces")
    if isinstance(oracle, str) and "(" in oracle and not oracle.endswith(".pddl"):
        domain = parse_domain(Source(oracle, f"{simulator.name}'s oracle"), CLASSICAL)
    else:
        domain = read_domain(Path(oracle), CLASSICAL)
    actions = {}
    for operator in domain.operators:
        names = [name for name in signature.by_name if f"{operator.name}-".startswith((f"{name}-", f"{name}_"))]
        if not names:
            hint = suggestion(operator.name, signature.by_name)
            raise simulator.mistake(f"oracle operator '{operator.name}' is named after none of its actions{hint}")
        name = max(names, key=len)
        actions[operator.name] = Call(name, tuple(range(len(signature.by_name[name].parameters))))
    model = Model(domain, actions)
    check_fit(model, simulator, "the oracle")
    predicates = {**signature.predicates, **domain.predicates}
    return replace(
        model, domain=replace(domain, name=signature.name, types=signature.types, predicates=predicates)
    )


def check_fit(model: Model, simulator: Simulator, source: str) -> None:
    """Refuse a model that speaks of types, predicates or actions that the environment lacks."""
    signature = simulator.signature
    domain = model.domain
    complaint = f"{source} does not fit environment '{simulator.name}', which has no"
    for name in domain.types:
        if name not in signature.types:
            raise InputError(f"{complaint} type '{name}'{suggestion(name, signature.types)}")
    unclassified = domain.derived.union(model.definitions, simulator.environment.hint_predicates)
    for name in sorted(domain.used_predicates - unclassified):
        if name not in signature.predicates or len(signature.predicates[name]) != len(domain.predicates[name]):
            raise InputError(f"{complaint} predicate '{name}' with {len(domain.predicates[name])} argument(s)")
    for name, call in model.actions.items():
        own = domain.by_name[name].parameters
        action = signature.by_name.get(call.name)
        if action is None or not _takes(action, [own[i] for i in call.indices if i < len(own)], signature):
            raise InputError(f"{complaint} action '{call.name}' that takes the first parameters of '{name}'")


def _takes(action: Operator, arguments: list[Parameter], signature: Domain) -> bool:
    if len(arguments) != len(action.parameters):
        return False
    return all(signature.overlap(given.type, wanted.type) for given, wanted in zip(arguments, action.parameters))
