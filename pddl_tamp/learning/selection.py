"""`--macros auto`: keep a chain only if it lowers the measured effort of solving the training problems.

Effort is the work that grounding and search count, not seconds, so the same data gives the same choice.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

from pddl_tamp.learning.composition import Calls, compose
from pddl_tamp.learning.model import Decision, Evidence, Model
from pddl_tamp.model.domain import Operator
from pddl_tamp.model.outcome import Stopped
from pddl_tamp.model.task import Problem
from pddl_tamp.planners.in_house import InHousePlanner
from pddl_tamp.search.budget import Budget
from pddl_tamp.search.grounding import ground

MIN_OCCURRENCES = 2
MAX_CANDIDATES = 24
MAX_PROBLEMS = 8
MIN_SAVING = 0.05
MAX_GROWTH = 3.0  # in ground operators, over the domain without macros


@dataclass(frozen=True)
class Trial:
    """A model's effort on each problem, and the number of its ground operators there."""

    efforts: tuple[int, ...]
    operators: tuple[int, ...]


@dataclass
class Bench:
    """The training problems, and a total of work that the whole selection may spend on them."""

    planner: str
    work_left: float
    problems: tuple[Problem, ...] = ()
    base: Trial = Trial((), ())

    def admit(self, model: Model, problems: Sequence[Problem]) -> None:
        """Take problems from across the list, leaving out those too hard to try many macros on."""
        InHousePlanner(self.planner).prepare()
        cap = self.work_left / (2 * MAX_CANDIDATES)
        stride = -(-len(problems) // MAX_PROBLEMS) or 1
        for problem in problems[::stride]:
            measured = self._solve(model, problem, cap)
            if measured and sum(self.base.efforts) + measured[0] <= 2 * cap:
                self.problems += (problem,)
                self.base = Trial((*self.base.efforts, measured[0]), (*self.base.operators, measured[1]))

    def score(self, model: Model, to_beat: float) -> float | str:
        """The mean of the efforts, each relative to that without macros; or why the model is out."""
        total, allowed = 0.0, to_beat * len(self.problems)
        for problem, effort, operators in zip(self.problems, self.base.efforts, self.base.operators):
            measured = self._solve(model, problem, (allowed - total) * effort, MAX_GROWTH * operators)
            if measured and measured[1] > MAX_GROWTH * operators:
                return (
                    f"{measured[1] / operators:.1f} times the ground operators, past the bound of {MAX_GROWTH:g}"
                )
            if measured is None or (total := total + measured[0] / effort) > allowed:
                return f"saves less than {MIN_SAVING:.0%} of the effort"
        return total / len(self.problems)

    def _solve(
        self, model: Model, problem: Problem, cap: float, most: float = float("inf")
    ) -> tuple[int, int] | None:
        try:
            task = ground(model.task(problem), Budget(work=cap))
            if len(task.operators) <= most:
                search = InHousePlanner(self.planner).start(task, Budget(work=cap - task.work))
                search.next_plan()
        except Stopped:
            self.work_left -= cap + _CALL_WORK
            return None
        effort = task.work + (search.work if len(task.operators) <= most else 0)
        self.work_left -= effort + _CALL_WORK
        return effort, max(len(task.operators), 1)


_CALL_WORK = 100_000  # what setting up one search costs, so that many tiny ones also use the total up


def select_macros(model: Model, chains: Counter[Calls], problems: Sequence[Problem], bench: Bench) -> Model:
    """Greedy forward selection: in each round, the candidate that saves most joins the model."""
    candidates, verdicts = _candidates(model, chains)
    bench.admit(model, problems)
    effort, kept = 1.0, set()
    savings = dict.fromkeys(candidates, 1.0)  # the last seen; adding a macro seldom raises another's
    if not bench.problems:
        verdicts |= dict.fromkeys(candidates, "no training problem was solved quickly enough to measure it")
        savings = {}
    while savings:
        best: tuple[float, Calls, Model] | None = None
        for calls in sorted(savings, key=lambda calls: -savings[calls]):
            if best and savings[calls] <= 1 - best[0] / effort:
                break
            if bench.work_left <= 0:
                verdicts[calls] = "the work allowed for measuring ran out"
                del savings[calls]
                continue
            trial = model.with_macro(calls, candidates[calls], Evidence(chains[calls]))
            score = bench.score(trial, effort * (1 - MIN_SAVING))
            if isinstance(score, str):
                verdicts[calls] = score
                del savings[calls]
            else:
                savings[calls] = 1 - score / effort
                best = (score, calls, trial) if best is None or score < best[0] else best
        if best:
            score, calls, model = best
            verdicts[calls] = (
                f"saves {savings.pop(calls):.0%} of the effort, leaving {score:.0%} of that without macros"
            )
            effort = score
            kept.add(calls)
    decisions = [
        Decision(tuple(c.name for c in calls), chains[calls], calls in kept, why)
        for calls, why in verdicts.items()
    ]
    return replace(model, decisions=tuple(sorted(decisions, key=lambda d: (not d.kept, -d.count, d.steps))))


def _candidates(model: Model, chains: Counter[Calls]) -> tuple[dict[Calls, Operator], dict[Calls, str]]:
    """The chains that would have saved the demonstrations the most steps, and why others among them are out."""
    candidates: dict[Calls, Operator] = {}
    verdicts: dict[Calls, str] = {}
    for calls in sorted(chains, key=lambda calls: (-chains[calls] * (len(calls) - 1), calls)):
        if len(candidates) == MAX_CANDIDATES:
            break
        if chains[calls] < MIN_OCCURRENCES or calls in model.macros.values():
            continue
        operator = compose(calls, model.domain)
        if operator is None:
            verdicts[calls] = "its steps cannot follow one another directly, or PDDL cannot state their cost"
        elif not operator.add:
            verdicts[calls] = "it achieves nothing"
        else:
            candidates[calls] = operator
    return candidates, verdicts
