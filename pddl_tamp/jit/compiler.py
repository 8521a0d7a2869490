"""Compiling with numba, into a cache that does not need the installed package to be writable.

Numba's public interface can neither keep one package's cache apart, nor load from it without setting up the
compiler, nor turn reference counting off. So this module uses its internals: pyproject.toml admits no numba
newer than has been tried, and tests/test_jit.py checks each thing that is relied on.
"""

import hashlib
import logging
import os
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core.caching import FunctionCache
from numba.core.types.misc import unliteral
from numba.extending import is_jitted

from pddl_tamp.jit.store import KernelStore

log = logging.getLogger(__name__)

F = TypeVar("F", bound=Callable[..., Any])

# Kernels never allocate, so reference counting (_nrt) can go; it would dominate the small inner calls.
_OPTIONS = {"nogil": True, "_nrt": False, "no_cfunc_wrapper": True, "error_model": "numpy"}
_CONFIG_LOCK = threading.Lock()


class _QuickCache(FunctionCache):
    """Loads a kernel without first setting up numba's compiler and its runtime, which kernels do not use.

    That set-up would be half the time, and a third of the memory, of solving a small task.
    """

    def __init__(self, function: Callable[..., Any], folder: Path) -> None:
        with _CONFIG_LOCK:  # numba reads the folder from a global setting, which is the user's
            theirs, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
            try:
                super().__init__(function)
            finally:
                numba.config.CACHE_DIR = theirs
        stem = Path(self.cache_path, self._impl.filename_base)
        self._cache_file = KernelStore(stem, self._impl.locator.get_source_stamp())

    def load_overload(self, signature: Any, context: Any) -> Any:
        with self._guard_against_spurious_io_errors():
            return self._load_overload(signature, context)

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(OSError):  # the folder may be full, or gone
            super().save_overload(signature, compiled)


@cache
def cache_folder() -> Path | None:
    """A writable folder for this version of the kernels.

    Numba notices a change to a kernel's own file but not to a file that it calls into, so the folder is
    named after the text of all of them.
    """
    digest = hashlib.sha256(f"{numba.__version__}{__file__}{_OPTIONS}".encode())
    for path in sorted(Path(__file__).parent.parent.glob("*/kernels/*.py")):
        digest.update(path.read_bytes())
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    temporary = Path(os.environ.get("TMPDIR") or "/tmp", f"pddl-tamp-cache-{os.getuid()}")
    for root in (os.environ.get("NUMBA_CACHE_DIR"), Path(user_cache, "pddl-tamp"), temporary):
        if root:
            with suppress(OSError):
                Path(root).mkdir(mode=0o700, parents=True, exist_ok=True)
                if root is temporary and temporary.lstat().st_uid != os.getuid():
                    continue  # never load code from a folder that someone else controls
                folder = Path(root, digest.hexdigest()[:16])
                folder.mkdir(exist_ok=True)
                if os.access(folder, os.W_OK):
                    return folder
    return None


def kernel(function: F) -> F:
    """Compile a function that Python calls, on first use, and keep the result on disk."""
    compiled = numba.njit(**_OPTIONS)(function)
    if (folder := cache_folder()) and is_jitted(compiled):  # not under NUMBA_DISABLE_JIT
        with suppress(RuntimeError):  # numba's way to say that it cannot write there
            compiled._cache = _QuickCache(function, folder)
    return cast(F, compiled)


def subroutine(function: F) -> F:
    """Compile a function that only kernels call."""
    return _once(numba.njit(no_cpython_wrapper=True, forceinline=True, **_OPTIONS)(function))


def routine(function: F) -> F:
    """The same for one that is too large, or called from too many places, to be copied into each."""
    return _once(numba.njit(no_cpython_wrapper=True, **_OPTIONS)(function))


def _once(compiled: Any) -> Any:
    """Numba would compile a function anew for each constant that it is called with."""
    if is_jitted(compiled):
        template = compiled.get_call_template
        compiled.get_call_template = lambda args, keywords: template(tuple(map(unliteral, args)), keywords)
    return compiled


@contextmanager
def compiling(what: str) -> Iterator[None]:
    """Wraps the first use of some kernels, and tells the user if it will have to compile them."""
    folder = cache_folder()
    marker = folder / what.replace(" ", "-") if folder else None
    if not (marker and marker.exists()):
        log.info("Compiling %s. This takes a few seconds%s.", what, ", once" if marker else "")
    yield
    if marker:
        with suppress(OSError):
            marker.touch()
