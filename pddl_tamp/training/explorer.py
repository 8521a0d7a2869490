"""An agent that acts in a simulator, remembers every step, and chooses its own experiments.

`learning/active_learning.py` ranks the experiments. This module keeps a continuous state in which each can be run.
"""

import math
from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from itertools import product
from typing import NamedTuple

import numpy as np

from pddl_tamp.learning.active_learning import MAX_PATIENCE, Context, ExperimentRanker, Priority, Rank
from pddl_tamp.logic.atoms import Atoms, Step
from pddl_tamp.logic.outcome import Status, Stopped
from pddl_tamp.logic.trace import Trace
from pddl_tamp.training.data import TrainingData, trace_of
from pddl_tamp.world.environment import Failure, Values
from pddl_tamp.world.exploration import random_action
from pddl_tamp.world.observations import Demonstration, Tried
from pddl_tamp.world.simulator import Simulator
from pddl_tamp.world.state import State

_GROUNDINGS = 64  # of one action in one state; beyond that they are drawn at random
_CANDIDATES = 2000  # situations compared for one experiment
_COPIES = 2  # of the same transition, among the traces

Objects = tuple[tuple[str, str], ...]  # names and types, in a form that can be hashed


class Refuted(Exception):
    """A step has just proved impossible in a situation of a new kind, so the model may need learning again."""


class _Move(NamedTuple):
    """A symbolic transition."""

    objects: Objects
    before: Atoms
    action: Step
    after: Atoms


class Explorer(Simulator):
    """A simulator that keeps each call of `step`, and stops the work when `limit` calls have been made.

    What it knows depends only on what it was given by `visit` and `remember`, in their order, and on `episodes`.
    """

    def __init__(self, simulator: Simulator, data: TrainingData) -> None:
        super().__init__(simulator.environment, simulator.predicates)
        self.samplers = simulator.samplers  # they may have been learned
        self.intentional = simulator.intentional
        self.tries: list[Tried] = []
        self.episodes: list[Demonstration] = []  # the problems that it solved
        self.limit = 0
        self._impossible: set[Context] = set()  # all that were ever believed to be
        self._given = data
        self._ranker = ExperimentRanker(self.signature.constants)
        self._moves = Counter[_Move]()
        self._atoms: dict[int, tuple[State, Atoms]] = {}  # by identity, since states have no hash
        self._visited: set[tuple[Objects, Atoms]] = set()
        self._places: dict[Context, tuple[State, Step]] = {}  # where each situation can be tried
        for trace in (*data.demonstrations, *data.exploration):
            for before, step, after in zip(trace.states, trace.steps, trace.states[1:]):
                self._ranker.observed(before, step, after)
        for demonstration in data.episodes:
            for state in demonstration.states:
                self.visit(state)

    def step(self, state: State, action: Step, values: Values) -> State | Failure:
        """Simulate and remember a step. It raises `Refuted` if that makes a new context count as impossible."""
        if len(self.tries) >= self.limit:
            raise Stopped(Status.FAILED, "the round has no steps left")
        outcome = super().step(state, action, values)
        known = len(self._impossible)
        self.remember(Tried(state, action, values, outcome if isinstance(outcome, State) else None))
        if len(self._impossible) > known:
            raise Refuted
        return outcome

    def remember(self, tried: Tried) -> None:
        before = self.visit(tried.before)
        after = before if tried.after is None else self.visit(tried.after)
        self.tries.append(tried)
        self._moves[_Move(_objects(tried.before), before, tried.action, after)] += 1
        self._ranker.tried(before, tried.action, after, sampled=bool(tried.values))
        if before == after:
            self._impossible.update(self._ranker.impossible(tried.action.name))

    def visit(self, state: State) -> Atoms:
        """A state's atoms. From now on, experiments may start from it."""
        if id(state) not in self._atoms:
            self._atoms[id(state)] = state, self.abstract(state)
        _, atoms = self._atoms[id(state)]
        key = _objects(state), atoms
        if key not in self._visited:
            self._visited.add(key)
            for step in self._groundings(state):
                self._places.setdefault(self._ranker.context(atoms, step), (state, step))
        return atoms

    def experiment(self, rng: np.random.Generator) -> bool:
        """Try the action that is most in doubt, until it works or is believed not to. False if none is."""
        contexts = list(self._places)
        if len(contexts) > _CANDIDATES:
            contexts = [contexts[i] for i in rng.choice(len(contexts), _CANDIDATES, replace=False)]
        if not (ranks := self._ranks(contexts)):
            return False
        least = min(ranks.values())
        best = [context for context, rank in ranks.items() if rank == least]
        state, action = self._places[best[rng.integers(len(best))]]
        for number in range(1, MAX_PATIENCE + 1):
            try:
                outcome = self.step(state, action, self.sample(state, action, rng))
            except Refuted:
                break
            worked = isinstance(outcome, State) and self.visit(outcome) != self.visit(state)
            if worked or number >= self._ranker.patience(action.name):
                break
        return True

    def untested(self) -> int:
        """How many of the situations within reach would test a precondition, or are new to an action."""
        return sum(priority < Priority.REMOTE for priority, _ in self._ranks(list(self._places)).values())

    def data(self) -> TrainingData:
        """What it was given, with its solved problems as demonstrations and its other steps as exploration.

        A failure that may have been bad luck is among the tries, but gives no trace.
        """
        given = self._given
        moves = self._moves.copy()
        demonstrations = [trace_of(episode, self.visit) for episode in self.episodes]
        for trace in demonstrations:
            objects = tuple(trace.objects.items())
            moves.subtract(_Move(objects, *move) for move in zip(trace.states, trace.steps, trace.states[1:]))
        impossible = {context for name in self.samplers for context in self._ranker.impossible(name)}
        exploration = [
            Trace(dict(move.objects), (move.before, move.after), (move.action,))
            for move, times in moves.items()
            if move.before != move.after or self._ranker.context(move.before, move.action) in impossible
            for _ in range(min(times, _COPIES))
        ]
        return replace(
            given,
            demonstrations=(*given.demonstrations, *demonstrations),
            exploration=(*given.exploration, *exploration),
            problems=(*given.problems, *(self.problem(e.scenario, whole=True) for e in self.episodes)),
            episodes=(*given.episodes, *self.episodes),
            tries=(*given.tries, *self.tries),
        )

    def _ranks(self, contexts: list[Context]) -> Mapping[Context, Rank]:
        rankings = {name: self._ranker.ranking(name) for name in self.samplers}
        return {context: rank for context in contexts if (rank := rankings[context.action](context))}

    def _groundings(self, state: State) -> list[Step]:
        """The ground actions to consider in a state: all of an action's, or a random few if it has too many."""
        steps = []
        for action in self.signature.operators:
            choices = [self.objects_of(state, parameter.type) for parameter in action.parameters]
            if math.prod(map(len, choices)) <= _GROUNDINGS:
                steps += [Step(action.name, args) for args in product(*choices)]
            else:
                # Seeded by what was visited, so that a resumed run draws the same as an unbroken one.
                rng = np.random.default_rng(len(self._visited))
                steps += [random_action(self, state, rng, action.name) for _ in range(_GROUNDINGS)]
        return steps


def _objects(state: State) -> Objects:
    return tuple(state.objects.items())
