"""Reviewing macros by the whole work of a refined plan, where there is an environment to refine in.

Macro selection counts only search. But a macro also changes the skeletons that refinement gets, for better or
worse. So the largest demonstrated problems are solved in the simulator, with the macros and without.
"""

from collections.abc import Sequence
from dataclasses import replace

from pddl_tamp.learning.macros.chains import Chains
from pddl_tamp.learning.macros.composition import compose
from pddl_tamp.learning.model import Decision, Evidence, Model
from pddl_tamp.logic.outcome import Limits
from pddl_tamp.planners.registry import get_planner
from pddl_tamp.refine.bilevel import Bilevel, Strategy
from pddl_tamp.world.observations import Demonstration
from pddl_tamp.world.randomness import Stream, generator
from pddl_tamp.world.simulator import Simulator

PROBLEMS = 4  # the largest that were demonstrated

_EXPANSION = 0.1  # the work of expanding a state, counted in samples
_SKELETON = 3.0  # and that of starting on a skeleton
_CANDIDATES = 2  # chains that search had no use for, and that are tried for refinement's sake
# The ratios of work at which macros are dropped, and one is added. So few problems tell no less apart.
_HARM = 1.25
_GAIN = 0.7
_WASTEFUL = 1.5  # samples a step, below which refinement has too little to gain
_SECONDS = 10.0  # for one problem


def reviewed_macros(
    model: Model, chains: Chains, simulator: Simulator, demos: Sequence[Demonstration], seed: int
) -> Model:
    """Drop the macros if they make more work in all; add a chain if it spares refinement enough."""
    largest = sorted((demo.scenario for demo in demos), key=lambda scenario: -len(scenario.state.objects))

    def work(candidate: Model) -> tuple[float, float]:
        """The total, and the samples for each step of the plans."""
        bilevel = Bilevel(simulator, candidate, get_planner("astar"), Strategy(motions=False))
        total = 0.0
        samples = 0
        steps = 1
        for number, scenario in enumerate(largest[:PROBLEMS]):
            found = bilevel.solve(scenario, Limits(_SECONDS), generator(seed, Stream.CHECK, number))
            if not found.solved:
                return float("inf"), 0.0
            total += found.samples + _EXPANSION * (found.expanded or 0) + _SKELETON * found.skeletons
            samples += found.samples
            steps += len(found.steps)
        return total, samples / steps

    least, waste = work(model)
    if model.macros:
        plain = model.without_macros()
        plain_total, plain_waste = work(plain)
        if least > _HARM * plain_total:
            reason = "it speeds up search, but with the macros a refined plan takes more work in all"
            decisions = tuple(replace(d, kept=False, reason=reason) if d.kept else d for d in model.decisions)
            model = replace(plain, decisions=decisions)
            least = plain_total
            waste = plain_waste
    if waste <= _WASTEFUL:
        return model
    unused = [
        calls for calls in chains.recurring() if calls in chains.tiles and calls not in model.macros.values()
    ]
    for calls in unused[:_CANDIDATES]:
        if operator := compose(calls, model.domain):
            count = chains.counts[calls]
            richer = model.with_macro(calls, operator, Evidence(count))
            total, _ = work(richer)
            if total < _GAIN * least:
                steps = tuple(call.name for call in calls)
                decision = Decision(
                    steps, count, True, f"saves {1 - total / least:.0%} of the work of a refined plan"
                )
                model = replace(richer, decisions=(decision, *(d for d in model.decisions if d.steps != steps)))
                least = total
    return model
