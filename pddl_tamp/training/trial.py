"""The trial of a learned model: planning with it on fresh problems, which settles its verdict.

Agreeing with the traces says little about planning, so where there is a simulator the model is simply tried. The
problems have the test sizes, but come from a random stream of their own. They are solved with `astar` and refined
without motions, which no model bears on.
"""

import logging
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

from pddl_tamp.learning.model import Model, Trial
from pddl_tamp.logic.atoms import EQUALS
from pddl_tamp.logic.domain import Operator
from pddl_tamp.logic.errors import InputError
from pddl_tamp.logic.outcome import Limits, Status
from pddl_tamp.planners.registry import get_planner
from pddl_tamp.refine.bilevel import Bilevel, Solution, Strategy
from pddl_tamp.refine.ledger import Blame
from pddl_tamp.world.problems import problem_size
from pddl_tamp.world.randomness import Stream, generator
from pddl_tamp.world.simulator import Simulator

log = logging.getLogger(__name__)

PROBLEMS = 10
MAX_FAILURES = 3  # the trial ends there, since each may take all its time
MAX_SECONDS = 5.0  # for one problem, unless the environment gives less
GOOD_SHARE = 0.9  # of the problems, solved
POOR_SHARE = 0.5  # below this


def with_trial(model: Model, simulator: Simulator, seed: int) -> Model:
    """The learned model, with a verdict that rests on how many fresh problems it solved."""
    assert model.verdict
    try:
        solutions = _solutions(Bilevel(simulator, model, get_planner("astar"), Strategy(motions=False)), seed)
    except InputError as error:
        log.warning("the model could not be tried on fresh problems: %s", error)
        return model
    solved = sum(solution.solved for solution in solutions)
    blame = blame_for(solutions, model) or Blame("", "")
    trust = "doubtful"
    if solved >= GOOD_SHARE * len(solutions):
        trust = "good"
    elif solved < POOR_SHARE * len(solutions):
        trust = "poor"
    trial = Trial(len(solutions), solved, blame.operator, blame.cause)
    return replace(model, verdict=replace(model.verdict, trust=trust, trial=trial))


def _solutions(bilevel: Bilevel, seed: int) -> list[Solution]:
    """An environment that has just one problem, as a scene has, gives practice problems instead."""
    env = bilevel.simulator.environment
    limits = Limits(min(env.timeout, MAX_SECONDS))
    solutions = list[Solution]()
    while len(solutions) < PROBLEMS and sum(not one.solved for one in solutions) < MAX_FAILURES:
        rng = generator(seed, Stream.TRIAL, len(solutions))
        size = problem_size(env, len(solutions), None) if env.resizable else max(env.training_sizes)
        solutions.append(
            bilevel.solve(bilevel.simulator.scenario(size, rng, practice=not env.resizable), limits, rng)
        )
    return solutions


def blame_for(solutions: Sequence[Solution], model: Model) -> Blame | None:
    """The operator at which the most problems failed, and how one of them did; None if all were solved."""
    blames = [one.blame or _blame_without_plan(one, model) for one in solutions if not one.solved]
    counts = Counter(blame.operator for blame in blames)
    return max(blames, key=lambda blame: counts[blame.operator], default=None)


def _blame_without_plan(solution: Solution, model: Model) -> Blame:
    """Why no step was ever tried: what the goal needs, through preconditions, that no operator can make true.

    Objects are ignored, so a predicate counts as reachable if any atom of it is.
    """
    if solution.skeletons or solution.status not in (Status.UNSOLVABLE, Status.FAILED):
        return Blame("", f"{solution.status}: {solution.message}")
    operators = [model.domain.by_name[name] for name in model.actions]
    reached = {atom.predicate for atom in solution.problem.init} | model.domain.derived | {EQUALS}
    for _ in operators:
        reached.update(*(_adds(op) for op in operators if reached.issuperset(a.predicate for a in op.pre)))
    wanted = [atom for atom in solution.problem.goal if atom not in solution.problem.init]
    missing = [atom for atom in wanted if atom.predicate not in reached]
    blame = Blame("", solution.message)
    for _ in range(len(operators) + 1):
        if not missing:
            break
        adder = next((op for op in operators if missing[0].predicate in _adds(op)), None)
        if adder is None:
            needs = "it needs" if blame.operator else "the goal needs"
            return Blame(blame.operator, f"{needs} {missing[0]}, which no operator adds")
        missing = [atom for atom in adder.pre if atom.predicate not in reached]
        blame = Blame(adder.name, f"it needs {missing[0]}, which can never come true")
    return blame


def _adds(operator: Operator) -> set[str]:
    return {atom.predicate for effect in operator.all_effects for atom in effect.add}
