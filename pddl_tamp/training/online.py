"""Learning by acting: rounds of experiments, and of practice on training problems.

In place of random exploration, the agent tries what its steps so far leave most in doubt, and then plans with its
current model on new problems. A solved problem becomes a demonstration, and a refuted step corrects the model.
"""

import logging
from collections.abc import Sequence
from contextlib import suppress
from itertools import islice
from pathlib import Path

import numpy as np

from pddl_tamp.learning.learner import dataset_of
from pddl_tamp.learning.model import Curve, Model
from pddl_tamp.learning.operators.learner import learn_operators
from pddl_tamp.learning.operators.outcomes import Method
from pddl_tamp.logic.outcome import Limits, Stopped
from pddl_tamp.planners.registry import get_planner
from pddl_tamp.refine.bilevel import Bilevel, Solution, Strategy
from pddl_tamp.training.data import TrainingData
from pddl_tamp.training.explorer import Explorer, Refuted
from pddl_tamp.training.saved_rounds import Round, SavedRounds
from pddl_tamp.world.environment import Scenario
from pddl_tamp.world.observations import Demonstration
from pddl_tamp.world.problems import training_scenarios
from pddl_tamp.world.randomness import Stream, generator
from pddl_tamp.world.simulator import Simulator

log = logging.getLogger(__name__)

ROUND_STEPS = 200  # at most; a step is one call of the environment's `simulate`
EXPERIMENT_STEPS = 60  # of those, before the problems
PROBLEMS = 3  # new ones in each round

_SECONDS = 60.0  # for a problem: generous, so that what is learned does not depend on the machine
# Few samples, since each takes one of the round's steps; and fresh ones, since more is learned from those.
_STRATEGY = Strategy(samples=5, motions=False, remember=False)


def learn_by_acting(
    simulator: Simulator, data: TrainingData, rounds: int, seed: int, folder: Path | None = None
) -> tuple[TrainingData, Curve]:
    """The data after so many rounds, and the learning curve. Rounds saved in `folder` are not repeated."""
    explorer = Explorer(simulator, data)
    curve = []
    saved = None if folder is None else SavedRounds(folder, simulator, data, seed)
    fresh = islice(training_scenarios(simulator, seed), len(data.problems), None)
    for number in range(1, rounds + 1):
        scenarios = [scenario for scenario, _ in islice(fresh, PROBLEMS)]
        for scenario in scenarios:
            explorer.visit(scenario.state)
        title = f"Round {number} of {rounds}"
        done = saved.read(number, scenarios) if saved else None
        if done:
            title += ", as saved"
            for tried in done.tries:
                explorer.remember(tried)
            explorer.episodes += done.episodes.values()
        else:
            done = _round(explorer, scenarios, number, generator(seed, Stream.ACTING, number))
            if saved:
                saved.write(number, done, scenarios)
        curve.append(done.point)
        progress = "solved {solved} of {problems} training problems, {steps} steps so far".format_map(done.point)
        log.info("%s: %s", title, progress)
    return explorer.data(), tuple(curve)


def _round(explorer: Explorer, scenarios: Sequence[Scenario], number: int, rng: np.random.Generator) -> Round:
    """Experiments come first, since a plan that rests on a wrong precondition wastes more steps than a test."""
    start = len(explorer.tries)
    episodes = {}
    _experiment(explorer, start + EXPERIMENT_STEPS, rng)
    explorer.limit = start + ROUND_STEPS
    attempted = 0
    while attempted < len(scenarios) and len(explorer.tries) < explorer.limit:
        solution = _practise(explorer, scenarios[attempted], rng)
        if solution.solved:
            episodes[attempted] = Demonstration(scenarios[attempted], solution.steps)
            explorer.episodes.append(episodes[attempted])
        attempted += 1
    if len(episodes) < attempted:  # the model lacks something
        _experiment(explorer, start + ROUND_STEPS, rng)
    point = {
        "round": number,
        "steps": len(explorer.tries),
        "problems": attempted,
        "solved": len(episodes),
        "operators": len(_current_model(explorer).actions),
        "untested": explorer.untested(),
    }
    return Round(explorer.tries[start:], episodes, point)


def _experiment(explorer: Explorer, limit: int, rng: np.random.Generator) -> None:
    explorer.limit = limit
    with suppress(Stopped):
        while explorer.experiment(rng):
            pass


def _practise(explorer: Explorer, scenario: Scenario, rng: np.random.Generator) -> Solution:
    """Plan and act. Whenever a step proves impossible, learn again and start over."""
    while True:
        bilevel = Bilevel(explorer, _current_model(explorer), get_planner("astar"), _STRATEGY)
        with suppress(Refuted):
            return bilevel.solve(scenario, Limits(_SECONDS), rng)


def _current_model(explorer: Explorer) -> Model:
    """The primitive operators so far. They get no verdict, since gaps are no news until the last round."""
    data = explorer.data()
    dataset = dataset_of(data.demonstrations, data.exploration, data.signature, data.noise)
    goals = {name for problem in data.problems for name in problem.goal_predicates}
    return learn_operators(data.signature, dataset.transitions, Method(greedy=True), goals).model
