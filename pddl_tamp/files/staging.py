"""Replacing files whole or not at all. Whether they may be replaced is decided in `writing.py`.

Each file is written as a draft beside its target and then renamed over it, which is atomic.
"""

import fcntl
import os
import secrets
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from pddl_tamp.files.reading import PathLike
from pddl_tamp.logic.errors import InputError

_LOCK = ".pddl-tamp.lock"


@contextmanager
def writing(path: PathLike) -> Iterator[None]:
    """Turns the system's refusals, such as a full disk, into one message."""
    try:
        yield
    except OSError as error:
        raise InputError(f"{path}: cannot write it: {error.strerror}") from None


def check_writable(folder: PathLike) -> None:
    """Fail now, rather than after the work, if nothing can be written into `folder`."""
    with writing(folder):
        path = Path(folder).absolute()
        existing = next(p for p in (path, *path.parents) if os.path.lexists(p))
        if not existing.is_dir():
            raise InputError(f"{folder}: cannot write there: {existing} is not a folder")
        if not os.access(existing, os.W_OK | os.X_OK):
            raise InputError(f"{folder}: cannot write there: permission denied")


def replace_files(contents: Iterable[tuple[Path, bytes]]) -> None:
    """Put the files in place, in order, once all of them are on the disk. They keep their permissions."""
    staged: list[tuple[Path, Path]] = []
    with _new_folders() as made:
        try:
            for target, data in contents:
                with writing(target):
                    _make_folder(target.parent, made)
                    draft = target.with_name(f".writing-{secrets.token_hex(6)}")
                    staged.append((draft, target))
                    draft.write_bytes(data)
                    if target.is_file():
                        with suppress(OSError):  # not every file system has permissions
                            shutil.copymode(target, draft)
            for draft, target in staged:
                with writing(target):
                    os.replace(draft, target)
        finally:
            for draft, _ in staged:
                with suppress(OSError):
                    draft.unlink()


@contextmanager
def _new_folders() -> Iterator[list[Path]]:
    """A list for the folders that a block makes. If the block fails, those that are empty are removed."""
    made: list[Path] = []
    try:
        yield made
    except BaseException:
        for folder in reversed(made):
            with suppress(OSError):
                folder.rmdir()
        raise


def _make_folder(folder: Path, made: list[Path]) -> None:
    made += [path for path in (*reversed(folder.parents), folder) if not path.exists()]
    folder.mkdir(parents=True, exist_ok=True)


@contextmanager
def locked_folder(folder: Path) -> Iterator[None]:
    """Make the folder, and hold its lock, waiting while another process or thread does.

    The holder removes the lock file when it is done. So a waiter that gets the lock checks that its file is still
    the one at that path, and otherwise starts again.
    """
    path = folder / _LOCK
    with _new_folders() as made:
        while True:
            with writing(folder):
                _make_folder(folder, made)
                lock = open(os.open(path, os.O_RDWR | os.O_CREAT | os.O_NOFOLLOW, 0o666), "rb")  # noqa: SIM115
            with lock:
                with suppress(OSError):  # not every file system has locks
                    fcntl.flock(lock, fcntl.LOCK_EX)
                try:
                    if not os.path.samestat(os.fstat(lock.fileno()), path.stat()):
                        continue
                except FileNotFoundError:  # the one before us removed it
                    continue
                try:
                    yield
                finally:
                    with suppress(OSError):
                        path.unlink()
                return
