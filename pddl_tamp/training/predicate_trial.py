"""What planning the demonstrated problems costs with a set of predicates: searching, and refining in the
simulator."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pddl_tamp.learning.model import Model
from pddl_tamp.learning.predicates.classifiers import Classifier
from pddl_tamp.learning.predicates.definitions import definition
from pddl_tamp.learning.predicates.selection import Chosen, Selection
from pddl_tamp.learning.predicates.sketches import sketched_model
from pddl_tamp.logic.atoms import fresh_name
from pddl_tamp.logic.outcome import Status, Stopped
from pddl_tamp.logic.task import Task
from pddl_tamp.refine.attempt import Attempt
from pddl_tamp.refine.backjumping import refine_by_backjumping
from pddl_tamp.refine.ledger import Ledger
from pddl_tamp.refine.skeleton import stages
from pddl_tamp.search.budget import Budget
from pddl_tamp.search.grounding import ground
from pddl_tamp.search.searches import AStar, warm_up
from pddl_tamp.world.environment import Failure, Predicate, Values
from pddl_tamp.world.evidence import Demonstration
from pddl_tamp.world.randomness import Stream, generator
from pddl_tamp.world.simulator import Simulator

PROBLEMS = 25  # the longest demonstrations
SAMPLES = 10  # a step
PATIENCE = 30  # samples for each demonstrated step, after which a problem counts as lost and costs as many
SEARCH_WORK = 5_000_000
EXPANSION = 0.05  # in samples


@dataclass
class _Rationed(Attempt):
    """Its limit is counted, not timed, so that what is invented does not depend on the machine."""

    ration: int = 0

    def advance(self, values: Values | None = None) -> Failure | None:
        if self.ledger.samples >= self.ration:
            raise Stopped(Status.TIMEOUT, "out of samples")
        return super().advance(values)


class PlanningCost:
    """In samples. `simulator` has just the goal's predicates."""

    def __init__(
        self, simulator: Simulator, selection: Selection, shown: Sequence[Demonstration], seed: int
    ) -> None:
        self._bare = simulator
        self._selection = selection
        self._seed = seed
        self._shown = sorted(shown, key=lambda d: -len(d.steps))[:PROBLEMS]
        warm_up(AStar)

    def __call__(self, chosen: Chosen, enough: float) -> float:
        bare = self._bare
        names = dict(zip(self._selection.given, bare.classifiers))
        predicates = list(bare.predicates)
        for candidate in chosen:
            names[candidate] = fresh_name("invented", set(names.values()))
            holds = Classifier(definition(candidate.types, candidate.formula), bare.classifiers, bare.signature)
            predicates.append(Predicate(names[candidate], candidate.types, holds))
        simulator = Simulator(bare.environment, predicates)
        simulator.samplers = bare.samplers
        simulator.intentional = bare.intentional
        model = sketched_model(self._selection.shapes(chosen), names, simulator.signature)
        cost = 0.0
        for number, shown in enumerate(self._shown):
            cost += _cost(simulator, model, shown, generator(self._seed, Stream.CHECK, number))
            if cost >= enough:
                break
        return cost


def _cost(simulator: Simulator, model: Model, shown: Demonstration, rng: np.random.Generator) -> float:
    """Of the first skeleton alone."""
    problem = simulator.problem(shown.scenario, whole=True)
    ration = PATIENCE * len(shown.steps)
    try:
        budget = Budget(work=SEARCH_WORK)
        search = AStar(ground(Task(model.domain, problem), budget), budget)
        steps = stages(search.next_plan(), model, problem)
        attempt = _Rationed(simulator, shown.scenario.state, steps, rng, Ledger(), math.inf, False, ration=ration)
        if refine_by_backjumping(attempt, SAMPLES) is None:
            return attempt.ledger.samples + EXPANSION * search.expanded
    except Stopped:
        pass
    return ration
