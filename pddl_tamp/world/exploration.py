"""Random exploration: the paper's set R, whose failed actions are the negatives for learning preconditions."""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from pddl_tamp.logic.atoms import Atoms, Step
from pddl_tamp.logic.lifting import Lifter
from pddl_tamp.logic.trace import Trace
from pddl_tamp.world.environment import Failure, FailureKind
from pddl_tamp.world.observations import Tried
from pddl_tamp.world.simulator import Simulator
from pddl_tamp.world.state import State

EXPLORATION_SAMPLES = 10  # a random action has failed only if none of so many samples changes the atoms

_DRAWS = 8  # of states and arguments for one action, among which the least familiar is tried


class _Draw(NamedTuple):
    state: State
    atoms: Atoms
    action: Step
    situation: tuple[str, Atoms]  # the action's name, and the lifted atoms of its arguments


def random_action(simulator: Simulator, state: State, rng: np.random.Generator, name: str | None = None) -> Step:
    """Any action, or the named one if the state has objects for it, on random objects."""
    members = {
        op.name: [simulator.objects_of(state, p.type) for p in op.parameters]
        for op in simulator.signature.operators
    }
    names = [action for action, choices in members.items() if all(choices)]
    if not names:
        raise simulator.mistake("a scenario has no objects that any action could take")
    if name not in names:
        name = names[rng.integers(len(names))]
    return Step(name, tuple(objects[rng.integers(len(objects))] for objects in members[name]))


def explore(
    simulator: Simulator,
    starts: Sequence[State],
    rng: np.random.Generator,
    tries: list[Tried],
    samples: int = EXPLORATION_SAMPLES,
) -> Iterator[Trace]:
    """One-step traces of random actions, from the states given and from new ones that exploration reaches.

    Of a few random draws, the one is taken whose arguments' atoms the action has met least. Otherwise the rare
    situations in which just one precondition is missing would go untried, and it would not be learned.
    Every call of the simulator is added to `tries`.
    """
    finished = simulator.environment.finished  # every action fails there, whatever the atoms say
    pool = [(state, simulator.abstract(state)) for state in starts if not finished(state)]
    known = {atoms for _, atoms in pool}
    tried = Counter[object]()

    def draw(name: str | None) -> _Draw:
        state, atoms = pool[rng.integers(len(pool))]
        action = random_action(simulator, state, rng, name)
        lifter = Lifter({f"?{i}": obj for i, obj in enumerate(action.args)}, ())
        return _Draw(state, atoms, action, (action.name, lifter.state(atoms)))

    while pool:
        first = draw(None)
        others = [draw(first.action.name) for _ in range(_DRAWS - 1)] if first.action.args else []
        state, before, action, situation = min([first, *others], key=lambda one: tried[one.situation])
        tried[situation] += 1
        after = before
        for _ in range(samples if simulator.samplers[action.name] else 1):
            values = simulator.sample(state, action, rng)
            outcome = simulator.step(state, action, values)
            tries.append(Tried(state, action, values, outcome if isinstance(outcome, State) else None))
            if isinstance(outcome, State) and (after := simulator.abstract(outcome)) != before:
                if after not in known and not finished(outcome):
                    pool.append((outcome, after))
                known.add(after)
                break
            if isinstance(outcome, Failure) and outcome.kind is FailureKind.EXHAUSTIVE:
                break  # the sampler has searched widely already
        yield Trace(dict(state.objects), (before, after), (action,))
