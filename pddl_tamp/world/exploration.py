"""Random actions in an environment."""

from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np

from pddl_tamp.logic.atoms import Atoms, Step
from pddl_tamp.logic.lifting import Lifter
from pddl_tamp.logic.trace import Trace
from pddl_tamp.world.evidence import Tried
from pddl_tamp.world.simulator import Simulator
from pddl_tamp.world.state import State

EXPLORATION_SAMPLES = 10  # a random action has failed only if none of so many samples changes the atoms

_DRAWS = 8


def random_action(simulator: Simulator, state: State, rng: np.random.Generator, name: str | None = None) -> Step:
    """Any action, or the named one if the state has objects for it, on random objects."""
    members = {
        op.name: [simulator.objects_of(state, p.type) for p in op.parameters]
        for op in simulator.signature.operators
    }
    if not (names := [action for action, choices in members.items() if all(choices)]):
        raise simulator.mistake("a scenario has no objects that any action could take")
    name = name if name in names else names[rng.integers(len(names))]
    return Step(name, tuple(objects[rng.integers(len(objects))] for objects in members[name]))


def explore(
    simulator: Simulator,
    starts: Sequence[State],
    rng: np.random.Generator,
    tries: list[Tried] | None = None,
    samples: int = EXPLORATION_SAMPLES,
) -> Iterator[Trace]:
    """One-step traces of random actions, from the states given and from new ones that exploration reaches.

    Of a few random draws, the one is taken whose arguments' atoms the action has met least. Otherwise the rare
    situations in which just one precondition is missing would go untried, and it would not be learned.
    """
    finished = simulator.environment.finished  # every action fails there, whatever the atoms say
    pool = [(state, simulator.abstract(state)) for state in starts if not finished(state)]
    known = {atoms for _, atoms in pool}
    tried = Counter[object]()

    def situation(draw: tuple[State, Atoms, Step]) -> object:
        _, atoms, action = draw
        return action.name, Lifter({f"?{i}": obj for i, obj in enumerate(action.args)}, ()).state(atoms)

    while pool:
        draws: list[tuple[State, Atoms, Step]] = []
        while len(draws) < (_DRAWS if draws and draws[0][2].args else 1):
            state, atoms = pool[rng.integers(len(pool))]
            draws.append((state, atoms, random_action(simulator, state, rng, draws[0][2].name if draws else None)))
        state, before, action = chosen = min(draws, key=lambda draw: tried[situation(draw)])
        tried[situation(chosen)] += 1
        after = before
        for _ in range(samples if simulator.samplers[action.name] else 1):
            outcome = simulator.step(state, action, values := simulator.sample(state, action, rng))
            if tries is not None:
                tries.append(Tried(state, action, values, outcome if isinstance(outcome, State) else None))
            if isinstance(outcome, State) and (after := simulator.abstract(outcome)) != before:
                pool += [] if after in known or finished(outcome) else [(outcome, after)]
                known.add(after)
                break
        yield Trace(dict(state.objects), (before, after), (action,))
