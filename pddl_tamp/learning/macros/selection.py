"""`--macros auto`: keep chains only where they lower the measured cost of solving the training problems.

A macro shortens plans but widens the search and the grounding, so it may do harm (the utility problem). Some
macros pay alone, and some only together, such as one for each way that an object can start. So the set is searched
for from both ends: backward elimination from the chains that tile the demonstrations, and then greedy forward
selection among all the candidates. Costs are relative to the model without macros.
"""

from collections.abc import Sequence
from dataclasses import replace

from pddl_tamp.learning.macros.chains import Chains
from pddl_tamp.learning.macros.composition import Calls, macro_or_obstacle
from pddl_tamp.learning.macros.measurement import WorkMeter
from pddl_tamp.learning.model import Decision, Evidence, Model
from pddl_tamp.logic.domain import Operator
from pddl_tamp.planners.in_house import InHousePlanner

MAX_CANDIDATES = 24  # at most half of them tiles
MIN_SAVING = 0.05  # the share of the cost that one more macro must save
MIN_TOTAL_SAVING = 0.15  # smaller gains on small problems do not carry over to large ones


def prepare_selection(search: str) -> None:
    """Load the search that measures macros, which compiles it on first use."""
    InHousePlanner(search).prepare()


def select_macros(model: Model, chains: Chains, meter: WorkMeter) -> Model:
    """The model with the macros that pay, and a decision with its reason for each chain that was considered."""
    selection = _Selection(model, chains, meter)
    selection.eliminate_backward()
    selection.select_forward()
    cost = selection.cost
    kept = selection.kept
    if kept and cost > 1 - MIN_TOTAL_SAVING:
        reason = f"the best set saves {1 - cost:.0%} of the work, short of the {MIN_TOTAL_SAVING:.0%} needed"
        selection.reasons |= dict.fromkeys(kept, reason)
        kept = ()
    for calls in kept:
        selection.reasons[calls] += (
            f"; with all that are kept, planning takes {cost:.0%} of the work without macros"
        )
    decisions = [
        Decision(tuple(call.name for call in calls), chains.counts[calls], calls in kept, reason)
        for calls, reason in selection.reasons.items()
    ]
    decisions.sort(key=lambda decision: (not decision.kept, -decision.count, decision.steps))
    return replace(selection.model_with(kept), decisions=tuple(decisions))


class _Selection:
    def __init__(self, model: Model, chains: Chains, meter: WorkMeter) -> None:
        self.model = model
        self.chains = chains
        self.meter = meter
        self.candidates: dict[Calls, Operator] = {}
        self.reasons: dict[Calls, str] = {}
        self.kept: tuple[Calls, ...] = ()
        self.cost = 1.0  # with those
        recurring = chains.recurring()
        tiles = [calls for calls in recurring if calls in chains.tiles][: MAX_CANDIDATES // 2]
        for calls in dict.fromkeys(tiles + recurring):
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

    def eliminate_backward(self) -> None:
        """Keep the tiles if they pay together, less each that the rest do clearly better without."""
        if not self.tiles:
            return
        cost = self.meter.relative_cost(self.model_with(self.tiles))
        if isinstance(cost, str) or cost > 1 - MIN_TOTAL_SAVING:
            return
        self.kept = self.tiles
        self.cost = cost
        for calls in reversed(self.tiles):
            rest = tuple(other for other in self.kept if other != calls)
            without = self.meter.relative_cost(self.model_with(rest))
            if isinstance(without, str):
                self.reasons[calls] = "one of a set that pays as a whole"
            elif without < self.cost * (1 - MIN_SAVING):  # a rare one may hardly show here, yet matter at scale
                self.kept = rest
                self.cost = without
            else:
                self.reasons[calls] = f"without it, planning takes {without / self.cost:.2f} times the work"

    def select_forward(self) -> None:
        """Add the candidate that saves most, while one saves enough.

        Evaluation is lazy. A saving seldom grows when other macros join, so a candidate is measured again only if
        its last saving beats the best of this pass.
        """
        savings = {calls: 1.0 for calls in self.candidates if calls not in self.kept}
        while savings:
            paying = []
            best_saving = 0.0
            for calls in sorted(savings, key=lambda calls: -savings[calls]):
                if savings[calls] <= best_saving:
                    break
                cost = self.meter.relative_cost(self.model_with((*self.kept, calls)))
                if isinstance(cost, str) or cost > self.cost * (1 - MIN_SAVING):
                    self.reasons[calls] = cost if isinstance(cost, str) else _change(cost / self.cost)
                    del savings[calls]
                else:
                    savings[calls] = 1 - cost / self.cost
                    best_saving = max(best_saving, savings[calls])
                    paying.append((cost, calls))
            if paying:
                self.cost, best = min(paying)
                self.kept += (best,)
                self.reasons[best] = f"saves {savings.pop(best):.0%} of the work"


def _change(ratio: float) -> str:
    return f"saves only {1 - ratio:.0%} of the work" if ratio < 1 else f"raises the work by {ratio - 1:.0%}"
