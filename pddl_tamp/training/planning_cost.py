"""The cost of planning with a set of candidate predicates, by which predicate invention makes its last choices.

The demonstrated problems are solved afresh with operators that are learned for the predicates. The cost is
the samples that refinement takes, plus a little for each state that search expands.
"""

import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from pddl_tamp.learning.model import Model
from pddl_tamp.learning.operators.learner import learn_operators
from pddl_tamp.learning.operators.outcomes import Method
from pddl_tamp.learning.predicates.classifiers import Classifier
from pddl_tamp.learning.predicates.definitions import definition
from pddl_tamp.learning.predicates.selection import Chosen, PredicateSearch
from pddl_tamp.learning.predicates.table import Candidate, FeatureTable
from pddl_tamp.learning.transitions import Transition
from pddl_tamp.logic.atoms import Atom, Step, fresh_name
from pddl_tamp.logic.domain import Domain
from pddl_tamp.logic.lifting import Lifter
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
from pddl_tamp.world.observations import Demonstration
from pddl_tamp.world.randomness import Stream, generator
from pddl_tamp.world.simulator import Simulator

PROBLEMS = 25  # the longest demonstrations
COPIES = 4  # of steps that are alike, among those from which operators are learned
SAMPLES = 10  # a step
PATIENCE = 30  # samples for each demonstrated step, after which a problem counts as lost and costs as many
SEARCH_WORK = 5_000_000  # for one problem, as grounding and search count it
EXPANSION = 0.05  # the cost of expanding a state, in samples


@dataclass
class _LimitedAttempt(Attempt):
    """A refinement whose limit is counted, not timed, so that what is invented does not depend on the machine."""

    max_samples: int = 0

    def advance(self, values: Values | None = None) -> Failure | None:
        if self.ledger.samples >= self.max_samples:
            raise Stopped(Status.TIMEOUT, "out of samples")
        return super().advance(values)


class PlanningCost:
    """A function from predicates to their cost in samples. `simulator` has just the goal's predicates."""

    def __init__(
        self, simulator: Simulator, search: PredicateSearch, demos: Sequence[Demonstration], seed: int
    ) -> None:
        self._bare = simulator
        self._search = search
        self._seed = seed
        self._demos = sorted(demos, key=lambda d: -len(d.steps))[:PROBLEMS]
        self.floor = sum(len(demo.steps) for demo in self._demos)  # if no sample ever failed
        warm_up(AStar)

    def __call__(self, chosen: Chosen, enough: float) -> float:
        """The cost over all the problems. It stops counting once that reaches `enough`."""
        bare = self._bare
        names = dict(zip(self._search.given, bare.classifiers))
        predicates = list(bare.predicates)
        for candidate in chosen:
            names[candidate] = fresh_name("invented", set(names.values()))
            holds = Classifier(definition(candidate.types, candidate.formula), bare.classifiers, bare.signature)
            predicates.append(Predicate(names[candidate], candidate.types, holds))
        simulator = Simulator(bare.environment, predicates)
        simulator.samplers = bare.samplers
        simulator.intentional = bare.intentional
        model = self._model(names, simulator.signature)
        cost = 0.0
        for number, demo in enumerate(self._demos):
            cost += _cost(simulator, model, demo, generator(self._seed, Stream.CHECK, number))
            if cost >= enough:
                break
        return cost

    def _model(self, names: Mapping[Candidate, str], signature: Domain) -> Model:
        """Operators for these predicates. With so few steps, they require all that always held or never did."""
        cautious = replace(signature, requirements=signature.requirements | {":negative-preconditions"})
        transitions = list(_transitions(self._search.table, names))
        return learn_operators(cautious, transitions, Method(), self._bare.classifiers.keys()).model


def _transitions(table: FeatureTable, names: Mapping[Candidate, str]) -> Iterator[Transition]:
    """The tries as symbolic steps, with just a few of those that are alike."""
    atoms = [list[Atom]() for _ in table.states]
    for predicate, name in names.items():
        for row, *places in np.argwhere(predicate.truth).tolist():
            atoms[row].append(Atom(name, tuple(table.objects[row][place] for place in places)))
    states = list(map(frozenset, atoms))
    seen = Counter[object]()
    for t in table.tries:
        objects = table.states[t.before].objects
        before = states[t.before]
        after = before if t.after is None else states[t.after]
        step = Step(t.action, tuple(table.objects[t.before][place] for place in t.args))
        # Steps are alike if their arguments have the same atoms, and other objects the same predicates.
        lifter = Lifter({f"?{i}": name for i, name in enumerate(step.args)}, ())
        others = objects.keys() - step.args
        kind = (
            t.action,
            *(
                (lifter.state(own), frozenset(frozenset(a.predicate for a in own if o in a.args) for o in others))
                for own in (before, before ^ after)
            ),
        )
        seen[kind] += 1
        if seen[kind] <= COPIES:
            explored = not t.demonstrated
            yield Transition(before, step, after, objects, explored and before == after, explored=explored)


def _cost(simulator: Simulator, model: Model, demo: Demonstration, rng: np.random.Generator) -> float:
    """The cost of refining one problem's first skeleton. If that fails, it is the most that was allowed."""
    problem = simulator.problem(demo.scenario, whole=True)
    max_samples = PATIENCE * len(demo.steps)
    try:
        budget = Budget(work=SEARCH_WORK)
        search = AStar(ground(Task(model.domain, problem), budget), budget)
        steps = stages(search.next_plan(), model, problem)
        attempt = _LimitedAttempt(
            simulator, demo.scenario.state, steps, rng, Ledger(), math.inf, False, max_samples=max_samples
        )
        if refine_by_backjumping(attempt, SAMPLES) is None:
            return attempt.ledger.samples + EXPANSION * search.expanded
    except Stopped:
        pass
    return max_samples
