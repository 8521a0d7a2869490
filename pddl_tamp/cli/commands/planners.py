"""`pddl-tamp planners`"""

from dataclasses import asdict

import typer

import pddl_tamp
from pddl_tamp.cli import options
from pddl_tamp.cli.output import begin

_PATTERNS = {
    "fast-downward:SEARCH": "Fast Downward with an alias or search, such as 'fast-downward:astar(add())'",
    "cmd:TEMPLATE": "any program, such as 'cmd:my-planner {domain} {problem} {plan}'",
}


def command(context: typer.Context, as_json: options.Json = False) -> None:
    """List the planners that are installed, and how to get the rest."""
    output = begin(context, as_json)
    found = pddl_tamp.list_planners()
    rows = [(info.name, "yes" if info.available else "no", info.note) for info in found]
    rows = [("planner", "ready", ""), *rows, *((name, "", note) for name, note in _PATTERNS.items())]
    width = max(len(name) for name, _, _ in rows)
    lines = [f"{name:{width}}  {ready:5}  {note}".rstrip() for name, ready, note in rows]
    output.finish({"planners": [asdict(info) for info in found]}, lines)
