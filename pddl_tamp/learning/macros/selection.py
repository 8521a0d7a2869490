"""`--macros auto`: keep chains only where they lower the measured effort of solving the training problems.

Some macros pay alone, and some only together, such as one for each way that an object can start. So the set
is searched for from both ends: thinning out the chains that tile the demonstrations, and adding chains one by one.
"""

from collections.abc import Sequence
from dataclasses import replace

from pddl_tamp.learning.macros.chains import Chains
from pddl_tamp.learning.macros.composition import Calls, macro_or_obstacle
from pddl_tamp.learning.macros.effort import Bench
from pddl_tamp.learning.model import Decision, Evidence, Model
from pddl_tamp.logic.domain import Operator

MIN_OCCURRENCES = 2
MAX_CANDIDATES = 24
MIN_SAVING = 0.05  # for one more macro
MIN_TOTAL_SAVING = 0.15  # smaller gains on small problems do not carry over to large ones

Choice = tuple[float, tuple[Calls, ...]]  # a set of macros, and its effort relative to none


def select_macros(model: Model, chains: Chains, bench: Bench) -> Model:
    selection = _Selection(model, chains, bench)
    effort, kept = selection.grown(selection.thinned())
    if kept and effort > 1 - MIN_TOTAL_SAVING:
        reason = f"the best set saves {1 - effort:.0%} of the effort, short of the {MIN_TOTAL_SAVING:.0%} needed"
        selection.reasons |= dict.fromkeys(kept, reason)
        kept = ()
    for calls in kept:
        selection.reasons[calls] += (
            f"; with all that are kept, planning takes {effort:.0%} of the effort without macros"
        )
    decisions = [
        Decision(tuple(call.name for call in calls), chains.counts[calls], calls in kept, reason)
        for calls, reason in selection.reasons.items()
    ]
    decisions.sort(key=lambda decision: (not decision.kept, -decision.count, decision.steps))
    return replace(selection.model_with(kept), decisions=tuple(decisions))


class _Selection:
    def __init__(self, model: Model, chains: Chains, bench: Bench) -> None:
        self.model = model
        self.chains = chains
        self.bench = bench
        self.candidates: dict[Calls, Operator] = {}
        self.reasons: dict[Calls, str] = {}
        counts = chains.counts
        frequent = [calls for calls in counts if counts[calls] >= MIN_OCCURRENCES]
        by_steps_saved = sorted(frequent, key=lambda calls: (-counts[calls] * (len(calls) - 1), calls))
        tiles = [calls for calls in by_steps_saved if calls in chains.tiles][: MAX_CANDIDATES // 2]
        for calls in dict.fromkeys(tiles + by_steps_saved):
            if len(self.candidates) == MAX_CANDIDATES:
                break
            if isinstance(operator := macro_or_obstacle(calls, model.domain), str):
                self.reasons[calls] = operator
            elif not any(effect.add for effect in operator.all_effects):
                self.reasons[calls] = "it achieves nothing"
            else:
                self.candidates[calls] = operator
        self.tiles = tuple(calls for calls in tiles if calls in self.candidates)

    def model_with(self, macros: Sequence[Calls]) -> Model:
        model = self.model
        for calls in macros:
            model = model.with_macro(calls, self.candidates[calls], Evidence(self.chains.counts[calls]))
        return model

    def thinned(self) -> Choice:
        """The tiles, if they pay together, less each that the rest do clearly better without."""
        kept = self.tiles
        effort = self.bench.effort(self.model_with(kept)) if kept else 1.0
        if isinstance(effort, str) or effort > 1 - MIN_TOTAL_SAVING:
            return 1.0, ()
        for calls in reversed(self.tiles):
            rest = tuple(other for other in kept if other != calls)
            without = self.bench.effort(self.model_with(rest))
            if isinstance(without, str):
                self.reasons[calls] = "one of a set that pays as a whole"
            elif without < effort * (1 - MIN_SAVING):  # a rare one may hardly show here, yet matter at scale
                effort = without
                kept = rest
            else:
                self.reasons[calls] = f"without it, planning takes {without / effort:.2f} times the effort"
        return effort, kept

    def grown(self, choice: Choice) -> Choice:
        """Add the candidate that saves most, while one saves enough."""
        effort, kept = choice
        hopes = {calls: 1.0 for calls in self.candidates if calls not in kept}  # the saving last measured
        while hopes:
            best: tuple[float, Calls] | None = None
            for calls in sorted(hopes, key=lambda calls: -hopes[calls]):
                if best and hopes[calls] <= hopes[best[1]]:
                    break  # a saving seldom grows when other macros join
                measured = self.bench.effort(self.model_with((*kept, calls)))
                if isinstance(measured, str) or measured > effort * (1 - MIN_SAVING):
                    self.reasons[calls] = measured if isinstance(measured, str) else _change(measured / effort)
                    del hopes[calls]
                else:
                    hopes[calls] = 1 - measured / effort
                    best = min(best or (measured, calls), (measured, calls))
            if best:
                self.reasons[best[1]] = f"saves {hopes.pop(best[1]):.0%} of the effort"
                effort = best[0]
                kept = (*kept, best[1])
        return effort, kept


def _change(ratio: float) -> str:
    return f"saves only {1 - ratio:.0%} of the effort" if ratio < 1 else f"raises the effort by {ratio - 1:.0%}"
