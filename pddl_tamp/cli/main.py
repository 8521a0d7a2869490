"""The `pddl-tamp` program."""

import errno
import gc
import signal
import sys
from importlib import import_module
from typing import Annotated

import typer

import pddl_tamp
from pddl_tamp.cli.output import Output, note
from pddl_tamp.logic.errors import InputError

# In the order in which --help lists them.
COMMANDS = (
    "run collect learn macros export solve expand validate planners compare report replay graph check warm-up"
)

_DISK_FAULTS = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EROFS, errno.EIO)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"pddl-tamp {pddl_tamp.__version__}", flush=True)
        raise typer.Exit


def _program(
    version: Annotated[bool, typer.Option("--version", callback=_print_version, help="Show the version.")] = False,
) -> None:
    """Learn PDDL operators from demonstrations, plan with any planner, and refine plans into robot motions."""


def application() -> typer.Typer:
    app = typer.Typer(
        add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None
    )
    app.callback()(_program)
    for name in COMMANDS.split():
        app.command(name)(import_module(f"pddl_tamp.cli.commands.{name.replace('-', '_')}").command)
    return app


def _disk_fault(error: OSError) -> str | None:
    """What to say if the disk is the cause. Output files have messages of their own; this is for the rest."""
    if error.errno in _DISK_FAULTS or "No usable temporary directory" in str(error):
        place = error.filename or "a temporary file or standard output"
        return f"{place}: {error.strerror}; make room, or set TMPDIR to a folder that has some"
    return None


def main() -> None:
    """Run a command. The exit code is 0 for success, and 1 for a negative answer such as no plan.

    It is 2 for bad input, and 130 for Ctrl-C. With --json, standard output gets one JSON object in each case.
    """
    gc.set_threshold(100_000)  # imports make objects by the hundred thousand, and none of them is garbage
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # end as tidily as on Ctrl-C
    output = Output()
    code: str | int | None = 0
    try:
        application()(prog_name="pddl-tamp", obj=output)
    except (InputError, OSError) as error:
        message = _disk_fault(error) if isinstance(error, OSError) else str(error)
        if not message:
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
