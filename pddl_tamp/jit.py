"""Compiling with numba, and keeping the result in numba's cache.

Numba's cache has three gaps, which this module fills from outside:

- It misses a change to a function in another file. So a kernel's folder is named after all the source beside it.
- It runs whatever it finds. So each folder has a checksum, and one that fails it is compiled again.
- It passes over a folder that it cannot write to. So a read-only cache is copied to the next place that it can.
"""

import fcntl
import hashlib
import logging
import os
import shutil
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache, update_wrapper
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event
from numba.extending import overload

log = logging.getLogger(__name__)

F = TypeVar("F", bound=Callable[..., Any])

# Kernels never allocate, so they need no reference counts (`_nrt`), which would dominate their small inner calls.
_OPTIONS = {"nogil": True, "_nrt": False, "no_cfunc_wrapper": True, "error_model": "numpy"}
_CHECKSUM = "checksum"
_CONFIG_LOCK = threading.Lock()


def kernel(function: F) -> F:
    """Compile a function that Python calls, on first use, and keep the result on disk."""
    if numba.config.DISABLE_JIT:
        return function
    compiled = _Kernel(function)
    overload(compiled, jit_options=_OPTIONS, strict=False)(lambda *arguments: function)  # for other kernels
    return cast(F, compiled)


def subroutine(function: F) -> F:
    """Compile a function that only kernels may call, and inline it into each."""
    return numba.njit(forceinline=True, no_cpython_wrapper=True, **_OPTIONS)(function)


def routine(function: F) -> F:
    """The same for one that is too large, or called from too many places, to be inlined."""
    return numba.njit(no_cpython_wrapper=True, **_OPTIONS)(function)


class _Kernel:
    """Numba's dispatcher for a function, made on the first call so that importing touches no file."""

    def __init__(self, function: Callable[..., Any]) -> None:
        update_wrapper(self, function)
        self._function = function
        self._dispatcher: Any = None
        self._folder: Path | None = None
        self._signatures = 0  # how many it has compiled or loaded

    def __call__(self, *arguments: Any) -> Any:
        if self._dispatcher is None:
            with self._opened_cache(), event.install_listener("numba:compile", _Announcer(self._function)):
                return self(*arguments)
        try:
            result = self._dispatcher(*arguments)
        except OSError:  # it was compiled, but the disk is too full to keep it
            result = self._dispatcher(*arguments)
        if len(self._dispatcher.overloads) != self._signatures:
            self._signatures = len(self._dispatcher.overloads)
            self._write_checksum()
        return result

    @contextmanager
    def _opened_cache(self) -> Iterator[None]:
        """Make the dispatcher. Its folder stays locked, so that processes that start together compile once."""
        source = Path(self._function.__code__.co_filename)
        name = Path(_version(source.parent), f"{source.stem}.{self._function.__name__}")
        with ExitStack() as stack:
            read_only: list[Path] = []
            for folder in (root / name for root in _cache_roots()):
                try:
                    folder.parent.mkdir(parents=True, exist_ok=True)
                    lock = stack.enter_context(open(f"{folder}.lock", "ab"))
                    with suppress(OSError):  # some network file systems have no locks
                        fcntl.flock(lock, fcntl.LOCK_EX)
                    _repair(folder, read_only)
                except OSError:
                    read_only.append(folder)
                else:
                    self._folder = folder
                    break
            self._dispatcher = _dispatcher(self._function, self._folder)
            yield

    def _write_checksum(self) -> None:
        if self._folder and not _intact(self._folder):
            with suppress(OSError):
                (self._folder / _CHECKSUM).write_bytes(_checksum(self._folder))


class _Announcer(event.Listener):
    """Tells the user that a wait is for the compiler."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._package = ".".join(function.__module__.split(".")[-3:-1])  # such as search.kernels

    def on_start(self, _: event.Event) -> None:
        _announce(self._package)

    def on_end(self, _: event.Event) -> None:
        pass


@cache
def _announce(package: str) -> None:
    log.info("Compiling the %s, once. `pddl-tamp warm-up` does this ahead of time.", package.replace(".", " "))


def _dispatcher(function: Callable[..., Any], folder: Path | None) -> Any:
    with _CONFIG_LOCK:  # numba reads the folder from a global setting, which is the user's
        theirs = numba.config.CACHE_DIR
        numba.config.CACHE_DIR = str(folder)
        try:
            return numba.njit(cache=folder is not None, **_OPTIONS)(function)
        finally:
            numba.config.CACHE_DIR = theirs


def _cache_roots() -> Iterator[Path]:
    """Where compiled kernels may be kept, best first."""
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        yield Path(chosen)
    yield Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"), "pddl-tamp")
    temporary = Path(os.environ.get("TMPDIR") or "/tmp", f"pddl-tamp-cache-{os.getuid()}")
    with suppress(OSError):
        temporary.mkdir(mode=0o700, exist_ok=True)
        if temporary.lstat().st_uid == os.getuid():  # never load code from a folder that someone else controls
            yield temporary


@cache
def _version(package: Path) -> str:
    """A name for everything that the code of a package's kernels depends on. Numba tells processors apart."""
    digest = hashlib.sha256(f"{sys.version} {np.__version__} {numba.__version__} {package}".encode())
    for path in (Path(__file__), *sorted(package.glob("*.py"))):
        digest.update(path.read_bytes())
    return digest.hexdigest()[:16]


def _repair(folder: Path, sources: list[Path]) -> None:
    """Leave a writable folder: intact, or else a copy of the first intact source, or else empty."""
    if not _intact(folder):
        shutil.rmtree(folder, ignore_errors=True)
        folder.mkdir()
        if source := next(filter(_intact, sources), None):
            for path in _code_files(source):
                copy = folder / path.relative_to(source)
                copy.parent.mkdir(exist_ok=True)
                shutil.copyfile(path, copy)
    if not os.access(folder, os.W_OK):
        raise PermissionError(folder)


def _intact(folder: Path) -> bool:
    try:
        return (folder / _CHECKSUM).read_bytes() == _checksum(folder)
    except OSError:
        return False


def _checksum(folder: Path) -> bytes:
    digest = hashlib.sha256(f"{folder.parent.name}/{folder.name}".encode())
    for path in _code_files(folder):
        digest.update(path.name.encode() + path.read_bytes())
    return digest.hexdigest().encode()


def _code_files(folder: Path) -> list[Path]:
    """Numba's index (.nbi) and machine code (.nbc)."""
    return sorted(folder.glob("*/*.nb[ic]"))
