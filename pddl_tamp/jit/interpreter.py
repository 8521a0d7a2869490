"""Running integer kernels as plain Python, so that a small task need not wait for them to be compiled.

The code is the same, and so is the arithmetic: an array's integers are read as 64 bits wide, and overflow wraps.
"""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from itertools import repeat
from typing import Any

import numpy as np

_DEADLINE: ContextVar[float | None] = ContextVar("deadline", default=None)
_WRITES_BETWEEN_LOOKS = 1000
_ZERO = np.int64(0)


class NeedsCompiling(Exception):
    """The time for interpreting is up, or the kernel does something that only compiled code can."""


@contextmanager
def interpreting(seconds: float) -> Iterator[None]:
    """Interpret kernels that are not loaded yet, for so much CPU time. NeedsCompiling leaves their arrays half
    done."""
    token = _DEADLINE.set(time.process_time() + seconds)
    try:
        yield
    finally:
        _DEADLINE.reset(token)


def is_interpreting() -> bool:
    return _DEADLINE.get() is not None


def interpret(function: Callable[..., Any], arguments: tuple[Any, ...]) -> Any:
    try:
        with np.errstate(over="ignore"):
            result = function(*_wrapped(arguments, _clock(_DEADLINE.get() or 0.0)))
    except Exception as error:
        raise NeedsCompiling from error
    return result.item() if isinstance(result, np.generic) else result


def _wrapped(value: Any, clock: Iterator[None]) -> Any:
    if isinstance(value, np.ndarray):
        return _Array(value, clock)
    if isinstance(value, tuple):
        return tuple.__new__(type(value), [_wrapped(part, clock) for part in value])
    return np.int64(value) if isinstance(value, np.integer) or type(value) is int else value


def _clock(deadline: float) -> Iterator[None]:
    """Allows one write after another, until the deadline."""
    while time.process_time() < deadline:
        yield from repeat(None, _WRITES_BETWEEN_LOOKS)
    raise TimeoutError


class _Array:
    __slots__ = ("_array", "_clock", "_stored", "shape")

    def __init__(self, array: np.ndarray, clock: Iterator[None]) -> None:
        self._array = array
        self._clock = clock
        self._stored = array.dtype.type
        self.shape = array.shape

    def __len__(self) -> int:
        return self.shape[0]

    def __getitem__(self, index: Any) -> Any:
        value = self._array[index]
        if type(value) is np.int64:
            return value
        if type(value) is np.uint32 or type(value) is np.int32:
            return _ZERO + int(value)  # several times as fast as calling np.int64
        return _wrapped(value, self._clock)

    def __setitem__(self, index: Any, value: Any) -> None:
        next(self._clock)
        try:
            self._array[index] = value
        except OverflowError:
            self._array[index] = self._stored(np.int64(value))
