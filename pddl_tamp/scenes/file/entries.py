"""The values of a scene file, each with its place in the file, read as the types that they must have."""

import math
import os
import reprlib
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from numbers import Real
from pathlib import Path
from typing import Any, NoReturn

import numpy as np

from pddl_tamp.logic.errors import InputError, suggestion
from pddl_tamp.scenes.file.toml_lines import Address

_LARGEST = 1e12  # beyond any quantity in a scene, and far from overflow


@dataclass(frozen=True)
class Origin:
    """The file that a scene comes from, if any."""

    path: Path | None
    lines: Mapping[Address, int]

    @property
    def folder(self) -> Path:
        return self.path.parent if self.path else Path()


@dataclass(frozen=True, eq=False)
class Entry:
    """A value, and how messages speak of it: as `key` of `owner`."""

    value: Any
    origin: Origin
    address: Address = ()
    owner: str = ""
    key: str = ""

    @property
    def line(self) -> int:
        return self.origin.lines.get(self.address, 1)

    @property
    def where(self) -> str:
        return f"{self.origin.path}:{self.line}" if self.origin.path else "the scene"

    def fail(self, cause: str) -> NoReturn:
        raise InputError(": ".join(filter(None, (self.where, self.owner, cause)))) from None

    def must_be(self, what: str, hint: str = "") -> NoReturn:
        value = self.value.tolist() if isinstance(self.value, np.ndarray | np.generic) else self.value
        shown = str(value).lower() if isinstance(value, bool) else reprlib.repr(value)
        self.fail(f"{self.key or 'it'} must be {what}, not {shown}{hint}")

    def owned_by(self, owner: str) -> "Entry":
        return replace(self, owner=owner)

    def pairs(self, what: str = "a table") -> dict[str, "Entry"]:
        """A table's entries, by their keys as written."""
        if not isinstance(self.value, Mapping) or not all(isinstance(key, str) for key in self.value):
            self.must_be(what)
        return {k: Entry(v, self.origin, (*self.address, k), self.owner, k) for k, v in self.value.items()}

    def table(self, known: Collection[str], hints: Mapping[str, str] = {}) -> dict[str, "Entry"]:
        """A table's entries by their keys in lower case. `hints` has advice for some keys that are not known."""
        entries: dict[str, Entry] = {}
        for written, entry in self.pairs().items():
            key = written.strip().lower()
            if key not in known:
                advice = f"; {hints[key]}" if key in hints else suggestion(key, known)
                entry.fail(f"unknown key {reprlib.repr(written)}{advice or '; the keys are ' + ', '.join(known)}")
            if key in entries:
                entry.fail(f"{key} is given twice, also as {entries[key].key!r}")
            if entry.value is not None:
                entries[key] = entry
        return entries

    def items(self, what: str) -> list["Entry"]:
        value = self.value.tolist() if isinstance(self.value, np.ndarray) else self.value
        if not isinstance(value, Sequence) or isinstance(value, str | bytes):
            self.must_be(what)
        return [Entry(v, self.origin, (*self.address, n), self.owner, self.key) for n, v in enumerate(value)]

    def text(self, what: str = "text in quotes") -> str:
        if not isinstance(self.value, str):
            self.must_be(what)
        return str(self.value)

    def file_name(self) -> str:
        name = str(self.value) if isinstance(self.value, os.PathLike) else self.text("a file's name in quotes")
        if not name.strip() or any(character < " " for character in name):
            self.must_be("a file's name", "; write / between folders" if name.strip() else "")
        return name.strip()

    def choice(self, known: Collection[str]) -> str:
        what = " or ".join(f'"{word}"' for word in known)
        word = self.text(what).strip().lower()
        if word not in known:
            self.must_be(what, suggestion(word, known))
        return word

    def flag(self) -> bool:
        if not isinstance(self.value, bool | np.bool_):
            self.must_be("true or false")
        return bool(self.value)

    def number(self, *, positive: bool = False) -> float:
        return self._checked([self.value], "a number", positive)[0]

    def numbers(self, *names: str, positive: bool = False) -> tuple[float, ...]:
        """One number for each of `names`."""
        what = f"{len(names)} numbers [{', '.join(names)}]"
        values = [item.value for item in self.items(what)]
        if len(values) != len(names):
            self.must_be(what)
        return self._checked(values, what, positive)

    def _checked(self, values: list[Any], what: str, positive: bool) -> tuple[float, ...]:
        if any(isinstance(value, bool) or not isinstance(value, Real) for value in values):
            self.must_be(what, "; numbers take no quotes or units" if str in map(type, values) else "")
        if not all(abs(value) < _LARGEST for value in values):
            self.must_be("finite" if any(v != v or abs(v) == math.inf for v in values) else "far smaller")
        if positive and min(values) <= 0:
            self.must_be("above zero")
        return tuple(map(float, values))
