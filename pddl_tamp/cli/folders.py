"""Where a command writes if it is not told."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path


@contextmanager
def new_folder(name: str) -> Iterator[Path]:
    """A new folder in out/, named after `name`. If nothing is written into it, it is removed again."""
    folder = _unused(name.replace("/", "-"))
    try:
        yield folder
    finally:
        for made in (folder, Path("out")):
            with suppress(OSError):
                made.rmdir()


def _unused(name: str) -> Path:
    """A folder that no other run has, in out/ if that can be written."""
    with suppress(OSError):
        Path("out").mkdir(exist_ok=True)
        for number in count(1):
            folder = Path("out", name if number == 1 else f"{name}-{number}")
            with suppress(FileExistsError):
                folder.mkdir(parents=True)
                return folder
    return Path(tempfile.mkdtemp(prefix=f"{name}-"))
