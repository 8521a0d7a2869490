"""Compiling in another process, which may outlive this one."""

import fcntl
import os
import subprocess
import sys
import warnings
from contextlib import suppress
from pathlib import Path

_NICENESS = 5


def compile_in_background(marker: Path, statements: str) -> None:
    """Run Python statements that fill the cache, unless a process is already at work on this marker."""
    code = f"import os, sys; os.nice({_NICENESS}); sys.path[:] = sys.argv[1:]; {statements}"
    command = [sys.executable, "-P", "-c", code, *map(os.path.abspath, sys.path)]
    nowhere = subprocess.DEVNULL
    with suppress(OSError), open(f"{marker}.lock", "ab") as lock, warnings.catch_warnings():
        warnings.simplefilter("ignore", ResourceWarning)  # that nobody waits for it
        fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)  # the child inherits it, and holds it until it ends
        subprocess.Popen(
            command,
            stdin=nowhere,
            stdout=nowhere,
            stderr=nowhere,
            pass_fds=[lock.fileno()],
            start_new_session=True,
        )
