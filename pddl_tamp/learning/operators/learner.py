"""The primitive operators of every action, named, with their evidence."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import chain

from pddl_tamp.learning.applicability import applicable, successor
from pddl_tamp.learning.macros.composition import Call
from pddl_tamp.learning.model import Evidence, Model
from pddl_tamp.learning.naming import operator_name, with_readable_parameters
from pddl_tamp.learning.operators.coincidence import without_coincidences
from pddl_tamp.learning.operators.incidental import Kind, needed_kinds
from pddl_tamp.learning.operators.outcomes import LearnedAction, Method, learn_action
from pddl_tamp.learning.operators.preconditions import LearnedOperator
from pddl_tamp.learning.transitions import Transition, states_around
from pddl_tamp.logic.atoms import TOTAL_COST, Step
from pddl_tamp.logic.domain import Domain


@dataclass(frozen=True)
class Primitives:
    """The learned primitive operators as a model, with what they rest on."""

    model: Model
    explained: Mapping[Transition, Step]  # for each transition that an operator accounts for, the ground one
    learned: Mapping[str, LearnedOperator]  # by name, each with the operator as the model has it
    accidental: Collection[Transition] = ()  # steps in which nothing but accidents happened


def learn_operators(
    signature: Domain, transitions: Sequence[Transition], method: Method, goals: Collection[str] | None = None
) -> Primitives:
    """Learn each action's operators, name them, and say which ground operator each transition was.

    `goals` are the predicates that goals name, if that is known.
    """
    steps = {name: [t for t in transitions if t.step.name == name] for name in signature.by_name}
    by_action = _backchained(signature, steps, method, goals)
    found: dict[str, LearnedOperator] = {}
    actions = {}
    explained = {}
    incidental = {}
    static = set(signature.predicates) - {atom.predicate for t in transitions for atom in t.changes}
    for action in signature.operators:
        own = steps[action.name]
        learned = by_action[action.name].operators
        accidents = tuple(sorted({kind.atom.predicate for kind in by_action[action.name].accidents}))
        searched = method.greedy and any(t.failed for t in own)
        if len(learned) == 1 and not searched:
            failures = [t for t in own if not t.changed and t not in learned[0].support]
            learned = [without_coincidences(learned[0], failures, static, signature)]
        for one in sorted(learned, key=lambda one: (one.operator.add, one.operator.delete)):
            siblings = [other.operator for other in learned if other is not one]
            name = operator_name(one.operator, siblings, {*found, *signature.by_name})
            operator = replace(with_readable_parameters(one.operator), name=name)
            renaming = dict(zip(one.operator.variables, operator.variables))
            found[name] = replace(one, operator=operator, dropped=frozenset(a.bind(renaming) for a in one.dropped))
            actions[name] = Call(action.name, tuple(range(len(action.parameters))))
            if accidents:
                incidental[name] = accidents
            for transition, binding in one.support.items():
                explained[transition] = Step(name, tuple(binding[v] for v in one.operator.variables))
    # Traces show no costs. Unless the signature has some, every step counts 1.
    priced = any(action.cost for action in signature.operators)
    functions = {name: ps for name, ps in signature.functions.items() if priced or name != TOTAL_COST}
    domain = replace(signature, operators=tuple(one.operator for one in found.values()), functions=functions)
    evidence = {
        name: Evidence(len(one.support), len(one.contrary), one.probability) for name, one in found.items()
    }
    saw_failures = any(t.failed and t.explored for t in transitions)
    model = Model(domain, actions, {}, evidence, incidental=incidental, saw_failures=saw_failures)
    for t in transitions:
        # A denoised step that was too unsure to learn from may still fit an operator.
        if t.error_chance and t not in explained and not t.failed:
            for step in applicable(t.step, t.before, t.objects, model):
                if successor(step, t.before, t.objects, domain) == t.after:
                    explained[t] = step
    accidental = {t for action in by_action.values() for t in action.only_accidents}
    return Primitives(model, explained, found, accidental - explained.keys())


def _backchained(
    signature: Domain, steps: Mapping[str, Sequence[Transition]], method: Method, goals: Collection[str] | None
) -> dict[str, LearnedAction]:
    """Every action, promising just the accidents that are needed.

    At first none is promised. One that is brings new operators, whose preconditions may need more.
    """
    states = states_around(chain(*steps.values()))
    learned = {a.name: learn_action(a, steps[a.name], signature, method, states) for a in signature.operators}
    promised = {name: set[Kind]() for name in learned}
    is_settled = False
    while not is_settled:
        is_settled = True
        operators = [one.operator for action in learned.values() for one in action.operators]
        for name, action in learned.items():
            # If demonstrations use an action that adds nothing else, its accidents are what it is for.
            adds = any(effect.add for one in action.operators for effect in one.operator.all_effects)
            if not adds and not all(t.explored for t in steps[name]):
                needed = {kind for kind in action.accidents if kind.adding and kind.others}
            else:
                needed = set()
            needed |= needed_kinds(action.accidents, operators, goals, signature)
            if not needed <= promised[name]:
                is_settled = False
                promised[name] |= needed
                learned[name] = learn_action(
                    signature.by_name[name], steps[name], signature, method, states, promised[name]
                )
    return learned
