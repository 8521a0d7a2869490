"""`results.jsonl`: one line of JSON for each finished run."""

import fcntl
import json
import logging
import math
import os
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from pddl_tamp.files.reading import PathLike, read_text
from pddl_tamp.files.records import MAX_RECORD_MIB, parse_record
from pddl_tamp.files.writing import write_file
from pddl_tamp.logic.errors import InputError

log = logging.getLogger(__name__)

FORMAT = 1
RESULTS, SUPERSEDED = "results.jsonl", "superseded.jsonl"

_NUMBER, _OPTIONAL = (int, float), (int, float, type(None))
_REQUIRED: dict[str, Any] = {
    **dict.fromkeys(("suite", "problem", "planner", "variant", "status", "key"), str),
    **dict.fromkeys(("seconds", "timeout", "seed"), _NUMBER),
    **dict.fromkeys(("steps", "expanded"), _OPTIONAL),
}


def read_results(path: PathLike) -> list[dict[str, Any]]:
    """The rows of a results file. A last line that a killed process left unfinished is not one."""
    lines, rows = read_text(path, MAX_RECORD_MIB).split("\n"), []
    for number, line in enumerate(lines, 1):
        if not line.strip():
            continue
        if number == len(lines) and not _is_json(line):
            log.warning("%s:%d: the last line is unfinished, and is left out", path, number)
            break
        row = parse_record(line, path, FORMAT, number)
        for key, kind in _REQUIRED.items():
            if key not in row or not isinstance(row[key], kind):
                raise InputError(f"{path}:{number}: '{key}' is missing or of the wrong type")
        for key, value in row.items():
            if isinstance(value, int | float) and not 0 <= value < math.inf:
                raise InputError(f"{path}:{number}: '{key}' cannot be {value}")
        rows.append(row)
    return rows


def _is_json(line: str) -> bool:
    try:
        json.loads(line)
    except (ValueError, RecursionError):
        return False
    return True


class Journal:
    """The results file of a grid in progress. It holds one row at most for each run, and no other row."""

    def __init__(self, folder: Path, keys: Collection[str]) -> None:
        self.path = folder / RESULTS
        self.rows: dict[str, dict[str, Any]] = {}
        found = read_results(self.path) if self.path.exists() else []
        aside = read_results(folder / SUPERSEDED) if (folder / SUPERSEDED).exists() else []
        others: dict[str, dict[str, Any]] = {}
        for row in (*found, *aside):
            (self.rows if row["key"] in keys else others).setdefault(row["key"], row)
        if outdated := sum(row["key"] in others for row in found):
            log.warning(
                "%d row(s) have other inputs or limits, or are not in this grid; see %s",
                outdated,
                folder / SUPERSEDED,
            )
        if (
            others or aside
        ):  # first everything into the one file, so that no moment exists when a row is in neither
            write_file(folder / SUPERSEDED, _lines({**others, **{row["key"]: row for row in aside}}.values()))
        write_file(self.path, _lines(self.rows.values()))
        if aside:
            write_file(folder / SUPERSEDED, _lines(others.values()))

    def append(self, row: dict[str, Any]) -> None:
        try:
            with open(self.path, "a", encoding="utf-8") as file:
                file.write(_lines([row]))
        except OSError as error:
            raise InputError(f"{self.path}: cannot write it: {error.strerror}") from None
        self.rows[row["key"]] = row


def _lines(rows: Collection[dict[str, Any]]) -> str:
    return "".join(json.dumps(row) + "\n" for row in rows)


@contextmanager
def exclusive(folder: Path) -> Iterator[None]:
    """Keep other comparisons out of a folder. The lock goes with the process, however that ends."""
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
