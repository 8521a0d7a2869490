"""Unified Planning's one-shot engines.

An engine that wraps a PDDL program says how to call it and what its exit codes mean, and we make the call:
Unified Planning would run it in the current folder, where concurrent runs overwrite each other's files.
Any other engine runs in a worker process.
"""

import logging
import math
import re
from dataclasses import replace
from typing import Any

from pddl_tamp.logic.atoms import Atom
from pddl_tamp.logic.domain import Domain, Operator
from pddl_tamp.logic.errors import InputError, suggestion
from pddl_tamp.logic.features import CLASSICAL, DERIVED, features_of, opaque_features
from pddl_tamp.logic.outcome import Limits, Result, Status, Stopped
from pddl_tamp.logic.task import Problem, Task
from pddl_tamp.pddl.rewrites.metrics import WholeCosts
from pddl_tamp.pddl.rewrites.numbers import has_constant_steps
from pddl_tamp.pddl.validation import misuse, validate_plan
from pddl_tamp.planners import up_bridge
from pddl_tamp.planners.base import ExternalPlanner, finished
from pddl_tamp.planners.executable import run_executable
from pddl_tamp.planners.external.dialects import (
    dialect_of,
    family_of,
    in_dialect,
    original_plan,
    reduced,
    with_safe_names,
)
from pddl_tamp.planners.external.proofs import search_exhaustively, why_no_proof
from pddl_tamp.planners.external.schedules import in_order, unrounded
from pddl_tamp.planners.installed import PACKAGES, installed_engines, obstacle, refused
from pddl_tamp.planners.processes.worker import Worker

log = logging.getLogger(__name__)

MAX_STEP_COST = 10**6  # in whole units, while nothing is known of a plan's length
MAX_PLAN_COST = 2**24  # once a plan is known; this leaves room for the heuristic, and fits a 32-bit float
MAX_SUMS = {"enhsp": 2**24, "fast-downward": 2**29, "symk": 2**30}  # of costs, beyond which they go wrong
WORTHWHILE_REFINEMENT = 100  # a second run must have a unit of cost so many times finer
SEARCH_INCOMPLETE = 12  # an exit code of Fast Downward and SymK
LEAST_PORTFOLIO_S = 30  # with less, a member's share rounds to 0 s and the portfolio crashes
DEFAULT_PORTFOLIO_S = 1800  # the competitions' limit, for a run that has none
_ANYTIME = ("lpg-anytime", "enhsp-any")


class EnginePlanner(ExternalPlanner):
    """An engine by its name, or 'fast-downward:SEARCH'. `also_known` are more names to suggest for a misspelt one.

    A task is reduced to the engine's features, written in its dialect, and given whole costs if it needs those.
    The plan is translated back through each of these steps.
    """

    def __init__(self, name: str, seed: int = 0, also_known: tuple[str, ...] = ()) -> None:
        self.name = name
        self.seed = seed
        self.engine_name, _, self.configuration = name.partition(":")
        engines = installed_engines()
        known = {*engines, *PACKAGES}
        configured = self.engine_name == "fast-downward" and self.configuration.strip()
        if self.engine_name not in known or (":" in name and not configured):
            hint = suggestion(name, {*known, *also_known})
            raise InputError(f"unknown planner '{name}'{hint} ('pddl-tamp planners' lists them)")
        if reason := obstacle(self.engine_name):
            raise InputError(f"planner '{self.engine_name}': {reason}")
        self.engine_class = engines[self.engine_name]
        self._import_path = self.engine_class.__module__, self.engine_class.__name__
        self.family = family_of(self.engine_name)
        self.dialect = dialect_of(self.engine_name, self.engine_class.supported_kind().features)
        self.optimal = self.family == "symk" or bool(re.search(r"-opt\b|\bastar\s*\(", name))
        self.worker = None if hasattr(self.engine_class, "_get_cmd") else Worker()
        self._unchecked_search = bool(self.configuration)

    def prepare(self) -> None:
        if self.worker:
            self.worker.prepare(up_bridge.load, *self._import_path)
        if self._unchecked_search:  # only Fast Downward can tell if it is well formed, so try it on a trivial task
            self._unchecked_search = False
            done = Atom("done")
            domain = Domain("d", predicates={"done": ()}, operators=(Operator("finish", add=(done,)),))
            trial = self.solve(Task(domain, Problem("p", {}, frozenset(), (done,))), Limits(seconds=60))
            if re.search(r"exit code 3[36]\b", trial.message):  # the search's or the driver's "input error"
                raise InputError(
                    f"Fast Downward does not accept the search '{self.configuration}': {trial.message}"
                )

    def close(self) -> None:
        if self.worker:
            self.worker.close()

    def search(self, task: Task, limits: Limits, *, first: bool) -> Result:
        try:
            self.prepare()
        except Stopped as stop:
            return Result(stop.status, message=stop.message, planner=self.name)
        deadline = limits.deadline()
        result = self._search_with(self.dialect.features, task, limits, first)
        # Some of Fast Downward's heuristics, such as LM-cut, take neither conditional effects nor the axioms that
        # its translator makes of quantifiers. Only a run tells which.
        if self.configuration and result.status == Status.UNSUPPORTED and CLASSICAL & features_of(task).keys():
            in_strips = self._search_with(frozenset(), task, limits.until(deadline), first)
            if in_strips.status != Status.UNSUPPORTED:
                return in_strips
        return result

    def _search_with(self, features: frozenset[str], task: Task, limits: Limits, first: bool) -> Result:
        """Searches the task's reduction to `features`, and translates the plan back."""
        try:
            deadline = limits.deadline()
            reduction = reduced(task, features)
            if not reduction.problem.metric and validate_plan(task, ()):  # several engines choke on such a task
                return Result(Status.SOLVED, planner=self.name)
            missing = features_of(reduction).keys() - features
            if missing:  # name features of the user's task, not those that a rewrite brought in
                return refused(self.name, task, missing & features_of(task).keys() or features_of(task))
            return finished(
                lambda: self._solve_reduced(reduction, limits.until(deadline), first),
                lambda found: unrounded(replace(found, plan=original_plan(found.plan, task, reduction)), task),
            )
        except up_bridge.Lacks as lacks:
            return refused(self.name, task, [lacks.message])
        except Stopped as stop:
            return Result(stop.status, message=stop.message, planner=self.name)

    def _solve_reduced(self, task: Task, limits: Limits, first: bool) -> Result:
        """Runs the engine on a reduced task, and qualifies its answer where that is no proof or no optimum."""
        deadline = limits.deadline()
        metric = task.problem.metric
        if metric and self.family == "enhsp" and not (self.optimal and metric.minimize):
            task = Task(task.domain, replace(task.problem, metric=None))  # its heuristics need costs from 0 up
        written = in_dialect(task, self.dialect)
        if not written.domain.actions and not opaque_features(task):
            result = Result(Status.UNSOLVABLE, message="no action can change anything", planner=self.name)
        elif written.problem.minimize_cost and self.dialect.whole_costs and not opaque_features(task):
            result = self._run_scaled(written, limits.until(deadline), first)
        else:
            result = self._run(written, limits.until(deadline), first)
        reason = result.status == Status.UNSOLVABLE and why_no_proof(self.family, self.configuration, written)
        if result.message == up_bridge.GAVE_UP:
            reason = "its search is incomplete"
        if reason:
            if search_exhaustively(task, limits.until(deadline)).status == Status.UNSOLVABLE:
                message = f"{self.name} found no plan, and an exact search proved there is none"
                return replace(result, status=Status.UNSOLVABLE, message=message)
            return replace(result, status=Status.FAILED, message=f"{self.name} found no plan, but {reason}")
        if task.problem.minimize_cost and not self.dialect.costs:
            return _with_warning(result, f"{self.name} does not support action costs, so it counts steps instead")
        if metric and self.optimal:
            return _with_warning(
                result, f"the plan may not be optimal: {self.name} makes no promise for this metric"
            )
        return result

    def _run_scaled(self, task: Task, limits: Limits, first: bool) -> Result:
        """Run with whole costs. If they were rounded, the plan's cost may allow a finer scale for another run."""
        deadline = limits.deadline()
        costs = WholeCosts(task, MAX_STEP_COST)
        result = self._run(costs.task, limits, first)
        if first or not self.optimal or not result.solved or any(misuse(s, task.domain) for s in result.plan):
            return result
        most = MAX_SUMS.get(self.family, MAX_PLAN_COST)
        while costs.lost(result.plan) or costs.cost(result.plan) / costs.unit > most:
            known = costs.cost(result.plan)
            overflowed = known / costs.unit > most
            better = WholeCosts(task, MAX_PLAN_COST, known)
            worthwhile = overflowed or better.is_exact or better.unit * WORTHWHILE_REFINEMENT <= costs.unit
            again = self._run(better.task, limits.until(deadline), first) if worthwhile else None
            if not again or not again.solved or better.unit == costs.unit:
                gap = known if overflowed else costs.lost(result.plan)
                note = f"{self.name} needs whole costs, so they were rounded"
                return _with_warning(result, f"{note}: another plan may be cheaper by {float(gap):.2g}")
            costs = better
            result = again
        return result

    def _run(self, task: Task, limits: Limits, first: bool) -> Result:
        """One run of the engine, on a task that it reads as it is."""
        if self.worker:
            written, original = with_safe_names(task)
            result = self.worker.call(limits, up_bridge.solve, *self._import_path, written)
            return in_order(replace(result, plan=original(result.plan), planner=self.name), task)
        if self.engine_name != "fast-downward-opt":
            return self._call(self.engine_class(**self._options(limits)), task, limits, first)
        # The strongest admissible heuristic that takes the task. Even from STRIPS, the translator can make
        # conditional effects and axioms. Only it knows if it does.
        deadline = limits.deadline()
        has_axioms = DERIVED in features_of(task)
        for heuristic in ("lmcut", "hmax", "blind"):
            if not has_axioms or heuristic == "blind":  # h_max takes axioms, but can then overestimate
                engine = installed_engines()["fast-downward"](fast_downward_search_config=f"astar({heuristic}())")
                result = self._call(engine, task, limits.until(deadline), first)
                if result.status != Status.UNSUPPORTED:
                    break
                has_axioms = "support axioms" in result.message
        return result

    def _call(self, engine: Any, task: Task, limits: Limits, first: bool) -> Result:
        """Runs the program that an engine wraps, with the engine's command line and its reading of exit codes."""

        # These engines never stop improving their plan, so without a time limit the first is the answer.
        improves = self.engine_name in _ANYTIME and limits.seconds is not None and not first

        def command(*paths: str) -> list[str]:
            words = engine._get_anytime_cmd(*paths) if improves else engine._get_cmd(*paths)
            return [*map(str, words), *self._flags(task)]

        def diagnose(code: int, output: str) -> Status:
            from unified_planning.model import Problem as UpProblem

            gave_up = code == (0 if self.family == "lpg" else SEARCH_INCOMPLETE)
            if gave_up and why_no_proof(self.family, self.configuration, task):
                return Status.UNSOLVABLE  # only a claim, which the caller checks
            if self.family == "symk" and code == SEARCH_INCOMPLETE and f"BOUND: {2**31 - 1} <" in output:
                return Status.UNSOLVABLE  # its lower bound on a plan's cost is infinite
            status = up_bridge.STATUSES.get(engine._result_status(UpProblem(), None, code, []).name, Status.FAILED)
            # Some engines take "exited normally without a plan" for a proof, though a parse error ends so too.
            claimed = "unsolvable" in output.lower() and not re.search(r"\n\tat |Syntax Error", output)
            return Status.FAILED if status == Status.UNSOLVABLE and code == 0 and not claimed else status

        return run_executable(self.name, command, diagnose, task, limits, first=first)

    def _flags(self, task: Task) -> list[str]:
        """What to add to the engine's command line."""
        if self.family == "lpg":
            return ["-seed", str(self.seed % 2**30 + 1)]
        if self.family == "enhsp" and not has_constant_steps(task):
            return ["-dap"]  # its interval analysis drops needed actions, if an amount depends on what it changes
        return []

    def _options(self, limits: Limits) -> dict[str, str]:
        """The keyword arguments for the engine's constructor."""
        search = self.configuration
        if "(" in search:
            return {"fast_downward_search_config": "".join(search.split())}  # the engine splits at spaces
        if search.startswith("seq-"):  # portfolios share out a time limit, and do not start without one
            seconds = max(math.ceil(min(limits.seconds or DEFAULT_PORTFOLIO_S, 10**6)), LEAST_PORTFOLIO_S)
            return {"fast_downward_alias": search, "fast_downward_search_time_limit": str(seconds)}
        return {"fast_downward_alias": search} if search else {}


def _with_warning(result: Result, note: str) -> Result:
    """A plan with a warning about its quality."""
    if not result.solved:
        return result
    log.warning("%s", note)
    return replace(result, message="; ".join(filter(None, (result.message, note))))
