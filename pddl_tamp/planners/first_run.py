"""What a command does about an in-house search that has not been compiled yet."""

import logging
from collections.abc import Callable
from contextlib import suppress

from pddl_tamp.jit.background import compile_in_background
from pddl_tamp.jit.interpreter import NeedsCompiling, interpreting
from pddl_tamp.logic.outcome import Result, Status
from pddl_tamp.planners.in_house import InHousePlanner
from pddl_tamp.search.searches import compiled_marker

log = logging.getLogger(__name__)

_INTERPRETED_S = 3.0  # of CPU time


def compile_meanwhile(name: str) -> None:
    """Have another process compile a planner, if that is still to do."""
    if (marker := compiled_marker(InHousePlanner(name).search)) and not marker.exists():
        compile_in_background(marker, f"import pddl_tamp; pddl_tamp.get_planner({name!r}).prepare()")


def without_waiting(name: str, solve: Callable[[], Result]) -> Result:
    """Call `solve`, which uses this planner. If it is not compiled, first see whether interpreting it will do."""
    if not ((marker := compiled_marker(InHousePlanner(name).search)) and marker.exists()):
        with suppress(NeedsCompiling), interpreting(_INTERPRETED_S):
            result = solve()
            if result.status != Status.TIMEOUT:
                compile_meanwhile(name)
                later = " Compiling it in the background." if marker else ""
                log.info("The search ran uncompiled, so its time is far longer than usual.%s", later)
                return result
    return solve()
