"""The decorators that mark functions for compiling. Numba is imported only when there is something to compile.

A kernel becomes an image: machine code that `images.py` loads by itself, with an entry that checks and unpacks
Python's arguments. On a platform or for arguments that have no images, numba's dispatcher runs the same function.
"""

import inspect
import logging
import os
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cached_property, partial, update_wrapper
from pathlib import Path
from typing import Any, TypeVar, cast

from pddl_tamp.jit import images
from pddl_tamp.jit.folders import cache_folder
from pddl_tamp.jit.interpreter import interpret, is_interpreting

log = logging.getLogger(__name__)

F = TypeVar("F", bound=Callable[..., Any])

_UNANNOUNCED: ContextVar[list[str]] = ContextVar("unannounced")
_LOADING = threading.RLock()


class _Routine:
    """Stands for a function among the globals of compiled code."""

    def __init__(self, function: Callable[..., Any], **options: Any) -> None:
        update_wrapper(self, function)
        self.function = function
        self._options = options

    def __call__(self, *arguments: Any, **named: Any) -> Any:
        return self.function(*arguments, **named)

    @cached_property
    def inner(self) -> Any:
        from pddl_tamp.jit.dispatchers import inner

        return inner(self.function, self._options)

    @property
    def _numba_type_(self) -> Any:
        """What numba asks of an object that it does not know."""
        return self.inner._numba_type_


class _Intrinsic(_Routine):
    def __init__(self, function: Callable[..., Any], definition: Callable[..., Any]) -> None:
        super().__init__(function)
        self._definition = definition

    @cached_property
    def _numba_type_(self) -> Any:
        from numba.core.registry import cpu_target
        from numba.extending import intrinsic

        defined = intrinsic(self._definition)
        cpu_target.typing_context.refresh()
        cpu_target.target_context.refresh()
        return cpu_target.typing_context.resolve_value_type(defined)


class _Kernel(_Routine):
    """Each image's entry passes arguments of other types to the one loaded before it, and the first to `_load`."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._entry: Callable[..., Any] = self._load
        self._tried: set[str] = set()

    def __call__(self, *arguments: Any, **named: Any) -> Any:
        if named:
            arguments = inspect.signature(self.function).bind(*arguments, **named).args
        return self._entry(*arguments)

    @cached_property
    def dispatcher(self) -> Any:
        from pddl_tamp.jit.dispatchers import outer

        return outer(self.function, self._folder)

    @property
    def _folder(self) -> Path | None:
        return cache_folder(Path(self.function.__code__.co_filename).parent)

    def _load(self, *arguments: Any) -> Any:
        if is_interpreting():
            return interpret(self.function, arguments)
        if not images.processor() or os.environ.get("NUMBA_DISABLE_JIT", "0") != "0":
            self._entry = self._dispatched()
            return self._entry(*arguments)
        declined = self._entry
        with _LOADING:
            if self._entry is declined:  # unless another thread has loaded one meanwhile
                self._entry = self._new_entry(arguments) or declined
        return (self._dispatched() if self._entry is declined else self._entry)(*arguments)

    def _new_entry(self, arguments: tuple[Any, ...]) -> Callable[..., Any] | None:
        classes: dict[str, type] = {}
        types = images.describe(arguments, classes)
        if not types or types in self._tried or len(arguments) != self.function.__code__.co_argcount:
            return None
        name = f"{self.function.__module__.rpartition('.')[2]}.{self.function.__name__}"
        image = images.kept(self._folder, name, types, partial(self._compile, arguments))
        self._tried.add(types)
        return images.load(image, classes, self._entry) if image else None

    def _compile(self, arguments: tuple[Any, ...]) -> images.Image | None:
        self._announce()
        from pddl_tamp.jit.linking import compile_image

        return compile_image(self.inner, arguments)

    def _dispatched(self) -> Any:
        if "dispatcher" not in vars(self) and not any(self._saved()):
            self._announce()
        return self.dispatcher

    def _saved(self) -> Iterator[Path]:
        return self._folder.glob(f"*/*{self.function.__name__}-*.nbc") if self._folder else iter(())

    def _announce(self) -> None:
        if unannounced := _UNANNOUNCED.get(None):
            log.info(
                "Compiling %s. This takes a few seconds%s.", unannounced.pop(), ", once" if self._folder else ""
            )


def kernel(function: F) -> F:
    """Compile a function that Python calls, on first use, and keep the result on disk."""
    return cast(F, _Kernel(function))


def subroutine(function: F) -> F:
    """Compile a function that only kernels call."""
    return cast(F, _Routine(function, forceinline=True))


def routine(function: F) -> F:
    """The same for one that is too large, or called from too many places, to be copied into each."""
    return cast(F, _Routine(function))


def intrinsic(plain: Callable[..., Any]) -> Callable[[Callable[..., Any]], Any]:
    """Numba's `intrinsic`, for a definition that imports numba itself. `plain` does the same in Python."""
    return partial(_Intrinsic, plain)


@contextmanager
def compiling(what: str) -> Iterator[None]:
    """Wraps the first use of some kernels, and tells the user if it has to compile them."""
    token = _UNANNOUNCED.set([what])
    try:
        yield
    finally:
        _UNANNOUNCED.reset(token)
