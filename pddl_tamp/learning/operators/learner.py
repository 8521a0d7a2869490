"""The primitive operators of every action, named, with their evidence."""

import logging
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace

from pddl_tamp.learning.macros.composition import Call
from pddl_tamp.learning.model import Evidence, Model
from pddl_tamp.learning.naming import operator_name, with_readable_parameters
from pddl_tamp.learning.operators.coincidence import without_coincidences
from pddl_tamp.learning.operators.outcomes import learn_action
from pddl_tamp.learning.transitions import Transition
from pddl_tamp.logic.atoms import TOTAL_COST, Step
from pddl_tamp.logic.domain import Domain, Operator

log = logging.getLogger(__name__)

_MAX_WARNINGS = 5  # of one kind, for one action


def learn_operators(signature: Domain, transitions: Sequence[Transition]) -> tuple[Model, dict[Transition, Step]]:
    """The primitive operators, and for each transition that one explains, the ground operator that does."""
    by_action = defaultdict(list)
    for transition in transitions:
        by_action[transition.step.name].append(transition)
    operators: dict[str, Operator] = {}
    actions, evidence, explained = {}, {}, {}
    static = set(signature.predicates) - {atom.predicate for t in transitions for atom in t.added | t.deleted}
    for action in signature.operators:
        learned = learn_action(action, by_action[action.name], signature)
        if len(learned) == 1 and not any(t.failed for t in by_action[action.name]):
            simpler = without_coincidences(learned[0].operator, learned[0].support, static, signature)
            learned = [replace(learned[0], operator=simpler)]
        for one in sorted(learned, key=lambda one: (one.operator.add, one.operator.delete)):
            siblings = [other.operator for other in learned if other is not one]
            name = operator_name(one.operator, siblings, {*operators, *signature.by_name})
            operators[name] = replace(with_readable_parameters(one.operator), name=name)
            actions[name] = Call(action.name, tuple(range(len(action.parameters))))
            evidence[name] = Evidence(len(one.support), one.contrary, one.probability)
            for transition, binding in one.support.items():
                explained[transition] = Step(name, tuple(binding[v] for v in one.operator.variables))
        _warn(action.name, by_action[action.name], bool(learned), explained)
    # Traces show no costs, so every step counts 1. The user's problems may still give the functions values.
    functions = {name: parameters for name, parameters in signature.functions.items() if name != TOTAL_COST}
    domain = replace(signature, operators=tuple(operators.values()), functions=functions)
    return Model(domain, actions, {}, evidence), explained


def _warn(
    action: str, transitions: Sequence[Transition], learned: bool, explained: Mapping[Transition, Step]
) -> None:
    successes = [t for t in transitions if not t.failed]
    if not learned:
        seen = "never changes anything in a way that can be learned" if successes else "never succeeds"
        log.warning("action '%s' %s, so it gets no operator", action, seen if transitions else "is never seen")
        return
    messages = []
    first: dict[object, Transition] = {}
    failures = len(successes) < len(transitions)  # then several outcomes are expected, and are counted
    for t in successes:
        twin = first.setdefault((t.before, t.step), t)
        if t not in explained:
            messages.append(f"{t.origin}: {t.step} contradicts the other steps of '{action}', and was left out")
        elif twin.after != t.after and twin in explained and not failures:
            messages.append(f"{t.origin}: {t.step} contradicts {twin.origin}: the same state, but another result")
    for message in messages[:_MAX_WARNINGS]:
        log.warning("%s", message)
    if len(messages) > _MAX_WARNINGS:
        log.warning("and %d more such steps of '%s'", len(messages) - _MAX_WARNINGS, action)
