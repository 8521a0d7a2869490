"""The primitive operators of every action, named, with their evidence."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from pddl_tamp.learning.applicability import applicable, successor
from pddl_tamp.learning.macros.composition import Call
from pddl_tamp.learning.model import Evidence, Model
from pddl_tamp.learning.naming import operator_name, with_readable_parameters
from pddl_tamp.learning.operators.coincidence import without_coincidences
from pddl_tamp.learning.operators.outcomes import learn_action
from pddl_tamp.learning.operators.preconditions import Learned
from pddl_tamp.learning.transitions import Transition
from pddl_tamp.logic.atoms import TOTAL_COST, Step
from pddl_tamp.logic.domain import Domain


@dataclass(frozen=True)
class Primitives:
    model: Model
    explained: Mapping[Transition, Step]  # for each transition that an operator accounts for, the ground one
    learned: Mapping[str, Learned]  # by name, each with the operator as the model has it


def learn_operators(signature: Domain, transitions: Sequence[Transition], *, greedy: bool = False) -> Primitives:
    by_action = defaultdict(list)
    for transition in transitions:
        by_action[transition.step.name].append(transition)
    found: dict[str, Learned] = {}
    actions = {}
    explained = {}
    static = set(signature.predicates) - {atom.predicate for t in transitions for atom in t.added | t.deleted}
    for action in signature.operators:
        learned = learn_action(action, by_action[action.name], signature, greedy=greedy)
        if len(learned) == 1 and not (greedy and any(t.failed for t in by_action[action.name])):
            failures = [t for t in by_action[action.name] if t.before == t.after and t not in learned[0].support]
            learned = [without_coincidences(learned[0], failures, static, signature)]
        for one in sorted(learned, key=lambda one: (one.operator.add, one.operator.delete)):
            siblings = [other.operator for other in learned if other is not one]
            name = operator_name(one.operator, siblings, {*found, *signature.by_name})
            operator = replace(with_readable_parameters(one.operator), name=name)
            renaming = dict(zip(one.operator.variables, operator.variables))
            found[name] = replace(one, operator=operator, dropped=frozenset(a.bind(renaming) for a in one.dropped))
            actions[name] = Call(action.name, tuple(range(len(action.parameters))))
            for transition, binding in one.support.items():
                explained[transition] = Step(name, tuple(binding[v] for v in one.operator.variables))
    # Traces show no costs. Unless the signature has some, every step counts 1.
    priced = any(action.cost for action in signature.operators)
    functions = {name: ps for name, ps in signature.functions.items() if priced or name != TOTAL_COST}
    domain = replace(signature, operators=tuple(one.operator for one in found.values()), functions=functions)
    evidence = {
        name: Evidence(len(one.support), len(one.contrary), one.probability) for name, one in found.items()
    }
    model = Model(domain, actions, {}, evidence)
    for t in transitions:
        if t.doubt and t not in explained and not t.failed:  # it may have been too doubtful to learn from
            steps = applicable(t.step, t.before, t.objects, model)
            explained.update(
                (t, step) for step in steps if successor(step, t.before, t.objects, domain) == t.after
            )
    return Primitives(model, explained, found)
