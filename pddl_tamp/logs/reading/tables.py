"""Columns of numbers from a CSV file, as programs and spreadsheets save them."""

import csv
import math
import re
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from pddl_tamp.files.reading import read_text
from pddl_tamp.logic.errors import InputError

MAX_LOG_MIB = 256

_DELIMITERS = ",;\t| "
_PREAMBLE = 50  # lines of titles and comments that may come before the header
_UNSEEN = {"", "-", "--", "?", "na", "n/a", "#n/a", "<na>", "null", "none", "nil"}
_UNIT = re.compile(r"\s*[(\[][^()\[\]]*[)\]]$")  # after a column's name
_GROUPING = re.compile(r"(?<=\d)[\s'’](?=\d{3})")
_GROUPED = re.compile(r"[-+]?\d{1,3}([.,])\d{3}(?:\1\d{3})*(?:(?!\1)[.,]\d*|\1\d{3})")  # as in 1.234,5


@dataclass(frozen=True)
class Table:
    header: list[str]  # all the names, in lower case
    header_line: int
    columns: Mapping[str, np.ndarray]  # those that were wanted, with NaN for an empty cell
    lines: np.ndarray  # of each row


def read_table(path: Path, wanted: Collection[str]) -> Table:
    """The `wanted` columns that the file has. Its header is the early line that names the most of them."""
    lines = read_text(path, MAX_LOG_MIB).split("\n")
    if not any(map(str.strip, lines)):
        raise InputError(f"{path}: the file is empty")
    headers = {
        (index, delimiter): _names(line, delimiter)
        for index, line in enumerate(lines[:_PREAMBLE])
        for delimiter in _DELIMITERS
    }
    (index, delimiter), header = max(headers.items(), key=lambda entry: sum(name in wanted for name in entry[1]))
    places = {name: place for place, name in enumerate(header) if name in wanted}
    for name in places:
        if header.count(name) > 1:
            raise InputError(f"{path}:{index + 1}: there are two columns called '{name}'")
    rows = []
    numbers = []
    for number, cells in _rows(path, lines, index, delimiter, header) if places else ():
        try:
            rows.append([float(cells[place] or "nan") for place in places.values()])
        except ValueError:
            rows.append([_number(cells[place], f"{path}:{number}", name) for name, place in places.items()])
        numbers.append(number)
    columns = np.array(rows, float).reshape(len(rows), len(places)).T
    return Table(header, index + 1, dict(zip(places, columns)), np.array(numbers))


def _cells(line: str, delimiter: str) -> list[str]:
    if '"' not in line:
        return line.split(None if delimiter == " " else delimiter)
    try:
        return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    except csv.Error:  # a cell is too long to be a number
        return line.split(delimiter)


def _names(line: str, delimiter: str) -> list[str]:
    return [_UNIT.sub("", cell.strip().strip("'")[:200]).lower() for cell in _cells(line.lstrip("#% "), delimiter)]


def _rows(
    path: Path, lines: list[str], header_index: int, delimiter: str, header: list[str]
) -> Iterator[tuple[int, list[str]]]:
    """Each row's line number and cells. Comments, rows of units and a last line that was cut off are no rows."""
    numbered = enumerate(lines[header_index + 1 :], header_index + 2)
    filled = [(number, line) for number, line in numbered if not line.lstrip().startswith(("# ", "##"))]
    filled = [(number, line) for number, line in filled if re.search(r"\d", line) and line != lines[header_index]]
    for number, line in filled:
        cells = _cells(line, delimiter)
        if any(map(str.strip, cells[len(header) :])):
            hint = "; with decimal commas, separate the cells by semicolons" if delimiter == "," else ""
            raise InputError(f"{path}:{number}: {len(cells)} cells, but the header names {len(header)}{hint}")
        is_cut_off = number == filled[-1][0] and (len(cells) < len(header) or cells[-1].endswith(("-", "e")))
        if not is_cut_off:
            yield number, cells + [""] * (len(header) - len(cells))


def _number(cell: str, where: str, column: str) -> float:
    """A cell that may have a decimal comma, grouped digits, or a word for what was not seen."""
    text = _GROUPING.sub("", cell.strip().strip("'").lower().replace("−", "-"))
    if text in _UNSEEN:
        return math.nan
    if grouped := _GROUPED.fullmatch(text):
        text = text.replace(grouped[1], "")
    try:
        return float(text.replace(",", "."))
    except ValueError:
        raise InputError(f"{where}: column '{column}' has '{cell.strip()[:40]}', which is not a number") from None
