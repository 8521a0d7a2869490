"""Macros judged by the whole work of a refined plan, where there is an environment to refine in."""

from collections.abc import Sequence
from dataclasses import replace

from pddl_tamp.learning.macros.chains import Chains
from pddl_tamp.learning.macros.composition import macro_or_obstacle
from pddl_tamp.learning.model import Decision, Evidence, Model
from pddl_tamp.logic.domain import Operator
from pddl_tamp.logic.outcome import Limits
from pddl_tamp.planners.registry import get_planner
from pddl_tamp.refine.bilevel import Bilevel, Strategy
from pddl_tamp.world.environment import Scenario
from pddl_tamp.world.randomness import Stream, generator
from pddl_tamp.world.simulator import Simulator

PROBLEMS = 4  # the largest that were demonstrated

_EXPANSION, _SKELETON = 0.1, 3.0  # work, counted in samples
_CANDIDATES = 2  # chains that search had no use for, and that are tried for refinement's sake
_HARM, _GAIN = 1.25, 0.7  # so few problems tell no less apart
_WASTEFUL = 1.5  # samples a step, below which refinement has too little to gain
_SECONDS = 10.0


def judged_end_to_end(
    model: Model, chains: Chains, simulator: Simulator, scenarios: Sequence[Scenario], seed: int
) -> Model:
    """Drop the macros if they make more work in all; add a chain if it spares refinement enough."""
    largest = sorted(scenarios, key=lambda scenario: -len(scenario.state.objects))[:PROBLEMS]

    def work(candidate: Model) -> tuple[float, float]:
        """In all, and in samples a step."""
        bilevel = Bilevel(simulator, candidate, get_planner("astar"), Strategy(motions=False))
        total = 0.0
        samples = 0
        steps = 1
        for number, scenario in enumerate(largest):
            found = bilevel.solve(scenario, Limits(_SECONDS), generator(seed, Stream.CHECK, number))
            if not found.solved:
                return float("inf"), 0.0
            total += found.samples + _EXPANSION * (found.expanded or 0) + _SKELETON * found.skeletons
            samples = samples + found.samples
            steps = steps + len(found.steps)
        return total, samples / steps

    least, waste = work(model)
    if model.macros and least > _HARM * (bare := work(model.without_macros()))[0]:
        reason = "it speeds up search, but with the macros a refined plan takes more work in all"
        decisions = tuple(replace(d, kept=False, reason=reason) if d.kept else d for d in model.decisions)
        model, (least, waste) = replace(model.without_macros(), decisions=decisions), bare
    unused = [calls for calls in chains.tiles if chains.counts[calls] > 1 and calls not in model.macros.values()]
    for calls in sorted(unused, key=lambda c: (-chains.counts[c] * (len(c) - 1), c))[
        : _CANDIDATES * (waste > _WASTEFUL)
    ]:
        if isinstance(operator := macro_or_obstacle(calls, model.domain), Operator):
            richer = model.with_macro(calls, operator, Evidence(chains.counts[calls]))
            steps = tuple(c.name for c in calls)
            if (total := work(richer)[0]) < _GAIN * least:
                decision = Decision(
                    steps,
                    chains.counts[calls],
                    True,
                    f"saves {1 - total / least:.0%} of the work of a refined plan",
                )
                model = replace(richer, decisions=(decision, *(d for d in model.decisions if d.steps != steps)))
                least = total
    return model
