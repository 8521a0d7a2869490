"""`results.jsonl`: one line of JSON for each finished run."""

import fcntl
import json
import logging
import math
import os
import re
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from pddl_tamp.files.reading import PathLike, read_text
from pddl_tamp.files.records import MAX_RECORD_MIB, parse_record
from pddl_tamp.files.staging import replace_files, writing
from pddl_tamp.logic.errors import InputError

log = logging.getLogger(__name__)

Row = dict[str, Any]  # one finished run; docs/formats.md lists the keys

FORMAT = 1
RESULTS = "results.jsonl"
SUPERSEDED = "superseded.jsonl"

RUN_NAMES = ("suite", "problem", "planner", "variant", "seed")  # the keys that say which run a row is

_OPENING = f'{{"format": {FORMAT}, "suite": '  # of every row that we write
_SET_UP_ERROR = re.compile(
    r"\A(unknown )?planner '|No module named|ended with exit code 12[67]\b"
    r"|No space left on device|Disk quota exceeded|File too large|File size limit exceeded|No usable temporary dir"
)
_REQUIRED: dict[str, Any] = {
    **dict.fromkeys(("suite", "problem", "planner", "variant", "status", "key"), str),
    **dict.fromkeys(("seconds", "timeout", "seed"), int | float),
    **dict.fromkeys(("steps", "expanded"), int | float | None),
}


def read_results(path: PathLike) -> list[Row]:
    """The rows of a results file. A last line that a killed process left unfinished is not one."""
    lines = read_text(path, MAX_RECORD_MIB).split("\n")
    rows = []
    for number, line in enumerate(lines, 1):
        if not line.strip():
            continue
        if number == len(lines) and _is_unfinished(line):
            log.warning("%s:%d: the last line is unfinished, and is left out", path, number)
            break
        rows.append(_parse_row(line, path, number))
    return rows


def _parse_row(line: str, path: PathLike, number: int) -> Row:
    row = parse_record(line, path, FORMAT, number)
    for key, kind in _REQUIRED.items():
        if key not in row or not isinstance(row[key], kind):
            raise InputError(f"{path}:{number}: '{key}' is missing or of the wrong type")
    for key, value in row.items():
        if isinstance(value, int | float) and not 0 <= value < math.inf:
            raise InputError(f"{path}:{number}: '{key}' cannot be {value}")
    return row


def _is_unfinished(line: str) -> bool:
    """Whether the line is only the start of a row of ours."""
    try:
        json.loads(line)
    except (ValueError, RecursionError):
        return _OPENING.startswith(line[: len(_OPENING)])
    return False


class Journal:
    """The results file of a grid in progress. It holds one row at most for each run, and no other row.

    No row is ever lost, edited or not: those that do not belong move to the file of superseded rows.
    """

    def __init__(self, folder: Path, keys: Collection[str], *, force: bool = False) -> None:
        self.path = folder / RESULTS
        superseded = folder / SUPERSEDED
        self.rows: dict[str, Row] = {}
        found = _earlier_rows(self.path, force)
        aside = _earlier_rows(superseded, force)
        for row in found + aside:
            if row["key"] in keys and not is_set_up_error(row):
                self.rows.setdefault(row["key"], row)
        others = [row for row in found + aside if self.rows.get(row["key"]) != row]
        outdated = sum(self.rows.get(row["key"]) != row for row in found)
        if outdated:
            log.warning(
                "%d row(s) have other inputs or limits, could not be set up, or are not in this grid; see %s",
                outdated,
                superseded,
            )
        writes = [(self.path, list(self.rows.values()))]
        if others or aside:  # in this order, no moment exists when a row is in neither file
            writes = [(superseded, aside + others), *writes, (superseded, others)]
        replace_files((Path(os.path.realpath(path)), _lines(rows)) for path, rows in writes)

    def append(self, row: Row) -> None:
        """Add a whole line, or nothing."""
        with writing(self.path):
            size = self.path.stat().st_size
            try:
                with open(self.path, "ab") as file:
                    file.write(_lines([row]))
            except OSError:
                os.truncate(self.path, size)
                raise
        self.rows[row["key"]] = row


def is_set_up_error(row: Row) -> bool:
    """Whether a run failed for want of a program or of disk space, which says nothing about the planner."""
    return row["status"] == "failed" and bool(
        row.get("set_up_error") or _SET_UP_ERROR.search(str(row.get("message")))
    )


def _earlier_rows(path: Path, force: bool) -> list[Row]:
    """The rows in a file that may not exist. With `force`, lines that are not rows are dropped."""
    if not path.exists():
        return []
    if not path.is_file():
        raise InputError(f"{path}: cannot write it: it is not an ordinary file")
    try:
        return read_results(path)
    except InputError as error:
        if not force:
            raise InputError(f"{error}; mend it, write elsewhere, or use --force to keep only its rows") from None
    rows = []
    with writing(path), open(path, encoding="utf-8-sig", errors="replace") as file:
        for line in file:
            with suppress(InputError):
                rows.append(_parse_row(line, path, 1))
    return rows


def _lines(rows: Collection[Row]) -> bytes:
    """The rows as JSON lines, without repeats."""
    return "".join(dict.fromkeys(json.dumps(row) + "\n" for row in rows)).encode()


@contextmanager
def exclusive(folder: Path) -> Iterator[None]:
    """Keep other comparisons out of a folder. The lock goes with the process, however that ends."""
    with writing(folder):
        folder.mkdir(parents=True, exist_ok=True)
        descriptor = os.open(folder, os.O_RDONLY)
    try:
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(f"{folder}: another comparison is running in this folder") from None
        except OSError:
            log.warning("%s cannot be locked; do not start a second comparison in it", folder)
        yield
    finally:
        os.close(descriptor)
