"""Running integer kernels as plain Python, so that a small task need not wait for them to be compiled.

The code is the same, and so is the arithmetic: an array's integers are read as 64 bits wide, and overflow wraps.
"""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import numpy as np

_DEADLINE: ContextVar[float | None] = ContextVar("deadline", default=None)


class NeedsCompiling(Exception):
    """The time for interpreting is up, or the kernel does something that only compiled code can."""


@contextmanager
def interpreting(seconds: float) -> Iterator[None]:
    """Kernels that are not loaded yet are interpreted. After NeedsCompiling, their arrays are good for nothing."""
    token = _DEADLINE.set(time.perf_counter() + seconds)
    try:
        yield
    finally:
        _DEADLINE.reset(token)


def is_interpreting() -> bool:
    return _DEADLINE.get() is not None


def interpret(function: Callable[..., Any], arguments: tuple[Any, ...]) -> Any:
    try:
        with np.errstate(over="ignore"):
            result = function(*_wrapped(arguments, _DEADLINE.get() or 0.0))
    except Exception as error:
        raise NeedsCompiling from error
    return result.item() if isinstance(result, np.generic) else result


def _wrapped(value: Any, deadline: float) -> Any:
    if isinstance(value, tuple):
        return tuple.__new__(type(value), [_wrapped(part, deadline) for part in value])
    if isinstance(value, np.ndarray):
        return _Array(value, deadline)
    return np.int64(value) if isinstance(value, np.integer) or type(value) is int else value


class _Array:
    __slots__ = ("_array", "_deadline", "shape")

    def __init__(self, array: np.ndarray, deadline: float) -> None:
        self._array, self._deadline, self.shape = array, deadline, array.shape

    def __len__(self) -> int:
        return self.shape[0]

    def __getitem__(self, index: Any) -> Any:
        if time.perf_counter() > self._deadline:
            raise TimeoutError
        value = self._array[index]
        return value if type(value) is np.int64 else _wrapped(value, self._deadline)

    def __setitem__(self, index: Any, value: Any) -> None:
        self._array[index] = self._array.dtype.type(np.int64(value) if type(value) is int else value)
