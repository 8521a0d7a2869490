"""A child process in a folder of its own, held to limits, that leaves nothing behind."""

import os
import selectors
import shutil
import signal
import subprocess
import tempfile
import threading
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Self

import psutil

from pddl_tamp.logic.outcome import Limits, Status, Stopped

_TICK_S = 0.05  # between checks of the memory in use
_EXIT_POLL_S = 0.0005  # once the process has closed its output, no event announces its end
_LOG_BYTES = 1 << 16  # of output are kept

# A shell that cleans up if we die without doing so, even by SIGKILL. It reads the child's process group from a
# pipe, and then waits for another line, which `close` sends. If the pipe closes instead, we have died.
_WATCHDOG = 'read group; read finished && exit; [ -z "$group" ] || kill -s KILL -- "-$group"; rm -rf -- "$1"'


class Child:
    """A temporary folder, and one process to run in it. Use it in a `with` block, or close it."""

    def __init__(self) -> None:
        self.folder = Path(tempfile.mkdtemp(prefix="pddl-tamp-"))
        self.process: subprocess.Popen[bytes] | None = None
        self.cancelled = threading.Event()  # set it, from any thread, to end a `wait`
        self._log = b""
        self._watchdog = subprocess.Popen(
            ["/bin/sh", "-c", _WATCHDOG, "pddl-tamp-watchdog", str(self.folder)],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            start_new_session=True,
            bufsize=0,
        )

    def start(self, command: Sequence[str], environment: Mapping[str, str] = {}, fds: Sequence[int] = ()) -> None:
        """Start the process in a session of its own, so that it can be killed with all that it starts."""
        self.process = subprocess.Popen(
            command,
            cwd=self.folder,
            env={**os.environ, "TMPDIR": str(self.folder), "PYTHONHASHSEED": "0", **environment},
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            pass_fds=fds,
            start_new_session=True,
        )
        self._tell_watchdog(f"{self.process.pid}\n")

    @property
    def log(self) -> str:
        """The end of what the process has printed."""
        return self._log.decode(errors="replace")

    def clear_log(self) -> None:
        self._log = b""

    def log_tail(self, lines: int = 12) -> str:
        return "\n".join(line[:300] for line in self.log.strip().splitlines()[-lines:])

    def wait(
        self,
        limits: Limits,
        answer: int | None = None,
        spare_bytes: int = 0,
        enough: Callable[[], object] | None = None,
    ) -> bool:
        """Collect the process's output until it ends, and return False. Raises Stopped at a limit.

        Returns True early if the descriptor `answer` becomes readable, or if `enough()` is true. `spare_bytes` of
        memory do not count against the limit.
        """
        assert self.process and self.process.stdout
        deadline = limits.deadline()
        next_check = time.perf_counter() + _TICK_S
        output = self.process.stdout.fileno()
        with selectors.DefaultSelector() as selector:
            selector.register(output, selectors.EVENT_READ)
            if answer is not None:
                selector.register(answer, selectors.EVENT_READ)
            while True:
                pause = max(min(next_check, deadline) - time.perf_counter(), 0)
                if output not in selector.get_map():
                    pause = _EXIT_POLL_S
                ready = {key.fd for key, _ in selector.select(pause)}
                if output in ready:
                    chunk = os.read(output, _LOG_BYTES)
                    self._log = (self._log + chunk)[-_LOG_BYTES:]
                    if not chunk:
                        selector.unregister(output)
                elif answer in ready:
                    return True
                elif self.process.poll() is not None:
                    return False
                if self.cancelled.is_set():
                    raise Stopped(Status.FAILED, "cancelled")
                if time.perf_counter() >= deadline:
                    raise Stopped(Status.TIMEOUT)
                if time.perf_counter() >= next_check:
                    if enough and enough():
                        return True
                    if self.resident_bytes() - spare_bytes > limits.memory_mb * 2**20:
                        raise Stopped(Status.MEMORY, f"out of memory (the limit is {limits.memory_mb:g} MB)")
                    next_check = time.perf_counter() + _TICK_S

    def resident_bytes(self, *, descendants: bool = True) -> int:
        total = 0
        for process in self._process_tree(descendants):
            with suppress(psutil.Error):
                total += process.memory_info().rss
        return total

    def _process_tree(self, descendants: bool = True) -> list[psutil.Process]:
        if self.process and self.process.returncode is None:
            with suppress(psutil.Error):
                root = psutil.Process(self.process.pid)
                return [root, *(root.children(recursive=True) if descendants else ())]
        return []

    def kill(self) -> None:
        """End the process and all that it started, those in sessions of their own too."""
        if not self.process or not self.process.stdout or self.process.stdout.closed:
            return
        descendants = self._process_tree()[1:]
        with suppress(OSError):
            os.killpg(self.process.pid, signal.SIGKILL)
        for member in descendants:
            with suppress(psutil.Error):
                member.kill()
        self.process.wait()
        self.process.stdout.close()
        give_up = time.perf_counter() + 1
        for member in descendants:  # a dying process can still write into the folder
            with suppress(psutil.Error):
                while member.status() != psutil.STATUS_ZOMBIE and time.perf_counter() < give_up:
                    time.sleep(0.001)

    def close(self) -> None:
        self.kill()
        shutil.rmtree(self.folder, ignore_errors=True)
        self._tell_watchdog("\n\n")  # two lines, in case no process was started
        self._watchdog.communicate()

    def _tell_watchdog(self, text: str) -> None:
        assert self._watchdog.stdin
        with suppress(OSError):
            self._watchdog.stdin.write(text.encode())

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()


def describe_exit(code: int | None) -> str:
    if code is not None and code < 0:
        return f"was killed by signal {-code} ({signal.strsignal(-code)})"
    return f"ended with exit code {code}"
