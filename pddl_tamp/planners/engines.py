"""Unified Planning's one-shot engines.

An engine that wraps a PDDL program says how to call it and what its exit codes mean, and we make the call:
Unified Planning would run it in the current folder, where concurrent runs overwrite each other's files.
Any other engine runs in a worker process.
"""

import logging
import math
import re
import shutil
import threading
import warnings
from dataclasses import replace
from typing import Any

from pddl_tamp.logic.atoms import Atom
from pddl_tamp.logic.domain import Domain, Operator
from pddl_tamp.logic.errors import InputError, suggestion
from pddl_tamp.logic.outcome import Limits, Result, Status, Stopped
from pddl_tamp.logic.task import Problem, Task
from pddl_tamp.pddl import simplify
from pddl_tamp.pddl.renaming import Renaming
from pddl_tamp.planners import up_bridge
from pddl_tamp.planners.base import Planner
from pddl_tamp.planners.executable import run_executable
from pddl_tamp.planners.features import lacking, unsupported
from pddl_tamp.planners.worker import Worker

log = logging.getLogger(__name__)

PACKAGES = {
    "fast-downward": "up-fast-downward",
    "fast-downward-opt": "up-fast-downward",
    "symk": "up-symk",
    "pyperplan": "up-pyperplan",
    "enhsp": "up-enhsp",
    "lpg": "up-lpg 'setuptools<81'",
    "tamer": "up-tamer",
    "aries": "up-aries",
}
_UP_LOCK = threading.Lock()  # Unified Planning builds its global environment on first use


def installed_engines() -> dict[str, Any]:
    """The class of each one-shot engine, by name."""
    with _UP_LOCK, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        from unified_planning.environment import get_environment

        factory = get_environment().factory
        classes = {name: factory.engine(name) for name in factory.engines if "[" not in name}
    return {name: engine for name, engine in classes.items() if engine.is_oneshot_planner()}


def obstacle(name: str) -> str:
    """Why an engine cannot run and what to do about it, or '' if it can."""
    if name not in installed_engines():
        return f"not installed; pip install {PACKAGES.get(name, name)}"
    if name.startswith("enhsp") and not shutil.which("java"):
        return "needs Java 17 or later, and there is no 'java' on the PATH"
    return ""


class EnginePlanner(Planner):
    def __init__(self, name: str, seed: int = 0, also_known: tuple[str, ...] = ()) -> None:
        self.name, self.seed = name, seed
        self.engine_name, _, self.search = name.partition(":")
        engines = installed_engines()
        if self.engine_name not in (known := {*engines, *PACKAGES}) or (":" in name and not self._configurable):
            hint = suggestion(name, {*known, *also_known})
            raise InputError(f"unknown planner '{name}'{hint} ('pddl-tamp planners' lists them)")
        if reason := obstacle(self.engine_name):
            raise InputError(f"planner '{self.engine_name}': {reason}")
        self.engine_class = engines[self.engine_name]
        self.features = set(self.engine_class.supported_kind().features)
        if self.engine_name == "fast-downward":
            self.features.add("DERIVED_PREDICATES")
        self.worker = None if hasattr(self.engine_class, "_get_cmd") else Worker()
        self._unchecked_search = bool(self.search)

    @property
    def _configurable(self) -> bool:
        return self.engine_name == "fast-downward" and bool(self.search.strip())

    def prepare(self) -> None:
        if self.worker:
            self.worker.prepare(up_bridge.load, *self._import_path)
        if self._unchecked_search:
            self._unchecked_search = False
            done = Atom("done")
            domain = Domain("d", predicates={"done": ()}, operators=(Operator("finish", add=(done,)),))
            trial = self.solve(Task(domain, Problem("p", {}, frozenset(), (done,))), Limits(seconds=60))
            if re.search(r"exit code 3[36]\b", trial.message):  # the search's or the driver's "input error"
                raise InputError(f"Fast Downward does not accept the search '{self.search}': {trial.message}")

    @property
    def _import_path(self) -> tuple[str, str]:
        return self.engine_class.__module__, self.engine_class.__name__

    def close(self) -> None:
        if self.worker:
            self.worker.close()

    def solve(self, task: Task, limits: Limits) -> Result:
        try:
            self.prepare()
            deadline = limits.deadline()
            if task.rich:
                missing = lacking(task.rich.features, self.features)
                return unsupported(self.name, missing) if missing else self._run(task, limits)
            if not task.problem.goal and not task.problem.goal_not:  # several engines choke on an empty goal
                return Result(Status.SOLVED, planner=self.name)
            renaming = Renaming(self._within_reach(task))
            result = self._run(renaming.task, limits.until(deadline))
        except Stopped as stop:
            return Result(stop.status, message=stop.message, planner=self.name)
        plan = tuple(simplify.original_step(step, task.domain) for step in renaming.original(result.plan))
        return replace(result, plan=plan)

    def _within_reach(self, task: Task) -> Task:
        """The task with what the engine lacks compiled away."""
        tasks = simplify.with_simple_types(task.domain, [task.problem])
        amounts = [*task.problem.values.values(), *(op.cost for op in task.domain.operators)]
        fractional = any(not isinstance(amount, Atom) and amount % 1 for amount in amounts)
        needed = {"ACTIONS_COST", "REAL_NUMBERS_IN_ACTIONS_COST"} if fractional else {"ACTIONS_COST"}
        if task.problem.minimize_cost and not needed <= self.features:
            log.warning("%s does not support these action costs, so it counts steps instead", self.name)
        if not task.problem.minimize_cost or not needed <= self.features:
            tasks = simplify.without_costs(*tasks)
        if "NEGATIVE_CONDITIONS" not in self.features:
            tasks = simplify.without_negation(*tasks)
        if not {"EQUALITIES", "NEGATIVE_CONDITIONS"} <= self.features:
            tasks = simplify.without_equality(*tasks)
        return Task(tasks[0], tasks[1][0])

    def _run(self, task: Task, limits: Limits) -> Result:
        if self.worker:
            return replace(self.worker.call(limits, up_bridge.solve, *self._import_path, task), planner=self.name)
        engine = self.engine_class(**self._options(limits))

        def diagnose(code: int, output: str) -> Status:
            from unified_planning.model import Problem as UpProblem

            status = up_bridge.STATUSES.get(engine._result_status(UpProblem(), None, code, []).name, Status.FAILED)
            # Some engines take "exited normally without a plan" for a proof, though a parse error ends so too.
            unproven = status == Status.UNSOLVABLE and code == 0 and "unsolvable" not in output.lower()
            return Status.FAILED if unproven else status

        return run_executable(self.name, lambda *p: list(map(str, engine._get_cmd(*p))), diagnose, task, limits)

    def _options(self, limits: Limits) -> dict[str, str]:
        if self.engine_name == "lpg":
            return {"-seed": str(self.seed % 2**30 + 1)}
        if "(" in self.search:
            return {"fast_downward_search_config": "".join(self.search.split())}  # the engine splits at spaces
        if self.search.startswith("seq-"):  # portfolios share out a time limit, and do not start without one
            seconds = math.ceil(min(limits.seconds or 1800, 10**6))
            return {"fast_downward_alias": self.search, "fast_downward_search_time_limit": str(seconds)}
        return {"fast_downward_alias": self.search} if self.search else {}
