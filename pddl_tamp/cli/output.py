"""Results go to standard output, and nothing else does."""

import json
import logging
import os
import sys
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, TextIO

import typer

from pddl_tamp.files.staging import writing
from pddl_tamp.logic.errors import InputError


class _Progress(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        note(("warning: " if record.levelno >= logging.WARNING else "") + record.getMessage())


def note(text: str) -> None:
    """Print a line to standard error, if there is room for it."""
    with suppress(OSError):
        _send(sys.stderr, text + "\n")


def _send(stream: TextIO, text: str) -> None:
    try:
        stream.write(text)
        stream.flush()
    except OSError:
        with open(os.devnull, "w") as nowhere:  # or Python would try the rest again at exit, and complain
            os.dup2(nowhere.fileno(), stream.fileno())
        raise


class Output:
    """A command's one result, as text or as JSON."""

    def __init__(self) -> None:
        self.stream: TextIO = sys.stdout
        self.as_json = "--json" in sys.argv[1:]  # for errors that come before the arguments are parsed
        self.finished = False
        self.interrupted = False  # by Ctrl-C, though there is a result to print

    def begin(self, as_json: bool) -> "Output":
        """From here on, whatever a library or an environment prints, even from C, goes to standard error."""
        self.as_json = as_json
        sys.stdout.flush()
        self.stream = os.fdopen(os.dup(1), "w", encoding=sys.stdout.encoding, errors="backslashreplace")
        os.dup2(2, 1)
        logger = logging.getLogger("pddl_tamp")
        logger.setLevel(logging.INFO)
        logger.addHandler(_Progress())
        logger.propagate = False
        return self

    def finish(self, record: Mapping[str, Any], lines: Iterable[str], *, ok: bool = True) -> None:
        """Print the result as JSON or as text, and end with exit code 0 if all is well, else 1."""
        self._print(json.dumps(record) + "\n" if self.as_json else "".join(line + "\n" for line in lines))
        if self.interrupted:
            sys.exit(130)
        sys.exit(0 if ok else 1)

    def finish_with_files(self, files: Sequence[Path]) -> None:
        self.finish({"files": list(map(str, files))}, [f"Wrote {file}" for file in files])

    def fail(self, message: str) -> None:
        """Print an error as the JSON result, unless there has been a result already."""
        with suppress(InputError):
            self._print(json.dumps({"error": message}) + "\n" if self.as_json and not self.finished else "")

    def _print(self, text: str) -> None:
        self.finished = True
        with writing("standard output"), suppress(BrokenPipeError):  # as under `| head`
            _send(self.stream, text)


def begin(context: typer.Context, as_json: bool) -> Output:
    """The program's Output, begun. Each command calls this first."""
    output: Output = context.obj
    return output.begin(as_json)
