"""Learning by acting: rounds of experiments, and of practice on training problems."""

import logging
from collections.abc import Mapping, Sequence
from contextlib import suppress
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from pddl_tamp.learning.learner import recording_of
from pddl_tamp.learning.model import Model
from pddl_tamp.learning.operators.learner import learn_operators
from pddl_tamp.logic.outcome import Limits, Stopped
from pddl_tamp.planners.registry import get_planner
from pddl_tamp.refine.bilevel import Bilevel, Solution, Strategy
from pddl_tamp.training.experience import Experience
from pddl_tamp.training.explorer import Explorer, Refuted
from pddl_tamp.training.saved_rounds import Round, SavedRounds
from pddl_tamp.world.environment import Scenario
from pddl_tamp.world.evidence import Demonstration
from pddl_tamp.world.problems import training_scenarios
from pddl_tamp.world.randomness import Stream, generator
from pddl_tamp.world.simulator import Simulator

log = logging.getLogger(__name__)

ROUND_STEPS = 200  # at most; a step is one call of the environment's `simulate`
EXPERIMENT_STEPS = 60  # of those, before the problems
PROBLEMS = 3  # new ones in each round

_SECONDS = 60.0  # for a problem: generous, so that what is learned does not depend on the machine
_STRATEGY = Strategy(samples=5, motions=False)


def learn_by_acting(
    simulator: Simulator, experience: Experience, rounds: int, seed: int, folder: Path | None = None
) -> tuple[Experience, tuple[Mapping[str, Any], ...]]:
    """The experience after so many rounds, and the learning curve. Rounds saved in `folder` are not repeated."""
    explorer = Explorer(simulator, experience)
    curve = []
    saved = None if folder is None else SavedRounds(folder, simulator, experience, seed)
    fresh = (
        scenario for scenario, _ in islice(training_scenarios(simulator, seed), len(experience.problems), None)
    )
    for number in range(1, rounds + 1):
        scenarios = list(islice(fresh, PROBLEMS))
        for scenario in scenarios:
            explorer.visit(scenario.state)
        if done := saved and saved.read(number, scenarios):
            for tried in done.tries:
                explorer.remember(tried)
            explorer.episodes += done.episodes.values()
            outcome = done
        else:
            outcome = _round(explorer, scenarios, number, generator(seed, Stream.ACTING, number))
            if saved:
                saved.write(number, outcome)
        curve.append(point := outcome.point)
        log.info(
            "Round %d of %d%s: solved %d of %d training problems, %d steps so far",
            *(number, rounds, ", as saved" if done else "", point["solved"], point["problems"], point["steps"]),
        )
    return explorer.experience(), tuple(curve)


def _round(explorer: Explorer, scenarios: Sequence[Scenario], number: int, rng: np.random.Generator) -> Round:
    """Experiments come first, since a plan that rests on a wrong precondition wastes more steps than a test."""
    start = len(explorer.tries)
    episodes = {}
    _experiment(explorer, start + EXPERIMENT_STEPS, rng)
    explorer.limit = start + ROUND_STEPS
    attempted = 0
    while attempted < len(scenarios) and len(explorer.tries) < explorer.limit:
        if (solution := _practise(explorer, scenarios[attempted], rng)).solved:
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
        "operators": len(_operators(explorer.experience()).actions),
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
        bilevel = Bilevel(explorer, _operators(explorer.experience()), get_planner("astar"), _STRATEGY)
        with suppress(Refuted):
            return bilevel.solve(scenario, Limits(_SECONDS), rng)


def _operators(experience: Experience) -> Model:
    """The model so far. It is not judged, since its gaps are no news until the last round."""
    e = experience
    recording = recording_of(e.demonstrations, e.exploration, e.signature, None if e.recorded else 0)
    return learn_operators(e.signature, recording.transitions, greedy=True).model
