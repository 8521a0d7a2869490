"""Telling our reports from the user's files in a folder that has no manifest, by making them again."""

import csv
import io
import json
import re
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path

from pddl_tamp.compare.results import Row
from pddl_tamp.files.reading import read_text
from pddl_tamp.files.writing import encoded
from pddl_tamp.logic.errors import InputError

_PAGE = "report.html"
_PLOT = re.compile(rb"data:image/svg\+xml;base64,[\w+/=]*")
_TEXT_COLUMNS = ("suite", "problem", "planner", "variant", "status", "message")


def unedited_reports(
    folder: Path, rows: Sequence[Row], make: Callable[[Sequence[Row]], Mapping[str, str | bytes]]
) -> dict[str, bytes]:
    """The files in the folder that are what `make` gives for these rows, or for those that it was last given."""
    found = _matching(folder, make(rows))
    if _PAGE not in found:  # rows may have come or gone since
        with suppress(InputError, csv.Error, ValueError, TypeError, KeyError):
            earlier = _matching(folder, make(_reported_rows(folder / "runs.csv", rows)))
            if _PAGE in earlier and "summary.csv" in earlier:  # runs.csv is checked only through these two
                return earlier
    return found


def _matching(folder: Path, made: Mapping[str, str | bytes]) -> dict[str, bytes]:
    """The files in the folder that equal those made, plots aside.

    Plots differ between versions of Matplotlib. So a PDF from another version counts if the page matches.
    """
    found = {}
    for name in made:
        with suppress(OSError):
            if (folder / name).is_file() and not (folder / name).is_symlink():
                found[name] = (folder / name).read_bytes()
    same = {name for name, data in found.items() if _PLOT.sub(b"", data) == _PLOT.sub(b"", encoded(made[name]))}
    return {
        name: data
        for name, data in found.items()
        if name in same or (_PAGE in same and _by_another_matplotlib(data, encoded(made[name])))
    }


def _by_another_matplotlib(pdf: bytes, ours: bytes) -> bool:
    """Whether a PDF is an untouched plot of ours from another version of Matplotlib.

    Matplotlib dates a PDF unless told not to, as we do. An editor signs it, dates it or appends to it.
    """
    producer = re.search(rb"/Producer \(Matplotlib pdf backend[^)]*\)", pdf)
    _, end_mark, appended = pdf.partition(b"%%EOF\n")
    untouched = bool(end_mark) and not appended and not re.search(rb"/(Creation|Mod)Date", pdf)
    return producer is not None and producer[0] not in ours and untouched


def _reported_rows(path: Path, rows: Sequence[Row]) -> list[Row]:
    """The rows of `runs.csv`. What it has no column for is taken from a row of the same suite."""
    by_suite = {row["suite"]: row for row in rows}
    return [
        {**by_suite.get(line["suite"], rows[0]), **{key: _value(key, text) for key, text in line.items()}}
        for line in csv.DictReader(io.StringIO(read_text(path) if path.is_file() else ""))
    ]


def _value(column: str, text: str) -> object:
    """Undoes what `tables.csv_text` did to a cell."""
    if column in _TEXT_COLUMNS:
        return re.sub(r"^'(?=\s*[-=+@])", "", text)
    return json.loads(str(text).lower()) if text else None
