"""The one place where files are written: whole, or not at all."""

import os
import secrets
import shutil
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

from pddl_tamp.files.reading import PathLike
from pddl_tamp.logic.errors import InputError


@contextmanager
def _writing(path: PathLike) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"{path}: cannot write it: {error.strerror}") from None


def check_writable(folder: PathLike) -> None:
    """Fail now, rather than after the work, if nothing can be written into `folder`."""
    existing = next(p for p in (Path(folder).absolute(), *Path(folder).absolute().parents) if p.exists())
    if not existing.is_dir():
        raise InputError(f"{folder}: cannot write there: {existing} is not a folder")
    if not os.access(existing, os.W_OK):
        raise InputError(f"{folder}: cannot write there: permission denied")


def write_file(path: PathLike, content: str | bytes) -> None:
    """Create or replace one file in a single step."""
    if Path(path).exists() and not Path(path).is_file():  # a pipe or device must not be replaced by a file
        with _writing(path), open(path, "wb") as stream:
            stream.write(content.encode() if isinstance(content, str) else content)
        return
    target = Path(path).resolve()
    write_files(target.parent, {target.name: content})


def write_files(folder: PathLike, contents: Mapping[str, str | bytes]) -> None:
    """Write files into a folder. None is replaced until all are written, and other files there stay."""
    staging = Path(folder, f".writing-{secrets.token_hex(6)}")
    with _writing(folder):
        staging.mkdir(parents=True)
        try:
            for number, (name, content) in enumerate(contents.items()):
                target = Path(folder, name)
                if target.is_dir():
                    raise InputError(f"{target}: cannot write it: it is a folder")
                target.parent.mkdir(parents=True, exist_ok=True)
                (staging / str(number)).write_bytes(content.encode() if isinstance(content, str) else content)
            for number, name in enumerate(contents):
                os.replace(staging / str(number), Path(folder, name))
        finally:
            shutil.rmtree(staging, ignore_errors=True)
