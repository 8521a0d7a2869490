"""Numba's dispatchers, with a cache that does not need the installed package to be writable.

Numba's public interface can neither keep one package's cache apart, nor load from it without setting up the
compiler, nor turn reference counting off. So this module uses its internals, as `linking.py` and `entry.py` do:
pyproject.toml admits no numba newer than has been tried, and tests/test_jit.py checks each thing that is relied
on.
"""

import threading
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import FunctionCache
from numba.core.types.misc import unliteral
from numba.extending import is_jitted

from pddl_tamp.jit.store import KernelStore

# Kernels never allocate, so reference counting (_nrt) can go; it would dominate the small inner calls.
_OPTIONS = {"nogil": True, "_nrt": False, "no_cfunc_wrapper": True, "error_model": "numpy"}
_CONFIG_LOCK = threading.Lock()


class _QuickCache(FunctionCache):
    """Loads a kernel without first setting up numba's compiler and its runtime, which kernels do not use.

    That set-up would be half the time, and a third of the memory, of solving a small task.
    """

    def __init__(self, function: Callable[..., Any], folder: Path) -> None:
        with _CONFIG_LOCK:  # numba reads the folder from a global setting, which is the user's
            theirs = numba.config.CACHE_DIR
            numba.config.CACHE_DIR = str(folder)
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


def outer(function: Callable[..., Any], folder: Path | None) -> Any:
    """A dispatcher for Python to call, which keeps its code in `folder`."""
    compiled = numba.njit(**_OPTIONS)(function)
    if folder and is_jitted(compiled):  # not under NUMBA_DISABLE_JIT
        with suppress(RuntimeError):  # numba's way to say that it cannot write there
            compiled._cache = _QuickCache(function, folder)
    return compiled


def inner(function: Callable[..., Any], options: dict[str, Any]) -> Any:
    """A dispatcher for compiled code to call. Numba would compile anew for each constant that it is called
    with."""
    compiled = numba.njit(no_cpython_wrapper=True, **_OPTIONS | options)(function)
    template = compiled.get_call_template
    compiled.get_call_template = lambda args, keywords: template(tuple(map(unliteral, args)), keywords)
    return compiled
