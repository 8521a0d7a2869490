"""A Python process that runs calls for us, so that limits hold for code that ignores them."""

import os
import sys
import threading
import traceback
from collections.abc import Callable
from multiprocessing.connection import Connection, Pipe
from typing import Any, Self, TypeVar

from pddl_tamp.logic.errors import InputError
from pddl_tamp.logic.outcome import Limits, Status, Stopped
from pddl_tamp.planners.child import Child, describe_exit

T = TypeVar("T")

_START_LIMITS = Limits(seconds=600)


class Worker:
    """Starts on first use and stays, warm, until it is closed, crashes or passes a limit."""

    def __init__(self) -> None:
        self._running: tuple[Child, Connection] | None = None
        self._prepared: set[tuple[Any, ...]] = set()
        self._cancelled = False
        self._in_use = threading.RLock()

    def prepare(self, function: Callable[..., object], *args: Any) -> None:
        """Make a call that warms the process up, unless this process has had it."""
        if (function, *args) not in self._prepared:
            self.call(_START_LIMITS, function, *args)
            self._prepared.add((function, *args))

    def call(self, limits: Limits, function: Callable[..., T], *args: Any) -> T:
        """Call an importable function. Memory counts from what the process held before.

        Raises Stopped at a limit or a crash, and passes an InputError on.
        """
        with self._in_use:
            return self._call(limits, function, args)

    def _call(self, limits: Limits, function: Callable[..., T], args: tuple[Any, ...]) -> T:
        child, connection = self._running or self._start()
        try:
            if self._cancelled:
                child.cancelled.set()
            child.clear_log()
            held = child.resident_bytes(descendants=False)
            try:
                connection.send((function, args))
                if not child.wait(limits, connection.fileno(), held):
                    raise EOFError
                kind, value = connection.recv()
            except (EOFError, OSError):
                child.wait(Limits(seconds=5))
                ending = describe_exit(child.process.returncode if child.process else None)
                raise Stopped(Status.FAILED, f"the process {ending}\n{child.log_tail()}".strip()) from None
        except BaseException:
            self.close()
            raise
        if kind == "raised":
            raise value
        return value

    def _start(self) -> tuple[Child, Connection]:
        child = Child()
        ours, theirs = Pipe()
        self._running = child, ours
        path = os.pathsep.join(os.path.abspath(entry) for entry in sys.path)
        code = f"from pddl_tamp.planners.worker import serve; serve({theirs.fileno()})"
        with theirs:
            child.start([sys.executable, "-u", "-c", code], {"PYTHONPATH": path}, [theirs.fileno()])
        return self._running

    def cancel(self) -> None:
        """From another thread: end the call in progress, and every later one."""
        self._cancelled = True
        if running := self._running:
            running[0].cancelled.set()

    def retire(self) -> None:
        """From another thread: cancel, wait for the call to end, and close."""
        self.cancel()
        with self._in_use:
            self.close()

    def close(self) -> None:
        running = self._running
        self._running = None
        self._prepared.clear()
        if running:
            running[0].close()
            running[1].close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()


def serve(descriptor: int) -> None:
    """The worker process's main loop."""
    os.set_inheritable(descriptor, False)
    connection = Connection(descriptor)
    while True:
        try:
            function, args = connection.recv()
        except EOFError:
            return
        try:
            connection.send(("returned", function(*args)))
        except (InputError, Stopped) as error:
            connection.send(("raised", error))
        except MemoryError:
            connection.send(("raised", Stopped(Status.MEMORY)))
        except Exception as error:
            place = traceback.extract_tb(error.__traceback__)[-1]
            message = f"{type(error).__name__}: {error} ({place.filename}:{place.lineno})"
            connection.send(("raised", Stopped(Status.FAILED, message)))
