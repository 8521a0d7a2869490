"""`pddl-tamp warm-up`"""

import time

import typer

from pddl_tamp.cli import options
from pddl_tamp.cli.output import begin


def command(context: typer.Context, as_json: options.Json = False) -> None:
    """Compile the search, the kinematics and the layouts now, so that no later command waits for that."""
    output = begin(context, as_json)
    from pddl_tamp.api.warm_up import warm_up

    start = time.perf_counter()
    warm_up()
    seconds = time.perf_counter() - start
    output.finish(
        {"seconds": seconds}, [f"The search, the kinematics and the layouts are compiled ({seconds:.1f} s)."]
    )
