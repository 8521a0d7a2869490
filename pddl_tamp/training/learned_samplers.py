"""Samplers for a model's operators, from the steps that were seen to work.

`learning/samplers` does the fitting. This module picks each operator's examples, and tests the result in the
simulator against the sampler that the environment gave.
"""

import copy
import logging
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import cycle, islice, product
from typing import Any

import numpy as np

from pddl_tamp.learning.macros.composition import Call
from pddl_tamp.learning.model import Model
from pddl_tamp.learning.samplers.drawing import Sampler, draw
from pddl_tamp.learning.samplers.fitting import fit_sampler
from pddl_tamp.learning.samplers.inputs import LOOKAHEAD, Example, SamplerContext, is_number
from pddl_tamp.logic.atoms import Atom, Step
from pddl_tamp.logic.domain import Operator
from pddl_tamp.training.data import TrainingData
from pddl_tamp.world.environment import Intent, RefinedStep, Values
from pddl_tamp.world.observations import Demonstration, Tried
from pddl_tamp.world.randomness import Stream, generator
from pddl_tamp.world.simulator import Simulator
from pddl_tamp.world.state import State

log = logging.getLogger(__name__)

_ENOUGH = 10  # demonstrated steps. With fewer, exploration's count too, though they led to no goal.
_TRIALS = 20  # in the simulator, of a learned sampler and of the given one
_NEIGHBOURS = 4  # whose places are tried in each of those
_AS_GOOD = 0.8  # of the given sampler's successes; so few trials cannot tell a smaller difference
_LEAST_TRUST = 0.1  # the share of draws that a learned sampler gets at least
_UNIFORM = 0.1  # the share of exploration's draws that ignore the demonstrations

Seen = tuple[RefinedStep | Tried, Sequence[Step]]  # with the actions that came next


def with_learned_samplers(model: Model, simulator: Simulator, data: TrainingData, seed: int) -> Model:
    """The model with a sampler for each operator that has examples. Any other keeps its action's sampler."""
    if not data.episodes:
        log.warning("the traces have no numbers, so samplers are learned from exploration alone")
    demonstrated = list(_steps(data.episodes))
    tried = [(t, ()) for t in data.tries if t.values]
    samplers = {}
    for number, name in enumerate(model.actions):
        examples = list(_examples(name, model, simulator, demonstrated))
        if len(examples) < _ENOUGH:
            examples += _examples(name, model, simulator, tried)
        if len({len(example.values) for example in examples}) == 1:
            sampler = fit_sampler(examples, model.domain.constants)
            spread = examples[:: max(1, len(examples) // _TRIALS)]
            if "room" in sampler and _can_coincide(model.actions[name], sampler["room"], spread, simulator):
                del sampler["room"]
            rng = generator(seed, Stream.CHECK, number)
            samplers[name] = sampler | {"trust": _trust(name, sampler, spread, model, simulator, rng)}
    return replace(model, samplers=samplers)


def with_imitation(simulator: Simulator, demos: Sequence[Demonstration]) -> Simulator:
    """A simulator in which actions that have only bounds draw values as the demonstrations did.

    It serves until there are operators. Uniform values so seldom work that exploration would take an action that
    is possible for one that is not.
    """
    bare = {
        action.name for action in simulator.environment.actions if action.bounds is not None and not action.sampler
    }
    # For each action, its examples by the predicates that they added.
    outcomes: dict[str, dict[frozenset[str], list[Example]]] = defaultdict(lambda: defaultdict(list))
    for step, _ in _steps(demos):
        if step.action.name in bare and step.after:
            added = simulator.abstract(step.after) - simulator.abstract(step.before)
            context = SamplerContext(step.before, step.action.args, (), simulator.bounds(step.before, step.action))
            example = Example(context, step.values, step.after)
            outcomes[step.action.name][frozenset(atom.predicate for atom in added)].append(example)
    guided = copy.copy(simulator)
    guided.samplers = simulator.samplers | {name: _imitator(simulator, name, outcomes[name]) for name in outcomes}
    guided.intentional = simulator.intentional | outcomes.keys()
    return guided


def _imitator(
    simulator: Simulator, name: str, outcomes: dict[frozenset[str], list[Example]]
) -> Callable[..., Values]:
    """A sampler that draws as the examples of one outcome did, choosing one that adds what the intent wants."""
    by_added = {
        added: fit_sampler(examples, simulator.signature.constants) for added, examples in outcomes.items()
    }

    def sample(state: State, rng: np.random.Generator, *objects: str, intent: Intent) -> Values:
        action = Step(name, objects)
        wanted = {atom.predicate for atom in intent.add}
        fitting = [sampler for added, sampler in by_added.items() if wanted <= added] or [*by_added.values()]
        context = SamplerContext(state, objects, (), simulator.bounds(state, action))
        drawn = draw(fitting[rng.integers(len(fitting))], context, rng) if rng.random() > _UNIFORM else None
        return drawn.values if drawn else simulator.sample(state, action, rng)

    return sample


def _steps(demos: Sequence[Demonstration]) -> Iterator[Seen]:
    for demonstration in demos:
        for number, step in enumerate(demonstration.steps, 1):
            if step.values:
                yield step, [later.action for later in demonstration.steps[number : number + LOOKAHEAD]]


def _examples(name: str, model: Model, simulator: Simulator, steps: Sequence[Seen]) -> Iterator[Example]:
    """The steps that met the operator's preconditions and brought about its effects, under some binding."""
    operator = model.domain.by_name[name]
    call = model.actions[name]
    for step, later in steps:
        if step.action.name != call.name or step.after is None:
            continue
        known = dict(zip(call.indices, step.action.args))
        choices = [
            [known[i]] if i in known else simulator.objects_of(step.before, parameter.type)
            for i, parameter in enumerate(operator.parameters)
        ]
        for objects in product(*choices):
            bound = operator.bind(objects)
            if (
                call.step(objects) == step.action
                and _agree(simulator, step.before, bound.pre, bound.pre_not)
                and _achieved(simulator, step.after, bound)
                and not (_achieved(simulator, step.before, bound) and (bound.add or bound.delete))
            ):
                bounds = simulator.bounds(step.before, step.action)
                yield Example(SamplerContext(step.before, objects, later, bounds), step.values, step.after)
                break


def _agree(simulator: Simulator, state: State, true: Sequence[Atom], false: Sequence[Atom]) -> bool:
    """Whether these atoms are true and those false, as far as the simulator has their predicates."""
    return all(
        simulator.holds(atom, state) == wanted
        for atoms, wanted in ((true, True), (false, False))
        for atom in atoms
        if atom.predicate in simulator.classifiers
    )


def _achieved(simulator: Simulator, state: State, bound: Operator) -> bool:
    return _agree(simulator, state, bound.add, [atom for atom in bound.delete if atom not in bound.add])


def _can_coincide(call: Call, room: Sampler, examples: Sequence[Example], simulator: Simulator) -> bool:
    """Whether the simulator lets an object take on just the features that another has.

    Then they are no position but, say, a colour, and there is no room to look for.
    """
    for example in examples:
        context = example.context
        action = call.step(context.objects)
        others = [name for name in context.state.objects if name != context.objects[room["argument"]]]
        for other in others[:_NEIGHBOURS]:
            taken: dict[int, Any] = {index: context.state[other].get(key) for key, index in room["place"].items()}
            if all(map(is_number, taken.values())):
                values = tuple(float(taken.get(i, value)) for i, value in enumerate(example.values))
                within = all(low <= value <= high for value, (low, high) in zip(values, context.bounds or ()))
                if within and isinstance(simulator.step(context.state, action, values), State):
                    return True
    return False


def _trust(
    name: str,
    sampler: Sampler,
    examples: Sequence[Example],
    model: Model,
    simulator: Simulator,
    rng: np.random.Generator,
) -> float:
    """How often to ask the learned sampler first: always, unless the given one does clearly better in a trial."""
    successes = Counter[str]()
    for example in islice(cycle(examples), _TRIALS):
        context = example.context
        action = model.actions[name].step(context.objects)
        bound = model.domain.by_name[name].bind(context.objects)
        drawn = draw(sampler, context, rng)
        own = simulator.sample(context.state, action, rng, Intent(bound.add, bound.delete, context.later))
        for source, values in (("learned", drawn.values if drawn else ()), ("given", own)):
            outcome = simulator.step(context.state, action, values) if values else None
            if isinstance(outcome, State) and _achieved(simulator, outcome, bound):
                successes[source] += 1
    if successes["learned"] >= _AS_GOOD * successes["given"]:
        return 1.0
    return round(max(_LEAST_TRUST, successes["learned"] / successes.total()), 2)
