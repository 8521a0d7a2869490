"""The `pddl-tamp` program."""

import gc
import signal
import sys
from importlib import import_module
from typing import Annotated

import typer

import pddl_tamp
from pddl_tamp.cli.output import Output
from pddl_tamp.logic.errors import InputError

COMMANDS = "run collect learn macros export solve expand validate planners compare report replay graph check"


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"pddl-tamp {pddl_tamp.__version__}")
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
        app.command(name)(import_module(f"pddl_tamp.cli.{name}").command)
    return app


def main() -> None:
    gc.set_threshold(100_000)  # imports make objects by the hundred thousand, and none of them is garbage
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # end as tidily as on Ctrl-C
    output = Output()
    code: str | int | None = 0
    try:
        application()(prog_name="pddl-tamp", obj=output)
    except InputError as error:
        print(f"error: {error}", file=sys.stderr)
        output.fail(str(error))
        code = 2
    except SystemExit as ending:
        code = ending.code
        if code:
            output.fail("bad arguments" if code == 2 else "interrupted")
    except KeyboardInterrupt:
        code = 130
    gc.freeze()  # spare the exit a collection
    sys.exit(code)
