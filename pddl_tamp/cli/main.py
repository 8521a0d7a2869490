"""The `pddl-tamp` program."""

import errno
import gc
import signal
import sys

from pddl_tamp.cli.commands import application
from pddl_tamp.cli.output import Output, note
from pddl_tamp.logic.errors import InputError

_DISK_FAULTS = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EROFS, errno.EIO)


def _disk_fault(error: OSError) -> str | None:
    """What to say if the disk is the cause. Output files have messages of their own; this is for the rest."""
    if error.errno in _DISK_FAULTS or "No usable temporary directory" in str(error):
        place = error.filename or "a temporary file or standard output"
        return f"{place}: {error.strerror}; make room, or set TMPDIR to a folder that has some"
    return None


def main() -> None:
    gc.set_threshold(100_000)  # imports make objects by the hundred thousand, and none of them is garbage
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # end as tidily as on Ctrl-C
    output = Output()
    code: str | int | None = 0
    try:
        application()(prog_name="pddl-tamp", obj=output)
    except (InputError, OSError) as error:
        if not (message := _disk_fault(error) if isinstance(error, OSError) else str(error)):
            raise
        note(f"error: {message}")
        output.fail(message)
        code = 2
    except SystemExit as ending:
        code = ending.code
        if code:
            output.fail("bad arguments" if code == 2 else "interrupted")
    except KeyboardInterrupt:
        output.fail("interrupted")
        code = 130
    gc.freeze()  # spare the exit a collection
    sys.exit(code)
