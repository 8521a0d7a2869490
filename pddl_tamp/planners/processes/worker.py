"""A Python process that runs calls for us, so that limits hold for code that ignores them."""

import os
import sys
import threading
import traceback
from collections.abc import Callable
from contextlib import suppress
from multiprocessing.connection import Connection, Pipe
from typing import Any, TypeVar

from pddl_tamp.logic.errors import InputError
from pddl_tamp.logic.outcome import Limits, Status, Stopped
from pddl_tamp.planners.processes.child import Child, describe_exit

T = TypeVar("T")

_START_LIMITS = Limits(seconds=600)  # for importing and compiling
_DYING_LIMITS = Limits(seconds=5)  # for a process that has closed its connection to end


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
            child, connection = self._running or self._start()
            try:
                if self._cancelled:
                    child.cancelled.set()
                kind, value = _exchange(child, connection, (function, args), limits)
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
        code = f"from pddl_tamp.planners.processes.worker import serve; serve({theirs.fileno()})"
        with theirs:
            child.start([sys.executable, "-u", "-c", code], {"PYTHONPATH": path}, [theirs.fileno()])
        return self._running

    def retire(self) -> None:
        """From another thread: end the call in progress and every later one, and close."""
        self._cancelled = True
        if running := self._running:
            child, _ = running
            child.cancelled.set()
        with self._in_use:
            self.close()

    def close(self) -> None:
        running = self._running
        self._running = None
        self._prepared.clear()
        if running:
            child, connection = running
            child.close()
            connection.close()


def _exchange(child: Child, connection: Connection, request: object, limits: Limits) -> Any:
    """Send a request and wait for the reply. Raises Stopped at a limit, or if the process dies."""
    child.clear_log()
    held = child.resident_bytes(descendants=False)
    with suppress(EOFError, OSError):
        connection.send(request)
        if child.wait(limits, connection.fileno(), held):
            return connection.recv()
    child.wait(_DYING_LIMITS)
    ending = describe_exit(child.process.returncode if child.process else None)
    raise Stopped(Status.FAILED, f"the process {ending}\n{child.log_tail()}".strip())


def serve(descriptor: int) -> None:
    """The worker process's main loop. It answers each call with ('returned', value) or ('raised', error)."""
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
