"""What a model says an action can do in a state. The action's operators may have parameters that it lacks."""

from collections.abc import Iterator, Mapping
from functools import partial
from itertools import product

from pddl_tamp.learning.model import Model
from pddl_tamp.logic.atoms import EQUALS, Atoms, Step
from pddl_tamp.logic.domain import Domain, Operator
from pddl_tamp.logic.lifting import Binding, unify
from pddl_tamp.logic.situation import Situation


def objects_of(type_: str, objects: Mapping[str, str], domain: Domain) -> list[str]:
    return sorted(name for name, own in objects.items() if domain.fits(own, type_))


def applicable(action: Step, state: Atoms, objects: Mapping[str, str], model: Model) -> Iterator[Step]:
    """The ground operators of the action that apply in the state, over every choice of their extra parameters."""
    members = partial(objects_of, objects=objects, domain=model.domain)
    if model.domain.axioms:
        state = state.union(Situation(state, members, axioms=model.domain.axioms).atoms(model.domain.derived))
    for name, call in model.actions.items():
        if call.name == action.name and len(call.indices) == len(action.args):
            operator = model.domain.by_name[name]
            given = dict(zip(call.step(operator.variables).args, action.args))
            for binding in _matches(operator, given, state):
                choices = [
                    [o for o in members(type_) if binding.get(v, o) == o] for v, type_ in operator.parameters
                ]
                yield from (Step(name, a) for a in product(*choices) if operator.bind(a).applies(state, members))


def successors(action: Step, state: Atoms, objects: Mapping[str, str], model: Model) -> Iterator[Atoms]:
    """The states that the action may lead to, one for each ground operator that applies."""
    for step in applicable(action, state, objects, model):
        yield successor(step, state, objects, model.domain)


def successor(step: Step, state: Atoms, objects: Mapping[str, str], domain: Domain) -> Atoms:
    """The state after a ground operator, without derived atoms."""
    operator = domain.by_name[step.name].bind(step.args)
    if not operator.effects:
        return operator.apply(state)
    members = partial(objects_of, objects=objects, domain=domain)
    changes = Situation(state, members, axioms=domain.axioms).changes(operator.all_effects)
    return state.difference(changes.delete).union(changes.add)


def _matches(operator: Operator, given: Binding, state: Atoms) -> list[Binding]:
    """The extensions of `given` under which the positive preconditions hold. Equalities are left to the caller."""
    bindings = [given]
    for atom in operator.pre:
        if atom.predicate == EQUALS:
            continue
        if all(term in given for term in atom.args):
            if atom.bind(given) not in state:
                return []
        else:
            found = sorted(ground for ground in state if ground.predicate == atom.predicate)
            bindings = [
                wider for b in bindings for ground in found if (wider := unify(atom, ground, b)) is not None
            ]
    return bindings
