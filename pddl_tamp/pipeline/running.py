"""`run`, the main job, and its parts: `collect`, `train`, `plan` and `execute`."""

import logging
import re
import time
from dataclasses import dataclass, replace
from pathlib import Path

from pddl_tamp.envs.registry import opened_environment
from pddl_tamp.learning.learner import learn_model, prepare
from pddl_tamp.learning.model import Model
from pddl_tamp.learning.storage import load_model, model_files
from pddl_tamp.model.errors import InputError
from pddl_tamp.model.outcome import DEFAULT_MEMORY_MB, Limits
from pddl_tamp.pddl.files import PathLike, check_writable, write_files
from pddl_tamp.pddl.plans import plan_text
from pddl_tamp.pddl.traces import traces_text
from pddl_tamp.pddl.writer import domain_text, problem_text
from pddl_tamp.pipeline.experience import Experience, Stream, check_fit, gather, generator, oracle_model
from pddl_tamp.pipeline.saved_plans import saved_plan_text
from pddl_tamp.planners.base import Planner
from pddl_tamp.planners.registry import opened
from pddl_tamp.refine.bilevel import Bilevel, Solution, Strategy
from pddl_tamp.refine.executor import Act, Execution, execute_plan
from pddl_tamp.world.environment import Environment, Scenario
from pddl_tamp.world.simulator import Simulator

log = logging.getLogger(__name__)

MAX_SIZE = 500


@dataclass(frozen=True)
class Run:
    model: Model
    solutions: tuple[Solution, ...]
    learn_s: float = 0.0

    @property
    def solved(self) -> int:
        return sum(solution.solved for solution in self.solutions)


def run(
    environment: str | Environment,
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
    robot: str | None = None,
    out: PathLike | None = None,
) -> Run:
    """Collect, learn, plan and refine. With `model` or `oracle`, plan with those operators instead of learning."""
    strategy = Strategy(refinement, samples)
    Limits(timeout, memory_mb)
    check_counts(problems, size)
    if model is not None and oracle:
        raise InputError("give either a model or the oracle, not both")
    if out is not None:
        check_writable(out)
    with opened_environment(environment, robot) as env, opened(planner, seed) as chosen:
        simulator, learn_s = Simulator(env), 0.0
        chosen.prepare()
        if oracle:
            model = oracle_model(simulator)
        elif model is None:
            prepare(macros)
            model, learn_s = learn_from(_gathered(simulator, seed), macros, ips, seed)
        else:
            source, model = "the model" if isinstance(model, Model) else str(model), _loaded(model)
            check_fit(model, simulator, source)
            model = model.without_macros() if macros == "none" else model
            model = model if ips else replace(model, pruned=frozenset())
        model = model.counting_steps() if macro_costs else model
        solutions = []
        for index in range(problems):
            bilevel = Bilevel(simulator, model, chosen, strategy, generator(seed, Stream.REFINEMENT, index))
            solutions.append(solution := solve_test_problem(bilevel, seed, index, size, timeout, memory_mb))
            outcome = f"{len(solution.steps)} steps" if solution.solved else solution.status
            log.info("Problem %d of %d: %s, %.2f s", index + 1, problems, outcome, solution.seconds)
        result = Run(model, tuple(solutions), learn_s)
        if out is not None:
            _write(result, env, Path(out))
        return result


def collect(
    environment: str | Environment, out: PathLike, *, seed: int = 0, robot: str | None = None
) -> list[Path]:
    """Write `signature.pddl`, `demos.traj` and `explore.traj`, ready for `learn`."""
    check_writable(out)
    with opened_environment(environment, robot) as env:
        experience = _gathered(Simulator(env), seed)
    files = {
        "signature.pddl": domain_text(experience.signature),
        "demos.traj": traces_text(experience.demonstrations),
    }
    if experience.exploration:
        files["explore.traj"] = traces_text(experience.exploration)
    write_files(out, files)
    return [Path(out, name) for name in files]


def train(environment: str | Environment, *, macros: str = "auto", ips: bool = True, seed: int = 0) -> Model:
    """Collect experience in an environment and learn a model from it."""
    prepare(macros)
    with opened_environment(environment) as env:
        return learn_from(_gathered(Simulator(env), seed), macros, ips, seed)[0]


def plan(
    environment: Environment,
    model: PathLike | Model,
    scenario: Scenario,
    *,
    planner: str | Planner | None = None,
    timeout: float | None = None,
    refinement: str = "informed",
    samples: int = 10,
    seed: int = 0,
) -> Solution:
    """Plan for one scenario of your own, down to the motions."""
    with opened(planner, seed) as chosen:
        bilevel = _bilevel(environment, model, scenario, chosen, Strategy(refinement, samples), seed)
        return bilevel.solve(scenario, Limits(environment.timeout if timeout is None else timeout))


def execute(
    environment: Environment,
    model: PathLike | Model,
    scenario: Scenario,
    act: Act,
    *,
    planner: str | Planner | None = None,
    timeout: float | None = None,
    max_replans: int = 20,
    seed: int = 0,
) -> Execution:
    """Plan, and carry the plan out through `act(step) -> observed state`, replanning when things go otherwise."""
    with opened(planner, seed) as chosen:
        bilevel = _bilevel(environment, model, scenario, chosen, Strategy(), seed)
        return execute_plan(
            bilevel, scenario, act, Limits(environment.timeout if timeout is None else timeout), max_replans
        )


def check_counts(problems: int, size: int | None) -> None:
    if problems < 1:
        raise InputError(f"the number of problems must be at least 1, not {problems}")
    if size is not None and not 1 <= size <= MAX_SIZE:
        raise InputError(f"the size must be from 1 to {MAX_SIZE}, not {size}")


def learn_from(experience: Experience, macros: str, ips: bool, seed: int) -> tuple[Model, float]:
    """The model, and the seconds that learning it took."""
    prepare(macros)
    start, e = time.perf_counter(), experience
    model = learn_model(
        e.signature, e.demonstrations, e.exploration, problems=e.problems, macros=macros, ips=ips, seed=seed
    )
    seconds = time.perf_counter() - start
    log.info("Learned %d operators in %.2f s", len(model.domain.operators), seconds)
    return model, seconds


def problem_size(environment: Environment | type[Environment], index: int, size: int | None) -> int:
    return size or environment.test_sizes[index % len(environment.test_sizes)]


def time_limit(environment: Environment | type[Environment], size: int, timeout: float | None) -> float:
    return environment.timeout * max(1, size / max(environment.test_sizes)) if timeout is None else timeout


def solve_test_problem(
    bilevel: Bilevel, seed: int, index: int, size: int | None, timeout: float | None, memory_mb: float
) -> Solution:
    """Make the seed's test problem with this number, and plan for it."""
    env = bilevel.simulator.environment
    size = problem_size(env, index, size)
    scenario = bilevel.simulator.scenario(size, generator(seed, Stream.TEST, index))
    return bilevel.solve(scenario, Limits(time_limit(env, size, timeout), memory_mb))


def _gathered(simulator: Simulator, seed: int) -> Experience:
    env = simulator.environment
    shown = "its traces" if env.traces else f"{env.demonstrations} demonstrations"
    log.info("Collecting %s and %d random steps in %s", shown, env.explorations, simulator.name)
    return gather(simulator, seed)


def _loaded(model: PathLike | Model) -> Model:
    return model if isinstance(model, Model) else load_model(model)


def _bilevel(
    env: Environment, model: PathLike | Model, scenario: Scenario, planner: Planner, strategy: Strategy, seed: int
) -> Bilevel:
    simulator, model = Simulator(env), _loaded(model)
    check_fit(model, simulator, "the model")
    simulator.check_scenario(scenario)
    return Bilevel(simulator, model, planner, strategy, generator(seed, Stream.REFINEMENT))


def _write(result: Run, env: Environment, out: Path) -> None:
    files = {f"model/{name}": text for name, text in model_files(result.model).items()}
    for number, solution in enumerate(result.solutions, 1):
        name = f"p{number:02d}"
        files[f"problems/{name}.pddl"] = problem_text(replace(solution.problem, name=name), result.model.domain)
        if solution.solved:
            files[f"plans/{name}.plan"] = plan_text(solution.skeleton)
            files[f"plans/{name}.json"] = saved_plan_text(solution, env)
    earlier_run = (out / "model" / "model.json").exists()
    write_files(out, files)
    for path in (*out.glob("problems/p*"), *out.glob("plans/p*")) if earlier_run else ():
        stale = path.relative_to(out).as_posix()  # an earlier run's plan would pass for this one's
        if stale not in files and re.fullmatch(r"problems/p\d+\.pddl|plans/p\d+\.(plan|json)", stale):
            path.unlink(missing_ok=True)
