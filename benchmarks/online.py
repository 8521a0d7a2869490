"""Learning by acting from one demonstration, beside random exploration. Rows in --out are not measured again."""

import argparse
import json
import logging
import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from itertools import islice
from statistics import median
from typing import Any

from measuring import main, table

import pddl_tamp
from pddl_tamp.envs.registry import opened_environment
from pddl_tamp.files.writing import OutputFolder
from pddl_tamp.learning.model import Model
from pddl_tamp.logic.outcome import Limits, Status, Stopped
from pddl_tamp.pddl.writer import domain_text
from pddl_tamp.planners.registry import get_planner
from pddl_tamp.refine.bilevel import Bilevel, Strategy
from pddl_tamp.training.data import TrainingData, gather, learn_from
from pddl_tamp.training.demonstrations import demonstrations
from pddl_tamp.training.explorer import Explorer
from pddl_tamp.training.online import PROBLEMS, learn_by_acting
from pddl_tamp.world.exploration import explore
from pddl_tamp.world.observations import Tried
from pddl_tamp.world.problems import training_scenarios
from pddl_tamp.world.randomness import Stream, generator
from pddl_tamp.world.simulator import Simulator

ENVIRONMENTS = ("blocks", "kitchen")
SEEDS = range(5)
TESTS = 20
ROUNDS = 10
BUDGETS = (0, 10, 20, 30, 40, 50, 75, 100, 150, 200, 300, 500, 1000, 2000)
TEST_STEPS = 1000  # for a test problem, while looking for the first good model


class Rationed(Simulator):
    left = 0

    def step(self, *arguments: Any) -> Any:
        self.left -= 1
        if self.left < 0:
            raise Stopped(Status.FAILED)
        return super().step(*arguments)


def is_good(simulator: Simulator, model: Model, seed: int) -> bool:
    """Whether it solves 95 % of the test problems, motions aside."""
    rationed = Rationed(simulator.environment)
    failures = 0
    bilevel = Bilevel(rationed, model, get_planner("astar"), Strategy(motions=False))
    for index in range(TESTS):
        rationed.left = TEST_STEPS
        failures += not bilevel.solve_test_problem(seed, index, None, Limits(5)).solved
        if failures > TESTS // 20:
            return False
    return True


def by_acting(simulator: Simulator, given: TrainingData, seed: int) -> Iterator[TrainingData]:
    """What it knows at each budget, within a round too. It may run out of experiments before the last."""
    tries = learn_by_acting(simulator, given, ROUNDS, seed)[0].tries
    explorer = Explorer(simulator, given)
    for budget in BUDGETS:
        for tried in tries[len(explorer.tries) : budget]:
            explorer.remember(tried)
        yield explorer.data()


def at_random(samples: int, simulator: Simulator, given: TrainingData, seed: int) -> Iterator[TrainingData]:
    """It starts where the other's first round does, and may finish the action on which a budget ends."""
    problems = islice(training_scenarios(simulator, seed), 1, 1 + PROBLEMS)
    starts = [*given.episodes[0].states, *(p.state for p, _ in problems)]
    tries = list[Tried]()
    traces = []
    steps = explore(simulator, starts, generator(seed, Stream.EXPLORATION), tries, samples)
    for budget in BUDGETS:
        while len(tries) < budget:
            traces.append(next(steps))
        yield replace(given, exploration=tuple(traces))


def kept(arguments: argparse.Namespace, name: str, measure: Callable[[], Any]) -> Any:
    path = arguments.out / "online" / f"{name}.json"
    if not path.exists():
        OutputFolder(path.parent).write({path.name: json.dumps(measure())})
    return json.loads(path.read_text())


def solved(arguments: argparse.Namespace) -> None:
    def measure(name: str, seed: int) -> dict[str, int]:
        run = pddl_tamp.run(name, problems=TESTS, seed=seed, demos=1, rounds=5)
        return {"solved": run.solved, "steps": run.model.curve[-1]["steps"]}

    rows = []
    for name in ENVIRONMENTS:
        runs = [kept(arguments, f"{name}-solved-{seed}", partial(measure, name, seed)) for seed in SEEDS]
        steps = [run["steps"] for run in runs]
        rows.append((name, f"{sum(r['solved'] for r in runs)}/{TESTS * len(SEEDS)}", f"{min(steps)}-{max(steps)}"))
    table("run --demos 1 --rounds 5", ("environment", "solved", "steps of acting"), rows)


def needed(arguments: argparse.Namespace) -> None:
    methods: dict[str, Callable[[Simulator, TrainingData, int], Iterator[TrainingData]]] = {"acting": by_acting}
    methods |= {f"random-{samples}": partial(at_random, samples) for samples in (10, 3, 1)}
    verdicts: dict[tuple[int, str], bool] = {}

    def measure(name: str, method: str, seed: int) -> list[bool]:
        with opened_environment(name) as env:
            simulator = Simulator(env)
            good = []
            given = gather(simulator, seed, demonstrations(simulator, seed, 1), 0)
            for data in methods[method](simulator, given, seed):
                model = learn_from(data, "none", True, seed)[0]
                if (key := (seed, domain_text(model.domain))) not in verdicts:
                    verdicts[key] = is_good(simulator, model, seed)
                good.append(verdicts[key])
            return good

    def steps(good: list[bool], *, lasting: bool) -> float:
        found = (n for i, n in enumerate(BUDGETS) if all(good[i : None if lasting else i + 1]))
        return next(found, math.inf)

    rows = []
    for name in ENVIRONMENTS:
        for method in methods:
            runs = [kept(arguments, f"{name}-{method}-{s}", partial(measure, name, method, s)) for s in SEEDS]
            columns = [[steps(good, lasting=lasting) for good in runs] for lasting in (False, True)]
            rows.append((name, method, *(f"{median(c)} ({min(c)}-{max(c)})" for c in columns)))
    title = "Steps until 19 of 20 test problems are solved: median (range)"
    table(title, ("environment", "method", "for the first time", "from then on"), rows)


if __name__ == "__main__":
    logging.disable(logging.WARNING)  # early models lack operators
    main(__doc__, solved, needed)
