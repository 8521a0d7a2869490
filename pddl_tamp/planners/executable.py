"""Planners that are programs: PDDL files in, a plan file out."""

import os
import re
import shlex
import shutil
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace

from pddl_tamp.logic.errors import InputError
from pddl_tamp.logic.features import PROCESSES, opaque_features
from pddl_tamp.logic.outcome import Limits, Result, Status, Stopped
from pddl_tamp.logic.task import Task
from pddl_tamp.pddl.simplify import original_step, without_equality, without_negation
from pddl_tamp.pddl.writer import requirements, task_texts
from pddl_tamp.planners.base import ExternalPlanner, FirstPlans, Interrupted, Skeletons, finished
from pddl_tamp.planners.external.dialects import with_safe_names, without_joint_types
from pddl_tamp.planners.external.plan_files import PlanFiles
from pddl_tamp.planners.external.schedules import unrounded
from pddl_tamp.planners.processes.child import Child, describe_exit

Command = Callable[[str, str, str], Sequence[str]]  # from the paths of the domain, the problem and the plan
Diagnosis = Callable[[int, str], Status]  # why there is no plan, from the exit code and the log

_STATISTICS_S = 0.02  # that a program gets after its first plan, since it logs its counts only then


def run_executable(
    name: str, command: Command, diagnose: Diagnosis, task: Task, limits: Limits, *, first: bool = False
) -> Result:
    """Run a program on the task, under safe names. With `first`, it is stopped once it has written a plan."""
    deadline = limits.deadline()
    written, original = with_safe_names(task)
    with Child() as child:
        domain, problem, plan = (child.folder / file for file in ("domain.pddl", "problem.pddl", "plan"))
        for path, text in zip((domain, problem), task_texts(written)):
            path.write_text(text, encoding="utf-8")
        files = PlanFiles(child.folder, task, written.domain.actions, original)

        def outcome(stop: Stopped | None) -> Result:
            if stop:
                child.kill()
            expanded = _logged_count("Expanded", child.log)
            evaluated = _logged_count("Evaluated", child.log)
            result = _outcome(name, child, stop, diagnose, files)
            return replace(result, planner=name, expanded=expanded, evaluated=evaluated)

        def has_enough() -> bool:
            return files.copy_changes() and first and files.best_so_far() is not None

        try:
            child.start(command(str(domain), str(problem), str(plan)))
            early = child.wait(limits.until(deadline), enough=has_enough)
            if early:
                with suppress(Stopped):
                    child.wait(replace(limits, seconds=_STATISTICS_S))
        except OSError as error:
            return Result(Status.FAILED, message=f"{name} could not be started: {error}", planner=name)
        except Stopped as stop:
            return outcome(stop)
        except KeyboardInterrupt:
            best = outcome(Stopped(Status.FAILED, "interrupted"))
            if best.solved:
                raise Interrupted(best) from None
            raise
        return outcome(Stopped(Status.FAILED) if early else None)


def _outcome(name: str, child: Child, stop: Stopped | None, diagnose: Diagnosis, files: PlanFiles) -> Result:
    """The result of a run, from its plan files, exit code and log. `stop` says why we ended it, if we did."""
    code = child.process.returncode if child.process else 0
    try:
        found = files.best_so_far() if stop else files.final()
    except InputError as error:
        cause = str(error).replace(f"{child.folder}{os.sep}", "")
        return Result(Status.FAILED, message=f"{name} wrote no usable plan: {cause}\n{child.log_tail()}".strip())
    if found and stop:
        return replace(found, message=stop.message and f"{stop.message}; this is the best plan so far")
    if found and (found.plan or code == 0):
        return replace(found, message=_final_wait(found, child.log, files.task))
    stop = stop or Stopped(diagnose(code, child.log))
    if stop.status in (Status.FAILED, Status.UNSUPPORTED):
        log = f"; its log ends:\n{child.log_tail()}" if child.log.strip() else ""
        return Result(stop.status, message=f"{name} {describe_exit(code)} and no plan{log}")
    return Result(stop.status, message=stop.message or f"{name} proved that there is no plan")


def _final_wait(result: Result, log: str, task: Task) -> str:
    """A note if processes must run on after the last step. ENHSP says so in its log, but not in its plan."""
    ends = re.findall(r"^Elapsed Time: (\d+\.?\d*)$", log, re.MULTILINE)
    last_start = max((start for start, _ in result.schedule), default=0)
    if PROCESSES in opaque_features(task) and ends and float(ends[-1]) > last_start:
        return f"after the last step, wait until time {ends[-1]}"
    return ""


def _logged_count(what: str, log: str) -> int | None:
    """The last count of expanded or evaluated states in a planner's log."""
    found = re.findall(rf"{what}(?: Nodes)?[: ]+(\d+)(?: state|\s*$)", log, re.MULTILINE)
    return int(found[-1]) if found else None


class CommandPlanner(ExternalPlanner):
    """`cmd:TEMPLATE`. The template is split into words before anything is filled in, and no shell sees it."""

    def __init__(self, template: str) -> None:
        self.name = f"cmd:{template}"
        try:
            words = shlex.split(template)
        except ValueError as error:
            raise InputError(f"planner '{self.name}': {str(error).lower()}") from None
        if not words:
            raise InputError("planner 'cmd:' needs a command, such as 'cmd:planner {domain} {problem} {plan}'")
        program = shutil.which(os.path.expanduser(words[0]))
        if not program:
            raise InputError(f"planner '{self.name}': '{words[0]}' is not a program that can be run")
        # The program runs in a folder of its own, where relative paths would lead nowhere.
        self.words = [
            os.path.abspath(program),
            *(os.path.abspath(w) if os.path.isfile(w) else w for w in words[1:]),
        ]

    def search(self, task: Task, limits: Limits, *, first: bool) -> Result:
        def command(domain: str, problem: str, plan: str) -> list[str]:
            paths = {"{domain}": domain, "{problem}": problem, "{plan}": plan}
            return [re.sub(r"\{(domain|problem|plan)\}", lambda m: paths[m[0]], word) for word in self.words]

        written = without_joint_types(task)
        return finished(
            lambda: run_executable(self.name, command, lambda *_: Status.FAILED, written, limits, first=first),
            lambda result: unrounded(result, task),
        )

    def skeletons(self, task: Task) -> Skeletons:
        return _PlainSkeletons(self, task)


class _PlainSkeletons(FirstPlans):
    """Skeletons from a program whose abilities we do not know.

    Forbidding prefixes brings in negative preconditions. Those are compiled away, unless the task has some itself.
    """

    def _solve(self, task: Task, limits: Limits) -> Result:
        if task is self.task or ":negative-preconditions" in requirements(self.task.domain, self.task.problem):
            return super()._solve(task, limits)
        domain, (problem,) = without_equality(*without_negation(task.domain, [task.problem]))
        result = super()._solve(Task(domain, problem), limits)
        return replace(result, plan=tuple(original_step(step, task.domain) for step in result.plan))
