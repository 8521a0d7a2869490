"""The plan files that a program writes, and which of them counts.

An anytime planner writes better and better plans, into numbered files or over one file, and may be stopped in the
middle of one. So its files are copied as they change, and the validator tells the whole plans from the rest.
"""

import re
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from pddl_tamp.files.reading import read_text
from pddl_tamp.logic.atoms import Plan
from pddl_tamp.logic.errors import InputError
from pddl_tamp.logic.features import opaque_features
from pddl_tamp.logic.outcome import Result, Status
from pddl_tamp.logic.task import Task
from pddl_tamp.pddl.plans import plan_in
from pddl_tamp.pddl.validation import checkable, validate_plan
from pddl_tamp.planners.external.schedules import in_order, unrounded

MAX_DRAFTS = 100  # the newest are kept; this bounds the time that validating takes after the limit

_USUAL = ("problem.pddl.soln", "sas_plan", "plan")  # the last is the one that we ask for
_NUMBERED = re.compile(r".*plan[._]([0-9]+)(?:\.sol)?", re.IGNORECASE)  # as in sas_plan.2, and LPG's plan_2.SOL
_NO_PLAN = re.compile(r"^no solution", re.MULTILINE)  # LPG writes a file all the same
_LAST_LINE = "; cost"  # with which Fast Downward and others end a plan


class _Draft(NamedTuple):
    name: str
    text: str


class PlanFiles:
    """The plans for `task` in a folder. The program calls the actions `actions`, and `original` undoes that."""

    def __init__(self, folder: Path, task: Task, actions: Iterable[str], original: Callable[[Plan], Plan]) -> None:
        self.folder = folder
        self.task = task
        self.actions = frozenset(actions)
        self.original = original
        self._stamps: dict[str, tuple[int, int]] = {}  # each file's size and time when it was last copied
        self._drafts: list[_Draft] = []  # oldest first

    def copy_changes(self) -> bool:
        """Whether any file had changed."""
        changed = False
        for path in self._paths():
            with suppress(OSError, InputError):  # the program may be replacing it
                status = path.stat()
                stamp = status.st_size, status.st_mtime_ns
                if self._stamps.get(path.name) != stamp:
                    self._stamps[path.name] = stamp
                    self._drafts = [*self._drafts[1 - MAX_DRAFTS :], _Draft(path.name, read_text(path))]
                    changed = True
        return changed

    def best_so_far(self) -> Result | None:
        """The best whole and valid plan of a program that has not finished."""
        self.copy_changes()
        return self._best(self._drafts, finished=False)

    def final(self) -> Result | None:
        """The best valid plan that a finished program has left, or else its last. Raises InputError."""
        drafts = [_Draft(path.name, read_text(path)) for path in self._paths()]
        drafts = [draft for draft in drafts if not _NO_PLAN.search(draft.text)]
        if not drafts:
            return None
        best = self._best(drafts, finished=True) if len(drafts) > 1 else None
        return best or self._read(drafts[-1])

    def _paths(self) -> list[Path]:
        """The plan files, with the one that is likely to be the best last."""
        matches = (_NUMBERED.fullmatch(path.name) for path in self.folder.glob("*"))
        numbered = [name for _, name in sorted((int(match[1]), match[0]) for match in matches if match)]
        paths = [self.folder / name for name in (*_USUAL, *numbered[-MAX_DRAFTS:])]
        return [path for path in paths if path.is_file()]

    def _read(self, draft: _Draft) -> Result:
        read = plan_in(draft.text, draft.name, self.actions)
        return in_order(Result(Status.SOLVED, self.original(read.steps), schedule=read.schedule), self.task)

    def _best(self, drafts: list[_Draft], *, finished: bool) -> Result | None:
        """The valid plan with the best cost, and among equals the newest.

        If none is known to be valid, the newest of those that cannot be checked, provided that it is surely whole.
        """
        task = checkable(self.task) or self.task
        valid = []
        unchecked = []
        seen = set()
        for draft in reversed(drafts):
            if draft.text in seen:  # LPG writes each plan twice
                continue
            seen.add(draft.text)
            try:
                result = unrounded(self._read(draft), task)
            except InputError:
                continue
            verdict = validate_plan(task, result.plan, result.schedule)
            if verdict:
                valid.append(replace(result, cost=verdict.cost))
            elif verdict.valid is None and (finished or self._is_whole(draft)):
                unchecked.append(result)
        if not opaque_features(self.task):  # or else the costs are not the task's
            maximize = bool(task.problem.metric and not task.problem.metric.minimize)
            valid.sort(key=lambda result: result.cost or 0, reverse=maximize)
        return next((replace(result, cost=None) for result in valid + unchecked), None)

    def _is_whole(self, draft: _Draft) -> bool:
        """Whether it has a plan's last line, or is the last state of a file that the next one has followed."""
        is_latest = draft is next(other for other in reversed(self._drafts) if other.name == draft.name)
        return _LAST_LINE in draft.text or (is_latest and draft.name != self._drafts[-1].name)
