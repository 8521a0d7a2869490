"""`run`, the main job: get a model for an environment, solve test problems with it, and save the results."""

import logging
from dataclasses import dataclass
from pathlib import Path

from pddl_tamp.envs.registry import opened_environment, portable_spec
from pddl_tamp.files.reading import PathLike
from pddl_tamp.learning.model import Model
from pddl_tamp.logic.outcome import DEFAULT_MEMORY_MB, Limits
from pddl_tamp.planners.base import Planner
from pddl_tamp.planners.registry import opened
from pddl_tamp.refine.bilevel import Bilevel, Solution, Strategy
from pddl_tamp.runs.run_folder import RunFolder
from pddl_tamp.training.model_source import ModelSource
from pddl_tamp.training.pipeline import Training
from pddl_tamp.world.environment import Environment
from pddl_tamp.world.problems import check_counts, check_size
from pddl_tamp.world.simulator import Simulator

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Run:
    """The model that a run planned with, and a solution for each of its problems, solved or not."""

    model: Model
    solutions: tuple[Solution, ...]
    learn_s: float = 0.0
    learned: bool = False  # whether this run learned the model

    @property
    def solved(self) -> int:
        return sum(solution.solved for solution in self.solutions)


def run(
    environment: PathLike | Environment,
    *,
    problems: int = 1,
    size: int | None = None,
    seed: int = 0,
    planner: str | Planner | None = None,
    macros: str = "auto",
    ips: bool = True,
    macro_costs: bool = False,
    model: PathLike | Model | None = None,
    oracle: bool = False,
    timeout: float | None = None,
    memory_mb: float = DEFAULT_MEMORY_MB,
    refinement: str = "informed",
    samples: int = 10,
    samplers: str = "given",
    predicates: str = "given",
    demos: int | None = None,
    rounds: int = 0,
    learner: str = "default",
    robot: str | None = None,
    out: PathLike | None = None,
    force: bool = False,
) -> Run:
    """Collect, learn, plan and refine. With `model` or `oracle`, plan with those operators instead of learning."""
    strategy = Strategy(refinement, samples)
    limits = Limits(timeout, memory_mb)
    training = Training(macros, ips, samplers, predicates, demos, rounds, learner)
    source = ModelSource(model, oracle, training, macro_costs)
    check_counts(problems, size)
    path = None if out is None else Path(out)
    folder = path and RunFolder(path, problems, model, force=force, rounds=rounds)
    with opened_environment(environment, robot) as env, opened(planner, seed) as chosen:
        check_size(env, size)
        simulator = Simulator(env)
        chosen.prepare()
        model, learn_s = source.obtain(simulator, seed, path)
        bilevel = Bilevel(simulator, model, chosen, strategy)
        model = bilevel.model  # a scene completes one that was learned
        solutions = []
        for index in range(problems):
            solution = bilevel.solve_test_problem(seed, index, size, limits)
            solutions.append(solution)
            outcome = f"{len(solution.steps)} steps" if solution.solved else solution.status
            log.info("Problem %d of %d: %s, %.2f s", index + 1, problems, outcome, solution.seconds)
        if folder:
            folder.write(model, solutions, env, portable_spec(env))
        return Run(model, tuple(solutions), learn_s, source.given is None and not source.uses_oracle(env))
