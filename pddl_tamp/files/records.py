"""The JSON files that go with PDDL. Each has a format version."""

import json
import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from pddl_tamp.files.reading import PathLike, read_text
from pddl_tamp.logic.errors import InputError

MAX_RECORD_MIB = 512

_FLAT_LIST = re.compile(r"\[\n\s*+([^\[\]{}]*?)\n\s*+\]")


def json_text(record: object) -> str:
    """Indented JSON, with each innermost list on one line."""
    text = json.dumps(record, indent=1)
    return _FLAT_LIST.sub(lambda match: "[" + re.sub(r"\n\s*", " ", match[1]) + "]", text) + "\n"


def read_record(path: PathLike, newest: int) -> dict[str, Any]:
    return parse_record(read_text(path, MAX_RECORD_MIB), path, newest)


def parse_record(text: str, path: PathLike, newest: int, line: int = 1) -> dict[str, Any]:
    """A JSON object whose `format` this version can read. `line` is where the text starts in its file."""
    try:
        record = json.loads(text)
    except json.JSONDecodeError as error:
        raise InputError(f"{path}:{line + error.lineno - 1}:{error.colno}: not valid JSON: {error.msg}") from None
    except (RecursionError, ValueError):
        raise InputError(f"{path}:{line}: nested too deeply, or a number is too long") from None
    version = record.get("format") if isinstance(record, dict) else None
    if type(version) is not int or version < 1:
        raise InputError(f"{path}:{line}: not a file of pddl-tamp's: it has no format version")
    if version > newest:
        raise InputError(
            f"{path}:{line}: has format {version}, but this pddl-tamp reads up to {newest}; upgrade it"
        )
    return record


@contextmanager
def expecting(path: PathLike, what: str) -> Iterator[None]:
    """Turns the errors raised while reading a record's fields into one message, that the file is not `what`."""
    try:
        yield
    except KeyError as error:
        raise InputError(f"{path}: not {what}: {error} is missing") from None
    except (TypeError, ValueError, AttributeError, IndexError) as error:
        raise InputError(f"{path}: not {what}: {error}") from None
