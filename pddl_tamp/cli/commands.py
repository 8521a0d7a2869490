"""The commands, as typer reads them."""

from importlib import import_module
from typing import Annotated

import typer

import pddl_tamp

COMMANDS = (
    "run collect learn macros export solve expand validate planners compare report replay graph check warm-up"
)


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
        app.command(name)(import_module(f"pddl_tamp.cli.{name.replace('-', '_')}").command)
    return app
